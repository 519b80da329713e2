"""Yearly totals alone, which are several times quicker to find than a whole `Expectation`."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from analytic.exact.defect import Floats
from analytic.exact.expectation import expect_each, solve_in_groups
from analytic.exact.formation import steady_rates
from analytic.exact.model import Model
from analytic.exact.together import Kinds, can_solve_together, solve_together

TOTALS = ("formed", "detected", "service", "federal_service")


def expect_totals(
    models: Sequence[Model], years: int, warmup: bool = True, threads: int = 1
) -> Floats:
    """The `TOTALS` of `expect_each`, per track-mile, as [model, total, year].

    The quadrature is the same. Under steady formation, time is saved by leaving out the months and
    the weather years, and by following together the types that grow alike.
    """
    if not all(map(can_solve_together, models)):
        found = expect_each(models, years, warmup, threads=threads)
        return np.array([[getattr(each, name) for name in TOTALS] for each in found])

    def solve_group(shared: Model, _: float, group: list[Model]) -> list[Floats]:
        kinds, chances = _chances(shared, years, warmup)
        return [_totals(model, kinds, chances) for model in group]

    return np.array(solve_in_groups(models, solve_group, threads))


def _totals(model: Model, kinds: Kinds, chances: Floats) -> Floats:
    years = chances.shape[1]
    formed = steady_rates(model.traffic, model.traffic.rail_age_mgt, model.formation, years)
    (found, broken), (_, federal) = np.einsum(
        "f,kfyo,sk->soy", formed, chances, kinds.shares(model)
    )
    return np.maximum([formed, found, broken, federal], 0)


@lru_cache(maxsize=64)  # a change of defect rate, rail age or shares needs no new solution
def _chances(model: Model, years: int, warmup: bool) -> tuple[Kinds, Floats]:
    """For one defect a year: [kind, year formed, year, found or broken]."""
    _, kinds, totals = solve_together(model, years, 0, warmup, in_detail=False)
    totals[:, 1] += totals[:, 0]  # the warm-up counts with year 1
    return kinds, totals[:, 1:, 1:]
