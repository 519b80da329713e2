"""The event kernel where each defect grows at its own pace.

Defects in track are held as parallel arrays and advance a year at a time. Each test is a few
branch-free loops over a block of them, which LLVM turns into vector instructions.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.curves import STAGES
from simengine.engine.formation import Defects, cohort
from simengine.engine.jit import helper, kernel
from simengine.engine.records import Array, Record, Tables
from simengine.engine.tally import DETECTED, SERVICE, Tally, close_books, count_tests
from simengine.engine.timeline import Timeline, build_timeline, own_lifespan, stage_at
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY, MONTH_STARTS

_BLOCK = 1024
_POOL = 16_384  # defects taken on together: enough for long loops, few enough to stay in cache


class Pool(NamedTuple):
    ripe: Array  # the clock when it becomes detectable
    due: Array  # the clock when it breaks
    stages_per_tick: Array
    missed: Array  # the chance that every test so far would miss it
    luck: Array
    replication: Array


class Scratch(NamedTuple):
    """Working arrays for one block."""

    stage: Array
    miss: Array
    found: Array  # month * STAGES + stage of the test that found it, or -1
    order: Array


@kernel
def follow_in_blocks(
    chosen: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    scratch = Scratch(
        np.empty(_BLOCK, np.uint16),
        np.empty(_BLOCK, np.float32),
        np.empty(_BLOCK, np.int32),
        np.empty((3, _BLOCK), np.uint16),
    )
    for segment in chosen:
        regime = regimes[segment]
        line = build_timeline(regime, defects.years)
        span = regime.warmup + defects.years
        removed = np.zeros((defects.replications, 2 * span), np.int32)
        first = 0
        while first < defects.replications:
            last, size = _take_replications(defects, segment, regime.warmup, first)
            pool, live = _empty_pool(size), 0
            for elapsed in range(span):
                at = cohort(defects, segment, elapsed - regime.warmup)
                live = _admit(pool, live, regime, tables, line, defects, elapsed, at, first, last)
                live = _advance(
                    pool, live, scratch, regime, tables, line, elapsed, removed, tally, segment
                )
            first = last
        close_books(tally, segment, defects, regime.warmup, removed)
        count_tests(tally, segment, line.is_test, regime.warmup, defects.replications)


@helper
def _take_replications(defects: Defects, segment: int, warmup: int, first: int) -> tuple[int, int]:
    """The end of a run of replications that fills a pool, and how many defects they hold."""
    last, size = first, 0
    while last < defects.replications and size < _POOL:
        for year in range(-warmup, defects.years):
            at = cohort(defects, segment, year) + last
            size += defects.starts[at + 1] - defects.starts[at]
        last += 1
    return last, size


@helper
def _empty_pool(size: int) -> Pool:
    ripe, due = np.empty((2, size), np.int32)
    stages_per_tick, missed, luck = np.empty((3, size), np.float32)
    return Pool(ripe, due, stages_per_tick, missed, luck, np.empty(size, np.uint32))


@helper
def _part(pool: Pool, low: int, high: int) -> Pool:
    return Pool(
        pool.ripe[low:high],
        pool.due[low:high],
        pool.stages_per_tick[low:high],
        pool.missed[low:high],
        pool.luck[low:high],
        pool.replication[low:high],
    )


@helper
def _admit(
    pool: Pool,
    live: int,
    regime: Record,
    tables: Tables,
    line: Timeline,
    defects: Defects,
    elapsed: int,
    at: int,
    first: int,
    last: int,
) -> int:
    """Add the year's new defects to the pool, and return how many it then holds."""
    starts = defects.starts
    low, high = starts[at + first], starts[at + last]
    new = _part(pool, live, live + high - low)
    day, luck, pace = defects.day[low:high], defects.luck[low:high], defects.pace[low:high]
    clock, slowness = line.clock[elapsed * DAYS :], tables.slowness[regime.paces]
    for i in range(len(day)):
        new.due[i], new.stages_per_tick[i] = clock[day[i]], slowness[pace[i]]
    for i in range(len(day)):
        born = new.due[i]
        ripe, life, new.stages_per_tick[i] = own_lifespan(line.lifespan, new.stages_per_tick[i])
        new.ripe[i], new.due[i] = born + ripe, born + life
    for i in range(len(day)):
        new.missed[i], new.luck[i] = 1, luck[i]
    for replication in range(first, last):
        begin, end = starts[at + replication] - low, starts[at + replication + 1] - low
        for j in range(np.uint64(begin), np.uint64(end)):
            new.replication[j] = replication
    return live + high - low


