"""The view of miles ranked by their forecast breaks."""

import math
from functools import partial

import pandas as pd

from analytic.scores import top_share
from simengine.fitting.records.presentation import mile_view
from simengine.hotspots.by_mile import MileForecast
from simengine.hotspots.forecasting import TOP
from simengine.present.document import Column, Document, Heading, KeyFigure, Part, Plot, Table
from simengine.present.rounding import counted, figure, percent
from simengine.scenario.segments.cells import LEVEL
from simengine.track_chart.view import track_charts
from simengine.units.shown import LENGTH, MILEPOST, MILES, RATE

_rough = partial(figure, digits=2)


def mile_document(forecast: MileForecast, *, top: int = 20) -> Document:
    rows, year = forecast.ranking, forecast.year or "year 1"
    breaks, miles = (rows[name].to_numpy() for name in ("expected_breaks", "miles"))
    worst, share = rows.iloc[0], percent(top_share(breaks, breaks, miles, TOP))
    where = f"{MILEPOST} {posts} on " if (posts := _posts(worst)) else ""
    parts: list[Part] = [
        f"The riskiest stretch in {year} is {where}“{worst['segment']}”, with "
        f"{_rough(RATE(breaks[0] / miles[0]))} broken rails {RATE} against the network's "
        f"{_rough(RATE(breaks.sum() / miles.sum()))}. The worst tenth of {MILES} is forecast to "
        f"have {share} of the breaks.",
        KeyFigure(figure(breaks.sum()), f"broken rails forecast for {year}"),
        KeyFigure(share, f"of them on the worst tenth of {MILES}"),
        Heading("The ranking"),
        _ranking(forecast, top),
    ]
    caption = "The breaks come from the forecast, so this does not show how good the ranking is."
    if forecast.scores is not None and forecast.year:
        parts.insert(1, mile_view.score_sentence(forecast.scores, forecast.year))
        parts += [Heading("Beside naive rankings"), mile_view.score_table(forecast.scores)]
        caption = "These rows were not used in the fit."
    parts += [Plot(forecast.plot, caption), track_charts(forecast._scenario)]
    subtitle = f"{counted(len(rows), 'cell')}, by forecast breaks {RATE}"
    return Document("Broken-rail hot spots", subtitle, parts).warning_of(forecast._fit_warnings)


def _posts(cell: pd.Series) -> str:
    start, end = (round(LENGTH(cell[f"milepost_{name}"]), 2) for name in ("start", "end"))
    return "" if math.isnan(start) else f"{start:g} to {end:g}"


def _ranking(forecast: MileForecast, top: int) -> Table:
    rows = forecast.ranking.join(forecast.intervals).head(top)
    count = "{:g}".format
    columns = [
        Column("Segment", "segment"),
        Column("Track", "track") if "track" in rows else None,
        Column(MILEPOST.title, rows.apply(_posts, axis=1)),
        Column("Track", "miles", _rough, unit=str(MILES)),
        Column("Breaks", "expected_breaks", _rough, unit="forecast"),
        Column(percent(LEVEL), "breaks_low", _rough, unit="from"),
        Column("to", "breaks_high", _rough),
        Column("Defects", "expected_defects", _rough, unit="forecast"),
        Column("Past", "past_defects", count, unit="defects"),
        Column("Past", "past_breaks", count, unit="breaks"),
    ]
    caption = (
        f"The order is by breaks {RATE} of track, and the counts are for the whole stretch. The "
        "interval is that of the expected number of breaks. Defects include breaks. The list "
        f"in CSV format has all {counted(len(forecast.ranking), 'cell')}."
    )
    return Table(rows, columns, caption, sortable=True)
