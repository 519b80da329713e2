"""How one type of defect grows, is found and breaks, as functions of tonnage."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.exact.model import Detection, Growth, Repair
from analytic.exact.weather import Weather

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

# A threshold met to within rounding counts as met.
TIE = 1e-9
# `life_mgt` is the tonnage from 5 to 80 %HA.
_LOG_GROWTH_PER_LIFE = math.log(80 / 5)
_MOST_CORNERS = 6
_PLAIN_ROWS, _MASKED_ROWS = 8193, 1025
_MASK_NODES, _MASK_WEIGHTS = np.polynomial.legendre.leggauss(32)  # as many as in kernel.py
_DEEPEST_MASK_Z = 5.5
_LEAST_LOG_MISS = -36  # a smaller miss would lead to denormal numbers, which are slow


class Defect:
    """Growth, detection and repair in terms of the equivalent tonnage a defect has gained.

    It can be found from `detectable_mgt` and breaks the rail at `critical_mgt`, or sooner in the
    cold. If found before `urgent_mgt`, which is 0 when no repair is delayed, it stays for
    `delay_days`. `weather` is None unless the cold matters to it. If `is_uniform`, all the
    defects formed on one day grow and break alike, and are equally easy to find.
    """

    def __init__(
        self,
        growth: Growth,
        detection: Detection,
        repair: Repair,
        weather: Weather | None,
        coarse: bool = False,
    ) -> None:
        self.growth = growth
        self._detection = detection
        self._sizes = None if growth.curve is None else np.array(growth.curve).T.copy()
        self._chances = None if detection.curve is None else np.array(detection.curve).T.copy()
        self._smallest = detection.min_size if detection.curve is None else detection.curve[0][0]
        self.scatter = growth.scatter if growth.scatter > TIE else 0.0
        self.weather = weather if growth.cold_stress else None
        self.start_chances = self.weather.start_chances if self.weather else None
        self.critical_mgt = float(self.mgt_to_reach(growth.critical_size)) * (1 - TIE)
        self.detectable_mgt = float(self.mgt_to_reach(self._smallest)) * (1 - TIE)
        if detection.curve is None and not detection.ceiling:
            self.detectable_mgt = math.inf
        self.is_findable = self.detectable_mgt < self.critical_mgt
        self.is_masked = detection.masking > 0 and self.is_findable
        self.is_coarse = coarse or self.is_masked or self.weather is not None
        self.is_uniform = not (self.scatter or self.is_masked or self.weather)
        self.delay_days = repair.delay_days
        urgent_size = repair.below_size - TIE
        self.urgent_mgt = float(self.mgt_to_reach(urgent_size)) if self.delay_days else 0.0

    def mgt_to_reach(self, size: ArrayLike) -> Floats:
        size = np.asarray(size, dtype=float)
        if self._sizes is not None:
            return np.interp(size, self._sizes[1], self._sizes[0], right=math.inf)
        log_growth = np.log(np.maximum(size / self.growth.initial_size, 1))
        return self.growth.life_mgt * log_growth / _LOG_GROWTH_PER_LIFE

    def chance_found(self, gained_mgt: Floats) -> Floats:
        """The probability of detection at one test, without masking, for a detectable defect."""
        return self._chance_at(self._size(gained_mgt))

    @cached_property
    def breaking_mgt(self) -> Floats:
        """The equivalent tonnage at which the rail breaks, as [weather year, day]."""
        if self.weather is None:
            return np.full((1, 365), self.critical_mgt)
        degrees = np.maximum(self.growth.cold_below_f - self.weather.lows_f, 0)
        size = self.growth.critical_size * (1 + self.growth.cold_stress * degrees) ** -4.0
        return self.mgt_to_reach(size) * (1 - TIE)

    @cached_property
    def least_breaking_mgt(self) -> float:
        return float(self.breaking_mgt.min())

    @cached_property
    def inverse_breaking(self) -> Floats:
        """1 / `breaking_mgt` as [day, year], with the years repeated to fill SIMD vectors.

        One more column, the last, has the day's highest value.
        """
        years = len(self.breaking_mgt)
        again = 16 * math.ceil(years / 16) if years > 1 else 1
        inverse = 1 / np.maximum(self.breaking_mgt[np.arange(years + again) % years], 1e-200)
        return np.vstack((inverse, inverse.max(axis=0))).T.copy()

    @cached_property
    def miss_table(self) -> Floats:
        """The probability of a miss without masking, in even steps from detectable to critical."""
        return 1 - self.chance_found(self._even_gains(_PLAIN_ROWS if not self.is_masked else 2))

    @cached_property
    def masked_misses(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """`miss_table` with a column for each degree of masking, and each column's probability.

        The remaining probability is that of a defect masked too deeply ever to be detected.
        """
        if not self.is_masked:
            return np.ones((2, 0), np.float32), np.ones(0, np.float32)
        masking = self._detection.masking
        log_range = math.log(self.growth.critical_size / max(self._smallest, 1e-300))
        deepest = min(log_range / masking, _DEEPEST_MASK_Z)
        z = deepest * (_MASK_NODES + 1) / 2
        weights = _MASK_WEIGHTS * np.exp(-z * z / 2)
        weights *= math.erf(deepest / math.sqrt(2)) / weights.sum()
        sizes, visible = self._size(self._even_gains(_MASKED_ROWS)), np.exp(-masking * z)
        if self._chances is not None:
            seen = sizes[:, None] * visible
            misses = 1 - np.where(seen >= self._smallest, self._chance_at(seen), 0)
            return misses.astype(np.float32), weights.astype(np.float32)
        # 1 - `_chance_at`, in place and in single precision, which is five times as fast.
        law = self._detection
        table = (sizes / -law.scale).astype(np.float32)[:, None] * visible.astype(np.float32)
        table += np.float32(law.min_size / law.scale)
        np.exp(table.clip(_LEAST_LOG_MISS, 0, out=table), out=table)
        if law.ceiling < 1:
            table *= np.float32(law.ceiling)
            table += 1 - np.float32(law.ceiling)
        return table, weights.astype(np.float32)

    @cached_property
    def corners_mgt(self) -> Floats:
        """The tonnages at which the detection curve has its sharpest kinks; none with masking."""
        if self.is_masked or not self.is_findable:
            return np.zeros(0)
        points = [mgt for mgt, _ in self.growth.curve or ()]
        points += self.mgt_to_reach([size for size, _ in self._detection.curve or ()][1:]).tolist()
        first = self.detectable_mgt * (1 + 2 * TIE)
        mgt = np.array([point for point in set(points) if first < point < self.critical_mgt])
        before, at, after = (self.chance_found(mgt * step) for step in (1 - 1e-6, 1, 1 + 1e-6))
        sharpest = mgt[np.argsort(-abs(before - 2 * at + after))[:_MOST_CORNERS]]
        return np.append(sharpest, self.detectable_mgt) if self.detectable_mgt else sharpest

    def _even_gains(self, rows: int) -> Floats:
        first_mgt = min(self.detectable_mgt, self.critical_mgt)
        return first_mgt + np.arange(rows) * ((self.critical_mgt - first_mgt) / (rows - 1))

    def _size(self, gained_mgt: Floats) -> Floats:
        if self._sizes is not None:
            return np.interp(gained_mgt, self._sizes[0], self._sizes[1])
        rate = _LOG_GROWTH_PER_LIFE / self.growth.life_mgt
        return self.growth.initial_size * np.exp(rate * gained_mgt)

    def _chance_at(self, size: Floats) -> Floats:
        if self._chances is not None:
            return np.interp(size, self._chances[0], self._chances[1])
        # p = ceiling * (1 - exp(-(size - min_size) / scale)) (Jeong and Gordon 2009).
        law = self._detection
        return -law.ceiling * np.expm1(np.minimum(law.min_size - size, 0) / law.scale)


@lru_cache(maxsize=1024)
def detectable(detection: Detection) -> Detection:
    """The same detection, for only the defects that tests can find."""
    return replace(detection, undetectable=0.0)


# Segments and schedules share a defect's tables, which hold up to 0.5 MB.
shared_defect = lru_cache(maxsize=192)(Defect)
