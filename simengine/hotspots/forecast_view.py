"""The view of segments ranked by their forecast breaks."""

import math
from collections.abc import Iterator
from functools import partial

from simengine.errors import listed
from simengine.hotspots.forecasting import HotspotForecast
from simengine.hotspots.known_factors import MISSING
from simengine.hotspots.terms import shown_terms
from simengine.present.document import Column, Document, Heading, KeyFigure, Part, Plot, Table
from simengine.present.rounding import counted, figure, percent, whole
from simengine.track_chart.view import track_charts
from simengine.units.shown import MILES, RATE, TONNAGE


def forecast_document(forecast: HotspotForecast, *, top: int = 20) -> Document:
    rows, year = forecast.ranking, forecast.year or "year 1"
    worst, breaks = rows.iloc[0], rows["expected_breaks"].sum()
    rate = figure(RATE(worst["service_per_mile"]))
    average = figure(RATE(breaks / rows["miles"].sum()))
    drivers = f" What raises its risk: {worst['drivers']}." if worst["drivers"] else ""
    caption = "The cumulative share of breaks, with the segments in the order of each ranking."
    if not forecast.top_tenth:
        caption += " The breaks come from the forecast, so this does not show which is better."
    parts: list[Part] = [
        f"The riskiest segment in {year} is “{worst['segment']}”, with {rate} broken rails {RATE} "
        f"against the network's {average}.{drivers}",
        *_scores(forecast),
        KeyFigure(figure(breaks), f"broken rails forecast for {year}"),
        KeyFigure(rate, f"{RATE} on the riskiest segment"),
        Heading("The ranking"),
        _ranking(forecast, top),
        track_charts(forecast._scenario),
        Heading("Beside the published logistic model"),
        _agreement(forecast),
        *_inputs(forecast),
        Plot(forecast.plot, caption),
    ]
    subtitle = f"{counted(len(rows), 'segment')}, by forecast breaks {RATE}"
    return Document("Broken-rail hot spots", subtitle, parts).warning_of(forecast._fit_warnings)


def _scores(forecast: HotspotForecast) -> Iterator[Part]:
    if not forecast.top_tenth:
        return
    own, logistic = (percent(forecast.top_tenth[name]) for name in ("forecast", "logistic"))
    breaks = counted(int(forecast.ranking["observed_breaks"].sum()), "break")
    yield (
        f"The log has {breaks} in {forecast.year}, which the fit did not see. This ranking's top "
        f"tenth of {MILES} had {own} of them, and the logistic model's {logistic}. "
        "A tenth picked at random would have 10%."
    )
    yield KeyFigure(own, f"of the breaks of {forecast.year} fell on the top tenth of {MILES}")


def _ranking(forecast: HotspotForecast, top: int) -> Table:
    rows, rough = forecast.ranking, partial(figure, digits=2)
    columns = [
        Column("Rank", "rank"),
        Column("Segment", "segment"),
        Column("Breaks", "service_per_mile", rough, unit=RATE),
        Column("Defects", "defects_per_mile", rough, unit=RATE),
        Column("Share that", "break_share", percent, unit="break"),
        Column(TONNAGE.title, "mgt_per_test", rough, unit="a test"),
        Column("Main type", "main_type") if rows["main_type"].nunique() > 1 else None,
        Column("Logistic", "logistic_rank", unit="rank"),
        Column("Breaks", "observed_breaks", whole, unit="seen") if forecast.top_tenth else None,
    ]
    defects = rows["defects_per_mile"] @ rows["miles"]
    caption = (
        "Breaks are defects times the share of them that break before a test finds them. The "
        f"network has {rough(RATE(defects / rows['miles'].sum()))} defects {RATE}, of which "
        f"{percent(rows['expected_breaks'].sum() / defects)} break."
    )
    return Table(rows, columns, caption, brief=top, sortable=True)


def _agreement(forecast: HotspotForecast) -> str:
    if math.isnan(forecast.rank_correlation):
        return "One of the rankings rates all segments equally, so they cannot be compared."
    return (
        "The rank correlation with Schafer and Barkan's (2008) model is "
        f"{forecast.rank_correlation:.2f}, and their top tenths of {MILES} overlap by "
        f"{percent(forecast.overlap)}."
    )


def _inputs(forecast: HotspotForecast) -> Iterator[str]:
    factors, segments = shown_terms(forecast.factors), len(forecast.ranking)
    is_missing = factors["source"] == MISSING
    known = factors[~is_missing]
    sources = (
        f"{listed(own['factor'], 8)} from {source}"
        for source, own in known.groupby("source", sort=False)
    )
    words = [f"It has {len(known)} of its {len(factors)} inputs: {'; '.join(sources)}."]
    for each in known[known["segments"] < segments].to_dict("records"):
        lacking = counted(segments - each["segments"], "segment")
        words.append(f"The median {each['factor']} stands in on {lacking}.")
    yield " ".join(words)
    if is_missing.any():
        yield (
            f"Missing, and so taken to be the same everywhere: "
            f"{listed(factors['factor'][is_missing], 8)}. The model is therefore less accurate; "
            "columns of those names in the segment table would supply them."
        )
