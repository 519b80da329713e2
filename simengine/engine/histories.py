"""The story of each single defect, told by the daily kernel."""

import numpy as np

from simengine.engine.defects.formation import form
from simengine.engine.inputs import curves, packing
from simengine.engine.inputs.records import Array
from simengine.engine.kernels.daily import follow_daily
from simengine.engine.outputs.tally import empty_tally, nothing_seen
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Case


def defect_histories(case: Case, replication: int, others: Array | int = 0) -> dict[str, Array]:
    """Every defect of a one-segment case that is in track from year 1 on. Day 0 opens year 1.

    `others` is the segment's and the replication's part of `counts_of_others`.
    """
    (segment,), years = case.segments, case.run.years
    rails, (tracks, tables) = packing.rail_records(case), packing.track_records(case)
    batch = range(replication, replication + 1)
    defects = form(rails, tracks["warmup"].copy(), years, batch, scatter=True, traits=True)
    tally = empty_tally(1, replications=1, years=years, types=len(case.type_names))
    seen = nothing_seen(1, replications=1, years=years)
    seen += others
    cracks, lifespans = follow_daily(rails[0], tracks[0], tables, defects, tally, seen, 0)
    day_zero = tracks["warmup"][0] * DAYS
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
