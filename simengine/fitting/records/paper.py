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
from simengine.batch.progress import progress_bar
from simengine.errors import InputError, listed
from simengine.expectation.exact import exact_model
from simengine.fitting.records.fitted_scenario import Estimates, fitted_scenario
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.network import KEYS
from simengine.fitting.records.reading.records import Records, carried_mgt, count_table
from simengine.fitting.records.result import AGE_COLUMNS, COUNTS, PARAMETER_COLUMNS, RecordsFit
from simengine.present.rounding import counted
from simengine.scenario.cases import resolve
from simengine.scenario.plausibility import warn_if_implausible

HELD_ALWAYS = (
    "No log can tell life_mgt from the quality of testing, or scale_mgt from rails_per_mile: the "
    "estimates hold for the scenario's [detection], seasons and scatter."
)
_WHY_UNIDENTIFIED = {
    "shape": "The records cannot identify shape, which needs many defects over a wide range of "
    "rail ages. It is held, and scale_mgt and its interval are right only for that shape.",
    "life_mgt": "The records cannot identify life_mgt, which needs enough of both breaks and "
    "detections. It is held.",
}
_WHY_ABSENT = {
    "service": "The log has no breaks, so it is assumed to omit them, and life_mgt is held.",
    "detected": "The log has no detected defects, so it is assumed to omit them, and life_mgt is "
    "held. The fitted formation then depends heavily on that life.",
}


def fit(records: Records, hold: Collection[str], progress: bool) -> RecordsFit:
    """Fit the paper model, and infer the age of each segment that has none."""
    try:
        with progress_bar(0, None, progress, "Fitting"):
            found, notes = _calibrate(records, hold)
            histories = {index: found.applied(each) for index, each in records.histories.items()}
            records, inferred = _with_inferred_ages(replace(records, histories=histories))
            expected = calibration.expected_counts([*records.histories.values()])
            counts = count_table(records, expected)
            forecast = _forecast(records, found)
        at = [PARAMETERS.index(name) for name in found.fitted]
        estimates = Estimates(
            values={KEYS[name]: value for name, value in found.values.items()},
            fitted=tuple(KEYS[name] for name in found.fitted),
            log_covariance=found.log_covariance[np.ix_(at, at)],
            lognormal_excess=found.lognormal_excess,
        )
        study = fitted_scenario(records, estimates, {})
    except ValueError as error:
        raise InputError(
            f"the records cannot be fitted: {error}. Check the units of miles, annual_mgt and "
            "rail_age_mgt, and the period"
        ) from None
    warn_if_implausible(resolve(study))
    ages = _ages(records, inferred)
    return RecordsFit(
        parameters=_parameters(found, has_life=study.growth.curve is None),
        counts=counts,
        ages=ages,
        forecast=forecast,
        left_out=records.left_out,
        dispersion=found.dispersion,
        notes=(*notes, *_age_notes(ages), *_misfits(counts), HELD_ALWAYS),
        period=records.period,
        ages_at=records.ages_at,
        _scenario=study,
        _estimates=estimates,
    )


def _calibrate(records: Records, hold: Collection[str]) -> tuple[Calibration, list[str]]:
    """Fit the parameters that the records can identify, and explain why others are held."""
    network, histories = records.network, records.histories
    free, notes = set(PARAMETERS) - set(hold), []
    known = [history for index, history in histories.items() if network.aged[index]]
    if not any(history.counts.any() for history in known):
        free -= {"shape", "scale_mgt"}
        notes.append(
            "No defect is on rail of known age, so shape and scale_mgt are held. The effective "
            "ages are right only for those values."
        )
        # The share of defects that break hardly depends on age, so rough ages serve to fit life.
        known = list(_with_inferred_ages(records)[0].histories.values())
    for at, kind in enumerate(KINDS):
        if not any(history.counts[:, at].any() for history in known):
            free.discard("life_mgt")
            absent = not any(history.counts[:, at].any() for history in histories.values())
            notes.append(_WHY_ABSENT[kind] if absent else _WHY_UNIDENTIFIED["life_mgt"])
    if network.scenario.growth.curve:
        free.discard("life_mgt")
        notes.append("The scenario's growth.curve takes the place of life_mgt, and is not fitted.")
    fit = calibration.calibrate(known, free)
    notes += [_WHY_UNIDENTIFIED[name] for name in fit.vague]
    if len(known) < calibration.ENOUGH_SEGMENTS:
        notes.append(
            f"With only {counted(len(known), 'segment')} in the fit, lasting differences between "
            "segments cannot be measured, and the intervals may be too narrow."
        )
    return fit, notes


