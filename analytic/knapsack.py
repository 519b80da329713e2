"""The multiple-choice knapsack problem: take one option from each group, within budgets.

There can be several budgets, and several objectives in priority order. Each objective is an
integer programme, stated in PuLP and solved by HiGHS. Its linear relaxation gives a lower bound
and rules out most options beforehand. Every solution is checked against the caller's numbers.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import highspy
import numpy as np
import pulp
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Status: TypeAlias = Literal["optimal", "time limit", "infeasible"]

ROUNDING = 1e-9  # the relative error allowed in a sum
# A problem with up to this many options is solved exactly. In a larger problem, this many of the
# most promising options are searched first.
_CORE = 500
_EARLIER_GAP = 1e-2  # the relative gap allowed in each objective but the last


class SolverError(RuntimeError):
    """The solver failed, or its solution did not pass the checks."""


@dataclass(frozen=True)
class Choice:
    """The result of `choose`.

    Attributes
    ----------
    options
        The index of the option taken from each group.
    status
        "optimal", or "time limit" if any search was stopped early.
    gap
        The most that the last objective could still fall, without raising an earlier one.
    """

    options: tuple[int, ...]
    status: Status
    gap: float


@dataclass(frozen=True, eq=False)
class Frontier:
    """The lower convex hull of loss against spending. Each point is optimal for its own spending.

    Point 0 takes the options `start`. Step i leads to point i + 1, by changing one group's option.
    """

    start: tuple[int, ...]
    steps: tuple[tuple[int, int], ...]  # (group, option)
    spend: Floats
    loss: Floats

    def options(self, point: int) -> tuple[int, ...]:
        """The option taken from each group at one point of the hull."""
        return tuple((dict(enumerate(self.start)) | dict(self.steps[:point])).values())


def choose(
    spends: Sequence[ArrayLike],
    losses: Sequence[ArrayLike],
    budgets: ArrayLike,
    seconds: float = 20.0,
    gap: float = 1e-4,
) -> Choice:
    """Take one option from each group, to minimize the total losses within the budgets.

    Parameters
    ----------
    spends
        For each group, an array [option, budget] of amounts, 0 or more; or [option] for one budget.
    losses
        For each group, an array [option, objective], with the most important objective first; or
        [option] for one objective.
    budgets
        The limit on each total. The options that spend least must fit all the budgets together.
    seconds
        The time limit on the whole search.
    gap
        The relative gap at which the last objective counts as optimal, if there are over 500
        options. A smaller problem is solved exactly.

    Returns
    -------
    Choice
        The options taken, and how near to optimal they are proven to be.

    Examples
    --------
    >>> from analytic.knapsack import choose
    >>> choose([[0, 2], [0, 9], [0, 5]], [[10, 7], [20, 8], [5, 0]], budgets=9).options
    (0, 1, 0)
    """
    if not seconds > 0:
        raise ValueError("the time limit must be above 0 seconds")
    deadline, limits = time.monotonic() + seconds, np.array(budgets, float, ndmin=1)
    if not np.isfinite(limits).all():
        raise ValueError("each budget must be a finite number")
    tables = _tables(spends, losses)
    kept = [undominated(each) for each in tables]
    tables = [each[rows] for each, rows in zip(tables, kept, strict=True)]
    spend, loss = np.hsplit(np.vstack(tables), [len(limits)])
    # HiGHS's tolerances are absolute, so the caller's units are scaled away.
    scale = np.where(spend.any(axis=0), spend.max(axis=0), 1)
    group = np.repeat(np.arange(len(kept)), list(map(len, kept)))
    problem = _Problem(group, spend / scale, limits / scale * (1 + ROUNDING))
    taken = problem.first_solution(loss)
    if spend.shape[1] == loss.shape[1] == 1:  # the hull gives a much better start
        hull = frontier([each[:, 0] for each in tables], [each[:, 1] for each in tables])
        point = max(int(hull.spend.searchsorted(limits[0], "right")) - 1, 0)
        taken = problem.firsts + hull.options(point)
    for objective in loss.T[:-1]:
        half_left = (deadline - time.monotonic()) / 2
        taken, _ = problem.minimize(objective, taken, _EARLIER_GAP, half_left)
    taken, remaining = problem.minimize(loss[:, -1], taken, gap, deadline - time.monotonic())
    if (spend[taken].sum(axis=0) > limits + 10 * ROUNDING * (limits + scale)).any():
        raise SolverError("HiGHS's solution exceeds a budget")
    return Choice(tuple(np.concatenate(kept)[taken].tolist()), problem.status, remaining)


def frontier(spends: Sequence[ArrayLike], losses: Sequence[ArrayLike]) -> Frontier:
    """The best solutions for one objective, as one budget rises. The arguments are as in `choose`.

    From the solution that spends least, each step makes the change with the best return.
    """
    groups = [each.tolist() for each in _tables(spends, losses)]
    start, steps = [options.index(min(options)) for options in groups], []
    for group, (options, at) in enumerate(zip(groups, start, strict=True)):
        slope = -math.inf
        while better := _improvements(options, at):
            steepest, outlay, change, at = min(better)
            slope = max(slope, steepest)  # rounding must not reorder a group's own steps
            steps.append((slope, outlay, change, group, at))
    steps.sort(key=lambda step: step[0])
    first = list(map(math.fsum, zip(*map(min, groups), strict=True)))
    spend, loss = np.cumsum([first, *(step[1:3] for step in steps)], axis=0).T
    return Frontier(tuple(start), tuple(step[3:] for step in steps), spend, loss)


def undominated(figures: Floats) -> Ints:
    """The rows that no other row equals or beats in every column. Of equal rows, the first."""
    no_worse = (figures[:, None] <= figures).all(axis=2)
    beats = no_worse & (~no_worse.T | np.tri(len(figures), k=-1, dtype=bool).T)
    return np.flatnonzero(~beats.any(axis=0))


def _tables(spends: Sequence[ArrayLike], losses: Sequence[ArrayLike]) -> list[Floats]:
    """For each group, a row per option: its spending, then its losses."""
    tables = [np.column_stack(pair).astype(float) for pair in zip(spends, losses, strict=True)]
    if not tables or not all(len(each) and np.isfinite(each).all() for each in tables):
        raise ValueError("give one or more groups, each with options of finite spending and loss")
    return tables


def _improvements(options: list[list[float]], at: int) -> list[tuple[float, float, float, int]]:
    """For each option that spends more and loses less: slope, outlay, change of loss, index."""
    moves = ((spend - options[at][0], loss - options[at][1]) for spend, loss in options)
    return [(dy / dx, dx, dy, index) for index, (dx, dy) in enumerate(moves) if dy < 0 < dx]


class _Problem:
    """The options not yet ruled out, and the constraints. A minimized objective adds a constraint.

    A solution, `taken`, holds one option of each group, as an index among all the options.
    """

    def __init__(self, group: Ints, uses: Floats, limits: Floats) -> None:
        self.group, self.uses, self.limits = group, uses, limits
        self.firsts = np.flatnonzero(np.diff(group, prepend=-1))
        self.candidates = np.ones(len(group), dtype=bool)
        self.status: Status = "optimal"
        self.budgets_bind = False  # whether they have kept an earlier objective above its minimum

    def first_solution(self, loss: Floats) -> Ints:
        """A feasible solution, with as many objectives at their minimum as sorting can find."""
        share = (self.uses / np.maximum(self.limits, ROUNDING)).sum(axis=1)
        for objectives in range(loss.shape[1], -1, -1):
            for use in share, *self.uses.T[::-1]:
                order = np.lexsort((share, use, *loss[:, :objectives].T[::-1], self.group))
                if self._is_feasible(order[self.firsts]):
                    return order[self.firsts]
        raise ValueError("the options that spend least do not fit the budgets")

    def minimize(self, loss: Floats, taken: Ints, gap: float, seconds: float) -> tuple[Ints, float]:
        """A solution at least as good as `taken`, and its absolute gap."""
        deadline, total = time.monotonic() + seconds, abs(float(loss[taken].sum()))
        least = self._group_minima(loss)
        excess = np.where(self.candidates, loss - least[self.group], 0)
        unit, bound = float(excess.max()) or 1.0, 0.0
        cost = excess / unit
        if cost[taken].any():
            reduced, relaxed = self._relaxation(cost)
            total = min(total, abs(least.sum() + relaxed * unit))
            is_small = self.candidates.sum() <= _CORE
            tolerance = ROUNDING if is_small else max(gap * total / unit, ROUNDING)
            ranked = np.argsort(reduced, kind="stable")
            bound, searched = relaxed, 0
            # Once the budgets bind, few solutions are feasible, and a full search seldom finds one.
            for most in (len(taken) + _CORE, len(ranked))[: 1 if self.budgets_bind else 2]:
                # An option whose reduced cost exceeds the current gap is in no better solution.
                useful = int((reduced <= cost[taken].sum() - relaxed + ROUNDING).sum())
                if cost[taken].sum() - bound <= tolerance or useful <= searched:
                    break
                searched = min(most, useful)
                among = np.union1d(ranked[:searched], taken)
                taken, proven = self._search(cost, among, taken, tolerance, deadline)
                others = relaxed + reduced[ranked[searched:]].min(initial=math.inf)
                bound = max(bound, min(proven, others))
            self.candidates &= reduced <= cost[taken].sum() - relaxed + 1e-6
        found = float(cost[taken].sum())
        if found < bound - 1e-6 * (1 + bound):
            raise SolverError("HiGHS's solution is better than its lower bound")
        if found:
            self.budgets_bind = True
            self.uses = np.column_stack((self.uses, cost))
            self.limits = np.append(self.limits, found * (1 + ROUNDING))
        else:
            self.candidates &= cost == 0
        return taken, max(found - bound, 0) * unit

    def _group_minima(self, values: Floats) -> Floats:
        return np.minimum.reduceat(np.where(self.candidates, values, np.inf), self.firsts)

    def _is_feasible(self, taken: Ints) -> bool:
        one_each = np.array_equal(self.group[taken], self.group[self.firsts])
        return one_each and bool((self.uses[taken].sum(axis=0) <= self.limits + 2 * ROUNDING).all())

    def _relaxation(self, cost: Floats) -> tuple[Floats, float]:
        """Each option's reduced cost, and a Lagrangian bound, which holds for any dual prices."""
        among = np.flatnonzero(self.candidates)
        one_each = sparse.csr_array((np.ones(len(among)), (self.group[among], range(len(among)))))
        uses, ones = self.uses[among].T, np.ones(len(self.firsts))
        found = optimize.linprog(cost[among], uses, self.limits, one_each, ones, bounds=(0, 1))
        prices = -found.ineqlin.marginals.clip(max=0) if found.success else 0 * self.limits
        priced = cost + self.uses @ prices
        least = self._group_minima(priced)
        reduced = np.where(self.candidates, priced - least[self.group], np.inf)
        return reduced, float(least.sum() - prices @ self.limits)

    def _search(
        self, cost: Floats, among: Ints, taken: Ints, tolerance: float, deadline: float
    ) -> tuple[Ints, float]:
        """The best solution that uses only the options `among`, and HiGHS's lower bound for it."""
        problem = pulp.LpProblem("knapsack", pulp.LpMinimize)
        takes = [problem.add_variable(f"x{at:09}", 0, 1, pulp.LpInteger) for at in among]

        def total(values: Floats) -> pulp.LpAffineExpression:
            return pulp.lpDot(values[among].tolist(), takes)

        problem.setObjective(total(cost))
        for members in np.split(np.arange(len(among)), among.searchsorted(self.firsts[1:])):
            problem += pulp.lpSum(takes[at] for at in members) == 1
        for use, limit in zip(self.uses.T, self.limits.tolist(), strict=True):
            problem += total(use) <= limit
        start = np.isin(among, taken).astype(float)
        values, bound, status = solve(problem, takes, start, deadline, 0, tolerance)
        if status != "optimal":
            self.status = status
        found = among[values > 0.5]
        if not self._is_feasible(found):
            if status == "optimal":
                raise SolverError("HiGHS's solution is not feasible")
            found = taken
        return min(taken, found, key=lambda each: cost[each].sum()), bound


