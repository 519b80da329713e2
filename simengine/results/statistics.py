"""Means, standard errors and percentiles over replications, computed in constant memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from simengine.results.scan import Array, Block


class Moments:
    """Sample moments of each quantity in the blocks, as [row, year]."""

    def __init__(self, blocks: Iterable[Block], pairs: Sequence[tuple[str, str]] = ()) -> None:
        self.count = 0
        self._sums: dict[str | tuple[str, str], Array] = {}
        for block in blocks:
            # Sums are fastest over the last axis, so the replications are moved there.
            rows = {k: np.ascontiguousarray(v.swapaxes(1, 2), float) for k, v in block.items()}
            self.count += next(iter(rows.values())).shape[2]
            for name, values in rows.items():
                self._add(name, values.sum(axis=2))
            for a, b in [*((name, name) for name in rows), *pairs]:
                self._add((a, b), np.einsum("ijk,ijk->ij", rows[a], rows[b]))

    @classmethod
    def of_groups(
        cls, groups: Iterable[Callable[[], Iterator[Block]]], pairs: Sequence[tuple[str, str]] = ()
    ) -> "Moments":
        """The moments of all rows in `Pooling.groups`."""
        first, *_ = parts = [cls(blocks(), pairs) for blocks in groups]
        first._sums = {k: np.concatenate([each._sums[k] for each in parts]) for k in first._sums}
        return first

    def _add(self, key: str | tuple[str, str], values: Array) -> None:
        self._sums[key] = self._sums.get(key, 0) + values

    def mean(self, name: str) -> Array:
        return self._sums[name] / self.count

    def covariance(self, a: str, b: str) -> Array:
        centred = self._sums[a, b] - self._sums[a] * self._sums[b] / self.count
        return centred / (self.count - 1) if self.count > 1 else np.full_like(centred, np.nan)

    def error(self, name: str) -> Array:
        """The standard error of the mean."""
        return np.sqrt(np.maximum(self.covariance(name, name), 0) / self.count)

    def ratio(self, top: str, bottom: str) -> tuple[Array, Array]:
        """The ratio of two means, and its standard error by the delta method."""
        divisor = np.where(self.mean(bottom) > 0, self.mean(bottom), np.nan)
        ratio = self.mean(top) / divisor
        variance = self.covariance(top, top) - 2 * ratio * self.covariance(top, bottom)
        variance += ratio**2 * self.covariance(bottom, bottom)
        return ratio, np.sqrt(np.maximum(variance, 0) / self.count) / divisor


def percentiles(
    blocks: Callable[[], Iterator[Block]], name: str, levels: Sequence[int]
) -> list[Array]:
    """For each level, the smallest count that this percentage of replications does not exceed."""
    low, high = np.int64(np.iinfo(np.int64).max), np.int64(0)
    for block in blocks():
        low = np.minimum(low, block[name].min(axis=1))
        high = np.maximum(high, block[name].max(axis=1))
    # All rows and years share one histogram, in which each has its own range of bins.
    widths = high - low + 1
    origins = np.cumsum(widths).reshape(widths.shape) - widths - low
    histogram = np.zeros(widths.sum(), np.int64)
    for block in blocks():
        histogram += np.bincount((block[name] + origins[:, None]).ravel(), minlength=len(histogram))
    running = np.cumsum(histogram)
    count = running[-1] // widths.size
    before = count * np.arange(widths.size).reshape(widths.shape)
    ranks = (before - (-level * count // 100) for level in levels)
    return [np.searchsorted(running, rank) - origins for rank in ranks]
