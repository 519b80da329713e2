"""The track charts in a report: the worst stretch of each of the worst lines."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simengine.errors import silenced
from simengine.present.document import Background, Heading, Part, Plot
from simengine.present.rounding import figure
from simengine.scenario.scenario import Scenario
from simengine.track_chart.content import Content, content_of, has_mileposts
from simengine.track_chart.sheets import Sheet, sheets_of, usual_length
from simengine.units.shown import MILEPOST, MILES

_LINES = 3


def track_charts(scenario: Scenario | None, relays: pd.DataFrame | None = None) -> Background:
    """A section for a page, which is empty without mileposts. The terminal never computes it.

    With `relays`, the stretches are those whose relays cover the most forecast breaks.
    """
    return Background(partial(_parts, scenario, relays))


def _parts(scenario: Scenario | None, relays: pd.DataFrame | None) -> Iterator[Part]:
    if not (scenario and scenario.line.segments) or not has_mileposts(scenario):
        return
    with silenced():  # the report's own study has warned of the same scenario
        content = content_of(scenario, relays if relays is not None and len(relays) else None)
    if content.forecast.empty:
        return
    on_relays = relays is not None and len(content.relays) > 0
    yield Heading("Track charts")
    yield (
        f"The stretches of up to {usual_length()} {MILES} with the most forecast breaks"
        f"{' on proposed relays' * on_relays}, one to a line. The command “simengine chart” "
        "draws any line, or all of them for printing."
    )
    for name, start in worst_stretches(content, on_relays)[:_LINES]:
        tracks = sheets_of(content, [name], start, start + usual_length())
        sheet = max(tracks, key=lambda x: (len(x.content.relays) > 0, x.content.breaks.sum()))
        first, last = (f"{round(post, 1):.10g}" for post in sheet.content.span)
        caption = (
            f"{sheet.title}, {MILEPOST}s {first} to {last}: "
            f"{figure(sheet.content.breaks.sum(), 2)} broken rails forecast for "
            f"{content.year or 'year 1'}."
        )
        yield Plot(partial(_drawn, sheet), caption)


def worst_stretches(content: Content, on_relays: bool = False) -> list[tuple[str, float]]:
    """Each line's name and the whole post at which its worst sheet starts, the worst line first."""
    length, found = usual_length(), []
    for name, cells in content.forecast.groupby("line_name", sort=False):
        start, end = cells["start"].to_numpy(), cells["end"].to_numpy()
        density = (cells["breaks"] * cells["tracks"]).to_numpy()
        if on_relays:
            relays = content.relays[content.relays["line_name"] == name]
            density = density * _relaid_share(cells, relays)
        # The breaks up to a post rise in straight lines, whose slope changes at the cells' ends.
        order = (posts := np.hstack([start, end])).argsort()
        slopes = np.hstack([density, -density])[order].cumsum()
        totals = np.hstack([0, (slopes[:-1] * np.diff(posts[order])).cumsum()])
        starts = np.unique(np.floor(start.clip(max=np.ceil(end.max() - length))))
        before, after = np.interp([starts, starts + length], posts[order], totals)
        sums = after - before
        if density.any():
            best = np.flatnonzero(sums >= sums.max() * (1 - 1e-9))
            found.append((sums.max(), str(name), float(starts[best[len(best) // 2]])))
    return [(name, start) for _, name, start in sorted(found, key=lambda each: -each[0])]


def _relaid_share(cells: pd.DataFrame, relays: pd.DataFrame) -> Any:
    start, end, lane = (cells[name].to_numpy()[:, None] for name in ("start", "end", "lane"))
    shared = np.minimum(end, relays["end"].to_numpy()) - np.maximum(
        start, relays["start"].to_numpy()
    )
    return (shared.clip(0) * (lane == relays["lane"].to_numpy()) / (end - start)).sum(axis=1)


def _drawn(sheet: Sheet) -> Any:
    from simengine.present.style import WIDTH_INCHES
    from simengine.track_chart.layout import picture

    return picture([sheet], WIDTH_INCHES, block=False)