@helper
def _advance(
    pool: Pool,
    live: int,
    scratch: Scratch,
    regime: Record,
    tables: Tables,
    line: Timeline,
    elapsed: int,
    removed: Array,
    tally: Tally,
    segment: int,
) -> int:
    """Take the pool through one year, and return how many defects stay in track."""
    clock = line.clock[elapsed * DAYS : (elapsed + 1) * DAYS]
    tests, count = np.empty(DAYS, np.int64), 0
    for day in range(DAYS):
        tests[count] = day
        count += line.is_test[elapsed * DAYS + day]
    month_ends = np.empty(12, np.int32)
    for month in range(12):
        month_ends[month] = clock[MONTH_STARTS[month + 1] - 1]
    miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
    year, found, order = elapsed - regime.warmup, scratch.found, scratch.order

    kept = 0
    for low in range(0, live, _BLOCK):
        block = _part(pool, low, min(low + _BLOCK, live))
        found[:] = -1
        for k in range(count):
            _test(block, scratch, miss, clock[tests[k]], MONTH_OF_DAY[tests[k]])
        detected, broken, staying = _sort_by_fate(block, scratch, month_ends[11])

        for j in range(detected):
            i = order[DETECTED, j]
            removed[block.replication[i], 2 * elapsed + DETECTED] += 1
            if year >= 0:
                month, stage = divmod(np.uint32(found[i]), np.uint32(STAGES))
                tally.by_month[segment, DETECTED, year, month] += 1
                tally.by_size[segment, year, size_class[stage]] += 1
        for j in range(broken):
            i = order[SERVICE, j]
            removed[block.replication[i], 2 * elapsed + SERVICE] += 1
            if year >= 0:
                months_survived = 0
                for earlier in range(11):
                    months_survived += block.due[i] > month_ends[earlier]
                tally.by_month[segment, SERVICE, year, months_survived] += 1
        _keep(block, order[2, :staying], _part(pool, kept, kept + staying))
        kept += staying
    return kept


@helper
def _test(block: Pool, scratch: Scratch, miss: Array, now: np.int32, month: int) -> None:
    """One test of one block. The look-up has a loop of its own so that the others vectorise."""
    ripe, due, missed, luck = block.ripe, block.due, block.missed, block.luck
    stage, chance, found = scratch.stage, scratch.miss, scratch.found
    for i in range(len(ripe)):
        stage[i] = stage_at(now - ripe[i], block.stages_per_tick[i])
    for i in range(len(ripe)):
        chance[i] = miss[stage[i]]
    for i in range(len(ripe)):
        exposed = (ripe[i] <= now) & (now < due[i]) & (found[i] < 0)
        before, after = missed[i], missed[i] * chance[i]
        earlier, here = found[i], np.int32(month * STAGES + stage[i])
        missed[i] = after if exposed else before
        found[i] = here if exposed & (after < luck[i]) else earlier


@helper
def _sort_by_fate(block: Pool, scratch: Scratch, year_end: np.int32) -> tuple[int, int, int]:
    """List the detected, the broken and the staying in `scratch.order`, without a branch."""
    order = scratch.order
    detected = broken = staying = 0
    for i in range(len(block.due)):
        is_found, is_due = scratch.found[i] >= 0, block.due[i] <= year_end
        order[DETECTED, np.uint64(detected)] = i
        order[SERVICE, np.uint64(broken)] = i
        order[2, np.uint64(staying)] = i
        detected += is_found
        broken += is_due & ~is_found
        staying += ~is_due & ~is_found
    return detected, broken, staying


@helper
def _keep(block: Pool, staying: Array, front: Pool) -> None:
    for j in range(len(staying)):
        i = staying[j]
        front.ripe[j], front.due[j] = block.ripe[i], block.due[i]
        front.stages_per_tick[j] = block.stages_per_tick[i]
        front.missed[j], front.luck[j] = block.missed[i], block.luck[i]
        front.replication[j] = block.replication[i]
