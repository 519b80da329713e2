"""The event kernel for a detector car, which takes days over a test and stops for repairs.

How far the car gets depends on what it finds, so a replication's defects are followed together.
They lie in order of position, and a bit marks each one that is large enough to matter.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import Defects, defects_in, first_year
from simengine.engine.inputs.records import Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.kernels.breaking import (
    UNBROKEN,
    earliest_month,
    find_weather,
    month_of_cold_break,
)
from simengine.engine.kernels.lineside import NO_CRACK, PLACED, Lineside, lay_out_cracks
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
from simengine.engine.time.calendars import Calendar, build_calendar, counted_month, month_of
from simengine.engine.time.timeline import Timeline, build_timeline, horizon_of, stage_at, waits
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

_ONE, _SIX, _BITS = np.uint64(1), np.uint64(6), np.uint64(63)
# De Bruijn's sequence gives each single bit its own six top bits of the product.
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
    rail: Record, track: Record, tables: Tables, defects: Defects, tally: Tally, feedback: Array
) -> None:
    """Simulate a batch of the replications of one segment, which must have no feedback."""
    timeline, earliest = (
        build_timeline(track, tables, defects.years),
        first_year(rail, track.warmup),
    )
    calendar, totals = build_calendar(track, timeline), new_totals(timeline, defects)
    own = _Segment(
        track, tables, timeline, calendar, np.empty(defects.replications, np.uint32), totals
    )
    find_weather(rail, track, defects, timeline, own.weather_rows)
    most = 0
    for one in range(defects.replications):
        most = max(most, defects_in(defects, earliest, one))
    side = Lineside(
        np.empty(most, PLACED),
        np.empty(timeline.days // DAYS * 12, np.uint32),
        np.empty((2, most), np.float64),
        np.empty((2, most + 1), np.uint32),
        tally.by_type,
    )
    marks = np.zeros(most // 64 + 1, np.uint64)
    for one in range(defects.replications):
        count = lay_out_cracks(side, rail, track, tables, timeline, calendar, defects, one)
        _run_tests(
            own, side, marks[: count // 64 + 1], one, tally.counts[TESTS, one], tally.by_month
        )
    add_totals(tally, totals, track, timeline, defects, earliest)


@loop
def _run_tests(
    own: _Segment, side: Lineside, marks: Array, one: int, tests: Array, by_month: Array
) -> None:
    """The old rail's days, and then the new rail's. A test that falls due waits for the car."""
    track, planned = own.track, own.timeline.tests
    today = due = marked = at = horizon = 0
    car = 1.0  # its position; at 1 it is parked
    while horizon < own.timeline.days:
        horizon = horizon_of(track, own.timeline, horizon)
        while True:
            if car >= 1 and due < len(planned):
                today = max(today, planned[due])
            if today >= horizon or (car >= 1 and due == len(planned)):
                break
            year, month = today // DAYS - track.warmup, MONTH_OF_DAY[today % DAYS]
            if car >= 1:
                car, at = 0.0, 0
                while due < len(planned) and planned[due] <= today:
                    due += 1
                if year >= 0:
                    tests[year] += 1
                    by_month[TESTS, year, month] += 1
            marked = _mark(side, marks, marked, month_of(today))
            stop, at = _test_one_day(own, side.cracks, marks, at, car, today, horizon, one)
            if year >= 0:
                feet = (min(stop, 1.0) - car) * track.miles * FEET_PER_MILE
                by_month[CAR_DAYS, year, month] += 1
                by_month[CAR_FEET, year, month] += int(feet + 0.5)
            car, today = stop, today + 1
        marked = _mark(side, marks, marked, month_of(horizon - 1))
        for word in range(len(marks)):
            while marks[word]:
                crack = side.cracks[(np.uint64(word) << _SIX) + _lowest(marks[word])]
                marks[word] &= marks[word] - _ONE
                _has_broken(own, crack, horizon - 1, one)


@loop
def _mark(side: Lineside, marks: Array, first: int, last: int) -> int:
    """Mark the cracks that come to matter in these months, and return the month after."""
    for month in range(first, last + 1):
        at = np.uint64(side.by_month[month])
        while at != NO_CRACK:
            marks[at >> _SIX] |= _ONE << (at & _BITS)
            at = np.uint64(side.links[1, at])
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
        if track.delay_days and is_found and waits(urgent_stage, grown, crack.stages_per_tick):
            day = today + track.delay_days
            if not _has_broken(own, crack, min(day, horizon - 1), one) and day < horizon:
                _count(own, crack, DETECTED, month_of(day), signed(column), one)
            continue
        totals.by_month[crack.type, month, column] += is_found
        totals.by_replication[np.uint64(kind.is_federal), DETECTED, year, replication] += is_found
        repairs -= signed(is_found)
        if repairs == 0 and track.repairs_per_day:
            return crack.position + 1e-15, first


@loop
def _has_broken(own: _Segment, crack: Record, last_day: int, one: int) -> bool:
    """Whether it breaks the rail by that day, in which case the break is counted."""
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
        _count(own, crack, SERVICE, month, signed(BROKEN), one)
    return month != UNBROKEN


@loop
def _count(own: _Segment, crack: Record, outcome: int, month: int, column: int, one: int) -> None:
    counted, is_federal = counted_month(own.track, month), own.timeline.types[crack.type].is_federal
    own.totals.by_month[crack.type, counted, column] += 1
    own.totals.by_replication[is_federal, outcome, counted // 12, one] += 1
