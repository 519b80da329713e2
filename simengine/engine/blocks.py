"""The event kernel where each defect grows at its own pace.

Defects are held as parallel arrays. A block of them goes through rounds: in each, every defect
meets its own next test, in short branch-free loops that LLVM turns into vector instructions.
Those still undecided move to the front for the next round.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.curves import STAGES
from simengine.engine.formation import Defects, cohort
from simengine.engine.jit import helper, kernel, loop
from simengine.engine.outputs import DETECTED, SERVICE, SIZE_CLASSES
from simengine.engine.pool import Pool, admit, empty_pool, move, part, take_replications
from simengine.engine.records import NO_FEEDBACK, Array, Record, Tables
from simengine.engine.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.tally import Tally, close_books, count_tests
from simengine.engine.timeline import (
    Timeline,
    build_timeline,
    end_of_wait,
    horizon_of,
    stage_at,
    waits,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY, MONTH_STARTS

_BLOCK = 1024
_NEVER = 2**31 - 1
_FOUND, _LAST_MISS, _GOES_ON = range(3)
_BROKEN = SIZE_CLASSES  # the column of `Books.hits` after the size classes


class Tests(NamedTuple):
    """The tests known so far; two more that never come close the list."""

    day: Array
    clock: Array
    month: Array  # counted from the start of the warm-up


class Books(NamedTuple):
    """Where one segment's outcomes are counted. Both have a spare year, for those after the run."""

    removed: Array  # [replication, 2 * year + fate]
    hits: Array  # [month, size class or _BROKEN]
    month_ends: Array  # the clock
    size_class: Array


class Scratch(NamedTuple):
    """Working arrays for one block."""

    block: Pool
    test: Array  # each defect's next
    now: Array
    after: Array  # the clock at the test after that, and then the defect's state
    stage: Array
    miss: Array
    places: Array  # three lists, one for each state


