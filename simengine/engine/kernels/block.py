"""Follow a block of defects of one type from their formation through their tests.

Table look-ups and arithmetic are in separate loops, so that the arithmetic runs in vector
registers. Each round gives every defect its own next test, with no branch on the result.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import day_of, masking_rank_of, uniform_of
from simengine.engine.inputs.curves import STAGES
from simengine.engine.inputs.records import Array, Record, Tables, signed
from simengine.engine.jit import loop
from simengine.engine.time.calendar import Calendar
from simengine.engine.time.timeline import (
    masked_stages,
    own_lifespan,
    stage_at,
    weakest_share,
    whole_ticks,
)
from simengine.scenario.calendar import DAYS

BLOCK = 256  # defects; few enough to stay in the L1 cache
_VECTOR = 32  # arithmetic runs on whole multiples of this, so that no scalar loop is needed
_FEW = 8  # when under 1/8 of a block has a test left, the rest are tested one by one

# The state that a defect carries into a later year.
_GIVEN = {
    "formed": "i4",  # a reading of its type's clock
    "factor": "f4",  # on its life
    "z": "f4",
    "draw": "u4",
    "replication": "u4",
    "undetected": "f4",  # the chance that no test so far would have found it
}
_DERIVED = {
    # Its replication's median defect:
    "median_detectable": "f4",
    "median_life": "f4",
    "median_stages_per_tick": "f4",
    "urgent_stage": "f4",
    "detectable": "i4",
    "at_risk": "i4",  # of breaking in the coldest weather
    "critical": "i4",
    "until": "i4",  # the last reading at which a test can meet it
    "stages_per_tick": "f4",
    "uniform": "f4",
    "masked": "i4",  # stages
    "test": "u4",  # its next, or the one that found it
    "tick": "i4",  # of that test
    "stage": "u4",  # at that test
    "next_tick": "i4",
    "chance": "f4",  # of going undetected at that test
    "index": "u4",  # into whichever table is read next
    "flag": "i4",
}
CARRIED = np.dtype(list(_GIVEN.items()))
# One record, so that LLVM sees that no two fields overlap. The padding avoids cache conflicts.
LANES = np.dtype([(name, kind, BLOCK + 16) for name, kind in (_GIVEN | _DERIVED).items()])


class NewDefects(NamedTuple):
    """A run of new defects, as parallel arrays."""

    draw: Array
    growth_rank: Array
    traits: Array
    years_back: Array
    replication: Array


@loop
def whole_vectors(count: int) -> int:
    return min((count + _VECTOR - 1) // _VECTOR, BLOCK // _VECTOR) * _VECTOR


@loop
def load_new(
    block: Record,
    new: NewDefects,
    chosen: Array,
    kind: Record,
    tables: Tables,
    clock: Array,
    new_year: int,
) -> None:
    """Fill the block with the chosen new defects."""
    factors, half_normal = tables.life_factors[kind.factors], tables.half_normal
    for i in range(len(chosen)):
        at = chosen[i]
        block.draw[i], block.replication[i] = new.draw[at], new.replication[at]
        block.factor[i] = factors[new.growth_rank[at]]
        block.z[i] = half_normal[masking_rank_of(new.traits[at])]
    lanes = whole_vectors(len(chosen))
    for i in range(lanes):
        block.index[i], block.undetected[i] = new_year + day_of(block.draw[i]), 1
    for i in range(len(chosen) * (len(new.years_back) > 0)):
        block.index[i] -= np.uint32(DAYS) * new.years_back[chosen[i]]
    for i in range(len(chosen)):
        block.formed[i] = clock[block.index[i]]


@loop
def load_carried(block: Record, carried: Array) -> None:
    for i in range(len(carried)):
        each = carried[i]
        block.formed[i], block.factor[i], block.z[i] = each.formed, each.factor, each.z
        block.draw[i], block.replication[i] = each.draw, each.replication
        block.undetected[i] = each.undetected


@loop
def save_carried(block: Record, i: int, each: Record) -> None:
    each.formed, each.factor, each.z = block.formed[i], block.factor[i], block.z[i]
    each.draw, each.replication = block.draw[i], block.replication[i]
    each.undetected = block.undetected[i]


@loop
def set_medians(block: Record, count: int, medians: Array) -> None:
    """`medians` has a lifespan for each replication, or one for all."""
    first = medians[0]
    spans = first.detectable, first.life, first.stages_per_tick, first.urgent_stage
    for i in range(whole_vectors(count)):
        block.median_detectable[i], block.median_life[i] = spans[:2]
        block.median_stages_per_tick[i], block.urgent_stage[i] = spans[2:]
    for i in range(count * (len(medians) > 1)):
        own = medians[block.replication[i]]
        block.median_detectable[i], block.median_life[i] = own.detectable, own.life
        block.median_stages_per_tick[i] = own.stages_per_tick
        block.urgent_stage[i] = own.urgent_stage


@loop
def set_lives(
    block: Record, count: int, kind: Record, last_tick: np.int32, bits: np.uint32
) -> None:
    """Compute each defect's life, and set `index` to the guide table's cell for its first test."""
    # The margin covers rounding, so that skipping stages never changes a result.
    weakest, skipped = weakest_share(kind), np.float32(kind.is_even * 0.9999)
    masking, cell = np.float32(kind.masking), np.uint32(bits & 31)
    undetectable = kind.undetectable
    for i in range(whole_vectors(count)):
        formed, factor = block.formed[i], block.factor[i]
        spans = block.median_detectable[i], block.median_life[i], block.median_stages_per_tick[i]
        detectable, life, block.stages_per_tick[i] = own_lifespan(spans, factor)
        block.detectable[i], block.critical[i] = formed + detectable, formed + life
        block.at_risk[i] = formed + whole_ticks(block.median_life[i] * factor * weakest)
        block.uniform[i] = uniform = uniform_of(block.draw[i], undetectable)
        until = min(np.int32(formed + life - 1), last_tick)
        block.until[i] = until if uniform > 0 else np.int32(-1)  # else it needs no tests
        block.masked[i] = masked = masked_stages(masking, block.z[i])
        # No test can find it until it looks large enough.
        hidden = whole_ticks(np.float32(masked) * skipped / block.stages_per_tick[i]) - 1
        visible = np.int32(formed + min(np.int32(detectable + hidden), life))
        block.index[i] = np.uint32(min(visible, last_tick)) >> cell
    for i in range(count, whole_vectors(count)):
        block.until[i], block.tick[i] = 0, 1


@loop
def use_chosen_tests(block: Record, count: int, month_guide: Array, rows: Array, year: int) -> None:
    """Under feedback, point `index` into the guide table of the tests chosen for that year."""
    for i in range(count):
        month = max(signed(month_guide[block.index[i]]) - 12 * year, 0)
        block.index[i] = rows[block.replication[i]] + month


@loop
def set_first_tests(block: Record, count: int, guide: Array, test_ticks: Array) -> None:
    """Set each defect's first test. It may come too early to find anything."""
    for i in range(count):
        block.test[i] = test = guide[block.index[i]]
        block.tick[i] = test_ticks[test]


