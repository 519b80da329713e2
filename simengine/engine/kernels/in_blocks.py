"""The event kernel for any mix of types, scatter, masking, cold and feedback.

When all test dates are known, a block of defects is followed to its end in one step. Under feedback
it is followed a year at a time, and the defects still in track wait in a pool.
"""

import numpy as np

from simengine.engine.defects.cohorts import Defects, cohort, defects_in, first_year, type_draw_of
from simengine.engine.inputs.records import NO_FEEDBACK, STEADY, Array, Record, Tables, signed
from simengine.engine.jit import helper, loop
from simengine.engine.kernels import block as steps
from simengine.engine.kernels.block import BLOCK, CARRIED, LANES, NewDefects
from simengine.engine.kernels.breaking import find_weather
from simengine.engine.kernels.outcomes import Counters, Reach, count_others, count_simple_finds
from simengine.engine.outputs.names import DETECTED, SERVICE, TYPE_FORMED
from simengine.engine.outputs.tally import Tally
from simengine.engine.outputs.totals import Totals, add_totals, count_tests, new_totals
from simengine.engine.time.calendar import Calendar, build_calendar, enter_choices
from simengine.engine.time.schedule import AS_PLANNED, choose_tests, list_tests
from simengine.engine.time.timeline import (
    Timeline,
    build_timeline,
    drawn_lifespans,
    horizon_of,
    planned_tests,
)
from simengine.scenario.calendar import DAYS

_POOL = 32_768  # defects over all years: enough for long loops, few enough to stay in cache
_RUN = 4096  # new defects that are sorted by type at a time
_STRIDE = 16


@helper
def follow_in_blocks(
    rail: Record,
    track: Record,
    tables: Tables,
    defects: Defects,
    tally: Tally,
    feedback: Array | None,
) -> None:
    """Simulate a batch of one segment's replications."""
    timeline = build_timeline(track, tables, defects.years, feedback)
    calendar, totals = build_calendar(track, timeline), new_totals(timeline, defects)
    earliest = first_year(rail, track.warmup)
    adapts, kinds = track.rule != NO_FEEDBACK, len(timeline.types)
    blocks, scratch = np.zeros(1, LANES), np.empty((2, DAYS + 1), np.int32)
    zeros, work = np.zeros(_RUN, np.uint16), np.zeros((3, _RUN + _STRIDE), np.uint32)
    by_type, sizes = np.empty((kinds, _RUN + _STRIDE), np.uint16), np.zeros((2, kinds), np.int64)
    state, own = (
        np.zeros((2, defects.replications), np.int32),
        np.empty((2, defects.replications), np.uint32),
    )
    choices, first_tests, weather_rows, ends, live = state[0], own[0], own[1], sizes[0], sizes[1]
    choices[:] = AS_PLANNED
    find_weather(rail, track, defects, timeline, weather_rows)
    medians = drawn_lifespans(timeline, defects.life_scales)

    first = 0
    while first < defects.replications:
        last, size = defects.replications, 0
        if feedback is not None and adapts:
            last, size = _fill_pool(defects, earliest, first)
        pools = np.empty((kinds, size), CARRIED)
        for year in range(earliest, defects.years):
            elapsed = year + track.warmup
            until_day = horizon = horizon_of(track, timeline, elapsed * DAYS)
            if adapts:
                until_day = min(horizon, (track.warmup + max(year, 0) + 1) * DAYS)
            is_chosen = adapts and year > 0
            if feedback is not None and is_chosen:
                some = slice(first, last)
                enter_choices(
                    calendar, track, timeline, elapsed, choices[some], first_tests[some], scratch
                )

            # First the defects carried over from last year, then the new ones in groups.
            at = cohort(defects, year)
            low, end, owner = defects.starts[at + first], defects.starts[at + last], first
            is_carried = is_chosen
            while is_carried or low < end:
                run = slice(low, low if is_carried else min(low + _RUN, end))
                new = NewDefects(
                    defects.draw[run],
                    defects.growth_rank[run] if len(defects.growth_rank) else zeros,
                    defects.traits[run] if len(defects.traits) else work[0],
                    defects.years_back[run] if rail.law == STEADY and year < 0 else zeros[:0],
                    work[1],
                )
                owner = _find_owners(defects.starts[at:], owner, low, len(new.draw), work[1])
                _sort_by_type(new, timeline.types, work[2], by_type, ends)
                for index in range(kinds):
                    kind, pool, count = timeline.types[index], pools[index], ends[index]
                    if year >= 0:
                        tally.by_type[year, kind.index, TYPE_FORMED] += count
                    if is_carried:
                        count, live[index] = live[index], 0
                    for done in range(0, count, BLOCK):
                        part, block = slice(done, min(done + BLOCK, count)), blocks[0]
                        if feedback is not None and is_carried:
                            steps.load_carried(block, pool[part])
                        else:
                            clock, new_year = timeline.clocks[kind.clock], elapsed * DAYS
                            chosen = by_type[index][part]
                            steps.load_new(block, new, chosen, kind, tables, clock, new_year)
                        live[index] += _follow_block(
                            block,
                            part.stop - done,
                            track,
                            tables,
                            timeline,
                            index,
                            medians[index],
                            calendar,
                            first_tests[: len(first_tests) * is_chosen],
                            weather_rows,
                            Counters(
                                totals.by_replication[kind.is_federal], totals.by_month[index]
                            ),
                            Reach(until_day, horizon),
                            pool[live[index] :],
                        )
                low, is_carried = run.stop, False

            if not adapts:
                count_tests(tally, year, planned_tests(timeline, elapsed), first, last)
            elif feedback is not None and year >= 0:
                _end_year(
                    track, timeline, totals, tally, feedback, year, first, last, state, scratch[1]
                )
        first = last
    add_totals(tally, totals, track, timeline, defects, earliest)


