"""Track: the chart of one line, and the worst miles of all lines."""

from functools import partial

import simengine
from simengine import tables
from simengine.app.panel import Download, Panel, flags, usual_downloads
from simengine.app.worker import remembered
from simengine.present.result import document_of
from simengine.units.shown import MILEPOST

_WORST_MILES = 100


def chart(scenario: str, line: str | None = None, relays: str | None = None) -> Panel:
    found = remembered(
        lambda: simengine.track_chart_data(scenario, relays=relays), "chart", scenario, relays
    )
    names = found["lines"]["line_name"].tolist()
    line = line if line in names else names[0]
    own = {name: rows[rows["line_name"] == line] for name, rows in found.items()}
    line_of = dict(zip(found["segments"]["segment"], found["segments"]["line_name"], strict=True))
    draw = partial(simengine.write_track_chart, scenario, line=line, relays=relays)
    return Panel(
        data=own | {"line": line, "lines": found["lines"], "line_of": line_of},
        commands=[["chart", scenario, *flags(line=line, relays=relays), "-o", "track-chart.pdf"]],
        downloads={
            "track-chart.pdf": Download("Chart to print", draw),
            "track-forecast.csv": Download(
                "Forecast as CSV", partial(tables.write_table, own["forecast"])
            ),
            "track-defects.csv": Download(
                "Defects as CSV", partial(tables.write_table, own["defects"])
            ),
        },
    )


def worst_miles(scenario: str) -> Panel:
    found = simengine.forecast_hotspots(scenario, by="mile")
    places = found.ranking.filter(["segment"])
    if isinstance(found, simengine.MileForecast):
        posts = found.ranking[["milepost_start", "milepost_end"]]
        places = places.assign(post=MILEPOST(posts.mean(axis=1))).head(_WORST_MILES)
    return Panel(
        document=document_of(found, top=_WORST_MILES),
        data={"places": places},
        commands=[["hotspots", "forecast", scenario, "--by", "mile"]],
        downloads=usual_downloads("worst-miles", found, found.ranking),
    )
