import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from analytic import exact
from analytic.calibration import History, calibrate, effective_age

TRUTH = {"shape": 2.2, "scale_mgt": 3500.0, "life_mgt": 55.0}


def model(age_mgt, shape=3.1, scale_mgt=2150, life_mgt=39):
    return exact.Model(
        exact.Traffic(60, age_mgt),
        exact.Formation(shape, scale_mgt),
        exact.Growth(life_mgt),
        exact.Detection(),
        exact.evenly_spaced(2),
    )


def means(age_mgt, years=4, miles=30, **values):
    found = exact.expect(model(age_mgt, **values), years)
    return miles * np.column_stack((found.detected, found.service))


def history(age_mgt, counts, miles=30):
    return History(model(age_mgt), miles, counts, np.ones((len(counts), 2, 12)))


def test_counts_without_noise_give_back_their_parameters():
    fit = calibrate([history(age, means(age, **TRUTH)) for age in (100, 400, 800)])
    assert fit.values == pytest.approx(TRUTH, rel=0.003)


def test_the_fit_is_the_maximum_that_a_general_optimiser_finds():
    rng = np.random.default_rng(1)
    counts = {age: rng.poisson(means(age, **TRUTH)) for age in (100, 400, 800)}

    def cost(logs):
        values = dict(zip(TRUTH, np.exp(logs), strict=True))
        pairs = [(seen, means(age, **values)) for age, seen in counts.items()]
        return sum((mean - seen * np.log(mean)).sum() for seen, mean in pairs)

    options = {"xatol": 1e-3, "fatol": 1e-2}
    best = optimize.minimize(cost, np.log([*TRUTH.values()]), method="Nelder-Mead", options=options)
    fit = calibrate([history(age, seen) for age, seen in counts.items()])
    miss = np.log([*fit.values.values()]) - best.x
    assert miss @ np.linalg.solve(fit.log_covariance, miss) < 0.3**2


def test_the_level_alone_has_the_error_of_a_poisson_count():
    counts = means(300, shape=3.1, scale_mgt=4000)
    fit = calibrate([history(300, counts)], ["scale_mgt"])
    assert fit.values["scale_mgt"] == pytest.approx(4000, rel=0.003)
    error = math.sqrt(fit.log_covariance[1, 1])
    assert error == pytest.approx(1 / (3.1 * math.sqrt(counts.sum())), rel=0.02)


def test_scatter_beyond_chance_is_measured_and_widens_the_intervals():
    rng, ages = np.random.default_rng(1), range(100, 900, 100)
    counts = [rng.poisson(means(age, years=12, **TRUTH)) for age in ages]
    # Every defect entered four times, on four times the track, holds no more information.
    once = calibrate([history(age, seen) for age, seen in zip(ages, counts, strict=True)])
    often = calibrate([history(age, 4 * seen, 120) for age, seen in zip(ages, counts, strict=True)])
    assert often.dispersion == pytest.approx(4, rel=0.4)
    expected = once.log_covariance.diagonal() * min(once.dispersion, 1)
    assert often.log_covariance.diagonal() == pytest.approx(expected, rel=0.02)


def test_one_age_in_one_year_cannot_settle_the_shape():
    fit = calibrate([history(400, means(400, years=1, **TRUTH))] * 3)
    assert (fit.vague, fit.fitted) == (("shape",), ("scale_mgt", "life_mgt"))
    assert fit.estimates()["shape"] == pytest.approx((3.1, 3.1, 3.1))


def test_more_defects_than_rails_cannot_be_fitted():
    with pytest.raises(ValueError, match="can reproduce"):
        calibrate([history(age, means(age), miles=0.01) for age in (300, 600)])


@settings(derandomize=True, database=None, max_examples=15, deadline=None)
@given(st.floats(20, 1400))
def test_effective_age_inverts_the_expectation(age_mgt):
    found = effective_age(history(0, means(age_mgt)))
    assert found.low <= found.value == pytest.approx(age_mgt, rel=1e-4)
    assert found.value < found.high


def test_effective_age_at_its_limits():
    quiet = history(0, np.zeros((4, 2)), miles=1)
    none = effective_age(quiet)
    assert none[:2] == (0, 0)
    assert means(none.high, miles=1).sum() == pytest.approx(-math.log(0.025))
    assert effective_age(replace(quiet, counts=np.full((4, 2), 1e4))).high == math.inf
