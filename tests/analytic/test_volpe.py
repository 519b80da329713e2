import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analytic import volpe

quick = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def equation_1(age, intervals, p=volpe.PUBLISHED):
    """As printed, with SciPy's Weibull; the last axis runs over a year's intervals."""
    intervals = np.asarray(intervals, float)
    middles = age + intervals.cumsum(axis=-1) - intervals / 2
    formed = p.rails_per_mile * stats.weibull_min.pdf(middles, p.shape, scale=p.scale_mgt)
    with np.errstate(divide="ignore"):
        printed = formed / (1 + 1 / (p.slope * (intervals - p.theta_mgt))) * intervals
    return np.where(intervals > p.theta_mgt, printed, 0)


def test_breaks_follow_the_printed_equation():
    p = volpe.Parameters(2.5, 1400, 300, 0.02, 7)
    assert volpe.breaks(450, [31, 12, 8], p) == pytest.approx(equation_1(450, [31, 12, 8], p))


def test_breaks_per_detected_defect_follow_the_line():
    broken = volpe.breaks(300, [25, 10, 4])
    detected = volpe.formed(300, [25, 10, 4]) - broken
    assert broken / detected == pytest.approx([0.014 * 15, 0, 0])


@pytest.mark.parametrize(
    "printed", [(29.96, 26.31), (18.17, 16.88, 15.82, 14.94), (15.17, 14.28, 13.53, 12.88, 12.32)]
)
def test_table_2(printed):
    assert volpe.best_intervals(300, 80, len(printed) + 1)[:-1] == pytest.approx(printed, abs=0.01)


@pytest.mark.parametrize(
    ("age", "annual", "shortest", "longest", "parameters"),
    [
        (300, 88, 10, 30, volpe.PUBLISHED),  # the longest interval binds
        (0, 45, 12, 30, volpe.PUBLISHED),  # the shortest does
        (0, 36, 1, 36, volpe.PUBLISHED),  # intervals may fall below theta
        (3000, 70, 10, 30, volpe.PUBLISHED),  # past the mode, intervals grow
        (20, 60, 1, 60, volpe.Parameters(shape=0.6, slope=0.05, theta_mgt=4)),
    ],
)
def test_no_spacing_on_a_fine_grid_is_better(age, annual, shortest, longest, parameters):
    pairs = np.array(list(itertools.product(np.linspace(shortest, longest, 200), repeat=2)))
    grid = np.column_stack([pairs, annual - pairs.sum(axis=1)])
    grid = grid[(grid[:, 2] >= shortest) & (grid[:, 2] <= longest)]
    least = equation_1(age, grid, parameters).sum(axis=1).min()
    best = volpe.best_intervals(age, annual, 3, parameters, shortest, longest)
    assert best.sum() == pytest.approx(annual)
    assert shortest <= best.min() <= best.max() <= longest
    assert equation_1(age, best, parameters).sum() <= least * (1 + 1e-9)


@quick
@given(st.floats(0, 5000), st.floats(1, 250), st.floats(0.5, 6), st.floats(0, 25), st.data())
def test_best_intervals_keep_the_limits_and_beat_constant_ones(age, annual, shape, theta, data):
    tests = data.draw(st.sampled_from(volpe.feasible_tests(annual)))
    p = volpe.Parameters(shape=shape, theta_mgt=theta)
    best = volpe.best_intervals(age, annual, tests, p)
    assert best.sum() == pytest.approx(annual)
    assert min(10, annual) - 1e-6 <= best.min() <= best.max() <= 30 + 1e-6
    constant = volpe.breaks(age, [annual / tests] * tests, p).sum()
    assert volpe.breaks(age, best, p).sum() <= constant * (1 + 1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"tests": 2}, "40 MGT apart, over the longest .* use 3 to 8"),
        ({"tests": 9}, "under the shortest .* use 3 to 8"),
        ({"tests": 3, "shortest_mgt": 28}, "no number of tests fits"),
        ({"tests": 3.5}, "whole number"),
        ({"tests": 4, "shortest_mgt": 40}, "no less than shortest_mgt"),
        ({"tests": 4, "age_mgt": float("nan")}, "age_mgt must be"),
    ],
)
def test_what_cannot_be_spaced_is_explained(arguments, words):
    with pytest.raises(ValueError, match=words):
        volpe.best_intervals(**{"age_mgt": 300, "annual_mgt": 80, **arguments})


def test_a_light_line_may_still_be_tested_once():
    assert volpe.best_intervals(300, 4, 1).tolist() == [4]


def test_the_fit_recovers_an_exponential_and_skips_zeros():
    rates = [*(0.7 * np.exp(-0.4 * np.arange(2, 6))), 0]
    assert volpe.exponential_fit(range(2, 7), rates) == pytest.approx((0.7, 0.4))
    with pytest.raises(ValueError, match="two or more"):
        volpe.exponential_fit([7, 8], [0.01, 0])


def test_elasticities_against_hand_calculations():
    found = volpe.sensitivity(300, 20).set_index("input")["elasticity"]
    assert found["rails_per_mile"] == pytest.approx(1)  # breaks are proportional to it
    assert found["theta_mgt"] == pytest.approx(-(0.266 / 1.266) / 39 * 10 / (0.14 / 1.14))
    old, new, base = (equation_1(age, [20])[0] for age in (1000, 0, 300))
    assert found["age_mgt"] == pytest.approx((old - new) / 1000 * 300 / base)
    assert found.abs().is_monotonic_decreasing
    with pytest.raises(ValueError, match="must exceed theta"):
        volpe.sensitivity(300, 10)
