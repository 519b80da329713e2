import itertools
import math

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic import knapsack

# Greed takes the first group's good return, and then cannot afford the second's larger gain.
TRAP = [[(0, 10), (2, 7)], [(0, 20), (9, 8)], [(0, 5), (5, 0)]]

amount = st.integers(0, 40).map(lambda tenths: tenths / 10)
networks = st.lists(
    st.lists(st.tuples(amount, amount.map(lambda x: x - 1)), min_size=1, max_size=4),
    min_size=1,
    max_size=5,
)


def columns(groups):
    return [[[option[at] for option in each] for each in groups] for at in (0, 1)]


def choose(groups, *arguments, **named):
    return knapsack.choose(*columns(groups), *arguments, **named)


def total(tables, options):
    return sum(np.array(table[at]) for table, at in zip(tables, options, strict=True))


def brute_force(groups, budget):
    sums = (np.sum(each, axis=0) for each in itertools.product(*groups))
    return min((loss for spend, loss in sums if spend <= budget + 1e-9), default=None)


def hard_knapsack(items=300):
    weights = np.random.default_rng(1).uniform(1e5, 1e6, items)
    return [[(0.0, 0.0), (w, -w - 1e5)] for w in weights], weights.sum() / 2


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(networks, st.integers(0, 120))
def test_choice_equals_brute_force(groups, tenths):
    if (best := brute_force(groups, tenths / 10)) is None:
        with pytest.raises(ValueError, match="do not fit"):
            choose(groups, tenths / 10)
        return
    choice = choose(groups, tenths / 10)
    spend, loss = total(groups, choice.options)
    assert choice.status == "optimal"
    assert spend <= tenths / 10 + 1e-9
    assert loss == pytest.approx(best)


@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(networks)
def test_each_point_of_the_frontier_is_optimal(groups):
    hull = knapsack.frontier(*columns(groups))
    for point, (spend, loss) in enumerate(zip(hull.spend, hull.loss, strict=True)):
        taken = [each[at] for each, at in zip(groups, hull.options(point), strict=True)]
        assert np.sum(taken, axis=0) == pytest.approx((spend, loss))
        assert loss == pytest.approx(brute_force(groups, spend))
    assert hull.loss[-1] == pytest.approx(brute_force(groups, math.inf))


@pytest.mark.parametrize(("spend_unit", "loss_unit"), [(1, 1), (1e9, 1e-9), (1e-9, 1e9)])
def test_it_beats_greed_in_any_units(spend_unit, loss_unit):
    groups = [[(x * spend_unit, y * loss_unit) for x, y in each] for each in TRAP]
    assert choose(groups, 9 * spend_unit).options == (0, 1, 0)
    assert choose(groups, 8.99999 * spend_unit).options == (1, 0, 1)


def test_a_time_limit_is_not_called_optimal():
    groups, budget = hard_knapsack()
    choice = choose(groups, budget, seconds=1e-6)
    assert choice.status == "time limit"
    assert total(groups, choice.options)[0] <= budget
    assert 0 < choice.gap < 2e6  # the relaxation is within one item of any greedy choice


@pytest.mark.parametrize("lie", [0.0, 1.0])
def test_an_infeasible_solution_from_the_solver_is_caught(monkeypatch, lie):
    class Lying(highspy.Highs):
        def getSolution(self):
            solution = super().getSolution()
            solution.col_value = [lie] * self.getNumCol()
            return solution

    monkeypatch.setattr(highspy, "Highs", Lying)
    with pytest.raises(knapsack.SolverError, match="not feasible"):
        choose(TRAP, 9)


@pytest.mark.parametrize(
    "arguments", [([], 1), ([[]], 1), ([[(math.nan, 1)]], 1), (TRAP, math.inf), (TRAP, 9, 0)]
)
def test_bad_input(arguments):
    with pytest.raises(ValueError):
        choose(*arguments)


def problem(seed, groups):
    """Each group's first option spends nothing."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 5, groups)
    spends = [rng.integers(0, 9, (n, 3)) * (np.arange(n) > 0)[:, None] * 1e3 for n in sizes]
    losses = [np.column_stack((rng.integers(0, 2, (n, 2)), rng.normal(5, 4, n))) for n in sizes]
    return spends, losses, 1e3 * rng.integers(0, 3 * groups, 3)


@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_several_budgets_and_objectives_equal_brute_force(seed, groups):
    spends, losses, budgets = problem(seed, groups)
    choices = itertools.product(*(range(len(each)) for each in spends))
    best = min(tuple(total(losses, x)) for x in choices if (total(spends, x) <= budgets).all())
    found = knapsack.choose(spends, losses, budgets, 20)
    assert (total(spends, found.options) <= budgets).all()
    assert tuple(total(losses, found.options)) == pytest.approx(best)


def test_the_gap_of_a_narrowed_search_covers_its_loss(monkeypatch):
    spends, losses, budgets = problem(3, 40)
    losses, budgets = [each[:, 2:] for each in losses], np.full(3, 4e4)
    best = total(losses, knapsack.choose(spends, losses, budgets, 20).options)
    monkeypatch.setattr(knapsack, "_CORE", 2)
    rough = knapsack.choose(spends, losses, budgets, gap=0.2)
    assert best <= total(losses, rough.options) <= best + rough.gap + 1e-9
    assert 0 < rough.gap <= 0.2 * best
