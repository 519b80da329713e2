"""The field model, fitted to records."""

import datetime as dt
import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analytic.field_calibration import MONTHS, SHARE, Floats
from simengine.batch.progress import progress_bar
from simengine.errors import InputError
from simengine.fitting.records.backtest import Spread
from simengine.fitting.records.estimates import Estimates
from simengine.fitting.records.field.effect import fit_with_effect
from simengine.fitting.records.field.mechanism import PARAMETERS as PARAMETERS
from simengine.fitting.records.field.mechanism import (
    SOLVES,
    UNDETECTABLE,
    outcome_chances,
    typed_rows,
)
from simengine.fitting.records.field.passes import passes_of
from simengine.fitting.records.field.rates import Rates, pooled_rates, youth
from simengine.fitting.records.fitted_scenario import fitted_scenario
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.histories import RATE, RATE_SIGMA, count_table
from simengine.fitting.records.reading.records import Records
from simengine.fitting.records.result import RecordsFit
from simengine.present.rounding import Z95

HELD_ALWAYS = (
    "No log can tell the speed of growth from the quality of testing, so life_mgt, the monthly "
    "factors and the detection curve are held."
)
_WHY_ABSENT = {
    "service": "The log has no breaks, so it is taken to omit them, and their forecast rests on "
    "the scenario's masking and growth.",
    "detected": "The log has no finds, so it is taken to omit them. The rates of defects then "
    "depend heavily on the scenario's masking and growth.",
}
_LEAST_SHARE = 1e-4


def fit(
    records: Records,
    hold: Collection[str],
    progress: bool,
    tests: Sequence[set[dt.date]] | None = None,
) -> RecordsFit:
    network, names = records.network, [each.name for each in records.network.segments[0].types]
    rows, notes = typed_rows(records)
    notes += [why for kind, why in _WHY_ABSENT.items() if not (rows["kind"] == kind).any()]
    passes = passes_of(records, rows, tests)
    try:
        with progress_bar(0, SOLVES, progress, "Fitting") as advance:
            estimates, why_held, effect = fit_with_effect(records, rows, passes, hold, advance)
            chances = outcome_chances(network.segments, estimates.settings)
    except ValueError as error:
        raise InputError(f"the records cannot be fitted: {error}") from None
    keys = [f"defects.{name}.{SHARE}" for name in names]
    shares = np.array([estimates.values.get(key, 1) for key in keys])
    by_type = keys[0] in estimates.fitted
    rates = pooled_rates(records, rows, chances, shares, by_type)

    columns: dict[str, Floats] = {RATE: rates.per_mile, RATE_SIGMA: rates.pooled.sigma.clip(0, 2)}
    if by_type:
        columns |= dict(zip(keys, np.maximum(rates.shares, _LEAST_SHARE).T, strict=True))
    outcomes = np.einsum("s,st,sto->so", _formed(records, rates), rates.shares, chances)
    counts = _counts(records, outcomes)
    return RecordsFit(
        parameters=_parameters(estimates),
        counts=counts,
        ages=pd.DataFrame(columns=["segment", "defects", "rail_age_mgt", "low", "high"]),
        forecast=_forecast(records, outcomes, counts, columns[RATE_SIGMA]),
        left_out=records.left_out,
        dispersion=_dispersion(counts),
        notes=(*notes, *why_held, *effect.notes, HELD_ALWAYS),
        period=records.period,
        ages_at=records.ages_at,
        _scenario=fitted_scenario(records, estimates, records.ages_mgt, columns),
        _estimates=estimates,
        _effect=effect,
        _rates=_rate_table(records, rates, outcomes, counts),
    )


def _formed(records: Records, rates: Rates) -> Floats:
    sizes = [each.line.miles * each.formation.rate_factor for each in records.network.segments]
    return rates.per_mile * sizes


def _parameters(estimates: Estimates) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for key, value in estimates.values.items():
        reach = math.exp(Z95 * estimates.log_errors.get(key, math.nan))
        ends = np.array([value / reach, value * reach, *estimates.effect_ends.get(key, ())])
        low, high = np.fmin.reduce(ends), np.fmax.reduce(ends)
        rows.append(
            {
                "parameter": key,
                "estimate": value,
                "low": low,
                "high": min(high, 1.0) if key.endswith(UNDETECTABLE) else high,
                "standing": "fitted" if key in estimates.from_records else "held",
            }
        )
    return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high", "standing"])


def _counts(records: Records, outcomes: Floats) -> pd.DataFrame:
    """Next year's rates stand for the past too, but for the youth of the rail."""
    years = len(records.period.years)
    younger = np.array([youth(records, years - 0.5 - year) for year in range(years)])
    younger /= np.maximum(youth(records, -0.5), 1e-300)
    means = []
    for index, history in records.histories.items():
        finds = history.watched[:, 0, 0] * outcomes[index, MONTHS]
        breaks = history.watched[:, 1] @ outcomes[index, :MONTHS]
        means.append(np.c_[finds, breaks] * younger[-len(finds) :, index, None])
    return count_table(records.network, records.histories, means, records.period)


def _dispersion(counts: pd.DataFrame) -> float:
    seen, fitted = (counts[f"detected{end}"] + counts[f"service{end}"] for end in ("", "_fitted"))
    return float(((seen - fitted) ** 2).sum() / fitted.sum())


def _forecast(
    records: Records, outcomes: Floats, counts: pd.DataFrame, sigma: Floats
) -> pd.DataFrame:
    """The interval has the fit's error, from the scatter between lines, and next year's rates."""
    network, rows = records.network, []
    miles = sum(each.line.miles for each in network.segments)
    cluster = counts["segment"].map(dict(zip(network.table.ids, network.clusters, strict=True)))
    for kind, own in zip(KINDS, (outcomes[:, MONTHS], outcomes[:, :MONTHS]), strict=True):
        seen, rate = counts[kind].sum(), own.sum() / miles
        excess = (counts[kind] - counts[f"{kind}_fitted"]).groupby(cluster).sum()
        reach = math.nan
        if seen and rate:
            parts = own.reshape(len(own), -1).sum(axis=1, keepdims=True) / own.sum()
            ahead = Spread(network.clusters, sigma).variance(parts)[0]
            reach = math.exp(
                Z95 * math.sqrt(math.log1p(max(excess @ excess, seen) / seen**2 + ahead))
            )
        rows.append({"kind": kind, "per_mile": rate, "low": rate / reach, "high": rate * reach})
    return pd.DataFrame(rows)


def _rate_table(
    records: Records, rates: Rates, outcomes: Floats, counts: pd.DataFrame
) -> pd.DataFrame:
    ids, miles = records.network.table.ids, [x.line.miles for x in records.network.segments]
    past = counts.groupby("segment")[["mile_years", *KINDS]].sum().reindex(ids)
    return pd.DataFrame(
        {
            "segment": ids,
            "miles": miles,
            "observed_per_mile": (past[list(KINDS)].sum(axis=1) / past["mile_years"]).to_numpy(),
            "defects_per_mile": _formed(records, rates) / miles,
            "rate_sigma": rates.pooled.sigma,
            "service_per_mile": outcomes[:, :MONTHS].sum(axis=1) / miles,
        }
    )
