"""Candidate schedules. Each starts in year 1, and keeps the segment's past schedule."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simengine.scenario import calendar
from simengine.scenario.cases import Segment
from simengine.scenario.sections.inspection import SCHEDULE_KEYS, Inspection

SegmentRows: TypeAlias = tuple[Segment, ...]  # of one inspection segment

_SHIFTS = 8


class Tests(NamedTuple):
    """A number of tests a year, evenly spaced unless `days` are given."""

    per_year: int
    every_years: int = 1
    first_year: int | None = None
    new_rail: int | None = None
    days: tuple[int, ...] = ()

    @property
    def rate(self) -> float:
        return self.per_year / self.every_years


def scheduled(rows: SegmentRows, tests: Tests) -> SegmentRows:
    """The rows with this schedule from year 1, and their past schedule unchanged."""
    return tuple(replace(row, inspection=_inspection(tests, row.inspection)) for row in rows)


def renewed(rows: SegmentRows, year: int | None) -> SegmentRows:
    update = {"renewal_year": year}
    return tuple(replace(row, line=row.line.model_copy(update=update)) for row in rows)


def with_past_stated(rows: SegmentRows) -> SegmentRows:
    """The rows with an explicit past schedule, so that editing a saved plan cannot change it."""
    return tuple(
        replace(row, inspection=Inspection(**dict(row.inspection) | _past(row.inspection)))
        for row in rows
    )


def _past(today: Inspection) -> dict[str, Any]:
    past = today.past
    return {f"past_{key}": getattr(past, key) for key in (*SCHEDULE_KEYS, "every_years")}


@lru_cache(maxsize=8192)
def _inspection(tests: Tests, today: Inspection) -> Inspection:
    return Inspection(
        tests_per_year=None if tests.days else tests.per_year,
        dates=tuple(map(calendar.date_of, tests.days)) or None,
        every_years=tests.every_years,
        first_year_tests=tests.first_year,
        new_rail_tests_per_year=tests.new_rail,
        car_miles_per_day=today.car_miles_per_day,
        **_past(today),
    )


def seasonal_patterns(segment: Segment, tests: int) -> list[tuple[int, ...]]:
    """Sets of test days that divide the year's tonnage, crack growth, or a blend, equally.

    Equal growth minimizes breaks, and equal tonnage minimizes the longest interval. Each pattern is
    tried at several offsets within the year.
    """
    traffic = np.array(segment.line.monthly_traffic or [1.0] * 12)
    patterns: dict[tuple[int, ...], None] = {}
    for power in 0, 0.5, 1:
        daily = (traffic * np.power(segment.growth.monthly_factor, power))[calendar.MONTH_OF_DAY]
        clock = daily.cumsum()
        for shift in (np.arange(_SHIFTS) + 0.5) / _SHIFTS:
            days = clock.searchsorted((np.arange(tests) + shift) / tests * clock[-1])
            if len(set(days)) == tests:
                patterns[tuple(days.tolist())] = None
    return list(patterns)
