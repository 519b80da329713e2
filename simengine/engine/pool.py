"""Defects in track as parallel arrays, for the block kernel."""

from typing import NamedTuple

import numpy as np

from simengine.engine.formation import Defects, cohort, day_of, luck_of
from simengine.engine.jit import helper, loop
from simengine.engine.records import NO_FEEDBACK, Array, Record, Tables
from simengine.engine.timeline import Timeline, own_lifespan
from simengine.scenario.calendar import DAYS

_POOL = 32_768  # defects over all years: enough for long loops, few enough to stay in cache


class Pool(NamedTuple):
    ripe: Array  # the clock when it becomes detectable
    due: Array  # the clock when it breaks
    stages_per_tick: Array
    missed: Array  # the chance that every test so far would miss it
    luck: Array
    replication: Array


@loop
def take_replications(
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
def empty_pool(size: int) -> Pool:
    ticks, reals = np.empty((2, size), np.int32), np.empty((3, size), np.float32)
    return Pool(ticks[0], ticks[1], reals[0], reals[1], reals[2], np.empty(size, np.uint32))


@loop
def part(pool: Pool, low: int, high: int) -> Pool:
    return Pool(
        pool.ripe[low:high],
        pool.due[low:high],
        pool.stages_per_tick[low:high],
        pool.missed[low:high],
        pool.luck[low:high],
        pool.replication[low:high],
    )


@loop
def admit(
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
    new = part(pool, live, live + high - low)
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
def move(block: Pool, staying: Array, front: Pool) -> None:
    """Copy the defects at these rising places to the start of `front`, which may be `block`."""
    for j in range(len(staying)):
        i = staying[j]
        front.ripe[j], front.due[j] = block.ripe[i], block.due[i]
        front.stages_per_tick[j] = block.stages_per_tick[i]
        front.missed[j], front.luck[j] = block.missed[i], block.luck[i]
        front.replication[j] = block.replication[i]
