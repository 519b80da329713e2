"""The story of each single defect, told by the daily kernel."""

import numpy as np

from simengine.engine import curves, records
from simengine.engine.daily import follow_daily
from simengine.engine.formation import form
from simengine.engine.outputs import SERVICE
from simengine.engine.records import Array
from simengine.engine.tally import empty_tally
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Segment
from simengine.scenario.sections import Run


def defect_histories(segment: Segment, run: Run, replication: int) -> dict[str, Array]:
    """Every defect that is in track at some time from year 1 on. Day 0 opens year 1."""
    rails = records.rail_records([segment], run.seed)
    regimes, tables = records.regime_records([segment], run)
    defects = form(
        rails, regimes["warmup"].copy(), run.years, range(replication, replication + 1), True
    )
    tally = empty_tally(1, replications=1, years=run.years)
    cracks, ticks_per_mgt = follow_daily(
        rails[0], regimes[0], tables, defects, tally, 0, 0, replication
    )
    day_zero = regimes["warmup"][0] * DAYS
    cracks = cracks[cracks["ended_on"] >= day_zero]
    grown_mgt = cracks["grown"] / ticks_per_mgt / cracks["slowness"]
    # A rail breaks as its defect reaches the critical size, whatever the rest of the day carries.
    size = curves.size_after(segment.growth, np.minimum(grown_mgt, regimes["life_mgt"][0]))
    return {
        "milepost": segment.line.milepost_start + cracks["position"] * segment.line.miles,
        "day_formed": cracks["formed_on"] - day_zero,
        "fate": cracks["fate"],
        "day": cracks["ended_on"] - day_zero,
        "size": np.where(cracks["fate"] == SERVICE, segment.growth.critical_size, size),
    }
