"""Records of daily low temperatures, and the synthetic one of a climate that has no file."""

import hashlib
import random
from dataclasses import dataclass, field
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

SYNTHETIC_YEARS = 30
_COLDEST_DAY = 19  # 20 January
_DAILY_CORRELATION = 0.65
_JANUARY, _JULY = MONTH_OF_DAY == 0, MONTH_OF_DAY == 6


@dataclass(frozen=True)
class Weather:
    """Whole years of daily lows in degrees F, [year, day], without 29 February."""

    lows_f: NDArray[np.float64] = field(compare=False, repr=False)
    years: tuple[int, ...] = ()  # of the calendar; none if the record is synthetic
    source: str = field(default="", compare=False)
    digest: str = field(init=False, repr=False)  # stands for the lows in comparisons

    def __post_init__(self) -> None:
        lows, digest = sealed(self.lows_f)
        object.__setattr__(self, "lows_f", lows)
        object.__setattr__(self, "years", tuple(map(int, self.years)))
        object.__setattr__(self, "digest", digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Weather, (self.lows_f, self.years, self.source)

    def __str__(self) -> str:
        return self.source


def sealed(lows: Any) -> tuple[NDArray[np.float64], str]:
    """A read-only copy of some years of lows, and its digest."""
    copy = np.array(lows, np.float64, order="C") + 0.0  # -0.0 has other bytes than 0.0
    if copy.shape[1:] != (DAYS,) or not len(copy) or not np.isfinite(copy).all():
        raise ValueError(f"should hold one or more years of {DAYS} lows each")
    copy.flags.writeable = False
    return copy, hashlib.sha256(copy.astype("<f8").tobytes()).hexdigest()


@cache
def synthetic(
    january_low_f: float, july_low_f: float, january_sd_f: float, july_sd_f: float
) -> Weather:
    """A cosine through the two months' means and deviations, around noise that all share."""
    wave = np.cos(2 * np.pi * (np.arange(DAYS) - _COLDEST_DAY) / DAYS)
    winter = (wave - wave[_JULY].mean()) / (wave[_JANUARY].mean() - wave[_JULY].mean())
    mean = july_low_f + (january_low_f - july_low_f) * winter
    deviation = np.maximum(july_sd_f + (january_sd_f - july_sd_f) * winter, 0)
    source = f"synthetic, with lows of {january_low_f:g} F in January and {july_low_f:g} F in July"
    return Weather(np.round(mean + deviation * _noise(), 1), source=source)


@cache
def _noise() -> NDArray[np.float64]:
    """A first-order autoregression, with mean 0 and deviation 1 in each month of the calendar."""
    # Python promises this sequence in every version. NumPy makes no such promise of its normals.
    uniform, normal = random.Random(1).random, NormalDist().inv_cdf
    fresh = (1 - _DAILY_CORRELATION**2) ** 0.5
    values = [normal(uniform())]
    for _ in range(SYNTHETIC_YEARS * DAYS - 1):
        values.append(_DAILY_CORRELATION * values[-1] + fresh * normal(uniform()))
    noise = np.reshape(values, (SYNTHETIC_YEARS, DAYS))
    for month in range(12):
        days = noise[:, month == MONTH_OF_DAY]
        noise[:, month == MONTH_OF_DAY] = (days - days.mean()) / days.std()
    return noise
