"""Binomial and Poisson quantiles, many at a time.

Quantiles rather than rejection sampling, so that similar cases draw similar counts.
"""

import math
from typing import NamedTuple

from simengine.engine.inputs.records import Array
from simengine.engine.jit import loop

LANES = 32
# Rows of the scratch array. With fixed offsets LLVM can see that they do not overlap.
_LEFT, _MASS, _AT, _RISE, _MEAN, _COUNT, SCRATCH = range(0, 7 * LANES, LANES)

# Both distributions have under 1e-10 of their mass more than this many sigmas below the mean.
_TAIL_SIGMAS = 6.5


class Distribution(NamedTuple):
    """The distribution of one trial. P(k + 1) / P(k) is (odds * trials - fall * k) / (k + 1)."""

    mean: float
    log_none: float  # log P(0)
    odds: float
    fall: float
    flipped: bool  # counting a binomial's rarer side keeps the search short


@loop
def binomial(chance: float) -> Distribution:
    rarer = min(chance, 1 - chance)
    odds = rarer / (1 - rarer)
    return Distribution(rarer, math.log1p(-rarer), odds, odds, chance > 0.5)


@loop
def poisson(mean: float) -> Distribution:
    return Distribution(mean, -mean, mean, 0.0, False)


@loop
def quantiles(
    distribution: Distribution, trials: Array, levels: Array, counts: Array, scratch: Array
) -> None:
    """Fill in `counts`, of which there are LANES at most. A Poisson's trials need not be whole."""
    for i in range(LANES):
        scratch[_LEFT + i], scratch[_MASS + i], scratch[_AT + i] = -1.0, 0.0, 0.0
    last_log_mass, mass = 0.0, 1.0
    for i in range(len(counts)):
        mean, start, log_mass = trials[i] * distribution.mean, 0, trials[i] * distribution.log_none
        if mean > _TAIL_SIGMAS**2:
            start = int(mean - _TAIL_SIGMAS * math.sqrt(mean / (1 + distribution.fall)))
            if distribution.fall:
                log_mass += math.lgamma(trials[i] + 1) - math.lgamma(trials[i] - start + 1)
            log_mass += start * math.log(
                distribution.odds if distribution.fall else mean
            ) - math.lgamma(start + 1)
        scratch[_LEFT + i] = 1 - levels[i] if distribution.flipped else levels[i]
        if log_mass != last_log_mass:
            last_log_mass, mass = log_mass, math.exp(log_mass)
        scratch[_MASS + i], scratch[_RISE + i] = mass, trials[i] * distribution.odds
        scratch[_AT + i], scratch[_COUNT + i], scratch[_MEAN + i] = start, start, mean

    climbing = True
    while climbing:
        climbing = False
        for i in range(LANES):
            left, k = scratch[_LEFT + i] - scratch[_MASS + i], scratch[_AT + i]
            mass = scratch[_MASS + i] * ((scratch[_RISE + i] - distribution.fall * k) / (k + 1))
            # After rounding the masses may sum to under 1, so stop when they are negligible.
            goes_on = (left >= 0) & ((mass >= 1e-14) | (k + 1 <= scratch[_MEAN + i]))
            scratch[_LEFT + i], scratch[_AT + i] = left, k + 1
            scratch[_MASS + i] = mass if goes_on else 0.0
            scratch[_COUNT + i] += 1.0 if goes_on else 0.0
            climbing |= goes_on
    for i in range(len(counts)):
        count = int(scratch[_COUNT + i])
        counts[i] = trials[i] - count if distribution.flipped else count
