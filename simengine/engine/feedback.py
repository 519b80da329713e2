"""Feedback schedules on a long line, where replications with the same recent tests share tables.

Each year, every cohort still in track is settled against the tests made so far, and only that
year's outcomes are kept. A defect's luck is fixed, so its earlier years come out as they did.
"""

import numpy as np

from simengine.engine.fates import BLOCK, LANES, Fates, add_totals, settle, tabulate
from simengine.engine.formation import Defects, cohort
from simengine.engine.jit import kernel, loop
from simengine.engine.outputs import DETECTED, SERVICE
from simengine.engine.records import Array, Tables
from simengine.engine.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.tally import Tally, close_books, count_tests
from simengine.engine.timeline import Timeline, build_timeline
from simengine.scenario.calendar import DAYS


@kernel
def follow_with_feedback(
    chosen: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally
) -> None:
    """Simulate every replication of the chosen segments."""
    cells, sums = np.empty(BLOCK, np.uint32), np.empty(BLOCK + 1, np.uint64)
    count = defects.replications
    for segment in chosen:
        regime = regimes[segment]
        plan = build_timeline(regime, defects.years)
        miss, size_class = tables.miss[regime.stages], tables.size_class[regime.stages]
        span = regime.warmup + defects.years
        removed = np.zeros((count, 4 * span + LANES), np.int32)
        choices = np.zeros((count, span), np.int32)
        choices[:] = AS_PLANNED
        state = np.zeros((2, count), np.int32)
        years_over, order = state[0], state[1]
        tests, first_test = np.empty(span * DAYS, np.int32), np.empty(span + 1, np.int32)

        oldest = 0
        for elapsed in range(span):
            year = elapsed - regime.warmup
            while oldest < elapsed and _is_gone(plan, oldest, elapsed):
                oldest += 1
            for replication in range(count):
                order[replication] = replication
            done = 0
            while done < count:
                group = order[done : _gather_alike(order, done, choices[:, oldest : elapsed + 1])]
                done += len(group)
                made = _list_all(plan, choices[group[0]], oldest, elapsed, tests, first_test)
                line = Timeline(plan.clock, tests[:made], first_test, plan.lifespan, 0.0)
                for formed_in in range(oldest, elapsed + 1):
                    fates = tabulate(regime, line, formed_in, miss, size_class)
                    _keep_year(fates, elapsed - formed_in, span - formed_in)
                    at = cohort(defects, segment, formed_in - regime.warmup)
                    for one in group:
                        settle(
                            fates, defects, at + one, 1, removed[one:], 2 * formed_in, cells, sums
                        )
                    add_totals(tally, segment, formed_in - regime.warmup, fates)
                for one in group:
                    count_tests(
                        tally, segment, year, tests[first_test[elapsed] : made], one, one + 1
                    )
            for one in range(count * (0 <= year < defects.years - 1)):
                seen = removed[one, 2 * elapsed :]
                choices[one, elapsed + 1], years_over[one] = choose_tests(
                    regime, plan, year, seen[DETECTED], seen[SERVICE], years_over[one]
                )
        close_books(tally, segment, defects, regime, removed)


@loop
def _is_gone(line: Timeline, formed_in: int, elapsed: int) -> bool:
    """Whether even a cohort's last defect would have broken before this year."""
    youngest = line.clock[elapsed * DAYS - 1] - line.clock[(formed_in + 1) * DAYS - 1]
    return bool(youngest > line.lifespan.life + 1)


@loop
def _gather_alike(order: Array, first: int, choices: Array) -> int:
    """Move up the replications whose choices are those of `order[first]`; return their end."""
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
def _list_all(
    plan: Timeline, choices: Array, oldest: int, elapsed: int, tests: Array, first_test: Array
) -> int:
    made = 0
    for year in range(oldest, elapsed + 1):
        first_test[year] = made
        made += list_tests(plan, year, choices[year], tests[made:])
    return made


@loop
def _keep_year(fates: Fates, year: int, never: int) -> None:
    for cell in range(len(fates.outcome)):
        if fates.outcome[cell] >> 1 != year:
            fates.outcome[cell] = 2 * never
    for cell in range(len(fates.lane)):
        fates.lane[cell] *= fates.outcome[cell] >> 1 == year
