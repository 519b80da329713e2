"""Fit the field model to records, including each segment's defect rate and mix of types."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from analytic.field_calibration import MONTHS, SHARE, Floats
from analytic.pooling import MOST_YEARS, Lines, pool
from simengine.batch.progress import progress_bar
from simengine.errors import as_input_error
from simengine.fitting.records.along_line.fit import fit_along_line
from simengine.fitting.records.backtest import Spread
from simengine.fitting.records.field import segment_breaks
from simengine.fitting.records.field.effect import fit_with_effect
from simengine.fitting.records.field.mechanism import (
    MASKING,
    SOLVES,
    UNDETECTABLE,
    outcome_chances,
    typed_rows,
)
from simengine.fitting.records.field.mechanism import PARAMETERS as PARAMETERS
from simengine.fitting.records.field.passes import pair_breaks_with_tests
from simengine.fitting.records.fitted_scenario import Estimates, fitted_scenario
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.network import RATE, RATE_SIGMA, UNDETECTABLE_FACTOR
from simengine.fitting.records.reading.records import Records, count_table
from simengine.fitting.records.result import AGE_COLUMNS, PARAMETER_COLUMNS, RecordsFit
from simengine.present.rounding import Z95
from simengine.scenario.sections import models
from simengine.scenario.segments.past_tests import Coverage

HELD_ALWAYS = (
    "No log can tell the speed of growth from the quality of testing, so life_mgt, the monthly "
    "factors and the detection curve are held."
)
_WHY_ABSENT = {
    "service": "The log has no breaks, so it is assumed to omit them, and their forecast rests on "
    "the scenario's masking and growth.",
    "detected": "The log has no finds, so it is assumed to omit them. The rates of defects then "
    "depend heavily on the scenario's masking and growth.",
}
_MIN_SHARE = 1e-4


def fit(
    records: Records,
    hold: Collection[str],
    progress: bool,
    tests: Sequence[Coverage] | None = None,
) -> RecordsFit:
    """Fit the network-wide parameters, then the segments' rates. `tests` has past test dates."""
    network, names = records.network, [each.name for each in records.network.segments[0].types]
    rows, notes = typed_rows(records)
    notes += [why for kind, why in _WHY_ABSENT.items() if not (rows["kind"] == kind).any()]
    passes = pair_breaks_with_tests(records, rows, tests)
    bar = progress_bar(0, SOLVES, progress, "Fitting")
    with as_input_error("the records cannot be fitted: "), bar as advance:
        estimates, why_held, effect = fit_with_effect(records, rows, passes, hold, advance)
        chances = outcome_chances(network.segments, estimates.settings)
    keys = [f"defects.{name}.{SHARE}" for name in names]
    shares = np.array([estimates.values.get(key, 1) for key in keys])
    by_type = keys[0] in estimates.fitted
    per_mile, sigma, own_shares = _pooled_rates(records, rows, chances, shares, by_type)

    columns: dict[str, Floats] = {RATE: per_mile, RATE_SIGMA: sigma.clip(0, 2)}
    if by_type:
        columns |= dict(zip(keys, np.maximum(own_shares, _MIN_SHARE).T, strict=True))
    formed = per_mile * [each.line.miles * each.formation.rate_factor for each in network.segments]
    usual = (_usual_defects(records) * young_rail_factor(records, -0.5))[:, None] * (
        shares @ chances
    )
    along = fit_along_line(records, _counts(records, usual))
    is_free = {UNDETECTABLE, MASKING}.isdisjoint(hold)
    if along and is_free and (rows["kind"] == "service").sum() >= segment_breaks.MIN_BREAKS:
        factors = segment_breaks.undetectable_factors(
            network.segments,
            estimates.settings,
            formed=formed[:, None] * own_shares,
            break_chances=chances[..., :MONTHS].sum(axis=2),
            wanted=usual[:, :MONTHS].sum(axis=1) * along.break_factor,
        )
        if factors is not None:
            columns[UNDETECTABLE_FACTOR] = factors
            changed = segment_breaks.with_factors(network.segments, factors)
            chances = outcome_chances(changed, estimates.settings)
    outcomes = np.einsum("s,st,sto->so", formed, own_shares, chances)
    counts = _counts(records, outcomes)
    return RecordsFit(
        parameters=_parameters(estimates),
        counts=counts,
        ages=pd.DataFrame(columns=AGE_COLUMNS),
        forecast=_forecast(records, outcomes, counts, columns[RATE_SIGMA]),
        left_out=records.left_out,
        dispersion=_dispersion(counts),
        notes=(*notes, *why_held, *effect.notes, HELD_ALWAYS),
        period=records.period,
        ages_at=records.ages_at,
        _scenario=fitted_scenario(records, estimates, columns),
        _estimates=estimates,
        _effect=effect,
        _along=along,
        _rates=_rate_table(records, formed, sigma, outcomes, counts),
    )


def _usual_defects(records: Records) -> Floats:
    """Each segment's defects in a year at the model's default rate, on rail that is not young."""
    return np.array([each.mature_yearly_defects for each in records.network.segments])


def _parameters(estimates: Estimates) -> pd.DataFrame:
    rows, errors = [], np.sqrt(estimates.log_covariance.diagonal())
    log_errors = dict(zip(estimates.fitted, errors, strict=True))
    for key, value in estimates.values.items():
        factor = math.exp(Z95 * log_errors.get(key, math.nan))
        ends = np.array([value / factor, value * factor, *estimates.effect_ends.get(key, ())])
        low, high = np.fmin.reduce(ends), np.fmax.reduce(ends)
        high = min(high, 1.0) if key.endswith(UNDETECTABLE) else high
        rows.append((key, value, low, high, "fitted" if key in estimates.from_records else "held"))
    return pd.DataFrame(rows, columns=PARAMETER_COLUMNS)


