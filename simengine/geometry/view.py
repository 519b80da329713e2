"""The views of a geometry fit, and of its scores on other tags."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simengine
from analytic.geometry.deterioration import POOLED
from simengine.errors import listed
from simengine.geometry.evaluation import GeometryEvaluation
from simengine.geometry.fitting import GeometryFit
from simengine.present.document import Column, Document, Heading, KeyFigure, Part, Plot, Table
from simengine.present.rounding import figure, percent, whole

_HORIZON_DAYS = 90
_SHARE, _THOUSANDTHS = partial(percent, decimals=1), "{:.3f}".format
_COEFFICIENTS = [
    Column("Term", "term"),
    Column("Coefficient", "value", _THOUSANDTHS),
    Column("Standard error", "standard_error", _THOUSANDTHS),
]
_CONDITIONAL = (
    "A chance of turning red is for a tag that is read again. It leaves out defects that were "
    "repaired or vanished."
)


def fit_document(fit: GeometryFit) -> Document:
    sections = _answer, _turning, _log_rates, _derailment, _limits, _data
    parts = [part for section in sections for part in section(fit)]
    return Document("Track geometry", f"fitted to {Path(fit.source).name}", parts)


def evaluation_document(evaluation: GeometryEvaluation) -> Document:
    red, scores = evaluation.turned_red, evaluation.scores
    parts = [
        *_turned_red(len(red), red.mean(), scores, "On these tags"),
        Heading("Scores"),
        Plot(evaluation.plot, "Ideal: the diagonal."),
        _scores(scores),
    ]
    return Document("Track geometry", "forecasts of turning red, against what happened", parts)


def _turned_red(pairs: int, share: float, scores: pd.DataFrame, where: str) -> Iterator[Part]:
    yield f"Of {pairs:,} yellow tags that were read again, {share:.1%} had turned red."
    yield KeyFigure(percent(share), "of yellow tags turned red")
    if not scores.empty:
        loss = (scores["brier"] * scores["pairs"]).groupby(scores["model"]).sum()
        if loss["constant"] > 0:
            gain = 1 - loss["default"] / loss["constant"]
            size, change = percent(abs(gain)), "less" if gain >= 0 else "more"
            yield (
                f"{where}, the default model has {size} {change} squared error than giving every "
                "tag the same chance."
            )
            yield KeyFigure(size, f"{change} error than a constant chance")
    yield _CONDITIONAL


def _scores(scores: pd.DataFrame) -> Table:
    # Each constant row comes after the models that it is compared with, except for Table 2.
    constant = scores["brier"].where(scores["model"] == "constant").bfill().ffill()
    columns = [
        Column("Line left out", "line") if "line" in scores else None,
        Column("Model", "model"),
        Column("Pairs", "pairs", whole),
        Column("Predicted", "predicted", _SHARE),
        Column("Turned red", "observed", _SHARE),
        Column("Brier score", "brier", "{:.4f}".format),
        Column("Gain", 1 - scores["brier"] / constant, "{:+.1%}".format),
        Column("AUC", "auc", _THOUSANDTHS),
    ]
    caption = (
        "A lower Brier score is better; the gain is over the constant's. The paper is He et al. "
        "(2012)."
    )
    return Table(scores, columns, caption)


def _answer(fit: GeometryFit) -> Iterator[Part]:
    turning, where = fit.model.turn_red, "On lines that it was not fitted to"
    yield from _turned_red(turning.pairs, turning.share_red, fit.held_out, where)
    if not (risk := fit.model.derailment):
        yield "No derailment risk was fitted: that takes derailment records, or a derailment rate."
        return
    clear = f"{figure(-100 * math.expm1(-risk.baseline(_HORIZON_DAYS)), 2)}%"
    uncovered = risk.uncovered(fit.defect_types)
    raising = listed(sorted(set(fit.defect_types) - set(uncovered)), 16)
    yield (
        f"A section without tags has a {clear} chance of a derailment in {_HORIZON_DAYS} days. "
        f"Types of yellow tag that raise it: {raising or 'none'}."
    )
    yield KeyFigure(clear, f"chance of a derailment in {_HORIZON_DAYS} days, with no tags")
    if uncovered:
        published = fit.residuals is None
        why = "Table 3 does not cover" if published else "No significant effect was found for"
        yield (
            f"{why} {listed(uncovered, 16)}, so the model credits their repair with no derailment "
            "risk. This does not mean that they are safe."
        )


def _turning(fit: GeometryFit) -> Iterator[Part]:
    yield Heading("Turning red")
    if not fit.held_out.empty:
        yield Plot(lambda: simengine.plot_held_out(fit), "Each line is forecast from the others.")
        yield _scores(fit.held_out)
    terms = fit.estimates.query("part == 'default'")
    terms = terms.assign(term=(terms["group"] + " " + terms["term"]).str.strip())
    yield Table(terms, _COEFFICIENTS, "The default model: log-odds of turning red.")


def _log_rates(fit: GeometryFit) -> Iterator[Part]:
    rates = fit.model.log_rates
    pooled_used = not rates.keys() >= set(fit.defect_types)
    rows = []
    for kind, rate in rates.items():
        slopes = "".join(f" {value:+.3g} {name}" for name, value in rate.mean.coefficients.items())
        if kind != POOLED or pooled_used:
            rows.append((kind, f"{rate.mean.intercept:.2f}{slopes}", rate.sigma, rate.pairs))
    formats = {"Type": str, "Log of daily relative growth": str, "Sigma": "{:.2f}".format}
    if rows:
        yield _table(rows, formats | {"Pairs that rose": whole}, "The model of He et al. (2012).")


def _derailment(fit: GeometryFit) -> Iterator[Part]:
    if not (risk := fit.model.derailment):
        return
    yield Heading("Derailment risk")
    yield f"Source: {risk.source}."
    if fit.residuals is not None:
        caption = "If the model fits, the estimate follows the diagonal."
        yield Plot(fit.plot, caption)
    terms = fit.estimates.query("part == 'derailment' and value != 0")
    if len(terms := terms[terms["group"].isin([*fit.defect_types, ""])]):
        ratio = Column("Hazard ratio", np.exp(terms["value"].clip(upper=700)), "{:.3g}".format)
        caption = (
            "numCII is a section's number of yellow tags of a type, and amp90 their 90th "
            "percentile in inches. Each unit multiplies the risk by the hazard ratio."
        )
        yield Table(terms, [*_COEFFICIENTS, ratio], caption)


def _limits(fit: GeometryFit) -> Iterator[Part]:
    marks = {"given": "", "inferred": " *"}
    cells: dict[str, dict[str, str]] = {}
    for limit in sorted(fit.model.limits, key=lambda limit: limit.track_class or 0):
        grade = "Any class" if limit.track_class is None else f"Class {limit.track_class}"
        shown = f"{limit.limit_inches:.3f}{marks.get(limit.source, ' ?')}"
        cells.setdefault(grade, {})[limit.defect_type] = shown
    sources, notes = {limit.source for limit in fit.model.limits}, []
    if "inferred" in sources:
        notes.append("* Inferred from the tags; you may give a table of your own limits.")
    if sources - set(marks):
        notes.append("? Only a bound, as the tags are all of one colour; give the limit.")
    rows = pd.DataFrame(cells, list(fit.defect_types)).reset_index(names="Type")
    yield Heading("Where red begins, in inches")
    yield Table(rows, [Column(name, name) for name in rows.columns], " ".join(notes))


def _data(fit: GeometryFit) -> Iterator[Part]:
    rows = []
    for stage, counts in fit.counts.items():
        dropped = {why: count for why, count in counts.items() if why != "read"}
        reasons = "; ".join(f"{n:,} {why}" for why, n in dropped.items()) or "none"
        name = stage.replace("readings", "readings of a lot")
        rows.append((name, counts["read"], counts["read"] - sum(dropped.values()), reasons))
    yield Heading("The data")
    yield _table(rows, {"Data": str, "Rows": whole, "Used": whole, "Left out": str})
    if not (total := sum(fit.follow_up.values())):
        yield "With a table of inspections, the defects that were repaired or vanished are counted."
        return
    outcomes = [(outcome, count, count / total) for outcome, count in fit.follow_up.items()]
    yield _table(outcomes, {"Outcome of yellow readings": str, "Readings": whole, "Share": _SHARE})


def _table(rows: Sequence[tuple], formats: dict[str, Any], caption: str = "") -> Table:
    """`formats` maps each heading to the function that writes its cells."""
    columns = [Column(heading, heading, write) for heading, write in formats.items()]
    return Table(pd.DataFrame(rows, columns=list(formats)), columns, caption)
