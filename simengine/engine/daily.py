"""The daily kernel: every defect through every day. Slow, plain, and the judge of the others."""

import numpy as np

from simengine.engine.cracks import NOT_FOUND, list_cracks
from simengine.engine.formation import Defects
from simengine.engine.jit import kernel, loop
from simengine.engine.outputs import (
    CAR_DAYS,
    CAR_FEET,
    CARRIED_IN,
    CARRIED_OUT,
    DETECTED,
    FEET_PER_MILE,
    FORMED,
    RENEWED,
    SERVICE,
    TESTS,
)
from simengine.engine.records import Array, Record, Tables
from simengine.engine.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.tally import Tally
from simengine.engine.timeline import Timeline, build_timeline, stage_at, waits
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

_PARKED = 2.0  # the car's position between tests; on the line it is from 0 to 1


@kernel
def follow_daily(
    rail: Record,
    regime: Record,
    tables: Tables,
    defects: Defects,
    tally: Tally,
    segment: int,
    replication: int,
    first: int,
) -> tuple[Array, float]:
    """Simulate one replication of one segment; `first` is the number of the batch's first.

    Returns its cracks as they ended, in order of forming, and the clock's ticks per MGT.
    """
    line = build_timeline(regime, defects.years)
    cracks = list_cracks(rail, regime, tables, line, defects, segment, replication, first)
    own = Tally(
        tally.counts[segment, :, replication], tally.by_month[segment], tally.by_size[segment]
    )
    in_track, test_days = np.empty(len(cracks), np.uint32), np.empty(DAYS, np.int32)
    _step_through_days(regime, tables, line, cracks, in_track, test_days, own)
    return cracks, line.ticks_per_mgt


@loop
def _step_through_days(
    regime: Record,
    tables: Tables,
    line: Timeline,
    cracks: Array,
    in_track: Array,
    test_days: Array,
    tally: Tally,
) -> None:
    miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
    live = formed = years_over = 0
    chosen, car, test_is_due = AS_PLANNED, _PARKED, False
    for elapsed in range(len(line.clock) // DAYS):
        year = elapsed - regime.warmup
        if year == regime.renewal:
            for i in range(live):
                cracks[in_track[i]].fate = RENEWED
                cracks[in_track[i]].ended_on = elapsed * DAYS
            live = 0
        if year >= 0:
            tally.counts[CARRIED_IN, year] = live
        tests, made = list_tests(line, elapsed, chosen, test_days), 0

        for day in range(DAYS):
            today = elapsed * DAYS + day
            ticks = line.clock[today] - (line.clock[today - 1] if today else 0)
            for i in range(live):
                cracks[in_track[i]].grown += ticks

            while formed < len(cracks) and cracks[formed].formed_on == today:
                in_track[live] = formed
                live, formed = live + 1, formed + 1
                if year >= 0:
                    tally.counts[FORMED, year] += 1

            if made < tests and test_days[made] == today:
                test_is_due, made = True, made + 1
            if test_is_due and car == _PARKED:
                test_is_due, car = False, 0.0
                _record(tally, TESTS, year, day)
            if car != _PARKED:
                stop = _end_of_shift(regime, line, miss, cracks, in_track[:live], car)
                _test(regime, line, miss, cracks, in_track[:live], car, stop, today)
                if regime.has_car and year >= 0:
                    feet = (min(stop, 1.0) - car) * regime.miles * FEET_PER_MILE
                    tally.by_month[CAR_DAYS, year, MONTH_OF_DAY[day]] += 1
                    tally.by_month[CAR_FEET, year, MONTH_OF_DAY[day]] += int(feet + 0.5)
                car = stop if stop < 1 else _PARKED

            kept = 0
            for i in range(live):
                crack = cracks[in_track[i]]
                if crack.grown < crack.life and crack.repaired_on != today:
                    in_track[kept] = in_track[i]
                    kept += 1
                    continue
                crack.fate = SERVICE if crack.grown >= crack.life else DETECTED
                crack.ended_on = today
                _record(tally, crack.fate, year, day)
                if crack.fate == DETECTED and year >= 0:
                    tally.by_size[year, size_class[crack.stage]] += 1
            live = kept

        if year >= 0:
            tally.counts[CARRIED_OUT, year] = live
        if year >= 0 and (elapsed + 1) * DAYS < len(line.clock):
            detected, service = tally.counts[DETECTED, year], tally.counts[SERVICE, year]
            chosen, years_over = choose_tests(regime, line, year, detected, service, years_over)


@loop
def _record(tally: Tally, count: int, year: int, day: int) -> None:
    if year >= 0:
        tally.counts[count, year] += 1
        tally.by_month[count, year, MONTH_OF_DAY[day]] += 1


@loop
def _is_exposed(crack: Record) -> bool:
    """Large enough to find, not broken today, and not already waiting for its repair."""
    return crack.ripe <= crack.grown < crack.life and crack.repaired_on == NOT_FOUND


@loop
def _test(
    regime: Record,
    line: Timeline,
    miss: Array,
    cracks: Array,
    in_track: Array,
    start: float,
    stop: float,
    today: int,
) -> None:
    for i in range(len(in_track)):
        crack = cracks[in_track[i]]
        if start <= crack.position < stop and _is_exposed(crack):
            crack.stage = stage_at(crack.grown - crack.ripe, crack.stages_per_tick)
            crack.missed *= miss[crack.stage]
            if crack.missed < crack.luck:
                delayed = waits(line.lifespan, crack.grown - crack.ripe, crack.stages_per_tick)
                crack.repaired_on = today + regime.delay_days * delayed


@loop
def _end_of_shift(
    regime: Record, line: Timeline, miss: Array, cracks: Array, in_track: Array, start: float
) -> float:
    """How far the car gets today: its day's miles, or just past the gang's last repair."""
    reach = start + regime.car_reach
    reach = reach if reach < 1 - 1e-9 else 1.0
    if regime.repairs_per_day == 0:
        return reach
    for _ in range(regime.repairs_per_day):
        nearest = reach
        for i in range(len(in_track)):
            crack = cracks[in_track[i]]
            if start <= crack.position < nearest and _is_exposed(crack):
                age, rate = crack.grown - crack.ripe, crack.stages_per_tick
                found = crack.missed * miss[stage_at(age, rate)] < crack.luck
                if found and not waits(line.lifespan, age, rate):
                    nearest = crack.position
        if nearest == reach:
            return reach
        start = nearest + 1e-15
    return start
