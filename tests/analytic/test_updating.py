import numpy as np
import pytest

from analytic.counts import poisson_lognormal_cdf
from analytic.updating import RatePosterior


@pytest.mark.parametrize(("sigma", "seen", "spare"), [(0.6, 9, 0), (0.9, 1, 1), (0.3, 4, 2)])
def test_posterior_matches_rejection_sampling(sigma, seen, spare):
    rng = np.random.default_rng(1)
    factors = rng.lognormal(-(sigma**2) / 2, sigma, 400_000)
    kept = factors[rng.poisson(4 * factors) == seen]
    is_over = rng.poisson(0.8 * kept) > spare
    rate = RatePosterior([sigma], [seen], [4])
    for found, sample in (rate.mean, kept), (rate.chance_of_more_than([spare], [0.8]), is_over):
        assert abs(found[0] - sample.mean()) < 4 * sample.std() / np.sqrt(len(sample))


def test_no_evidence_leaves_the_prior():
    found = RatePosterior([0.7, 0, 1], [0] * 3, [0] * 3).chance_of_more_than([2, 1, -1], [1.5] * 3)
    assert found == pytest.approx(1 - poisson_lognormal_cdf([2, 1, -1], 1.5, [0.7, 0, 1]))
