"""The event kernel where all defects grow alike: those of one day share a table of fates.

A row of the table lists the tests that such a defect meets while it can be found, each with the
chance that all of them so far miss it, and then its break. A defect's luck picks the column.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.formation import Defects, cohort
from simengine.engine.jit import helper, kernel
from simengine.engine.records import Array, Tables
from simengine.engine.tally import DETECTED, SERVICE, Tally, close_books, count_tests
from simengine.engine.timeline import Timeline, build_timeline, own_lifespan, stage_at
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

_BLOCK = 2048


class Fates(NamedTuple):
    """Flat tables of DAYS rows by `width` columns. Years count from the year of forming."""

    width: int  # a power of two
    missed: Array
    outcome: Array  # 2 * year + fate
    month: Array
    size_class: Array


@kernel
def follow_by_table(
    chosen: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    for segment in chosen:
        regime = regimes[segment]
        line = build_timeline(regime, defects.years)
        miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
        span = regime.warmup + defects.years
        # Twice the span leaves room for outcomes after the run, which are never read.
        removed = np.zeros((defects.replications, 4 * span), np.int32)
        fates = _tabulate(line, 0, miss, size_class)
        for elapsed in range(span):
            # Tests by date repeat every year, and so do the fates.
            if elapsed and regime.interval_mgt:
                fates = _tabulate(line, elapsed, miss, size_class)
            year = elapsed - regime.warmup
            hits = _settle(fates, defects, cohort(defects, segment, year), removed, 2 * elapsed)
            _add_totals(tally, segment, year, fates, hits)
        close_books(tally, segment, defects, regime.warmup, removed)
        count_tests(tally, segment, line.is_test, regime.warmup, defects.replications)


@helper
def _tabulate(line: Timeline, elapsed: int, miss: Array, size_class: Array) -> Fates:
    clock, is_test = line.clock[elapsed * DAYS :], line.is_test[elapsed * DAYS :]
    ripe, life, stages_per_tick = own_lifespan(line.lifespan, np.float32(1))

    # Later defects ripen and break later, so three cursors sweep the year once.
    tests, found = np.empty(len(clock), np.int64), 0
    first_test, last_test, breaks_on = np.empty((3, DAYS), np.int64)
    first = due = most = 0
    for day in range(DAYS):
        while due < len(clock) and clock[due] - clock[day] < life:
            tests[found] = due
            found += is_test[due]
            due += 1
        while first < found and clock[tests[first]] - clock[day] < ripe:
            first += 1
        first_test[day], last_test[day], breaks_on[day] = first, found, due
        most = max(most, found - first)

    width = 2
    while width <= most:
        width *= 2
    fates = Fates(
        width,
        np.zeros(DAYS * width, np.float32),
        np.zeros(DAYS * width, np.uint16),
        np.zeros(DAYS * width, np.uint8),
        np.zeros(DAYS * width, np.uint8),
    )
    for day in range(DAYS):
        cell, missed = day * width, np.float32(1)
        for k in range(first_test[day], last_test[day]):
            stage = stage_at(clock[tests[k]] - clock[day] - ripe, stages_per_tick)
            missed *= miss[stage]
            fates.missed[cell], fates.size_class[cell] = missed, size_class[stage]
            fates.outcome[cell] = 2 * (tests[k] // DAYS) + DETECTED
            fates.month[cell] = MONTH_OF_DAY[tests[k] % DAYS]
            cell += 1
        fates.outcome[cell] = 2 * (breaks_on[day] // DAYS) + SERVICE
        fates.month[cell] = MONTH_OF_DAY[breaks_on[day] % DAYS]
    return fates


@helper
def _settle(fates: Fates, defects: Defects, at: int, removed: Array, offset: int) -> Array:
    """Count one year's defects into `removed`, and return how many met each cell's fate."""
    hits = np.zeros(len(fates.missed), np.int32)
    cells = np.empty(_BLOCK, np.uint32)
    starts, outcome, shift = defects.starts, fates.outcome, np.uint64(offset)
    end = starts[at + defects.replications]
    replication = 0
    for low in range(starts[at], end, _BLOCK):
        high = min(low + _BLOCK, end)
        _find_cells(fates, defects.day[low:high], defects.luck[low:high], cells)
        here = low
        while here < high:
            stop = min(starts[at + replication + 1], high)
            for i in range(np.uint64(here - low), np.uint64(stop - low)):
                cell = cells[i]
                hits[cell] += 1
                removed[np.uint64(replication), shift + outcome[cell]] += 1
            here = stop
            replication += stop == starts[at + replication + 1]
    return hits


@helper
def _find_cells(fates: Fates, day: Array, luck: Array, cells: Array) -> None:
    """A binary search along each defect's row, one halving for the whole block at a time."""
    for i in range(len(day)):
        cells[i] = day[i] * fates.width
    step = fates.width // 2
    while step:
        probe = fates.missed[step - 1 :]
        for i in range(len(day)):
            cells[i] += step * (probe[cells[i]] >= luck[i])
        step //= 2


@helper
def _add_totals(tally: Tally, segment: int, formed_in: int, fates: Fates, hits: Array) -> None:
    by_month, by_size = tally.by_month[segment], tally.by_size[segment]
    for cell in range(len(hits)):
        year, fate = formed_in + (fates.outcome[cell] >> 1), fates.outcome[cell] & 1
        if 0 <= year < len(by_size):
            by_month[fate, year, fates.month[cell]] += hits[cell]
            by_size[year, fates.size_class[cell]] += hits[cell] * (fate == DETECTED)
