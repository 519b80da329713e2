"""A climate: a station's record of daily lows, or a synthetic one from two monthly means."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, field_validator, model_validator

from simengine.scenario.calendar import MONTH_OF_DAY
from simengine.scenario.sections.fields import Number, Section, located
from simengine.scenario.weather.files import MOST_YEARS, read_weather
from simengine.scenario.weather.record import Weather, synthetic
from simengine.scenario.weather.units import Readings, Unit

# January's and July's mean lows, then their standard deviations. Cold is Flint and warm is Dallas,
# from 1990 to 2019; temperate is assumed.
_BUILT_IN = {"cold": (16, 60, 13, 7), "temperate": (27, 69, 11, 5.5), "warm": (38, 78, 9.4, 3.7)}
_SYNTHETIC_KEYS = ("january_low_f", "july_low_f", "january_sd_f", "july_sd_f")
_UNIT_SPELLINGS = {
    "F": "(deg(rees?)?)?f(ahrenheit)?",
    "C": "(deg(rees?)?)?c(elsius)?",
    "K": "(deg(rees?)?)?k(elvins?)?",
    "tenths C": "(tenths?(of)?|01)((deg(rees?)?)?c(elsius)?)?",
}
_IS_WINTER = np.isin(MONTH_OF_DAY, (11, 0, 1))  # December to February

MeanLow = Annotated[Number, Field(ge=-60, le=100)]
Deviation = Annotated[Number, Field(ge=0, le=25)]
_AS_DICT = PlainSerializer(lambda held: held and held.as_dict())


def readings(source: Any, info: Any) -> Readings | None:
    """From a path, which starts at the folder `info.context`, a DataFrame or the stored form."""
    if source is None or isinstance(source, Readings):
        return source
    if isinstance(source, Weather):
        return Readings(lows=source.lows_f, years=source.years, unit="F", source=source.source)
    if isinstance(source, str | os.PathLike):
        source = located(os.fspath(source), getattr(info, "context", None), "a climate's weather")
    elif isinstance(source, Mapping):
        try:
            lows, years = np.array(source["lows"], float), tuple(map(int, source["years"]))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise ValueError("should be the name of a file of daily lows, in quotes") from None
        if lows.ndim and len(lows) > MOST_YEARS:
            raise ValueError(f"has more than the limit of {MOST_YEARS} years")
        name = str(source.get("file", "the weather"))
        return Readings(lows, years, unit=source.get("unit"), source=name)
    return read_weather(source)


class Climate(Section):
    """Daily lows: `weather`, a station's file, or else the mean lows of January and July.

    Parameters
    ----------
    weather : path or DataFrame, optional
        A station's file of daily lows.
    unit : str, optional
        The unit of that file, if the file leaves it in doubt.
    january_low_f : float, optional
        January's mean daily low, in degrees F.
    july_low_f : float, optional
        July's mean daily low, in degrees F.
    january_sd_f : float, optional
        Standard deviation of January's lows, in degrees F.
        Source: Assumed: that of an equally cold month, interpolated among the built-in climates
    july_sd_f : float, optional
        Standard deviation of July's lows, in degrees F.
        Source: Assumed, as for January
    """

    weather: Annotated[Readings | None, PlainValidator(readings), _AS_DICT] = None
    unit: Unit | None = None
    january_low_f: MeanLow | None = None
    july_low_f: MeanLow | None = None
    january_sd_f: Deviation | None = None
    july_sd_f: Deviation | None = None

    @field_validator("unit", mode="before")
    @classmethod
    def _usual_spelling(cls, value: Any) -> Any:
        word = re.sub("[^a-z0-9]", "", str(value).lower())
        return next((u for u, form in _UNIT_SPELLINGS.items() if re.fullmatch(form, word)), value)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.weather is not None:
            if unused := self.changed(*_SYNTHETIC_KEYS):
                raise ValueError(f"gives both weather and {unused[0]}; keep one of them")
        elif self.january_low_f is None or self.july_low_f is None:
            raise ValueError('needs weather = "FILE", or both january_low_f and july_low_f')
        elif self.unit not in (None, "F"):
            raise ValueError(
                "has a unit but no weather file; remove it, and give january_low_f and july_low_f "
                "in degrees F"
            )
        return self

    @property
    def record(self) -> Weather:
        """The lows in F. A doubtful unit is refused only here, once all settings are in."""
        if self.weather is not None:
            return self.weather.in_fahrenheit(self.unit)
        january, july = self.january_low_f or 0.0, self.july_low_f or 0.0
        january_sd = _usual_deviation(january) if self.january_sd_f is None else self.january_sd_f
        july_sd = _usual_deviation(july) if self.july_sd_f is None else self.july_sd_f
        return synthetic(january, july, january_sd, july_sd)


def changed(climate: Climate | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A climate's keys after some changes. A file replaces the monthly means, and the reverse."""
    changes = {key: value for key, value in changes.items() if value is not None}
    gone: tuple[str, ...] = ()
    if "weather" in changes:
        gone = _SYNTHETIC_KEYS
    elif changes.keys() & set(_SYNTHETIC_KEYS):
        gone = ("weather", "unit")
    return {key: value for key, value in climate or () if key not in gone} | changes


def with_colder_winters(record: Weather, degrees_f: float) -> Weather:
    """The record with every low of December to February lower by `degrees_f`."""
    if not degrees_f:
        return record
    how = f"{abs(degrees_f):g} F {'colder' if degrees_f > 0 else 'milder'}"
    lows = record.lows_f - degrees_f * _IS_WINTER
    return Weather(lows, record.years, f"{record.source}, with winters {how}")


def _usual_deviation(mean_low: float) -> float:
    """Assumed: the standard deviation of an equally cold month in the built-in climates."""
    months = sorted(each[month::2] for each in _BUILT_IN.values() for month in (0, 1))
    return float(np.interp(mean_low, *np.transpose(months)))


BUILT_IN: dict[str, Climate] = {
    name: Climate.model_validate(dict(zip(_SYNTHETIC_KEYS, values, strict=True)))
    for name, values in _BUILT_IN.items()
}
