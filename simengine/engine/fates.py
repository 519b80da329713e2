"""The event kernel where all defects grow alike: those of one day share a table of fates.

A row of the table lists the tests that such a defect meets while it can be found, each with the
chance that all of them so far miss it, and then its break. A defect's luck picks the column.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.formation import LUCK_BITS, Defects, cohort, day_of
from simengine.engine.jit import helper, kernel, loop
from simengine.engine.records import Array, Tables
from simengine.engine.tally import DETECTED, SERVICE, Tally, close_books, count_tests
from simengine.engine.timeline import Timeline, build_timeline, own_lifespan, stage_at
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

_BLOCK = 1024
_LANES, _LANE_MAX = 8, 255  # byte-wide counters in one register


class Fates(NamedTuple):
    """Flat tables of DAYS rows by `width` columns. Years count from the year of forming."""

    width: int  # a power of two, at least 4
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
    cells = np.empty(_BLOCK, np.uint32)
    for segment in chosen:
        regime = regimes[segment]
        line = build_timeline(regime, defects.years)
        miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
        span = regime.warmup + defects.years
        # Twice the span leaves room for outcomes after the run, which are never read.
        removed = np.zeros((defects.replications, 4 * span + _LANES), np.int32)
        fates = _tabulate(line, 0, miss, size_class)
        for elapsed in range(span):
            # Tests by date repeat every year, and so do the fates.
            if elapsed and regime.interval_mgt:
                fates = _tabulate(line, elapsed, miss, size_class)
            year = elapsed - regime.warmup
            _settle(fates, defects, cohort(defects, segment, year), removed, 2 * elapsed, cells)
            _add_totals(tally, segment, year, fates)
        close_books(tally, segment, defects, regime.warmup, removed)
        count_tests(tally, segment, line.is_test, regime.warmup, defects.replications)


@helper
def _tabulate(line: Timeline, elapsed: int, miss: Array, size_class: Array) -> Fates:
    clock, is_test = line.clock[elapsed * DAYS :], line.is_test[elapsed * DAYS :]
    ripe, life, stages_per_tick = own_lifespan(line.lifespan, np.float32(1))

    # Later defects ripen and break later, so three cursors sweep the year once.
    tests, cursors = np.empty(len(clock), np.int32), np.empty((3, DAYS), np.int32)
    first_test, last_test, breaks_on = cursors[0], cursors[1], cursors[2]
    first = found = due = most = 0
    for day in range(DAYS):
        while due < len(clock) and clock[due] - clock[day] < life:
            tests[found] = due
            found += is_test[due]
            due += 1
        while first < found and clock[tests[first]] - clock[day] < ripe:
            first += 1
        first_test[day], last_test[day], breaks_on[day] = first, found, due
        most = max(most, found - first)

    width = 4
    while width <= most:
        width *= 2
    whole = np.zeros((5, DAYS * width), np.uint32)
    lane = np.empty(DAYS * width * (2 * (due // DAYS) < _LANES), np.uint64)
    fates = Fates(width, whole[0], whole[1], lane, whole[2], whole[3], whole[4])
    for day in range(DAYS):
        cell, missed = day * width, np.float32(1)
        for k in range(first_test[day], last_test[day]):
            stage = stage_at(clock[tests[k]] - clock[day] - ripe, stages_per_tick)
            missed *= miss[stage]
            fates.limit[cell] = (day << LUCK_BITS) + int(missed * 2.0**LUCK_BITS)
            fates.size_class[cell] = size_class[stage]
            fates.outcome[cell] = 2 * (tests[k] // DAYS) + DETECTED
            fates.month[cell] = MONTH_OF_DAY[tests[k] % DAYS]
            cell += 1
        fates.outcome[cell] = 2 * (breaks_on[day] // DAYS) + SERVICE
        fates.month[cell] = MONTH_OF_DAY[breaks_on[day] % DAYS]
    for cell in range(len(fates.lane)):
        fates.lane[cell] = np.uint64(1) << np.uint64(8 * fates.outcome[cell])
    return fates


@loop
def _settle(
    fates: Fates, defects: Defects, at: int, removed: Array, offset: int, cells: Array
) -> None:
    """Count one year's defects, by replication into `removed` and by cell into `fates.hits`."""
    starts = defects.starts
    end = starts[at + defects.replications]
    replication = 0
    for low in range(starts[at], end, _BLOCK):
        high = min(low + _BLOCK, end)
        _find_cells(fates, defects.mark[low:high], cells)
        here = low
        while here < high:
            stop = min(starts[at + replication + 1], high, here + _LANE_MAX)
            _count(fates, cells[here - low : stop - low], removed[replication, offset:])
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
def _count(fates: Fates, cells: Array, removed: Array) -> None:
    if not len(fates.lane):
        for i in range(len(cells)):
            fates.hits[cells[i]] += 1
            removed[fates.outcome[cells[i]]] += 1
        return
    # Most defects share a few outcomes, whose counters in memory would wait on one another.
    lanes = np.uint64(0)
    for i in range(len(cells)):
        fates.hits[cells[i]] += 1
        lanes += fates.lane[cells[i]]
    for outcome in range(_LANES):
        removed[outcome] += np.uint8(lanes >> np.uint64(8 * outcome))


@loop
def _add_totals(tally: Tally, segment: int, formed_in: int, fates: Fates) -> None:
    """Move the hits into the totals by month and size."""
    hits = fates.hits
    by_month, by_size = tally.by_month[segment], tally.by_size[segment]
    for cell in range(len(hits)):
        year, fate = formed_in + (fates.outcome[cell] >> 1), fates.outcome[cell] & 1
        if 0 <= year < len(by_size):
            by_month[fate, year, fates.month[cell]] += hits[cell]
            by_size[year, fates.size_class[cell]] += hits[cell] * (fate == DETECTED)
        hits[cell] = 0
