import itertools
import math

import numpy as np
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic import programme

# Greed takes the first group's good return, and then cannot afford the second's larger gain.
TRAP = [[(0, 10), (2, 7)], [(0, 20), (9, 8)], [(0, 5), (5, 0)]]

amount = st.integers(-5, 40).map(lambda tenths: tenths / 10)
networks = st.lists(
    st.lists(st.tuples(amount, amount), min_size=1, max_size=4), min_size=1, max_size=5
)


def brute_force(groups, budget):
    sums = (np.sum(each, axis=0) for each in itertools.product(*groups))
    return min((loss for spend, loss in sums if spend <= budget + 1e-9), default=None)


def hard_knapsack(items=300):
    weights = np.random.default_rng(1).uniform(1e5, 1e6, items)
    return [[(0.0, 0.0), (w, -w - 1e5)] for w in weights], weights.sum() / 2


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(networks, st.integers(0, 120))
def test_choice_equals_brute_force(groups, tenths):
    choice = programme.choose(groups, tenths / 10)
    taken = np.sum([each[at] for each, at in zip(groups, choice.options, strict=True)], axis=0)
    assert (choice.spend, choice.loss) == pytest.approx(taken)
    if (best := brute_force(groups, tenths / 10)) is None:
        assert choice.status == "infeasible"
        assert choice.spend == pytest.approx(sum(min(each)[0] for each in groups))
        best = brute_force(groups, choice.spend)
    else:
        assert choice.status == "optimal"
        assert choice.spend <= tenths / 10 + 1e-9
    assert choice.loss == pytest.approx(best)


@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(networks)
def test_each_point_of_the_frontier_is_optimal(groups):
    hull = programme.frontier(groups)
    for point, (spend, loss) in enumerate(zip(hull.spend, hull.loss, strict=True)):
        taken = [each[at] for each, at in zip(groups, hull.options(point), strict=True)]
        assert np.sum(taken, axis=0) == pytest.approx((spend, loss))
        assert loss == pytest.approx(brute_force(groups, spend))
    assert hull.loss[-1] == pytest.approx(brute_force(groups, math.inf))


@pytest.mark.parametrize(("spend_unit", "loss_unit"), [(1, 1), (1e9, 1e-9), (1e-9, 1e9)])
def test_it_beats_greed_in_any_units(spend_unit, loss_unit):
    groups = [[(x * spend_unit, y * loss_unit) for x, y in each] for each in TRAP]
    assert programme.choose(groups, 9 * spend_unit).options == (0, 1, 0)
    assert programme.choose(groups, 8.99999 * spend_unit).options == (1, 0, 1)


def test_a_time_limit_is_not_called_optimal():
    groups, budget = hard_knapsack()
    choice = programme.choose(groups, budget, seconds=1e-6)
    assert choice.status == "time limit"
    assert choice.spend <= budget
    assert 0 < choice.gap < 2e6  # the relaxation is within one item of any greedy choice


@pytest.mark.parametrize(
    ("lie", "message"), [((1, 1, 1), "spends 16"), ((0, 0, 0), "bounds rule out")]
)
def test_a_wrong_answer_is_caught(monkeypatch, lie, message):
    monkeypatch.setattr(programme, "_read", lambda *_: lie)
    with pytest.raises(programme.SolverError, match=message):
        programme.choose(TRAP, 9)


def test_solve_reports_on_any_problem():
    problem = pulp.LpProblem("any", pulp.LpMinimize)
    x = problem.add_variable("x", 0, 10, pulp.LpInteger)
    problem += 3 * x
    problem += 2 * x >= 5
    assert programme.solve(problem, 5) == programme.Report("optimal", True, 9)
    problem += x <= 2
    assert programme.solve(problem, 5) == programme.Report("infeasible", False, -math.inf)


@pytest.mark.parametrize(
    "arguments", [([], 1), ([[]], 1), ([[(math.nan, 1)]], 1), (TRAP, math.inf), (TRAP, 9, 0)]
)
def test_bad_input(arguments):
    with pytest.raises(ValueError):
        programme.choose(*arguments)
