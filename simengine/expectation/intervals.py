"""The longest wait between a schedule's tests, against the track's limits."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analytic import exact
from analytic.exact.timeline import build_timeline
from simengine.expectation.exact import exact_schedule
from simengine.rules.limits import APART_DAYS, Waits
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Segment

# Longer than any limit, so a wait that is cut short here has already broken them all.
_MOST_YEARS = 25


class Intervals(NamedTuple):
    longest_days: float
    longest_mgt: float
    within_limit: bool


class _Tests(NamedTuple):
    """Tonnage is in years of year 1's traffic, so that segments can share these."""

    waits: Waits  # from 1 January of year 1 on
    with_past: Waits  # the same, from the last test before it
    so_far: Waits  # from that test to 1 January
    ends: bool  # whether testing stops for good
    twice_a_year: bool


def intervals(segment: Segment, years: int) -> Intervals:
    """The longest intervals between tests, and whether all intervals are within the limits.

    The check covers the run, and continues at the last year's traffic until the schedule
    repeats. The first interval starts at the last test before the run. It starts on 1 January
    instead if the schedule or traffic changes then, and either the limit was already exceeded or
    one of the schedules is a count of tests, which fixes no dates.
    """
    line, inspection = segment.line, segment.inspection
    schedule = exact_schedule(inspection)
    changes = schedule.past is not None or line.past_mgt != line.annual_mgt
    if inspection.interval_mgt or inspection.past_interval_mgt:
        schedule = _per_year(schedule, line.annual_mgt)
    renewal = line.renewal_year if schedule.new_rail and (line.renewal_year or 0) <= years else None
    traffic = exact.Traffic(
        annual_mgt=1,
        rail_age_mgt=0,
        monthly_traffic=line.monthly_traffic,
        growth=line.traffic_growth,
        renewal_year=renewal,
        past_annual_mgt=line.past_mgt / line.annual_mgt,
    )
    tests = _tests(schedule, traffic, years)

    def in_mgt(waits: Waits) -> Waits:
        return Waits(waits.days, waits.mgt * line.annual_mgt, waits.months, waits.new_years)

    counts = inspection.tests_per_year, inspection.past_tests_per_year, inspection.first_year_tests
    excused = changes and (
        any(count is not None for count in counts) or not line.rules.allows(in_mgt(tests.so_far))
    )
    if tests.ends:
        return Intervals(math.inf, math.inf, not line.rules.has_interval_limit)
    waits = in_mgt(tests.waits if excused else tests.with_past)
    within = line.rules.allows(waits) and (tests.twice_a_year or not line.rules.needs_two_a_year)
    return Intervals(float(waits.days.max()), float(waits.mgt.max()), within)


def _per_year(schedule: exact.Schedule, annual_mgt: float) -> exact.Schedule:
    interval = schedule.interval_mgt and schedule.interval_mgt / annual_mgt
    past = schedule.past and _per_year(schedule.past, annual_mgt)
    return replace(schedule, interval_mgt=interval, past=past)


def _years_between(schedule: exact.Schedule, level: float) -> int:
    """Whole years that hold a test, where traffic is `level` times year 1's."""
    if schedule.interval_mgt is None:
        return schedule.every_years
    return math.ceil(min(schedule.interval_mgt / level, _MOST_YEARS))


@lru_cache(maxsize=4096)
def _tests(schedule: exact.Schedule, traffic: exact.Traffic, years: int) -> _Tests:
    last = schedule.new_rail if schedule.new_rail and traffic.renewal_year else schedule
    back = _years_between(schedule.past or schedule, traffic.past_level)
    after = 2 * _years_between(last, (1 + traffic.growth) ** (years - 1))
    if last.interval_mgt:  # such tests drift through the seasons
        after = max(after, 6)
    model = exact.Model(traffic, exact.Formation(), exact.Growth(), exact.Detection(), schedule)
    timeline = build_timeline(model, back, years + after, growing_years=years)

    # A test is at the end of its day, so day -1 stands for the start of the timeline.
    day = np.arange(len(timeline.boundary_mgt)) - 1
    elapsed = Waits(day, timeline.boundary_mgt, day * 12 / DAYS, day // DAYS)

    def waits(*days: np.typing.ArrayLike) -> Waits:
        at = np.hstack(days) + 1
        return elapsed.between(at[:-1], at[1:])

    eve, end = back * DAYS - 1, timeline.years * DAYS - 1
    before, days = np.split(timeline.test_days, [timeline.test_days.searchsorted(eve + 1)])
    previous = before[-1] if len(before) else -1
    tested = timeline.is_test[back:]
    spans = DAYS - 1 - tested[:, ::-1].argmax(axis=1) - tested.argmax(axis=1)
    return _Tests(
        waits=waits(eve, days, end),
        with_past=waits(previous, days, end),
        so_far=waits(previous, eve + 1),
        ends=not (last.days or last.interval_mgt),
        twice_a_year=bool(np.all(tested.any(axis=1) & (spans >= APART_DAYS))),
    )
