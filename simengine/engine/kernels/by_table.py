"""The event kernel for identical defects: all that form on one day share a table of outcomes.

A row of the table lists the tests that such a defect meets while it can be found, each with the
chance that it is still undetected, and then its break. A defect's uniform picks the column.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import UNIFORM_BITS, Defects, cohort, day_of
from simengine.engine.inputs.records import USUAL, Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.outputs.names import DETECTED, SERVICE, TYPE_FORMED
from simengine.engine.outputs.tally import Tally
from simengine.engine.outputs.totals import BROKEN, Totals, add_totals, count_tests, new_totals
from simengine.engine.time.timeline import (
    Timeline,
    build_timeline,
    horizon_of,
    own_lifespan,
    planned_tests,
    repair_is_delayed,
    stage_at,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

BLOCK = 1024
LANES, _LANE_MAX = 8, 255  # byte-wide counters in one register


class Outcomes(NamedTuple):
    """Flat tables of DAYS rows by `width` columns. Years count from the year of forming."""

    width: int  # a power of two, at least 4
    columns: int  # of those, the most that any row uses
    limit: Array  # a defect whose draw is below this is undetected so far
    outcome: Array  # 2 * year + outcome
    lane: Array  # 1 << 8 * outcome; empty where the outcomes are too many for that
    month: Array
    size_class: Array
    hits: Array


@helper
def follow_by_table(
    rail: Record, track: Record, tables: Tables, defects: Defects, tally: Tally, feedback: None
) -> None:
    """Simulate a batch of one segment's replications."""
    cells, sums = np.empty(BLOCK, np.uint32), np.empty(BLOCK + 1, np.uint64)
    timeline, span = (
        build_timeline(track, tables, defects.years, feedback),
        track.warmup + defects.years,
    )
    # Twice the span leaves room for outcomes after the run, which are never read.
    removed = np.zeros((defects.replications, 4 * span + LANES), np.int32)
    totals = new_totals(timeline, defects)
    # If all years are the same, one table serves them all.
    changes = track.interval_mgt[USUAL] or track.traffic_growth or track.renewal < defects.years
    repeats = track.is_regular and track.past_traffic == 1 and not changes
    for elapsed in range(span):
        if elapsed == 0 or not repeats:
            table = tabulate(track, timeline, tables, elapsed)
        year = elapsed - track.warmup
        at = cohort(defects, year)
        count(table, defects, at, defects.replications, removed, 2 * elapsed, cells, sums)
        move_hits(totals, year, table)
        count_tests(tally, year, planned_tests(timeline, elapsed), 0, defects.replications)
    finish(tally, totals, track, timeline, defects, removed)


