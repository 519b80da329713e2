"""Apply `line.changes` to a segment table.

A change starts in year 1. So the rows that it touches state their past traffic and tests, and keep
their age, their measured defect rate and the cracks that they start with.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from simengine.errors import InputError, listed, warn
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario import keys
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.changes import KEY, Change
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.sections.inspection import SCHEDULE_KEYS, Inspection
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.table import NO_TABLE, SegmentTable
from simengine.scenario.segments.where import chosen_rows

_EXCEPTIONS = "first_year_tests", "new_rail_tests_per_year"


def changed_table(scenario: Scenario, segments: Sequence[Segment]) -> SegmentTable:
    """The table of `segments`, which are today's, with the scenario's changes applied."""
    table, factors = scenario.line.segments or NO_TABLE, [1.0] * len(segments)
    for change, chosen in _with_rows(scenario, segments):
        for at in chosen:
            factors[at] *= change.tonnage_factor or 1.0
    traffic = [each.line.annual_mgt * x for each, x in zip(segments, factors, strict=True)]
    rows, tests = [dict(row) for row in table.rows], tests_set(scenario, segments)
    for at, segment in enumerate(segments):
        if factors[at] != 1:
            rows[at]["line.annual_mgt"] = round(traffic[at], 9)
            rows[at]["line.past_annual_mgt"] = segment.line.past_mgt
    for group in inspection_segments(segments):
        # An interval in MGT is in the tonnage of the busiest row, which may now be another.
        busiest = max(group.rows, key=lambda at: (traffic[at], segments[at].id))
        count = tests.get(segments[busiest].id)
        if count is not None or busiest != group.busiest:
            for at in group.rows:
                rows[at] = _rescheduled(rows[at], segments[busiest].inspection, count, scenario)
    return replace(table, rows=tuple(map(FrozenDict, rows)))


def tests_set(scenario: Scenario, segments: Sequence[Segment]) -> dict[str, int]:
    """By segment id, the tests a year that the changes set. A later change overrides an earlier."""
    group_of = {at: group for group in inspection_segments(segments) for at in group.rows}
    found: dict[str, int] = {}
    for change, chosen in _with_rows(scenario, segments):
        if change.tests_per_year is None:
            continue
        groups, named = dict.fromkeys(group_of[at] for at in chosen), set(chosen)
        if cut := [repr(each.name) for each in groups if not named.issuperset(each.rows)]:
            warn(
                f"{KEY} sets the tests on part of the inspection segment {listed(cut, 3)}. Its "
                "rows are tested together, so all of them get these tests"
            )
        found |= {segments[at].id: change.tests_per_year for each in groups for at in each.rows}
    return found


def _with_rows(
    scenario: Scenario, segments: Sequence[Segment]
) -> Iterator[tuple[Change, list[int]]]:
    for number, change in enumerate(scenario.line.changes or (), 1):
        try:
            rows = chosen_rows(change.where, scenario.line.segments or NO_TABLE, segments)
        except InputError as error:
            raise InputError(f"{KEY}, change {number}: {error}") from None
        yield change, rows


def _rescheduled(
    row: Mapping[str, Any], today: Inspection, count: int | None, scenario: Scenario
) -> dict[str, Any]:
    """A row with its past schedule stated and, given a `count`, that many tests in every year.

    A row that already has that many dates keeps them.
    """
    past = {key: getattr(today.past, key) for key in (*SCHEDULE_KEYS, "every_years")}
    cells = {f"past_{key}": value for key, value in past.items() if value is not None}
    if count is not None:
        # A blank cell would inherit the scenario's exceptions.
        inherited = dict.fromkeys(scenario.inspection.changed(*_EXCEPTIONS), count)
        dates = today.dates if len(today.dates or ()) == count else None
        schedule = {"dates": dates} if dates else {"tests_per_year": count}
        cells |= {**schedule, "every_years": 1, **inherited}
    new = {f"inspection.{key}": value for key, value in cells.items()}
    gone = keys.displaced(new) | {f"inspection.{key}" for key in _EXCEPTIONS if count is not None}
    return {key: value for key, value in row.items() if key not in gone} | new
