"""The Volpe formula, applied to year 1 of a scenario or to a few numbers."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from analytic import seasonal, volpe
from simengine.errors import InputError, warn
from simengine.present.result import keeps_warnings, with_view
from simengine.scenario import calendar
from simengine.scenario.loading import ScenarioLike
from simengine.volpe.inputs import SegmentInputs, as_input_error, checked_tests, segment_inputs

Tests: TypeAlias = int | Iterable[int] | Literal["all"] | None
Rows: TypeAlias = list[dict[str, Any]]

MOST_SCHEDULES = 24  # "all" stops here, since loose limits allow hundreds
MOST_SEASONAL_TESTS = 12  # what "all" means for seasons, which have no shortest interval
BASE_AGE_MGT = 300.0  # Liu et al. (2014), Table 1
BASE_INTERVAL_MGT = 20.0  # assumed: the table gives none, and the paper's example averages this
# Assumed: 15 weeks that fit the paper's late November to mid-March.
_COLD_DAYS = calendar.day_of_year("11-30") + np.arange(7 * seasonal.COLD_WEEKS)


@keeps_warnings
def volpe_schedule(
    scenario: ScenarioLike | None = None,
    *,
    tests: Tests = None,
    shortest_mgt: float = volpe.SHORTEST_MGT,
    longest_mgt: float = volpe.LONGEST_MGT,
    by_interval: bool = False,
    **inputs: float | None,
) -> pd.DataFrame:
    """Find the spacing of a year's tests that minimizes broken rails, by the Volpe formula.

    Parameters
    ----------
    scenario : Scenario, dict or path, optional
        The formula is applied to year 1 of every case and segment.
    tests : int, iterable of int or "all", optional
        Tests a year. "all" is every number that the limits allow. The default is the number in the
        scenario, or "all" without a scenario.
    shortest_mgt, longest_mgt : float, default 10 and 30
        The limits on an interval between tests, in MGT.
    by_interval : bool, default False
        Return a row for each interval.
    **inputs : float
        Values that replace those of the scenario: ``annual_mgt`` (MGT a year), ``rail_age_mgt``
        (MGT), the Weibull ``shape`` and ``scale_mgt`` (MGT), ``rails_per_mile``, ``slope`` (breaks
        per detected defect, per MGT) and ``theta_mgt`` (the interval that gives no breaks, MGT).
        Without a scenario, the first two are required.

    Returns
    -------
    DataFrame
        A row for each case, segment and number of tests. It has the best ``intervals_mgt``, their
        ``service_per_mile`` (broken rails per track-mile and year), and the same for constant
        spacing. If a number of tests cannot meet the limits, ``note`` gives the reason. ``fit_a``
        (per track-mile) and ``fit_b`` fit the breaks as ``fit_a * exp(-fit_b * tests)``.

    Examples
    --------
    >>> import simengine
    >>> table = simengine.volpe_schedule(annual_mgt=80, rail_age_mgt=300, tests=4)
    >>> round(sum(table["intervals_mgt"][0]))
    80
    """
    chosen = _chosen(tests, scenario, least=1)
    limits = shortest_mgt, longest_mgt
    with as_input_error("shortest_mgt", "longest_mgt"):
        volpe.feasible_tests(1, *limits)

    def rows(source: SegmentInputs) -> Rows:
        counts: Iterable[int] = [source.tests] if chosen is None else chosen
        if chosen == []:
            # If no number is feasible, use the nearest one, so that its note explains why.
            allowed = volpe.feasible_tests(source.annual_mgt, *limits)
            counts = allowed[:MOST_SCHEDULES] or [min(allowed.start, volpe.MOST_TESTS)]
        spacings = [_spacings(source, count, *limits) for count in counts]
        if by_interval:
            return [row for each in spacings for row in pd.DataFrame(each).to_dict("records")]
        table, a, b = [_year_row(each) for each in spacings], math.nan, math.nan
        with suppress(ValueError):  # one number of tests has no trend
            a, b = volpe.exponential_fit(list(counts), [row["service_per_mile"] for row in table])
        return [{**row, "fit_a": a, "fit_b": b} for row in table]

    found = segment_inputs(scenario, inputs, own_schedule=chosen is None)
    frame = _gather(found, rows, "schedule_document")
    refused = frame[~frame["feasible"]].drop_duplicates(["case", "segment", "tests"])
    if not frame["feasible"].any():
        raise InputError(_first_of(list(refused["note"])))
    if len(refused):
        warn(f"no best spacing where {_first_of(list(refused['note']))}")
    return frame


@keeps_warnings
def volpe_seasonal(
    scenario: ScenarioLike | None = None,
    *,
    tests: Tests = None,
    cold_share: float | None = None,
    cold_first: bool = False,
    cold_slope: float | None = None,
    cold_theta_mgt: float | None = None,
    cold_derailments_per_break: float = seasonal.COLD.derailments_per_break,
    warm_derailments_per_break: float = seasonal.WARM.derailments_per_break,
    all_splits: bool = False,
    **inputs: float | None,
) -> pd.DataFrame:
    """Divide a year's tests between the cold and warm seasons to minimize derailments.

    Parameters
    ----------
    scenario : Scenario, dict or path, optional
        The formula is applied to year 1 of every case and segment.
    tests : int, iterable of int or "all", optional
        Tests a year, at least 2. "all" is the Pareto front up to 12 tests. The default is the
        number in the scenario, or "all" without a scenario.
    cold_share : float, optional
        The share of a year's traffic in the cold season, from 0 to 1. The default comes from
        ``line.monthly_traffic``, or else is the published share.
    cold_first : bool, default False
        Start the year with the cold season.
    cold_slope, cold_theta_mgt : float, optional
        The cold season's ``slope`` (per MGT) and ``theta_mgt`` (MGT). Give both to replace the two
        published lines. The values in `inputs` are those of the warm season.
    cold_derailments_per_break, warm_derailments_per_break : float, default 0.02 and 0.04
        The probability that a broken rail causes a derailment in each season.
    all_splits : bool, default False
        Return every division of the tests, not only the best.
    **inputs : float
        Values that replace those of the scenario: ``annual_mgt`` (MGT a year), ``rail_age_mgt``
        (MGT), the Weibull ``shape`` and ``scale_mgt`` (MGT), ``rails_per_mile``, ``slope`` (breaks
        per detected defect, per MGT) and ``theta_mgt`` (the interval that gives no breaks, MGT).
        Without a scenario, the first two are required.

    Returns
    -------
    DataFrame
        A row for each case, segment and number of tests, with each season's tests and interval
        (MGT), and the broken rails and derailments per track-mile and year.

    Examples
    --------
    >>> import simengine
    >>> table = simengine.volpe_seasonal(annual_mgt=80, rail_age_mgt=500, tests=5)
    >>> int(table["cold_tests"][0] + table["warm_tests"][0])
    5
    """
    chosen = _chosen(tests, scenario, least=2)
    cold_lines = seasonal.COLD.lines
    if cold_slope is not None and cold_theta_mgt is not None:
        cold_lines = ((cold_slope, cold_theta_mgt),)
    elif (cold_slope, cold_theta_mgt) != (None, None):
        raise InputError("`cold_slope` and `cold_theta_mgt` make one line; give both or neither")
    found = segment_inputs(scenario, inputs, chosen is None, reads_months=cold_share is None)
    warm_line = found[0].parameters.slope, found[0].parameters.theta_mgt
    names = {key: f"cold_{key}" for key in ("slope", "theta_mgt", "derailments_per_break")}
    with as_input_error(**names):
        cold = seasonal.Season(lines=cold_lines, derailments_per_break=cold_derailments_per_break)
    with as_input_error(derailments_per_break="warm_derailments_per_break"):
        warm = seasonal.Season(lines=(warm_line,), derailments_per_break=warm_derailments_per_break)

    def rows(source: SegmentInputs) -> Rows:
        share = _cold_share(source) if cold_share is None else cold_share
        with as_input_error("cold_share"):
            year = seasonal.Year(cold=cold, warm=warm, cold_share=share, cold_first=cold_first)
        counts = [source.tests] if chosen is None else chosen
        most = max(counts, default=MOST_SEASONAL_TESTS)
        table = seasonal.splits(source.age_mgt, source.annual_mgt, most, year, source.parameters)
        kept = table["tests"].isin(counts or table["tests"][table["pareto"]])
        return [
            {**_traffic(source), "cold_share": share, **row, "note": _seasonal_note(row, year)}
            for row in table[kept & (table["best"] | all_splits)].to_dict("records")
        ]

    return _gather(found, rows, "seasonal_document", first="cold" if cold_first else "warm")


@keeps_warnings
def volpe_sensitivity(
    scenario: ScenarioLike | None = None,
    *,
    interval_mgt: float | None = None,
    **inputs: float | None,
) -> pd.DataFrame:
    """Rank the inputs of the Volpe formula by their effect on the broken rails in one interval.

    Parameters
    ----------
    scenario : Scenario, dict or path, optional
        The formula is applied to year 1 of every case and segment.
    interval_mgt : float, optional
        The traffic between tests, in MGT. The default is the mean interval of the scenario, or 20
        without a scenario.
    **inputs : float
        Values that replace those of the scenario: ``annual_mgt`` (MGT a year), ``rail_age_mgt``
        (MGT), the Weibull ``shape`` and ``scale_mgt`` (MGT), ``rails_per_mile``, ``slope`` (breaks
        per detected defect, per MGT) and ``theta_mgt`` (the interval that gives no breaks, MGT).
        Without a scenario, ``rail_age_mgt`` defaults to 300 and ``annual_mgt`` is not needed.

    Returns
    -------
    DataFrame
        A row for each case, segment and input: its ``low``, ``base`` and ``high`` values, the
        broken rails per track-mile at each, and the arc ``elasticity``.

    Examples
    --------
    >>> import simengine
    >>> table = simengine.volpe_sensitivity(interval_mgt=25)
    >>> elasticities = table.set_index("input")["elasticity"]
    """
    if scenario is None:
        given = {name: value for name, value in inputs.items() if value is not None}
        inputs = {"annual_mgt": BASE_INTERVAL_MGT, "rail_age_mgt": BASE_AGE_MGT, **given}
        interval_mgt = BASE_INTERVAL_MGT if interval_mgt is None else interval_mgt
    if interval_mgt is not None:
        with as_input_error("interval_mgt"):
            volpe.require_positive("interval_mgt", interval_mgt)

    def rows(source: SegmentInputs) -> Rows:
        interval = interval_mgt or source.segment.inspection.interval_mgt
        if not (interval or source.tests):
            raise ValueError("rail that is never tested has no interval; give `interval_mgt`")
        interval = interval or source.annual_mgt / source.tests
        table = volpe.sensitivity(source.age_mgt, interval, source.parameters)
        table = table.replace({"input": {"age_mgt": "rail_age_mgt"}})
        return [{"interval_mgt": interval, **row} for row in table.to_dict("records")]

    found = segment_inputs(scenario, inputs, own_schedule=interval_mgt is None)
    return _gather(found, rows, "sensitivity_document")


def _chosen(tests: Tests, scenario: ScenarioLike | None, least: int) -> list[int] | None:
    """The requested numbers of tests: None means the scenario's own, and [] means all."""
    if tests is None:
        return [] if scenario is None else None
    if isinstance(tests, str) and tests == "all":
        return []
    return checked_tests(tests if isinstance(tests, Iterable) else [tests], least)


