"""The event kernel for feedback on a long line of identical defects.

Replications with the same recent tests share tables of outcomes. Each year, every cohort still in
track is evaluated against the tests made so far, and only that year's outcomes are kept. A defect's
uniform is fixed, so its earlier years do not change.
"""

import numpy as np

from simengine.engine.defects.cohorts import Defects, cohort
from simengine.engine.inputs.records import Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.kernels import by_table
from simengine.engine.kernels.by_table import BLOCK, LANES, Outcomes
from simengine.engine.outputs.names import DETECTED, SERVICE
from simengine.engine.outputs.tally import Tally
from simengine.engine.outputs.totals import Totals, count_tests, new_totals
from simengine.engine.time.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.time.timeline import Timeline, build_timeline
from simengine.scenario.calendar import DAYS


@helper
def follow_with_feedback(
    rail: Record, track: Record, tables: Tables, defects: Defects, tally: Tally, feedback: Array
) -> None:
    """Simulate a batch of one segment's replications."""
    plan, span = (
        build_timeline(track, tables, defects.years, feedback),
        track.warmup + defects.years,
    )
    removed = np.zeros((defects.replications, 4 * span + LANES), np.int32)
    choices = np.zeros((defects.replications, span), np.int32)
    choices[:] = AS_PLANNED
    years_over, totals = np.zeros(defects.replications, np.int32), new_totals(plan, defects)
    oldest, is_federal = 0, plan.types[0].is_federal
    for elapsed in range(span):
        while oldest < elapsed and _is_gone(plan, oldest, elapsed):
            oldest += 1
        cohorts, year = (oldest, elapsed), elapsed - track.warmup
        _follow_year(track, plan, tables, defects, tally, totals, cohorts, choices, removed)
        for one in range(defects.replications * (0 <= year < defects.years - 1)):
            detected = removed[one, 2 * elapsed + DETECTED] * is_federal
            service = removed[one, 2 * elapsed + SERVICE] * is_federal
            choices[one, elapsed + 1], years_over[one] = choose_tests(
                track, plan, year, detected, service, feedback[one, year], years_over[one]
            )
    by_table.finish(tally, totals, track, plan, defects, removed)


@helper
def _follow_year(
    track: Record,
    plan: Timeline,
    tables: Tables,
    defects: Defects,
    tally: Tally,
    totals: Totals,
    cohorts: tuple[int, int],
    choices: Array,
    removed: Array,
) -> None:
    """`cohorts` is the year of the oldest defects that are still in track, and this year."""
    (oldest, elapsed), span = cohorts, choices.shape[1]
    cells, sums = np.empty(BLOCK, np.uint32), np.empty(BLOCK + 1, np.uint64)
    tests, first_test = np.empty(span * DAYS, np.int32), np.empty(span + 1, np.int32)
    order, done = np.empty(defects.replications, np.int32), 0
    for one in range(len(order)):
        order[one] = one
    while done < len(order):
        group = order[done : _group_same_choices(order, done, choices[:, oldest : elapsed + 1])]
        done, made = done + len(group), 0
        for each in range(oldest, elapsed + 1):
            first_test[each] = made
            made += list_tests(plan, each, signed(choices[group[0], each]), tests[made:])
        timeline = Timeline(
            plan.days,
            plan.clocks,
            tests[:made],
            first_test,
            plan.types,
            plan.lifespans,
            plan.mgt,
            plan.remedial,
        )
        for formed_in in range(oldest, elapsed + 1):
            table = by_table.tabulate(track, timeline, tables, formed_in)
            _keep_year(table, elapsed - formed_in, span - formed_in)
            at, offset = cohort(defects, formed_in - track.warmup), 2 * formed_in
            for one in group:
                by_table.count(table, defects, at + one, 1, removed[one:], offset, cells, sums)
            by_table.move_hits(totals, formed_in - track.warmup, table)
        for one in group:
            days = tests[first_test[elapsed] : made]
            count_tests(tally, elapsed - track.warmup, days, one, one + 1)


@loop
def _is_gone(timeline: Timeline, formed_in: int, elapsed: int) -> bool:
    """Whether even a cohort's last defect would have broken before this year."""
    clock = timeline.clocks[0]
    youngest = clock[elapsed * DAYS - 1] - clock[(formed_in + 1) * DAYS - 1]
    return bool(youngest > timeline.lifespans[0].life + 1)


@loop
def _group_same_choices(order: Array, first: int, choices: Array) -> int:
    """Move the replications with the same choices as `order[first]` next to it; return the end."""
    end = first + 1
    for i in range(first + 1, len(order)):
        alike = True
        for year in range(choices.shape[1]):
            alike &= choices[order[i], year] == choices[order[first], year]
        if alike:
            order[end], order[i] = order[i], order[end]
            end += 1
    return end


@loop
def _keep_year(table: Outcomes, year: int, never: int) -> None:
    for cell in range(len(table.outcome)):
        if table.outcome[cell] >> 1 != year:
            table.outcome[cell] = 2 * never
    for cell in range(len(table.lane)):
        table.lane[cell] *= table.outcome[cell] >> 1 == year
