"""One track's deadlines and suggested dates, on the real calendar.

A test is at the end of its day, as in the simulation, so that day's traffic counts before it.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine.rules.limits import (
    APART_DAYS,
    REMEDIAL_CLASS,
    REMEDIAL_MGT,
    TOLERANCE_MGT,
    TrackRules,
    Waits,
)
from simengine.scenario.cases import Segment

TWICE_A_YEAR = "twice a year"
_APART = dt.timedelta(APART_DAYS)
_SEARCHED_YEARS = 2, 6, 100  # most limits come early, and a short search is quicker
_MEAN_YEAR_DAYS = 365.25


class Deadline(NamedTuple):
    due: dt.date  # the last day on which a test keeps the limit
    limit: str


class History:
    """The past tests of a stretch in date order, and the days and tonnage that count from them.

    The segment's past traffic holds before the calendar year `year_1`.
    """

    def __init__(
        self, segment: Segment, tests: Sequence[dt.date], year_1: int, is_remedial: bool = False
    ) -> None:
        self.segment, self.tests, self.year_1 = segment, tests, year_1
        self.rules = segment.line.rules
        self.is_remedial = is_remedial and self.rules.track_class > REMEDIAL_CLASS
        self.has_limit = self.is_remedial or self.rules.has_interval_limit

    @cached_property
    def next_deadline(self) -> Deadline | None:
        """The deadline after the last test. The remedial limit applies only to this one."""
        found = [self.deadline(self.tests)]
        remedial = self.rules._replace(
            federal_limits=False, limit_days=None, limit_mgt=REMEDIAL_MGT
        )
        if self.is_remedial and (own := self._after(self.tests[-1], remedial)):
            found.append(Deadline(own.due, f"{own.limit}, remedial"))
        return min(filter(None, found), default=None)

    def mgt(self, start: dt.date, end: dt.date) -> float:
        waits = self.waits_after(start, end.year - start.year + 1)
        return float(waits.mgt[(end - start).days])

    def deadline(self, tests: Sequence[dt.date]) -> Deadline | None:
        """The next deadline after these tests, which are in date order. None if there is none."""
        found = [self._after(tests[-1], self.rules)]
        if self.rules.needs_two_a_year:
            year = tests[-1].year
            due = dt.date(year, 12, 31) if self.not_before(tests) else _last_start(year + 1)
            found.append(Deadline(due, TWICE_A_YEAR))
        return min(filter(None, found), default=None)

    def not_before(self, tests: Sequence[dt.date]) -> dt.date | None:
        """On Class 6 to 9, the earliest valid date for the year's second test, if one is needed."""
        first = next(test for test in tests if test.year == tests[-1].year)
        awaited = tests[-1] - first < _APART and first <= _last_start(first.year)
        return first + _APART if awaited and self.rules.needs_two_a_year else None

    def gaps(self) -> Iterator[tuple[dt.date, dt.date, Deadline]]:
        """The start, end and deadline of each wait between the tests that broke a limit."""
        tests = self.tests
        for count, (start, end) in enumerate(pairwise(tests), 1):
            deadline = self.deadline(tests[:count])
            if deadline and deadline.limit == TWICE_A_YEAR and deadline.due.year == tests[0].year:
                # The list may begin partway through its first year, so that year is not judged.
                next_year = Deadline(_last_start(start.year + 1), TWICE_A_YEAR)
                deadline = min(filter(None, [self._after(start, self.rules), next_year]))
            if deadline and end > deadline.due:
                yield start, end, deadline

    def suggested(self) -> dt.date | None:
        """The next test by the track's own schedule, whatever the limits."""
        inspection, last = self.segment.inspection, self.tests[-1]
        if inspection.first_year_tests:
            date = last + dt.timedelta(int(_MEAN_YEAR_DAYS / inspection.first_year_tests))
            if date.year <= self.year_1:
                return date
        if inspection.interval_mgt:
            for years in _SEARCHED_YEARS:
                reached = (
                    self.waits_after(last, years).mgt >= inspection.interval_mgt - TOLERANCE_MGT
                )
                if reached.any():
                    return last + dt.timedelta(int(reached.argmax()))
        if inspection.dates:
            return _next_listed(inspection.dates, inspection.every_years, last)
        if inspection.tests_per_year:
            years_apart = inspection.every_years / inspection.tests_per_year
            return last + dt.timedelta(int(_MEAN_YEAR_DAYS * years_apart))
        return None

    def _after(self, last: dt.date, rules: TrackRules) -> Deadline | None:
        for years in _SEARCHED_YEARS if rules.limits_waits else ():
            if exceeded := rules.first_exceeded(self.waits_after(last, years)):
                days, limit = exceeded
                return Deadline(last + dt.timedelta(days - 1), limit)
        return None

    def waits_after(self, last: dt.date, years: int) -> Waits:
        """The wait from `last` to each day, up to the end of the year that is `years` later."""
        track, at = self.segment.line, last.timetuple().tm_yday - 1
        year, month, day, share = (
            each[at:] for each in _days(last.year, years, track.monthly_traffic)
        )
        daily = np.where(year < self.year_1, track.past_mgt, track.annual_mgt) * share
        if track.traffic_growth:
            daily *= (1 + track.traffic_growth) ** np.maximum(year - self.year_1, 0)
        daily[0] = 0  # that day's traffic came before the test
        days = np.arange(len(daily))
        return Waits(days, daily.cumsum(), month + day / 32, year).between(0, days)


@lru_cache(maxsize=256)
def _days(first_year: int, years: int, monthly: tuple[float, ...] | None) -> tuple[NDArray, ...]:
    """Each day's year, running month, day of the month, and share of its year's traffic."""
    days = np.arange(f"{first_year}", f"{first_year + years + 1}", dtype="datetime64[D]")
    starts = days.astype("datetime64[M]")
    month = starts.astype(int)
    year = 1970 + month // 12
    weight = np.array(monthly or [1.0] * 12)[month % 12]
    share = weight / np.bincount(year - first_year, weight)[year - first_year]
    return year, month, (days - starts).astype(int), share


def _last_start(year: int) -> dt.date:
    """The last day for a year's first test that leaves room for its second."""
    return dt.date(year, 12, 31) - _APART


def _next_listed(dates: Sequence[str], every_years: int, last: dt.date) -> dt.date:
    """The listed date after the one nearest to `last`, since a test can be early or late."""

    def in_year(year: int) -> list[dt.date]:
        return [dt.date.fromisoformat(f"{year}-{date}") for date in dates]

    near = [date for step in (-1, 0, 1) for date in in_year(last.year + step)]
    done = min(near, key=lambda date: abs(date - last))
    later = in_year(done.year) + in_year(done.year + every_years)
    return next(date for date in later if date > done)
