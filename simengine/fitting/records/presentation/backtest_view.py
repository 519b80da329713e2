"""The backtest's part of the view of a fit."""

import math
from collections.abc import Iterator

import pandas as pd

from simengine.fitting.records.backtest import FALSE_ALARM, LEVEL, Backtest, traffic_bands
from simengine.fitting.records.presentation import mile_view
from simengine.present.document import Column, Heading, Part, Plot, Table
from simengine.present.rounding import counted, percent, whole
from simengine.units.shown import MILES, is_metric

_TABLES = {"total": "in total", "traffic": "by traffic", "type": "by type", "month": "by month"}
_FAIR_COVERAGE = 0.04  # coverage within this margin of the nominal level is acceptable


def verdict(test: Backtest) -> str:
    return (
        f"Backtest: fitted up to {test.fitted.end.year}, it forecast for {test.forecast.end.year} "
        f"{_totals(test)}. Segment by segment it {_outcome(test)}."
    )


def summary(test: Backtest) -> str:
    """The totals and the scores, for the fitted scenario."""
    deviances = "; ".join(
        f"{name} {own.iloc[0]:.2f} against {own.iloc[1:].min():.2f}"
        for name, own in test.scores.groupby("count", sort=False)["deviance"]
    )
    is_off = test.tables["misfit"][test.tables["table"] == "total"].any()
    return (
        f"In a backtest of {test.forecast.end.year}, the fit forecast {_totals(test)}"
        f"{', which is further off than chance allows' if is_off else ''}. Segment by segment it "
        f"{_outcome(test)} (its error, as deviance, against the better naive one: {deviances})."
    )


def _totals(test: Backtest) -> str:
    return " and ".join(
        f"{_count(row['forecast'])} {row['count']} against {whole(row['observed'])} seen"
        for row in test.tables[test.tables["table"] == "total"].to_dict("records")
    )


def _outcome(test: Backtest) -> str:
    won, lost = ([name for name, x in test.wins.items() if x == is_won] for is_won in (True, False))
    outcomes = {"beat both naive forecasts of": won, "did no better than a naive forecast of": lost}
    return ", but ".join(f"{words} {' and '.join(own)}" for words, own in outcomes.items() if own)


def misfits(test: Backtest) -> Iterator[str]:
    flagged = shown_tables(test)[test.tables["misfit"]]
    clauses = [
        f"{count} {_TABLES[table]} ({_worst(rows)})"
        for (count, table), rows in flagged.groupby(["count", "table"], sort=False)
    ]
    if clauses:
        yield f"In the backtest, these are further off than chance allows: {'; '.join(clauses)}."
    covered = test.scores["coverage"].iloc[0]
    error = math.sqrt(LEVEL * (1 - LEVEL) / len(test.segments))
    if covered < LEVEL - max(_FAIR_COVERAGE, 3 * error):
        yield (
            f"In the backtest, {percent(LEVEL)} intervals hold the defects of only "
            f"{percent(covered)} of segments, so chances of meeting a target will be overconfident."
        )


def _worst(rows: pd.DataFrame) -> str:
    row = rows.iloc[int((rows["observed"] - rows["forecast"]).abs().argmax())]
    label = "" if row["table"] == "total" else f"{row['row']}: "
    others = f", and {counted(len(rows) - 1, 'other row')}" if len(rows) > 1 else ""
    return (
        f"{label}{whole(row['observed'])} seen against {_count(row['forecast'])} forecast{others}"
    )


def _count(mean: float) -> str:
    return whole(mean) if mean >= 10 else f"{mean:.1f}"


def parts(test: Backtest) -> Iterator[Part]:
    from simengine.fitting.records.presentation.plots import plot_backtest, plot_by_mile

    yield Heading(f"Backtest of {test.forecast}")
    yield score_table(test)
    yield Plot(lambda: plot_backtest(test), "These rows were not used in the fit.")
    yield comparison(test)
    if test.mile_scores is not None:
        yield Heading("Backtest along the line")
        yield mile_view.score_sentence(test.mile_scores, test.forecast.end.year)
        yield mile_view.score_table(test.mile_scores)
        yield Plot(lambda: plot_by_mile(test), "These rows were not used in the fit.")


def score_table(test: Backtest) -> Table:
    columns = [
        Column("Forecast", "forecast"),
        Column("Deviance", "deviance", "{:.3f}".format),
        Column(f"In the {percent(LEVEL)}", "coverage", lambda x: percent(x, 1), unit="interval"),
        Column("In the top tenth", "top_tenth", percent, unit=f"of {MILES}"),
    ]
    caption = (
        "Mean Poisson deviance per segment: lower is better. The naive forecasts' intervals are "
        "Poisson."
    )
    return Table(test.scores, columns, caption, group=Column("Count", "count", str.capitalize))


def shown_tables(test: Backtest) -> pd.DataFrame:
    """Return the backtest's tables, with the traffic bands named in the display units."""
    rows, is_traffic = test.tables["row"], test.tables["table"] == "traffic"
    metric = dict(zip(traffic_bands("us"), traffic_bands("metric"), strict=True))
    return test.tables.assign(row=rows.mask(is_traffic & is_metric(), rows.map(metric)))


def comparison(test: Backtest) -> Table:
    tables = shown_tables(test)
    columns = [
        Column("Rows", "row"),
        Column("Observed", "observed", whole),
        Column("Forecast", "forecast", _count),
        Column(f"{percent(LEVEL)} from", "low", whole),
        Column("to", "high", whole),
        Column("Misfit", "misfit", lambda is_flagged: "yes" if is_flagged else ""),
    ]
    titles = tables["count"].str.capitalize() + " " + tables["table"].map(_TABLES)
    caption = f"A correct forecast is flagged one time in {1 / FALSE_ALARM:.0f}."
    return Table(tables, columns, caption, group=Column("Table", titles))