@helper
def tabulate(track: Record, timeline: Timeline, tables: Tables, elapsed: int) -> Outcomes:
    """The table for the defects that form in one year of the timeline."""
    row = timeline.types[0].stages
    chances, size_class = tables.undetected[row, 1:], tables.size_class[row]
    clock, tests, new_year = timeline.clocks[0], timeline.tests, elapsed * DAYS
    median = timeline.lifespans[0]
    spans = median.detectable, median.life, median.stages_per_tick
    detectable, life, stages_per_tick = own_lifespan(spans, np.float32(1))
    cursors = np.empty((3, DAYS), np.int32)
    most = _find_windows(track, timeline, elapsed, detectable, life, cursors)
    first_test, last_test, breaks_on = cursors[0], cursors[1], cursors[2]

    width = 4
    while width <= most:
        width *= 2
    whole = np.zeros((5, DAYS * width), np.uint32)
    outcomes = 2 * (breaks_on[DAYS - 1] // DAYS - elapsed + 1)
    lane = np.empty(DAYS * width * (outcomes <= LANES), np.uint64)
    table = Outcomes(width, most + 1, whole[0], whole[1], lane, whole[2], whole[3], whole[4])
    for day in range(DAYS):
        cell, undetected, born = day * width, np.float32(1), clock[new_year + day]
        for k in range(first_test[day], last_test[day]):
            age = clock[tests[k]] - born - detectable
            stage = stage_at(age, stages_per_tick)
            undetected *= chances[stage]
            table.limit[cell] = (day << UNIFORM_BITS) + int(undetected * 2.0**UNIFORM_BITS)
            table.size_class[cell] = size_class[stage]
            ended_on, outcome = tests[k], DETECTED
            if repair_is_delayed(median.urgent_stage, age, stages_per_tick):
                ended_on, outcome = _end_of_wait(track, timeline, tests[k], born + life)
            table.outcome[cell] = 2 * (ended_on // DAYS - elapsed) + outcome
            table.month[cell] = MONTH_OF_DAY[ended_on % DAYS]
            cell += 1
        table.outcome[cell] = 2 * (breaks_on[day] // DAYS - elapsed) + SERVICE
        table.month[cell] = MONTH_OF_DAY[breaks_on[day] % DAYS]
    for cell in range(len(lane)):
        lane[cell] = np.uint64(1) << np.uint64(8 * table.outcome[cell])
    return table


@loop
def _find_windows(
    track: Record,
    timeline: Timeline,
    elapsed: int,
    detectable: np.int32,
    life: np.int32,
    cursors: Array,
) -> int:
    """For each day of forming: its first test, the end of its tests, and the day of its break.

    Later defects become detectable and break later, so three cursors sweep the year once. Returns
    the most tests that any defect meets.
    """
    clock, tests, never = timeline.clocks[0], timeline.tests, timeline.days
    horizon = horizon_of(track, timeline, elapsed * DAYS)
    first = last = timeline.first_test[elapsed]
    broken, most = elapsed * DAYS, 0
    for day in range(DAYS):
        born = clock[elapsed * DAYS + day]
        while broken < horizon and clock[broken] - born < life:
            broken += 1
        while last < len(tests) and tests[last] < broken:
            last += 1
        while first < last and clock[tests[first]] - born < detectable:
            first += 1
        cursors[0, day], cursors[1, day] = first, last
        cursors[2, day] = broken if broken < horizon else never
        most = max(most, last - first)
    return most


@loop
def _end_of_wait(
    track: Record, timeline: Timeline, found_on: int, critical: int
) -> tuple[int, int]:
    """The day and outcome of a delayed repair, where the defect breaks at the tick `critical`."""
    repaired_on, clock = found_on + track.delay_days, timeline.clocks[0]
    last = horizon_of(track, timeline, found_on) - 1
    low, high = found_on, min(repaired_on, last)
    if clock[high] < critical:
        return repaired_on if repaired_on <= last else timeline.days, DETECTED
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if clock[middle] < critical else (low, middle)
    return high, SERVICE


@loop
def count(
    table: Outcomes,
    defects: Defects,
    at: int,
    cohorts: int,
    removed: Array,
    offset: int,
    cells: Array,
    sums: Array,
) -> None:
    """Count one year's defects, by replication into `removed` and by cell into `table.hits`."""
    starts = defects.starts
    end = starts[at + cohorts]
    replication = 0
    for low in range(starts[at], end, BLOCK):
        high = min(low + BLOCK, end)
        _find_cells(table, defects.draw[low:high], cells)
        _count_hits(table, cells[: high - low], sums)
        here = low
        while here < high:
            stop = min(starts[at + replication + 1], high, here + _LANE_MAX)
            own = removed[replication, offset:]
            if len(table.lane):
                lanes = sums[stop - low] - sums[here - low]
                for outcome in range(LANES):
                    own[outcome] += np.uint8(lanes >> np.uint64(8 * outcome))
            else:
                for i in range(here - low, stop - low):
                    own[table.outcome[cells[i]]] += 1
            here = stop
            replication += stop == starts[at + replication + 1]


@loop
def _find_cells(table: Outcomes, draws: Array, cells: Array) -> None:
    """A binary search along each defect's row, one step for a whole block at a time."""
    for i in range(len(draws)):
        cells[i] = day_of(draws[i]) * np.uint32(table.width)
    step = table.width // 2
    while step > 2:
        probe = table.limit[step - 1 :]
        for i in range(len(draws)):
            cells[i] += step * (draws[i] < probe[cells[i]])
        step //= 2
    for i in range(len(draws)):
        cell, draw = np.uint64(cells[i]), draws[i]
        cell += np.uint64(2) * np.uint64(draw < table.limit[cell + np.uint64(1)])
        cells[i] = cell + np.uint64(draw < table.limit[cell])


@loop
def _count_hits(table: Outcomes, cells: Array, sums: Array) -> None:
    """Count hits, and keep running totals of the outcomes, so that a difference gives a cohort's.

    The totals stay in a register: most defects share a few outcomes, and repeated writes to the
    same counter in memory are slow.
    """
    if not len(table.lane):
        for i in range(len(cells)):
            table.hits[cells[i]] += 1
        return
    lanes = sums[0] = np.uint64(0)
    for i in range(len(cells)):
        cell = cells[i]
        table.hits[cell] += 1
        lanes += table.lane[cell]
        sums[i + 1] = lanes


@loop
def move_hits(totals: Totals, formed_in: int, table: Outcomes) -> None:
    """Move a table's hits into the totals by month and size."""
    by_month = totals.by_month[0]
    for row in range(0, len(table.hits), table.width):
        for cell in range(row, row + table.columns):
            year, outcome = formed_in + (table.outcome[cell] >> 1), table.outcome[cell] & 1
            month = 12 * year + 12 + table.month[cell]
            if 0 <= month < len(by_month):
                column = signed(table.size_class[cell]) if outcome == DETECTED else BROKEN
                by_month[month, column] += table.hits[cell]
            table.hits[cell] = 0


@loop
def finish(
    tally: Tally,
    totals: Totals,
    track: Record,
    timeline: Timeline,
    defects: Defects,
    removed: Array,
) -> None:
    """Fill the tally. `removed` is [replication, 2 * year of the timeline + outcome]."""
    kind = timeline.types[0]
    counted = totals.by_replication[kind.is_federal]
    for year in range(-track.warmup, defects.years):
        row, column = np.uint64(max(year + 1, 0)), np.uint64(2 * (year + track.warmup))
        for one in range(defects.replications):
            counted[DETECTED, row, one] += removed[one, column]
            counted[SERVICE, row, one] += removed[one, column + np.uint64(SERVICE)]
        if year >= 0:
            starts = defects.starts[cohort(defects, year) :]
            tally.by_type[year, kind.index, TYPE_FORMED] += starts[defects.replications] - starts[0]
    add_totals(tally, totals, track, timeline, defects, -track.warmup)
