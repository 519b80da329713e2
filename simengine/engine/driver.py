"""Run the kernels over cases, segments and replications, in batches that stay in cache."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from simengine.engine import records
from simengine.engine.blocks import follow_in_blocks
from simengine.engine.daily import follow_daily
from simengine.engine.draws import drawn_segments
from simengine.engine.fates import follow_by_table
from simengine.engine.feedback import follow_with_feedback
from simengine.engine.formation import Defects, form
from simengine.engine.records import Array, Tables
from simengine.engine.tally import Tally, empty_tally
from simengine.engine.tiles import tiles
from simengine.scenario.calendar import MONTH_LENGTHS
from simengine.scenario.cases import Case, Segment
from simengine.scenario.sections import Run

Kernel = Literal["event", "daily"]

_BATCH_DEFECTS = 2_000_000
_DEFECTS_PER_COHORT = 3  # what a cohort costs in time and memory even when empty
_DEFECTS_PER_DRAW = 50_000  # the set-up of a segment for one draw of its unknowns
_BATCH_DRAWS = 128
_WIDEST_TABLE = 256
# Under feedback, tables pay only for so many defects a year, and a life of a few years at most.
_BUSY_YEAR, _LONGEST_LIFE_YEARS = 400, 3
_EVENT_KERNELS = follow_by_table, follow_with_feedback, follow_in_blocks
_BY_TABLE, _WITH_FEEDBACK, _IN_BLOCKS, _BY_DAY = range(4)
_DAILY_SLOWDOWN = 50


def workload(cases: Sequence[Case]) -> Array:
    """The work of one replication, in defects, as [case, segment]."""
    return np.array([[_work(each, case.run) for each in case.segments] for case in cases])


def effort(cases: Sequence[Case], work: Array, kernel: Kernel) -> Array:
    """Each segment's `workload` over all cases, weighed by how slow its features are."""
    by_day = [[kernel == "daily" or each.has_car for each in case.segments] for case in cases]
    set_up = _DEFECTS_PER_DRAW if any(case.unknowns for case in cases) else 0
    return (work * np.where(by_day, _DAILY_SLOWDOWN, 1) + set_up).sum(axis=0)


def _work(segment: Segment, run: Run) -> float:
    warmup = records.warmup_years(segment, run)
    miles = segment.line.miles if segment.formation.cluster_sigma else 0
    return (
        records.expected_defects(segment, run, warmup)
        + _DEFECTS_PER_COHORT * (run.years + warmup)
        + miles
    )


def simulate_cases(cases: Sequence[Case], replications: range, kernel: Kernel = "event") -> Tally:
    """The tally of these replications, with a leading axis for the case."""
    if not any(case.unknowns for case in cases):
        return _simulate(cases, replications, kernel)

    # Every replication has its own numbers, so each is simulated as a segment of its own.
    years, shape = cases[0].run.years, (len(cases), len(cases[0].segments))
    total = empty_tally(*shape, replications=len(replications), years=years)
    for part, batch in tiles([1] * shape[1], replications, _BATCH_DRAWS):
        some = [replace(case, segments=case.segments[part]) for case in cases]
        drawn = [replace(case, segments=tuple(drawn_segments(case, batch))) for case in some]
        tally = _simulate(drawn, range(1), kernel, np.tile(batch, part.stop - part.start))
        counts, by_month, by_size = (
            array.reshape(len(cases), -1, len(batch), *array.shape[2:]) for array in tally
        )
        counts = np.moveaxis(counts[..., 0, :], 2, 3)
        piece = Tally(counts, by_month.sum(axis=2), by_size.sum(axis=2))
        _add(total, (slice(None), part), batch.start - replications.start, piece)
    return total


def _simulate(
    cases: Sequence[Case], replications: range, kernel: Kernel, offsets: Array | int = 0
) -> Tally:
    years, shape = cases[0].run.years, (len(cases), len(cases[0].segments))
    total = empty_tally(*shape, replications=len(replications), years=years)
    work = workload(cases)

    sharing: dict[bytes, list[int]] = {}
    rails = [records.rail_records(case.segments, case.run.seed) for case in cases]
    for index, each in enumerate(rails):
        each["replication"] = offsets
        sharing.setdefault(each.tobytes(), []).append(index)

    for group in sharing.values():
        regimes = {i: records.regime_records(cases[i].segments, cases[i].run) for i in group}
        warmups = np.max([regimes[i][0]["warmup"] for i in group], axis=0)
        paces = any(regime["scatter"].any() for regime, _ in regimes.values())
        routes = {i: _route(regime, kernel, work[i], years) for i, (regime, _) in regimes.items()}
        for part, batch in tiles(work[group].max(axis=0), replications, _BATCH_DEFECTS):
            rail = rails[group[0]][part]
            defects = form(rail, warmups[part], years, batch, paces)
            for index, (regime, tables) in regimes.items():
                tally = _follow(
                    routes[index][part], rail, regime[part], tables, defects, batch.start
                )
                _add(total, (index, part), batch.start - replications.start, tally)
            del defects  # so that the next batch takes the same memory, which is still in cache
    return total


def _add(total: Tally, rows: tuple[Any, ...], first: int, piece: Tally) -> None:
    total.counts[rows][..., first : first + piece.counts.shape[-2], :] = piece.counts
    total.by_month[rows] += piece.by_month
    total.by_size[rows] += piece.by_size


def _route(regimes: Array, kernel: Kernel, work: Array, years: int) -> Array:
    """The fastest kernel that can take each segment."""
    quietest = np.minimum(1 + regimes["traffic_growth"], 1) ** (years - 1)
    growth_mgt = (regimes["daily_growth_mgt"] * MONTH_LENGTHS).sum(axis=1) * quietest + 1e-12
    interval_mgt = np.where(regimes["interval_mgt"] > 0, regimes["interval_mgt"], np.inf)
    tests_per_year = regimes["test_on"].sum(axis=1) + regimes["annual_mgt"] / interval_mgt
    tests_met = tests_per_year * (regimes["life_mgt"] - regimes["ripe_mgt"]) / growth_mgt

    alike = (regimes["scatter"] == 0) & (tests_met < _WIDEST_TABLE)
    fixed = regimes["rule"] == records.NO_FEEDBACK
    busy = (work >= _BUSY_YEAR * years) & (regimes["life_mgt"] < _LONGEST_LIFE_YEARS * growth_mgt)
    by_day = (regimes["has_car"] == 1) | (kernel == "daily")
    ways = _BY_DAY, _BY_TABLE, _WITH_FEEDBACK
    return np.select([by_day, alike & fixed, alike & busy], ways, _IN_BLOCKS)


def _follow(
    route: Array, rails: Array, regimes: Array, tables: Tables, defects: Defects, first: int
) -> Tally:
    tally = empty_tally(len(rails), replications=defects.replications, years=defects.years)
    for way, follow in enumerate(_EVENT_KERNELS):
        if len(chosen := np.flatnonzero(route == way)):
            follow(chosen, regimes, tables, defects, tally)
    for segment in np.flatnonzero(route == _BY_DAY).tolist():
        rail, regime = rails[segment], regimes[segment]
        for replication in range(defects.replications):
            follow_daily(rail, regime, tables, defects, tally, segment, replication, first)
    return tally
