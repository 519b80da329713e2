import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic import knapsack
from analytic.geometry import repair_jobs
from analytic.geometry.repair import HEURISTICS, MOST_TYPES, Problem
from analytic.geometry.repair_jobs import RepairPrices


def problem(sizes, seed, step=25.0):
    """Sections of so many jobs. Some jobs have no part in the hazard, and some lower it."""
    rng, n = np.random.default_rng(seed), sum(sizes)
    jobs = pd.DataFrame(
        {
            "section": rng.permutation(np.repeat(np.arange(len(sizes)), sizes)),
            "repair_usd": step * rng.integers(0, 9, n) if step else rng.uniform(5, 200, n),
            "later_usd": rng.uniform(0, 150, n),
            "log_hazard": rng.choice([0, 1, 1, 1, -0.3], n) * rng.uniform(0, 2, n),
            "distance": rng.choice([0.5, 3, 40, np.inf], n),
            "severity": rng.choice([0, 1, 2.5], n),
            "amplitude": rng.random(n),
        }
    )
    return Problem(jobs, 10 ** rng.uniform(-5, -1, len(sizes)), 510_000)


def brute_force(case, budget):
    """Eq. 3a over every subset of all the jobs at once."""
    jobs = case.jobs
    done = np.array(list(itertools.product((0.0, 1.0), repeat=len(jobs))))
    spend = done @ jobs["repair_usd"].to_numpy()
    total = spend + (1 - done) @ jobs["later_usd"].to_numpy()
    for section, hazard in enumerate(case.clear_hazard):
        left = (1 - done) @ (jobs["log_hazard"] * (jobs["section"] == section)).to_numpy()
        total += case.derailment_usd * (1 - np.exp(-hazard * np.exp(left)))
    return total[spend <= budget].min()


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.integers(0, 3), min_size=1, max_size=4),
    st.integers(0, 10**6),
    st.sampled_from([25.0, 0.0]),
    st.integers(0, 700),
)
def test_the_optimum_is_brute_forces_and_no_heuristic_beats_it(sizes, seed, step, budget):
    case = problem(sizes, seed, step)
    best = case.optimum(budget)
    outcome = case.outcome(best.chosen)
    assert best.status == "optimal"
    assert outcome.repair_usd <= budget
    assert outcome.total_usd == pytest.approx(brute_force(case, budget), rel=1e-8)
    for name in HEURISTICS:
        rival = case.outcome(case.heuristic(name, budget))
        assert rival.repair_usd <= budget
        assert rival.total_usd >= outcome.total_usd


@pytest.mark.parametrize("step", [25.0, 0.0])
def test_sixteen_types_in_one_section_leave_the_solver_few_options(step, monkeypatch):
    jobs = problem([16], 3, step).jobs.assign(log_hazard=np.linspace(0.05, 0.6, 16))
    case, offered, choose = Problem(jobs, np.array([1e-4]), 510_000), [], knapsack.choose

    def watched(groups, *others, **named):
        offered.extend(map(len, groups))
        return choose(groups, *others, **named)

    monkeypatch.setattr(knapsack, "choose", watched)
    total = case.outcome(case.optimum(610).chosen).total_usd
    assert total == pytest.approx(brute_force(case, 610), rel=1e-8)
    assert sum(offered) < 200


def test_every_point_of_the_curve_is_an_optimum():
    case = problem([3, 4, 3], 8)
    curve = case.curve()
    assert curve["budget_usd"].iloc[[0, -1]].tolist() == [0, case.jobs["repair_usd"].sum()]
    assert curve["optimal"].tolist() == pytest.approx(
        [brute_force(case, budget) for budget in curve["budget_usd"]]
    )
    assert (curve[list(HEURISTICS)].min(axis=1) >= curve["optimal"] - 1e-6).all()


def test_heuristics_follow_their_index_and_pass_over_what_does_not_fit():
    jobs = problem([4], 1).jobs.assign(
        repair_usd=[100, 300, 50, 50],
        distance=[1, 2, np.inf, 9],
        severity=[0, 3, 0, 0],
        amplitude=[0.2, 0.1, 0.9, 0.5],
    )
    case = Problem(jobs, np.array([1e-4]), 1e6)
    assert case.heuristic("distance", 150).tolist() == [True, False, False, True]
    assert case.heuristic("severity", 350).tolist() == [False, True, True, False]


def test_risk_removed_adds_up_to_the_fall_in_risk():
    jobs = problem([3], 1).jobs.assign(log_hazard=[1.0, 3.0, 0.5])
    removed = Problem(jobs, np.array([1e-3]), 1e6).risk_removed(np.array([True, True, False]))
    fall = math.exp(-1e-3 * math.exp(0.5)) - math.exp(-1e-3 * math.exp(4.5))
    assert removed == pytest.approx([fall / 4, 3 * fall / 4, 0])


