"""What each inspection segment needs: the tests that its plan has left, and its deadlines."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytic.exact.timeline import build_timeline
from simengine.due.deadlines import History
from simengine.errors import listed, warn
from simengine.expectation.exact import exact_model
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.past_tests import read_coverage
from simengine.scheduling.year import Year, real_date

_PAST_YEARS = 10  # the longest that a schedule by count or date can go without a test


@dataclass(frozen=True, eq=False)
class Need:
    """Days are those of `Year`. A deadline of `Year.length` or more is not in year 1."""

    name: str
    rows: tuple[int, ...]  # indices into the case's segments
    histories: tuple[History, ...]  # of those rows
    is_assumed: bool  # whether the last test comes from the scenario's schedule
    made: tuple[int, ...]  # the days of year 1's tests so far
    planned: int  # tests in the whole of year 1
    wanted: int  # of those, the tests still to make
    last_day: int  # of the last test
    next_year_day: int  # of the plan's first test after year 1
    first_due: int
    due_after: NDArray[np.intp]  # the deadline that follows a test on each day

    @property
    def miles(self) -> float:
        return sum(each.segment.line.miles for each in self.histories)

    @property
    def milepost(self) -> float:
        return min(each.segment.line.milepost_start for each in self.histories)

    @property
    def needs_two_a_year(self) -> bool:
        return any(each.rules.needs_two_a_year for each in self.histories)


def known_tests(
    study: Scenario,
    segments: Sequence[Segment],
    source: Any,
    names: Mapping[str, str] | None,
    on: dt.date,
) -> list[list[dt.date]]:
    """Each segment's valid, whole tests up to `on`: those in `source`, or else its `last_test`."""
    logged = read_coverage(source, segments, names, study.line.segments)
    tested: list[list[dt.date]] = [[] for _ in segments]
    later = []
    for group in inspection_segments(segments):
        oldest = min(filter(None, (segments[row].line.last_test for row in group.rows)), default="")
        for row in group.rows:
            dates = {test.date for test in logged[row].tests}
            text = segments[row].line.last_test or oldest
            # If the table has that day too, it says whether the test was valid and whole.
            stated = {dt.date.fromisoformat(text)} - dates if text else set()
            whole = logged[row].until(on).whole_tests()
            tested[row] = sorted(whole or (date for date in stated if date <= on))
            if max(dates | stated, default=on) > on:
                later.append(repr(segments[row].id))
    if later:
        warn(f"tests dated after {on} are left out (segment {listed(later, 3)})")
    return tested


def needs_of(
    segments: Sequence[Segment], tested: Sequence[Sequence[dt.date]], is_log: bool, year: Year
) -> list[Need]:
    """`tested` has each segment's known tests. If `is_log`, year 1 has had no others."""
    needs = []
    deadlines = _Deadlines(year)
    for group in inspection_segments(segments):
        plan = [year.day(date) for date in _plan_dates(segments[group.busiest], year.number)]
        this_year = [day for day in plan if 0 <= day < year.length]
        assumed = [year.date(day) for day in plan if day < (0 if is_log else year.first_day)]
        histories = tuple(
            History(segments[row], _past(tested[row], assumed, is_log, year), year.number)
            for row in group.rows
        )
        stalest = min(histories, key=lambda each: each.tests[-1])
        made = tuple(day for day in map(year.day, stalest.tests) if day >= 0)
        # Tests that were missed are not crowded into the rest of the year: one is made up.
        left = min(len(this_year) - len(made), sum(x >= year.first_day for x in this_year) + 1)
        firsts = filter(None, (each.deadline(each.tests) for each in histories))
        needs.append(
            Need(
                name=group.name,
                rows=group.rows,
                histories=histories,
                is_assumed=not all(tested[row] for row in group.rows),
                made=made,
                planned=len(this_year),
                wanted=max(left, 0),
                last_day=year.day(stalest.tests[-1]),
                next_year_day=next((x for x in plan if x >= year.length), year.length + DAYS),
                first_due=min((year.day(each.due) for each in firsts), default=year.length),
                due_after=np.min([deadlines.after_each_day(each) for each in histories], axis=0),
            )
        )
    if unknown := [repr(each.name) for each in needs if each.is_assumed]:
        warn(
            f"no last test is known for {listed(unknown, 3)}, so it is taken from the scenario's "
            "own schedule; give `tests`, or a last_test"
        )
    return needs


def _plan_dates(segment: Segment, year_1: int) -> list[dt.date]:
    """The tests of the scenario's schedule, from the past until the end of year 2."""
    days = build_timeline(exact_model(segment), _PAST_YEARS, 2).test_days
    # Only the last of the earlier tests matters.
    kept = days[max(days.searchsorted(_PAST_YEARS * DAYS) - 1, 0) :].tolist()
    return [real_date(year_1 - _PAST_YEARS + day // DAYS, day % DAYS) for day in kept]


def _past(
    known: Sequence[dt.date], assumed: Sequence[dt.date], is_log: bool, year: Year
) -> list[dt.date]:
    """A segment's tests so far. Track that was never tested counts as tested long ago."""
    if not known:
        return list(assumed) or [dt.date(year.number - _PAST_YEARS, 1, 1)]
    if is_log:
        return list(known)
    # A lone last_test stands for the plan's nearest test, and the earlier ones for themselves.
    nearest = min(assumed, key=lambda date: abs(date - known[-1]), default=known[-1])
    return [*(date for date in assumed if date < min(nearest, known[-1])), known[-1]]


class _Deadlines:
    """The deadlines of a track by the day of its last test. Tracks that are alike share them."""

    def __init__(self, year: Year) -> None:
        self._year = year
        self._found: dict[object, NDArray[np.intp]] = {}

    def after_each_day(self, history: History) -> NDArray[np.intp]:
        line = history.segment.line
        key = history.rules, line.annual_mgt, line.monthly_traffic, line.traffic_growth
        if key not in self._found:
            self._found[key] = self._find(history)
        return self._found[key]

    def _find(self, history: History) -> NDArray[np.intp]:
        length = self._year.length
        waits, due = history.waits_after(self._year.date(0), 1), np.full(length, length)
        for day in range(length):
            later = waits.between(day, np.arange(day, length + 1))
            if not (exceeded := history.rules.first_exceeded(later)):
                break  # a later test has no deadline in year 1 either
            due[day] = day + exceeded[0] - 1
        return due
