"""The upper tail of a sum of independent counts, by convolution.

A distribution is an array [row, count] of probabilities, cut off after the count `most`. The rows
are separate problems. What is cut off lies in the tail, so the tail loses nothing by it.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import signal, special, stats

from analytic.counts import Floats

_FURTHEST_Z = 7.0  # leaves out about 1e-12 of a lognormal factor
_NODES_AT_ONCE = 128


def poisson(means: Floats, most: int) -> Floats:
    counts, means = np.arange(min(most, _largest_count(means.max())) + 1), means[:, None]
    return np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))


def of_rails(rails: Floats, per_rail: Floats, most: int, once: bool) -> Floats:
    """Events on a number of rails, each of which has one at most (`once`) or a Poisson number.

    A fractional rail is present with that probability.
    """
    rails, per_rail = rails[:, None], per_rail[:, None]
    counts = np.arange(min(most, _largest_count(((rails + 1) * per_rail).max())) + 1)
    whole = np.floor(rails)
    fewer, more = (
        stats.binom.pmf(counts, n, np.minimum(per_rail, 1))
        if once
        else stats.poisson.pmf(counts, n * per_rail)
        for n in (whole, whole + 1)
    )
    return np.asarray(fewer + (rails - whole) * (more - fewer))


def lognormal_mixture(
    given: Callable[[Floats], Floats], means: Floats, sigma: float, most: int
) -> Floats:
    """The distribution `given` a mean, when a lognormal factor of mean 1 multiplies `means`.

    This is the trapezoidal rule on a grid of log means that all the rows share. Its step resolves
    the narrowest Poisson term, so the error falls faster than any power of the step.
    """
    if sigma < 1e-6 or not means.any():
        return given(means)
    largest = min(most, _largest_count(means.max() * math.exp(sigma * _FURTHEST_Z)))
    step = min(0.6 * sigma, 0.4 / math.sqrt(largest + 1))
    centres = np.log(np.maximum(means, 1e-100))[:, None] - sigma**2 / 2
    reach = math.ceil(sigma * _FURTHEST_Z / step)
    logs = step * np.unique(np.round(centres / step) + np.arange(-reach, reach + 1))
    weights = np.exp(-(((logs - centres) / sigma) ** 2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    total, width = np.zeros((len(means), most + 1)), 1
    for first in range(0, len(logs), _NODES_AT_ONCE):
        part = slice(first, first + _NODES_AT_ONCE)
        own = given(np.exp(logs[part]))
        total[:, : own.shape[1]] += weights[:, part] @ own
        width = max(width, own.shape[1])
    return total[:, :width]


def clustered(means: Floats, miles: float, sigma: float, most: int) -> Floats:
    """A Poisson count in which each mile, and a last part of one, has its own lognormal factor."""

    def over(length: float) -> Floats:
        return lognormal_mixture(partial(poisson, most=most), means * length / miles, sigma, most)

    whole = math.floor(miles)
    total, power = over(miles - whole), over(min(whole, 1))
    while whole:  # by repeated squaring
        if whole % 2:
            total = _convolved(total, power, most)
        if whole := whole // 2:
            power = _convolved(power, power, most)
    return total


def upper_tails(
    parts: Sequence[Callable[[], Floats]], poisson_means: Floats, counts: Sequence[int]
) -> Floats:
    """[count, row]: the probability that the `parts` and one Poisson count sum to over `counts`."""
    total, tails = _sum(parts, max(counts)), []
    for count in counts:
        own = total[:, : count + 1]
        beyond = special.pdtrc(count - np.arange(own.shape[1]), poisson_means[:, None])
        tails.append((own * beyond).sum(axis=1) + (1 - own.sum(axis=1)))
    return np.clip(tails, 0, 1)


def _sum(parts: Sequence[Callable[[], Floats]], most: int) -> Floats:
    """Halving keeps most of the convolutions short, and few distributions in memory."""
    if len(parts) <= 1:
        return parts[0]() if parts else np.ones((1, 1))
    half = len(parts) // 2
    return _convolved(_sum(parts[:half], most), _sum(parts[half:], most), most)


def _convolved(one: Floats, other: Floats, most: int) -> Floats:
    return np.asarray(signal.fftconvolve(one, other, axes=1)[:, : most + 1])


def _largest_count(mean: float) -> int:
    """A Poisson count exceeds this with a probability below 1e-15."""
    return math.ceil(mean + 8 * math.sqrt(mean) + 20)
