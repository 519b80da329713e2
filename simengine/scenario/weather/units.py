"""A station's lows as its file has them, and the unit that they are in."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simengine.errors import InputError
from simengine.scenario.calendar import MONTH_OF_DAY, date_of
from simengine.scenario.weather.record import Weather, sealed

Unit = Literal["F", "C", "tenths C", "K"]

_TO_F: dict[Unit, tuple[float, float]] = {
    "F": (1, 0),
    "C": (1.8, 32),
    "tenths C": (0.18, 32),
    "K": (1.8, -459.67),
}
# Assumed bounds, in F, on the weather of any place with a railroad.
_LOWS = (-85, 110)
_WARMEST_MONTH = (34, 94)
_MOST_DAILY_CHANGE = 12
_MOST_SUMMER_SPREAD = 25  # of the warmest month's median, from year to year
# Degrees F read as tenths of C make a place with cool summers whose weather hardly changes.
_COOL_SUMMER, _LEAST_DAILY_CHANGE = 54, 1.8


@dataclass(frozen=True)
class Readings:
    """Whole years of lows, not yet converted, so that a setting can still supply their unit."""

    lows: NDArray[np.float64] = field(compare=False, repr=False)
    years: tuple[int, ...]
    unit: Unit | None = None  # as the header gives it
    source: str = field(default="", compare=False)
    digest: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        lows, digest = sealed(self.lows)
        if self.years and len(self.years) != len(lows):
            raise ValueError(f"names {len(self.years)} years, but has the lows of {len(lows)}")
        if self.unit not in (None, *_TO_F):
            raise ValueError(f"has the unknown unit {self.unit!r}")
        object.__setattr__(self, "lows", lows)
        object.__setattr__(self, "digest", digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return Readings, (self.lows, self.years, self.unit, self.source)

    def __str__(self) -> str:
        return self.source

    def as_dict(self) -> dict[str, Any]:
        """Plain values, from which an equal record can be made without the file."""
        unit = {"unit": self.unit} if self.unit else {}
        return {"file": self.source, "years": list(self.years), **unit, "lows": self.lows.tolist()}

    def in_fahrenheit(self, unit: Unit | None) -> Weather:
        """The record, in the unit given, or else the header's, or else the only one that fits."""
        return _converted(self, unit, self.source)


@lru_cache(maxsize=256)
def _converted(readings: Readings, given: Unit | None, source: str) -> Weather:
    if given and readings.unit not in (None, given):
        raise InputError(
            f"{source}: the header says that the lows are in {readings.unit}, but the climate has "
            f'unit = "{given}"; remove unit, or correct the header'
        )
    unit = given or readings.unit
    fitting = fitting_units(readings.lows.ravel(), np.tile(MONTH_OF_DAY, len(readings.lows)))
    span = f"run from {readings.lows.min():g} to {readings.lows.max():g}"
    if unit is None and len(fitting) != 1:
        raise InputError(
            f"{source}: neither the header nor the lows, which {span}, show their unit; give "
            'the climate unit = "F", "C" or "tenths C", or "K" for kelvins'
        )
    unit = unit or fitting[0]
    if fitting and unit not in fitting:
        advice = "correct the header" if readings.unit else f'give unit = "{fitting[0]}"'
        raise InputError(
            f"{source}: the lows {span}, which is not like real weather in the unit {unit}, but "
            f"is in {fitting[0]}; {advice}"
        )
    lows = fahrenheit(readings.lows, unit)
    if len(wild := np.argwhere(is_impossible(lows))):
        year, day = wild[0]
        date = f"{readings.years[year]}-{date_of(day)}" if readings.years else date_of(day)
        raise InputError(
            f"{source}: the low of {date}, {readings.lows[year, day]:g}, is not possible in the "
            f"unit {unit}; correct the unit, or leave the cell blank if the value is missing"
        )
    return Weather(lows, readings.years, source)


def is_impossible(lows_f: NDArray[np.float64]) -> NDArray[np.bool_]:
    return (lows_f < _LOWS[0]) | (lows_f > _LOWS[1])


def fitting_units(lows: NDArray[np.float64], months: NDArray[Any]) -> list[Unit]:
    """The units in which a series of lows is like real weather. Months count from 0."""
    fitting = [unit for unit in _TO_F if _looks_real(fahrenheit(lows, unit), months)]
    # Kelvins are also like the tropics in tenths of a degree, but those are whole numbers.
    if "K" in fitting and np.mean(lows % 1 > 0) > 0.5:
        return ["K"]
    return fitting


def check_one_unit(readings: Readings, unit: Unit, name: str) -> None:
    """Refuse a record whose summers differ so much that its unit must change along the way."""
    lows = fahrenheit(readings.lows, unit)
    medians = np.array([np.median(lows[:, month == MONTH_OF_DAY], axis=1) for month in range(12)])
    summers = medians[np.argmax(medians.mean(axis=1))]
    if np.ptp(summers) > _MOST_SUMMER_SPREAD:
        cool, warm = (readings.years[at] for at in (np.argmin(summers), np.argmax(summers)))
        raise InputError(
            f"{name}: the summers of {cool} and {warm} differ too much for one station in one "
            "unit; convert all the lows to one unit, or remove the years that are wrong"
        )


def fahrenheit(lows: NDArray[np.float64], unit: Unit) -> NDArray[np.float64]:
    scale, zero = _TO_F[unit]
    return np.round(lows * scale + zero, 2)


def _looks_real(lows_f: NDArray[np.float64], months: NDArray[Any]) -> bool:
    """Whether the lows are plausible. Outliers are ignored here and reported separately."""
    warmest = max(np.median(lows_f[months == month]) for month in np.unique(months))
    least, most = np.quantile(lows_f, [0.01, 0.99])
    change = np.abs(np.diff(lows_f.clip(least, most))).mean()
    return bool(
        _LOWS[0] <= least < most <= _LOWS[1]
        and _WARMEST_MONTH[0] <= warmest <= _WARMEST_MONTH[1]
        and change <= _MOST_DAILY_CHANGE
        and (warmest > _COOL_SUMMER or change >= _LEAST_DAILY_CHANGE)
    )
