"""The view of a test plan."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import simengine
from simengine.costs.ranges import ENDS
from simengine.planning import decisions, figures
from simengine.planning.answer import answer, search_note
from simengine.planning.by_column_view import totals_table, usual_column
from simengine.planning.decisions import by_change, decision, how_often, inspection_rows
from simengine.planning.figures import chance, headline_table, rate, rough_rate
from simengine.planning.planner import Plan
from simengine.present.assumptions import assumptions_section
from simengine.present.document import (
    Background,
    Column,
    Document,
    Folded,
    Heading,
    Part,
    Plot,
    Table,
)
from simengine.present.rounding import brief, counted, figure, whole, whole_dollars
from simengine.scenario.sections.inspection import SCHEDULE_KEYS
from simengine.units.shown import MILES, TEST_MILES, TONNAGE, currency

_MOST_SEGMENTS, _MOST_BUDGETS, _MOST_LISTED = 50, 8, 10
_DECIDED = (*SCHEDULE_KEYS, "every_years", "first_year_tests", "new_rail_tests_per_year")


_SEGMENT = Column("Segment", "segment")
_CHANCES = (
    Column("Chance now", "current_meet_chance", chance),
    Column("Chance in plan", "meet_chance", chance),
)


def plan_document(plan: Plan, *, segment: str | None = None, by: str | None = None) -> Document:
    """The plan as a document, with the frequencies of `segment` and the totals `by` a column."""
    rows = inspection_rows(plan)
    is_network, long = len(rows) > 1, len(rows) > _MOST_SEGMENTS
    parts: list[Part] = [*answer(plan)]
    totals = partial(_by_column, plan, by)
    parts += totals() if by else [Background(totals)]
    if long and plan.headline.segments_changed:
        parts.append(Background(lambda: [Heading("Largest changes"), largest_changes(plan, rows)]))
    if is_network:
        heading = (Folded if long else Heading)("The plan")
        each = partial(_segments, by_change(rows) if long else rows, abridged=long)
        parts += [heading, *([Background(each)] if segment else each())]
        parts += [*_gains(rows), *_renewals(rows), *_tested_less(rows), *_unmet(plan, rows)]
    by_year = partial(_by_year, plan)
    parts += by_year() if plan.totals["renewal_miles"].any() else [Background(by_year)]
    frequencies, budgets = partial(_how_often, plan, segment), partial(_against_budget, plan)
    parts += frequencies() if segment or not is_network else [Background(frequencies)]
    if plan.allocation:
        parts += budgets()
    elif is_network and len(plan.budgets) > 1:
        parts.append(Background(budgets))
    parts += [
        Folded("Search and check"),
        search_note(plan),
        Background(lambda: [_confirmation(plan.confirmation)]),
        Background(partial(plan_assumptions, plan)),
    ]
    return Document(figures.TITLE, figures.subtitle(plan), parts)


def plan_assumptions(plan: Plan) -> Iterator[Part]:
    decided = [f"inspection.{key}" for key in _DECIDED]
    if plan.segments["renewal_weighed"].any():
        decided.append("line.renewal_year")
    return assumptions_section(plan.scenario, dict.fromkeys(decided, ("proposed", "by this plan")))


def largest_changes(plan: Plan, rows: pd.DataFrame, most: int = _MOST_LISTED) -> Table:
    changed = by_change(rows[rows["changed"]])
    shown, over = changed.head(most), f"over {counted(plan.headline.years, 'year')}"
    columns = [
        _SEGMENT,
        Column("Tests today", "current_tests_per_year", brief),
        Column("Tests in plan", "rate", brief),
        _optional("In year 1", shown["first_year_tests"]),
        _optional("Renew in year", shown["renewal_year"]),
        Column("Breaks avoided", "avoided_service", rough_rate, unit="a year"),
        Column("Saving", "saving_usd", whole_dollars, unit=over),
        Column("Reason", decisions.reasons(shown)),
    ]
    some = f"The {most} largest of {len(changed):,}, by cost. " * (len(changed) > most)
    return Table(shown, columns, f"{some}Tests are per year.")


def _by_column(plan: Plan, by: str | None) -> Iterator[Part]:
    """Without `by`, only a page has these totals, and it folds them if they are many."""
    if column := by or usual_column(plan):
        table = totals_table(plan, column)
        is_open = by or len(table.frame) <= _MOST_SEGMENTS // 2
        yield (Heading if is_open else Folded)(table.name)
        yield table


def table_document(plan: Plan, name: str, segment: str | None) -> Document:
    """One table in full, or one segment's rows of it."""
    rows = _rows_containing(plan, segment) if segment else inspection_rows(plan)
    firsts = [segment] if segment else plan.segments.drop_duplicates("inspection_segment").segment
    tables: dict[str, Callable[[], Iterable[Part]]] = {
        "segments": lambda: [*_segments(rows), *_gains(rows, None)],
        "totals": lambda: [headline_table(plan, with_change=True)],
        "years": lambda: _by_year(plan),
        "budgets": lambda: [_budgets(plan.budgets)],
        "confirmation": lambda: [_confirmation(of_segment(plan.confirmation, segment))],
        "frequencies": lambda: [part for each in firsts for part in _how_often(plan, each)],
    }
    return Document("", "", list(tables["segments" if name == "plan" else name]()))


