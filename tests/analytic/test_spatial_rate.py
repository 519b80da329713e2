import numpy as np
import pytest
from scipy import optimize

from analytic.spatial_rate import Cells, Smoothing, is_learned, learn_smoothing, posterior

TRUTH = Smoothing(0.2, 0.5, 0.4, long_miles=12, short_miles=1)


def covariance(line, milepost, smoothing):
    apart = abs(milepost[:, None] - milepost)
    long = smoothing.long_variance * np.exp(-apart / smoothing.long_miles)
    short = smoothing.short_variance * np.exp(-apart / smoothing.short_miles)
    return (smoothing.line_variance + long + short) * (line[:, None] == line)


def synthetic(lines, miles, rate, seed):
    rng, posts = np.random.default_rng(seed), np.arange(miles) + 0.5
    root = np.linalg.cholesky(covariance(0 * posts, posts, TRUTH))
    log_rates = np.log(rate) + (rng.standard_normal((lines, miles)) @ root.T).ravel()
    cells = Cells(
        line=np.arange(lines).repeat(miles),
        milepost=np.tile(posts, lines),
        counts=rng.poisson(np.exp(log_rates)).astype(float),
        exposure=np.ones(lines * miles),
        covariates=np.zeros((lines * miles, 0)),
    )
    return cells, log_rates


@pytest.mark.parametrize("seed", range(4))
def test_the_smoother_agrees_with_dense_algebra(seed):
    rng, size = np.random.default_rng(seed), 25
    line, posts = rng.integers(3, size=size), rng.integers(30, size=size) / 2  # unsorted, with ties
    exposure = rng.uniform(0, 3, size) * (rng.random(size) > 0.1)
    counts, x = rng.poisson(2 * exposure).astype(float), rng.standard_normal(size)
    given = {"line": line, "milepost": posts, "counts": counts, "exposure": exposure}
    found = posterior(Cells(**given, covariates=x[:, None], prior=((0.3, 0.5),)), TRUTH)

    prior = covariance(line, posts, TRUTH) + 0.5**2 * np.outer(x, x) + 2**2
    centre = 0.3 * x + np.log(counts.sum() / (exposure @ np.exp(0.3 * x)))

    def conditions(guess):  # for the best Gaussian approximation (Opper and Archambeau 2009)
        mean, variance = np.split(guess, 2)
        fitted = exposure * np.exp(mean + variance / 2)
        narrowed = np.linalg.solve(np.eye(size) + prior * fitted, prior)
        return guess - np.r_[centre + prior @ (counts - fitted), narrowed.diagonal()]

    root = optimize.root(conditions, np.r_[centre, np.full(size, 0.3)])
    assert root.success
    assert np.r_[found.mean, found.variance] == pytest.approx(root.x, abs=1e-3)


def test_a_large_log_recovers_the_smoothing_and_its_intervals_cover():
    cells, log_rates = synthetic(lines=60, miles=80, rate=1.5, seed=1)
    smoothing, errors = learn_smoothing(cells, Smoothing(0.5, 0.2, 0.2, 30, 0.5))
    assert all(map(is_learned, errors))
    assert (abs(np.log(smoothing) - np.log(TRUTH)) < 3 * np.array(errors)).all()
    found = posterior(cells, smoothing)
    covered = (abs(found.mean - log_rates) < 1.645 * np.sqrt(found.variance)).reshape(60, -1)
    assert abs(covered.mean() - 0.9) < 3 * covered.mean(axis=1).std() / np.sqrt(60)


def test_a_small_log_keeps_the_defaults():
    cells, _ = synthetic(lines=1, miles=20, rate=0.2, seed=2)
    smoothing, errors = learn_smoothing(cells, TRUTH)
    assert cells.counts.any() and not any(map(is_learned, errors))
    assert np.log(smoothing) == pytest.approx(np.log(TRUTH), abs=0.5)


def test_one_cell_with_nearly_every_count_is_fitted():
    cells, _ = synthetic(lines=1, miles=50, rate=0.1, seed=3)
    cells.counts[7] = 5000
    found = posterior(cells, learn_smoothing(cells, TRUTH)[0])
    assert np.exp(found.mean[7]) == pytest.approx(5000, rel=0.01)
