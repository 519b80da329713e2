"""Rank segments by their forecast breaks, and compare with the published logistic model."""

import math
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
import pandas as pd

from analytic.logistic import SCHAFER_BARKAN
from analytic.scores import share_in_top, top_share
from simengine.errors import InputError, warn
from simengine.expectation.exact import beyond_exact, cases_within, expect_cases
from simengine.fitting.records.along_line.fit import NO_MILEPOSTS
from simengine.fitting.records.result import RecordsFit
from simengine.hotspots.by_mile import MileForecast, rank_miles
from simengine.hotspots.known_factors import known_factors
from simengine.hotspots.scoring import drivers_of
from simengine.present.result import Result, keeps_warnings
from simengine.scenario.cases import Case, without_relays
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.one_case import base_case, first_year
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.cells import cells_of

TOP = 0.1  # of the miles
RANKINGS = {"forecast": "service_per_mile", "logistic": "logistic_ratio"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HotspotForecast(Result):
    """Segments ranked by their forecast rate of broken rails, from `forecast_hotspots`.

    Attributes
    ----------
    ranking : DataFrame
        A row per segment, worst first. Rates are per mile per year.
    year : int or None
        The calendar year of the forecast, if the scenario gives it.
    factors : DataFrame
        Each `factor` of the logistic model, its `source`, and the number of `segments` that have
        it.
    rank_correlation : float
        Spearman's correlation between the two rankings; NaN if either has only ties.
    overlap : float
        The share of the forecast's worst 10% of miles that is also in the logistic model's.
    top_tenth : dict of str to float
        The share of the breaks observed in `year` that fell on each ranking's worst 10% of miles.
        Empty unless the log has breaks in that year.

    Examples
    --------
    >>> import simengine
    >>> forecast = simengine.forecast_hotspots("hotspots")
    >>> len(forecast.ranking)
    24
    """

    ranking: pd.DataFrame
    year: int | None
    factors: pd.DataFrame
    rank_correlation: float
    overlap: float
    top_tenth: dict[str, float]
    _scenario: Scenario | None = None
    _fit_warnings: tuple[str, ...] = ()

    _view = "simengine.hotspots.forecast_view:forecast_document"
    _plot = "simengine.hotspots.plots:plot_forecast"


@overload
def forecast_hotspots(
    source: RecordsFit | ScenarioLike, *, by: Literal["segment"] = "segment"
) -> HotspotForecast: ...
@overload
def forecast_hotspots(
    source: RecordsFit | ScenarioLike, *, by: str
) -> HotspotForecast | MileForecast: ...
@keeps_warnings
def forecast_hotspots(
    source: RecordsFit | ScenarioLike, *, by: str = "segment"
) -> HotspotForecast | MileForecast:
    """Rank segments, or cells of about a mile, by their expected breaks per mile in year 1.

    Parameters
    ----------
    source : RecordsFit, Scenario, str or path
        A scenario with two or more segments, or the result of `fit_records`. A fit's defect log
        gives the logistic model the recent defects. If the log continues into year 1, both rankings
        are scored against it.
    by : {"segment", "mile"}, default "segment"
        "mile" needs a fit to a log with mileposts. Without one, it warns and ranks the segments.

    Returns
    -------
    HotspotForecast or MileForecast
        The ranking of segments, or that of miles.

    Examples
    --------
    >>> import simengine
    >>> forecast = simengine.forecast_hotspots("hotspots")
    >>> worst = forecast.ranking[["segment", "service_per_mile", "drivers"]].head(3)
    """
    if by not in ("segment", "mile"):
        raise InputError(f"`by` takes 'segment' or 'mile', not {by!r}")
    fit = source if isinstance(source, RecordsFit) else None
    scenario = source.scenario() if isinstance(source, RecordsFit) else load_scenario(source)
    scenario = without_relays(scenario)
    case = _first_year(scenario)
    if by == "mile":
        if (cells := cells_of(scenario)) is not None:
            return rank_miles(cells, _forecast(case), scenario, fit)
        warn(f"there is no forecast along the line, so this ranks whole segments: {NO_MILEPOSTS}")
    if len(case.segments) < 2:
        raise InputError("a ranking needs two or more segments; give the scenario a segment table")
    rows = _forecast(case)
    values, factors = known_factors(scenario, case.segments, fit)
    ratio = SCHAFER_BARKAN.risk_ratio(values, list(SCHAFER_BARKAN.factors))
    rows["logistic_ratio"] = ratio / np.average(ratio, weights=rows["miles"])
    rows["logistic_rank"] = _ranks(rows["logistic_ratio"])

    miles, top_tenth = rows["miles"].to_numpy(), {}
    rates = {name: rows[column].to_numpy() for name, column in RANKINGS.items()}
    if fit and (observed := _later_breaks(fit, rows["segment"])).any():
        rows["observed_breaks"] = observed
        top_tenth = {name: top_share(observed, x * miles, miles, TOP) for name, x in rates.items()}
    in_both = np.minimum(*(share_in_top(each, miles, TOP) for each in rates.values()))
    ranks = rows[["rank", "logistic_rank"]]
    is_ranked = ranks.nunique().min() > 1
    return HotspotForecast(
        ranking=rows.sort_values("rank", kind="stable"),
        year=scenario.run.start_year,
        factors=factors,
        rank_correlation=float(ranks.corr("spearman").iloc[0, 1]) if is_ranked else math.nan,
        overlap=float(in_both @ miles / (TOP * miles.sum())) if is_ranked else math.nan,
        top_tenth=top_tenth,
        _scenario=scenario,
        _fit_warnings=getattr(fit, "_warnings", ()),
    )


def _first_year(scenario: Scenario) -> Case:
    case = base_case(scenario, "a ranking")
    if scenario.distributions:
        warn("the ranking takes each uncertain number at its median")
    return first_year(*cases_within((case,), beyond_exact, "has no exact forecast to rank by"))


def _forecast(case: Case) -> pd.DataFrame:
    """Forecast breaks, and split each rate into a defect rate and the share that break."""
    table, names = expect_cases((case,), by="type"), np.array(case.type_names)
    by_type, found, tests = (
        table[name].to_numpy().reshape(-1, len(names))
        for name in ("service_per_mile", "detected_per_mile", "tests")
    )
    miles, mgt = np.transpose([(each.line.miles, each.line.annual_mgt) for each in case.segments])
    service = pd.Series(by_type.sum(axis=1))
    defects = service + found.sum(axis=1)
    if not service.any():
        raise InputError("no segment is forecast to have a break, so there is nothing to rank")
    ratios = {
        "defects": defects / np.average(defects, weights=miles),
        "share that break": service / defects / (service @ miles / (defects @ miles)),
    }
    return pd.DataFrame(
        {
            "rank": _ranks(service),
            "segment": [each.id for each in case.segments],
            "miles": miles,
            "service_per_mile": service,
            "expected_breaks": service * miles,
            "defects_per_mile": defects,
            "break_share": service / defects,
            "mgt_per_test": mgt / np.where(tests[:, 0] > 0, tests[:, 0], np.nan),
            "main_type": np.where(service > 0, names[by_type.argmax(axis=1)], ""),
            "drivers": drivers_of({name: each.to_numpy() for name, each in ratios.items()}),
        }
    )


def _ranks(rates: pd.Series) -> pd.Series:
    # Single precision lets segments tie that differ only by rounding.
    return rates.astype(np.float32).rank(method="min", ascending=False).astype(int)


def _later_breaks(fit: RecordsFit, ids: pd.Series) -> np.ndarray:
    rows = fit.left_out
    later = rows[(rows["date"].dt.year == fit.first_year) & (rows["kind"] == "service")]
    return later["segment"].value_counts().reindex(ids, fill_value=0).to_numpy()