@loop
def run_tests(block: Record, count: int, kind: Record, tables: Tables, calendar: Calendar) -> None:
    """Test each defect until it is found or has no test left."""
    undetected, apparent = tables.undetected[kind.stages], tables.apparent[kind.stages]
    ticks, lanes = calendar.test_ticks[kind.clock], whole_vectors(count)
    later, going = ticks[1:], np.int32(0)
    for i in range(lanes):
        going = np.int32(going + _prepare_test(block, i))
    while going * _FEW > count:
        for i in range(count * (not kind.is_even)):
            _apply_masking(block, i, apparent)
        for i in range(count):
            block.chance[i], block.next_tick[i] = undetected[block.index[i]], later[block.test[i]]
        going = np.int32(0)
        for i in range(lanes):
            _apply_test(block, i)
            going = np.int32(going + _prepare_test(block, i))
    for i in range(count * (going > 0)):
        while block.flag[i]:
            _apply_masking(block, i, apparent)
            block.chance[i], block.next_tick[i] = undetected[block.index[i]], later[block.test[i]]
            _apply_test(block, i)
            _prepare_test(block, i)


@loop
def _prepare_test(block: Record, i: int) -> np.int32:
    """Flag a defect that has a test left, and set `index` to its apparent stage at that test."""
    grown = np.int32(block.tick[i] - block.detectable[i])
    is_going = (block.tick[i] <= block.until[i]) & (block.undetected[i] >= block.uniform[i])
    block.stage[i] = stage = stage_at(grown, block.stages_per_tick[i])
    seen = max(np.int32(stage - block.masked[i] + 1), np.int32(0))
    block.index[i], block.flag[i] = seen * np.int32(is_going & (grown >= 0)), is_going
    return np.int32(is_going)


@loop
def _apply_masking(block: Record, i: int, apparent: Array) -> None:
    """Look up the apparent stage, for a type whose stages are not evenly spaced in log size."""
    is_met = block.flag[i] & (block.tick[i] >= block.detectable[i])
    block.index[i] = is_met * min(
        max(signed(apparent[block.stage[i]]) - block.masked[i] + 1, 0), STAGES
    )


@loop
def _apply_test(block: Record, i: int) -> None:
    block.undetected[i] = left = block.undetected[i] * block.chance[i]
    moves = np.int32(block.flag[i] & np.int32(left >= block.uniform[i]))
    tick, next_tick = block.tick[i], block.next_tick[i]
    block.test[i] += moves
    block.tick[i] = next_tick if moves else tick