def of_segment(frame: pd.DataFrame, segment: str | None) -> pd.DataFrame:
    return frame[frame["segment"] == segment] if segment and "segment" in frame else frame


def frequencies_of(plan: Plan, segment: str | None) -> tuple[pd.Series, pd.DataFrame]:
    """The inspection segment that contains `segment`, and the frequencies tried on it.

    By default, it is the inspection segment whose cost changes most.
    """
    row = (_rows_containing(plan, segment) if segment else by_change(inspection_rows(plan))).iloc[0]
    ids = plan.segments["segment"][plan.segments["inspection_segment"] == row["inspection_segment"]]
    curve = plan.frequencies[plan.frequencies["segment"].isin(ids)]
    curve = decisions.combine_rows(curve, [curve.groupby("segment").cumcount()])
    # Zero tests is evaluated only to find out whether the interval limit binds.
    shown = curve["keeps_interval"] | (curve["tests_per_year"] > 0) | curve["chosen"]
    return row, curve[shown].reset_index(drop=True)


def _rows_containing(plan: Plan, segment: str) -> pd.DataFrame:
    rows = inspection_rows(plan)
    name = of_segment(plan.segments, segment)["inspection_segment"].iloc[0]
    return rows[rows["inspection_segment"] == name]


def _optional(heading: str, values: pd.Series, write: Callable[..., str] = whole) -> Column | None:
    """A column, unless it would be empty."""
    return Column(heading, values, write) if values.notna().any() else None


def _folded_if_long(heading: str, rows: pd.DataFrame) -> Heading:
    return (Folded if len(rows) > _MOST_LISTED else Heading)(heading)


def _segments(rows: pd.DataFrame, abridged: bool = False) -> Iterator[Table]:
    tests = rows["tests_per_year"]
    if (rows["every_years"] > 1).any():
        tests = pd.Series(map(how_often, rows.itertuples()), index=rows.index)
    late = rows["current_keeps_interval"].map({True: "", False: "!"})
    flat = rows["flat_from"].astype(str) + "-" + rows["flat_to"].astype(str)
    is_wide = abridged or rows[["first_year_tests", "renewal_year"]].notna().to_numpy().any()
    flat = flat.where(rows["flat_to"] > rows["flat_from"], "")
    money = partial(Column, write=whole, unit=f"({currency()})")
    costs = [money("Cost now", "current_total_usd"), money("Cost in plan", "total_usd")]
    if abridged:  # to leave room for long names
        costs = [money("Saving", rows["current_total_usd"] - rows["total_usd"])]
    columns = [
        _SEGMENT,
        Column("Tests now", "current_tests_per_year", brief),
        Column("", late) if late.any() else None,
        Column("Tests in plan", tests),
        _optional("Tests in year 1", rows["first_year_tests"]),
        _optional("Renew in year", rows["renewal_year"]),
        Column("Breaks now", "current_service", rough_rate),
        Column("Breaks in plan", "service", rough_rate),
        *_CHANCES,
        *costs,
        None if is_wide else Column("Within 1%", flat),
        Column("Set by", rows["binding"].replace({"none": "cost", "small saving": "kept"})),
    ]
    notes = {
        "Tests and breaks are yearly means.": True,
        "Kept: no change would save over 1%.": (rows["binding"] == "small saving").any(),
        "Within 1%: the numbers of tests within 1% of the lowest cost.": not is_wide,
        "1/2 is a test every second year.": (rows["every_years"] > 1).any(),
        "! marks a schedule that exceeds the interval limit.": late.any(),
        "The greatest changes in cost come first.": abridged,
    }
    caption = " ".join(note for note, applies in notes.items() if applies)
    most = _MOST_SEGMENTS // 2 if abridged else None
    yield Table(rows, columns, caption, brief=most, sortable=True)
    if "dates" in rows:
        yield Table(rows, [_SEGMENT, Column("Dates", "dates")], brief=most)