def _with_inferred_ages(records: Records) -> tuple[Records, dict[int, Estimate]]:
    """Give each segment of unknown age its effective age. Also return those ages, by index."""
    histories, ages_mgt, inferred = dict(records.histories), list(records.ages_mgt), {}
    for index, history in records.histories.items():
        if not records.network.aged[index]:
            inferred[index] = calibration.effective_age(history)
            ages_mgt[index] = inferred[index].value
            traffic = replace(history.model.traffic, rail_age_mgt=ages_mgt[index])
            histories[index] = replace(history, model=replace(history.model, traffic=traffic))
    return replace(records, histories=histories, ages_mgt=ages_mgt), inferred


def _parameters(fit: Calibration, has_life: bool) -> pd.DataFrame:
    rows = [
        (name, *estimate, "fitted")
        if name in fit.fitted
        else (name, float(f"{estimate.value:.12g}"), math.nan, math.nan, "held")
        for name, estimate in fit.estimates().items()
        if has_life or name != "life_mgt"
    ]
    return pd.DataFrame(rows, columns=PARAMETER_COLUMNS)


def _forecast(records: Records, fit: Calibration) -> pd.DataFrame:
    segments, ahead = records.network.segments, []
    miles = sum(segment.line.miles for segment in segments)
    for segment, traffic in zip(segments, records.next_traffic, strict=True):
        model, weight = replace(exact_model(segment), traffic=traffic), segment.line.miles / miles
        ahead.append(History(model, weight, np.zeros((1, 2)), np.ones((1, 2, 12))))
    rows = [(kind, *rate) for kind, rate in zip(KINDS, fit.totals(ahead), strict=True)]
    forecast = pd.DataFrame(rows, columns=["kind", "per_mile", "low", "high"])
    if set(fit.fitted) <= {"life_mgt"}:  # the overall rate then has no estimated error
        forecast[["low", "high"]] = math.nan
    return forecast


def _ages(records: Records, inferred: dict[int, Estimate]) -> pd.DataFrame:
    """Tabulate the effective ages on the date `records.ages_at`."""
    rows, years = [], records.period.years_to(records.ages_at)
    for index, age in inferred.items():
        history = records.histories[index]
        ages_mgt = np.maximum(np.array(age) + carried_mgt(history.model.traffic, years), 0)
        rows.append((records.network.table.ids[index], int(history.counts.sum()), *ages_mgt))
    return pd.DataFrame(rows, columns=AGE_COLUMNS)


def _age_notes(ages: pd.DataFrame) -> Iterator[str]:
    if len(quiet := ages["segment"][ages["defects"] == 0]):
        yield (
            f"With no age and no defects, {listed(quiet, 3)} must be treated as new rail, "
            "which may understate the risk there; enter an age if you can."
        )
    if len(unbounded := ages["segment"][np.isinf(ages["high"].astype(float))]):
        yield f"The counts set no upper limit to the age of {listed(unbounded, 3)}."


def _misfits(counts: pd.DataFrame) -> Iterator[str]:
    """Yield a note wherever the records have many more defects than the fit expects."""
    # Use totals, because segments tested by tonnage are fitted over all years together.
    segments = counts.groupby("segment", sort=False)
    totals = segments[COUNTS].sum()
    seen, fitted = (totals[f"detected{end}"] + totals[f"service{end}"] for end in ("", "_fitted"))
    rare = fitted < 0.05
    if _far_above(seen[rare].sum(), fitted[rare].sum()):
        yield (
            f"The log has {counted(seen[rare].sum(), 'defect')} where the fit expects almost none "
            f"({listed(totals.index[rare & (seen > 0)], 3)}). Check those lengths and ages."
        )
    # Condition on each segment's total, so that a high defect rate alone is not a misfit.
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
