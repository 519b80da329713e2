"""Choose the stretches of track that give the most benefit within a budget.

A stretch is consecutive cells of one line. It has a least length, and a fixed cost besides the cost
of its cells. Without the budget, dynamic programming solves this in linear time. So the budget is
priced (Lagrangian relaxation), which gives an upper bound and rules out most cell boundaries as the
ends of a stretch. What remains is an integer programme, stated in PuLP and solved by HiGHS.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np
import pulp
from numpy.typing import ArrayLike

from analytic import knapsack
from analytic.knapsack import ROUNDING, Floats, Ints, SolverError, Status

Span = tuple[int, int]  # the first cell, and the cell after the last

# The most promising ends that are searched first, and the most that are searched at all.
_SEARCHES = 400, 20_000
_EXACT_CELLS = 200  # a problem with no more cells is solved exactly


@dataclass(frozen=True)
class Selection:
    """The result of `choose_stretches`. `gap` is the most by which its benefit could rise."""

    stretches: tuple[Span, ...]
    status: Status
    gap: float


def choose_stretches(
    benefits: ArrayLike,
    costs: ArrayLike,
    lengths: ArrayLike,
    lines: ArrayLike,
    *,
    budget: float,
    least_length: float,
    fixed_cost: float,
    seconds: float = 20.0,
    gap: float = 1e-3,
) -> Selection:
    """Choose stretches that do not overlap, to maximize their total benefit within a budget.

    Parameters
    ----------
    benefits, costs, lengths
        Of each cell, in order along the track. Costs and lengths are above 0.
    lines
        A label for each cell. A stretch cannot continue where the label changes.
    budget
        The limit on the total cost.
    least_length, fixed_cost
        Of each stretch.
    seconds
        The time limit on the search.
    gap
        The relative gap at which a selection among more than 200 cells counts as optimal.

    Returns
    -------
    Selection
        The stretches in order, and how near to optimal they are proven to be.

    Examples
    --------
    >>> from analytic.relaying import choose_stretches
    >>> ones, limits = [1] * 5, {"budget": 4, "least_length": 2, "fixed_cost": 1}
    >>> choose_stretches([2, 5, 0, 4, 1], ones, ones, ones, **limits).stretches
    ((1, 4),)
    """
    deadline, gains = time.monotonic() + seconds, np.asarray(benefits, float)
    if not (budget > 0 and (gains > 0).any()):
        return Selection((), "optimal", 0.0)
    # HiGHS's tolerances are absolute, so the caller's units are scaled away.
    unit, prices = gains.max(), np.asarray(costs, float) / budget
    track = _Track(gains / unit, prices, lengths, lines, least_length, fixed_cost / budget)
    price, best = track.price_of_budget()
    relaxed, as_start, as_end = track.bounds(price)
    promise = np.maximum(as_start, as_end)
    ranked, bound, searched = np.argsort(-promise, kind="stable"), relaxed, 0
    share = gap if len(gains) > _EXACT_CELLS else 0.0
    for most in _SEARCHES:
        found = track.benefit(best)
        useful = int((promise >= found - ROUNDING).sum())
        if bound - found <= share * found or useful <= searched or time.monotonic() > deadline:
            break
        searched = min(most, useful)
        ends = np.union1d(ranked[:searched], np.array(best, np.intp))
        best, proven = track.search(ends, best, share, deadline)
        bound = min(bound, max(proven, promise[ranked[searched:]].max(initial=0)))
    found = track.benefit(best)
    if not track.is_feasible(best) or found > bound + 1e-6 * (1 + bound):
        raise SolverError("HiGHS's solution breaks a constraint or its own bound")
    remaining = max(bound - found, 0)
    status: Status = "optimal" if remaining <= share * found + 1e-6 else "time limit"
    return Selection(tuple(track.joined(best)), status, float(remaining * unit))


def choose_candidates(
    cells: Sequence[Ints], benefits: Floats, costs: Floats, budget: float, seconds: float = 20.0
) -> tuple[list[int], Status, float]:
    """Choose among given projects, of which no two may share a cell, as a knapsack problem.

    Returns the indices of the chosen projects, the status and the gap, as in `knapsack.Choice`.
    """
    useful = np.flatnonzero((benefits > 0) & (costs <= budget * (1 + ROUNDING))).tolist()
    if not useful:
        return [], "optimal", 0.0
    groups = [_compatible(each, cells, benefits, costs) for each in _overlapping(useful, cells)]
    spends = [[costs[own].sum() for own in group] for group in groups]
    losses = [[-benefits[own].sum() for own in group] for group in groups]
    choice = knapsack.choose(spends, losses, budget, seconds)
    chosen = [at for group, own in zip(groups, choice.options, strict=True) for at in group[own]]
    return sorted(chosen), choice.status, choice.gap


def _overlapping(projects: Sequence[int], cells: Sequence[Ints]) -> list[list[int]]:
    """Groups of projects, in order along the track. Projects of two groups share no cell."""
    groups: list[list[int]] = []
    reach = -1
    for at in sorted(projects, key=lambda at: cells[at].min()):
        if cells[at].min() > reach:
            groups.append([])
        groups[-1].append(at)
        reach = max(reach, cells[at].max())
    return groups


def _compatible(
    group: Sequence[int], cells: Sequence[Ints], benefits: Floats, costs: Floats
) -> list[list[int]]:
    """The sets of a group's projects that share no cell, except sets that another improves on."""
    # Sets that occupy the same cells from here on have the same futures, so they can be compared.
    by_occupied: dict[frozenset[int], list[list[int]]] = {frozenset(): [[]]}
    for at, following in zip(group, [*group[1:], None], strict=True):
        own = frozenset(cells[at].tolist())
        first = math.inf if following is None else cells[following].min()
        grown: dict[frozenset[int], list[list[int]]] = {}
        for occupied, sets in by_occupied.items():
            choices = [(occupied, sets)]
            if own.isdisjoint(occupied):
                choices.append((occupied | own, [[*each, at] for each in sets]))
            for taken, found in choices:
                grown.setdefault(frozenset(x for x in taken if x >= first), []).extend(found)
        by_occupied = {}
        for occupied, sets in grown.items():
            figures = np.array([(costs[each].sum(), -benefits[each].sum()) for each in sets])
            by_occupied[occupied] = [sets[row] for row in knapsack.undominated(figures)]
    return by_occupied[frozenset()]


