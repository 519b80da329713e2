"""Which yellow tags to repair within a budget: Section 5 of He et al. (2012).

A job repairs every yellow tag of one type in one section. `Problem.jobs` has a row for each:

    section      its position in `Problem.clear_hazard`
    repair_usd   to do the job now
    later_usd    what leaving it is expected to cost, derailments apart
    log_hazard   what leaving it adds to the logarithm of its section's derailment hazard
    distance, severity, amplitude   the heuristics' indices, and what breaks their ties
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic import programme

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

HEURISTICS = ("distance", "severity")
MOST_TYPES = 22  # that act on one section's hazard: each doubles the subsets to price
_TIE = 1e-9  # the rounding forgiven in a sum


class Outcome(NamedTuple):
    """The terms of Eq. 3a for one choice of jobs, without the red tags, which no choice changes."""

    repair_usd: float
    later_usd: float
    derailments: float
    total_usd: float


class Optimum(NamedTuple):
    """No choice within the budget costs less than this one by more than `gap_usd`."""

    chosen: Mask
    status: programme.Status
    gap_usd: float


class _Group(NamedTuple):
    """Jobs that must be decided together, and their subsets that are worth considering."""

    jobs: Indices
    subsets: Indices  # bit i is set where jobs[i] is done
    options: list[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Problem:
    """`clear_hazard` is each section's cumulative hazard to the next run, with no tag left."""

    jobs: pd.DataFrame
    clear_hazard: Array
    derailment_usd: float

    def __post_init__(self) -> None:
        amounts = np.r_[self._repair, self._later, self.clear_hazard, self.derailment_usd]
        if not (np.isfinite(amounts) & (amounts >= 0)).all():
            raise ValueError("costs and hazards must be finite, and 0 or more")
        if not np.isfinite(self._log_hazard).all():
            raise ValueError("each job's log_hazard must be finite")
        if not np.isin(self._section, np.arange(len(self.clear_hazard))).all():
            raise ValueError("each job's section must be a position in clear_hazard")

    def chances(self, chosen: Mask) -> Array:
        """Of a derailment in each section, once these jobs are done (Eq. 2d)."""
        left = np.bincount(self._section, self._log_hazard * ~chosen, len(self.clear_hazard))
        return _chance(self.clear_hazard, left.astype(float))

    def outcome(self, chosen: Mask) -> Outcome:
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
        """Jobs in the order of an index. One that no longer fits is passed over for the next."""
        _check_budget(budget_usd)
        if name not in HEURISTICS:
            raise ValueError(f"the heuristics are {' and '.join(HEURISTICS)}, not '{name}'")
        index = self.jobs[name].to_numpy(float) * (1 if name == "distance" else -1)
        order = np.lexsort((-self.jobs["amplitude"].to_numpy(float), index))
        chosen, left = np.zeros(len(order), bool), budget_usd * (1 + _TIE)
        for job, usd in zip(order.tolist(), self._repair[order].tolist(), strict=True):
            if usd <= left:
                chosen[job], left = True, left - usd
        return chosen

    def optimum(self, budget_usd: float, seconds: float = 20.0) -> Optimum:
        """Eqs. 3a to 3d. The solver's answer is priced afresh and set against both heuristics."""
        _check_budget(budget_usd)
        choice = programme.choose([group.options for group in self._groups], budget_usd, seconds)
        chosen = self._chosen(choice.options)
        found = self.outcome(chosen)
        slack = _TIE * (1 + found.total_usd)
        if abs(found.total_usd - choice.loss) > slack or found.repair_usd > budget_usd + slack:
            raise programme.SolverError("the repairs chosen do not cost what the programme says")
        # A search that ran out of time may be behind a heuristic, but never by more than its gap.
        bound = choice.loss - choice.gap
        rivals = [chosen, *(self.heuristic(name, budget_usd) for name in HEURISTICS)]
        totals = [self.outcome(each).total_usd for each in rivals]
        if min(totals) < bound - slack - programme.GAP * found.total_usd:
            raise programme.SolverError("a heuristic costs less than the programme's lower bound")
        best = int(np.argmin(totals))
        return Optimum(rivals[best], choice.status, max(totals[best] - bound, 0.0))

    def curve(self, points: int = 20) -> pd.DataFrame:
        """Total cost against `budget_usd`, from nothing to every job, a column per strategy.

        The budgets are corners of the convex hull, or lie beyond it. There the optimum is known
        without a search.
        """
        hull = programme.frontier([group.options for group in self._groups])
        even = np.linspace(0, self._repair.sum(), points)
        within = np.linspace(0, hull.spend[-1], points)
        corners = hull.spend[hull.spend.searchsorted(within).clip(max=len(hull.spend) - 1)]
        budgets = np.unique(np.r_[corners, even[even > hull.spend[-1] * (1 + _TIE)]])
        totals = {
            name: [self.outcome(self.heuristic(name, usd)).total_usd for usd in budgets]
            for name in HEURISTICS
        }
        optimal = np.interp(budgets, hull.spend, hull.loss)
        return pd.DataFrame({"budget_usd": budgets, "optimal": optimal, **totals})

    @cached_property
    def _section(self) -> Indices:
        return self.jobs["section"].to_numpy(np.intp)

    @cached_property
    def _repair(self) -> Array:
        return self.jobs["repair_usd"].to_numpy(float)

    @cached_property
    def _later(self) -> Array:
        return self.jobs["later_usd"].to_numpy(float)

    @cached_property
    def _log_hazard(self) -> Array:
        return self.jobs["log_hazard"].to_numpy(float)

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
        """Price every subset, and keep those that cost less in all than any that spends no more.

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
        return _Group(jobs, kept, list(zip(spend[kept].tolist(), loss[kept].tolist(), strict=True)))

    def _chosen(self, options: tuple[int, ...]) -> Mask:
        chosen = np.zeros(len(self.jobs), bool)
        for group, option in zip(self._groups, options, strict=True):
            chosen[group.jobs] = group.subsets[option] >> np.arange(len(group.jobs)) & 1
        return chosen


def _chance(clear_hazard: Array | float, log_hazard: Array) -> Array:
    # In logarithms, a hazard of 0 stays 0 under a factor too large for a float.
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-np.exp(np.log(clear_hazard) + log_hazard))


def _check_budget(budget_usd: float) -> None:
    if not 0 <= budget_usd < math.inf:
        raise ValueError("the budget must be a finite number of dollars, 0 or more")