def _gains(rows: pd.DataFrame, most: int | None = _MOST_LISTED) -> Iterator[Part]:
    if (changed := by_change(rows[rows["pays_at_low"].notna()])).empty:
        return
    columns = [
        _SEGMENT,
        Column("Breaks avoided", "avoided_service", rough_rate, unit="a year"),
        Column("Low end", "avoided_service_low", rough_rate),
        Column("High end", "avoided_service_high", rough_rate),
        Column("Saving", "saving_usd", whole_dollars),
        Column("Low end", "saving_usd_low", whole_dollars),
        Column("High end", "saving_usd_high", whole_dollars),
        Column("Pays at low end", changed["pays_at_low"].map({True: "yes", False: "NO"})),
    ]
    caption = (
        "Each compares the plan with today's schedule under the same test effect. Savings are "
        "over the whole run, and a negative figure is a loss."
    )
    yield Folded("What each change gains")
    yield Table(changed, columns, caption, brief=most, sortable=True)


def _renewals(rows: pd.DataFrame) -> Iterator[Part]:
    if (new := decisions.renewed(rows)).empty:
        return
    why = pd.Series("the target", new.index).mask(new["renewal_pays"], "it pays")
    columns = [
        _SEGMENT,
        Column("Year", "renewal_year", whole),
        Column(MILES.title, "renewal_miles", brief),
        Column("Outlay", "renewal_usd", whole_dollars),
        Column("Net cost", "net_renewal_usd", whole_dollars),
        Column("Tests after", new["new_rail_tests_per_year"].fillna(new["tests_per_year"]), whole),
        *_CHANCES,
        Column("Why", why.mask(new["current_renewal_miles"] > 0, "given")),
    ]
    caption = "Net cost is the discounted outlay, less the value of the rail life that it adds."
    yield _folded_if_long("Renewals", new)
    yield Table(new, columns, caption, brief=_MOST_LISTED, sortable=True)


def _tested_less(rows: pd.DataFrame) -> Iterator[Part]:
    if (less := decisions.tested_less(rows)).empty:
        return
    columns = [
        _SEGMENT,
        Column("Tests now", "current_tests_per_year", brief),
        Column("Tests in plan", "rate", brief),
        Column("Breaks added", "added_service", rough_rate, unit="a year"),
        *(_optional(f"{x.title()} end", less[f"added_service_{x}"], rough_rate) for x in ENDS),
        Column("Derailments added", "added_derailments", partial(figure, digits=2), unit="a year"),
        Column("Set by", less["binding"].replace("none", "cost")),
    ]
    yield Folded("What testing less adds")
    yield Table(less, columns, "The most breaks first.", brief=_MOST_LISTED, sortable=True)


def _unmet(plan: Plan, rows: pd.DataFrame) -> Iterator[Part]:
    unmet = (rows["meet_chance"] < plan.chance) | ~rows["keeps_interval"] | rows["under_floor"]
    if not unmet.any():
        return
    short = rows[unmet].sort_values(["keeps_interval", "meet_chance"], kind="stable")
    renew_by = short["renew_by_year"].where(short["renewal_suffices"])
    columns = [
        _SEGMENT,
        Column("Tests in plan", "rate", brief),
        Column("Interval", short["keeps_interval"].map({True: "kept", False: "too long"})),
        *_CHANCES,
        _optional("Needs renewal by year", renew_by),
        _optional("Or Class", short["lower_class"]),
        Column("Set by", "binding"),
    ]
    caption = "The worst first."
    if short["renew_by_year"].notna().any() or (short["binding"] == "renewal").any():
        caption += (
            " Where no frequency gives the chance, the plan takes the rule's remedy, a test every "
            f"{TONNAGE.amount(10)}, or today's tests if more, as far as the budget and the most "
            "tests allow."
        )
    yield _folded_if_long("What the plan leaves unmet", short)
    yield Table(short, columns, caption, brief=_MOST_LISTED, sortable=True)