def _gather(
    found: list[SegmentInputs], rows: Callable[[SegmentInputs], Rows], view: str, **context: str
) -> pd.DataFrame:
    """Build the table. A segment for which the formula fails is skipped with a warning."""
    table, faults = [], []
    for source in found:
        try:
            table += [{**source.labels, **row} for row in rows(source)]
        except ValueError as error:
            faults.append(source.about(error))
    if not table:
        raise InputError(_first_of(faults))
    if faults:
        warn(f"left out {_first_of(faults)}")
    name = found[0].scenario_name
    return with_view(pd.DataFrame(table), f"simengine.volpe.view:{view}", name=name, **context)


def _first_of(faults: list[str]) -> str:
    return faults[0] + (f" (and {len(faults) - 1:,} more)" if len(faults) > 1 else "")


def _traffic(source: SegmentInputs) -> dict[str, float]:
    return {"annual_mgt": source.annual_mgt, "rail_age_mgt": source.age_mgt}


def _spacings(
    source: SegmentInputs, tests: int, shortest_mgt: float, longest_mgt: float
) -> dict[str, Any]:
    """The columns for one number of tests, as arrays over its intervals."""
    age, annual, parameters = source.age_mgt, source.annual_mgt, source.parameters
    reason = volpe.infeasibility(annual, tests, shortest_mgt, longest_mgt)
    if not 1 <= tests <= volpe.MOST_TESTS:
        raise ValueError(reason)
    constant = volpe.constant_intervals(annual, tests)
    best = broken = detected = np.full(tests, math.nan)
    note = source.about(reason)
    if not reason:
        best = volpe.best_intervals(age, annual, tests, parameters, shortest_mgt, longest_mgt)
        broken = volpe.breaks(age, best, parameters)
        detected = volpe.formed(age, best, parameters) - broken
        at_theta = best.min() <= parameters.theta_mgt * (1 + 1e-6)
        note = "an interval is at or below theta, where the formula gives 0" if at_theta else ""
    return {
        **_traffic(source),
        "tests": tests,
        "interval": np.arange(1, tests + 1),
        "interval_mgt": best,
        "detected_per_mile": detected,
        "service_per_mile": broken,
        "constant_interval_mgt": constant[0],
        "constant_service_per_mile": volpe.breaks(age, constant, parameters),
        "feasible": not reason,
        "note": note,
    }


