"""The event kernel where each defect grows at its own pace, or each replication has its own tests.

Defects in track are held as parallel arrays and advance a year at a time. Each test is a few
branch-free loops over a block of them, which LLVM turns into vector instructions.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.curves import STAGES
from simengine.engine.formation import Defects, cohort, day_of, luck_of
from simengine.engine.jit import helper, kernel, loop
from simengine.engine.outputs import DETECTED, SERVICE
from simengine.engine.records import NO_FEEDBACK, Array, Record, Tables
from simengine.engine.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.tally import Tally, close_books, count_tests
from simengine.engine.timeline import (
    Timeline,
    build_timeline,
    end_of_wait,
    own_lifespan,
    stage_at,
    waits,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY, MONTH_STARTS

_BLOCK = 1024
_STAGE_BITS = STAGES.bit_length() - 1
_NOT_FOUND = np.int32(2**31 - 1)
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
    found: Array  # the day and stage of the test that found it
    order: Array
    month_ends: Array


class Books(NamedTuple):
    """Where one segment's outcomes are counted."""

    removed: Array
    by_month: Array
    by_size: Array


@kernel
def follow_in_blocks(
    chosen: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    scratch = Scratch(
        np.empty(_BLOCK, np.uint32),
        np.empty(_BLOCK, np.float32),
        np.empty(_BLOCK, np.int32),
        np.empty((3, _BLOCK), np.uint16),
        np.empty(12, np.int32),
    )
    test_days = np.empty(DAYS, np.int32)
    for segment in chosen:
        regime = regimes[segment]
        line = build_timeline(regime, defects.years)
        span = regime.warmup + defects.years
        # One more year takes the outcomes after the run, which are never read.
        removed = np.zeros((defects.replications, 2 * span + 2), np.int32)
        first = 0
        while first < defects.replications:
            last, size = _take_replications(defects, segment, regime, first)
            pool, live, chosen_tests, years_over = _empty_pool(size), 0, AS_PLANNED, 0
            for elapsed in range(span):
                year = elapsed - regime.warmup
                live *= year != regime.renewal
                at = cohort(defects, segment, year)
                live = _admit(pool, live, regime, tables, line, defects, elapsed, at, first, last)
                days = test_days[: list_tests(line, elapsed, chosen_tests, test_days)]
                count_tests(tally, segment, year, days, first, last)
                books = Books(removed, tally.by_month[segment], tally.by_size[segment])
                live = _advance(pool, live, scratch, regime, tables, line, elapsed, days, books)
                if regime.rule != NO_FEEDBACK and 0 <= year < defects.years - 1:
                    seen = removed[first, 2 * elapsed :]
                    chosen_tests, years_over = choose_tests(
                        regime, line, year, seen[DETECTED], seen[SERVICE], years_over
                    )
            first = last
        close_books(tally, segment, defects, regime, removed)


@loop
def _take_replications(
    defects: Defects, segment: int, regime: Record, first: int
) -> tuple[int, int]:
    """The end of a run of replications that fills a pool, and how many defects they hold.

    Under feedback each has its own test days, and so a pool to itself.
    """
    last, size = first, 0
    while last < defects.replications and size < _POOL:
        for year in range(-regime.warmup, defects.years):
            at = cohort(defects, segment, year) + last
            size += defects.starts[at + 1] - defects.starts[at]
        last += 1
        if regime.rule != NO_FEEDBACK:
            break
    return last, size


@helper
def _empty_pool(size: int) -> Pool:
    ticks, reals = np.empty((2, size), np.int32), np.empty((3, size), np.float32)
    return Pool(ticks[0], ticks[1], reals[0], reals[1], reals[2], np.empty(size, np.uint32))


@loop
def _part(pool: Pool, low: int, high: int) -> Pool:
    return Pool(
        pool.ripe[low:high],
        pool.due[low:high],
        pool.stages_per_tick[low:high],
        pool.missed[low:high],
        pool.luck[low:high],
        pool.replication[low:high],
    )


@loop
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
    mark, pace = defects.mark[low:high], defects.pace[low:high]
    clock, slowness = line.clock[elapsed * DAYS :], tables.slowness[regime.paces]
    for i in range(len(mark)):
        new.due[i] = clock[day_of(mark[i])]
        new.stages_per_tick[i] = slowness[pace[i]] if len(pace) else np.float32(1)
    for i in range(len(mark)):
        born = new.due[i]
        ripe, life, new.stages_per_tick[i] = own_lifespan(line.lifespan, new.stages_per_tick[i])
        new.ripe[i], new.due[i] = born + ripe, born + life
    for i in range(len(mark)):
        new.missed[i], new.luck[i] = 1, luck_of(mark[i])
    for replication in range(first, last):
        begin, end = starts[at + replication] - low, starts[at + replication + 1] - low
        for j in range(np.uint64(begin), np.uint64(end)):
            new.replication[j] = replication
    return live + high - low


@loop
def _advance(
    pool: Pool,
    live: int,
    scratch: Scratch,
    regime: Record,
    tables: Tables,
    line: Timeline,
    elapsed: int,
    days: Array,
    books: Books,
) -> int:
    """Take the pool through one year, and return how many defects stay in track."""
    clock, found = line.clock[elapsed * DAYS : (elapsed + 1) * DAYS], scratch.found
    miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
    for month in range(12):
        scratch.month_ends[month] = clock[MONTH_STARTS[month + 1] - 1]

    kept = 0
    for low in range(0, live, _BLOCK):
        block = _part(pool, low, min(low + _BLOCK, live))
        for i in range(len(block.due)):
            found[i] = _NOT_FOUND
        for k in range(len(days)):
            _test(block, scratch, miss, clock[days[k]], days[k])
        detected, broken, staying = _sort_by_fate(block, scratch, clock[DAYS - 1])
        _count_found(block, detected, found, regime, line, size_class, elapsed, books)
        _count_broken(block, broken, scratch.month_ends, elapsed, regime.warmup, books)
        _keep(block, staying, _part(pool, kept, kept + len(staying)))
        kept += len(staying)
    return kept


@loop
def _test(block: Pool, scratch: Scratch, miss: Array, now: np.int32, day: int) -> None:
    """One test of one block. The look-up has a loop of its own so that the others vectorise."""
    stage, chance, found = scratch.stage, scratch.miss, scratch.found
    for i in range(len(block.due)):
        exposed = (block.ripe[i] <= now) & (now < block.due[i])
        inside = stage_at(now - block.ripe[i], block.stages_per_tick[i])
        stage[i] = inside if exposed else STAGES
    for i in range(len(block.due)):
        chance[i] = miss[stage[i]]
    # The day leads the code, so the least code is that of the first test to find a defect.
    code = np.int32(day << _STAGE_BITS)
    for i in range(len(block.due)):
        block.missed[i] *= chance[i]
        here = np.int32(code + stage[i]) if block.missed[i] < block.luck[i] else _NOT_FOUND
        found[i] = min(found[i], here)


@loop
def _sort_by_fate(block: Pool, scratch: Scratch, year_end: np.int32) -> tuple[Array, Array, Array]:
    """The places of the detected, the broken and the staying, listed without a branch."""
    detected, broken, staying = scratch.order[0], scratch.order[1], scratch.order[2]
    d = b = s = np.uint64(0)
    for i in range(len(block.due)):
        detected[d] = broken[b] = staying[s] = i
        is_found = np.uint64(scratch.found[i] != _NOT_FOUND)
        is_gone = is_found | np.uint64(block.due[i] <= year_end)
        d, b, s = d + is_found, b + is_gone - is_found, s + np.uint64(1) - is_gone
    return detected[:d], broken[:b], staying[:s]


@loop
def _count_found(
    block: Pool,
    places: Array,
    found: Array,
    regime: Record,
    line: Timeline,
    size_class: Array,
    elapsed: int,
    books: Books,
) -> None:
    """A defect that is left for later has its fate settled now, whatever year that falls in."""
    for j in range(len(places)):
        i = places[j]
        day, stage = np.uint64(found[i] >> _STAGE_BITS), np.uint64(found[i] & (STAGES - 1))
        ended_in, fate = elapsed, DETECTED
        if regime.delay_days:
            today = elapsed * DAYS + (found[i] >> _STAGE_BITS)
            if waits(line.lifespan, line.clock[today] - block.ripe[i], block.stages_per_tick[i]):
                ended_on, fate = end_of_wait(regime, line, today, block.due[i])
                ended_in, day = ended_on // DAYS, np.uint64(ended_on % DAYS)
        books.removed[block.replication[i], np.uint64(2 * ended_in + fate)] += 1
        year = ended_in - regime.warmup
        if 0 <= year < len(books.by_size):
            books.by_month[fate, year, np.uint64(MONTH_OF_DAY[day])] += 1
            books.by_size[year, size_class[stage]] += fate == DETECTED


@loop
def _count_broken(
    block: Pool, places: Array, month_ends: Array, elapsed: int, warmup: int, books: Books
) -> None:
    for j in range(len(places)):
        books.removed[block.replication[places[j]], 2 * elapsed + SERVICE] += 1
        if elapsed >= warmup:
            months_survived = 0
            for month in range(12):
                months_survived += block.due[places[j]] > month_ends[month]
            books.by_month[SERVICE, elapsed - warmup, months_survived] += 1


@loop
def _keep(block: Pool, staying: Array, front: Pool) -> None:
    for j in range(len(staying)):
        i = staying[j]
        front.ripe[j], front.due[j] = block.ripe[i], block.due[i]
        front.stages_per_tick[j] = block.stages_per_tick[i]
        front.missed[j], front.luck[j] = block.missed[i], block.luck[i]
        front.replication[j] = block.replication[i]
