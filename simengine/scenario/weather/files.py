"""From a table of daily weather, as downloaded, to whole years of lows."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import InputError, listed, warn
from simengine.scenario.calendar import DAYS
from simengine.scenario.weather.units import Readings, Unit

MOST_YEARS = 300
LONGEST_GAP = 7  # days
FEW_YEARS = 10

_LOW = (
    "tmin, min, minimum, low, lo, tn, tlow, mint, min temp, min temperature, minimum temp, "
    "minimum temperature, temp min, temperature min, low temp, low temperature, temp low, "
    "daily low, daily min, daily minimum, daily low temperature, daily minimum temperature, "
    "min air temp, minimum air temperature, air temp min, temperature 2m min, t2m min, tasmin, "
    "daily minimum dry bulb temperature"
)
_UNITS: dict[Unit, str] = {
    "F": "f, of, deg f, degree f, degrees f, fahrenheit, degrees fahrenheit",
    "C": "c, oc, deg c, degree c, degrees c, celsius, degrees celsius",
    "tenths C": "tenths, tenths c, tenths of c, tenths deg c, tenths of degrees c, 0.1 c, c10",
}
_STATIONS = {
    "station": ["station id", "staid", "stn", "stations id"],
    "climate id": ["climate identifier"],
    "station name": [],
    "name": [],
    "location id": [],
}
_DATES = {
    "date": ["yyyymmdd", "datum", "mess datum", "obs date", "observation date"],
    "local date": [],
    "date time": ["timestamp"],
    "time": [],
}
_COLUMNS = {
    **_STATIONS,
    **_DATES,
    "year": ["yr", "yyyy"],
    "month": ["mo", "mm"],
    "day": ["dy"],
    "day of year": ["doy", "yday"],
    "low": _LOW.split(", "),
    "q_tn": [],  # ECA&D's quality code; its lows are in tenths of C
}
for _unit, _marks in _UNITS.items():
    _words = product(_LOW.split(", "), _marks.split(", "), ("", "in "))
    _COLUMNS[f"low {_unit}"] = [f"{low} {word}{mark}" for low, mark, word in _words]
_COLUMNS["low C"].append("tnk")  # the German weather service's
_MISSING_WORDS = ("M", "m", "-", "--", "---", "*", "***", "missing", "Missing", "None")
_MISSING_NUMBERS = (-99999, -9999.9, -9999, -999.9, -999, -99.99, -99.9, 99.9, 999.9, 9999, 9999.9)


def read_weather(source: Any) -> Readings:
    """The whole years of a file or a DataFrame, with short gaps filled."""
    table = tables.read_table(source, _COLUMNS, label="the weather table")
    lows, unit = _lows(table)
    dates = _dates(table)
    rows = np.flatnonzero(~np.isnan(lows))
    if not len(rows):
        raise InputError(f"{table.name} has no lows; download it again with the daily minimum")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    _check_one_record(table, rows, dates, lows)
    years, whole = _whole_years(table.name, dates, lows)
    return Readings(lows=whole, years=years, unit=unit, source=Path(table.name).name)


def _lows(table: "tables.Table") -> tuple[NDArray[np.float64], Unit | None]:
    """Each row's low, or NaN, and the unit that the header gives."""
    unit = next((unit for unit in _UNITS if f"low {unit}" in table), None)
    if unit is None and "low" not in table:
        raise InputError(
            f"{table.name} has no column of daily lows among "
            f"{listed(map(repr, table.other_columns), 12) or 'its headers'}; name that column "
            "tmin_f or tmin_c, or download the file again with the daily minimum"
        )
    lows = table.numbers(f"low {unit}" if unit else "low", blank=True, missing=_MISSING_WORDS)
    lows[np.isin(lows, _MISSING_NUMBERS)] = np.nan
    # In tenths of a degree -99 is an ordinary low, and has neighbours.
    if not ((np.abs(lows) > 80) & (lows != -99) & ((lows < 0) | (lows > 110))).any():
        lows[lows == -99] = np.nan
    return lows, unit or ("tenths C" if "q_tn" in table else None)


def _dates(table: "tables.Table") -> NDArray[np.datetime64]:
    column = next((name for name in _DATES if name in table), None)
    in_parts = "year" in table and ("day of year" in table or ("month" in table and "day" in table))
    if in_parts and column in (None, "time"):
        return _dates_from_parts(table)
    if column is None and "day" not in table:
        raise InputError(
            f"{table.name} has no column 'date', nor 'year', 'month' and 'day'; add or rename one"
        )
    return table.dates(column or "day").astype("datetime64[D]")


