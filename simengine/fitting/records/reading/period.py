"""The days that a defect log covers, and the share of each year's events that fall in them."""

import datetime as dt
from calendar import isleap
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import InputError, listed, warn
from simengine.scenario import calendar

DateLike: TypeAlias = dt.date | str | int

OUTSIDE = "outside the period"  # the reason given for a row that is left out
MOST_YEARS = 60
# The number of detections needed to estimate when in the year tests are made.
_ENOUGH_FOR_SEASON = 30
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclass(frozen=True)
class Period:
    """From `start` to `end`, both included."""

    start: dt.date
    end: dt.date

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    @property
    def years(self) -> range:
        return range(self.start.year, self.end.year + 1)

    def holds(self, dates: pd.Series) -> pd.Series:
        return dates.between(np.datetime64(self.start), np.datetime64(self.end))

    def years_to(self, date: dt.date) -> float:
        """From 1 January of the first year to the start of `date`."""
        fraction = (date.timetuple().tm_yday - 1) / (365 + isleap(date.year))
        return date.year - self.start.year + fraction

    def month_shares(self) -> NDArray[np.float64]:
        """The share of each month's days that is covered, as [year, month]."""
        first = np.datetime64(self.start, "Y").astype("datetime64[M]")
        edges = (first + _MONTH * np.arange(12 * len(self.years) + 1)).astype("datetime64[D]")
        covered = edges.clip(np.datetime64(self.start), np.datetime64(self.end) + _DAY)
        return (np.diff(covered) / np.diff(edges)).reshape(-1, 12)

    def day_shares(self, days: NDArray[np.int64]) -> NDArray[np.float64]:
        """For each year, the share of these days of the model's year that is covered."""
        first, last = _model_days(pd.Series(pd.to_datetime([self.start, self.end])))
        covered = np.ones((len(self.years), len(days)), bool)
        covered[0] &= days >= first
        covered[-1] &= days <= last
        return covered.mean(axis=1)

    def detection_shares(self, detected_on: pd.Series) -> NDArray[np.float64]:
        """Estimate the share of each year's detections that is covered, from the whole years."""
        whole = np.array(self.years)[self.month_shares().min(axis=1) == 1]
        days = _model_days(detected_on[detected_on.dt.year.isin(whole)])
        return self.day_shares(
            days if len(days) >= _ENOUGH_FOR_SEASON else np.arange(calendar.DAYS)
        )


def as_date(given: DateLike, what: str, *, last: bool = False) -> dt.date:
    """Parse a date. A year alone means its first day, or its last day if `last` is true."""
    if isinstance(given, dt.date):
        return dt.date(given.year, given.month, given.day)
    text = str(given).strip()
    try:
        date = dt.date.fromisoformat(text + ("-12-31" if last else "-01-01") * (len(text) == 4))
    except ValueError:
        date = dt.date.min
    if not 1900 <= date.year <= 2200:
        raise InputError(f"{what} is '{given}'; write a date such as 2020-06-15, or a year")
    return date


def period_of(dates: pd.Series, start: DateLike | None, end: DateLike | None) -> Period:
    """Return the requested period, which defaults to the log's calendar years.

    If the log appears to begin or stop in mid-year, the default is shortened to that month.
    """
    first, last = dates.min(), dates.max()
    period = Period(
        dt.date(first.year, 1, 1) if start is None else as_date(start, "`start`"),
        dt.date(last.year, 12, 31) if end is None else as_date(end, "`end`", last=True),
    )
    span = f"the log runs from {first.date()} to {last.date()}"
    if not period.holds(dates).any():
        raise InputError(f"no defect falls in the period {period}: {span}; check `start` and `end`")
    if len(period.years) > MOST_YEARS:
        raise InputError(
            f"the period {period} is over {MOST_YEARS} years long, and {span}; correct a mistyped "
            "date, or give `start` and `end`"
        )
    dates = dates[period.holds(dates)]
    years, days = dates.dt.year.to_numpy(), _model_days(dates)
    if start is None and _stops_early(calendar.DAYS - 1 - days, years == first.year):
        period = replace(period, start=first.date().replace(day=1))
        warn(
            f"the log seems to begin in mid-year, on {first.date()}, so the period begins on "
            f"{period.start}; if it covers more, which would lower its rates, give `start`"
        )
    if end is None and _stops_early(days, years == last.year):
        period = replace(period, end=last.date().replace(day=last.days_in_month))
        warn(
            f"the log seems to stop in mid-year, on {last.date()}, so the period ends on "
            f"{period.end}; if it covers more, which would lower its rates, give `end`"
        )
    empty = sorted(set(period.years) - set(years))
    if empty and len(dates) > 5 * (len(period.years) - len(empty)):
        warn(
            f"the log has nothing in {listed(empty)}, which is taken to mean that no defect "
            "occurred; if records are missing or a date is mistyped, leave those years out with "
            "`start` and `end`"
        )
    return period


def _stops_early(days: NDArray[np.int64], in_year: NDArray[np.bool_]) -> bool:
    """Whether one year's records stop implausibly early, compared with the other years."""
    last = days[in_year].max()
    silent = 1 - (last + 1) / calendar.DAYS
    if (~in_year).sum() >= _ENOUGH_FOR_SEASON:
        usual = (days[~in_year] > last).mean()
    else:  # the last of two tests a year leaves a quarter of it quiet
        usual = silent if silent > 0.3 else 0
    # One rescheduled test moves all its detections, so a short gap is judged by test days.
    events = in_year.sum() if silent > 0.2 else len(set(days[in_year]))
    return bool(silent > 0.05 and (1 - usual) ** events < 0.001)


def _model_days(dates: pd.Series) -> NDArray[np.int64]:
    """Days of the 365-day year, from 0."""
    leap_day = dates.dt.is_leap_year & (dates.dt.dayofyear > 59)
    return (dates.dt.dayofyear - 1 - leap_day).to_numpy(np.int64)
