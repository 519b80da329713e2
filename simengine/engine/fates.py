"""The event kernel where all defects grow alike: those of one day share a table of fates.

A row of the table lists the tests that such a defect meets while it can be found, each with the
chance that all of them so far miss it, and then its break. A defect's luck picks the column.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.formation import LUCK_BITS, Defects, cohort, day_of
from simengine.engine.jit import helper, kernel, loop
from simengine.engine.outputs import DETECTED, SERVICE
from simengine.engine.records import Array, Record, Tables
from simengine.engine.tally import Tally, close_books, count_tests
from simengine.engine.timeline import (
    Timeline,
    build_timeline,
    end_of_wait,
    horizon_of,
    own_lifespan,
    stage_at,
    waits,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

BLOCK = 1024
LANES, _LANE_MAX = 8, 255  # byte-wide counters in one register


class Fates(NamedTuple):
    """Flat tables of DAYS rows by `width` columns. Years count from the year of forming."""

    width: int  # a power of two, at least 4
    columns: int  # of those, the most that any row uses
    limit: Array  # a defect whose mark is below this has been missed so far
    outcome: Array  # 2 * year + fate
    lane: Array  # 1 << 8 * outcome; empty where the outcomes are too many for that
    month: Array
    size_class: Array
    hits: Array


@kernel
def follow_by_table(
    chosen: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    cells, sums = np.empty(BLOCK, np.uint32), np.empty(BLOCK + 1, np.uint64)
    for segment in chosen:
        regime = regimes[segment]
        line = build_timeline(regime, defects.years)
        miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
        span = regime.warmup + defects.years
        # Twice the span leaves room for outcomes after the run, which are never read.
        removed = np.zeros((defects.replications, 4 * span + LANES), np.int32)
        # Where every year is like the last, so are the fates.
        repeats = not (
            regime.interval_mgt or regime.traffic_growth or regime.renewal < defects.years
        )
        for elapsed in range(span):
            if elapsed == 0 or not repeats:
                fates = tabulate(regime, line, elapsed, miss, size_class)
            year = elapsed - regime.warmup
            at = cohort(defects, segment, year)
            settle(fates, defects, at, defects.replications, removed, 2 * elapsed, cells, sums)
            add_totals(tally, segment, year, fates)
            days = line.tests[line.first_test[elapsed] : line.first_test[elapsed + 1]]
            count_tests(tally, segment, year, days, 0, defects.replications)
        close_books(tally, segment, defects, regime, removed)


@helper
def tabulate(regime: Record, line: Timeline, elapsed: int, miss: Array, size_class: Array) -> Fates:
    clock, tests, new_year = line.clock, line.tests, elapsed * DAYS
    ripe, life, stages_per_tick = own_lifespan(line.lifespan, np.float32(1))
    cursors = np.empty((3, DAYS), np.int32)
    most = _find_windows(regime, line, elapsed, ripe, life, cursors)
    first_test, last_test, breaks_on = cursors[0], cursors[1], cursors[2]

    width = 4
    while width <= most:
        width *= 2
    whole = np.zeros((5, DAYS * width), np.uint32)
    outcomes = 2 * (breaks_on[DAYS - 1] // DAYS - elapsed + 1)
    lane = np.empty(DAYS * width * (outcomes <= LANES), np.uint64)
    fates = Fates(width, most + 1, whole[0], whole[1], lane, whole[2], whole[3], whole[4])
    for day in range(DAYS):
        cell, missed, born = day * width, np.float32(1), clock[new_year + day]
        for k in range(first_test[day], last_test[day]):
            age = clock[tests[k]] - born - ripe
            stage = stage_at(age, stages_per_tick)
            missed *= miss[stage]
            fates.limit[cell] = (day << LUCK_BITS) + int(missed * 2.0**LUCK_BITS)
            fates.size_class[cell] = size_class[stage]
            ended_on, fate = tests[k], DETECTED
            if waits(line.lifespan, age, stages_per_tick):
                ended_on, fate = end_of_wait(regime, line, tests[k], born + life)
            fates.outcome[cell] = 2 * (ended_on // DAYS - elapsed) + fate
            fates.month[cell] = MONTH_OF_DAY[ended_on % DAYS]
            cell += 1
        fates.outcome[cell] = 2 * (breaks_on[day] // DAYS - elapsed) + SERVICE
        fates.month[cell] = MONTH_OF_DAY[breaks_on[day] % DAYS]
    for cell in range(len(lane)):
        lane[cell] = np.uint64(1) << np.uint64(8 * fates.outcome[cell])
    return fates


@loop
def _find_windows(
    regime: Record, line: Timeline, elapsed: int, ripe: np.int32, life: np.int32, cursors: Array
) -> int:
    """For each day of forming: its first test, the end of its tests, and the day of its break.

    Later defects ripen and break later, so three cursors sweep the year once. Returns the most
    tests that any defect meets.
    """
    clock, tests, never = line.clock, line.tests, len(line.clock)
    horizon = horizon_of(regime, line, elapsed * DAYS)
    first = last = line.first_test[elapsed]
    due, most = elapsed * DAYS, 0
    for day in range(DAYS):
        born = clock[elapsed * DAYS + day]
        while due < horizon and clock[due] - born < life:
            due += 1
        while last < len(tests) and tests[last] < due:
            last += 1
        while first < last and clock[tests[first]] - born < ripe:
            first += 1
        cursors[0, day], cursors[1, day] = first, last
        cursors[2, day] = due if due < horizon else never
        most = max(most, last - first)
    return most


@loop
def settle(
    fates: Fates,
    defects: Defects,
    at: int,
    cohorts: int,
    removed: Array,
    offset: int,
    cells: Array,
    sums: Array,
) -> None:
    """Count one year's defects, by replication into `removed` and by cell into `fates.hits`."""
    starts = defects.starts
    end = starts[at + cohorts]
    replication = 0
    for low in range(starts[at], end, BLOCK):
        high = min(low + BLOCK, end)
        _find_cells(fates, defects.mark[low:high], cells)
        _add_up(fates, cells[: high - low], sums)
        here = low
        while here < high:
            stop = min(starts[at + replication + 1], high, here + _LANE_MAX)
            own = removed[replication, offset:]
            if len(fates.lane):
                lanes = sums[stop - low] - sums[here - low]
                for outcome in range(LANES):
                    own[outcome] += np.uint8(lanes >> np.uint64(8 * outcome))
            else:
                for i in range(here - low, stop - low):
                    own[fates.outcome[cells[i]]] += 1
            here = stop
            replication += stop == starts[at + replication + 1]


