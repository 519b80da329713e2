"""The view of a relay list."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from simengine.present.assumptions import assumptions_section
from simengine.present.document import (
    Background,
    Column,
    Document,
    Heading,
    KeyFigure,
    Note,
    Part,
    Plot,
    Table,
)
from simengine.present.rounding import counted, dollars, figure, track_miles, whole, whole_dollars
from simengine.relay.benefits import running_range
from simengine.relay.defaults import LEAST_MILES, MOVE_USD
from simengine.relay.projects import END, START
from simengine.relay.study import RelayPlan
from simengine.scenario.cases import without_relays
from simengine.scenario.scenario import own_name
from simengine.scenario.segments.cells import LEVEL
from simengine.scenario.segments.stretches import place_columns_in
from simengine.track_chart.view import track_charts
from simengine.units.shown import LENGTH, MILEPOST, MILES, TRACK_MILES, currency

_MOST_ROWS = 30
_NOTABLE_SHARE = 0.05  # of the capital, left unspent
_count = partial(figure, digits=2)


def relay_document(found: RelayPlan) -> Document:
    parts = [*_answer(found), *_tables(found), *_notes(found)]
    parts.append(track_charts(found.scenario, found.projects) if len(found.projects) else None)
    parts.append(Background(lambda: assumptions_section(without_relays(found.scenario))))
    words = [own_name(found.scenario), f"a capital of {dollars(found.capital_usd)}"]
    return Document("Rail to relay", ", ".join(filter(None, words)), parts)


def _answer(found: RelayPlan) -> Iterator[Part]:
    rows, years = found.projects, counted(found.scenario.run.years, "year")
    if rows.empty:
        hint = " To relay part of a segment, give it as a candidate." * (found.scope == "segments")
        yield f"Relay nothing: no project both fits the capital and avoids any harm.{hint}"
        return
    total = rows.select_dtypes("number").sum(skipna=False)
    length, breaks = track_miles(round(total["miles"], 1)), total["breaks_avoided"]
    decided = f" ({count:,} already decided)" if (count := rows["decided"].sum()) else ""
    ends = pd.Series([each[-1] for each in running_range(rows)])
    within = " (range: {} to {})".format(*map(_count, ends)) if ends.notna().all() else ""
    words = [
        f"Relay {length} in {counted(len(rows), 'project')}{decided}, for "
        f"{dollars(total['cost_usd'])}. Over {years}, that avoids {_count(breaks)} broken "
        f"rails{within}, {_count(total['defects_avoided'])} defects in all and "
        f"{_count(total['derailments_avoided'])} derailments."
    ]
    if found.network_breaks > 0:
        words.append(
            f"That is {_share(breaks / found.network_breaks)} of all expected breaks, on "
            f"{_share(total['miles'] / found.network_miles)} of the track."
        )
    if (left := found.capital_usd - total["cost_usd"]) > _NOTABLE_SHARE * found.capital_usd:
        other = {"cells": "stretch", "segments": "whole segment", "candidates": "candidate"}
        words.append(f"No other useful {other[found.scope]} fits the {dollars(left)} that is left.")
    yield " ".join(words)
    yield _payback(rows, total)
    if found.harm == "cost":
        yield (
            "Projects are ranked by the cost that they avoid, and a break costs less on light or "
            "slow track, so the list can leave out the miles with the most breaks."
        )
    yield KeyFigure(figure(MILES(total["miles"])), f"{TRACK_MILES} of new rail")
    yield KeyFigure(_count(breaks), f"broken rails avoided in {years}")
    yield KeyFigure(dollars(total["benefit_usd"]), f"saved in {years}, discounted")


def _share(share: float) -> str:
    return f"{_count(100 * share)}%"


def _payback(rows: pd.DataFrame, total: pd.Series) -> str:
    paying = int(rows["pays"].sum())
    verdict = "Every project pays on defects and breaks alone."
    if not paying:
        verdict = "No project pays on defects and breaks alone, but the best are listed first."
    elif paying < len(rows):
        verb = "pays" if paying == 1 else "pay"
        verdict = f"Of {len(rows):,} projects, {paying:,} {verb} on defects and breaks alone."
    return (
        f"{verdict} The list saves {dollars(total['benefit_usd'])}, discounted. It costs "
        f"{dollars(total['net_cost_usd'])} after a credit for the rail life that remains at the "
        "end. Wear is not counted."
    )


def _tables(found: RelayPlan) -> Iterator[Part]:
    if len(found.projects):
        by = "cost" if found.harm == "cost" else "breaks"
        caption = f"Best first, by the {by} avoided for the money."
        caption += " * marks a project that was already decided." * bool(
            found.projects["decided"].any()
        )
        yield _table(found, found.projects, caption, _MOST_ROWS)
        yield Plot(found.plot, "Broken rails avoided, as the projects are taken in order.")
    if found.candidates is not None and not found.candidates["chosen"].all():
        yield Heading("Not chosen")
        rest = found.candidates[~found.candidates["chosen"]]
        yield _table(found, rest, "The other candidates, best first.", 5)


def _table(found: RelayPlan, rows: pd.DataFrame, caption: str, brief: int) -> Table:
    low, high = rows["breaks_avoided_low"], rows["breaks_avoided_high"]
    has_posts, has_log = rows[START].notna().any(), rows["past_defects"].notna().any()
    posts = MILEPOST(rows[START]).map(_post) + " to " + MILEPOST(rows[END]).map(_post)
    ranges = low.map(_count) + " to " + high.map(_count)
    merit = Column("Saved", "benefit_per_dollar", _count, unit=f"per {currency()}1")
    if found.harm == "breaks":
        unit = f"per {currency()}1m"
        merit = Column("Breaks", "breaks_avoided_per_million_usd", _count, unit=unit)
    columns = [
        Column("Rank", "rank") if rows is found.projects else None,  # candidates have other ranks
        Column("Project", _names(rows)),
        Column(f"{MILEPOST.title}s", posts.where(rows[START].notna())) if has_posts else None,
        Column("Track", "miles", "{:,.1f}".format, unit=MILES),
        Column("Logged", "past_defects", whole, unit="defects") if has_log else None,
        Column("Cost", "cost_usd", whole_dollars),
        merit,
        Column("Breaks", "breaks_avoided", _count, unit="avoided"),
        Column("Range", ranges.where(low.notna())) if low.notna().any() else None,
    ]
    name = "Projects" if rows is found.projects else ""
    return Table(rows, columns, caption, brief=brief, sortable=True, name=name)


def _post(post: float) -> str:
    return f"{round(post, 2):.10g}"


def _names(rows: pd.DataFrame) -> pd.Series:
    """The user's name for each project, or its segment, or its narrowest places."""
    places = [name for name in place_columns_in(rows) if name != "track"][-2:]

    def name(row: pd.Series) -> str:
        own = row.get("name") or row.get("segment") or " ".join(filter(None, row[places]))
        track = f" track {row['track']}" if row.get("track") else ""
        return f"{own or 'Line'}{track}{' *' * row['decided']}"

    return rows.apply(name, axis=1)


def _notes(found: RelayPlan) -> Iterator[Part]:
    def origin(value: float, default: float) -> str:
        return " (assumed)" if value == default else ""

    move = f"{whole_dollars(found.move_usd)} to move the gang{origin(found.move_usd, MOVE_USD)}"
    words = [f"Each project costs {move}."]
    if found.scope == "cells":
        least = (LENGTH if found.least_miles == 1 else MILES).amount(found.least_miles)
        words.append(f"The least length is {least}{origin(found.least_miles, LEAST_MILES)}.")
    words.append("How seldom new rail fails is the model's assumption, and is not fitted.")
    if found.projects["breaks_avoided_low"].notna().any():
        words.append(
            f"Ranges are {LEVEL:.0%} intervals for the old rail's rate; they "
            "leave out chance and the weather."
        )
    if found.status == "optimal" and len(found.projects):
        words.append("The list is within 0.1% of the best for this capital.")
    yield Note(" ".join(words))
