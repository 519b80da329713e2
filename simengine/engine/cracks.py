"""One replication's defects as the daily kernel holds them: a record each."""

import numpy as np

from simengine.engine.clusters import spread_out
from simengine.engine.formation import Defects, cohort, day_of, luck_of
from simengine.engine.jit import helper
from simengine.engine.outputs import IN_TRACK
from simengine.engine.records import Array, Record, Tables
from simengine.engine.streams import MILEPOSTS, YEARS, child, uniform
from simengine.engine.timeline import Timeline, own_lifespan
from simengine.scenario.calendar import DAYS

NOT_FOUND = -1

CRACK = np.dtype(
    [
        ("grown", "i4"),  # ticks
        ("ripe", "i4"),
        ("life", "i4"),
        ("repaired_on", "i4"),  # the day set for that once it is found
        ("stages_per_tick", "f4"),
        ("stage", "i4"),  # at its last test
        ("missed", "f4"),  # the chance that every test so far would miss it
        ("luck", "f4"),
        ("slowness", "f4"),
        ("formed_on", "i4"),
        ("ended_on", "i4"),
        ("fate", "i4"),
        ("position", "f8"),  # as a share of the segment's length
    ],
    align=True,
)


@helper
def list_cracks(
    rail: Record,
    regime: Record,
    tables: Tables,
    line: Timeline,
    defects: Defects,
    segment: int,
    replication: int,
    first: int,
) -> Array:
    """Counting-sorted by the day on which they form."""
    slots = np.zeros(len(line.clock) + 1, np.int64)
    for year in range(-regime.warmup, defects.years):
        at = cohort(defects, segment, year) + replication
        for i in range(defects.starts[at], defects.starts[at + 1]):
            slots[(regime.warmup + year) * DAYS + day_of(defects.mark[i]) + 1] += 1
    for today in range(len(line.clock)):
        slots[today + 1] += slots[today]

    cracks = np.zeros(slots[-1], CRACK)
    key = child(rail.stream, rail.replication + first + replication)
    for year in range(-regime.warmup, defects.years):
        at = cohort(defects, segment, year) + replication
        mileposts = child(child(child(key, YEARS), year), MILEPOSTS)
        for i in range(defects.starts[at], defects.starts[at + 1]):
            today = (regime.warmup + year) * DAYS + day_of(defects.mark[i])
            crack = cracks[slots[today]]
            slots[today] += 1
            crack.slowness = tables.slowness[regime.paces, defects.pace[i] if regime.scatter else 0]
            lifespan = own_lifespan(line.lifespan, crack.slowness)
            crack.ripe, crack.life, crack.stages_per_tick = lifespan
            crack.missed, crack.luck, crack.repaired_on = 1, luck_of(defects.mark[i]), NOT_FOUND
            crack.formed_on, crack.ended_on, crack.fate = today, len(line.clock) - 1, IN_TRACK
            crack.position = uniform(child(mileposts, i - defects.starts[at]))
    spread_out(rail, key, cracks["position"])
    return cracks
