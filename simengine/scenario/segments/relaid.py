"""Apply a relay list to a segment table, by dividing each segment that is relaid in part.

The parts stay in one inspection segment, so they keep their tests and their target. Each part has
the share of the segment's risk that its cells hold.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simengine.errors import InputError, silenced
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.segments.cells import POSTS
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.scenario.segments.relays import Stretches, years_of
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.stretches import cut_cells, track_cells
from simengine.scenario.segments.table import NO_TABLE, SegmentTable
from simengine.tables.headers import folded

_FACTOR, _SIGMA, _END = "formation.rate_factor", "formation.rate_sigma", "line.milepost_end"
_TRACK_HEADERS = {folded(word) for word in ("track", *PLACE_COLUMNS["track"])}


class _Part(NamedTuple):
    """Consecutive cells of one track of a segment, which every list treats alike."""

    track: str
    start: float
    end: float
    miles: float
    share: float
    years: tuple[float, ...]  # of relaying, in each list; infinite where it is not relaid


def relaid_table(
    scenario: Scenario, segments: Sequence[Segment], lists: Sequence[Stretches]
) -> SegmentTable:
    """The table of `segments`, with the scenario's own relay list applied.

    All cases must have the same segments, so they are divided at the ends of all the `lists`.
    """
    table, own = scenario.line.segments or NO_TABLE, scenario.line.relays
    with silenced():  # a plan's table is already divided, and no longer matches the cells
        cells = track_cells(scenario, segments)
    cells, found = cut_cells(cells, lists)
    years = np.full((len(cells), len(lists) + 1), math.inf)  # the last is for a case with no list
    for column, (each, hits) in enumerate(zip(lists, found, strict=True)):
        for year, hit in zip(years_of(each, scenario.run.start_year), hits, strict=True):
            years[hit, column] = np.minimum(years[hit, column], year)
    column, parts_of = lists.index(own) if own else -1, _parts(cells, years)
    rows: list[tuple[int, str, dict[str, Any], _Part | None]] = []
    for at, (segment, row) in enumerate(zip(segments, table.rows, strict=True)):
        parts = parts_of.get(segment.id, [])
        if len({part.years for part in parts}) < 2:
            renewal = _renewal(segment, parts[0].years[column]) if parts else {}
            rows.append((at, segment.id, row | renewal, None))
            continue
        if _FACTOR in segment.uncertain and any(_concentration(x, segment) != 1 for x in parts):
            raise InputError(f"{_FACTOR} cannot be a distribution on a segment relaid in part")
        spread = _spread(segment, [x.share for x in parts if math.isinf(x.years[column])])
        kept = {key: value for key, value in row.items() if key != _END} | spread
        for part in parts:
            changes = _keys_of(part, segment) | _renewal(segment, part.years[column])
            place = (
                f"track {part.track}, " * bool(part.track) + f"{part.start:.10g} to {part.end:.10g}"
            )
            rows.append((at, f"{segment.id} ({place})", kept | changes, part))
    return _table(table, rows)


def _parts(cells: pd.DataFrame, years: Any) -> dict[str, list[_Part]]:
    """By segment, for each segment on which any rail is relaid."""
    cells = cells.assign(track=cells.get("track", ""), years=list(map(tuple, years.tolist())))
    relaid = cells["segment"][np.isfinite(years).any(axis=1)]
    cells = cells[cells["segment"].isin(relaid)].sort_values(["track", POSTS[0]])
    found: dict[str, list[_Part]] = {}
    rows: list[Any] = list(cells.sort_values("segment", kind="stable").itertuples())
    for (name, track, when), group in groupby(rows, lambda x: (x.segment, x.track, x.years)):
        own = list(group)
        miles, share = sum(x.miles for x in own), sum(x.break_share for x in own)
        part = _Part(track, own[0].milepost_start, own[-1].milepost_end, miles, share, when)
        found.setdefault(name, []).append(part)
    return found


def _renewal(segment: Segment, year: float) -> dict[str, int]:
    """The model renews rail once, so the earlier of two renewals is kept."""
    is_earlier = year < (segment.line.renewal_year or math.inf)
    return {"line.renewal_year": int(year)} if is_earlier else {}


def _concentration(part: _Part, segment: Segment) -> float:
    """The part's rate of breaks over its segment's."""
    return max(round(part.share * segment.line.miles / part.miles, 9), 1e-6)


def _keys_of(part: _Part, segment: Segment) -> dict[str, Any]:
    route = float(np.round(part.end - part.start, 9))
    tracks = max(round(part.miles / route), 1)
    keys: dict[str, Any] = {"line.milepost_start": part.start, "line.miles": part.miles}
    if math.isclose(part.miles, route * tracks, rel_tol=1e-4):
        keys |= {_END: part.end, "line.tracks": tracks, "line.miles": route * tracks}
    if (concentration := _concentration(part, segment)) != 1:
        keys[_FACTOR] = segment.formation.rate_factor * concentration
    return keys | {"line.inspection_segment": segment.line.inspection_segment or segment.id}


def _spread(segment: Segment, old_shares: Sequence[float]) -> dict[str, float]:
    """Parts draw their rates separately. This sigma keeps the variance of the old rail's total."""
    sigma, total = segment.formation.rate_sigma, sum(old_shares)
    if not (sigma and total) or _SIGMA in segment.uncertain:
        return {}
    variance = math.expm1(sigma**2) / sum((share / total) ** 2 for share in old_shares)
    return {_SIGMA: min(math.sqrt(math.log1p(variance)), 2.0)}


def _table(
    table: SegmentTable, rows: Sequence[tuple[int, str, dict[str, Any], _Part | None]]
) -> SegmentTable:
    """Each row is the index of its row in `table`, its id, its keys, and its part if divided."""
    sources, ids, values, parts = zip(*rows, strict=True)

    def repeated(columns: FrozenDict) -> dict[str, Any]:
        return {name: tuple(cells[at] for at in sources) for name, cells in columns.items()}

    def of_parts(field: str, whole: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(getattr(x, field) if x else y for x, y in zip(parts, whole, strict=True))

    places, others = repeated(table.place_columns), repeated(table.others)
    others.pop("km", None)
    if "milepost_end" in others:
        others["milepost_end"] = of_parts("end", others["milepost_end"])
    if any(part and part.track for part in parts):
        places["track"] = of_parts("track", places.get("track", [""] * len(ids)))
        others = {name: others[name] for name in others if folded(name) not in _TRACK_HEADERS}
        others |= {"track": places["track"]} if table.others else {}
    return replace(
        table,
        ids=ids,
        rows=tuple(map(FrozenDict, values)),
        places=tuple(table.places[at] for at in sources),
        others=FrozenDict(others),
        place_columns=FrozenDict(places),
    )
