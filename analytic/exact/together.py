"""A quick solution under steady formation, which follows together the types that grow alike.

Counts are linear in a type's undetectable probability. So defects that tests can find and defects
that they cannot are solved apart, and one solution serves every mixture of the two.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from analytic.exact.blocks import Block, VariedDefects, blocks_of
from analytic.exact.defect import Defect, Floats, Ints, detectable, shared_defect
from analytic.exact.model import DAYS_PER_YEAR, Model, types_of
from analytic.exact.quadrature import jumps_at_tests, steady_points
from analytic.exact.timeline import Timeline
from analytic.exact.weighing import TypeSolver

# The columns of a year's outcomes: found, broken in each month, and still in the track at the
# year's end. Then come the breaks under each year of the weather record.
FOUND, BROKEN, LEFT, BY_RECORD = 0, slice(1, 13), 13, 14


class Kinds(NamedTuple):
    """For each type, the index among the solved kinds of its detectable and its other defects."""

    detectable: list[int]
    undetectable: list[int]

    def shares(self, model: Model) -> Floats:
        """Each kind's share of a model's defects: of all of them, and of those in the target."""
        types, kinds = types_of(model), max(self.undetectable) + 1
        every, federal = [0.0] * kinds, [0.0] * kinds
        for each, *places in zip(types, *self, strict=True):
            hidden = each.detection.undetectable
            for at, part in zip(places, (1 - hidden, hidden), strict=True):
                every[at] += each.share * part
                federal[at] += each.share * part * each.counts_toward_target
        return np.array([every, federal]) / sum(every)


def can_solve_together(model: Model) -> bool:
    is_weighted = model.weather is not None and model.weather.start_chances is not None
    return (
        model.formation.law == "steady"
        and not (model.repair.delay_days or is_weighted)
        and all(each.growth.scatter for each in types_of(model))
    )


def solve_together(
    model: Model, years: int, after: int, warmup: bool, in_detail: bool, coarse: bool = False
) -> tuple[Ints, Kinds, Floats]:
    """Each year's tests, the kinds, and [kind, year formed, row, outcome] as in `weigh_steady`.

    Defects form for `years`, and are followed for `after` more. Unless `in_detail`, the only
    outcomes are found and broken. Breaks by weather year are for the first `years` alone.
    """
    defects = [
        shared_defect(x.growth, detectable(x.detection), model.repair, model.weather, coarse)
        for x in types_of(model)
    ]
    alike: dict[Any, list[Defect]] = defaultdict(list)
    for each in dict.fromkeys(defects):
        quadrature = each.is_masked, jumps_at_tests(each), each.corners_mgt.tobytes()
        alike[each.growth, each.is_findable, quadrature].append(each)
    starts = len(model.weather.lows_f) if model.weather else 1
    kinds = sum(len(members) + 1 for members in alike.values())
    totals = np.empty((kinds, years + 1, years + after + 1, BY_RECORD + starts if in_detail else 2))
    detectable_at: dict[Defect, int] = {}
    undetectable_at: dict[Defect, int] = {}
    first = 0
    for members in alike.values():
        solver, last = (
            _Solver(model, members, years, after, warmup, in_detail),
            first + len(members),
        )
        own = solver.weigh_steady(solver.blocks(years), np.ones(DAYS_PER_YEAR), years)
        own = own.reshape(*own.shape[:2], len(members) + 1, -1).transpose(2, 0, 1, 3)
        totals[first : last + 1, ..., :BY_RECORD] = own[..., :BY_RECORD]
        totals[first : last + 1, ..., BY_RECORD:] = own[..., BY_RECORD:]  # one, if not cold
        for at, each in enumerate(members, first):
            detectable_at[each], undetectable_at[each] = at, last
        first = last + 1
    tests = solver.timeline.tests_by_year[solver.timeline.warmup_years :][:years]
    places = Kinds([detectable_at[x] for x in defects], [undetectable_at[x] for x in defects])
    return tests, places, totals


class _Solver(TypeSolver):
    """Defects that share a growth law and a quadrature, so that the first can stand for all."""

    def __init__(
        self,
        model: Model,
        defects: list[Defect],
        years: int,
        after: int,
        warmup: bool,
        in_detail: bool,
    ) -> None:
        super().__init__(model, defects[0], 0.0, years + after, warmup, math.inf, ())
        detailed_years = self.timeline.warmup_years + years if in_detail else 0
        self._together = _Together(model, self.timeline, tuple(defects), detailed_years)
        self._shape = years + after + 1, self._together.outcomes

    def blocks(self, years: int | None = None) -> Iterator[Block]:
        stop_year = years and self.timeline.warmup_years + years
        return blocks_of(self.timeline, self._defect, self._together, 0.0, stop_year)


class _Together(VariedDefects):
    def __init__(
        self, model: Model, timeline: Timeline, defects: tuple[Defect, ...], detailed_years: int
    ) -> None:
        ends, columns = timeline.month_ends(), BY_RECORD + len(defects[0].breaking_mgt)
        if not detailed_years:
            ends, columns = ends[11::12], 2
        super().__init__(timeline, defects[0], ends, (len(defects) + 1) * columns)
        self._monthly_traffic, self._detailed_years = model.traffic.monthly_traffic, detailed_years
        self._detection = _detection(defects)

    def points(self, year: int, pooled: int) -> tuple[Ints, Floats, Any]:
        return steady_points(self._timeline, self._defect, year, pooled, self._monthly_traffic)

    def _filled(self, chance: Floats, days: Ints, starts_mgt: Floats, calendar: Any) -> Floats:
        from analytic.exact import kernel

        by_kind = chance.reshape(*chance.shape[:2], len(self._detection[0]) + 1, -1)
        parameters = self._factors, self._detection, self._weather, self._detailed_years
        kernel.follow_together(by_kind, days, starts_mgt, calendar, *parameters)
        return chance.transpose(1, 2, 0)


@lru_cache(maxsize=64)
def _detection(defects: tuple[Defect, ...]) -> tuple[Any, ...]:
    masks = np.array([each.masked_misses[1] for each in defects])
    return (
        np.array([each.detectable_mgt for each in defects]),
        defects[0].critical_mgt,
        np.array([each.miss_table for each in defects]),
        np.array([each.masked_misses[0] for each in defects]),
        masks,
        1 - masks.sum(axis=1, dtype=float) if masks.size else np.zeros(len(defects)),
    )
