"""Count the outcomes of a block's defects, after their tests.

Tests do not depend on the weather, so cold breaks are checked only now, and only for the few
defects that grew large enough.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.inputs.records import Array, Record, Tables, signed
from simengine.engine.jit import loop
from simengine.engine.kernels.block import save_carried, whole_vectors
from simengine.engine.kernels.breaking import UNBROKEN, earliest_month, month_of_cold_break
from simengine.engine.outputs.names import DETECTED, SERVICE
from simengine.engine.outputs.totals import BROKEN, COLUMNS
from simengine.engine.time.calendar import Calendar, counted_month, month_of
from simengine.engine.time.timeline import repair_is_delayed
from simengine.scenario.calendar import DAYS


class Counters(NamedTuple):
    """One type's part of the `Totals`."""

    by_replication: Array
    by_month: Array


class Reach(NamedTuple):
    """The first day that is not simulated, for undetected and for found defects."""

    undetected: int
    found: int  # a delayed repair is counted at once, even if it falls in a later year


@loop
def count_simple_finds(
    block: Record,
    count: int,
    track: Record,
    clock: Array,
    size_class: Array,
    calendar: Calendar,
    counters: Counters,
    reach: Reach,
) -> int:
    """Count the defects that were found while safe and repaired at once.

    Lists the other defects in `index`, and returns their number.
    """
    warm_up = clock[track.warmup * DAYS - 1] if track.warmup else np.int32(-1)
    # Unless they are carried into a later year, undetected defects matter only if they may break.
    matters = (
        clock[reach.undetected - 1] if reach.undetected == reach.found else np.int32(2**31 - 1)
    )
    is_prompt = track.delay_days == 0
    never = calendar.never
    for i in range(whole_vectors(count)):
        tick, at_risk, test = block.tick[i], block.at_risk[i], block.test[i]
        is_found = block.undetected[i] < block.uniform[i]
        is_plain = is_found & ((tick < at_risk) | (tick <= warm_up))
        grown = tick - block.detectable[i]
        is_plain &= is_prompt | (
            not repair_is_delayed(block.urgent_stage[i], grown, block.stages_per_tick[i])
        )
        block.next_tick[i] = test if is_plain else never
        block.flag[i] = (not is_plain) & (is_found | (at_risk <= matters))

    found, others = counters.by_replication[DETECTED], np.uint64(0)
    by_month = counters.by_month.reshape(-1)
    for i in range(count):
        test = calendar.tests[np.uint32(block.next_tick[i])]
        by_month[test.month * np.uint32(COLUMNS) + size_class[block.stage[i]]] += 1
        found[test.year, block.replication[i]] += 1
        block.index[others] = i
        others += np.uint32(block.flag[i])
    return signed(others)


@loop
def count_others(
    block: Record,
    count: int,
    track: Record,
    kind: Record,
    clock: Array,
    tables: Tables,
    calendar: Calendar,
    weather_rows: Array,
    counters: Counters,
    reach: Reach,
    carried: Array,
) -> int:
    """Count breaks and late repairs. Returns how many stay in track, and puts them in `carried`."""
    month_ends, guide = calendar.month_ends[kind.clock], calendar.month_guide[kind.clock]
    months, staying = slice(kind.first_month, kind.first_month + 12 * kind.weather_years), 0
    weakest, strength = tables.weakest[months], tables.strength[months]
    for i in block.index[:count]:
        is_found, day = block.undetected[i] < block.uniform[i], reach.undetected - 1
        if is_found:
            grown = block.tick[i] - block.detectable[i]
            delayed = repair_is_delayed(block.urgent_stage[i], grown, block.stages_per_tick[i])
            day = calendar.tests[block.test[i]].day + track.delay_days * delayed
        last_day, month = np.uint64(min(day, reach.found - 1)), UNBROKEN
        if clock[last_day] >= block.at_risk[i]:
            month = earliest_month(month_ends, guide, calendar.guide_bits, block.at_risk[i])
            if len(weakest):
                life, row = (
                    block.median_life[i] * block.factor[i],
                    weather_rows[block.replication[i]],
                )
                defect = block.formed[i], life, block.critical[i], clock[last_day]
                month = month_of_cold_break(
                    clock, month_ends, weakest, strength, defect, month, row
                )
        if month != UNBROKEN:
            outcome, column = SERVICE, BROKEN
        elif is_found and day < reach.found:
            outcome, column = DETECTED, signed(tables.size_class[kind.stages, block.stage[i]])
            month = month_of(day)
        else:
            if not is_found and reach.undetected < reach.found:
                save_carried(block, i, carried[staying])
                staying += 1
            continue
        counted = np.uint32(counted_month(track, month))
        counters.by_month[counted, np.uint32(column)] += 1
        year = counted // np.uint32(12)
        counters.by_replication[np.uint32(outcome), year, block.replication[i]] += 1
    return staying
