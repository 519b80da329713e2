"""One replication's defects as a record each, sorted by position.

The detector car's kernel and the daily kernel both use this form.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.clusters import cluster_positions
from simengine.engine.defects.cohorts import (
    Defects,
    cohort,
    day_of,
    defects_in,
    first_year,
    masking_rank_of,
    type_draw_of,
    uniform_of,
)
from simengine.engine.inputs.records import STEADY, Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.outputs.names import IN_TRACK, RENEWED, TYPE_FORMED
from simengine.engine.outputs.tally import Tally
from simengine.engine.random.streams import MILEPOSTS, YEARS, child, uniform
from simengine.engine.time.calendar import Calendar
from simengine.engine.time.timeline import (
    Timeline,
    horizon_of,
    masked_stages,
    own_lifespan,
    weakest_share,
    whole_ticks,
)
from simengine.scenario.calendar import DAYS

NO_CRACK = np.uint32(2**32 - 1)

CRACK = np.dtype(
    [
        ("position", "f8"),  # as a share of the segment's length
        # Readings of its type's clock:
        ("formed", "i4"),
        ("detectable", "i4"),
        ("at_risk", "i4"),  # of breaking in the coldest weather
        ("critical", "i4"),
        ("life_factor", "f4"),
        ("life", "f4"),
        ("stages_per_tick", "f4"),
        ("undetected", "f4"),
        ("uniform", "f4"),
        ("masked", "i4"),
        ("type", "u4"),
        ("formed_on", "i4"),
        ("ended_on", "i4"),  # the car's kernel dates a break only to its month
        ("outcome", "i4"),
        # For the daily kernel:
        ("tick", "i4"),  # today's reading of its clock
        ("stage", "i4"),  # at its last test
    ],
    align=True,
)


class CrackList(NamedTuple):
    """Buffers that each replication reuses."""

    cracks: Array
    by_month: Array  # the head of a linked list of the cracks that can first be found or break then
    positions: Array  # in the order drawn, and sorted
    links: Array  # each drawn crack's index in `cracks`; and by that index, the next in its month
    by_type: Array  # the tally's totals, to which the defects formed are added


@helper
def new_crack_list(defects: Defects, earliest: int, timeline: Timeline, tally: Tally) -> CrackList:
    most = 0
    for one in range(defects.replications):
        most = max(most, defects_in(defects, earliest, one))
    return CrackList(
        np.empty(most, CRACK),
        np.empty(timeline.days // DAYS * 12, np.uint32),
        np.empty((2, most), np.float64),
        np.empty((2, most + 1), np.uint32),
        tally.by_type,
    )


@helper
def list_cracks(
    listed: CrackList,
    rail: Record,
    track: Record,
    tables: Tables,
    timeline: Timeline,
    calendar: Calendar,
    defects: Defects,
    replication: int,
) -> int:
    """Fill the list with one replication's cracks, and return their number."""
    key, count = child(rail.stream, rail.replication + defects.numbers[replication]), 0
    years = range(first_year(rail, track.warmup), defects.years)
    for year in years:
        at = cohort(defects, year) + replication
        size = defects.starts[at + 1] - defects.starts[at]
        _draw(
            child(child(child(key, YEARS), year), MILEPOSTS),
            listed.positions[0][count : count + size],
        )
        count += size
    _sort(listed.positions[0][:count], listed.positions[1], listed.links[0], listed.links[1])
    cluster_positions(rail, key, listed.positions[0][:count])
    for month in range(len(listed.by_month)):
        listed.by_month[month] = NO_CRACK
    done = 0
    for year in years:
        at = cohort(defects, year) + replication
        low, high = defects.starts[at], defects.starts[at + 1]
        is_old = rail.law == STEADY and year < 0
        _describe(listed, done, track, tables, timeline, calendar, defects, low, high, year, is_old)
        done += high - low
    return count


