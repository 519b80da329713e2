"""Yearly totals alone, which are several times quicker to find than a whole `Expectation`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from analytic.exact.blocks import Block, VariedDefects, blocks_of
from analytic.exact.defect import Defect, Floats, Ints, shared_defect
from analytic.exact.expectation import (
    expect_each,
    solve_in_groups,
    undetectable_ends,
    weights_of_highest,
)
from analytic.exact.formation import steady_rates
from analytic.exact.model import DefectType, Model
from analytic.exact.quadrature import jumps_at_tests
from analytic.exact.timeline import Timeline, mgt_by_day
from analytic.exact.weighing import TypeSolver

TOTALS = ("formed", "detected", "service", "federal_service")


def expect_totals(
    models: Sequence[Model], years: int, warmup: bool = True, threads: int = 1
) -> Floats:
    """The `TOTALS` of `expect_each`, per track-mile, as [model, total, year].

    The quadrature is the same. Under steady formation, time is saved by leaving out the months and
    the weather years, and by following together the types that grow alike.
    """
    if not all(map(_has_shortcut, models)):
        found = expect_each(models, years, warmup, threads=threads)
        return np.array([[getattr(each, name) for name in TOTALS] for each in found])

    def solve_group(shared: Model, _: float, group: list[Model]) -> list[Floats]:
        ends = undetectable_ends(shared, group)
        (timeline, low), (_timeline, high) = (_chances(ends[at], years, warmup) for at in (0, -1))
        parts = (weights_of_highest(model, ends[0], ends[-1]) for model in group)
        pairs = zip(group, parts, strict=True)
        return [_totals(model, timeline, low + x * (high - low)) for model, x in pairs]

    return np.array(solve_in_groups(models, solve_group, threads))


def _types(model: Model) -> tuple[DefectType, ...]:
    return model.types or (DefectType(1, model.growth, model.detection),)


def _has_shortcut(model: Model) -> bool:
    is_weighted = model.weather is not None and model.weather.start_chances is not None
    return (
        model.formation.law == "steady"
        and not (model.repair.delay_days or is_weighted)
        and all(each.growth.scatter for each in _types(model))
    )


def _totals(model: Model, timeline: Timeline, chances: Floats) -> Floats:
    formed = steady_rates(timeline, model.traffic, model.traffic.rail_age_mgt, model.formation)
    shares = np.array([each.share for each in _types(model)])
    found, broken = np.einsum("f,fyot,t->oyt", formed, chances, shares / shares.sum())
    federal = broken[:, [each.counts_toward_target for each in _types(model)]]
    return np.maximum([formed, found.sum(axis=1), broken.sum(axis=1), federal.sum(axis=1)], 0)


@lru_cache(maxsize=64)  # a change of defect rate, rail age or shares needs no new solution
def _chances(model: Model, years: int, warmup: bool) -> tuple[Timeline, Floats]:
    """For one defect a year: [year formed, year, found or broken, type]."""
    types, alike = _types(model), defaultdict(list)
    defects = [
        shared_defect(x.growth, replace(x.detection, undetectable=0.0), model.repair, model.weather)
        for x in types
    ]
    for index, each in enumerate(defects):
        quadrature = each.is_masked, jumps_at_tests(each), each.corners_mgt.tobytes()
        alike[each.growth, each.is_findable, quadrature].append(index)
    chances = np.empty((years, years, 2, len(types)))
    share_by_day = mgt_by_day(model.traffic) / model.traffic.annual_mgt
    for members in alike.values():
        undetectable = np.array([types[i].detection.undetectable for i in members], float)
        solver = _GroupSolver(model, [defects[i] for i in members], undetectable, years, warmup)
        totals = solver.weigh_by_year(solver.blocks(), share_by_day)
        chances[..., members] = totals[:, 1:].reshape(years, years, 2, -1)
    return solver.timeline, chances


class _GroupSolver(TypeSolver):
    """Types that share a growth law and a quadrature, so that the first can stand for all."""

    def __init__(
        self, model: Model, defects: list[Defect], undetectable: Floats, years: int, warmup: bool
    ) -> None:
        super().__init__(model, defects[0], 0.0, years, warmup, math.inf, ())
        self._together = _Together(self.timeline, defects, undetectable)
        self._shape = years + 1, self._together.outcomes

    def blocks(self) -> Iterator[Block]:
        return blocks_of(self.timeline, self._defect, self._together)


class _Together(VariedDefects):
    def __init__(self, timeline: Timeline, defects: list[Defect], undetectable: Floats) -> None:
        super().__init__(timeline, defects[0], timeline.month_ends()[11::12], 2 * len(defects))
        masks = np.array([each.masked_misses[1] for each in defects])
        masks *= (1 - undetectable[:, None]).astype(np.float32)
        self._detection = (
            np.array([each.detectable_mgt for each in defects]),
            defects[0].critical_mgt,
            np.array([each.miss_table for each in defects]),
            np.array([each.masked_misses[0] for each in defects]),
            masks,
            1 - masks.sum(axis=1, dtype=float) if masks.size else undetectable,
        )

    def _filled(self, chance: Floats, days: Ints, starts_mgt: Floats, calendar: Any) -> Floats:
        from analytic.exact import kernel

        parameters = self._factors, self._detection, self._weather
        kernel.follow_together(chance, days, starts_mgt, calendar, *parameters)
        return chance.transpose(1, 2, 0)
