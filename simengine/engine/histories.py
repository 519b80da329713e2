"""The history of each single defect, for the defect log."""

import numpy as np

from simengine.engine.defects.cohorts import defects_in, first_year
from simengine.engine.defects.formation import Draws, form
from simengine.engine.inputs import curves
from simengine.engine.inputs.packing import pack
from simengine.engine.inputs.records import Array, Record, Tables
from simengine.engine.jit import kernel
from simengine.engine.kernels.car import follow_with_car
from simengine.engine.kernels.cracks import CRACK
from simengine.engine.outputs.names import COUNTS, RENEWED
from simengine.engine.outputs.tally import Tally, empty_feedback, total_shapes
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Case


@kernel
def _log_cracks(
    rail: Record, track: Record, tables: Tables, draws: Draws, tally: Tally, feedback: Array
) -> tuple[Array, Array, Array, Array]:
    """The cracks, their number in each replication, the clocks, and each type's lifespan."""
    defects = form(rail, track.warmup, draws, 0, len(draws.numbers))
    cracks, sizes = np.empty(len(defects.draw), CRACK), np.empty(len(draws.numbers), np.int64)
    for one in range(len(sizes)):
        sizes[one] = defects_in(defects, first_year(rail, track.warmup), one)
    timeline = follow_with_car(rail, track, tables, defects, tally, feedback, cracks)
    return cracks, sizes, timeline.clocks, timeline.lifespans


def defect_histories(case: Case, replications: range, others: Array | int = 0) -> dict[str, Array]:
    """Every defect of a one-segment case that is in track from year 1 on. Day 0 opens year 1.

    Rows are in order of replication, and then of forming. `others` is this segment's part of
    `counts_of_others`.
    """
    (segment,), years, numbers = case.segments, case.run.years, np.array(replications)
    ((rail,),), ((track,),), tables = pack([case])
    draws = Draws(numbers, np.empty((0, 0)), years, with_scatter=True, with_traits=True)
    totals = (np.zeros(each, np.int64) for each in total_shapes(years, len(case.type_names)))
    tally = Tally(np.zeros((len(COUNTS), len(numbers), years), "i4"), *totals)
    feedback = empty_feedback(1, 1, len(numbers), years)[0, 0]
    feedback += others
    cracks, sizes, clocks, lifespans = _log_cracks(rail, track, tables, draws, tally, feedback)

    day_zero, replication = track["warmup"] * DAYS, numbers.repeat(sizes)
    order = np.lexsort((cracks["formed_on"], replication))
    order = order[cracks["ended_on"][order] >= day_zero]
    cracks, kinds = cracks[order], cracks["type"][order]
    last_day = cracks["ended_on"] - (cracks["outcome"] == RENEWED)
    last_tick = clocks[tables.types["clock"][kinds], last_day]
    ticks_per_mgt = lifespans["ticks_per_mgt"][kinds]
    grown_mgt = (last_tick - cracks["formed"]) / ticks_per_mgt / cracks["life_factor"]
    size = np.empty(len(cracks))
    for index, each in enumerate(segment.types):
        own, life_mgt = kinds == index, tables.types["life_mgt"][index]
        size[own] = curves.size_after(each.growth, np.minimum(grown_mgt[own], life_mgt))
        # A rail breaks as its defect reaches the critical size, whatever else the day carries.
        size[own & (last_tick >= cracks["critical"])] = each.growth.critical_size
    return {
        "replication": replication[order],
        "milepost": segment.line.milepost_start + cracks["position"] * segment.line.route_miles,
        "day_formed": cracks["formed_on"] - day_zero,
        "fate": cracks["outcome"],
        "day": cracks["ended_on"] - day_zero,
        "size": size,
        "type": tables.types["index"][kinds],
    }
