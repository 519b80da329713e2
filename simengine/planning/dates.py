"""Shortlist the sets of test dates that are worth solving exactly."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from analytic.exact.outlook import outlooks
from analytic.exact.timeline import build_timeline
from simengine.costs.units import unit_costs
from simengine.expectation.exact import exact_model
from simengine.expectation.intervals import intervals
from simengine.planning.schedules import SegmentRows, Tests, scheduled, seasonal_patterns
from simengine.results.scan import Array
from simengine.scenario import calendar
from simengine.scenario.cases import Segment
from simengine.scenario.sections.inspection import Inspection

_SHORTLISTED = 2
_PAST_YEARS = 3  # enough to hold the last test before the run


class Shortlist:
    """Ranks one inspection segment's seasonal patterns, on its busiest row."""

    def __init__(self, rows: SegmentRows, years: int) -> None:
        self._rows, self._years = rows, years
        self._busiest = max(rows, key=lambda row: row.line.annual_mgt)
        self._daily_usd = np.tile(_seasonal_cost(self._busiest), years)

    def of(self, tests: Tests) -> list[Tests]:
        """The most promising patterns that keep the interval limit, the best first."""
        patterns = seasonal_patterns(self._busiest, tests.per_year)
        # The breaks that tests can prevent rise with the crack growth since the last test.
        grown = _growth_since_test(self._busiest, tests, patterns, self._years)
        order = np.einsum("pd,d->p", grown, self._daily_usd).argsort(kind="stable")
        ranked = (tests._replace(days=patterns[at]) for at in order)
        return list(islice(filter(self._keeps_interval, ranked), _SHORTLISTED))

    def _keeps_interval(self, tests: Tests) -> bool:
        rows = (scheduled((row,), tests)[0] for row in (self._busiest, *self._rows))
        return all(intervals(row, self._years).within_limit for row in rows)


def _growth_since_test(
    row: Segment, tests: Tests, patterns: Sequence[tuple[int, ...]], years: int
) -> Array:
    """The crack growth since the last test, in equivalent MGT, as [pattern, day of the run]."""
    timeline = build_timeline(exact_model(scheduled((row,), tests)[0]), _PAST_YEARS, years)
    is_test = np.repeat(timeline.is_test[None], len(patterns), axis=0)
    for own, days in zip(is_test, patterns, strict=True):
        own[_PAST_YEARS:] = False
        own[_PAST_YEARS :: tests.every_years, list(days)] = True
    clock = timeline.clock_mgt
    at_last_test = np.maximum.accumulate(is_test.reshape(-1, len(clock)) * clock, axis=1)
    # A test is at the end of its day.
    return np.asarray(clock[1:] - at_last_test[:, :-1])[:, -years * calendar.DAYS :]


def _seasonal_cost(row: Segment) -> Array:
    """The cost of the breaks on each day of the year, if the track were never tested."""
    line = row.line.model_copy(update={"renewal_year": None})
    untested = replace(row, line=line, inspection=Inspection(tests_per_year=0))
    (found,) = outlooks([exact_model(untested)], 1, True, [0, 1], coarse=True)
    by_month = found.service_by_month[0] * unit_costs(row).break_usd_by_month
    return np.asarray(by_month / np.bincount(calendar.MONTH_OF_DAY))[calendar.MONTH_OF_DAY]
