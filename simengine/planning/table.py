"""A study's segment table with new schedules, for simulating and for saving."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.cases import Segment, without_set_tests
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.sections.inspection import Inspection
from simengine.scenario.segments.columns import NAMES, PLAN_PREFIX, column_name
from simengine.scenario.segments.table import NO_TABLE, SegmentTable

_RENEWAL = "line.renewal_year"
_SCHEDULE = [key for key in Inspection.model_fields if key != "car_miles_per_day"]
# What a plan decides, in the order that it is written.
DECIDED = [
    *(f"inspection.{key}" for key in _SCHEDULE if not key.startswith("past_")),
    _RENEWAL,
    *(f"inspection.{key}" for key in _SCHEDULE if key.startswith("past_")),
]


def rescheduled(study: Scenario, segments: Sequence[Segment]) -> Scenario:
    """The study restricted to `segments`, with their schedules and renewal years."""
    table = _unscheduled(study)
    row_of = {name: row for row, name in enumerate(table.ids)}
    pairs = zip(segments, _decisions(study, segments), strict=True)
    rows = tuple(FrozenDict(table.rows[row_of[each.id]] | decided) for each, decided in pairs)
    ids = tuple(segment.id for segment in segments)
    places = tuple(table.places[row_of[name]] for name in ids)
    others = table.others if ids == table.ids else FrozenDict()
    new = replace(table, ids=ids, rows=rows, file="", places=places, others=others)
    kept = {
        column: tuple(cells[row_of[name]] for name in ids)
        for column, cells in table.place_columns.items()
    }
    new = replace(new, place_columns=FrozenDict(kept))
    return without_set_tests(study).with_settings({"line.segments": new})


def runnable_table(source: Scenario, planned: Scenario, findings: pd.DataFrame) -> pd.DataFrame:
    """The table to save: decisions, the columns of `source`, then results that `run` ignores."""
    table, decided = _unscheduled(source), planned.line.segments or NO_TABLE
    first = findings[[name for name in ("segment", "tests_per_year", "dates") if name in findings]]
    # A row that keeps a schedule by tonnage has an interval in place of a count.
    if any(by_tonnage := ["inspection.interval_mgt" in row for row in decided.rows]):
        counts = first["tests_per_year"].astype("Int64")
        first = first.assign(tests_per_year=counts.mask(by_tonnage))
    keys = [key for key in DECIDED if key in decided.keys and column_name(key) not in first]
    own = [key for key in [*NAMES, *sorted(table.keys - NAMES.keys())] if key in table.keys]
    # A table from a file has its place columns among the others, under the user's own headers.
    given = _columns(decided.rows, keys) | _columns(table.rows, own)
    given |= table.others or table.place_columns
    said = ["segment", "miles", "inspection_segment", *map(column_name, DECIDED)]
    rest = findings.drop(columns=said, errors="ignore").add_prefix(PLAN_PREFIX)
    return pd.concat([first, pd.DataFrame(given), rest], axis=1)


def _columns(rows: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> dict[str, Any]:
    def column(key: str) -> pd.Series:
        cells = [" ".join(x) if type(x := row.get(key)) is tuple else x for row in rows]
        is_whole = {type(cell) for cell in cells} == {int, type(None)}
        return pd.Series(cells, dtype="Int64" if is_whole else object).infer_objects()

    return {column_name(key): column(key) for key in keys}


def _decisions(study: Scenario, segments: Sequence[Segment]) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = [{} for _ in segments]
    for group in inspection_segments(segments):
        # An interval is stated in the tonnage of the busiest row.
        schedule = _schedule(segments[group.busiest].inspection, study.inspection)
        for at in group.rows:
            year = segments[at].line.renewal_year
            found[at] = schedule | ({_RENEWAL: year} if year else {})
    return found


def _schedule(tests: Inspection, fallback: Inspection) -> dict[str, Any]:
    """A row's schedule as cells. A blank cell would inherit from `fallback`, so it is filled."""
    values = {key: getattr(tests, key) for key in tests.changed(*_SCHEDULE)}
    for key in fallback.changed("every_years", "past_every_years"):
        values.setdefault(key, 1)
    for key in fallback.changed("first_year_tests", "new_rail_tests_per_year"):
        if not tests.interval_mgt:
            values.setdefault(key, len(tests.days))
    return {f"inspection.{key}": value for key, value in values.items()}


def _unscheduled(study: Scenario) -> SegmentTable:
    return (study.line.segments or NO_TABLE).without(DECIDED)