def solve(
    problem: pulp.LpProblem,
    variables: Sequence[pulp.LpVariable],
    start: Floats,
    deadline: float,
    relative: float,
    absolute: float,
) -> tuple[Floats, float, Status]:
    """Minimize from a starting solution, until a gap or the `time.monotonic` deadline is reached.

    `start` has a value for each of the problem's `variables`. Returns their values in the same
    order, the lower bound and the status.
    """
    # PuLP 3 orders the solver's columns by name, and PuLP 4 by creation.
    column_of = {each.name: at for at, each in enumerate(problem.variables())}
    columns = np.array([column_of[each.name] for each in variables], np.int32)

    class Started(pulp.HiGHS):
        def callSolver(self, lp: pulp.LpProblem, **_: object) -> None:
            lp.solverModel.setSolution(len(start), columns, start)
            lp.solverModel.setOptionValue("time_limit", max(deadline - time.monotonic(), 1e-6))
            lp.solverModel.run()

    problem.solve(
        Started(msg=False, gapRel=relative, gapAbs=absolute, mip_feasibility_tolerance=ROUNDING)
    )
    highs = problem.solverModel  # PuLP's own status calls a search that timed out "Optimal"
    status = highs.getModelStatus()
    timed_out = status == highspy.HighsModelStatus.kTimeLimit
    if not timed_out and status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS stopped with '{highs.modelStatusToString(status)}'")
    values, bound = np.array(highs.getSolution().col_value)[columns], highs.getInfo().mip_dual_bound
    return values, bound, "time limit" if timed_out else "optimal"
