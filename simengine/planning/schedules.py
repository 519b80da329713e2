"""Schedules to try, each after the schedule that a segment has had so far."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simengine.scenario import calendar
from simengine.scenario.cases import Segment
from simengine.scenario.sections.core import SCHEDULE_KEYS, Inspection

Rows: TypeAlias = tuple[Segment, ...]  # of one inspection segment

_SHIFTS = 8


class Tests(NamedTuple):
    """So many tests a year, evenly spaced unless `days` are given."""

    per_year: int
    every_years: int = 1
    first_year: int | None = None
    new_rail: int | None = None
    days: tuple[int, ...] = ()

    @property
    def rate(self) -> float:
        return self.per_year / self.every_years


def scheduled(rows: Rows, tests: Tests) -> Rows:
    """The rows under these tests from year 1. Their past stays as it was."""
    return tuple(replace(row, inspection=_inspection(tests, row.inspection)) for row in rows)


def renewed(rows: Rows, year: int | None) -> Rows:
    update = {"renewal_year": year}
    return tuple(replace(row, line=row.line.model_copy(update=update)) for row in rows)


def with_past_stated(rows: Rows) -> Rows:
    """The same schedules, so that editing the written plan does not change their past too."""
    return tuple(
        replace(row, inspection=Inspection(**dict(row.inspection) | _past(row.inspection)))
        for row in rows
    )


def _past(today: Inspection) -> dict[str, Any]:
    return {f"past_{key}": getattr(today.past, key) for key in (*SCHEDULE_KEYS, "every_years")}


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
    """Test days that share out the year's tonnage, its crack growth, or a blend, equally.

    Equal growth keeps breaks fewest, and equal tonnage keeps furthest inside the interval limit.
    Each is tried at several shifts through the year.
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