@loop
def _draw(key: np.uint64, positions: Array) -> None:
    for i in range(len(positions)):
        positions[i] = uniform(child(key, i))


@loop
def _sort(positions: Array, ordered: Array, places: Array, ends: Array) -> None:
    """Write each position's rank into `places`, by a bucket sort."""
    count = len(positions)
    for i in range(count + 1):
        ends[i] = 0
    for i in range(count):
        ends[np.uint64(np.int64(positions[i] * count) + 1)] += 1
    total = np.uint32(0)
    for i in range(count + 1):
        ends[i] = total = np.uint32(total + ends[i])
    for i in range(count):
        bucket = np.uint64(np.int64(positions[i] * count))
        places[i] = place = ends[bucket]
        ordered[place], ends[bucket] = positions[i], place + 1
    for i in range(count):
        position = positions[i]
        own = np.int64(position * count)
        first = signed(ends[np.uint64(own - 1)] if own else 0)
        end, drawn_at, place = np.int64(ends[np.uint64(own)]), np.int64(places[i]), first
        for other in range(first, end):
            theirs = ordered[np.uint64(other)]
            place += (theirs < position) | ((theirs == position) & (other < drawn_at))
        places[i] = place


@loop
def _describe(
    listed: CrackList,
    done: int,
    track: Record,
    tables: Tables,
    timeline: Timeline,
    calendar: Calendar,
    defects: Defects,
    low: int,
    high: int,
    year: int,
    is_old: bool,
) -> None:
    """Fill in one cohort's cracks, and link each to the first month in which it can end."""
    new_year = (track.warmup + year) * DAYS
    horizon = horizon_of(track, timeline, new_year)
    earliest, counted = 12 * (track.warmup + year) * (year >= 0), np.uint64(max(year, 0))
    places, positions, links = listed.links[0][done:], listed.positions[0][done:], listed.links[1]
    for i in range(high - low):
        at, place = np.uint64(low + i), places[i]
        traits, index = defects.traits[at] if len(defects.traits) else np.uint32(0), np.uint64(0)
        for other in range(len(timeline.types) - 1):
            index += np.uint64(type_draw_of(traits) >= timeline.types[other].draws_below)
        crack, kind, median = listed.cracks[place], timeline.types[index], timeline.lifespans[index]
        listed.by_type[counted, np.uint64(kind.index), TYPE_FORMED] += year >= 0
        rank = defects.growth_rank[at] if kind.scatter else np.uint16(0)
        factor, clock = tables.life_factors[np.uint64(kind.factors), rank], np.uint64(kind.clock)
        day = new_year + np.int64(day_of(defects.draw[at]))
        day -= DAYS * np.int64(defects.years_back[at]) if is_old else 0
        crack.formed = formed = timeline.clocks[clock, np.uint64(day)]
        spans = median.detectable, median.life, median.stages_per_tick
        detectable, life, crack.stages_per_tick = own_lifespan(spans, factor)
        crack.detectable, crack.critical = formed + detectable, formed + life
        crack.life_factor, crack.life = factor, median.life * factor
        crack.formed_on, crack.ended_on = day, min(horizon, timeline.days - 1)
        crack.outcome = IN_TRACK if horizon == timeline.days else RENEWED
        crack.at_risk = at_risk = formed + whole_ticks(crack.life * weakest_share(kind))
        z = tables.half_normal[masking_rank_of(traits)]
        crack.masked, crack.type = masked_stages(np.float32(kind.masking), z), index
        crack.undetected, crack.uniform = 1, uniform_of(defects.draw[at], kind.undetectable)
        crack.position, matters = positions[i], min(formed + detectable, at_risk)
        if matters <= timeline.clocks[clock, np.uint64(horizon - 1)]:
            cell = np.uint32(matters) >> calendar.guide_bits
            month = np.uint64(max(np.int64(calendar.month_guide[clock, cell]), earliest))
            links[place], listed.by_month[month] = listed.by_month[month], place
