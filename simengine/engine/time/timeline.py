"""A segment's days: the growth clocks, the test days, and where a defect stands on them.

Growth is counted in whole ticks. A sum of days then equals a difference of running totals, which
is why a kernel that steps by day and one that jumps between tests agree exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from simengine.engine.inputs.curves import MONTH_ROW, STAGES
from simengine.engine.inputs.records import FIRST_YEAR, NEW_RAIL, PAST, USUAL, Array, Record, Tables
from simengine.engine.jit import helper, loop
from simengine.engine.time.remedial import remedial_tests
from simengine.engine.time.traffic import running_total, traffic_of
from simengine.scenario.calendar import DAYS

# A clock stays below this, and so does any span added to it: their sum fits 32 bits.
HORIZON = 2**30 - 128
_TIE = 1e-9

# The life of a type's median defect, in ticks.
LIFESPAN = np.dtype(
    [
        ("detectable", "f4"),
        ("life", "f4"),
        ("stages_per_tick", "f4"),
        ("urgent_stage", "f4"),  # a defect found before this stage has a delayed repair
        ("ticks_per_mgt", "f8"),
    ],
    align=True,
)


class Timeline(NamedTuple):
    """Days count from the start of the warm-up."""

    days: int
    clocks: Array  # [clock, day]: ticks at the day's end, strictly rising; then padding
    tests: Array  # the days of the planned tests
    first_test: Array  # where each year's begin among them, and where the last year's end
    types: Array
    lifespans: Array
    mgt: Array  # the running total through year 1
    remedial: Array  # under the federal rule alone, each year's number of remedial tests


@helper
def build_timeline(track: Record, tables: Tables, years: int, feedback: Array | None) -> Timeline:
    span, types = track.warmup + years, tables.types[track.first_type : track.last_type]
    count = 0
    for each in types:
        count = max(count, each.clock + 1)
    clocks, rates = (
        np.empty((count, span * DAYS + MONTH_ROW), np.int32),
        np.empty(count, np.float64),
    )
    lifespans, count = np.empty(len(types), LIFESPAN), 0
    for i in range(len(types)):
        each = types[i]
        if each.clock == count:
            growth_mgt = running_total(each.daily_growth, track.growth_mgt)
            rates[count] = _fill_clock(track, each, growth_mgt, years, clocks[count])
            count += 1
        _fill_lifespan(each, 1.0, rates[each.clock], lifespans[i])
    tests, first_test = np.empty(span * DAYS + 1, np.int32), np.empty(span + 1, np.int32)
    mgt = running_total(track.daily_share, track.annual_mgt)
    _plan_tests(track, mgt, tests, first_test)
    planned, remedial = tests[: first_test[span]], tests[:0]
    if feedback is not None:
        remedial = remedial_tests(track, mgt, tests, first_test)
    return Timeline(span * DAYS, clocks, planned, first_test, types, lifespans, mgt, remedial)


@helper
def planned_tests(timeline: Timeline, elapsed: int) -> Array:
    """The days of the planned tests in one year of the timeline."""
    return timeline.tests[timeline.first_test[elapsed] : timeline.first_test[elapsed + 1]]


@helper
def drawn_lifespans(timeline: Timeline, scales: Array) -> Array:
    """[type, replication] from factors on the lives as [replication, type]; else one column."""
    lifespans = np.empty((len(timeline.types), max(len(scales), 1)), LIFESPAN)
    for index in range(len(timeline.types)):
        kind, ticks_per_mgt = timeline.types[index], timeline.lifespans[index].ticks_per_mgt
        for one in range(lifespans.shape[1]):
            scale = scales[one, index] if len(scales) else 1.0
            _fill_lifespan(kind, scale, ticks_per_mgt, lifespans[index, one])
    return lifespans


@loop
def _fill_clock(track: Record, kind: Record, growth_mgt: Array, years: int, clock: Array) -> float:
    """Fill in a clock, and return its ticks per MGT."""
    span, least = track.warmup + years, kind.min_annual_mgt / track.annual_mgt
    traffic = track.warmup * track.past_traffic + traffic_of(track, years)[0]
    for year in range(-track.warmup, years):
        traffic += max(least - traffic_of(track, year)[1], 0.0)
    ticks_per_mgt = (HORIZON - 2 * span * DAYS) / max(traffic * growth_mgt[DAYS], 1e-6)

    now, last_scale = 0, 0.0
    for elapsed in range(span):
        level = max(traffic_of(track, elapsed - track.warmup)[1], least)
        scale, new_year, own = ticks_per_mgt * level, now, clock[elapsed * DAYS :]
        if scale == last_scale:
            before = clock[(elapsed - 1) * DAYS :]
            ticks = np.int32(now - (clock[(elapsed - 1) * DAYS - 1] if elapsed > 1 else 0))
            for day in range(DAYS):
                own[day] = before[day] + ticks
            now += int(ticks)
            continue
        last_scale = scale
        for day in range(DAYS):
            # A day without traffic still takes a tick, so that the clock also tells days apart.
            own[day] = now = max(now + 1, new_year + int(growth_mgt[day + 1] * scale + 0.5))
    for spare in range(MONTH_ROW):
        clock[span * DAYS + spare] = 2**31 - 1
    return ticks_per_mgt


@loop
def _fill_lifespan(kind: Record, scale: float, ticks_per_mgt: float, median: Record) -> None:
    """Fill in a lifespan, for a life of `scale` times the type's own."""
    detectable = _minus_rounding(scale * kind.detectable_mgt * ticks_per_mgt)
    life = _minus_rounding(scale * kind.life_mgt * ticks_per_mgt)
    rate = STAGES / max(life - detectable, 1.0)
    median.detectable, median.life, median.stages_per_tick = detectable, life, rate
    urgent = _minus_rounding(scale * kind.urgent_mgt * ticks_per_mgt)
    median.urgent_stage = (urgent - detectable - 1) * rate
    median.ticks_per_mgt = ticks_per_mgt