def _year_row(spacings: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in spacings.items():
        if name == "interval_mgt":
            row["intervals_mgt"] = tuple(value.tolist()) if spacings["feasible"] else ()
        elif name != "interval":
            row[name] = value.sum() if isinstance(value, np.ndarray) else value
    constant = row["constant_service_per_mile"]
    return {**row, "saving": 1 - row["service_per_mile"] / constant if constant else math.nan}


def _cold_share(source: SegmentInputs) -> float:
    if (monthly := source.segment.line.monthly_traffic) is None:
        return seasonal.PUBLISHED.cold_share
    daily = np.array(monthly)[calendar.MONTH_OF_DAY]
    return float(daily.take(_COLD_DAYS, mode="wrap").sum() / daily.sum())


def _seasonal_note(row: dict[str, Any], year: seasonal.Year) -> str:
    cold_mgt, warm_mgt = row["cold_interval_mgt"], row["warm_interval_mgt"]
    remarks = {
        "cold at or below theta": cold_mgt <= year.cold.theta_mgt,
        "warm at or below theta": warm_mgt <= year.warm.theta_mgt,
        f"over {volpe.LONGEST_MGT:g} MGT": max(cold_mgt, warm_mgt) > volpe.LONGEST_MGT,
        "cold extrapolated": cold_mgt > seasonal.LONGEST_COLD_MGT
        and year.cold.lines == seasonal.COLD.lines,
    }
    return "; ".join(remark for remark, holds in remarks.items() if holds)
