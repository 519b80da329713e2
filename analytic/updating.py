"""Forecast a Poisson count from an earlier count that has the same uncertain rate."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analytic.counts import Floats

# Fine enough for the posterior after several thousand events.
_Z = np.linspace(-8, 8, 801)


class RatePosterior:
    """A lognormal rate factor with mean 1, updated by Bayes' rule. Each argument is by segment.

    `seen` events occurred where `expected` were expected at a factor of 1. `sigma` is the prior
    standard deviation of the factor's logarithm.
    """

    def __init__(self, sigma: ArrayLike, seen: ArrayLike, expected: ArrayLike) -> None:
        sigma, seen, expected = (np.asarray(x, float)[:, None] for x in (sigma, seen, expected))
        log_factors = sigma * _Z - sigma**2 / 2
        self._factors = np.exp(log_factors)
        log_density = seen * log_factors - expected * self._factors - _Z**2 / 2
        self._weights = special.softmax(log_density, axis=1)

    @property
    def mean(self) -> Floats:
        return (self._weights * self._factors).sum(axis=1)

    def chance_of_more_than(self, count: ArrayLike, expected: ArrayLike) -> Floats:
        """The probability of over `count` further events, if `expected` are at a factor of 1."""
        count, expected = (np.asarray(x, float)[:, None] for x in (count, expected))
        tails = special.pdtrc(np.maximum(count, 0), expected * self._factors)
        return np.where(count[:, 0] < 0, 1.0, (self._weights * tails).sum(axis=1))
