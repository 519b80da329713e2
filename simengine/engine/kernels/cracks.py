"""One replication's defects as the daily kernel holds them: a record each."""

import numpy as np

from simengine.engine.defects.clusters import cluster_positions
from simengine.engine.defects.cohorts import (
    Defects,
    cohort,
    day_of,
    first_year,
    masking_rank_of,
    type_draw_of,
    uniform_of,
)
from simengine.engine.inputs.records import STEADY, Array, Record, Tables
from simengine.engine.jit import helper, loop
from simengine.engine.random.streams import MILEPOSTS, YEARS, child, uniform
from simengine.engine.time.timeline import Timeline, masked_stages, own_lifespan
from simengine.scenario.calendar import DAYS

NOT_FOUND = -1

CRACK = np.dtype(
    [
        ("grown", "i4"),  # ticks
        ("clock", "u4"),
        ("type", "u4"),
        ("detectable", "i4"),
        ("life", "i4"),
        ("is_broken", "i4"),
        ("repaired_on", "i4"),  # the day set for that once it is found
        ("stages_per_tick", "f4"),
        ("stage", "i4"),  # at its last test
        ("masked", "i4"),  # stages
        ("undetected", "f4"),  # the chance that no test so far would have found it
        ("uniform", "f4"),
        ("life_factor", "f4"),
        ("formed_on", "i4"),
        ("outcome", "i4"),
        ("position", "f8"),  # as a share of the segment's length
    ],
    align=True,
)


@helper
def list_cracks(
    rail: Record,
    track: Record,
    tables: Tables,
    timeline: Timeline,
    defects: Defects,
    replication: int,
) -> Array:
    """Counting-sorted by the day on which they form."""
    slots, years = (
        np.zeros(timeline.days + 1, np.int64),
        range(first_year(rail, track.warmup), defects.years),
    )
    for year in years:
        at = cohort(defects, year) + replication
        for i in range(defects.starts[at], defects.starts[at + 1]):
            slots[_formed_on(rail, track, defects, year, i) + 1] += 1
    for today in range(timeline.days):
        slots[today + 1] += slots[today]

    cracks = np.zeros(slots[-1], CRACK)
    key = child(rail.stream, rail.replication + defects.numbers[replication])
    for year in years:
        at = cohort(defects, year) + replication
        mileposts = child(child(child(key, YEARS), year), MILEPOSTS)
        for i in range(defects.starts[at], defects.starts[at + 1]):
            today = _formed_on(rail, track, defects, year, i)
            crack = cracks[slots[today]]
            slots[today] += 1
            _set_traits(crack, tables, timeline, defects, i)
            crack.formed_on, crack.repaired_on = today, NOT_FOUND
            crack.position = uniform(child(mileposts, i - defects.starts[at]))
    cluster_positions(rail, key, cracks["position"])
    return cracks


@loop
def _formed_on(rail: Record, track: Record, defects: Defects, year: int, i: int) -> int:
    back = np.int64(defects.years_back[i] if rail.law == STEADY and year < 0 else 0)
    return (track.warmup + year - back) * DAYS + np.int64(day_of(defects.draw[i]))


@loop
def _set_traits(
    crack: Record, tables: Tables, timeline: Timeline, defects: Defects, i: int
) -> None:
    traits = defects.traits[i] if len(defects.traits) else np.uint32(0)
    while type_draw_of(traits) >= timeline.types[crack.type].draws_below:
        crack.type += 1
    kind = timeline.types[crack.type]
    crack.undetected, crack.uniform = 1, uniform_of(defects.draw[i], kind.undetectable)
    rank = defects.growth_rank[i] if kind.scatter else np.uint16(0)
    crack.clock, crack.life_factor = kind.clock, tables.life_factors[kind.factors, rank]
    median = timeline.lifespans[crack.type]
    spans = median.detectable, median.life, median.stages_per_tick
    crack.detectable, crack.life, crack.stages_per_tick = own_lifespan(spans, crack.life_factor)
    z = tables.half_normal[masking_rank_of(traits)]
    crack.masked = masked_stages(np.float32(kind.masking), z)