@loop
def _minus_rounding(ticks: float) -> float:
    """Shorten a span by its rounding error, so that an exact tie counts as reached."""
    return max(ticks * (1 - 2e-7) - 1, 0.0)


@loop
def _plan_tests(track: Record, mgt: Array, tests: Array, first_test: Array) -> None:
    count = first_test[0] = 0
    last = -1
    for elapsed in range(len(first_test) - 1):
        year = elapsed - track.warmup
        own = _schedule_in(track, year)
        interval_mgt, is_skipped = track.interval_mgt[own], year % track.every_years[own] != 0
        if interval_mgt:
            before, level = traffic_of(track, year)
            passed = math.floor(before * mgt[DAYS] / interval_mgt + _TIE)
            for day in range(DAYS):
                carried, earlier = before * mgt[DAYS] + level * mgt[day + 1], passed
                passed = math.floor(carried / interval_mgt + _TIE)
                tests[count] = elapsed * DAYS + day
                count += passed > earlier
        elif own == last and not is_skipped:
            for k in range(first_test[elapsed - 1], first_test[elapsed]):
                tests[count] = tests[k] + DAYS
                count += 1
        elif not is_skipped:
            for day in range(DAYS):
                tests[count] = elapsed * DAYS + day
                count += track.test_on[own, day]
        first_test[elapsed + 1], last = count, -1 if is_skipped else own


@loop
def _schedule_in(track: Record, year: int) -> int:
    if year < 0:
        return PAST
    if year >= track.renewal and track.every_years[NEW_RAIL]:
        return NEW_RAIL
    return FIRST_YEAR if year == 0 and track.every_years[FIRST_YEAR] else USUAL


@loop
def own_lifespan(
    median: tuple[np.float32, np.float32, np.float32], factor: np.float32
) -> tuple[np.int32, np.int32, np.float32]:
    """One defect's ticks to detectable, ticks to broken, and stages per tick, from the median's."""
    detectable, life, stages_per_tick = median
    return (
        _whole(detectable * factor, HORIZON),
        whole_ticks(life * factor),
        stages_per_tick / factor,
    )


@loop
def _whole(value: np.float32, most: int) -> np.int32:
    """Rounded down and capped. Unlike `min`, the comparison is one instruction."""
    return np.int32(value if value < np.float32(most) else np.float32(most))


@loop
def whole_ticks(life: np.float32) -> np.int32:
    return max(_whole(life, HORIZON), np.int32(1))


@loop
def weakest_share(kind: Record) -> np.float32:
    """The least share of its life at which a defect can break; a little under, for rounding."""
    return np.float32(min(kind.weakest, 1) * 0.9999 if kind.weather_years else 1)


@loop
def masked_stages(masking: np.float32, z: np.float32) -> np.int32:
    """How many stages smaller than it is a defect looks."""
    return _whole(masking * z + np.float32(0.5), STAGES)


@loop
def stage_at(ticks_detectable: int | np.int32, stages_per_tick: np.float32) -> np.int32:
    ticks = max(np.int32(ticks_detectable), np.int32(0))
    return _whole(np.float32(ticks) * stages_per_tick, STAGES - 1)


@loop
def repair_is_delayed(
    urgent_stage: np.float32, ticks_detectable: int | np.int32, stages_per_tick: np.float32
) -> bool:
    """Whether the repair of a defect found at this size is delayed."""
    return bool(np.float32(np.int32(ticks_detectable)) * stages_per_tick < urgent_stage)


@loop
def breaks_in_cold(grown: int | np.int32, life: np.float32, strength: np.float32) -> bool:
    return bool(np.float32(np.int32(grown)) >= life * strength)


@loop
def horizon_of(track: Record, timeline: Timeline, day: int) -> int:
    """The day of the next renewal after `day`, or else the end of the run."""
    renewed_on = (track.warmup + track.renewal) * DAYS
    return min(renewed_on, timeline.days) if day < renewed_on else timeline.days
