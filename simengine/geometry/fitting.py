"""Fit the deterioration and derailment models to a railroad's tables."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pydantic

from analytic.geometry.cox import fit_cox, section_records, with_derailments
from analytic.geometry.deterioration import POOLED, fit_log_rates
from analytic.geometry.limits import Limit, complete_limits, with_limits
from analytic.geometry.linear import Linear
from analytic.geometry.preparation import Prepared, prepare
from analytic.geometry.published import table_3_clear_miles
from analytic.geometry.runs import follow_up
from analytic.geometry.turning import fit_turn_red
from simengine.errors import InputError, as_input_error, warn
from simengine.geometry.evaluation import checksums, forecast
from simengine.geometry.inputs import Inputs
from simengine.geometry.model import GeometryModel
from simengine.present.result import Result, keeps_warnings
from simengine.tables.model_files import load_model, save_model

_FEW_PAIRS, _MAX_LINES_HELD_OUT = 200, 12
_MAX_CHECKSUMS = 500


@dataclass(frozen=True, repr=False)
class GeometryFit(Result):
    """A fitted geometry model and its diagnostics, from `fit_geometry`.

    Attributes
    ----------
    source : str
        The name of the defects table.
    model : GeometryModel
        The fitted model.
    defect_types : tuple of str
        The defect types in the data.
    counts : dict
        For each table and stage, the number of rows `read` and the numbers dropped, by reason.
    follow_up : dict of str to int
        Yellow readings, counted by what the next run found. Empty without inspections.
    held_out : DataFrame
        Each line's scores for a model fitted to the other lines. Empty if there is one line.
    residuals : DataFrame or None
        The Cox-Snell `residual` of each section and run, and whether it `derailed`.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> fit.defect_types
    ('DIP', 'GAGE_W1', 'SURFACE', 'XLEVEL')
    """

    source: str
    model: GeometryModel
    defect_types: tuple[str, ...]
    counts: dict[str, dict[str, int]]
    follow_up: dict[str, int]
    held_out: pd.DataFrame
    residuals: pd.DataFrame | None

    _view = "simengine.geometry.view:fit_document"
    _plot = "simengine.geometry.plots:plot_fit"

    @property
    def estimates(self) -> pd.DataFrame:
        """All counts, limits, coefficients and scores, with one in each row."""
        columns = ["part", "group", "term", "value", "standard_error"]
        return pd.DataFrame(self._rows(), columns=columns)

    def _rows(self) -> Iterator[tuple]:
        model = self.model
        for stage, counts in {**self.counts, "follow-up": self.follow_up}.items():
            yield from (("count", stage, *item, None) for item in counts.items())
        for limit in model.limits:
            grade = "any class" if limit.track_class is None else f"class {limit.track_class}"
            yield "limit", limit.defect_type, f"{grade}, {limit.source}", limit.limit_inches, None
        yield from _terms("default", "", model.turn_red.log_odds)
        for kind, offset in model.turn_red.type_offsets.items():
            yield "default", kind, "offset", offset, None
        for kind, rate in model.log_rates.items():
            yield from _terms("paper", kind, rate.mean)
            yield "paper", kind, "sigma", rate.sigma, None
        if risk := model.derailment:
            for each in risk.covariates:
                estimate = each.coefficient, each.standard_error
                yield "derailment", each.defect_type, each.name, *estimate
            yield "derailment", "", "monthly_mgt", risk.per_monthly_mgt, None
        for row in self.held_out.to_dict("records"):
            line, name = row.pop("line"), row.pop("model")
            yield from ((f"held out, {name}", line, *item, None) for item in row.items())


def _terms(part: str, group: str, linear: Linear) -> Iterator[tuple]:
    for term, value in {"intercept": linear.intercept, **linear.coefficients}.items():
        yield part, group, term, value, linear.standard_errors.get(term)


@keeps_warnings
def fit_geometry(
    defects: Any,
    tonnage: Any = None,
    inspections: Any = None,
    derailments: Any = None,
    *,
    limits: Any = None,
    derailment_rate: float | None = None,
    names: Mapping[str, str] | None = None,
) -> GeometryFit:
    """Fit models of tag deterioration and derailment risk to geometry-car records.

    This fits the models of He et al. (2012), and the default model of turning red. Without
    `derailments` or `derailment_rate`, the model has no derailment risk.

    Parameters
    ----------
    defects : str, path or DataFrame
        The red and yellow tags: `milepost`, `date`, `defect_type`, `priority` and
        `amplitude_inches`.
    tonnage : str, path or DataFrame, optional
        Monthly traffic in MGT, by milepost range.
    inspections : str, path or DataFrame, optional
        The milepost ranges that each run of the geometry car covered.
    derailments : str, path or DataFrame, optional
        Derailments by `milepost` and `date`, to fit a Cox model.
    limits : str, path or DataFrame, optional
        The `limit_inches` at which each `defect_type` is red. By default, inferred from the tags.
    derailment_rate : float, optional
        Derailments per track-mile per year, to scale the paper's Table 3 instead of fitting.
    names : mapping of str to str, optional
        Your header for a column, such as ``{"date": "RUN_DAY", "tonnage.month": "MO"}``.

    Returns
    -------
    GeometryFit

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> limits = fit.estimates.query("part == 'limit'")
    """
    if derailments is not None and derailment_rate is not None:
        raise InputError("give derailment records or a derailment rate, not both")
    inputs = Inputs(defects, tonnage, inspections, derailments, limits, names)
    prepared = prepare(inputs.tags, inputs.tonnage, inputs.inspections)
    with as_input_error(f"{inputs.source}: ", ". Give the tags of more runs"):
        model = _deterioration(inputs.tags, prepared.pairs, inputs.limits)
    _warn_if_implausible(inputs, prepared, model)

    dated = [rows["date"].max() for rows in (prepared.days, inputs.derailments) if rows is not None]
    records = section_records(prepared, inputs.tonnage, max(dated))
    model = replace(
        model,
        table_3_clear_miles=table_3_clear_miles(records),
        runs_from_inspections=inspections is not None,
        fitted_pairs=tuple(checksums(prepared.pairs)[:_MAX_CHECKSUMS]),
    )
    counts = {**inputs.counts, "readings": {"read": len(prepared.readings), **prepared.unpaired}}
    residuals, runs = None, inputs.inspections
    if inputs.derailments is not None:
        records, unused = with_derailments(records, inputs.derailments)
        counts["derailments"] |= unused
        with as_input_error(after="; give a `derailment_rate` instead, for Table 3"):
            risk, residuals = fit_cox(records)
        model = replace(model, derailment=risk)
    elif derailment_rate is not None:
        model = model.at_derailment_rate(derailment_rate)
    if model.derailment and inspections is None:
        warn("without `inspections`, runs that found no tag are missing from the derailment risk")
    return GeometryFit(
        source=inputs.source,
        model=model,
        defect_types=tuple(sorted(set(inputs.tags["defect_type"]))),
        counts={stage: {why: n for why, n in its.items() if n} for stage, its in counts.items()},
        follow_up={} if runs is None else follow_up(prepared.readings, runs),
        held_out=_held_out(inputs, prepared.pairs),
        residuals=residuals,
    )


def save_geometry_model(
    fit: GeometryFit | GeometryModel, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Save a geometry model as JSON.

    Parameters
    ----------
    fit : GeometryFit or GeometryModel
        The fit or model to save.
    path : str or path
        The file to write.
    force : bool
        Replace an existing file.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> simengine.save_geometry_model(fit, "geometry.json", force=True)
    """
    model = fit if isinstance(fit, GeometryModel) else fit.model
    save_model("geometry", pydantic.TypeAdapter(GeometryModel).dump_python(model), path, force)


