import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analytic.damages import by_month, damage_law


def test_intervals_cover_a_known_lognormal_as_often_as_the_manual_says():
    truth = [3e5 * np.exp(1.34**2 / 2), 3e5, 1.34]
    samples = np.random.default_rng(1).lognormal(np.log(3e5), 1.34, (300, 112))
    laws = [damage_law(sample, resamples=500) for sample in samples]
    covered = np.mean([(law["low"] < truth) & (law["high"] > truth) for law in laws], axis=0)
    assert covered == pytest.approx([0.91, 0.95, 0.91], abs=3 * np.sqrt(0.91 * 0.09 / len(laws)))


@settings(derandomize=True, database=None, max_examples=25, deadline=None)
@given(st.lists(st.integers(1, 10**8), min_size=5, max_size=30))
def test_the_lognormal_has_the_samples_mean_and_median_in_any_order(damages):
    law = damage_law(damages, resamples=50)
    mean, median, sigma = law["estimate"]
    assert (mean, median) == pytest.approx((np.mean(damages), np.median(damages)))
    if mean > median:
        assert stats.lognorm(sigma, scale=median).mean() == pytest.approx(mean)
    else:
        assert sigma == 0
    assert law.equals(damage_law(damages[::-1], resamples=50))


@pytest.mark.parametrize(
    ("damages", "message"),
    [([1, 2, 3, 4], "too few"), ([0, 0, 0, 1, 2], "no damage"), ([1, 2, 3, 4, -5], "negative")],
)
def test_samples_that_fit_no_lognormal_are_refused(damages, message):
    with pytest.raises(ValueError, match=message):
        damage_law(damages)


def test_a_derailment_every_day_has_no_season():
    days = np.arange("2020-01-01", "2024-01-01", dtype="datetime64[D]")
    months = by_month(days.astype("datetime64[M]").astype(int) % 12 + 1)
    assert list(months["relative_rate"]) == pytest.approx([1] * 12)


def test_an_empty_month_has_the_exact_binomial_limit():
    january = by_month([6] * 20).iloc[0]
    assert (january["derailments"], january["low"]) == (0, 0)
    assert january["high"] == pytest.approx((1 - 0.025 ** (1 / 20)) * 365.25 / 31)
