"""Poisson counts whose mean is itself lognormal."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Floats = NDArray[np.float64]

_NODES, _WEIGHTS = special.roots_hermitenorm(48)
_WEIGHTS /= _WEIGHTS.sum()
_SMALL_COUNT = 12  # up to this count, summing the Poisson terms is quicker than the gamma function


def poisson_lognormal_cdf(count: ArrayLike, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """The probability of at most `count` events. The arguments broadcast.

    The count is Poisson given its rate, which is lognormal with this `mean`; `sigma` is the
    standard deviation of the rate's logarithm.
    """
    count, mean, sigma = np.broadcast_arrays(
        np.floor(count), np.asarray(mean, float), np.asarray(sigma, float)
    )
    if (mean < 0).any() or (sigma < 0).any():
        raise ValueError("mean and sigma must not be negative")
    found = np.where(count < 0, 0.0, special.pdtr(np.maximum(count, 0), mean))
    mixed = (sigma > 0) & (mean > 0) & (count >= 0) & np.isfinite(count)
    # The count is at most k if event k + 1 comes after the rate: a gamma variable exceeds a
    # lognormal one. Integrating over the narrower of the two keeps the integrand smooth.
    by_rate = sigma * np.sqrt(np.maximum(count, 0) + 1) < 1
    for where, integral in (mixed & by_rate, _over_rates), (mixed & ~by_rate, _over_arrivals):
        if not where.any():
            continue
        log_median = np.log(mean[where]) - sigma[where] ** 2 / 2
        found[where] = integral(count[where], log_median[:, None], sigma[where][:, None]) @ _WEIGHTS
    return np.minimum(found, 1)


def _over_rates(count: Floats, log_median: Floats, sigma: Floats) -> Floats:
    rates = np.exp(log_median + sigma * _NODES)
    if not count.min() == count.max() <= _SMALL_COUNT:
        return special.pdtr(count[:, None], rates)
    rates, terms = np.minimum(rates, 1e3), np.ones_like(rates)
    for k in range(int(count[0]), 0, -1):
        terms = 1 + terms * rates / k
    return terms * np.exp(-rates)


def _over_arrivals(count: Floats, log_median: Floats, sigma: Floats) -> Floats:
    counts, rows = np.unique(count, return_inverse=True)
    shape, tail = counts[:, None] + 1.0, special.ndtr(-abs(_NODES))
    arrivals = np.where(
        _NODES < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    )
    return special.ndtr((np.log(arrivals)[rows] - log_median) / sigma)
