"""Which yellow tags to repair within a budget: Section 5 of He et al. (2012).

A job repairs every yellow tag of one type in one section. `Problem.jobs` has a row for each:

    section      its position in `Problem.clear_hazard`
    repair_usd   the cost of doing the job now
    later_usd    the expected cost of leaving it, excluding derailments
    log_hazard   what leaving it adds to the logarithm of its section's derailment hazard
    distance, severity, amplitude   the two heuristics' indices, and their tie-breaker
"""

import math
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic import knapsack
from analytic.geometry.places import Indices
from analytic.knapsack import ROUNDING

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

HEURISTICS = ("distance", "severity")
MOST_TYPES = 22  # of defects that affect one section's hazard; each doubles the subsets


class Outcome(NamedTuple):
    """The terms of Eq. 3a for one choice of jobs, without the red tags, which no choice changes."""

    repair_usd: float
    later_usd: float
    derailments: float
    total_usd: float


class Optimum(NamedTuple):
    """No choice within the budget costs less than this one by more than `gap_usd`."""

    chosen: Mask
    status: knapsack.Status
    gap_usd: float


class _Group(NamedTuple):
    """Jobs that must be decided together, and their subsets that are worth considering."""

    jobs: Indices
    subsets: Indices  # bit i is set where jobs[i] is done
    repair_usd: Array
    total_usd: Array


