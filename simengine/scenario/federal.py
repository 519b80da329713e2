"""The failure target and the test intervals of 49 CFR 213.237, as amended to October 2020."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simengine.scenario.calendar import DAYS
from simengine.scenario.sections import Track

REMEDIAL_MGT = 10.0  # the interval that two years over the target bring
LONGEST_MGT, LONGEST_DAYS = 30.0, 370
# On Class 3 without a target: 18 months, and 5 years.
_CLASS_3_DAYS, _CLASS_3_MOST_DAYS = 3 * DAYS // 2, 5 * DAYS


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


def has_interval_limit(track: Track) -> bool:
    return 3 <= track.track_class <= 5


def keeps_interval(track: Track, days: NDArray[np.intp], mgt: NDArray[np.float64]) -> bool:
    """Whether successive tests are close enough, by paragraph (c).

    `days` numbers them from some 1 January, and `mgt` is the tonnage carried by each.
    """
    if not has_interval_limit(track):
        return True
    gap_days, light = np.diff(days), np.diff(mgt) <= LONGEST_MGT + 1e-9
    if not math.isnan(target_per_mile(track)):
        return bool(np.all(light & (gap_days <= LONGEST_DAYS)))
    yearly = (gap_days <= _CLASS_3_DAYS) & (np.diff(days // DAYS) <= 1)
    return bool(np.all((yearly | light) & (gap_days <= _CLASS_3_MOST_DAYS)))
