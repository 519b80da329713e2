"""The laws of formation, growth and detection, as functions of tonnage."""

import math

import numpy as np
from numpy.typing import NDArray

from analytic.exact.model import Formation, Model

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

# A threshold met to within rounding counts as met.
TIE = 1e-9
# `life_mgt` is the tonnage from 5 to 80 %HA.
_LOG_GROWTH_PER_LIFE = math.log(80 / 5)


def formed_between(age_mgt: Floats, formation: Formation, axle_load_factor: float) -> Floats:
    """Defects per mile between successive ages; a negative age counts as 0.

    F(age) = 1 - exp(-(age / scale) ** shape), the scale divided by the axle load factor
    (Jeong and Gordon 2009). The power law puts the cumulative hazard in place of F.
    """
    scaled_age = np.maximum(age_mgt, 0) * (axle_load_factor / formation.scale_mgt)
    with np.errstate(over="ignore"):
        hazard = scaled_age**formation.shape
    if formation.law == "power":
        if not math.isfinite(formation.rails_per_mile * float(hazard[-1])):
            raise ValueError(
                "the power law forms too many defects to count; lower shape or raise scale_mgt"
            )
        return formation.rails_per_mile * np.diff(hazard)
    # An optimiser may try a shape that overflows; no rail is left long before this cap.
    hazard = np.minimum(hazard, 1e3)
    # This form of F(b) - F(a) keeps its digits on both new and worn-out rail.
    return -formation.rails_per_mile * np.exp(-hazard[:-1]) * np.expm1(hazard[:-1] - hazard[1:])


class DefectLaw:
    """Growth, detection and repair in terms of the equivalent tonnage a defect has gained.

    It can be found from `detectable_mgt` and breaks the rail at `critical_mgt`. If found before
    `urgent_mgt`, which is 0 when no repair is delayed, it stays for `delay_days`.
    """

    def __init__(self, model: Model) -> None:
        growth, detection, repair = model.growth, model.detection, model.repair
        self._growth = growth
        self._detection = detection
        self._sizes = None if growth.curve is None else np.array(growth.curve).T.copy()
        self._chances = None if detection.curve is None else np.array(detection.curve).T.copy()
        smallest = detection.min_size if detection.curve is None else detection.curve[0][0]
        self.critical_mgt = self._mgt_to_reach(growth.critical_size) * (1 - TIE)
        self.detectable_mgt = self._mgt_to_reach(smallest) * (1 - TIE)
        self.delay_days = repair.delay_days
        self.urgent_mgt = self._mgt_to_reach(repair.below_size - TIE) if self.delay_days else 0.0

    def chance_found(self, gained_mgt: Floats) -> Floats:
        """The chance of detection at one test, from `detectable_mgt` up to `critical_mgt`."""
        if self._sizes is None:
            rate = _LOG_GROWTH_PER_LIFE / self._growth.life_mgt
            size = self._growth.initial_size * np.exp(rate * gained_mgt)
        else:
            size = np.interp(gained_mgt, self._sizes[0], self._sizes[1])
        if self._chances is not None:
            return np.interp(size, self._chances[0], self._chances[1])
        # p = ceiling * (1 - exp(-(size - min_size) / scale)) (Jeong and Gordon 2009).
        law = self._detection
        return -law.ceiling * np.expm1(np.minimum(law.min_size - size, 0) / law.scale)

    def corners_mgt(self, most: int) -> list[float]:
        """Where the points of user curves bend `chance_found`, the `most` sharpest."""
        points = [mgt for mgt, _ in self._growth.curve or ()]
        points += [self._mgt_to_reach(size) for size, _ in (self._detection.curve or ())[1:]]
        first = self.detectable_mgt * (1 + 2 * TIE)
        mgt = np.array([point for point in set(points) if first < point < self.critical_mgt])
        before, at, after = (self.chance_found(mgt * step) for step in (1 - 1e-6, 1, 1 + 1e-6))
        return mgt[np.argsort(-abs(before - 2 * at + after))[:most]].tolist()

    def _mgt_to_reach(self, size: float) -> float:
        if self._sizes is not None:
            return float(np.interp(size, self._sizes[1], self._sizes[0], right=math.inf))
        log_growth = math.log(max(size / self._growth.initial_size, 1))
        return self._growth.life_mgt * log_growth / _LOG_GROWTH_PER_LIFE