class Problem:
    """`clear_hazard` is each section's cumulative hazard to the next run, with no tag left."""

    def __init__(self, jobs: pd.DataFrame, clear_hazard: Array, derailment_usd: float) -> None:
        self.jobs, self.clear_hazard, self.derailment_usd = jobs, clear_hazard, derailment_usd
        self._section = jobs["section"].to_numpy(np.intp)
        self._repair = jobs["repair_usd"].to_numpy(float)
        self._later = jobs["later_usd"].to_numpy(float)
        self._log_hazard = jobs["log_hazard"].to_numpy(float)
        amounts = np.r_[self._repair, self._later, self.clear_hazard, self.derailment_usd]
        if not (np.isfinite(amounts) & (amounts >= 0)).all():
            raise ValueError("costs and hazards must be finite, and 0 or more")
        if not np.isfinite(self._log_hazard).all():
            raise ValueError("each job's log_hazard must be finite")
        if not np.isin(self._section, np.arange(len(self.clear_hazard))).all():
            raise ValueError("each job's section must be a position in clear_hazard")

    def chances(self, chosen: Mask) -> Array:
        """The probability of a derailment in each section, after the chosen jobs (Eq. 2d)."""
        left = np.bincount(self._section, self._log_hazard * ~chosen, len(self.clear_hazard))
        return _chance(self.clear_hazard, left.astype(float))

    def outcome(self, chosen: Mask) -> Outcome:
        """The costs and expected derailments, if the chosen jobs are done."""
        repair, later = float(self._repair[chosen].sum()), float(self._later[~chosen].sum())
        derailments = float(self.chances(chosen).sum())
        total = repair + later + derailments * self.derailment_usd
        return Outcome(repair, later, derailments, total)

    def risk_removed(self, chosen: Mask) -> Array:
        """Each section's fall in the chance of a derailment, shared among its jobs.

        Jobs multiply the hazard, so each takes its part of the fall in the hazard's logarithm.
        """
        fall = self.chances(np.zeros_like(chosen)) - self.chances(chosen)
        part = self._log_hazard * chosen
        whole = np.bincount(self._section, part, len(fall))
        return part * np.divide(fall, whole, np.zeros_like(fall), where=whole != 0)[self._section]

    def heuristic(self, name: str, budget_usd: float) -> Mask:
        """Choose jobs in the order of an index, skipping any that exceeds the remaining budget."""
        _check_budget(budget_usd)
        if name not in HEURISTICS:
            raise ValueError(f"the heuristics are {' and '.join(HEURISTICS)}, not '{name}'")
        index = self.jobs[name].to_numpy(float) * (1 if name == "distance" else -1)
        order = np.lexsort((-self.jobs["amplitude"].to_numpy(float), index))
        chosen, left = np.zeros(len(order), bool), budget_usd * (1 + ROUNDING)
        for job, usd in zip(order.tolist(), self._repair[order].tolist(), strict=True):
            if usd <= left:
                chosen[job], left = True, left - usd
        return chosen

    def optimum(self, budget_usd: float, seconds: float = 20.0) -> Optimum:
        """The cheapest choice of jobs within the budget (Eqs. 3a to 3d).

        The solver's choice is costed again from the jobs, and compared with both heuristics.
        """
        _check_budget(budget_usd)
        _, _, spends, losses = zip(*self._groups, strict=True)
        choice = knapsack.choose(spends, losses, budget_usd, seconds, gap=ROUNDING)
        chosen, claimed = np.zeros(len(self.jobs), bool), 0.0
        for group, option in zip(self._groups, choice.options, strict=True):
            chosen[group.jobs] = group.subsets[option] >> np.arange(len(group.jobs)) & 1
            claimed += float(group.total_usd[option])
        found = self.outcome(chosen)
        slack = ROUNDING * (1 + found.total_usd)
        if abs(found.total_usd - claimed) > slack or found.repair_usd > budget_usd + slack:
            raise knapsack.SolverError("the chosen repairs do not cost what the solver reports")
        # A search that ran out of time may be behind a heuristic, but never by more than its gap.
        bound = claimed - choice.gap
        rivals = [chosen, *(self.heuristic(name, budget_usd) for name in HEURISTICS)]
        totals = [self.outcome(each).total_usd for each in rivals]
        if min(totals) < bound - slack - 1e-6 * found.total_usd:
            raise knapsack.SolverError("a heuristic costs less than the solver's lower bound")
        best = int(np.argmin(totals))
        return Optimum(rivals[best], choice.status, max(totals[best] - bound, 0.0))

    def curve(self, points: int = 20) -> pd.DataFrame:
        """Total cost against `budget_usd`, from nothing to every job, a column per strategy.

        The budgets are corners of the convex hull, or lie beyond it. There the optimum is known
        without a search.
        """
        _, _, spends, losses = zip(*self._groups, strict=True)
        hull = knapsack.frontier(spends, losses)
        even = np.linspace(0, self._repair.sum(), points)
        within = np.linspace(0, hull.spend[-1], points)
        corners = hull.spend[hull.spend.searchsorted(within).clip(max=len(hull.spend) - 1)]
        budgets = np.unique(np.r_[corners, even[even > hull.spend[-1] * (1 + ROUNDING)]])
        totals = {
            name: [self.outcome(self.heuristic(name, usd)).total_usd for usd in budgets]
            for name in HEURISTICS
        }
        optimal = np.interp(budgets, hull.spend, hull.loss)
        return pd.DataFrame({"budget_usd": budgets, "optimal": optimal, **totals})

    @cached_property
    def _groups(self) -> list[_Group]:
        """A group per section, except that a job with no part in the hazard stands alone."""
        acts = self._log_hazard != 0
        sections = [
            self._group(np.flatnonzero(acts & (self._section == section)), hazard)
            for section, hazard in enumerate(self.clear_hazard)
        ]
        alone = [self._group(job, 0.0) for job in np.flatnonzero(~acts)[:, None]]
        return sections + alone or [self._group(np.empty(0, np.intp), 0.0)]

    def _group(self, jobs: Indices, clear_hazard: float) -> _Group:
        """Cost every subset of the jobs, and keep those that no other subset dominates.

        No optimum needs the others, so the 65,536 subsets of 16 types leave the solver a few dozen.
        """
        if len(jobs) > MOST_TYPES:
            raise ValueError(
                f"{len(jobs)} defect types act on one section's derailment risk, and at most "
                f"{MOST_TYPES} can; merge the rarest types"
            )
        spend = later = log_hazard = np.zeros(1)
        for job in jobs:
            spend = np.concatenate([spend, spend + self._repair[job]])
            later = np.concatenate([later + self._later[job], later])
            log_hazard = np.concatenate([log_hazard + self._log_hazard[job], log_hazard])
        loss = spend + later + self.derailment_usd * _chance(clear_hazard, log_hazard)
        order = np.lexsort((loss, spend))
        best_before = np.concatenate([[np.inf], np.minimum.accumulate(loss[order])[:-1]])
        kept = order[loss[order] < best_before]
        return _Group(jobs, kept, spend[kept], loss[kept])


def _chance(clear_hazard: Array | float, log_hazard: Array) -> Array:
    # In logarithms, a hazard of 0 stays 0 under a factor too large for a float.
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-np.exp(np.log(clear_hazard) + log_hazard))


def _check_budget(budget_usd: float) -> None:
    if not 0 <= budget_usd < math.inf:
        raise ValueError("the budget must be a finite number of dollars, 0 or more")
