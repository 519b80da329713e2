"""The event kernel where all defects are alike: those of one day share a table of outcomes.

A row of the table lists the tests that such a defect meets while it can be found, each with the
chance that it is still undetected, and then its break. A defect's uniform picks the column.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import UNIFORM_BITS, Defects, cohort, day_of
from simengine.engine.inputs.records import USUAL, Array, Record, Tables
from simengine.engine.jit import helper, kernel, loop
from simengine.engine.outputs.names import DETECTED, FEDERAL_SERVICE, SERVICE, TYPE_FORMED
from simengine.engine.outputs.tally import Tally, count_carried, count_tests
from simengine.engine.time.timeline import (
    Timeline,
    build_timeline,
    horizon_of,
    own_lifespan,
    stage_at,
    waits,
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


@kernel
def follow_by_table(
    chosen: Array, rails: Array, tracks: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    cells, sums = np.empty(BLOCK, np.uint32), np.empty(BLOCK + 1, np.uint64)
    for segment in chosen:
        track = tracks[segment]
        line = build_timeline(track, tables, defects.years)
        row = line.types[0].stages
        chances, size_class = tables.undetected[row, 1:], tables.size_class[row]
        span = track.warmup + defects.years
        # Twice the span leaves room for outcomes after the run, which are never read.
        removed = np.zeros((defects.replications, 4 * span + LANES), np.int32)
        # Where every year is like the last, so is the table.
        changes = track.interval_mgt[USUAL] or track.traffic_growth or track.renewal < defects.years
        repeats = track.is_regular and not changes
        for elapsed in range(span):
            if elapsed == 0 or not repeats:
                table = tabulate(track, line, elapsed, chances, size_class)
            year = elapsed - track.warmup
            at = cohort(defects, segment, year)
            count(table, defects, at, defects.replications, removed, 2 * elapsed, cells, sums)
            add_totals(tally, segment, year, table)
            days = line.tests[line.first_test[elapsed] : line.first_test[elapsed + 1]]
            count_tests(tally, segment, year, days, 0, defects.replications)
        gone = np.zeros(defects.replications, np.int64)
        add_counts(tally, segment, track, line.types[0], defects, removed, gone)
        count_carried(tally, segment, defects, track, -track.warmup, gone)


@helper
def tabulate(
    track: Record, line: Timeline, elapsed: int, chances: Array, size_class: Array
) -> Outcomes:
    clock, tests, new_year = line.clocks[0], line.tests, elapsed * DAYS
    median = line.lifespans[0]
    spans = median.detectable, median.life, median.stages_per_tick
    detectable, life, stages_per_tick = own_lifespan(spans, np.float32(1))
    cursors = np.empty((3, DAYS), np.int32)
    most = _find_windows(track, line, elapsed, detectable, life, cursors)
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
            if waits(median.urgent_stage, age, stages_per_tick):
                ended_on, outcome = _end_of_wait(track, line, tests[k], born + life)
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
    line: Timeline,
    elapsed: int,
    detectable: np.int32,
    life: np.int32,
    cursors: Array,
) -> int:
    """For each day of forming: its first test, the end of its tests, and the day of its break.

    Later defects become detectable and break later, so three cursors sweep the year once. Returns
    the most tests that any defect meets.
    """
    clock, tests, never = line.clocks[0], line.tests, line.days
    horizon = horizon_of(track, line, elapsed * DAYS)
    first = last = line.first_test[elapsed]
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
def _end_of_wait(track: Record, line: Timeline, found_on: int, critical: int) -> tuple[int, int]:
    """The day and outcome of a defect left for later, which breaks at the tick `critical`."""
    repaired_on, clock = found_on + track.delay_days, line.clocks[0]
    last = horizon_of(track, line, found_on) - 1
    low, high = found_on, min(repaired_on, last)
    if clock[high] < critical:
        return repaired_on if repaired_on <= last else line.days, DETECTED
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
        _add_up(table, cells[: high - low], sums)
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
def _add_up(table: Outcomes, cells: Array, sums: Array) -> None:
    """Count hits, and keep running totals of the lanes, whose differences give any cohort's.

    Most defects share a few outcomes, whose counters in memory would wait on one another.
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
def add_totals(tally: Tally, segment: int, formed_in: int, table: Outcomes) -> None:
    """Move the hits into the totals by month and size."""
    hits = table.hits
    by_month, by_size = tally.by_month[segment], tally.by_size[segment]
    for row in range(0, len(hits), table.width):
        for cell in range(row, row + table.columns):
            year, outcome = formed_in + (table.outcome[cell] >> 1), table.outcome[cell] & 1
            if 0 <= year < len(by_size):
                by_month[outcome, year, table.month[cell]] += hits[cell]
                by_size[year, table.size_class[cell]] += hits[cell] * (outcome == DETECTED)
            hits[cell] = 0


@loop
def add_counts(
    tally: Tally,
    segment: int,
    track: Record,
    kind: Record,
    defects: Defects,
    removed: Array,
    gone: Array,
) -> None:
    """From `removed[replication, 2 * year + outcome]`, whose years count from the warm-up's."""
    counts = tally.counts[segment]
    for replication in range(defects.replications):
        for column in range(2 * track.warmup):
            gone[replication] += removed[replication, column]
        own = removed[replication, 2 * track.warmup :]
        for year in range(defects.years):
            counts[DETECTED, replication, year] = own[2 * year + DETECTED]
            counts[SERVICE, replication, year] = own[2 * year + SERVICE]
            counts[FEDERAL_SERVICE, replication, year] = own[2 * year + SERVICE] * kind.is_federal
    for year in range(defects.years):
        by_type, at = tally.by_type[segment, year, kind.index], cohort(defects, segment, year)
        by_type[TYPE_FORMED] = defects.starts[at + defects.replications] - defects.starts[at]
        for month in range(24):
            by_type[month] = tally.by_month[segment, month // 12, year, month % 12]