@loop
def _find_cells(fates: Fates, marks: Array, cells: Array) -> None:
    """A binary search along each defect's row, one step for a whole block at a time."""
    for i in range(len(marks)):
        cells[i] = day_of(marks[i]) * np.uint32(fates.width)
    step = fates.width // 2
    while step > 2:
        probe = fates.limit[step - 1 :]
        for i in range(len(marks)):
            cells[i] += step * (marks[i] < probe[cells[i]])
        step //= 2
    for i in range(len(marks)):
        cell, mark = np.uint64(cells[i]), marks[i]
        cell += np.uint64(2) * np.uint64(mark < fates.limit[cell + np.uint64(1)])
        cells[i] = cell + np.uint64(mark < fates.limit[cell])


@loop
def _add_up(fates: Fates, cells: Array, sums: Array) -> None:
    """Count hits, and keep running totals of the lanes, whose differences give any cohort's.

    Most defects share a few outcomes, whose counters in memory would wait on one another.
    """
    if not len(fates.lane):
        for i in range(len(cells)):
            fates.hits[cells[i]] += 1
        return
    lanes = sums[0] = np.uint64(0)
    for i in range(len(cells)):
        cell = cells[i]
        fates.hits[cell] += 1
        lanes += fates.lane[cell]
        sums[i + 1] = lanes


@loop
def add_totals(tally: Tally, segment: int, formed_in: int, fates: Fates) -> None:
    """Move the hits into the totals by month and size."""
    hits = fates.hits
    by_month, by_size = tally.by_month[segment], tally.by_size[segment]
    for row in range(0, len(hits), fates.width):
        for cell in range(row, row + fates.columns):
            year, fate = formed_in + (fates.outcome[cell] >> 1), fates.outcome[cell] & 1
            if 0 <= year < len(by_size):
                by_month[fate, year, fates.month[cell]] += hits[cell]
                by_size[year, fates.size_class[cell]] += hits[cell] * (fate == DETECTED)
            hits[cell] = 0
