"""From a table of daily weather, as downloaded, to whole years of lows."""

import re
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import InputError, listed, placed, warn
from simengine.scenario.calendar import DAYS
from simengine.scenario.weather import quality
from simengine.scenario.weather.units import (
    Readings,
    Unit,
    check_one_unit,
    fahrenheit,
    fitting_units,
    is_impossible,
)
from simengine.tables.headers import folded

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
    "K": "k, deg k, degrees k, kelvin, kelvins",
}
_STATIONS = {
    "station": ["station id", "staid", "stn", "stations id", "poste", "num poste"],
    "climate id": ["climate identifier"],
    "station name": [],
    "name": [],
    "location id": [],
}
_DATES = {
    "date": ["yyyymmdd", "aaaammjj", "datum", "mess datum", "obs date", "observation date"],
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
    # NOAA's layout with a row for each element.
    "element": ["datatype", "element type", "variable"],
    "value": ["data value", "element value"],
    "value in tenths": ["value (tenths of C)"],
}
for _unit, _marks in _UNITS.items():
    _words = product(_LOW.split(", "), _marks.split(", "), ("", "in "))
    _COLUMNS[f"low {_unit}"] = [f"{low} {word}{mark}" for low, mark, word in _words]
_COLUMNS["low C"].append("tnk")  # the German weather service's
_COLUMNS["low K"].remove("tn k")
_HIGH_FOR_LOW = {"minimum": "maximum", "min": "max", "low": "high", "lo": "hi", "tn": "tx"}
_MISSING_WORDS = ("M", "m", "-", "--", "---", "*", "***", "missing", "Missing", "None")
_NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_MISSING_NUMBERS = (*_NINES, *(-code for code in _NINES), 32767, -32767, -32768)
_FILL_VALUE = 1e19  # netCDF's codes for a missing value are larger
_DAY, _MONTH, _YEAR = (np.timedelta64(1, unit) for unit in ("D", "M", "Y"))


def read_weather(source: Any) -> Readings:
    """The whole years of a file or a DataFrame, without faulty lows and with short gaps filled."""
    whole = tables.read_table(source, _COLUMNS, label="the weather table")
    table, column, unit = _rows_of_lows(whole)
    lows, dates = _temperatures(table, column), _dates(table)
    rows = np.flatnonzero(~np.isnan(lows))
    if not len(rows):
        raise InputError(f"{table.name} has no lows; download it again with the daily minimum")
    rows = rows[np.argsort(dates[rows], kind="stable")]
    months = dates[rows].astype("datetime64[M]").astype(int) % 12
    fitting = fitting_units(lows[rows], months) if len(rows) > 1 else []
    has_codes = "qtn" in map(folded, table.other_columns)
    if has_codes and not unit and "tenths C" in fitting and not (lows[rows] % 1).any():
        unit = "tenths C"  # as ECA&D has them
    _drop_flagged(table, column, lows, unit == "tenths C")
    _check_one_record(table, rows := rows[~np.isnan(lows[rows])], dates, lows)
    _drop_above_highs(table, column, lows, _highs(whole, table, column, dates))
    # A unit that is in doubt is settled or refused later, once the climate's `unit` is known.
    likely = unit if unit in fitting or not fitting else fitting[0] if len(fitting) == 1 else None
    _drop_senseless(table, column, dates, lows, likely)
    years, filled = _whole_years(table.name, dates, lows)
    readings = Readings(lows=filled, years=years, unit=unit, source=Path(table.name).name)
    if not fitting:
        warn(f"{table.name}: the lows are unlike real weather in any unit; check the column")
    if likely:
        check_one_unit(readings, likely, table.name)
    return readings


def _rows_of_lows(table: "tables.Table") -> tuple["tables.Table", str, Unit | None]:
    """The rows and the column that hold the lows, and the unit that the header gives."""
    unit = next((unit for unit in _UNITS if f"low {unit}" in table), None)
    if unit == "C" and table.header("low C").upper().endswith(("(K)", "[K]")):  # unlike TNK
        return table, "low C", "K"
    if unit or "low" in table:
        return table, f"low {unit}" if unit else "low", unit
    column = next((name for name in ("value in tenths", "value") if name in table), None)
    if column is None or "element" not in table:
        raise InputError(
            f"{table.name} has no column of daily lows among "
            f"{listed(map(repr, table.other_columns), 12) or 'its headers'}; name that column "
            "tmin_f or tmin_c, or download the file again with the daily minimum"
        )
    elements = table.text("element", blank=True)
    lows = {folded(name) for name in _COLUMNS["low"]}
    if not (names := [name for name in dict.fromkeys(elements) if folded(name) in lows]):
        raise InputError(
            f"{table.name} has no rows of TMIN among {listed(dict.fromkeys(elements), 12)}; "
            "download it again with the daily minimum"
        )
    return table.subset(np.isin(elements, names)), column, None if column == "value" else "tenths C"


def _temperatures(table: "tables.Table", column: str) -> NDArray[np.float64]:
    """Each row's temperature, or NaN."""
    values = table.numbers(column, blank=True, missing=_MISSING_WORDS)
    values[np.isin(values.round(2), _MISSING_NUMBERS) | (np.abs(values) > _FILL_VALUE)] = np.nan
    # In tenths of a degree -99 is an ordinary low, and has neighbours.
    if not ((values < -80) | (values > 110))[values != -99].any():
        values[values == -99] = np.nan
    return values


