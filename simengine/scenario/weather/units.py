"""A station's lows as its file has them, and the unit that they are in."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simengine.errors import InputError
from simengine.scenario.calendar import MONTH_OF_DAY, date_of
from simengine.scenario.weather.record import Weather, sealed

Unit = Literal["F", "C", "tenths C"]

_TO_F: dict[Unit, tuple[float, float]] = {"F": (1, 0), "C": (1.8, 32), "tenths C": (0.18, 32)}
# Assumed bounds, in F, on the weather of any place with a railroad.
_LOWS = (-85, 110)
_WARMEST_MONTH = (34, 94)
_MOST_DAILY_CHANGE = 12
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
    fitting = [each for each in _TO_F if _looks_real(_fahrenheit(readings.lows, each))]
    span = f"run from {readings.lows.min():g} to {readings.lows.max():g}"
    if unit is None and len(fitting) != 1:
        raise InputError(
            f"{source}: neither the header nor the lows, which {span}, show their unit; give "
            'the climate unit = "F", "C" or "tenths C"'
        )
    unit = unit or fitting[0]
    if fitting and unit not in fitting:
        advice = "correct the header" if readings.unit else f'give unit = "{fitting[0]}"'
        raise InputError(
            f"{source}: the lows {span}, which is not like real weather in the unit {unit}, but "
            f"is in {fitting[0]}; {advice}"
        )
    lows = _fahrenheit(readings.lows, unit)
    if len(wild := np.argwhere((lows < _LOWS[0]) | (lows > _LOWS[1]))):
        year, day = wild[0]
        date = f"{readings.years[year]}-{date_of(day)}" if readings.years else date_of(day)
        raise InputError(
            f"{source}: the low of {date}, {readings.lows[year, day]:g}, is not possible in the "
            f"unit {unit}; correct the unit, or leave the cell blank if the value is missing"
        )
    return Weather(lows, readings.years, source)


def _fahrenheit(lows: NDArray[np.float64], unit: Unit) -> NDArray[np.float64]:
    scale, zero = _TO_F[unit]
    return np.round(lows * scale + zero, 2)


def _looks_real(lows_f: NDArray[np.float64]) -> bool:
    """Whether the lows are plausible. Outliers are ignored here and reported separately."""
    warmest = max(np.median(lows_f[:, month == MONTH_OF_DAY]) for month in range(12))
    least, most = np.quantile(lows_f, [0.01, 0.99])
    change = np.abs(np.diff(lows_f.clip(least, most))).mean()
    return bool(
        _LOWS[0] <= least < most <= _LOWS[1]
        and _WARMEST_MONTH[0] <= warmest <= _WARMEST_MONTH[1]
        and change <= _MOST_DAILY_CHANGE
        and (warmest > _COOL_SUMMER or change >= _LEAST_DAILY_CHANGE)
    )