@loop
def _follow_block(
    block: Record,
    count: int,
    track: Record,
    tables: Tables,
    timeline: Timeline,
    index: int,
    medians: Array,
    calendar: Calendar,
    first_tests: Array,
    weather_rows: Array,
    counters: Counters,
    reach: Reach,
    carried: Array,
) -> int:
    """Returns how many stay in track. `first_tests` is empty unless feedback chose the tests."""
    kind = timeline.types[index]
    clock, test_ticks = timeline.clocks[kind.clock], calendar.test_ticks[kind.clock]
    steps.set_medians(block, count, medians)
    steps.set_lives(block, count, kind, clock[reach.undetected - 1], calendar.guide_bits)
    guide = calendar.test_guide[kind.clock]
    if len(first_tests):
        guide, year = calendar.chosen_guide, (reach.undetected - 1) // DAYS
        steps.use_chosen_tests(block, count, calendar.month_guide[kind.clock], first_tests, year)
    steps.set_first_tests(block, count, guide, test_ticks)
    steps.run_tests(block, count, kind, tables, calendar)
    size_class = tables.size_class[kind.stages]
    others = count_simple_finds(block, count, track, clock, size_class, calendar, counters, reach)
    return count_others(
        block,
        others,
        track,
        kind,
        clock,
        tables,
        calendar,
        weather_rows,
        counters,
        reach,
        carried,
    )


@loop
def _fill_pool(defects: Defects, earliest: int, first: int) -> tuple[int, int]:
    """The end of a range of replications that fills a pool, and their number of defects."""
    last, size = first, 0
    while last < defects.replications and size < _POOL:
        last, size = last + 1, size + defects_in(defects, earliest, last)
    return last, size


@loop
def _find_owners(starts: Array, replication: int, low: int, count: int, owners: Array) -> int:
    """Fill in each defect's replication, and return the one that the next block starts from."""
    here = 0
    while here < count:
        end = starts[np.uint64(replication + 1)] - low
        stop = min(end, count)
        # A stride may write past the end; the next replication overwrites that.
        while True:
            for lane in range(_STRIDE):
                owners[np.uint64(here + lane)] = replication
            here += _STRIDE
            if here >= stop:
                break
        here = stop
        replication += stop == end
    return replication


@loop
def _sort_by_type(new: NewDefects, kinds: Array, types: Array, by_type: Array, ends: Array) -> None:
    """List the new defects of each type, and leave their number in `ends`."""
    count, width = len(new.draw), by_type.shape[1]
    if len(kinds) == 1:
        for i in range(count):
            by_type[0, i] = i
        ends[0] = count
        return
    for i in range(count):
        types[i] = 0
    for index in range(len(kinds) - 1):
        below = np.int32(kinds[index].draws_below)
        for i in range(count):
            types[i] += np.int32(type_draw_of(new.traits[i]) >= below)
    for index in range(len(kinds)):
        ends[index] = index * width
    places = by_type.reshape(-1)
    for i in range(count):
        own = types[i]
        at = ends[own]
        places[np.uint64(at)], ends[own] = i, at + 1
    for index in range(len(kinds)):
        ends[index] -= index * width


@loop
def _end_year(
    track: Record,
    timeline: Timeline,
    totals: Totals,
    tally: Tally,
    feedback: Array,
    year: int,
    first: int,
    last: int,
    state: Array,
    days: Array,
) -> None:
    """Count a year's tests, and let feedback choose the next year's."""
    choices, years_over, elapsed = state[0], state[1], track.warmup + year
    for one in range(first, last):
        tests = list_tests(timeline, elapsed, signed(choices[one]), days)
        count_tests(tally, year, days[:tests], one, one + 1)
        if (elapsed + 1) * DAYS < timeline.days:
            own = totals.by_replication[1, :, year + 1, one]
            choices[one], years_over[one] = choose_tests(
                track,
                timeline,
                year,
                own[DETECTED],
                own[SERVICE],
                feedback[one, year],
                years_over[one],
            )
