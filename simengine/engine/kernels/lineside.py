"""One replication's defects in order of position, as the detector car meets them."""

from typing import NamedTuple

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
from simengine.engine.inputs.records import STEADY, Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.outputs.names import IN_TRACK, RENEWED, TYPE_FORMED
from simengine.engine.random.streams import MILEPOSTS, YEARS, child, uniform
from simengine.engine.time.calendars import Calendar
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

PLACED = np.dtype(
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
        ("ended_on", "i4"),  # for a break, the first day of its month
        ("outcome", "i4"),
    ],
    align=True,
)


class Lineside(NamedTuple):
    cracks: Array
    by_month: Array  # the first crack that may be found or break from each month on
    positions: Array  # in order of drawing, and sorted
    links: Array  # each drawn crack's place; and by place, the next crack of its month
    by_type: Array  # the tally's, to which the defects formed are added


@helper
def lay_out_cracks(
    side: Lineside,
    rail: Record,
    track: Record,
    tables: Tables,
    timeline: Timeline,
    calendar: Calendar,
    defects: Defects,
    replication: int,
) -> int:
    """Returns how many there are."""
    key, count = child(rail.stream, rail.replication + defects.numbers[replication]), 0
    years = range(first_year(rail, track.warmup), defects.years)
    for year in years:
        at = cohort(defects, year) + replication
        size = defects.starts[at + 1] - defects.starts[at]
        _draw(
            child(child(child(key, YEARS), year), MILEPOSTS),
            side.positions[0][count : count + size],
        )
        count += size
    _sort(side.positions[0][:count], side.positions[1], side.links[0], side.links[1])
    cluster_positions(rail, key, side.positions[0][:count])
    for month in range(len(side.by_month)):
        side.by_month[month] = NO_CRACK
    done = 0
    for year in years:
        at = cohort(defects, year) + replication
        low, high = defects.starts[at], defects.starts[at + 1]
        is_old = rail.law == STEADY and year < 0
        _describe(side, done, track, tables, timeline, calendar, defects, low, high, year, is_old)
        done += high - low
    return count


@loop
def _draw(key: np.uint64, positions: Array) -> None:
    for i in range(len(positions)):
        positions[i] = uniform(child(key, i))


@loop
def _sort(positions: Array, ordered: Array, places: Array, ends: Array) -> None:
    """Give each its place: by a bucket for each, and then by counting those below it there."""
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
    side: Lineside,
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
    """Fill in one cohort's cracks, and list each under the month from which it matters."""
    new_year = (track.warmup + year) * DAYS
    horizon = horizon_of(track, timeline, new_year)
    earliest, counted = 12 * (track.warmup + year) * (year >= 0), np.uint64(max(year, 0))
    places, positions, links = side.links[0][done:], side.positions[0][done:], side.links[1]
    for i in range(high - low):
        at, place = np.uint64(low + i), places[i]
        traits, index = defects.traits[at] if len(defects.traits) else np.uint32(0), np.uint64(0)
        for other in range(len(timeline.types) - 1):
            index += np.uint64(type_draw_of(traits) >= timeline.types[other].draws_below)
        crack, kind, median = side.cracks[place], timeline.types[index], timeline.lifespans[index]
        side.by_type[counted, np.uint64(kind.index), TYPE_FORMED] += year >= 0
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
            links[place], side.by_month[month] = side.by_month[month], place
