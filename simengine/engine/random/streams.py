"""Random numbers by address: seed, segment, replication, year, purpose, defect.

A key's n-th child is the n-th output of SplitMix64 (Steele, Lea and Flood 2014) seeded with that
key. Nothing is consumed, so any draw can be made alone, in any order, on any worker.
"""

import hashlib
import math

import numpy as np

from simengine.engine.jit import loop

GAMMA = np.uint64(0x9E3779B97F4A7C15)
# No draw of `normal` exceeds this, as no uniform is nearer to 1 than 2^-53.
LARGEST_NORMAL = math.sqrt(2 * 53 * math.log(2))

# Children of a replication's key.
RAILS, YEARS, MILES, RATE = range(4)
# Children of a year's key.
COUNT, DEFECTS, MILEPOSTS, RENEWED_COUNT = range(4)


def stream(seed: int, name: str, kind: str = "") -> int:
    """The root key of a segment or an uncertain input. Similar names get unrelated keys."""
    digest = hashlib.blake2b(f"{kind}{seed}/{name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def weather_stream(seed: int) -> int:
    """All climates share this key, so that a hard winter hits a whole network at once."""
    return stream(seed, "", "weather")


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
