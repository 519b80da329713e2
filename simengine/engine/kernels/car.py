"""The event kernel for a detector car, which takes days over a test and stops for repairs.

How far the car gets depends on what it finds, so a replication's defects are followed together.
They are sorted by position, and a bit marks each one that is large enough to be found or to break.
This kernel also makes the defect log, since it keeps a record for each defect.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import Defects, first_year
from simengine.engine.inputs.records import NO_FEEDBACK, Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.kernels.breaking import (
    UNBROKEN,
    earliest_month,
    find_weather,
    month_of_cold_break,
)
from simengine.engine.kernels.cracks import NO_CRACK, CrackList, list_cracks, new_crack_list
from simengine.engine.outputs.names import (
    CAR_DAYS,
    CAR_FEET,
    DETECTED,
    FEET_PER_MILE,
    SERVICE,
    TESTS,
)
from simengine.engine.outputs.tally import Tally
from simengine.engine.outputs.totals import BROKEN, Totals, add_totals, new_totals
from simengine.engine.time.calendar import (
    Calendar,
    build_calendar,
    counted_month,
    first_day_of,
    month_of,
)
from simengine.engine.time.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.time.timeline import (
    Timeline,
    breaks_in_cold,
    build_timeline,
    horizon_of,
    repair_is_delayed,
    stage_at,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

_ONE, _SIX, _BITS = np.uint64(1), np.uint64(6), np.uint64(63)
# Multiplying a single bit by this de Bruijn sequence gives six top bits that identify the bit.
_SEQUENCE = 0x03F79D71B4CB0A89
_PLACE_OF_BIT = np.argsort([(_SEQUENCE << bit) % 2**64 >> 58 for bit in range(64)]).astype(
    np.uint64
)


class _Segment(NamedTuple):
    track: Record
    tables: Tables
    timeline: Timeline
    calendar: Calendar
    weather_rows: Array
    totals: Totals


@helper
def follow_with_car(
    rail: Record,
    track: Record,
    tables: Tables,
    defects: Defects,
    tally: Tally,
    feedback: Array,
    log: Array | None = None,
) -> Timeline:
    """Simulate a batch of one segment's replications.

    `log` receives each replication's cracks as they ended, in the order in which they were drawn.
    """
    timeline = build_timeline(track, tables, defects.years, feedback)
    calendar, totals = build_calendar(track, timeline), new_totals(timeline, defects)
    weather_rows, days = np.empty(defects.replications, np.uint32), np.empty(DAYS, np.int32)
    find_weather(rail, track, defects, timeline, weather_rows)
    own = _Segment(track, tables, timeline, calendar, weather_rows, totals)
    earliest, logged = first_year(rail, track.warmup), 0
    listed = new_crack_list(defects, earliest, timeline, tally)
    marks = np.zeros(len(listed.cracks) // 64 + 1, np.uint64)
    for one in range(defects.replications):
        count = list_cracks(listed, rail, track, tables, timeline, calendar, defects, one)
        _run_tests(own, listed, marks[: count // 64 + 1], one, tally, feedback[one], days)
        if log is not None:
            for place in listed.links[0, :count]:
                if listed.cracks[place].outcome == SERVICE:
                    _find_day_of_break(own, listed.cracks[place], one)
                log[logged] = listed.cracks[place]
                logged += 1
    add_totals(tally, totals, track, timeline, defects, earliest)
    return timeline


@loop
def _run_tests(
    own: _Segment,
    listed: CrackList,
    marks: Array,
    one: int,
    tally: Tally,
    feedback: Array,
    days: Array,
) -> None:
    """Run one replication's tests, a year at a time. A test that falls due waits for the car."""
    track, timeline = own.track, own.timeline
    today = marked = at = years_over = 0
    car, chosen, is_overdue = 1.0, AS_PLANNED, False  # at position 1 the car is parked
    for elapsed in range(timeline.days // DAYS):
        year, end = elapsed - track.warmup, (elapsed + 1) * DAYS
        count, due = list_tests(timeline, elapsed, chosen, days), 0
        horizon = horizon_of(track, timeline, end - 1)
        while today < end and (car < 1 or is_overdue or due < count):
            if car >= 1 and not is_overdue:
                today = max(today, days[due])
            month = MONTH_OF_DAY[today % DAYS]
            if car >= 1:
                car, at, is_overdue = 0.0, 0, False
                while due < count and days[due] <= today:
                    due += 1
                if year >= 0:
                    tally.counts[TESTS, one, year] += 1
                    tally.by_month[TESTS, year, month] += 1
            marked = _mark(listed, marks, marked, month_of(today))
            stop, at = _test_one_day(own, listed.cracks, marks, at, car, today, horizon, one)
            if year >= 0:
                feet = (min(stop, 1.0) - car) * track.miles * FEET_PER_MILE
                tally.by_month[CAR_DAYS, year, month] += 1
                tally.by_month[CAR_FEET, year, month] += int(feet + 0.5)
            car, today = stop, today + 1
        today, is_overdue = end, is_overdue or due < count

        chooses = track.rule != NO_FEEDBACK and year >= 0 and end < timeline.days
        if chooses or end == horizon:
            marked = _mark(listed, marks, marked, month_of(end - 1))
            _count_breaks(own, listed.cracks, marks, end, horizon, one)
        if chooses:
            counts = own.totals.by_replication[1, :, year + 1, one]
            chosen, years_over = choose_tests(
                track, timeline, year, counts[DETECTED], counts[SERVICE], feedback[year], years_over
            )


@loop
def _count_breaks(
    own: _Segment, cracks: Array, marks: Array, end: int, horizon: int, one: int
) -> None:
    """Count the breaks before the day `end`. At the horizon, the other cracks leave too."""
    for word in range(len(marks)):
        bits = marks[word]
        while bits:
            crack, rest = cracks[(np.uint64(word) << _SIX) + _lowest(bits)], bits & (bits - _ONE)
            if _has_broken(own, crack, end - 1, one) or end == horizon:
                marks[word] ^= bits ^ rest
            bits = rest


@loop
def _mark(listed: CrackList, marks: Array, first: int, last: int) -> int:
    """Mark the cracks that become large enough in these months, and return the next month."""
    for month in range(first, last + 1):
        at = np.uint64(listed.by_month[month])
        while at != NO_CRACK:
            marks[at >> _SIX] |= _ONE << (at & _BITS)
            at = np.uint64(listed.links[1, at])
    return max(first, last + 1)


@loop
def _lowest(bits: np.uint64) -> np.uint64:
    lowest = bits & ~(bits - _ONE)
    return _PLACE_OF_BIT[(lowest * np.uint64(_SEQUENCE)) >> np.uint64(58)]


@loop
def _test_one_day(
    own: _Segment,
    cracks: Array,
    marks: Array,
    first: int,
    start: float,
    today: int,
    horizon: int,
    one: int,
) -> tuple[float, int]:
    """One day's testing. Returns where the car stops, and the first crack that it has not met."""
    track, tables, timeline, totals = own.track, own.tables, own.timeline, own.totals
    reach, repairs = start + track.car_reach, track.repairs_per_day
    reach = reach if reach < 1 - 1e-9 else 1.0
    month = np.uint32(counted_month(track, month_of(today)))
    year, replication = month // np.uint32(12), np.uint64(one)
    word = np.uint64(first) >> _SIX
    bits = marks[word] & ~((_ONE << (np.uint64(first) & _BITS)) - _ONE)
    while True:
        while not bits:
            word += _ONE
            if word == len(marks):
                return reach, first
            bits = marks[word]
        place, rest = (word << _SIX) + _lowest(bits), bits & (bits - _ONE)
        crack, bit, bits = cracks[place], bits ^ rest, rest
        if crack.position >= reach:
            return reach, first
        first, kind = signed(place) + 1, timeline.types[crack.type]
        tick = timeline.clocks[np.uint64(kind.clock), np.uint64(today)]
        if tick >= crack.at_risk and _has_broken(own, crack, today, one):
            marks[word] ^= bit
            continue
        grown, row = tick - crack.detectable, np.uint64(kind.stages)
        stage = np.uint32(stage_at(grown, crack.stages_per_tick))
        seen = max(tables.apparent[row, stage] - crack.masked + 1, 0)
        seen *= (grown >= 0) & (crack.position >= start)
        crack.undetected = left = crack.undetected * tables.undetected[row, np.uint64(seen)]
        is_found, column = np.uint64(left < crack.uniform), tables.size_class[row, stage]
        marks[word] ^= bit * is_found
        urgent_stage = timeline.lifespans[crack.type].urgent_stage
        if (
            track.delay_days
            and is_found
            and repair_is_delayed(urgent_stage, grown, crack.stages_per_tick)
        ):
            day = today + track.delay_days
            if not _has_broken(own, crack, min(day, horizon - 1), one) and day < horizon:
                _count(own, crack, DETECTED, day, signed(column), one)
            continue
        crack.outcome = DETECTED if is_found else crack.outcome
        crack.ended_on = today if is_found else crack.ended_on
        totals.by_month[crack.type, month, column] += is_found
        totals.by_replication[np.uint64(kind.is_federal), DETECTED, year, replication] += is_found
        repairs -= signed(is_found)
        if repairs == 0 and track.repairs_per_day:
            return crack.position + 1e-15, first


@loop
def _has_broken(own: _Segment, crack: Record, last_day: int, one: int) -> bool:
    """Return whether a crack breaks the rail by `last_day`, and count the break if so."""
    kind, calendar = own.timeline.types[crack.type], own.calendar
    clock, ends = own.timeline.clocks[kind.clock], calendar.month_ends[kind.clock]
    if clock[last_day] < crack.at_risk:
        return False
    month = earliest_month(
        ends, calendar.month_guide[kind.clock], calendar.guide_bits, crack.at_risk
    )
    if kind.weather_years:
        rows = slice(kind.first_month, kind.first_month + 12 * kind.weather_years)
        weakest, strength = own.tables.weakest[rows], own.tables.strength[rows]
        defect = crack.formed, crack.life, crack.critical, clock[last_day]
        month = month_of_cold_break(
            clock, ends, weakest, strength, defect, month, own.weather_rows[one]
        )
    if month != UNBROKEN:
        _count(own, crack, SERVICE, first_day_of(month), signed(BROKEN), one)
    return month != UNBROKEN


@loop
def _find_day_of_break(own: _Segment, crack: Record, one: int) -> None:
    """Advance `ended_on` from the start of the break's month to its day."""
    kind, first = own.timeline.types[crack.type], crack.ended_on
    month = (month_of(first) + own.weather_rows[one]) % max(12 * kind.weather_years, 1)
    clock, strength = own.timeline.clocks[kind.clock], own.tables.strength[kind.first_month + month]
    while clock[crack.ended_on] < crack.critical:
        grown, today = clock[crack.ended_on] - crack.formed, strength[crack.ended_on - first]
        if kind.weather_years and breaks_in_cold(grown, crack.life, today):
            return
        crack.ended_on += 1


@loop
def _count(own: _Segment, crack: Record, outcome: int, day: int, column: int, one: int) -> None:
    crack.outcome, crack.ended_on = outcome, day
    counted = counted_month(own.track, month_of(day))
    is_federal = own.timeline.types[crack.type].is_federal
    own.totals.by_month[crack.type, counted, column] += 1
    own.totals.by_replication[is_federal, outcome, counted // 12, one] += 1
