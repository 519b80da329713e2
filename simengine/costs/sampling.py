"""Sample derailments from counts of breaks, and find a percentile of cost block by block."""

import numpy as np

from simengine.engine.random.streams import child, stream, uniform
from simengine.results.scan import Array

# Children of a derailment's key.
_GAP, _RADIUS, _ANGLE = range(3)


def derailment_keys(seed: int, segment_ids: list[str]) -> Array:
    """Each segment's random key for derailments, independent of its key for defects."""
    return np.array([stream(seed, f"{name}/derailments") for name in segment_ids], np.uint64)


def sample_derailments(
    keys: Array, first_replication: int, breaks: Array, chance: Array, sigma: Array
) -> tuple[Array, Array]:
    """The number of derailments, and their summed damage in units of its mean.

    Both are shaped like `breaks`, [segment, replication, year]; `chance` is [segment, year].
    Draws are addressed by segment, replication, year and derailment, so no block depends on
    another, and of two cases the one with more breaks has all the other's derailments.
    """
    count, damage = np.zeros(breaks.shape), np.zeros(breaks.shape)
    cells = np.flatnonzero((breaks > 0) & (chance[:, None] > 0))
    segment, replication, year = np.unravel_index(cells, breaks.shape)
    key = _children(_children(keys[segment], first_replication + replication), year)
    with np.errstate(divide="ignore"):
        log_safe = np.log1p(-chance)[segment, year]
    left, spread, number = breaks.ravel()[cells].astype(float), sigma[segment], 0
    while len(cells):
        # Skip a geometric number of harmless breaks, so that work grows only with derailments.
        event = _children(key, number)
        with np.errstate(over="ignore"):
            left -= np.floor(np.log1p(-_draw(event, _GAP)) / log_safe) + 1
        hit = np.flatnonzero(left >= 0)
        cells, key, event, left, log_safe, spread = (
            each[hit] for each in (cells, key, event, left, log_safe, spread)
        )
        radius = np.sqrt(-2 * np.log1p(-_draw(event, _RADIUS)))  # Box and Muller (1958)
        normal = radius * np.cos(2 * np.pi * _draw(event, _ANGLE))
        count.flat[cells] += 1
        damage.flat[cells] += np.exp(spread * (normal - spread / 2))
        number += 1
    return count, damage


def _children(keys: Array, index: Array | int) -> Array:
    # Outside a kernel the engine's generator is plain NumPy, and takes arrays.
    return np.asarray(child(keys, np.atleast_1d(index)))  # type: ignore[arg-type]


def _draw(keys: Array, purpose: int) -> Array:
    return np.asarray(uniform(_children(keys, purpose)))  # type: ignore[arg-type]


class UpperPercentile:
    """An exact upper percentile over replications, calculated one block at a time.

    Only the values that can still be above the percentile are stored.
    """

    def __init__(self, replications: int, level: int) -> None:
        self._keep = replications + (-level * replications // 100) + 1
        self._held: list[Array] = []

    def add(self, block: Array) -> None:
        """Take more replications, as [row, replication, year]."""
        self._held.append(block)
        if sum(each.shape[1] for each in self._held) >= 2 * self._keep:
            self._held = [self._largest()]

    def value(self) -> Array:
        return self._largest()[:, 0]

    def _largest(self) -> Array:
        values = np.concatenate(self._held, axis=1)
        values.partition(-self._keep, axis=1)
        return values[:, -self._keep :].copy()
