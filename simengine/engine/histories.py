"""The history of each single defect, for the defect log."""

import numpy as np

from simengine.engine.defects.formation import Draws, form
from simengine.engine.inputs import curves
from simengine.engine.inputs.packing import pack
from simengine.engine.inputs.records import Array, Record, Tables
from simengine.engine.jit import kernel
from simengine.engine.kernels.daily import follow_daily
from simengine.engine.outputs.tally import Tally, empty_feedback, empty_tally
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Case


@kernel
def _follow_one(
    rail: Record, track: Record, tables: Tables, draws: Draws, tally: Tally, feedback: Array
) -> tuple[Array, Array]:
    return follow_daily(rail, track, tables, form(rail, track.warmup, draws, 0, 1), tally, feedback)


def defect_histories(case: Case, replication: int, others: Array | int = 0) -> dict[str, Array]:
    """Every defect of a one-segment case that is in track from year 1 on. Day 0 opens year 1.

    `others` is the segment's and the replication's part of `counts_of_others`.
    """
    (segment,), years = case.segments, case.run.years
    ((rail,),), ((track,),), tables = pack([case])
    draws = Draws(np.array([replication]), np.empty((0, 0)), years, True, True)
    tally = Tally(
        *(np.zeros_like(a[0, 0]) for a in empty_tally(1, 1, 1, years, len(case.type_names), "i4"))
    )
    feedback = empty_feedback(1, 1, 1, years)[0, 0]
    feedback += others
    cracks, lifespans = _follow_one(rail, track, tables, draws, tally, feedback)
    day_zero = track["warmup"] * DAYS
    cracks = cracks[cracks["ended_on"] >= day_zero]
    grown_mgt = cracks["grown"] / lifespans["ticks_per_mgt"][cracks["type"]] / cracks["life_factor"]
    size = np.empty(len(cracks))
    for index, each in enumerate(segment.types):
        own, life_mgt = cracks["type"] == index, tables.types["life_mgt"][index]
        size[own] = curves.size_after(each.growth, np.minimum(grown_mgt[own], life_mgt))
        # A rail breaks as its defect reaches the critical size, whatever else the day carries.
        size[own & (cracks["grown"] >= cracks["life"])] = each.growth.critical_size
    return {
        "milepost": segment.line.milepost_start + cracks["position"] * segment.line.route_miles,
        "day_formed": cracks["formed_on"] - day_zero,
        "fate": cracks["outcome"],
        "day": cracks["ended_on"] - day_zero,
        "size": size,
        "type": tables.types["index"][cracks["type"]],
    }