def _highs(
    whole: "tables.Table", table: "tables.Table", column: str, dates: NDArray[Any]
) -> NDArray[np.float64]:
    """The high beside each low, where the table has one in the same unit."""
    with suppress(InputError):  # the highs are only a check
        if table is not whole:
            rows = whole.subset(np.char.upper(whole.text("element", blank=True)) == "TMAX")
            by_day = dict(zip(_dates(rows).tolist(), _temperatures(rows, column), strict=True))
            return np.array([by_day.get(day, np.nan) for day in dates.tolist()])
        low = folded(table.header(column))
        high = re.sub("|".join(_HIGH_FOR_LOW), lambda word: _HIGH_FOR_LOW[word[0]], low, count=1)
        for header in table.other_columns:
            if folded(header) == high:
                return _temperatures(table, header)
    return np.full(len(table), np.nan)


def _drop(
    table: "tables.Table", column: str, lows: NDArray[np.float64], faulty: NDArray[Any], why: str
) -> None:
    if len(rows := np.flatnonzero(faulty & ~np.isnan(lows))):
        others = f", as do {len(rows) - 1:,} more like it" if rows[1:].size else ""
        reason = f"the low {lows[rows[0]]:g} {why}, so it counts as missing{others}"
        warn(placed(table.place(rows[0], column), reason))
        lows[rows] = np.nan


def _drop_flagged(
    table: "tables.Table", column: str, lows: NDArray[np.float64], in_tenths: bool
) -> None:
    failed, header = quality.flagged(table, column, in_tenths)
    if failed[~np.isnan(lows)].mean() > 0.5:
        warn(
            f"{table.name}: '{header}' seems to flag most lows as wrong, so its codes may be "
            "another service's, and it is ignored; clear the lows that failed a check"
        )
    else:
        _drop(table, column, lows, failed, f"failed a quality check, by the flag in '{header}'")


def _drop_above_highs(
    table: "tables.Table", column: str, lows: NDArray[np.float64], highs: NDArray[np.float64]
) -> None:
    if (lows > highs).sum() > np.isfinite(lows + highs).sum() / 2:
        reason = "most lows are above their day's high; the two headers may be swapped"
        table.refuse(lows > highs, f"{reason}, so correct them", column)
    _drop(table, column, lows, lows > highs, "is above that day's high")


def _drop_senseless(
    table: "tables.Table",
    column: str,
    dates: NDArray[Any],
    lows: NDArray[np.float64],
    unit: Unit | None,
) -> None:
    rows = np.flatnonzero(~np.isnan(lows) & ~_is_leap_day(dates))
    days, first = np.unique(dates[rows], return_index=True)
    if not len(series := lows[rows[first]]):
        return
    is_stuck = quality.stuck(series)
    why = "is the same for so many days that the instrument or the record was stuck"
    _drop(table, column, lows, np.isin(dates, days[is_stuck]), why)
    if unit and not is_stuck.all():
        days, lows_f = days[~is_stuck], fahrenheit(series[~is_stuck], unit)
        # An impossible low is refused later, since it may show that the unit is wrong.
        is_spike = quality.spikes(days, lows_f) & ~is_impossible(lows_f)
        why = "is too far from the lows around it to be real"
        _drop(table, column, lows, np.isin(dates, days[is_spike]), why)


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
        start, column = start.astype("datetime64[M]") + _MONTH * (whole("month", 12) - 1), "day"
    dates: NDArray[np.datetime64] = start.astype("datetime64[D]") + _DAY * (whole(column, 366) - 1)
    if len(bad := np.flatnonzero(dates.astype(start.dtype) != start)):
        raise InputError(f"{table.place(bad[0], column)}: {start[bad[0]]} has no such day")
    return dates


def _check_one_record(
    table: "tables.Table", rows: NDArray[np.intp], dates: NDArray[Any], lows: NDArray[np.float64]
) -> None:
    """`rows` are those with a low, by date. A day may repeat only with the same low."""
    earlier, later = rows[:-1], rows[1:]
    clashes = np.flatnonzero((dates[earlier] == dates[later]) & (lows[earlier] != lows[later]))
    ids = [*_STATIONS, "id"] if "element" in table else _STATIONS
    column = next((name for name in ids if name in table), None)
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


def _is_leap_day(days: NDArray[Any]) -> NDArray[np.bool_]:
    months = days.astype("datetime64[M]")
    return (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)


def _whole_years(
    name: str, dates: NDArray[Any], lows: NDArray[np.float64]
) -> tuple[tuple[int, ...], NDArray[np.float64]]:
    first, last = dates.min(), dates.max()
    years = np.arange(first.astype("datetime64[Y]"), last.astype("datetime64[Y]") + _YEAR, _YEAR)
    if len(years) > MOST_YEARS:
        raise InputError(
            f"{name} runs from {first} to {last}, over the limit of {MOST_YEARS} years; check "
            "those dates"
        )
    days = np.arange(years[0], years[-1] + _YEAR, _DAY, dtype="datetime64[D]")
    series = np.full(len(days), np.nan)
    series[(dates - days[0]).astype(int)[~np.isnan(lows)]] = lows[~np.isnan(lows)]
    days, series = days[~_is_leap_day(days)], series[~_is_leap_day(days)]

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
