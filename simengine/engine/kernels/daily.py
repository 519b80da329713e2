"""The daily kernel: every defect through every day. It is slow, and is the reference."""

import numpy as np

from simengine.engine.defects.cohorts import Defects, first_year, weather_start
from simengine.engine.inputs.records import Array, Record, Tables
from simengine.engine.jit import helper, loop
from simengine.engine.kernels.cracks import list_cracks, new_crack_list
from simengine.engine.outputs.names import (
    CAR_DAYS,
    CAR_FEET,
    CARRIED_IN,
    CARRIED_OUT,
    DETECTED,
    FEDERAL_SERVICE,
    FEET_PER_MILE,
    FORMED,
    SERVICE,
    TESTS,
)
from simengine.engine.outputs.tally import Tally
from simengine.engine.time.calendar import build_calendar
from simengine.engine.time.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.time.timeline import (
    Timeline,
    breaks_in_cold,
    build_timeline,
    repair_is_delayed,
    stage_at,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY, MONTH_STARTS

_PARKED = 2.0  # the car's position between tests; on the line it is from 0 to 1


@helper
def follow_daily(
    rail: Record, track: Record, tables: Tables, defects: Defects, tally: Tally, feedback: Array
) -> None:
    """Simulate a batch of one segment's replications."""
    timeline = build_timeline(track, tables, defects.years, feedback)
    calendar = build_calendar(track, timeline)
    listed = new_crack_list(defects, first_year(rail, track.warmup), timeline, tally)
    test_days, starts = np.empty(DAYS, np.int32), np.empty(len(timeline.types), np.int64)
    for one in range(defects.replications):
        count = list_cracks(listed, rail, track, tables, timeline, calendar, defects, one)
        own = Tally(tally.counts[:, one], tally.by_month, tally.by_size, tally.by_type)
        for i in range(len(starts)):
            starts[i] = weather_start(rail, defects, one, timeline.types[i].weather_years)
        cracks = listed.cracks[:count]
        queue = _in_order_of_forming(cracks, timeline.days)
        _step_through_days(
            track, tables, timeline, starts, cracks, queue, test_days, own, feedback[one]
        )


@helper
def _in_order_of_forming(cracks: Array, days: int) -> Array:
    """The cracks' indices, by a counting sort."""
    slots, order = np.zeros(days + 1, np.int64), np.empty(len(cracks), np.uint32)
    for crack in cracks:
        slots[crack.formed_on + 1] += 1
    for day in range(days):
        slots[day + 1] += slots[day]
    for i in range(len(cracks)):
        order[slots[cracks[i].formed_on]] = i
        slots[cracks[i].formed_on] += 1
    return order


@loop
def _step_through_days(
    track: Record,
    tables: Tables,
    timeline: Timeline,
    weather_starts: Array,
    cracks: Array,
    in_track: Array,
    test_days: Array,
    tally: Tally,
    feedback: Array,
) -> None:
    """`in_track[:live]` lists the cracks in track, and `in_track[formed:]` those still to form."""
    live = formed = years_over = 0
    chosen, car, test_is_due = AS_PLANNED, _PARKED, False
    for elapsed in range(timeline.days // DAYS):
        year, federal_found = elapsed - track.warmup, 0
        if year == track.renewal:
            live = 0
        if year >= 0:
            tally.counts[CARRIED_IN, year] = live
        tests, made = list_tests(timeline, elapsed, chosen, test_days), 0

        for day in range(DAYS):
            today = elapsed * DAYS + day
            _grow(timeline, cracks, in_track[:live], today)
            _break_in_cold(tables, timeline, weather_starts, cracks, in_track[:live], year, day)

            while formed < len(cracks) and cracks[in_track[formed]].formed_on == today:
                if year >= 0:
                    tally.counts[FORMED, year] += 1
                in_track[live] = in_track[formed]
                cracks[in_track[live]].tick = cracks[in_track[live]].formed
                live, formed = live + 1, formed + 1

            if made < tests and test_days[made] == today:
                test_is_due, made = True, made + 1
            if test_is_due and car == _PARKED:
                test_is_due, car = False, 0.0
                _record(tally, TESTS, year, day)
            if car != _PARKED:
                stop = _end_of_day(track, tables, timeline, cracks, in_track[:live], car)
                _test(track, tables, timeline, cracks, in_track[:live], car, stop, today)
                if track.has_car and year >= 0:
                    feet = (min(stop, 1.0) - car) * track.miles * FEET_PER_MILE
                    tally.by_month[CAR_DAYS, year, MONTH_OF_DAY[day]] += 1
                    tally.by_month[CAR_FEET, year, MONTH_OF_DAY[day]] += int(feet + 0.5)
                car = stop if stop < 1 else _PARKED

            kept = 0
            for i in range(live):
                crack = cracks[in_track[i]]
                if crack.outcome != SERVICE and (
                    crack.outcome != DETECTED or crack.ended_on > today
                ):
                    in_track[kept] = in_track[i]
                    kept += 1
                    continue
                kind = timeline.types[crack.type]
                federal_found += kind.is_federal * (crack.outcome == DETECTED)
                _record_outcome(tally, tables, kind, crack, year, day)
            live = kept

        if year >= 0:
            tally.counts[CARRIED_OUT, year] = live
        if year >= 0 and (elapsed + 1) * DAYS < timeline.days:
            broken = tally.counts[FEDERAL_SERVICE, year]
            chosen, years_over = choose_tests(
                track, timeline, year, federal_found, broken, feedback[year], years_over
            )


@loop
def _grow(timeline: Timeline, cracks: Array, in_track: Array, today: int) -> None:
    now, before = timeline.clocks[:, today], timeline.clocks[:, max(today - 1, 0)]
    for i in range(len(in_track)):
        crack = cracks[in_track[i]]
        clock = timeline.types[crack.type].clock
        crack.tick += now[clock] - before[clock]
        if crack.tick >= crack.critical:
            crack.outcome = SERVICE


@loop
def _break_in_cold(
    tables: Tables,
    timeline: Timeline,
    weather_starts: Array,
    cracks: Array,
    in_track: Array,
    year: int,
    day: int,
) -> None:
    """Break the cracks that are too large for the day's low."""
    month = MONTH_OF_DAY[day]
    for index in range(len(timeline.types) * (len(in_track) > 0)):
        kind = timeline.types[index]
        if kind.weather_years == 0:
            continue
        row = kind.first_month + 12 * ((weather_starts[index] + year) % kind.weather_years) + month
        strength = tables.strength[row, day - MONTH_STARTS[month]]
        for i in range(len(in_track)):
            crack = cracks[in_track[i]]
            if crack.type == index and breaks_in_cold(
                crack.tick - crack.formed, crack.life, strength
            ):
                crack.outcome = SERVICE


@loop
def _record(tally: Tally, count: int, year: int, day: int) -> None:
    if year >= 0:
        tally.counts[count, year] += 1
        tally.by_month[count, year, MONTH_OF_DAY[day]] += 1


@loop
def _record_outcome(
    tally: Tally, tables: Tables, kind: Record, crack: Record, year: int, day: int
) -> None:
    if year < 0:
        return
    _record(tally, crack.outcome, year, day)
    tally.by_type[year, kind.index, 12 * crack.outcome + MONTH_OF_DAY[day]] += 1
    if crack.outcome == DETECTED:
        tally.by_size[year, tables.size_class[kind.stages, crack.stage]] += 1
    else:
        tally.counts[FEDERAL_SERVICE, year] += kind.is_federal


@loop
def _is_exposed(crack: Record) -> bool:
    """Large enough to find, not broken today, and not already waiting for its repair."""
    return crack.detectable <= crack.tick and crack.outcome not in (SERVICE, DETECTED)


@loop
def _after_a_test(tables: Tables, timeline: Timeline, crack: Record) -> tuple[int, float, bool]:
    """A crack's stage, its probability of being undetected, and whether its repair would wait."""
    row, ticks = timeline.types[crack.type].stages, crack.tick - crack.detectable
    stage = stage_at(ticks, crack.stages_per_tick)
    seen = max(tables.apparent[row, stage] - crack.masked + 1, 0)
    delayed = repair_is_delayed(
        timeline.lifespans[crack.type].urgent_stage, ticks, crack.stages_per_tick
    )
    return int(stage), crack.undetected * tables.undetected[row, seen], delayed


@loop
def _test(
    track: Record,
    tables: Tables,
    timeline: Timeline,
    cracks: Array,
    in_track: Array,
    start: float,
    stop: float,
    today: int,
) -> None:
    for i in range(len(in_track)):
        crack = cracks[in_track[i]]
        if start <= crack.position < stop and _is_exposed(crack):
            crack.stage, crack.undetected, delayed = _after_a_test(tables, timeline, crack)
            if crack.undetected < crack.uniform:
                crack.outcome, crack.ended_on = DETECTED, today + track.delay_days * delayed


@loop
def _end_of_day(
    track: Record, tables: Tables, timeline: Timeline, cracks: Array, in_track: Array, start: float
) -> float:
    """How far the car gets today: its day's miles, or just past the gang's last repair."""
    reach = start + track.car_reach
    reach = reach if reach < 1 - 1e-9 else 1.0
    if track.repairs_per_day == 0:
        return reach
    for _ in range(track.repairs_per_day):
        nearest = reach
        for i in range(len(in_track)):
            crack = cracks[in_track[i]]
            if start <= crack.position < nearest and _is_exposed(crack):
                _, undetected, delayed = _after_a_test(tables, timeline, crack)
                if undetected < crack.uniform and not delayed:
                    nearest = crack.position
        if nearest == reach:
            return reach
        start = nearest + 1e-15
    return start
