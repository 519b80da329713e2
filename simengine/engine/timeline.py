"""A segment's days: the growth clock, the test days, and where a defect stands on them.

Growth is counted in whole ticks. A sum of days then equals a difference of running totals, which
is why a kernel that steps by day and one that jumps between tests agree exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from simengine.engine.curves import STAGES
from simengine.engine.jit import helper, loop
from simengine.engine.outputs import DETECTED, SERVICE
from simengine.engine.records import Array, Record
from simengine.engine.traffic import running_total, traffic_of
from simengine.scenario.calendar import DAYS

# The clock stays below this, and so does any span added to it: their sum fits 32 bits.
HORIZON = 2**30 - 128
_TIE = 1e-9


class Lifespan(NamedTuple):
    """The life of a median defect, in ticks."""

    ripe: np.float32  # from forming to detectable
    life: np.float32  # from forming to breaking
    stages_per_tick: np.float32
    urgent_stage: np.float32  # one found before this waits for its repair


class Timeline(NamedTuple):
    """Days count from the start of the warm-up."""

    clock: Array  # ticks at the end of each day; strictly rising
    tests: Array  # the days of the planned tests
    first_test: Array  # where each year's begin among them, and where the last year's end
    lifespan: Lifespan
    ticks_per_mgt: float


@helper
def build_timeline(regime: Record, years: int) -> Timeline:
    span = regime.warmup + years
    growth_mgt = running_total(regime.daily_growth_mgt)
    traffic = regime.warmup + traffic_of(years, regime.traffic_growth)[0]
    ticks_per_mgt = (HORIZON - 2 * span * DAYS) / max(traffic * growth_mgt[DAYS], 1e-6)

    clock = np.empty(span * DAYS, np.int32)
    now = 0
    for elapsed in range(span):
        scale = ticks_per_mgt * traffic_of(elapsed - regime.warmup, regime.traffic_growth)[1]
        new_year = now
        for day in range(DAYS):
            # A day without traffic still takes a tick, so that the clock also tells days apart.
            now = max(now + 1, new_year + int(growth_mgt[day + 1] * scale + 0.5))
            clock[elapsed * DAYS + day] = now

    ripe = _reached(regime.ripe_mgt * ticks_per_mgt)
    life = _reached(regime.life_mgt * ticks_per_mgt)
    rate = STAGES / max(life - ripe, 1.0)
    urgent = (_reached(regime.urgent_mgt * ticks_per_mgt) - ripe - 1) * rate
    lifespan = Lifespan(np.float32(ripe), np.float32(life), np.float32(rate), np.float32(urgent))
    tests, first_test = np.empty(span * DAYS + 1, np.int32), np.empty(span + 1, np.int32)
    _plan_tests(regime, running_total(regime.daily_mgt), tests, first_test)
    return Timeline(clock, tests[: first_test[span]], first_test, lifespan, ticks_per_mgt)


@loop
def _reached(ticks: float) -> float:
    """Shorten a span by its rounding error, so that an exact tie counts as reached."""
    return max(ticks * (1 - 2e-7) - 1, 0.0)


@loop
def _plan_tests(regime: Record, mgt: Array, tests: Array, first_test: Array) -> None:
    count = first_test[0] = 0
    for elapsed in range(len(first_test) - 1):
        if regime.interval_mgt == 0:
            for day in range(DAYS):
                tests[count] = elapsed * DAYS + day
                count += regime.test_on[day]
        else:
            before, level = traffic_of(elapsed - regime.warmup, regime.traffic_growth)
            passed = math.floor(before * mgt[DAYS] / regime.interval_mgt + _TIE)
            for day in range(DAYS):
                carried, earlier = before * mgt[DAYS] + level * mgt[day + 1], passed
                passed = math.floor(carried / regime.interval_mgt + _TIE)
                tests[count] = elapsed * DAYS + day
                count += passed > earlier
        first_test[elapsed + 1] = count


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


@loop
def waits(median: Lifespan, ticks_since_ripe: int | np.int32, stages_per_tick: np.float32) -> bool:
    """Whether a defect found at this size is left for later."""
    return bool(np.float32(np.int32(ticks_since_ripe)) * stages_per_tick < median.urgent_stage)


@loop
def horizon_of(regime: Record, line: Timeline, day: int) -> int:
    """The first day that a defect in track on `day` cannot see: the renewal, or the run's end."""
    renewed_on = (regime.warmup + regime.renewal) * DAYS
    return min(renewed_on, len(line.clock)) if day < renewed_on else len(line.clock)


@loop
def end_of_wait(regime: Record, line: Timeline, found_on: int, due: int) -> tuple[int, int]:
    """The day and fate of a defect left for later, which breaks when the clock reaches `due`."""
    repaired_on, never = found_on + regime.delay_days, len(line.clock)
    last = horizon_of(regime, line, found_on) - 1
    low, high = found_on, min(repaired_on, last)
    if line.clock[high] < due:
        return repaired_on if repaired_on <= last else never, DETECTED
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if line.clock[middle] < due else (low, middle)
    return high, SERVICE
