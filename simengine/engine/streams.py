"""Random numbers by address: seed, segment, replication, year, purpose, defect.

A key's n-th child is the n-th output of SplitMix64 (Steele, Lea and Flood 2014) seeded with that
key. Nothing is consumed, so any draw can be made alone, in any order, on any worker.
"""

import hashlib
import math

import numpy as np

from simengine.engine.jit import helper

GAMMA = np.uint64(0x9E3779B97F4A7C15)

# Children of a replication's key.
RAILS, YEARS = range(2)
# Children of a year's key.
COUNT, DEFECTS, MILEPOSTS = range(3)

# A binomial has less than 1e-10 of its mass further than this many sigmas below its mean.
_TAIL_SIGMAS = 6.5


def stream(seed: int, segment_id: str) -> int:
    """A segment's root key. Hashing leaves neighbouring seeds and ids nothing in common."""
    digest = hashlib.blake2b(f"{seed}/{segment_id}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


@helper
def mix(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@helper
def child(key: np.uint64, index: int) -> np.uint64:
    return mix(key + GAMMA * np.uint64(np.int64(index + 1)))


@helper
def uniform(key: np.uint64) -> float:
    """A key as a number in [0, 1)."""
    return np.int64(key >> np.uint64(11)) * 2.0**-53


@helper
def binomial(trials: int, chance: float, u: float) -> int:
    """The binomial quantile at `u`, so that similar cases draw similar counts."""
    if trials == 0 or chance <= 0:
        return 0
    if chance >= 1:
        return trials
    flipped = chance > 0.5
    if flipped:
        chance, u = 1 - chance, 1 - u
    mean = trials * chance
    k = max(0, int(mean - _TAIL_SIGMAS * math.sqrt(mean * (1 - chance))))
    log_mass = (trials - k) * math.log1p(-chance)
    if k > 0:
        ways = math.lgamma(trials + 1) - math.lgamma(k + 1) - math.lgamma(trials - k + 1)
        log_mass += ways + k * math.log(chance)
    mass = math.exp(log_mass)
    odds = chance / (1 - chance)
    # Rounding may leave a sliver of `u` that no mass covers; stop where the tail has run out.
    while u >= mass and k < trials and (k < mean or mass > 1e-13):
        u -= mass
        mass *= odds * (trials - k) / (k + 1)
        k += 1
    return trials - k if flipped else k