def _dates_from_parts(table: "tables.Table") -> NDArray[np.datetime64]:
    def whole(column: str, most: int) -> NDArray[np.int64]:
        values = table.numbers(column)
        if len(bad := np.flatnonzero((values % 1 != 0) | (values < 1) | (values > most))):
            raise InputError(f"{table.place(bad[0], column)}: {values[bad[0]]:g} is not a {column}")
        return values.astype(np.int64)

    start, column = (whole("year", 9999) - 1970).astype("datetime64[Y]"), "day of year"
    if "month" in table and "day" in table:
        start, column = start.astype("datetime64[M]") + (whole("month", 12) - 1), "day"
    dates: NDArray[np.datetime64] = start.astype("datetime64[D]") + (whole(column, 366) - 1)
    if len(bad := np.flatnonzero(dates.astype(start.dtype) != start)):
        raise InputError(f"{table.place(bad[0], column)}: {start[bad[0]]} has no such day")
    return dates


def _check_one_record(
    table: "tables.Table", rows: NDArray[np.intp], dates: NDArray[Any], lows: NDArray[np.float64]
) -> None:
    """`rows` are those with a low, by date. A day may repeat only with the same low."""
    earlier, later = rows[:-1], rows[1:]
    clashes = np.flatnonzero((dates[earlier] == dates[later]) & (lows[earlier] != lows[later]))
    column = next((name for name in _STATIONS if name in table), None)
    stations = np.array(table.text(column, blank=True))[rows].tolist() if column else []
    names = [name for name in dict.fromkeys(stations) if name]
    if len(names) > 1:
        several = f"{table.name} holds the lows of {len(names)} stations ({listed(names)})"
        if len(clashes):
            raise InputError(f"{several}; use one file for each station, and give each a climate")
        warn(f"{several}, for consecutive periods; they are joined into one record")
    if len(clashes):
        one, other = earlier[clashes[0]], later[clashes[0]]
        raise InputError(
            f"{table.place(other)}: {dates[other]} has the low {lows[other]:g} here and "
            f"{lows[one]:g} on {table.place(one).rpartition(', ')[2]}; keep one row for each day"
        )


def _whole_years(
    name: str, dates: NDArray[Any], lows: NDArray[np.float64]
) -> tuple[tuple[int, ...], NDArray[np.float64]]:
    first, last = dates.min(), dates.max()
    years = np.arange(first.astype("datetime64[Y]"), last.astype("datetime64[Y]") + 1)
    if len(years) > MOST_YEARS:
        raise InputError(
            f"{name} runs from {first} to {last}, over the limit of {MOST_YEARS} years; check "
            "those dates"
        )
    days = np.arange(years[0], years[-1] + 1, dtype="datetime64[D]")
    series = np.full(len(days), np.nan)
    series[(dates - days[0]).astype(int)[~np.isnan(lows)]] = lows[~np.isnan(lows)]
    months = days.astype("datetime64[M]")
    leap_day = (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)
    days, series = days[~leap_day], series[~leap_day]

    at, known = np.arange(len(days)), np.flatnonzero(~np.isnan(series))
    bounds = np.concatenate([[-1], known, [len(days)]])
    gap = np.searchsorted(known, at)  # which gap a missing day is in
    long = np.isnan(series) & (np.diff(bounds)[gap] - 1 > LONGEST_GAP)
    # Some services pad the last year with blank rows.
    outside = (days < first) | (days > last) | (long & ((gap == 0) | (gap == len(known))))
    part, broken = (mask.reshape(-1, DAYS).any(axis=1) for mask in (outside, long))
    kept = ~(part | broken)
    if not kept.any():
        raise InputError(
            f"{name} runs from {first} to {last}, and has no whole calendar year of daily lows "
            f"without a gap of over {LONGEST_GAP} days; use a longer or more complete record"
        )
    if len(dropped := years[broken & ~part]):
        warn(f"{name}: dropped {listed(dropped, 10)}, for a gap of over {LONGEST_GAP} days")
    if (filled := np.isnan(series).reshape(-1, DAYS)[kept].mean()) > 0.1:
        warn(f"{name}: {filled:.0%} of the lows are missing; filling them in hides cold nights")
    if kept.sum() < FEW_YEARS:
        count = "1 whole year" if kept.sum() == 1 else f"{kept.sum()} whole years"
        warn(f"{name} has only {count}, too few to show a hard winter; use {FEW_YEARS} or more")
    series = np.round(np.interp(at, known, series[known]), 4)
    return tuple((years[kept].astype(int) + 1970).tolist()), series.reshape(-1, DAYS)[kept]
