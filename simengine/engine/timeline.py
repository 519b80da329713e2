"""A segment's days: the growth clock, the test days, and where a defect stands on them.

Growth is counted in whole ticks. A sum of days then equals a difference of running totals, which
is why a kernel that steps by day and one that jumps between tests agree exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from simengine.engine.curves import STAGES
from simengine.engine.jit import helper, loop
from simengine.engine.records import Array, Record
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

# The clock stays below this, and so does any span added to it: their sum fits 32 bits.
HORIZON = 2**30 - 128
_TIE = 1e-9


class Lifespan(NamedTuple):
    """The life of a median defect, in ticks."""

    ripe: np.float32  # from forming to detectable
    life: np.float32  # from forming to breaking
    stages_per_tick: np.float32


class Timeline(NamedTuple):
    """Days count from the start of the warm-up."""

    clock: Array  # ticks at the end of each day; strictly rising
    is_test: Array
    lifespan: Lifespan
    ticks_per_mgt: float


@helper
def build_timeline(regime: Record, years: int) -> Timeline:
    span = regime.warmup + years
    growth_mgt = running_total(regime.daily_growth_mgt)
    ticks_per_mgt = (HORIZON - 2 * span * DAYS) / max(span * growth_mgt[DAYS], 1e-6)

    clock = np.empty(span * DAYS, np.int32)
    now = 0
    for day in range(DAYS):
        # A day without traffic still takes a tick, so that the clock also tells days apart.
        now = max(now + 1, int(growth_mgt[day + 1] * ticks_per_mgt + 0.5))
        clock[day] = now
    for day in range(DAYS, len(clock)):
        clock[day] = clock[day - DAYS] + now

    ripe, life = (
        _reached(regime.ripe_mgt * ticks_per_mgt),
        _reached(regime.life_mgt * ticks_per_mgt),
    )
    lifespan = Lifespan(
        np.float32(ripe), np.float32(life), np.float32(STAGES / max(life - ripe, 1))
    )
    return Timeline(clock, _test_days(regime, span), lifespan, ticks_per_mgt)


@helper
def running_total(daily_by_month: Array) -> Array:
    """The total at the start of each day of a year, and at its end."""
    total = np.empty(DAYS + 1, np.float64)
    total[0] = 0
    for day in range(DAYS):
        total[day + 1] = total[day] + daily_by_month[MONTH_OF_DAY[day]]
    return total


@loop
def _reached(ticks: float) -> float:
    """Shorten a span by its rounding error, so that an exact tie counts as reached."""
    return max(ticks * (1 - 2e-7) - 1, 0.0)


@helper
def _test_days(regime: Record, span: int) -> Array:
    is_test = np.empty(span * DAYS, np.int32)
    if regime.interval_mgt == 0:
        for year in range(span):
            for day in range(DAYS):
                is_test[year * DAYS + day] = regime.test_on[day]
        return is_test
    mgt = running_total(regime.daily_mgt)
    for year in range(span):
        at_new_year = (year - regime.warmup) * mgt[DAYS]
        passed = math.floor(at_new_year / regime.interval_mgt + _TIE)
        for day in range(DAYS):
            before = passed
            passed = math.floor((at_new_year + mgt[day + 1]) / regime.interval_mgt + _TIE)
            is_test[year * DAYS + day] = passed > before
    return is_test


@loop
def own_lifespan(median: Lifespan, slowness: np.float32) -> tuple[np.int32, np.int32, np.float32]:
    """One defect's ticks to detectable, ticks to broken, and stages per tick."""
    ripe = min(median.ripe * slowness, np.float32(HORIZON))
    life = max(min(median.life * slowness, np.float32(HORIZON)), np.float32(1))
    return np.int32(ripe), np.int32(life), median.stages_per_tick / slowness


@loop
def stage_at(ticks_since_ripe: int | np.int32, stages_per_tick: np.float32) -> np.int32:
    stage = np.float32(np.int32(ticks_since_ripe)) * stages_per_tick
    return np.int32(min(max(stage, np.float32(0)), np.float32(STAGES - 1)))
