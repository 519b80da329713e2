"""Allocate the yearly budgets for testing and renewal, and compute risk against the test budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic import knapsack
from simengine.errors import RunError
from simengine.planning import renewal
from simengine.planning.inputs import Unit
from simengine.planning.options import Menu, Option
from simengine.planning.outcomes import renewals_by_year, totals
from simengine.results.scan import Array

_MOST_POINTS = 41


@dataclass(frozen=True)
class Allocation:
    """How a plan's budgets were allocated among its segments.

    Attributes
    ----------
    unit
        The unit of the next three amounts: "testing_usd" or "test_miles".
    budget
        The yearly budget for testing; infinite if only `capital_usd` was given.
    spent
        The testing in the plan's most expensive year.
    least
        The smallest yearly budget that satisfies the constraints, given the plan's renewals.
    status
        "optimal", "time limit", or "infeasible" if the budgets cannot satisfy every constraint. An
        infeasible plan is still the best found within the budgets.
    gap_usd
        The most that another plan, equally near to the constraints, could save, in dollars.
    capital_usd
        The yearly budget for renewal in dollars, if one was given.
    timed_out
        Whether the solver reached its time limit.
    """

    unit: Unit
    budget: float
    spent: float
    least: float
    status: knapsack.Status
    gap_usd: float
    capital_usd: float | None = None
    timed_out: bool = False

    @property
    def is_short(self) -> bool:
        """Whether the budget for testing is less than the constraints need."""
        return self.budget < self.least * (1 - 1e-9)


def allocate(
    menus: Sequence[Menu], unit: Unit, budget: float, capital_usd: float | None, seconds: float
) -> tuple[list[Option], Allocation]:
    """The best option for each segment, within the budgets for testing and renewal."""
    years = menus[0].limits.years
    _, committed_usd = renewals_by_year([menu.current for menu in menus])
    capital = (np.inf if capital_usd is None else capital_usd) - committed_usd
    limits = np.append(np.full(years, budget), np.maximum(capital, 0))
    given = np.isfinite(limits)
    uses = [_spending(menu, unit)[:, given] for menu in menus]
    objectives = [np.array([each.objectives for each in menu.options]) for menu in menus]
    try:
        found = knapsack.choose(uses, objectives, limits[given], seconds)
    except knapsack.SolverError as error:
        raise RunError(f"the budget could not be shared: {error}") from None
    taken = _without_needless_changes(menus, list(found.options), uses, limits[given])
    chosen = [menu.options[at] for menu, at in zip(menus, taken, strict=True)]
    is_feasible = all(each in menu.allowed for menu, each in zip(menus, chosen, strict=True))
    least_spending = [
        min((each.spending(unit) for each in group), key=np.max)
        for group in map(Menu.with_same_renewal, menus, chosen)
    ]
    return chosen, Allocation(
        unit=unit,
        budget=budget,
        spent=float(np.sum([each.spending(unit) for each in chosen], axis=0).max()),
        least=float(np.sum(least_spending, axis=0).max()),
        status=found.status if is_feasible else "infeasible",
        gap_usd=found.gap,
        capital_usd=capital_usd,
        timed_out=found.status == "time limit",
    )


def _without_needless_changes(
    menus: Sequence[Menu], taken: list[int], uses: Sequence[Array], limits: Array
) -> list[int]:
    """Restore today's schedule wherever it is the better option and the budgets allow it.

    The solver's tolerance is a share of the network's cost, which can exceed 1% of a segment's
    cost.
    """
    spent = np.sum([use[at] for use, at in zip(uses, taken, strict=True)], axis=0)
    unspent = limits * (1 + 1e-9) - spent
    restored = True
    while restored:
        restored = False
        for index, (menu, use) in enumerate(zip(menus, uses, strict=True)):
            chosen = menu.options[taken[index]]
            if not menu.today or chosen.is_today:
                continue
            at = menu.options.index(menu.today)
            extra = use[at] - use[taken[index]]
            if menu.today.objectives <= chosen.objectives and (extra <= unspent).all():
                taken[index], unspent, restored = at, unspent - extra, True
    return taken


def _spending(menu: Menu, unit: Unit) -> Array:
    """A row per option: each year's testing, then each year's renewal in dollars."""
    testing = np.array([each.spending(unit) for each in menu.options])
    years = np.array([[each.renewal_year or 0] for each in menu.options])
    outlay = 0.0 if menu.fixed_year else sum(map(renewal.outlay_usd, menu.rows))
    return np.hstack((testing, outlay * (years == np.arange(1, menu.limits.years + 1))))


def risk_against_budget(
    menus: Sequence[Menu], unit: Unit, chosen: list[Option]
) -> tuple[pd.DataFrame, list[Option]]:
    """A table of the best plan at each budget, and the options of the plan that spends most.

    The budgets run from the smallest feasible one to the largest useful one. The chosen plan is
    included, and every plan has its renewals.
    """
    groups = list(map(Menu.with_same_renewal, menus, chosen))
    hull = knapsack.frontier(
        [[x.spending(unit).max() for x in group] for group in groups],
        [[x.objectives.usd for x in group] for group in groups],
    )
    points = np.arange(len(hull.spend))
    if len(points) > _MOST_POINTS:
        levels = np.linspace(hull.spend[0], hull.spend[-1], _MOST_POINTS)
        points = np.unique(hull.spend.searchsorted(levels))
    plans = [
        [group[at] for group, at in zip(groups, hull.options(point), strict=True)]
        for point in points.tolist()
    ]
    if chosen not in plans:
        plans.append(chosen)
    rows = [{**totals([x.outcome for x in each]), "chosen": each == chosen} for each in plans]
    frame = pd.DataFrame(rows).sort_values([f"first_year_{unit}", unit])
    return frame.reset_index(drop=True), plans[frame.index[-1]]
