import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines import NelsonAalenFitter, WeibullFitter
from lifelines.exceptions import ConvergenceError
from scipy import optimize, stats

from analytic.life import Lives, Profile, fit_weibull, observed_hazard

SHAPE, SCALE = 1.8, 4000.0


def late_lives(seed, rails=1500, watched=250):
    """Rails of mixed ages. Those that failed before the record begins are never seen."""
    random = np.random.default_rng(seed)
    life, entry = SCALE * random.weibull(SHAPE, rails), random.uniform(200, 1500, rails)
    life, entry = life[life > entry], entry[life > entry]
    return Lives(np.minimum(life, entry + watched), life <= entry + watched, entry)


def log_likelihood(lives, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    ends = np.where(lives.event, law.logpdf(lives.time), law.logsf(lives.time))
    return lives.count @ (ends - law.logsf(lives.entry))


@pytest.fixture(scope="module")
def fitted():
    lives = late_lives(0)
    return lives, fit_weibull(lives)


def test_the_fit_is_the_maximum_that_a_plain_search_finds(fitted):
    lives, law = fitted
    best = optimize.minimize(
        lambda logs: -log_likelihood(lives, *np.exp(logs)),
        np.log([1, 1000]),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    assert [law.shape, law.scale] == pytest.approx(np.exp(best.x), rel=1e-5)
    assert law.log_likelihood == pytest.approx(-best.fun)


def test_the_covariance_is_the_inverse_curvature_in_logs(fitted):
    lives, law = fitted
    for step in np.array([[1, 0], [0, 1], [1, 1]]) * 1e-3:
        sides = [np.exp(sign * step) * [law.shape, law.scale] for sign in (-1, 1)]
        drop = 2 * law.log_likelihood - sum(log_likelihood(lives, *side) for side in sides)
        assert drop == pytest.approx(step @ np.linalg.inv(law.log_covariance) @ step, rel=1e-3)


@pytest.mark.parametrize("hazard", [0.01, 1])
def test_an_interval_ends_where_the_likelihood_ratio_test_rejects(fitted, hazard):
    lives, law = fitted
    for age in law.age_at(hazard)[1:]:
        best = optimize.minimize_scalar(
            lambda shape, age=age: -log_likelihood(lives, shape, age / hazard ** (1 / shape)),
            bounds=(0.5, 5),
        )
        assert 2 * (law.log_likelihood + best.fun) == pytest.approx(3.8415, abs=0.002)
        assert np.isclose(law.hazard_at(age)[1:], hazard).any()


def test_intervals_cover_with_late_entry_and_not_if_it_is_ignored():
    def covers(lives):
        shapes, log_scales = Profile(lives).region(25)
        return min(shapes) < SHAPE < max(shapes), min(log_scales) < np.log(SCALE) < max(log_scales)

    samples = [late_lives(seed) for seed in range(400)]
    covered = np.mean([covers(lives) for lives in samples], axis=0)
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(samples)))
    assert not any(covers(Lives(lives.time, lives.event))[0] for lives in samples[:20])


@settings(derandomize=True, database=None, max_examples=10, deadline=None)
@given(st.integers(0, 1000), st.floats(-6, 9), st.integers(1, 1000))
def test_neither_the_unit_nor_a_common_count_moves_the_fit(seed, power, count):
    lives, unit = late_lives(seed), 10**power
    law = fit_weibull(Lives(lives.time * unit, lives.event, lives.entry * unit, count))
    plain = Profile(lives)
    assert law.shape == pytest.approx(plain.shape, rel=1e-4)
    assert np.log(law.scale / unit) == pytest.approx(plain.log_scale, abs=1e-4)


def test_an_optimiser_that_stops_short_or_fails_is_not_believed(fitted, monkeypatch):
    real = WeibullFitter.fit

    def short(self, *args, **kwargs):
        real(self, *args, **kwargs).rho_ *= 1.001

    def fails(*_, **__):
        raise ConvergenceError("stuck")

    for broken in (short, fails):
        monkeypatch.setattr(WeibullFitter, "fit", broken)
        with pytest.raises(ValueError, match="did not converge"):
            fit_weibull(fitted[0])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([5, 6, 9], [1, 1, 0], 0, [1, 1, 9000]), "too few failures: 2 among 9,002"),
        (([5, 9], [0, 1], 0, 10), "at or near the greatest age"),
        (([101, 102, 103, 900], [1, 1, 1, 0], 100), "youngest observed ages"),
        (([5], [1], 5), "entry < time"),
        (([5], [2]), "event of 0 or 1"),
    ],
)
def test_lives_that_fix_no_law_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        fit_weibull(Lives(*columns))


def test_an_interval_is_open_where_no_small_shape_can_be_ruled_out():
    law = fit_weibull(Lives([520, 560, 580, 600], [1, 1, 1, 0], 500, [1, 1, 1, 50]))
    assert law.shape_interval[0] == law.age_at(1)[1] == 0


def test_plotted_points_are_nelson_aalen_after_the_first_entry(fitted):
    lives, law = fitted
    points = observed_hazard(lives, law)
    other = NelsonAalenFitter().fit(lives.time, lives.event, entry=lives.entry)
    after = other.cumulative_hazard_at_times(points["age"]).to_numpy()
    unseen = (lives.entry.min() / law.scale) ** law.shape
    assert points["hazard"].to_numpy() == pytest.approx(unseen + (after + np.r_[0, after[:-1]]) / 2)


def test_plotted_points_take_ties_and_bridge_ages_that_nobody_watched():
    lives = Lives([2, 4, 9, 10], [1, 0, 1, 0], [0, 0, 7, 9], [2, 3, 1, 6])
    law = fit_weibull(lives)
    points, tied = observed_hazard(lives, law), 1 / 5 + 1 / 4
    gap = np.diff(law.hazard_at([4, 7])[0])[0]
    assert list(points["at_risk"]) == [5, 1]
    assert list(points["hazard"]) == pytest.approx([tied / 2, tied + gap + 1 / 2])
