"""Run the kernels over cases, segments and replications, in batches that stay in cache."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from simengine.engine import records
from simengine.engine.blocks import follow_in_blocks
from simengine.engine.daily import follow_daily
from simengine.engine.fates import follow_by_table
from simengine.engine.formation import Defects, form
from simengine.engine.records import Array, Tables
from simengine.engine.tally import Tally, empty_tally
from simengine.engine.tiles import tiles
from simengine.scenario.calendar import MONTH_LENGTHS
from simengine.scenario.cases import Case

Kernel = Literal["event", "daily"]

_BATCH_DEFECTS = 1_000_000
_DEFECTS_PER_COHORT = 3  # what a cohort costs in time and memory even when empty
_WIDEST_TABLE = 256


def workload(cases: Sequence[Case]) -> Array:
    """The work of one replication, in defects, as [case, segment]."""
    return np.array(
        [
            [
                records.expected_defects(segment, case.run)
                + _DEFECTS_PER_COHORT * (case.run.years + records.warmup_years(segment, case.run))
                for segment in case.segments
            ]
            for case in cases
        ]
    )


def simulate_cases(cases: Sequence[Case], replications: range, kernel: Kernel = "event") -> Tally:
    """The tally of these replications, with a leading axis for the case."""
    years = cases[0].run.years
    shape = len(cases), len(cases[0].segments)
    total = empty_tally(*shape, replications=len(replications), years=years)
    work = workload(cases)

    sharing: dict[bytes, list[int]] = {}
    rails = [records.rail_records(case.segments, case.run.seed) for case in cases]
    for index, each in enumerate(rails):
        sharing.setdefault(each.tobytes(), []).append(index)

    for group in sharing.values():
        regimes = {i: records.regime_records(cases[i].segments, cases[i].run) for i in group}
        warmups = np.max([regimes[i][0]["warmup"] for i in group], axis=0)
        paces = any(regime["scatter"].any() for regime, _ in regimes.values())
        for part, batch in tiles(work[group].max(axis=0), replications, _BATCH_DEFECTS):
            rail = rails[group[0]][part]
            defects = form(rail, warmups[part], years, batch, paces)
            place = slice(batch.start - replications.start, batch.stop - replications.start)
            for index, (regime, tables) in regimes.items():
                tally = empty_tally(len(rail), replications=len(batch), years=years)
                if kernel == "event":
                    _follow_events(regime[part], tables, defects, tally)
                else:
                    _follow_days(rail, regime[part], tables, defects, tally, batch.start)
                total.counts[index, part, :, place] = tally.counts
                total.by_month[index, part] += tally.by_month
                total.by_size[index, part] += tally.by_size
    return total


def _follow_events(regimes: Array, tables: Tables, defects: Defects, tally: Tally) -> None:
    by_table = (regimes["scatter"] == 0) & (_tests_in_window(regimes) < _WIDEST_TABLE)
    for follow, chosen in (follow_by_table, by_table), (follow_in_blocks, ~by_table):
        if chosen.any():
            follow(np.flatnonzero(chosen), regimes, tables, defects, tally)


def _follow_days(
    rails: Array, regimes: Array, tables: Tables, defects: Defects, tally: Tally, first: int
) -> None:
    for segment, (rail, regime) in enumerate(zip(rails, regimes, strict=True)):
        for replication in range(defects.replications):
            follow_daily(rail, regime, tables, defects, tally, segment, replication, first)


def _tests_in_window(regimes: Array) -> Array:
    """Roughly how many tests a defect meets while it can be found."""
    annual_mgt = (regimes["daily_mgt"] * MONTH_LENGTHS).sum(axis=1)
    growth_mgt = (regimes["daily_growth_mgt"] * MONTH_LENGTHS).sum(axis=1)
    interval_mgt = np.where(regimes["interval_mgt"] > 0, regimes["interval_mgt"], np.inf)
    tests_per_year = regimes["test_on"].sum(axis=1) + annual_mgt / interval_mgt
    window_mgt = regimes["life_mgt"] - regimes["ripe_mgt"]
    return tests_per_year * window_mgt / np.maximum(growth_mgt, 1e-12)
