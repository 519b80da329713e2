"""Share the yearly budgets for testing and renewal, and trace risk against the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from analytic import knapsack
from simengine.errors import RunError
from simengine.planning import renewal
from simengine.planning.curves import Curve
from simengine.planning.options import Menu, Option, cheapest
from simengine.planning.outcomes import AMOUNTS, MEANS, Outcome
from simengine.results.scan import Array

Unit: TypeAlias = Literal["testing_usd", "test_miles"]

UNIT_NAMES = {"testing_usd": "dollars", "test_miles": "test-miles"}
_MOST_POINTS = 41


@dataclass(frozen=True)
class Allocation:
    """How the budgets were shared. `budget`, `spent` and `least` are a year's testing, in `unit`.

    `spent` is the dearest year's, and `least` what the constraints need, given the plan's renewals.
    `status` is "optimal", "time limit", or "infeasible" if the budgets cannot keep every
    constraint; the plan is then the best for that money. No plan as near to the constraints is
    cheaper by more than `gap_usd`. `budget` is infinite where only `capital_usd` was given.
    """

    unit: Unit
    budget: float
    spent: float
    least: float
    status: knapsack.Status
    gap_usd: float
    capital_usd: float | None = None

    @property
    def is_short(self) -> bool:
        """Whether the budget for testing is below the least that will do."""
        return self.budget < self.least * (1 - 1e-9)


def totals(outcomes: Sequence[Outcome]) -> dict[str, float]:
    sums = np.vstack([each.amounts for each in outcomes]).sum(axis=0)
    return dict(zip(AMOUNTS, sums.tolist(), strict=True))


def spends(option: Option, unit: Unit) -> Array:
    """By year."""
    return option.spends[MEANS.index(unit)]


def least_permitted(curve: Curve, unit: Unit) -> float:
    """The least in any one year that keeps the interval limit and the floor."""
    return min(float(curve.tried[x].by_year(unit).sum(axis=0).max()) for x in curve.permitted)


def committed_usd(menus: Sequence[Menu]) -> Array:
    """Each year's outlay on the renewals that the scenario already has."""
    return _outlays([menu.current for menu in menus])


def wanted_usd(menus: Sequence[Menu]) -> Array:
    """Each year's outlay on renewal, if there were no budgets."""
    return _outlays([cheapest(menu.allowed).outcome for menu in menus])


def _outlays(outcomes: Sequence[Outcome]) -> Array:
    found = np.zeros(outcomes[0].years)
    for row in (row for each in outcomes for row in each.rows):
        if year := renewal.year_in_run(row, len(found)):
            found[year - 1] += renewal.outlay_usd(row)
    return found


def allocate(
    menus: Sequence[Menu], unit: Unit, budget: float, capital_usd: float | None, seconds: float
) -> tuple[list[Option], Allocation, bool]:
    """The best option for each segment within both budgets, and whether time ran out."""
    years = menus[0].limits.years
    capital = np.full(years, np.inf) if capital_usd is None else capital_usd - committed_usd(menus)
    limits = np.append(np.full(years, budget), np.maximum(capital, 0))
    given = np.isfinite(limits)
    uses = [_spends(menu, unit)[:, given] for menu in menus]
    try:
        found = knapsack.choose(
            uses,
            [np.array([each.losses for each in menu.options]) for menu in menus],
            limits[given],
            seconds,
        )
    except knapsack.SolverError as error:
        raise RunError(f"the budget could not be shared: {error}") from None
    taken = _without_needless_changes(menus, list(found.options), uses, limits[given])
    chosen = [menu.options[at] for menu, at in zip(menus, taken, strict=True)]
    status = found.status
    if any(each not in menu.allowed for menu, each in zip(menus, chosen, strict=True)):
        status = "infeasible"
    thriftiest = [
        min((spends(each, unit) for each in group), key=np.max)
        for group in map(with_its_renewal, menus, chosen)
    ]
    allocation = Allocation(
        unit=unit,
        budget=budget,
        spent=float(np.sum([spends(each, unit) for each in chosen], axis=0).max()),
        least=float(np.sum(thriftiest, axis=0).max()),
        status=status,
        gap_usd=found.gap,
        capital_usd=capital_usd,
    )
    return chosen, allocation, found.status == "time limit"


def _without_needless_changes(
    menus: Sequence[Menu], taken: list[int], uses: Sequence[Array], limits: Array
) -> list[int]:
    """Restore today's schedule wherever it is the better option and the budgets have room.

    The solver stops within a share of the network's cost, which can exceed 1% of a segment's.
    """
    room = limits * (1 + 1e-9) - np.sum([x[at] for x, at in zip(uses, taken, strict=True)], axis=0)
    restored = True
    while restored:
        restored = False
        for index, (menu, use) in enumerate(zip(menus, uses, strict=True)):
            if not menu.today or menu.options[taken[index]].is_today:
                continue
            at = menu.options.index(menu.today)
            extra = use[at] - use[taken[index]]
            if menu.today.losses <= menu.options[taken[index]].losses and (extra <= room).all():
                taken[index], room, restored = at, room - extra, True
    return taken


def _spends(menu: Menu, unit: Unit) -> Array:
    """[option, each year's testing and then each year's renewal]"""
    testing = np.array([spends(each, unit) for each in menu.options])
    years = np.array([[each.renewal_year or 0] for each in menu.options])
    outlay = 0.0 if menu.fixed_year else sum(map(renewal.outlay_usd, menu.rows))
    return np.hstack((testing, outlay * (years == np.arange(1, menu.limits.years + 1))))


def with_its_renewal(menu: Menu, chosen: Option) -> list[Option]:
    """The options that renew when this does, and come nearest to the constraints."""
    alike = [each for each in menu.options if each.renewal_year == chosen.renewal_year]
    least = min(each.losses[:-1] for each in alike)
    return [each for each in alike if each.losses[:-1] == least]


def risk_against_budget(
    menus: Sequence[Menu], unit: Unit, chosen: list[Option]
) -> tuple[pd.DataFrame, list[Option]]:
    """Best plans from the least feasible budget to the most that pays, and the chosen one.

    All have the chosen plan's renewals. The options of the last, which spends most, come too.
    """
    groups = list(map(with_its_renewal, menus, chosen))
    hull = knapsack.frontier(
        [[spends(x, unit).max() for x in group] for group in groups],
        [[x.losses.usd for x in group] for group in groups],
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