class _Track:
    """The problem with a budget of 1. Boundary i comes before cell i; totals run to a boundary."""

    def __init__(
        self,
        benefits: Floats,
        costs: Floats,
        lengths: ArrayLike,
        lines: ArrayLike,
        least: float,
        fixed: float,
    ) -> None:
        labels, self.fixed, self.least = np.asarray(lines), fixed, max(least - 1e-6, 1e-9)
        # A cell that the budget cannot buy is in no stretch, and would weaken the bound.
        benefits = np.where(costs + fixed > 1 + ROUNDING, 0, benefits)
        self.line = np.append(0, np.cumsum(labels[1:] != labels[:-1]))
        self.gained, self.spent, self.position = (
            np.append(0, np.cumsum(each)) for each in (benefits, costs, np.asarray(lengths, float))
        )

    def benefit(self, spans: Sequence[Span]) -> float:
        return float(sum(self.gained[end] - self.gained[start] for start, end in spans))

    def cost(self, spans: Sequence[Span]) -> float:
        return float(sum(self.spent[end] - self.spent[start] + self.fixed for start, end in spans))

    def is_feasible(self, spans: Sequence[Span]) -> bool:
        long = (self.position[end] - self.position[start] >= self.least for start, end in spans)
        whole = (self.line[start] == self.line[end - 1] for start, end in spans)
        apart = (one[1] <= other[0] for one, other in pairwise(spans))
        return all(long) and all(whole) and all(apart) and self.cost(spans) <= 1 + 10 * ROUNDING

    def joined(self, spans: Sequence[Span]) -> list[Span]:
        """Join stretches that touch, which can be chosen if there is no fixed cost."""
        found: list[Span] = []
        for start, end in spans:
            touches = found and found[-1][1] == start and self.line[start - 1] == self.line[start]
            found.append((found.pop()[0] if touches else start, end))
        return found

    def price_of_budget(self) -> tuple[float, list[Span]]:
        """The price that gives the lowest bound, and the best stretches there that fit the budget.

        Each solution's priced value is a line in the price. The next price to try is where the
        lines of the solutions over and under the budget cross.
        """
        over, under, price = self._best(0.0), list[Span](), 0.0
        if self.cost(over) <= 1:
            return price, over
        for _ in range(100):
            gain, cost = self.benefit(under), self.cost(under)
            price = (self.benefit(over) - gain) / (self.cost(over) - cost)
            spans = self._best(price)
            if self.benefit(spans) - gain <= price * (self.cost(spans) - cost) + ROUNDING:
                break
            over, under = (over, spans) if self.cost(spans) <= 1 else (spans, under)
        return price, under

    def bounds(self, price: float) -> tuple[float, Floats, Floats]:
        """The most benefit within the budget; and with a stretch from, or to, each boundary."""
        value, fixed = self.gained - price * self.spent, price * self.fixed
        before, ending, _ = _sweep(value, self.position, self.line, self.least, fixed)
        backward = -value[::-1], -self.position[::-1], -self.line[::-1]
        after, starting, _ = (each[::-1] for each in _sweep(*backward, self.least, fixed))
        return before[-1] + price, before + starting + price, ending + after + price

    def _best(self, price: float) -> list[Span]:
        value = self.gained - price * self.spent
        best, _, starts = _sweep(value, self.position, self.line, self.least, price * self.fixed)
        spans, end = [], len(self.line)
        for at in np.flatnonzero(np.diff(best) > 0)[::-1].tolist():
            if at < end:
                spans.append((end := int(starts[at + 1]), at + 1))
        return spans[::-1]

    def search(
        self, ends: Ints, known: list[Span], gap: float, deadline: float
    ) -> tuple[list[Span], float]:
        """The best stretches that start and stop at `ends`, and HiGHS's upper bound for them."""
        blocks = [
            (start, end)
            for start, end in pairwise(ends.tolist())
            if self.line[start] == self.line[end - 1] and self.cost([(start, end)]) <= 1 + ROUNDING
        ]
        if not blocks:
            return known, self.benefit(known)
        problem = pulp.LpProblem("relaying", pulp.LpMinimize)
        # For each block: whether it is relaid, and whether a stretch starts there.
        takes, opens = (
            [problem.add_variable(f"{name}{at:09}", 0, 1, pulp.LpInteger) for at, _ in blocks]
            for name in "xs"
        )
        problem.setObjective(
            pulp.lpSum(-self.benefit([span]) * x for span, x in zip(blocks, takes, strict=True))
        )
        spent = [float(self.spent[end] - self.spent[start]) for start, end in blocks]
        problem += pulp.lpDot(spent, takes) + self.fixed * pulp.lpSum(opens) <= 1 + ROUNDING
        follows = [False] + [
            end == start and self.line[end - 1] == self.line[start]
            for (_, end), (start, _) in pairwise(blocks)
        ]
        recent: list[int] = []  # the blocks from which a stretch must still be running
        for at, (_, end) in enumerate(blocks):
            problem += opens[at] >= takes[at] - (takes[at - 1] if follows[at] else 0)
            recent.append(at)
            problem += pulp.lpSum(opens[each] for each in recent) <= takes[at]
            recent = [
                x for x in recent if self.position[end] - self.position[blocks[x][0]] < self.least
            ]
            if at + 1 == len(blocks) or not follows[at + 1]:
                while recent:  # too near the end of the line for the least length
                    opens[recent.pop()].upBound = 0
        is_taken = np.zeros(len(self.line), bool)
        for start, end in known:
            is_taken[start:end] = True
        firsts = {start for start, _ in known}
        guess = [is_taken[at] for at, _ in blocks] + [at in firsts for at, _ in blocks]
        values, lowest, _ = knapsack.solve(
            problem, takes + opens, np.array(guess, float), deadline, 0.9 * gap, ROUNDING
        )
        found = self.joined(list(compress(blocks, values > 0.5)))
        is_better = self.is_feasible(found) and self.benefit(found) > self.benefit(known)
        return found if is_better else known, -lowest


def _sweep(
    value: Floats, position: Floats, line: Ints, least: float, fixed: float
) -> tuple[Floats, Floats, Ints]:
    """At each boundary: the best total so far; the best with a stretch ending here; its start."""
    latest = (position.searchsorted(position - least, "right") - 1).tolist()
    firsts, values = line.searchsorted(line).tolist(), value.tolist()
    best, ending, starts = [0.0], [-math.inf], [0]
    opening, opened, waiting = -math.inf, 0, 0
    for end, first in enumerate(firsts, 1):
        if first == end - 1:
            opening, waiting = -math.inf, first
        while waiting <= latest[end]:
            if best[waiting] - values[waiting] > opening:
                opening, opened = best[waiting] - values[waiting], waiting
            waiting += 1
        ending.append(total := opening + values[end] - fixed)
        starts.append(opened)
        best.append(total if total > best[-1] else best[-1])
    return np.array(best), np.array(ending), np.array(starts)
