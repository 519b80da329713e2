"""The view of a fit to a railroad's records."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from simengine.errors import InputError
from simengine.fitting.records.along_line.fit import NO_MILEPOSTS
from simengine.fitting.records.field.effect import Effect
from simengine.fitting.records.field.passes import DIP_DAYS, NEAREST_DAYS
from simengine.fitting.records.presentation import backtest_view, mile_view
from simengine.fitting.records.reading.network import AGE, YEARS
from simengine.fitting.records.reading.period import OUTSIDE
from simengine.fitting.records.reading.placing import shown_reason
from simengine.fitting.records.result import RecordsFit
from simengine.present.assumptions import assumptions_table
from simengine.present.document import (
    Background,
    Caution,
    Column,
    Document,
    Heading,
    KeyFigure,
    Note,
    Part,
    Plot,
    Table,
    estimates,
)
from simengine.present.rounding import counted, figure, percent, whole
from simengine.scenario.provenance import FITTED, assumptions
from simengine.track_chart.view import track_charts
from simengine.units.frames import converted, shown_table
from simengine.units.shown import DEGREE, LENGTH, MILES, RATE, TONNAGE, shown_name

_BRIEF_ROWS = 5
_ORDINARY_DISPERSION = 1.3  # up to this, the intervals are hardly widened
_KINDS = {"detected": "Defects found", "service": "Broken rails"}
_ENDS = ("", "_low", "_high")


def records_document(fit: RecordsFit, *, show: str | None = None) -> Document:
    """Present the whole fit, or every row of the one table that `show` names."""
    subtitle = (
        f"{counted(fit.counts['detected'].sum(), 'defect')} found and "
        f"{counted(fit.counts['service'].sum(), 'broken rail')} on "
        f"{counted(fit.counts['segment'].nunique(), 'segment')}"
    )
    parts = [_TABLES[show](fit), Note(dates(fit))] if show else list(_parts(fit))
    misfits = backtest_view.misfits(fit.backtest) if fit.backtest else ()
    cautions = list(map(Caution, [*map(_with_shown_keys, fit.notes[:-1]), *misfits]))
    return Document("The model fitted to records", subtitle, [*parts, *cautions])


def _with_shown_keys(text: str) -> str:
    """Rename the scenario keys in a note to match the display units."""
    return re.sub(
        r"\b(scale_mgt|life_mgt|rails_per_mile|cold_stress)\b", lambda k: shown_name(k[0]), text
    )


def mile_scores(fit: RecordsFit) -> pd.DataFrame:
    if not fit.backtest or fit.backtest.mile_scores is None:
        raise InputError(f"there is no backtest along the line: {NO_MILEPOSTS}")
    return fit.backtest.mile_scores


def dates(fit: RecordsFit) -> str:
    table = fit.scenario().line.segments
    has_ages = table is not None and not table.keys.isdisjoint([AGE, YEARS])
    ages = f" Rail ages are read as on {fit.ages_at}." if has_ages else ""
    return f"Period {fit.period}.{ages}"


def _parts(fit: RecordsFit) -> Iterator[Part]:
    yield from _answer(fit)
    if fit._effect:
        yield from _effect_parts(fit._effect)
    if fit.backtest:
        yield from backtest_view.parts(fit.backtest)
        yield Background(lambda: _findings(fit))
    else:
        yield from _findings(fit)
    yield track_charts(fit.scenario())
    yield Background(lambda: _agreement(fit) if fit.backtest or fit._rates is not None else ())
    if fit._along:
        yield Background(lambda: (Heading("Along the line"), _TABLES["smoothing"](fit)))
    yield Background(lambda: _assumptions(fit))


def _findings(fit: RecordsFit) -> Iterator[Part]:
    yield from (Heading("Parameters"), _parameters(fit))
    if {"shape", "scale_mgt"} <= set(fit.correlations):
        correlation = fit.correlations.loc["shape", "scale_mgt"]
        yield _with_shown_keys(
            f"Use shape and scale_mgt only as a pair: their correlation is {correlation:.3f}."
        )
    yield _with_shown_keys(fit.notes[-1])
    yield from (Heading("The year after the records"), _forecast(fit))
    if fit._rates is not None:
        yield replace(_rates(fit), brief=_BRIEF_ROWS)
    elif not fit.backtest:
        yield from _agreement(fit)


def _agreement(fit: RecordsFit) -> Iterator[Part]:
    from simengine.fitting.records.presentation.plots import plot_agreement

    yield Heading("Observed against fitted")
    caption = "A good fit passes through most intervals."
    if fit._rates is not None:
        caption = "The intervals show only Poisson variation; rates also vary from year to year."
    yield Plot(lambda: plot_agreement(fit), caption)
    yield _years(fit)
    if fit.dispersion > 0:
        remark = " The intervals allow for that." if fit.dispersion > _ORDINARY_DISPERSION else ""
        yield f"Yearly counts have {fit.dispersion:.1f} times the variance of chance alone.{remark}"
    yield replace(_segments(fit), brief=_BRIEF_ROWS)
    if len(fit.ages):
        yield from (Heading("Effective ages"), _ages(fit, _BRIEF_ROWS))


def _answer(fit: RecordsFit) -> Iterator[Part]:
    forecast = converted(fit.forecast).set_index("kind")
    is_fitted = fit.parameters["standing"] == "fitted"
    broken, low, high = map(figure, forecast.loc["service"])
    found = figure(forecast.at["detected", "per_mile"])
    interval = f" (95% interval: {low} to {high})" if forecast["low"].notna().all() else ""
    yield (
        f"In {fit.first_year}, expect {broken} broken rails a track-{LENGTH}{interval}, while "
        f"tests find {found} defects a {LENGTH}."
    )
    if fit.scenario().model == "paper":
        yield (
            "This is the paper model, which promises too much from more tests. For real track, "
            "fit again with the setting model=field."
        )
    if fit._effect:
        yield _effect_answer(fit._effect)
    if fit.backtest:
        yield backtest_view.verdict(fit.backtest)
    held = ", ".join(map(shown_name, fit.parameters["parameter"][~is_fitted]))
    if held and fit._rates is None:
        yield f"Not fitted, but held at the scenario's values: {held}."
    unused = (fit.left_out["reason"] != OUTSIDE).sum()
    yield dates(fit) + (f" The fit leaves out {counted(unused, 'row')} of it." if unused else "")
    yield KeyFigure(broken, f"broken rails a {LENGTH} in {fit.first_year}")
    yield KeyFigure(found, f"defects found a {LENGTH}")
    yield KeyFigure(f"{is_fitted.sum()} of {len(is_fitted)}", "parameters fitted")


def _meaning(key: str) -> str:
    meanings = {
        "shape": "How steeply defects rise with the rail's age",
        "scale_mgt": f"{TONNAGE} by which 63% of rails have had a defect",
        "life_mgt": f"{TONNAGE} for a defect to grow from 5 to 80% of the head",
        "share": "Of all defects",
        "undetectable": f"Of these defects, at {TONNAGE.amount(25)} a year",
        "masking": "How much smaller defects appear to tests",
        "cold_stress": f"Added stress per {DEGREE} of cold",
        "scatter": "Spread in the speed of growth",
    }
    return meanings[key.rpartition(".")[2]]


def _parameters(fit: RecordsFit) -> Table:
    frame, keys = shown_table(fit.parameters), fit.parameters["parameter"]
    table = estimates(frame, Column("Parameter", "parameter"), "estimate", figure)
    meaning = Column("Meaning", keys, _meaning)
    return replace(table, columns=[*table.columns, Column("Origin", "standing"), meaning])


def _forecast(fit: RecordsFit) -> Table:
    kind = Column(f"Per track-{LENGTH} in {fit.first_year}", "kind", _KINDS.__getitem__)
    return estimates(shown_table(fit.forecast), kind, shown_name("per_mile"), figure)


def _rates(fit: RecordsFit) -> Table:
    columns = [
        Column("Segment", "segment"),
        Column(MILES.title, "miles", "{:,.1f}".format),
        Column(f"Defects {RATE},", "observed_per_mile", "{:.2f}".format, unit="so far"),
        Column(f"Defects {RATE},", "defects_per_mile", "{:.2f}".format, unit="forecast"),
        Column(f"Breaks {RATE},", "service_per_mile", "{:.3f}".format, unit="forecast"),
    ]
    caption = (
        "Each forecast pools a segment's own count with its neighbours', its line's and the "
        f"network's. The most breaks a {LENGTH} first."
    )
    rates = fit.rates.sort_values("service_per_mile", ascending=False, kind="stable")
    return Table(rates, columns, caption, sortable=True)


def _observed(totals: pd.DataFrame, label: Column) -> Table:
    columns = [label]
    for kind, words in _KINDS.items():
        columns.append(Column(f"{words},", kind, whole, unit="observed"))
        columns.append(Column(f"{words},", f"{kind}_fitted", "{:,.1f}".format, unit="fitted"))
    return Table(totals, columns)


def _years(fit: RecordsFit) -> Table:
    return _observed(fit.totals("year"), Column("Year", "year"))


def _segments(fit: RecordsFit) -> Table:
    totals = fit.totals("segment").sort_values("service", ascending=False, kind="stable")
    table = _observed(totals, Column("Segment", "segment"))
    return replace(table, caption="The most broken rails first.", sortable=True)


def _ages(fit: RecordsFit, brief: int | None = None) -> Part:
    if fit.ages.empty:
        return "Every segment has an age."
    columns = [
        Column("Segment", "segment"),
        Column("Defects", "defects", whole),
        Column("Effective age,", "rail_age_mgt", figure, unit=TONNAGE),
        Column("95% from", TONNAGE(fit.ages["low"]), figure),
        Column("to", TONNAGE(fit.ages["high"]), figure),
    ]
    caption = f"These have no recorded age. Their defects imply these ages on {fit.ages_at}."
    return Table(fit.ages, columns, caption, brief=brief, sortable=True)


def _left_out(fit: RecordsFit) -> Part:
    if fit.left_out.empty:
        return "No row was left out."
    return Table(
        fit.left_out, [Column("Left out", "place"), Column("Reason", "reason", shown_reason)]
    )


def _assumptions(fit: RecordsFit) -> Iterator[Part]:
    fitted = fit.scenario().fit.fitted_keys
    inputs = [row for row in assumptions(fit.scenario()) if not row.key.startswith("cost.")]
    yield Heading("Assumptions")
    yield f"Rail ages are rolled forward to 1 January {fit.first_year}, inferred ones included."
    yield assumptions_table(inputs, dict.fromkeys(fitted, (FITTED, "to these records")))


_TABLES: dict[str, Callable[[RecordsFit], Part]] = {
    "parameters": _parameters,
    "years": _years,
    "segments": _segments,
    "ages": _ages,
    "forecast": _forecast,
    "left-out": _left_out,
    "rates": _rates,
    "smoothing": lambda fit: mile_view.smoothing_table(fit.smoothing),
    "mile-scores": lambda fit: mile_view.score_table(mile_scores(fit)),
    "effect": lambda fit: _effect_table(fit._effect) if fit._effect else None,
    "backtest": lambda fit: backtest_view.comparison(fit.backtest) if fit.backtest else None,
    "scores": lambda fit: backtest_view.score_table(fit.backtest) if fit.backtest else None,
}


def _effect_answer(effect: Effect) -> str:
    gain, low, high = (percent(effect.table.iloc[0][f"doubling_avoids{x}"]) for x in _ENDS)
    if effect.is_fitted:
        return f"Twice the tests would avoid {gain} of breaks (95% interval: {low} to {high})."
    return (
        f"Twice the tests would avoid {gain} of breaks (range: {low} to {high}). That comes from "
        "the scenario's undetectable share, and is not measured from this log."
    )


def test_date_source(effect: Effect) -> str:
    """Where the dates of tests came from."""
    given, inferred = effect.passes.given, effect.passes.inferred
    if not given:
        return (
            "The dates of tests are inferred from the dates of finds. A table of past tests "
            "(`tests`) gives a narrower interval."
        )
    others = f", and are inferred from the finds for the other {inferred:,}" if inferred else ""
    return f"The dates of tests come from the table for {counted(given, 'segment')}{others}."


def _effect_parts(effect: Effect) -> Iterator[Part]:
    from simengine.fitting.records.presentation.plots import plot_effect

    yield from (Heading("The effect of testing"), _effect_table(effect))
    if effect.is_fitted:
        yield (
            f"From the timing of {counted(effect.breaks, 'break')} near a test, an estimated "
            f"{percent(effect.undetectable)} of all breaks come from defects that no test can find."
        )
    if len(effect.curve):
        caption = "The more breaks that tests prevent, the further the rate falls after a test."
        yield Plot(lambda: plot_effect(effect), caption)


def _effect_table(effect: Effect) -> Table:
    row, cells = effect.table.iloc[0], []
    for name, write in ("dip", "{:.2f}".format), ("doubling_avoids", percent):
        cells.append([None if pd.isna(x := row[name + end]) else write(x) for end in _ENDS])
    frame = pd.DataFrame(cells, columns=["estimate", "low", "high"])
    frame["figure"] = [
        f"Dip: breaks {NEAREST_DAYS} to {DIP_DAYS} days after a test, over those before",
        "Share of breaks that twice the tests would avoid",
    ]
    columns = [
        Column("Figure", "figure"),
        Column("Estimate", "estimate"),
        Column("95% from" if effect.is_fitted else "From", "low"),
        Column("to", "high"),
    ]
    return Table(frame, columns, test_date_source(effect))