@kernel
def follow_in_blocks(
    chosen: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    ticks, index = np.zeros((2, _BLOCK), np.int32), np.zeros((5, _BLOCK), np.uint32)
    chances = np.empty((1, _BLOCK), np.float32)[0]
    scratch = Scratch(
        empty_pool(_BLOCK), index[0], ticks[0], ticks[1], index[1], chances, index[2:]
    )
    for segment in chosen:
        regime = regimes[segment]
        line = build_timeline(regime, defects.years)
        span, adapts = regime.warmup + defects.years, regime.rule != NO_FEEDBACK
        books = _open_books(line, span, defects.replications, tables.size_class[regime.stages])
        lists = np.zeros((3, max(len(line.tests), DAYS) + 2), np.int32)
        tests, miss = Tests(lists[0], lists[1], lists[2]), tables.miss[regime.stages]
        known = 0
        for elapsed in range(span * (not adapts)):
            known = _append_tests(line, elapsed, AS_PLANNED, tests, known)

        first = 0
        while first < defects.replications:
            last, size = take_replications(defects, segment, regime, first)
            pool, live, choice, years_over = empty_pool(size), 0, AS_PLANNED, 0
            for elapsed in range(span):
                year = elapsed - regime.warmup
                begin, end = line.first_test[elapsed], line.first_test[elapsed + 1]
                # With all tests known, defects are followed to their end; else a year at a time.
                horizon = horizon_of(regime, line, elapsed * DAYS)
                if adapts:
                    begin, end = 0, _append_tests(line, elapsed, choice, tests, 0)
                    horizon = (elapsed + 1) * DAYS
                live *= adapts and year != regime.renewal
                at = cohort(defects, segment, year)
                live = admit(pool, live, regime, tables, line, defects, elapsed, at, first, last)
                live = _advance(
                    pool,
                    live,
                    scratch,
                    regime,
                    line,
                    miss,
                    tests,
                    begin,
                    elapsed,
                    horizon,
                    books,
                )
                count_tests(tally, segment, year, tests.day[begin:end], first, last)
                if adapts and 0 <= year < defects.years - 1:
                    seen = books.removed[first, 2 * elapsed :]
                    choice, years_over = choose_tests(
                        regime, line, year, seen[DETECTED], seen[SERVICE], years_over
                    )
            first = last
        _add_totals(tally, segment, books.hits[12 * regime.warmup :])
        close_books(tally, segment, defects, regime, books.removed)


@helper
def _open_books(line: Timeline, span: int, replications: int, size_class: Array) -> Books:
    month_ends = np.empty(12 * span + 1, np.int32)
    for month in range(12 * span):
        month_ends[month] = line.clock[month // 12 * DAYS + MONTH_STARTS[month % 12 + 1] - 1]
    month_ends[12 * span] = _NEVER
    removed = np.zeros((replications, 2 * span + 2), np.int32)
    return Books(removed, np.zeros((12 * span + 12, _BROKEN + 1), np.int32), month_ends, size_class)


@loop
def _append_tests(line: Timeline, elapsed: int, choice: int, tests: Tests, known: int) -> int:
    end = known + list_tests(line, elapsed, choice, tests.day[known:])
    for k in range(known, end):
        tests.clock[k], tests.month[k] = line.clock[tests.day[k]], _month_of(tests.day[k])
    tests.clock[end] = tests.clock[end + 1] = _NEVER
    return end


@loop
def _month_of(day: int) -> int:
    return 12 * (day // DAYS) + MONTH_OF_DAY[day % DAYS]


@loop
def _advance(
    pool: Pool,
    live: int,
    scratch: Scratch,
    regime: Record,
    line: Timeline,
    miss: Array,
    tests: Tests,
    first_test: int,
    elapsed: int,
    horizon: int,
    books: Books,
) -> int:
    """Follow the pool up to the day `horizon`. Those still in track move to its front."""
    last_tick, kept = line.clock[horizon - 1], 0
    for low in range(0, live, _BLOCK):
        count = min(_BLOCK, live - low)
        block = part(scratch.block, 0, count)
        _copy(part(pool, low, low + count), block)
        _rank(block.ripe, tests.clock, first_test, scratch.test)
        while len(block.due):
            _test(block, scratch, miss, tests.clock, last_tick)
            found, ended, going = _sort(scratch.after[: len(block.due)], scratch.places)
            _count_found(block, found, scratch, regime, line, tests, books)
            staying = ended[: _count_broken(block, ended, scratch, last_tick, elapsed, books)]
            if regime.rule != NO_FEEDBACK:
                move(block, staying, part(pool, kept, kept + len(staying)))
                kept += len(staying)
            for j in range(len(going)):
                scratch.test[j] = scratch.test[going[j]] + 1
            move(block, going, block)
            block = part(block, 0, len(going))
    return kept


@loop
def _copy(source: Pool, target: Pool) -> None:
    for i in range(len(source.due)):
        target.ripe[i], target.due[i] = source.ripe[i], source.due[i]
        target.stages_per_tick[i] = source.stages_per_tick[i]
    for i in range(len(source.due)):
        target.missed[i], target.luck[i] = source.missed[i], source.luck[i]
        target.replication[i] = source.replication[i]


@loop
def _rank(values: Array, rising: Array, first: int, ranks: Array) -> None:
    """The first place in `rising`, from `first` on, that is not below each value."""
    greatest = np.int32(0)
    for i in range(len(values)):
        ranks[i], greatest = first, max(greatest, values[i])
    while rising[first] < greatest:
        bar = rising[first]
        for i in range(len(values)):
            ranks[i] += bar < values[i]
        first += 1


@loop
def _test(block: Pool, scratch: Scratch, miss: Array, clocks: Array, last_tick: np.int32) -> None:
    """Each defect's next test. Look-ups have loops of their own, so that the others vectorise."""
    now, after, stage, count = scratch.now, scratch.after, scratch.stage, len(block.due)
    for i in range(count):
        now[i], after[i] = clocks[scratch.test[i]], clocks[scratch.test[i] + np.uint32(1)]
    for i in range(count):
        inside = stage_at(now[i] - block.ripe[i], block.stages_per_tick[i])
        stage[i] = inside if (now[i] < block.due[i]) & (now[i] <= last_tick) else STAGES
    for i in range(count):
        scratch.miss[i] = miss[stage[i]]
    for i in range(count):
        block.missed[i] *= scratch.miss[i]
        another = (after[i] < block.due[i]) & (after[i] <= last_tick)
        after[i] = (block.missed[i] >= block.luck[i]) * (_LAST_MISS + another)


@loop
def _sort(states: Array, places: Array) -> tuple[Array, Array, Array]:
    """The places of the defects in each state, listed without a branch."""
    found, ended, going = places[_FOUND], places[_LAST_MISS], places[_GOES_ON]
    f = e = g = np.uint64(0)
    for i in range(len(states)):
        found[f] = ended[e] = going[g] = i
        state = np.uint64(np.uint32(states[i]))
        f, e, g = f + np.uint64(state == 0), e + (state & np.uint64(1)), g + (state >> np.uint64(1))
    return found[:f], ended[:e], going[:g]


@loop
def _count_found(
    block: Pool,
    places: Array,
    scratch: Scratch,
    regime: Record,
    line: Timeline,
    tests: Tests,
    books: Books,
) -> None:
    """A defect that is left for later has its fate settled now, whatever year that falls in."""
    for j in range(len(places)):
        i = places[j]
        month, column = tests.month[scratch.test[i]], books.size_class[scratch.stage[i]]
        fate = DETECTED
        if regime.delay_days and waits(
            line.lifespan, scratch.now[i] - block.ripe[i], block.stages_per_tick[i]
        ):
            day, fate = end_of_wait(regime, line, tests.day[scratch.test[i]], block.due[i])
            month, column = _month_of(day), column if fate == DETECTED else _BROKEN
        _enter(books, block.replication[i], np.uint32(month), np.uint32(column), fate)


@loop
def _count_broken(
    block: Pool, places: Array, scratch: Scratch, last_tick: np.int32, elapsed: int, books: Books
) -> int:
    """Of defects with no test left, count those that break; return how many stay in `places`."""
    due, owner, months = scratch.now, scratch.after, scratch.stage
    broken = staying = np.uint64(0)
    for j in range(len(places)):
        i = places[j]
        due[broken], owner[broken], places[staying] = block.due[i], block.replication[i], i
        breaks = np.uint64(block.due[i] <= last_tick)
        broken, staying = broken + breaks, staying + np.uint64(1) - breaks
    _rank(due[:broken], books.month_ends, 12 * elapsed, months)
    for j in range(broken):
        _enter(books, np.uint32(owner[j]), months[j], np.uint32(_BROKEN), SERVICE)
    return int(staying)


@loop
def _enter(
    books: Books, replication: np.uint32, month: np.uint32, column: np.uint32, fate: int
) -> None:
    books.hits[month, column] += 1
    books.removed[
        replication, np.uint64(month // np.uint32(12)) * np.uint64(2) + np.uint64(fate)
    ] += 1


@loop
def _add_totals(tally: Tally, segment: int, hits: Array) -> None:
    by_month, by_size = tally.by_month[segment], tally.by_size[segment]
    for year in range(len(by_size)):
        for month in range(12):
            by_month[SERVICE, year, month] += hits[12 * year + month, _BROKEN]
            for size in range(SIZE_CLASSES):
                by_month[DETECTED, year, month] += hits[12 * year + month, size]
                by_size[year, size] += hits[12 * year + month, size]