def test_a_hazard_too_large_for_a_float_is_a_certain_derailment():
    jobs = problem([1, 1], 1).jobs.assign(log_hazard=900.0)
    assert Problem(jobs, np.array([0, 1e-4]), 1e6).chances(np.zeros(2, bool)).tolist() == [0, 1]


@pytest.mark.parametrize("lie", ["budget", "optimality"])
def test_a_wrong_answer_does_not_survive_the_recheck(lie, monkeypatch):
    def wrong(spends, *_, **__):
        options = tuple(len(each) - 1 if lie == "budget" else 0 for each in spends)
        return knapsack.Choice(options, "optimal", 0)

    monkeypatch.setattr(knapsack, "choose", wrong)
    with pytest.raises(knapsack.SolverError):
        problem([3, 3], 2).optimum(1 if lie == "budget" else 2000)


def test_a_search_cut_short_is_still_no_worse_than_a_heuristic(monkeypatch):
    def give_up(spends, losses, *_, **__):
        return knapsack.Choice((0,) * len(spends), "time limit", sum(x[0] for x in losses))

    monkeypatch.setattr(knapsack, "choose", give_up)
    case = problem([3, 3], 2)
    best = case.optimum(400)
    rivals = [case.outcome(case.heuristic(name, 400)).total_usd for name in HEURISTICS]
    assert (best.status, case.outcome(best.chosen).total_usd) == ("time limit", min(rivals))


def test_refusals():
    case = problem([MOST_TYPES + 1], 1)
    with pytest.raises(ValueError, match="merge the rarest"):
        Problem(case.jobs.assign(log_hazard=0.1), case.clear_hazard, 1e6).optimum(100)
    with pytest.raises(ValueError, match="budget"):
        case.optimum(-1)
    with pytest.raises(ValueError, match="finite"):
        Problem(case.jobs, case.clear_hazard, math.nan)
    with pytest.raises(ValueError, match="must cost"):
        RepairPrices(red_usd_by_type={"DIP": -1})


TAGS = pd.DataFrame(
    [
        ("1", "1", 3.3, "DIP", 2.0, True, 0),
        ("1", "1", 8.3, "DIP", 1.0, False, 1),
        ("1", "1", 8.4, "DIP", 1.5, False, 1),
        ("1", "1", 3.4, "WARP", 1.0, False, 0),
        ("1", "2", 3.4, "DIP", 1.0, False, 2),
        ("2", "1", 3.4, "DIP", 1.0, False, 3),
    ],
    columns=["line", "track", "milepost", "defect_type", "amplitude_inches", "red", "section"],
)


def test_half_price_needs_a_red_tag_of_the_same_type_and_track_within_five_miles():
    priced = repair_jobs.price_tags(TAGS, RepairPrices())
    assert priced["repair_usd"].tolist() == [100, 25, 50, 50, 50, 50]
    own = RepairPrices(yellow_usd_by_type={"DIP": 400}, red_usd_by_type={"DIP": 900})
    assert repair_jobs.price_tags(TAGS, own)["repair_usd"].tolist() == [900, 200, 400, 50, 400, 400]


def test_jobs_carry_the_papers_indices():
    tags = repair_jobs.price_tags(TAGS, RepairPrices()).assign(chance_red=0.2, broken_rail_usd=3.0)
    jobs = repair_jobs.gather_jobs(tags).set_index(["section", "defect_type"])
    pair = jobs.loc[(1, "DIP"), ["repair_usd", "later_usd", "distance", "severity"]]
    assert pair.tolist() == pytest.approx([75, 46, 5, math.exp(1.5 / 2) * math.log(2)])
    assert jobs.loc[(0, "WARP"), ["distance", "severity"]].tolist() == [math.inf, 0]
    assert len(jobs) == 4


def test_broken_rail_credit_is_the_excess_of_a_tagged_lot():
    tags = pd.DataFrame(
        {"milepost": [10.001, 10.002, 10.5, 10.7, 12.0, 9.9, 11.5], "red": np.arange(7) == 3}
    )
    stretches = pd.DataFrame({"start": [12, 10], "miles": [2, 1], "usd_per_year": [0, 8000]})
    credit = repair_jobs.broken_rail_usd(tags, stretches, years=0.25)
    # 97 clear lots and 3 tagged ones share a quarter's $2,000.
    excess = (math.exp(0.823) - 1) * 2000 / (97 + 3 * math.exp(0.823))
    expected = [excess / 2, excess / 2, excess, 0, 0, math.nan, math.nan]
    assert credit == pytest.approx(expected, nan_ok=True)
