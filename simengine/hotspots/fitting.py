"""Fit the logistic model to a table of lots."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytic.logistic import fitting
from analytic.logistic.design import SeparationError
from analytic.logistic.fitting import Method, fit_logistic
from analytic.logistic.model import Array, Mask
from analytic.logistic.published import SCHAFER_BARKAN
from simengine.errors import InputError, as_input_error, listed, suggestion, warn
from simengine.hotspots.columns import COLUMNS, SUBSTITUTES, read_miles, read_variable, source_of
from simengine.present.result import Result, keeps_warnings
from simengine.present.rounding import counted
from simengine.tables import Table, read_table
from simengine.tables.headers import Headers, folded
from simengine.units.shown import LENGTH, shown_name

_OUTCOME = "failed"
_OUTCOME_ALIASES = ["failure", "service failure", "service failures", "broken rail", "breaks"]
_LABELS = {"segment", "id", "lot", "lotid", "location", "milepost", "mp", ""}  # never variables
_LABELS |= {"prefix", "suffix"}
_LENGTHS = ("miles", "km", "milepost_start", "milepost_end")
_MAX_PLAUSIBLE_PREVALENCE = 0.2  # no whole network of short lots has this share of failures


@dataclass(frozen=True, repr=False)
class LogisticFit(Result, fitting.LogisticFit):
    """A logistic model fitted to lots of track, from `fit_hotspots`.

    Attributes
    ----------
    model : LogisticModel
        The model, fitted to the training sample and corrected to `prevalence`.
    method : Method
        How the lots were sampled and the terms selected.
    coefficients : DataFrame
        Each term's coefficient, standard error, 95% interval, odds ratio and p-value.
    steps : DataFrame
        The terms added or removed at each step of the selection.
    training, held_out : Assessment
        The performance on each sample. `held_out` is None if no rows were held out.
    training_rows, held_out_rows : ndarray
        The positions of each sample's rows, among the complete rows of the table.
    rows, failures : int
        The number of complete rows, and the number of them that failed.
    prevalence : float
        The share of the network's lots that failed.
    sample_intercept : float
        The intercept before the correction to `prevalence` (Z in Schafer and Barkan 2008).
    implied_prevalence : float
        The model's mean probability on the held-out rows, weighted to the network.
    notes : tuple of str
        Terms that were left out, and warnings about the fit.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("hotspots", force=True)
    >>> fit = simengine.fit_hotspots(
    ...     "hotspots-lots.csv", prevalence=0.0096, lot_miles=0.01, period_years=4
    ... )
    >>> fit.performance["sample"].tolist()
    ['training', 'held out']
    """

    _view = "simengine.hotspots.view:fit_document"
    _plot = "simengine:plot_roc_and_calibration"


@keeps_warnings
def fit_hotspots(
    source: Any,
    *,
    variables: Collection[str] = (),
    exclude: Collection[str] = (),
    names: Mapping[str, str] | None = None,
    prevalence: float | None = None,
    lot_miles: float | None = None,
    period_years: float | None = None,
    **method: Any,
) -> LogisticFit:
    """Fit a logistic model of broken rails to your records, as Schafer and Barkan (2008) did.

    Parameters
    ----------
    source : str, path or DataFrame
        A row per lot (a short length of track), with `failed` and the candidate variables.
    variables : collection of str
        The columns to try. By default, all except ids and lengths.
    exclude : collection of str
        The columns not to try.
    names : mapping of str to str, optional
        Your header for a column, such as ``{"failed": "BROKE"}``.
    prevalence : float, optional
        The share of the network's lots that failed. Give it if the table is only a sample.
    lot_miles : float, optional
        The length of a lot in miles, if the table has no lengths. By default 0.01, with a warning.
    period_years : float, optional
        The years that the records span. By default 4, with a warning.
    **method
        The fields of `analytic.logistic.fitting.Method`, such as `selection` and `seed`.

    Returns
    -------
    LogisticFit

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("hotspots", force=True)
    >>> fit = simengine.fit_hotspots(
    ...     "hotspots-lots.csv", prevalence=0.0096, lot_miles=0.01, period_years=4
    ... )
    >>> fit.model.coefficients["bridge"] > 0
    True
    """
    with as_input_error():
        chosen = Method(**method)
    columns = COLUMNS | {_OUTCOME: _OUTCOME_ALIASES}
    table = read_table(source, columns, required=[_OUTCOME], names=names)
    candidates = _candidates(table, Headers(columns, names or {}), variables, exclude)
    frame = pd.DataFrame({name: _candidate(table, name) for name in candidates})
    breaks = read_variable(table, _OUTCOME)
    table.refuse((breaks < 0) | (breaks % 1 > 0), "write yes, no or a count of breaks", _OUTCOME)
    failed, miles = np.minimum(breaks, 1), _lengths(table, lot_miles)
    whole = _complete_rows(table, frame.assign(**{_OUTCOME: failed}))
    if prevalence is None and not whole.all():  # rows with gaps are still part of the network
        prevalence = float(np.nanmean(failed))
    if period_years is None:
        period_years = SCHAFER_BARKAN.period_years
        warn(f"assumed that the records span {period_years:g} years; give `period_years`")
    try:
        fit = fit_logistic(
            frame[whole],
            failed[whole],
            chosen,
            miles=miles[whole],
            period_years=period_years,
            prevalence=prevalence,
            name=f"fitted to {Path(table.name).name}",
        )
    except SeparationError as error:
        raise InputError(
            f"{table.name}: {error}. A column may record the break itself, or be too rare to "
            f'judge; add records, or use `exclude=["{shown_name(error.terms[0])}"]`'
        ) from None
    except ValueError as error:
        raise InputError(f"{table.name}: {error}") from None
    for note in fit.notes:
        warn(f"{table.name}: {note}")
    if fit.prevalence > _MAX_PLAUSIBLE_PREVALENCE:
        warn(
            f"{table.name}: the prevalence is {fit.prevalence:.0%}. If the rows are a sample, give "
            "the network's with `prevalence`, or scores will be far too high. If not, use shorter "
            "lots, since each counts one break at most."
        )
    return LogisticFit(**vars(fit))


def _candidates(
    table: Table, headers: Headers, wanted: Collection[str], exclude: Collection[str]
) -> list[str]:
    """The model's names for the candidate variables. Any spelling of a header is accepted."""
    derived = {column: name for name, (column, *_) in SUBSTITUTES.items()}
    metric = {twin.name: name for name in COLUMNS for twin in headers.twins(name)}
    not_variables = {*_LENGTHS, *derived, *metric}
    known = [name for name in COLUMNS if name not in not_variables and source_of(table, name)]
    others = [re.sub(r"\W+", "_", text.lower()).strip("_") for text in table.other_columns]
    present: dict[str, str] = {}
    for name in (*known, *others):
        if folded(name) in present and folded(name):
            raise InputError(f"{table.name}: two headers mean '{name}'; remove or rename one")
        present[folded(name)] = name

    def named(word: str) -> str:
        column = headers.column(word) or word
        for each in derived.get(column, column), metric.get(column):
            if each and (name := present.get(folded(each))):
                return name
        shown = list(map(shown_name, present.values()))
        hint = suggestion(word, shown) or f" It has {listed(shown, 12)}."
        raise InputError(f"{table.name} has no variable '{word}'.{hint}")

    usual = [name for key, name in present.items() if key not in _LABELS]
    unwanted = set(map(named, exclude))
    found = [name for name in dict.fromkeys(map(named, wanted)) or usual if name not in unwanted]
    if not found:
        raise InputError(f"{table.name} has no variable to fit; add columns that describe the lots")
    return found