def load_geometry_model(path: str | os.PathLike[str]) -> GeometryModel:
    """Load a geometry model.

    Parameters
    ----------
    path : str or path
        A file written by `save_geometry_model` or ``simengine geometry fit``.

    Returns
    -------
    GeometryModel

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> simengine.save_geometry_model(fit, "geometry.json", force=True)
    >>> simengine.load_geometry_model("geometry.json") == fit.model
    True
    """
    return load_model("geometry", GeometryModel, path)


def _deterioration(
    tags: pd.DataFrame, pairs: pd.DataFrame, given: tuple[Limit, ...]
) -> GeometryModel:
    limits = complete_limits(tags, given)
    pairs = with_limits(pairs, limits)
    fits = fit_turn_red(pairs), fit_log_rates(pairs)
    return GeometryModel(limits, *fits, None, table_3_clear_miles=1.0, runs_from_inspections=False)


def _held_out(inputs: Inputs, pairs: pd.DataFrame) -> pd.DataFrame:
    """Cross-validate by line, leaving out in turn each of the lines with the most pairs."""
    tags, rows = inputs.tags, []
    for line in sorted(pairs["line"].value_counts().index[:_MAX_LINES_HELD_OUT]):
        own_tags, own_pairs = tags["line"] == line, pairs["line"] == line
        try:
            model = _deterioration(tags[~own_tags], pairs[~own_pairs], inputs.limits)
        except ValueError:  # the other lines have too few pairs
            continue
        unseen = with_limits(pairs[own_pairs], complete_limits(tags[own_tags], model.limits))
        rows += [{"line": line, **row} for row in forecast(model, unseen).scores.to_dict("records")]
    return pd.DataFrame(rows)


def _warn_if_implausible(inputs: Inputs, prepared: Prepared, model: GeometryModel) -> None:
    pairs = prepared.pairs
    if len(pairs) < _FEW_PAIRS:
        warn(f"only {len(pairs)} yellow tags were read again, so the probabilities are imprecise")
    if POOLED not in model.log_rates:
        warn("too few defects grew to fit the paper's regression, so a constant is used instead")
    if inputs.tonnage is not None and (lacking := pairs["monthly_mgt"].isna().sum()):
        warn(f"{lacking:,} of {len(pairs):,} pairs have no tonnage, so they use the mean traffic")
    tags = with_limits(inputs.tags, model.limits)
    over = tags["amplitude_inches"] - tags["limit_inches"]
    if (wrong := over.where(~tags["red"], -over) > 0).mean() > 0.05:
        warn(
            f"{wrong.sum():,} of {len(tags):,} tags are on the wrong side of their limit; check "
            "the limits, and that the tags have a track class"
        )
