"""The paper model, fitted to records."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from analytic import calibration
from analytic.calibration import PARAMETERS as PARAMETERS
from analytic.calibration import Calibration, Estimate, History
from analytic.exact import Traffic
from simengine.batch.progress import progress_bar
from simengine.errors import InputError, listed
from simengine.expectation.exact import exact_model
from simengine.fitting.records.estimates import Estimates
from simengine.fitting.records.fitted_scenario import fitted_scenario
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.histories import (
    KEYS,
    Network,
    advanced,
    carried_mgt,
    count_table,
)
from simengine.fitting.records.reading.records import Records
from simengine.fitting.records.result import COUNTS, RecordsFit
from simengine.present.rounding import counted
from simengine.scenario.cases import resolve
from simengine.scenario.plausibility import warn_if_implausible

HELD_ALWAYS = (
    "No log can tell life_mgt from the quality of testing, or scale_mgt from rails_per_mile: the "
    "estimates hold for the scenario's [detection], seasons and scatter."
)
_WHY_VAGUE = {
    "shape": "The records cannot identify shape, which takes many defects over a wide range of "
    "rail ages. It is held, and scale_mgt and its interval are right only for that shape.",
    "life_mgt": "The records cannot identify life_mgt, which takes enough of both breaks and "
    "detections. It is held.",
}
_WHY_ABSENT = {
    "service": "The log has no breaks, so it is taken to omit them, and life_mgt is held.",
    "detected": "The log has no detected defects, so it is taken to omit them, and life_mgt is "
    "held. The fitted formation then depends heavily on that life.",
}


def fit(records: Records, hold: Collection[str], progress: bool) -> RecordsFit:
    network, histories, period = records.network, records.histories, records.period
    try:
        with progress_bar(0, None, progress, "Fitting"):
            found, notes = _calibrate(network, histories, hold)
            histories = {index: found.applied(history) for index, history in histories.items()}
            inferred = _infer_ages(network, histories)
            histories = _aged(histories, inferred)
            ages_mgt = [
                inferred[i].value if i in inferred else age
                for i, age in enumerate(records.ages_mgt)
            ]
            means = calibration.expected_counts(list(histories.values()))
            traffic = [
                advanced(exact_model(segment).traffic, len(period.years), age_mgt)
                for segment, age_mgt in zip(network.segments, ages_mgt, strict=True)
            ]
            forecast = _forecast(network, found, traffic)
        at = [PARAMETERS.index(name) for name in found.fitted]
        estimates = Estimates(
            values={KEYS[name]: value for name, value in found.values.items()},
            fitted=tuple(KEYS[name] for name in found.fitted),
            log_covariance=found.log_covariance[np.ix_(at, at)],
            lognormal_excess=found.lognormal_excess,
        )
        study = fitted_scenario(records, estimates, ages_mgt, {})
    except ValueError as error:
        raise InputError(
            f"the records cannot be fitted: {error}. Check the units of miles, annual_mgt and "
            "rail_age_mgt, and the period"
        ) from None
    warn_if_implausible(resolve(study))
    counts = count_table(network, histories, means, period)
    ages = _ages(network, histories, inferred, period.years_to(records.ages_at))
    notes += [*_age_notes(ages), *_misfits(counts), HELD_ALWAYS]
    parameters = _parameters(found, has_life=network.scenario.growth.curve is None)
    return RecordsFit(
        parameters=parameters,
        counts=counts,
        ages=ages,
        forecast=forecast,
        left_out=records.left_out,
        dispersion=found.dispersion,
        notes=tuple(notes),
        period=period,
        ages_at=records.ages_at,
        _scenario=study,
        _estimates=estimates,
    )


def _calibrate(
    network: Network, histories: dict[int, History], hold: Collection[str]
) -> tuple[Calibration, list[str]]:
    """Fit whatever these records can speak to, and say why the rest is held."""
    free, notes = set(PARAMETERS) - set(hold), []
    known = [history for index, history in histories.items() if network.aged[index]]
    if not any(history.counts.any() for history in known):
        free -= {"shape", "scale_mgt"}
        notes.append(
            "No defect is on rail of known age, so shape and scale_mgt are held. The effective "
            "ages are right only for those values."
        )
        # The share of defects that break hardly depends on age, so rough ages serve to fit life.
        known = list(_aged(histories, _infer_ages(network, histories)).values())
    for at, kind in enumerate(KINDS):
        if not any(history.counts[:, at].any() for history in known):
            free.discard("life_mgt")
            absent = not any(history.counts[:, at].any() for history in histories.values())
            notes.append(_WHY_ABSENT[kind] if absent else _WHY_VAGUE["life_mgt"])
    if network.scenario.growth.curve:
        free.discard("life_mgt")
        notes.append("The scenario's growth.curve takes the place of life_mgt, and is not fitted.")
    fit = calibration.calibrate(known, free)
    notes += [_WHY_VAGUE[name] for name in fit.vague]
    if len(known) < calibration.ENOUGH_SEGMENTS:
        notes.append(
            f"With only {counted(len(known), 'segment')} in the fit, lasting differences between "
            "segments cannot be measured, and the intervals may be too narrow."
        )
    return fit, notes


def _infer_ages(network: Network, histories: dict[int, History]) -> dict[int, Estimate]:
    return {i: calibration.effective_age(h) for i, h in histories.items() if not network.aged[i]}


def _aged(histories: dict[int, History], ages: dict[int, Estimate]) -> dict[int, History]:
    histories = dict(histories)
    for index, age in ages.items():
        model = histories[index].model
        model = replace(model, traffic=replace(model.traffic, rail_age_mgt=age.value))
        histories[index] = replace(histories[index], model=model)
    return histories


def _parameters(fit: Calibration, has_life: bool) -> pd.DataFrame:
    rows = [
        (name, *estimate, "fitted")
        if name in fit.fitted
        else (name, float(f"{estimate.value:.12g}"), math.nan, math.nan, "held")
        for name, estimate in fit.estimates().items()
        if has_life or name != "life_mgt"
    ]
    return pd.DataFrame(rows, columns=["parameter", "estimate", "low", "high", "standing"])


def _forecast(network: Network, fit: Calibration, traffic: list[Traffic]) -> pd.DataFrame:
    miles = sum(segment.line.miles for segment in network.segments)
    ahead = [
        History(
            replace(exact_model(segment), traffic=each),
            segment.line.miles / miles,
            np.zeros((1, 2)),
            np.ones((1, 2, 12)),
        )
        for segment, each in zip(network.segments, traffic, strict=True)
    ]
    rows = [(kind, *rate) for kind, rate in zip(KINDS, fit.totals(ahead), strict=True)]
    forecast = pd.DataFrame(rows, columns=["kind", "per_mile", "low", "high"])
    if set(fit.fitted) <= {"life_mgt"}:  # nothing then carries the uncertainty of the level
        forecast[["low", "high"]] = math.nan
    return forecast


def _ages(
    network: Network, histories: dict[int, History], inferred: dict[int, Estimate], years: float
) -> pd.DataFrame:
    """The effective ages, so many `years` after the first 1 January."""
    rows = []
    for index, age in inferred.items():
        history = histories[index]
        ages_mgt = np.maximum(np.array(age) + carried_mgt(history.model.traffic, years), 0)
        rows.append((network.table.ids[index], int(history.counts.sum()), *ages_mgt))
    return pd.DataFrame(rows, columns=["segment", "defects", "rail_age_mgt", "low", "high"])


def _age_notes(ages: pd.DataFrame) -> Iterator[str]:
    if len(quiet := ages["segment"][ages["defects"] == 0]):
        yield (
            f"With no age and no defects, {listed(quiet, 3)} can only be taken for new rail, "
            "which may understate the risk there; enter an age if you can."
        )
    if len(unbounded := ages["segment"][np.isinf(ages["high"].astype(float))]):
        yield f"The counts set no upper limit to the age of {listed(unbounded, 3)}."


def _misfits(counts: pd.DataFrame) -> Iterator[str]:
    """Say where the records hold many more defects than the fitted model can account for."""
    # Tests by tonnage are fitted over all years together, so their single years prove nothing.
    segments = counts.groupby("segment", sort=False)
    totals = segments[COUNTS].sum()
    seen, fitted = (totals[f"detected{end}"] + totals[f"service{end}"] for end in ("", "_fitted"))
    rare = fitted < 0.05
    if _far_above(seen[rare].sum(), fitted[rare].sum()):
        yield (
            f"The log has {counted(seen[rare].sum(), 'defect')} where the fit expects almost none "
            f"({listed(totals.index[rare & (seen > 0)], 3)}). Check those lengths and ages."
        )
    # Going by each segment's own total keeps a merely bad segment from counting as a misfit.
    share = (totals["service_fitted"] / fitted).dropna()
    safest = share.index[share <= share.median()]
    breaks, expected = totals["service"][safest].sum(), (share * seen)[safest].sum()
    if _far_above(breaks, expected):
        yield (
            f"The best-tested half of the segments had {counted(breaks, 'break')} where the fit "
            f"expects {expected:,.1f}, so it overstates what more tests would gain. Try "
            "the field model, growth.scatter, or a lower detection.ceiling."
        )


def _far_above(seen: int, expected: float) -> bool:
    return seen > 1.5 * expected and stats.poisson.sf(seen - 1, expected) < 0.001
