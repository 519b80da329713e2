"""Random numbers by address: seed, segment, replication, year, purpose, defect.

A key's n-th child is the n-th output of SplitMix64 (Steele, Lea and Flood 2014) seeded with that
key. Nothing is consumed, so any draw can be made alone, in any order, on any worker.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from simengine.engine.jit import loop

GAMMA = np.uint64(0x9E3779B97F4A7C15)

# Children of a replication's key.
RAILS, YEARS, MILES = range(3)
# Children of a year's key.
COUNT, DEFECTS, MILEPOSTS, RENEWED_COUNT = range(4)

# A binomial has less than 1e-10 of its mass further than this many sigmas below its mean.
_TAIL_SIGMAS = 6.5


def stream(seed: int, name: str, kind: str = "") -> int:
    """The root key of a segment or an unknown. Hashing leaves neighbours nothing in common."""
    digest = hashlib.blake2b(f"{kind}{seed}/{name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


@loop
def mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@loop
def child(key: np.uint64, index: int) -> np.uint64:
    return mix(key + GAMMA * np.uint64(np.int64(index + 1)))


@loop
def uniform(key: np.uint64) -> float:
    """A key as a number in [0, 1)."""
    return np.int64(key >> np.uint64(11)) * 2.0**-53


@loop
def normal(key: np.uint64) -> float:
    """A key as a standard normal number, by Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(1 - uniform(child(key, 0))))
    return radius * math.cos(2 * math.pi * uniform(child(key, 1)))


class Coin(NamedTuple):
    """A chance, with what `binomial` needs of it worked out once."""

    flipped: bool  # counting the rarer side keeps the search short
    chance: float
    log_failure: float
    odds: float


@loop
def weighted_coin(chance: float) -> Coin:
    rarer = min(chance, 1 - chance)
    return Coin(chance > 0.5, rarer, math.log1p(-rarer), rarer / (1 - rarer))


@loop
def binomial(trials: int, coin: Coin, u: float) -> int:
    """The binomial quantile at `u`, so that similar cases draw similar counts."""
    if coin.flipped:
        u = 1 - u
    mean, k = trials * coin.chance, 0
    log_mass = trials * coin.log_failure
    if mean > _TAIL_SIGMAS**2:
        k = int(mean - _TAIL_SIGMAS * math.sqrt(mean * (1 - coin.chance)))
        ways = math.lgamma(trials + 1) - math.lgamma(k + 1) - math.lgamma(trials - k + 1)
        log_mass += ways + k * math.log(coin.odds)
    k = _climb(u, k, log_mass, mean, coin.odds * trials, coin.odds)
    return trials - k if coin.flipped else k


@loop
def poisson(mean: float, u: float) -> int:
    """The Poisson quantile at `u`."""
    k, log_mass = 0, -mean
    if mean > _TAIL_SIGMAS**2:
        k = int(mean - _TAIL_SIGMAS * math.sqrt(mean))
        log_mass += k * math.log(mean) - math.lgamma(k + 1)
    return _climb(u, k, log_mass, mean, mean, 0.0)


@loop
def _climb(u: float, k: int, log_mass: float, mean: float, rise: float, fall: float) -> int:
    """Add masses from k up until they pass `u`. Each is (rise - fall k) / (k + 1) of the last."""
    mass = math.exp(log_mass)
    while u >= mass:
        u -= mass
        mass *= (rise - fall * k) / (k + 1)
        # Rounding may leave a sliver of `u` that no mass covers; stop where the tail runs out.
        if mass < 1e-14 and k + 1 > mean:
            break
        k += 1
    return k
