"""A segment's tests and months as readings of its clocks, for the block kernel."""

from typing import NamedTuple

import numpy as np

from simengine.engine.inputs.records import NO_FEEDBACK, Array, Record, signed
from simengine.engine.jit import helper, loop
from simengine.engine.time.schedule import AS_PLANNED, list_tests
from simengine.engine.time.timeline import Timeline
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY, MONTH_STARTS

LAST_TICK = 2**31 - 1
_TICK_BITS = 30
_CELLS_PER_TEST, _CELLS_PER_MONTH = 16, 2
_ALL_CHOICES = (DAYS + 1) * (DAYS + 2) // 2  # room for a year of every frequency

TEST = np.dtype([("day", "i4"), ("month", "u4"), ("year", "u4")], align=True)


class Calendar(NamedTuple):
    """The planned tests come first, then any that feedback chose.

    Each list ends with a sentinel, a test after the end of the run.
    A test's month and year are as outcomes are counted; see `counted_month`.
    """

    tests: Array
    test_ticks: Array  # [clock, test]
    month_ends: Array  # [clock, month]
    # [clock, tick >> guide_bits]: where to start the search for that tick's test and month.
    test_guide: Array
    month_guide: Array
    chosen_guide: Array  # under feedback, for each choice: this year's first test from each month
    guide_bits: np.uint32
    never: np.uint32  # the sentinel of the planned tests


@helper
def build_calendar(track: Record, timeline: Timeline) -> Calendar:
    clocks, months, planned = len(timeline.clocks), timeline.days // DAYS * 12, len(timeline.tests)
    room = planned + 2 + _ALL_CHOICES * (track.rule != NO_FEEDBACK)
    bits = _TICK_BITS
    while 1 << (_TICK_BITS - bits) < max(_CELLS_PER_TEST * planned, _CELLS_PER_MONTH * months):
        bits -= 1
    guides = np.empty((2, clocks, 1 << (_TICK_BITS - bits)), np.uint32)
    calendar = Calendar(
        np.empty(room, TEST),
        np.empty((clocks, room), np.int32),
        np.empty((clocks, months + 1), np.int32),
        guides[0],
        guides[1],
        np.empty(12 * (DAYS + 2) * (track.rule != NO_FEEDBACK), np.uint32),
        np.uint32(bits),
        np.uint32(planned),
    )
    _enter_tests(calendar, track, timeline, timeline.tests, 0)
    for clock in range(clocks):
        ends = calendar.month_ends[clock]
        for month in range(months):
            ends[month] = timeline.clocks[clock, first_day_of(month + 1) - 1]
        ends[months] = LAST_TICK
        _fill_guide(calendar.test_ticks[clock], bits, calendar.test_guide[clock])
        _fill_guide(ends, bits, calendar.month_guide[clock])
    return calendar


@loop
def _fill_guide(ticks: Array, bits: int, guide: Array) -> None:
    entry = np.uint64(0)
    for cell in range(len(guide)):
        while ticks[entry] < cell << bits:
            entry += np.uint64(1)
        guide[cell] = entry


@loop
def _enter_tests(
    calendar: Calendar, track: Record, timeline: Timeline, days: Array, at: int
) -> None:
    for k in range(len(days) + 1):
        test, is_real = calendar.tests[at + k], k < len(days)
        test.day = days[k] if is_real else timeline.days
        test.month = counted_month(track, month_of(test.day))
        test.year = test.month // 12
        for clock in range(len(timeline.clocks)):
            calendar.test_ticks[clock, at + k] = (
                timeline.clocks[clock, test.day] if is_real else LAST_TICK
            )


@loop
def enter_choices(
    calendar: Calendar,
    track: Record,
    timeline: Timeline,
    elapsed: int,
    choices: Array,
    first_tests: Array,
    scratch: Array,
) -> None:
    """List a year's tests for each choice that was made, and each replication's guide to them."""
    known, days, at = scratch[0], scratch[1], len(timeline.tests) + 1
    for choice in range(len(known)):
        known[choice] = 0
    for i in range(len(choices)):
        choice = choices[i]
        if choice != AS_PLANNED and not known[choice]:
            _enter_tests(
                calendar, track, timeline, days[: list_tests(timeline, elapsed, choice, days)], at
            )
            _guide_by_month(calendar, elapsed, at, 12 * (choice + 1))
            known[choice], at = 1, at + choice + 1
        first_tests[i] = 0 if choice == AS_PLANNED else 12 * (choice + 1)
    _guide_by_month(calendar, elapsed, signed(timeline.first_test[elapsed]), 0)


@loop
def _guide_by_month(calendar: Calendar, elapsed: int, test: int, row: int) -> None:
    for month in range(12):
        while calendar.tests[test].day < first_day_of(12 * elapsed + month):
            test += 1
        calendar.chosen_guide[row + month] = test


@loop
def month_of(day: int) -> int:
    """Months count from the start of the warm-up, as days do."""
    whole = np.uint32(day)
    return 12 * np.int64(whole // np.uint32(DAYS)) + MONTH_OF_DAY[whole % np.uint32(DAYS)]


@loop
def first_day_of(month: int) -> int:
    whole = np.uint32(month)
    return DAYS * np.int64(whole // np.uint32(12)) + MONTH_STARTS[whole % np.uint32(12)]


@loop
def counted_month(track: Record, month: int) -> int:
    """As outcomes are counted: year 1 begins at 12, and the whole warm-up lies before that."""
    return max(month - 12 * track.warmup + 12, 0)