def _by_year(plan: Plan) -> Iterator[Part]:
    now, new = (rows.reset_index() for _, rows in plan.years.groupby("schedule", sort=False))
    renews = new["renewal_miles"].any()
    below = f"Segments below {100 * plan.chance:g}%"
    columns = [
        Column("Year", "year"),
        Column(TEST_MILES.title, "test_miles", whole),
        Column("Testing", "testing_usd", whole_dollars),
        Column(f"{MILES.title} renewed", "renewal_miles", whole) if renews else None,
        Column("Renewal", "renewal_usd", whole_dollars) if renews else None,
        Column("Breaks now", now["service"], rate),
        Column("Breaks in plan", "service", rate),
        Column(f"{below} now", now["segments_below_chance"]),
        Column(f"{below} in plan", "segments_below_chance"),
    ]
    yield (Heading if renews else Folded)("Year by year")
    yield Table(new, columns, "Now: if today's tests went on.")


def _how_often(plan: Plan, segment: str | None) -> Iterator[Part]:
    row, curve = frequencies_of(plan, segment)
    is_network = plan.segments["inspection_segment"].nunique() > 1
    heading = Folded if is_network and not segment else Heading
    yield heading(f"How often to test {row['segment']}" if is_network else "How often to test")
    if is_network:
        words = [] if segment else ["Cost changes most on this segment."]
        if row["renewal_miles"]:
            words.append(decisions.renewals(plan, pd.DataFrame([row])))
        yield " ".join([*words, decision(plan, row)])
    yield Plot(partial(plan.plot, segment=segment), "Cost and risk at each frequency.")
    fault = curve["keeps_interval"].map({True: "chance too low", False: "interval too long"})
    enough = curve["keeps_interval"] & ~(curve["meet_chance"] < plan.chance)
    fault = fault.mask(enough, "under the floor")
    columns = [
        Column("Tests", pd.Series(map(how_often, curve.itertuples())), unit="a year"),
        _optional("In year 1", curve["first_year_tests"]),
        _optional("Renew in year", curve["renewal_year"]),
        Column("Longest gap", "longest_mgt", figure, unit=TONNAGE),
        *_amounts(),
        Column("Chance", "meet_chance", chance),
        Column("Verdict", fault.mask(curve["allowed"], "").mask(curve["chosen"], "proposed")),
    ]
    today = f"The chance with today's tests is {chance(row['current_meet_chance'])}."
    yield Table(curve, columns, today if pd.notna(row["current_meet_chance"]) else "")


def _against_budget(plan: Plan) -> Iterator[Part]:
    curve = plan.budgets
    spread = np.linspace(0, len(curve) - 1, _MOST_BUDGETS).round()
    yield Heading("Risk against budget")
    yield Plot(lambda: simengine.plot_budgets(plan), "The best plan for each budget.")
    if not plan.allocation:
        yield Folded("The best plan for each budget")
    yield _budgets(curve[curve.index.isin(spread) | curve["chosen"]])


def _budgets(rows: pd.DataFrame) -> Table:
    marks = Column("", rows["chosen"].map({True: "proposed", False: ""}))
    caption = "From the least budget that keeps the limits to the most that pays for itself."
    if rows["renewal_miles"].any():
        caption += " All have the plan's renewals."
    first = None
    if not np.allclose(rows["first_year_test_miles"], rows["test_miles"]):
        first = Column(TEST_MILES.title, "first_year_test_miles", whole, unit="in year 1")
    return Table(rows, [first, *_amounts(), marks], caption)


def _confirmation(rows: pd.DataFrame) -> Table:
    columns = [
        _SEGMENT,
        Column("Breaks forecast", "service", rate, unit="a year"),
        Column(
            "Breaks simulated", "simulated_service", unit="a year", error="simulated_service_se"
        ),
        Column("Chance forecast", "meet_chance", chance),
        Column("Chance simulated", "simulated_meet_chance", chance),
        Column("Running cost forecast", "discounted_usd", whole_dollars),
        Column("Running cost simulated", "simulated_discounted_usd", whole_dollars),
        Column("Holds", rows["confirmed"].map({True: "yes", False: "NO"})),
    ]
    caption = "Running cost is the total cost without the cracks left at the end and any new rail."
    return Table(rows, columns, caption, sortable=True)


def _amounts() -> list[Column]:
    return [
        Column(TEST_MILES.title, "test_miles", whole, unit="a year"),
        Column("Testing", "testing_usd", whole_dollars, unit="a year"),
        Column("Breaks", "service", rate, unit="a year"),
        Column("Derailments", "derailments", rough_rate, unit="a year"),
        Column("Total cost", "total_usd", whole_dollars),
    ]
