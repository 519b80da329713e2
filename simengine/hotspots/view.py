"""The views of a ranking of segments, and of a logistic fit."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from analytic.logistic import SCHAFER_BARKAN
from simengine.errors import listed
from simengine.hotspots.fitting import LogisticFit
from simengine.hotspots.scoring import Hotspots
from simengine.hotspots.terms import shown_term, shown_terms
from simengine.present.document import (
    Background,
    Column,
    Document,
    Heading,
    KeyFigure,
    Part,
    Plot,
    Table,
    interval_columns,
)
from simengine.present.rounding import chance, counted, figure, percent, track_miles, whole
from simengine.units.shown import LENGTH, MILES, RATE

_SHARE = partial(percent, decimals=1)
_P_VALUE = Column("p", "p_value", lambda p: "<0.001" if p < 0.001 else f"{p:.3f}")
_ASSOCIATION = (
    "The model describes associations with broken rails, not causes. Changing a factor "
    "need not change the risk by as much."
)


def ranking_document(hotspots: Hotspots, *, top: int = 20) -> Document:
    rows, model = shown_terms(hotspots.ranking), hotspots.model
    years = counted(hotspots.horizon_years, "year")
    worst, rate = rows.iloc[0], figure(RATE(rows["service_per_mile"].iloc[0]))
    drivers = f" What raises its risk: {worst['drivers']}." if worst["drivers"] else ""
    published = (
        "The coefficients are published by Schafer and Barkan (2008), from one railroad. Yours "
        "may break more or less often, so the ranking is more reliable than the rates."
    )
    parts: list[Part] = [
        f"The riskiest segment is “{worst['segment']}”, with {rate} broken rails {RATE} and "
        f"year.{drivers}",
        total(hotspots),
        *_against_run(hotspots),
        KeyFigure(figure(hotspots.expected_breaks), f"broken rails in {years}"),
        KeyFigure(figure(_average(hotspots)), f"{RATE} and year, on average"),
        KeyFigure(rate, "on the riskiest segment"),
        Heading("The ranking"),
        Plot(partial(hotspots.plot, top=top), f"The highest risk {RATE}."),
        _ranking(hotspots, top),
        Heading("The model"),
        published if model == SCHAFER_BARKAN else None,
        _ASSOCIATION,
        Background(lambda: [_terms(hotspots)]),
    ]
    subtitle = f"{counted(len(rows), 'segment')}. Model: {model.name}"
    return Document("Broken-rail hot spots", subtitle, parts)


def total(hotspots: Hotspots) -> str:
    return (
        f"The line's {track_miles(hotspots.ranking['miles'].sum())} can expect "
        f"about {figure(hotspots.expected_breaks)} broken rails in "
        f"{counted(hotspots.horizon_years, 'year')}, or {figure(_average(hotspots))} {RATE} and "
        "year."
    )


def about_rate_factors(hotspots: Hotspots) -> str:
    level = "They average 1 by length, so the simulated total may move; `run` would hold it."
    if hotspots.beside:
        level = "They are scaled to keep the run's total of breaks."
    return f"Its rate factors are associations with defects and bridges, not causes. {level}"


def _average(hotspots: Hotspots) -> float:
    length = LENGTH(hotspots.ranking["miles"].sum())
    return hotspots.expected_breaks / length / hotspots.horizon_years


def _against_run(hotspots: Hotspots) -> Iterator[Part]:
    if not (run := hotspots.beside):
        return
    agreement = run.rank_correlation
    order = "" if math.isnan(agreement) else f" Their rank correlation is {agreement:.2f}."
    yield (
        f"On the {counted(hotspots.ranking['simulated_breaks'].count(), 'segment')} in both, the "
        f"model expects {figure(run.logistic_breaks)} broken rails and the run (case “{run.case}”) "
        f"{figure(run.simulated_breaks)}.{order} They need not agree: the model counts every kind "
        "of break under past testing, and the run counts the kinds that its scenario describes, "
        "under its own schedule."
    )


def _ranking(hotspots: Hotspots, top: int) -> Table:
    rate, unit = "simulated_service_per_mile", f"a {LENGTH}-year"
    simulated = [
        Column("Simulated", rate, unit=unit, error=f"{rate}_se"),
        Column("Its rank", "simulated_rank"),
    ]
    columns = [
        Column("Rank", "rank"),
        Column("Segment", "segment"),
        Column(MILES.title, "miles", lambda x: f"{x:.4g}" if x < 1000 else whole(x)),
        Column("Breaks", "service_per_mile", figure, unit=unit),
        Column("Expected breaks", "expected_breaks", partial(figure, digits=2)),
        *(simulated if hotspots.beside else [Column("Chance of any", "break_chance", chance)]),
        Column("Drivers", "drivers"),
    ]
    caption = (
        f"Counts and chances are for {counted(hotspots.horizon_years, 'year')}. A driver's figure "
        "is the factor by which it multiplies the risk of ordinary track."
    )
    return Table(shown_terms(hotspots.ranking), columns, caption, brief=top, sortable=True)


def _terms(hotspots: Hotspots) -> Table:
    model = hotspots.model
    terms = {"intercept": model.intercept, **model.coefficients}
    return Table(
        shown_terms(pd.DataFrame(terms.items(), columns=["term", "coefficient"])),
        [Column("Term", "term"), Column("Coefficient", "coefficient", figure)],
        f"Log-odds of a break on {LENGTH.written(model.lot_miles)} {LENGTH} in "
        f"{counted(model.period_years, 'year')}.",
    )


def fit_document(fit: LogisticFit, *, show: str | None = None) -> Document:
    """`show` names one table, which is then given alone."""
    usual = {"coefficients": _model, "performance": _performance, "calibration": _calibration}
    sizes = [_steps] if fit.method.selection == "best" else []
    sections = [{**usual, "steps": _steps}[show]] if show else [_answer, *sizes, *usual.values()]
    subtitle = f"a logistic model {fit.model.name}"
    parts = [part for section in sections for part in section(fit)]
    return Document("What goes with broken rails", subtitle, parts)


def _answer(fit: LogisticFit) -> Iterator[Part]:
    terms, last = fit.model.coefficients, fit.performance.iloc[-1]
    controls = sum(each.rows for each in fit.assessments.values()) - fit.failures
    yield (
        f"The model keeps {counted(len(terms), 'term')}: {listed(map(shown_term, terms), 12)}."
        if terms
        else "No variable distinguishes the lots that failed from the others."
    )
    yield (
        f"Among lots that it was {'not fitted' if fit.held_out else 'fitted'} to, it rates one that"
        f" failed above one that did not {last['auc']:.0%} of the time. Guessing would score 50%."
    )
    yield (
        f"Of {counted(fit.rows, 'lot')}, {fit.failures:,} failed, and were sampled with "
        f"{counted(controls, 'control')} (seed {fit.method.seed}). {_ASSOCIATION}"
    )
    yield KeyFigure(f"{last['auc']:.2f}", f"area under the ROC curve (AUC), {last['sample']}")
    yield KeyFigure(percent(last["accuracy"]), "of those lots classified correctly")
    yield KeyFigure(f"{figure(100 * fit.prevalence, 2)}%", "of the network's lots failed")


def _model(fit: LogisticFit) -> Iterator[Part]:
    rows, model, selection = shown_terms(fit.coefficients), fit.model, fit.method.selection
    columns = [
        Column("Term", "term"),
        Column("Coefficient", "coefficient", figure),
        *interval_columns(figure, "coefficient_"),
        Column("Odds ratio", "odds_ratio", lambda x: ">1e6" if x > 1e6 else figure(x, 4)),
        _P_VALUE,
    ]
    check = f" Held-out lots imply {figure(100 * fit.implied_prevalence)}%." if fit.held_out else ""
    yield Heading("The model")
    yield Table(rows, columns, "An odds ratio is for one unit of its term.")
    yield (
        f"The intercept is corrected from {fit.sample_intercept:.3f} to a prevalence of "
        f"{figure(100 * fit.prevalence)}% per {LENGTH.written(model.lot_miles)} {LENGTH} in "
        f"{counted(model.period_years, 'year')}.{check}"
    )
    if selection != "full":
        yield f"Intervals and p-values make no allowance for the {selection} selection of terms."


def _performance(fit: LogisticFit) -> Iterator[Part]:
    columns = [
        Column("Sample", "sample"),
        Column("Lots", "rows", whole),
        Column("Accuracy", "accuracy", _SHARE),
        Column("False positives", "false_positives", _SHARE),
        Column("False negatives", "false_negatives", _SHARE),
        Column("AUC, 95%", "auc", error="auc_se"),
        Column("Brier score", "brier", "{:.3f}".format),
    ]
    caption = "A good model is far above the diagonal on the left, and close to it on the right."
    yield Heading("How well it predicts")
    yield Plot(fit.plot, caption)
    yield Table(fit.performance, columns, "Accuracy is that of the sample, not of the network.")


def _calibration(fit: LogisticFit) -> Iterator[Part]:
    rows = fit.calibration
    columns = [
        Column("Tenth", pd.Series(range(1, len(rows) + 1))),
        Column("Lots", "rows", whole),
        Column("Predicted", "predicted", percent),
        Column("Observed", "observed", percent),
        *interval_columns(percent, "observed_"),
    ]
    yield Heading(f"Calibration, {rows['sample'][0]}")
    yield Table(rows, columns)


def _steps(fit: LogisticFit) -> Iterator[Part]:
    columns = [
        Column("Added", "added"),
        Column("Removed", "removed"),
        Column("Terms", "terms"),
        _P_VALUE,
        Column("BIC", "bic", "{:,.1f}".format),
        Column("Training accuracy", "training_accuracy", _SHARE),
        Column("", fit.steps["chosen"].map({True: "chosen", False: ""})),
    ]
    yield Heading("Selection")
    yield Table(shown_terms(fit.steps), columns)
