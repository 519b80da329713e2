"""The service-failure target of 49 CFR 213.237, as amended to October 2020."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simengine.scenario.sections import Track

REMEDIAL_MGT = 10.0  # the interval that two years over the target bring


def target_per_mile(track: Track) -> float:
    """Service failures allowed per track-mile and year; NaN where the rule sets no target."""
    hazards = track.passenger + track.hazmat
    if not (3 if hazards else 4) <= track.track_class <= 5:
        return math.nan
    return (0.1, 0.09, 0.08)[hazards]


def most_failures(target: ArrayLike, miles: ArrayLike) -> NDArray[np.float64]:
    """The most failures in a year that meet the target. A single failure always does."""
    allowed = np.floor(np.multiply(target, miles) + 1e-9)
    return np.where(np.isnan(allowed), np.inf, np.maximum(allowed, 1))