def _candidate(table: Table, name: str) -> Array:
    shown = shown_name(name)
    with as_input_error(after=f'. To fit without it, use `exclude=["{shown}"]`'):
        values = read_variable(table, name)
    if np.isnan(values).all():
        raise InputError(f'{table.name}: {shown} is blank in every row; use `exclude=["{shown}"]`')
    return values


def _lengths(table: Table, lot_miles: float | None) -> Array:
    if (miles := read_miles(table)) is not None:
        if lot_miles is not None:
            raise InputError(f"{table.name} gives each row's length; leave out `lot_miles`")
        return miles
    if lot_miles is None:
        lot_miles = SCHAFER_BARKAN.lot_miles
        length = f"{LENGTH.written(lot_miles)} {LENGTH}"
        warn(f"assumed that each row is {length} long; give `lot_miles`")
    return np.full(len(table), lot_miles)


def _complete_rows(table: Table, frame: pd.DataFrame) -> Mask:
    gaps = frame.isna()
    whole = ~gaps.any(axis=1).to_numpy()
    if not whole.all():
        warn(
            f"{table.name}: left out {counted((~whole).sum(), 'row')} of {len(whole):,} "
            f"({frame[_OUTCOME][~whole].sum():,.0f} failed) for blank cells in "
            f"{listed(map(shown_name, frame.columns[gaps.any()]))}; the first is "
            f"{table.place(whole.argmin())}"
        )
    return whole