def _counts(records: Records, outcomes: Floats) -> pd.DataFrame:
    """Fit past counts with next year's rates, reduced for the years when the rail was young."""
    years = len(records.period.years)
    younger = np.array([young_rail_factor(records, years - 0.5 - year) for year in range(years)])
    younger /= np.maximum(young_rail_factor(records, -0.5), 1e-300)
    means = []
    for index, history in records.histories.items():
        finds = history.watched[:, 0, 0] * outcomes[index, MONTHS]
        breaks = history.watched[:, 1] @ outcomes[index, :MONTHS]
        means.append(np.c_[finds, breaks] * younger[-len(finds) :, index, None])
    return count_table(records, means)


def _dispersion(counts: pd.DataFrame) -> float:
    seen, fitted = (counts[f"detected{end}"] + counts[f"service{end}"] for end in ("", "_fitted"))
    return float(((seen - fitted) ** 2).sum() / fitted.sum())


def _forecast(
    records: Records, outcomes: Floats, counts: pd.DataFrame, sigma: Floats
) -> pd.DataFrame:
    """Forecast the network's rates, allowing for estimation error and year-to-year variation."""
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
            variance = max(excess @ excess, seen) / seen**2 + ahead
            reach = math.exp(Z95 * math.sqrt(math.log1p(variance)))
        rows.append({"kind": kind, "per_mile": rate, "low": rate / reach, "high": rate * reach})
    return pd.DataFrame(rows)


def _rate_table(
    records: Records, formed: Floats, sigma: Floats, outcomes: Floats, counts: pd.DataFrame
) -> pd.DataFrame:
    ids, miles = records.network.table.ids, records.network.miles
    past = counts.groupby("segment")[["mile_years", *KINDS]].sum().reindex(ids)
    return pd.DataFrame(
        {
            "segment": ids,
            "miles": miles,
            "observed_per_mile": (past[list(KINDS)].sum(axis=1) / past["mile_years"]).to_numpy(),
            "defects_per_mile": formed / miles,
            "rate_sigma": sigma,
            "service_per_mile": outcomes[:, :MONTHS].sum(axis=1) / miles,
        }
    )


def young_rail_factor(records: Records, years_back: float) -> Floats:
    """Return each segment's rate relative to mature rail, `years_back` before the forecast year."""
    years = np.maximum(records.rail_years - years_back, 0)
    powers = np.array([each.formation.shape - 1 for each in records.network.segments])
    return np.minimum(np.maximum(years, 1e-9) / models.YOUNG_YEARS, 1) ** powers * (years > 0)


def _pooled_rates(
    records: Records, rows: pd.DataFrame, chances: Floats, shares: Floats, by_type: bool
) -> tuple[Floats, Floats, Floats]:
    """Return each segment's defects per mile, the SD of their log, and its shares of types.

    The rates exclude any `rate_factor`. `chances` has the outcome probabilities, as [segment, type,
    outcome], and `shares` has the network's shares.
    """
    network, period = records.network, records.period
    tracks = [each.line for each in network.segments]
    usual = np.array([models.usual_defects_per_mile(track.annual_mgt) for track in tracks])
    size = _usual_defects(records)

    # Finds cluster on test days, so only whole years are used, counted back from the last day.
    end = pd.Timestamp(period.end) + pd.Timedelta(1, "D")
    starts = [end - pd.DateOffset(years=back + 1) for back in range(MOST_YEARS)]
    starts = [day for day in starts if day.date() >= period.start] or [pd.Timestamp(period.start)]
    is_whole = starts[0] + pd.DateOffset(years=1) <= end
    seen = np.zeros((len(tracks), len(starts), len(shares)))  # the share of each type's defects
    for index, history in records.histories.items():
        finds, breaks = history.watched.sum(axis=0)
        if is_whole:
            finds, breaks = finds > 0, breaks > 0
        first_year = period.end.year + 1 - len(history.counts)
        share = chances[index, :, :MONTHS] @ breaks + chances[index, :, MONTHS] * finds[0]
        seen[index, [day.year >= first_year for day in starts]] = share
    middles = [len(period.years) - period.years_to(day.date()) - 0.5 for day in starts]
    exposure = size[:, None] * np.transpose(
        [young_rail_factor(records, max(x, 0.1)) for x in middles]
    )
    exposure *= seen @ shares

    counts = np.zeros((len(tracks), len(starts) + 1, len(shares) + 1))
    years_back = sum((rows["date"] < day).to_numpy(int) for day in starts)
    np.add.at(counts, (rows["index"], years_back, rows["code"]), 1)
    counts = counts[:, :-1] * (exposure > 0)[..., None]
    lines = Lines.of(network.lines, network.mileposts)
    pooled = pool(lines, counts.sum(axis=2), exposure)
    own = np.tile(shares, (len(tracks), 1))
    if by_type:
        weights = (exposure * pooled.factor[:, None]).sum(1)
        own = _own_shares(lines, counts[..., :-1], shares, weights)
    return pooled.factor * usual * young_rail_factor(records, -0.5), pooled.sigma, own


def _own_shares(lines: Lines, counts: Floats, shares: Floats, weights: Floats) -> Floats:
    """Estimate each segment's shares of types, scaled to match the network's fitted shares."""
    typed = counts.sum(axis=2)
    own = np.transpose([pool(lines, each, typed).factor for each in np.moveaxis(counts, 2, 0)])
    own += 1e-9
    for _ in range(20):
        own *= shares / np.average(own, axis=0, weights=weights)
        own /= own.sum(axis=1, keepdims=True)
    return np.asarray(own)
