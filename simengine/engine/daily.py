"""The daily kernel: every defect through every day. Slow, plain, and the judge of the others."""

from typing import NamedTuple

import numpy as np

from simengine.engine.formation import Defects, cohort, day_of, luck_of, position
from simengine.engine.jit import helper, kernel, loop
from simengine.engine.records import Array, Record, Tables
from simengine.engine.tally import (
    CARRIED_IN,
    CARRIED_OUT,
    DETECTED,
    FORMED,
    SERVICE,
    Tally,
    count_tests,
)
from simengine.engine.timeline import Timeline, build_timeline, own_lifespan, stage_at
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

IN_TRACK = 2  # the fate of a defect that outlives the run, after DETECTED and SERVICE

CRACK = np.dtype(
    [
        ("grown", "i4"),  # ticks
        ("ripe", "i4"),
        ("life", "i4"),
        ("stages_per_tick", "f4"),
        ("missed", "f4"),  # the chance that every test so far would miss it
        ("luck", "f4"),
        ("slowness", "f4"),
        ("formed_on", "i4"),
        ("ended_on", "i4"),
        ("fate", "i4"),
        ("position", "f8"),
    ],
    align=True,
)


class History(NamedTuple):
    """One replication's cracks in order of forming, as they ended."""

    cracks: Array
    ticks_per_mgt: float


@kernel
def follow_daily(
    rail: Record,
    regime: Record,
    tables: Tables,
    defects: Defects,
    tally: Tally,
    segment: int,
    replication: int,
    first: int,
) -> History:
    """Simulate one replication of one segment; `first` is the number of the batch's first."""
    line = build_timeline(regime, defects.years)
    cracks = _cracks(rail, regime, tables, line, defects, segment, replication, first)
    in_track = np.empty(len(cracks), np.uint32)
    _step_through_days(regime, tables, line, cracks, in_track, tally, segment, replication)
    count_tests(tally, segment, line.is_test, regime.warmup, 1)
    return History(cracks, line.ticks_per_mgt)


@loop
def _step_through_days(
    regime: Record,
    tables: Tables,
    line: Timeline,
    cracks: Array,
    in_track: Array,
    tally: Tally,
    segment: int,
    replication: int,
) -> None:
    miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
    counts = tally.counts[segment, :, replication]
    live = formed = 0
    for today in range(len(line.clock)):
        year, day = today // DAYS - regime.warmup, today % DAYS
        if year >= 0 and day == 0:
            counts[CARRIED_IN, year] = live

        ticks = line.clock[today] - (line.clock[today - 1] if today else 0)
        for i in range(live):
            cracks[in_track[i]].grown += ticks

        while formed < len(cracks) and cracks[formed].formed_on == today:
            in_track[live] = formed
            live, formed = live + 1, formed + 1
            if year >= 0:
                counts[FORMED, year] += 1

        kept = 0
        for i in range(live):
            crack = cracks[in_track[i]]
            if crack.grown >= crack.life:
                crack.fate = SERVICE
            elif line.is_test[today] and crack.grown >= crack.ripe:
                stage = stage_at(crack.grown - crack.ripe, crack.stages_per_tick)
                crack.missed *= miss[stage]
                if crack.missed < crack.luck:
                    crack.fate = DETECTED
                    if year >= 0:
                        tally.by_size[segment, year, size_class[stage]] += 1
            if crack.fate == IN_TRACK:
                in_track[kept] = in_track[i]
                kept += 1
            else:
                crack.ended_on = today
                if year >= 0:
                    counts[crack.fate, year] += 1
                    tally.by_month[segment, crack.fate, year, MONTH_OF_DAY[day]] += 1
        live = kept

        if year >= 0 and day == DAYS - 1:
            counts[CARRIED_OUT, year] = live


@helper
def _cracks(
    rail: Record,
    regime: Record,
    tables: Tables,
    line: Timeline,
    defects: Defects,
    segment: int,
    replication: int,
    first: int,
) -> Array:
    """A replication's defects, counting-sorted by the day on which they form."""
    slots = np.zeros(len(line.clock) + 1, np.int64)
    for year in range(-regime.warmup, defects.years):
        at = cohort(defects, segment, year) + replication
        for i in range(defects.starts[at], defects.starts[at + 1]):
            slots[(regime.warmup + year) * DAYS + day_of(defects.mark[i]) + 1] += 1
    for today in range(len(line.clock)):
        slots[today + 1] += slots[today]

    cracks = np.zeros(slots[-1], CRACK)
    for year in range(-regime.warmup, defects.years):
        at = cohort(defects, segment, year) + replication
        for i in range(defects.starts[at], defects.starts[at + 1]):
            today = (regime.warmup + year) * DAYS + day_of(defects.mark[i])
            crack = cracks[slots[today]]
            slots[today] += 1
            crack.slowness = tables.slowness[regime.paces, defects.pace[i] if regime.scatter else 0]
            crack.ripe, crack.life, crack.stages_per_tick = own_lifespan(
                line.lifespan, crack.slowness
            )
            crack.missed, crack.luck = 1, luck_of(defects.mark[i])
            crack.formed_on, crack.ended_on, crack.fate = today, len(line.clock) - 1, IN_TRACK
            crack.position = position(rail, first + replication, year, i - defects.starts[at])
    return cracks
