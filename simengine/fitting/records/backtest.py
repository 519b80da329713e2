"""Score a fit's forecast of a year that was left out of the fit."""

import calendar
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from analytic import exact, scores
from analytic.counts import poisson_lognormal_cdf
from analytic.exact.defect import Floats, Ints
from simengine.errors import InputError
from simengine.expectation.exact import exact_model, expectations, type_places
from simengine.fitting.records.along_line.scoring import score_by_mile, with_expected
from simengine.fitting.records.field.mechanism import type_codes
from simengine.fitting.records.reading.network import recorded_case
from simengine.fitting.records.reading.period import OUTSIDE, Period
from simengine.fitting.records.reading.records import Records
from simengine.scenario.cases import Case
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.cells import cells_of
from simengine.units.frames import Units
from simengine.units.shown import TONNAGE

LEVEL = 0.9
FALSE_ALARM = 0.01  # the probability of flagging a table when the model is right
OWN_WEIGHT = 0.6  # of a segment's own count, in the naive blend
_TRAFFIC_MGT = (10, 30)  # the limits between the three bands of traffic
_SCORE_COLUMNS = ["count", "forecast", "deviance", "coverage", "top_tenth"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """A fit to an earlier period, scored on the year that follows.

    In the tables, `count` is "defects" or "breaks".

    Attributes
    ----------
    fitted, forecast : Period
        The period that was fitted, and the period that was forecast.
    scores : pandas.DataFrame
        For this fit and for naive forecasts: the mean Poisson deviance per segment, the coverage
        of 90% intervals, and the share of each count in the highest-ranked tenth of miles.
    tables : pandas.DataFrame
        Observed and forecast counts in total and by traffic, type and month, with 90% intervals.
        `misfit` marks a statistically significant difference.
    segments : pandas.DataFrame
        Observed and forecast counts for each segment.
    mile_scores : pandas.DataFrame or None
        For the forecast by mile and for naive rankings: the share of each count on the worst 10,
        20 and 30% of miles. None if the log has no mileposts.
    mile_curves : pandas.DataFrame or None
        The same for every share of the miles: `caught_share` against `length_share`.
    """

    fitted: Period
    forecast: Period
    scores: pd.DataFrame
    tables: pd.DataFrame
    segments: pd.DataFrame
    mile_scores: pd.DataFrame | None = None
    mile_curves: pd.DataFrame | None = None

    @property
    def wins(self) -> dict[str, bool]:
        """For each count, whether the fit's deviance is below that of every naive forecast."""
        scores = self.scores.groupby("count", sort=False)["deviance"]
        return {str(name): bool(own.iloc[0] < own.iloc[1:].min()) for name, own in scores}

    @property
    def verdict(self) -> str:
        """The fit against the naive forecasts: "better", "mixed" or "worse"."""
        wins = self.wins.values()
        return "better" if all(wins) else "mixed" if any(wins) else "worse"


def is_long_enough(period: Period) -> bool:
    """Whether there is a whole year to fit, and at least half of the next to forecast."""
    months = period.month_shares().sum(axis=1)
    return bool(months[:-1].sum() >= 12 and months[-1] >= 6)


def earlier_period(period: Period, dates: pd.Series) -> Period:
    earlier = Period(period.start, dt.date(period.end.year - 1, 12, 31))
    if not earlier.holds(dates).any():
        raise InputError(
            "`backtest` forecasts the last calendar year from those before it, but the period "
            f"{period} has no defect before {period.end.year}; leave out `backtest`, or give "
            "records of two years or more"
        )
    return earlier


def score_forecast(past: Records, scenario: Scenario, end: dt.date) -> Backtest:
    """Score year 1 of `scenario`, which was fitted to `past`, against the log up to `end`."""
    period, network = Period(dt.date(end.year, 1, 1), end), past.network
    case = recorded_case(scenario.with_settings({"run.years": 1}))
    rows = past.log[(past.log["reason"] == OUTSIDE) & period.holds(past.log["date"])]
    at = pd.Index(network.table.ids).get_indexer(rows["segment"])
    finds = past.used["date"][past.used["kind"] == "detected"]
    watched = Period(past.period.start, end).detection_shares(finds)[-1], period.month_shares()[0]
    found, broken = _forecasts(case, *watched)
    recorded = {*past.used["kind"], *rows["kind"]}  # a missing kind is assumed unrecorded
    found, broken = found * ("detected" in recorded), broken * ("service" in recorded)

    names, count, miles = case.type_names, len(case.segments), network.miles
    sigma = np.array([each.formation.rate_sigma for each in case.segments])
    bands = np.searchsorted(_TRAFFIC_MGT, [x.line.annual_mgt for x in case.segments])
    kinds = network.segments[0].types
    places = np.append(type_places(network.segments[0], names), -1)
    code = places[type_codes(rows, kinds)] if len(names) > 1 else np.full(len(rows), -1)
    is_break, month = (rows["kind"] == "service").to_numpy(), rows["date"].dt.month.to_numpy() - 1
    spread = Spread(network.clusters, sigma)
    weather = _weather_spread(case, bands)

    tables, score_rows = [], []
    segments = pd.DataFrame({"segment": network.table.ids, "miles": miles})
    by_type = {"defects": found + broken.sum(axis=2), "breaks": broken.sum(axis=2)}
    for name, chosen in ("defects", np.ones(len(rows), bool)), ("breaks", is_break):
        if name == "breaks" and "service" not in recorded:
            continue
        forecast, observed = by_type[name].sum(axis=1), np.bincount(at[chosen], minlength=count)
        winters = weather[:, -1:] if name == "breaks" else np.zeros((count, 1))
        by_traffic = np.eye(3)[bands] * forecast[:, None]
        splits = {
            "total": (["All"], np.zeros(len(rows), int), forecast[:, None], winters),
            "traffic": (traffic_bands("us"), bands[at], by_traffic, winters),
        }
        if (code[chosen] >= 0).any():
            splits["type"] = list(names), code, by_type[name] * (code[chosen] >= 0).mean(), winters
        if name == "breaks":
            splits["month"] = calendar.month_abbr[1:], month, broken.sum(axis=1), weather[:, :-1]
        for table, (labels, row, means, by_weather) in splits.items():
            seen = np.bincount(row[chosen & (row >= 0)], minlength=len(labels))
            # The overall rate is only as precise as the past count. Each type has its own rate.
            parts = means.sum(axis=0) / max(means.sum(), 1e-300) if table == "type" else 1.0
            before = len(past.used) if name == "defects" else (past.used["kind"] == "service").sum()
            frame = spread.compared(labels, seen, means, by_weather, np.maximum(before * parts, 1))
            tables.append(frame.assign(count=name, table=table))

        segments[name], segments[f"{name}_forecast"] = observed, forecast
        for method, mean in ("This fit", forecast), *_naive(past, name, *watched):
            deviance = scores.mean_deviance(observed, mean)
            coverage = scores.coverage(observed, mean, sigma * (mean is forecast), LEVEL)
            top_tenth = scores.top_share(observed, mean, miles)
            score_rows.append((name, method, deviance, coverage, top_tenth))
    order = ["count", "table", "row", "observed", "forecast", "low", "high", "misfit"]
    scored = pd.DataFrame(score_rows, columns=_SCORE_COLUMNS)
    compared = pd.concat(tables, ignore_index=True)[order]
    by_mile = None
    if (cells := cells_of(scenario)) is not None:
        totals = (pd.Series(each.sum(axis=1), network.table.ids) for each in by_type.values())
        by_mile = score_by_mile(with_expected(cells, *totals), rows)
    return Backtest(past.period, period, scored, compared, segments, *(by_mile or ()))


def _forecasts(case: Case, finds_watched: float, months_watched: Floats) -> tuple[Floats, Floats]:
    """Return the expected finds as [segment, type], and breaks as [segment, type, month]."""
    shape = len(case.segments), len(case.type_names)
    found, broken = np.zeros(shape), np.zeros((*shape, 12))
    for index, (segment, each) in enumerate(zip(case.segments, expectations(case), strict=True)):
        places, miles = type_places(segment, case.type_names), segment.line.miles
        found[index, places] = each.detected_by_type[0].sum(axis=1) * miles * finds_watched
        broken[index, places] = each.service_by_type[0] * miles * months_watched
    return found, broken


def _naive(
    past: Records, name: str, finds_watched: float, months_watched: Floats
) -> Iterator[tuple[str, Floats]]:
    """Yield the naive forecasts, which a planner could make with a spreadsheet."""
    miles = past.network.miles
    own, years = np.zeros((2, len(miles), 2))
    for index, history in past.histories.items():
        own[index], years[index] = history.counts.sum(axis=0), history.watched.mean(axis=2).sum(0)
    ahead = np.array([finds_watched * (name == "defects"), months_watched.mean()])
    average = miles[:, None] * own.sum(axis=0) / np.maximum(miles @ years, 1e-300)
    own = np.divide(own, years, out=average.copy(), where=years > 0)
    yield "Network average", average @ ahead
    yield "60% own count, 40% average", (OWN_WEIGHT * own + (1 - OWN_WEIGHT) * average) @ ahead


def _weather_spread(case: Case, bands: Ints) -> Floats:
    """Return the coefficient of variation of breaks between years of weather.

    There is a row per segment, a column per month and a last column for the year. Slow cracks tend
    to break on cold nights, so one segment is solved for each climate and traffic band.
    """
    spread, weathers = np.zeros((len(bands), 13)), [each.weather for each in case.segments]
    keys = list(zip(weathers, bands, strict=True))
    for weather, band in set(keys):
        if weather is None:
            continue
        own = [index for index, key in enumerate(keys) if key == (weather, band)]
        own.sort(key=lambda index: case.segments[index].line.annual_mgt)
        model = exact_model(case.segments[own[len(own) // 2]])
        years = np.eye(len(weather.lows_f))
        each_year = [replace(model, weather=exact.Weather(weather.lows_f, only)) for only in years]
        months = np.array([each.service_by_month[0] for each in exact.expect_each(each_year, 1)])
        months = np.c_[months, months.sum(axis=1)]
        spread[own] = months.std(axis=0) / np.maximum(months.mean(axis=0), 1e-300)
    return spread


@dataclass(frozen=True)
class Spread:
    """Forecast errors, with rates fully correlated along a line and the weather shared by all."""

    cluster: Ints
    sigma: Floats  # of the logarithm of each segment's rate

    def variance(self, means: Floats) -> Floats:
        """Return the variance of each row's total due to the rates. `means` is [segment, row]."""
        deviations = means * np.sqrt(np.expm1(self.sigma**2))[:, None]
        return (pd.DataFrame(deviations).groupby(self.cluster).sum().to_numpy() ** 2).sum(axis=0)

    def compared(
        self, labels: list[str], observed: Ints, means: Floats, by_weather: Floats, before: Floats
    ) -> pd.DataFrame:
        """Compare counts with `means` [segment, row], which were fitted to `before` events."""
        variance = self.variance(means) + (means * by_weather).sum(axis=0) ** 2
        mean = means.sum(axis=0)
        sigma = np.sqrt(np.log1p(variance / np.maximum(mean**2, 1e-300) + 1 / before))
        below, up_to = (poisson_lognormal_cdf(observed - k, mean, sigma) for k in (1, 0))
        frame = pd.DataFrame({"row": labels, "observed": observed, "forecast": mean})
        frame["low"] = scores.count_quantile((1 - LEVEL) / 2, mean, sigma)
        frame["high"] = scores.count_quantile((1 + LEVEL) / 2, mean, sigma)
        frame["misfit"] = 2 * np.minimum(up_to, 1 - below) < FALSE_ALARM / len(labels)
        return frame[(mean > 0) | (observed > 0)]


def traffic_bands(system: Literal["us", "metric"]) -> list[str]:
    """The names of the three bands of traffic."""
    with Units(system):
        low, high = map(TONNAGE.amount, _TRAFFIC_MGT)
        return [f"Up to {low}", f"{TONNAGE.written(_TRAFFIC_MGT[0])} to {high}", f"Over {high}"]
