"""The bands of a sheet, from top to bottom. A band without data is left out."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from simengine.present.rounding import brief, percent
from simengine.present.style import short
from simengine.track_chart import symbols
from simengine.track_chart.content import Content
from simengine.track_chart.lines import TOUCHING, runs
from simengine.track_chart.strip import FAINT, INK, SOFT, Strip
from simengine.units.shown import LENGTH, TONNAGE, is_metric

_ROW = 0.2  # inches
_MOST_TRACKS = 4  # drawn side by side


class Band(NamedTuple):
    name: str
    unit: str
    inches: float
    draw: Callable[[Strip, float, float], None]  # given the band's top and bottom

    @property
    def is_graph(self) -> bool:
        """Whether the band may be stretched to fill a page."""
        return self.inches > 2 * _ROW


def bands_of(lane: Content, line: Content) -> Iterator[Band]:
    """The bands of one sheet. The whole `line` sets the scales, so that its sheets agree."""
    segments, year = lane.segments.sort_values("start"), lane.year or "year 1"
    yield Band("Track", "", 1.3 * _ROW, partial(_track, segments))
    if len(line.relays):
        yield Band("Proposed relay", "", 1.6 * _ROW, partial(_relays, lane.relays))
    if len(lane.forecast):
        draw = partial(_forecast, lane, line, "breaks")
        yield Band("Forecast breaks", f"per track-{LENGTH}\nin {year}", 1.25, draw)
    yield from _row(segments, "of_target", "Share of target", "", percent, _over_target)
    if len(line.defects):
        yield Band("Defect log", "finds and\nbreaks by date", 1.5, partial(_log, lane))
        yield Band("Logged", f"in each {LENGTH}", 0.55, partial(_counts, lane, line))
    if len(lane.forecast):
        draw = partial(_forecast, lane, line, "defects")
        yield Band("Forecast defects", f"per track-{LENGTH}\nin {year}", 0.6, draw)
    whole = "{:.0f}".format
    now = lane.year or line.segments["year_laid"].max()
    heaviest = max(line.segments["tonnage"].max(), TONNAGE(60))
    weight = "kg/m" if is_metric() else "lb/yd"
    yield from _row(segments, "tonnage", "Tonnage", f"{TONNAGE}/yr", brief, _grey(0, heaviest))
    yield from _row(segments, "weight", "Rail weight", weight, whole)
    yield from _row(segments, "year_laid", "Year laid", "", whole, _grey(now, now - 60))
    yield from _row(segments, "age", "Rail age", str(TONNAGE), whole, _grey(0, TONNAGE(2000)))
    classes = segments["class"].map(whole, na_action="ignore").fillna("").astype(str)
    classes = (classes + " " + segments["service"]).str.strip()
    yield from _row(segments.assign(c=classes.where(classes != "")), "c", "Class", "", str)
    yield from _row(segments, "tests", "Tests", "a year", lambda tests: f"{round(tests, 1):g}")


def _grey(white: float, darkest: float) -> Callable[[float], str]:
    return lambda value: str(1 - 0.3 * min(max((value - white) / (darkest - white), 0), 1))


def _over_target(share: float) -> str:
    return symbols.OVER_TARGET if share > 1 else "white"


def _row(
    segments: pd.DataFrame,
    column: str,
    name: str,
    unit: str,
    write: Callable[[Any], str],
    shade: Callable[[Any], str] = lambda _: "white",
) -> Iterator[Band]:
    """A row of boxes, each with the value of one stretch."""
    rows = segments.dropna(subset=column)
    boxes = runs(rows, [(write(value), shade(value)) for value in rows[column]])

    def draw(strip: Strip, top: float, bottom: float) -> None:
        starts, ends, values = zip(*boxes, strict=True)
        fills = [fill for _, fill in values]
        strip.boxes(starts, ends, top, bottom, facecolors=fills, edgecolor=SOFT, linewidths=0.5)
        for start, end, (text, fill) in boxes:
            style = {"color": "white", "weight": "bold"} if fill == symbols.OVER_TARGET else {}
            strip.label_within(start, end, (top + bottom) / 2, [text], **style)

    if boxes:
        yield Band(name, unit, _ROW, draw)


def _track(segments: pd.DataFrame, strip: Strip, top: float, bottom: float) -> None:
    """A line for each track, a tick at each end of a segment, and nothing in a gap."""
    middle, lines = (top + bottom) / 2, []
    tracks = segments["tracks"].round().clip(1, _MOST_TRACKS).astype(int)
    for start, end, count in runs(segments, tracks):
        offsets = (np.arange(count) - (count - 1) / 2) * min(0.07, 0.15 / max(count - 1, 1))
        lines += [[(start, middle + each), (end, middle + each)] for each in offsets]
    strip.lines(lines, INK, 1.8, gid="track")
    ends = {*segments["start"], *segments["end"]} - {strip.start, strip.end}
    strip.lines([[(x, middle - 0.09), (x, middle + 0.09)] for x in sorted(ends)], INK, 0.6)
    if segments["track"].any():
        for start, end, name in runs(segments, segments["track"]):
            strip.label_within(
                start, end, middle, [short(name, 12)] * bool(name), bbox=_PLATE, zorder=6
            )


_PLATE = {"facecolor": "white", "edgecolor": "none", "pad": 1}


def _relays(relays: pd.DataFrame, strip: Strip, top: float, bottom: float) -> None:
    """A bar for each relay, and below it as much of its posts and year as there is room for."""
    relays = relays.sort_values("start")
    starts, ends = relays["start"].to_numpy(), relays["end"].to_numpy()
    style = {**symbols.RELAY, "linewidths": 0.8, "gid": "relays"}
    strip.boxes(starts, ends, top + 0.03, top + 0.15, **style)
    middles = (starts + ends) / 2
    limits = np.hstack([strip.start, (ends[:-1] + starts[1:]) / 2, strip.end])
    for at, year in enumerate(relays["year"]):
        posts = f"{round(starts[at], 1):g} to {round(ends[at], 1):g}"
        when = year if year > 1000 else f"year {year}"
        texts = [f"{posts} ({when})", posts, posts.replace(" to ", "-")]
        strip.label_within(limits[at], limits[at + 1], bottom - 0.08, texts, near=middles[at])


def _scale(strip: Strip, top: float, bottom: float, most: float, whole: bool = False) -> Any:
    """Draw a scale from 0 to `most`, and return the function from a value to its height."""
    most = most or 1

    def height(value: Any) -> Any:
        return bottom - (bottom - top - 0.05) * np.minimum(value / most, 1)

    steps = max(int((bottom - top) / 0.2), 3)
    for tick in MaxNLocator(steps, steps=[1, 2, 5, 10], integer=whole).tick_values(0, most):
        if 0 < tick <= most:
            strip.rule(height(tick), FAINT, 0.4)
            strip.margin_text(0.05, height(tick), f"{tick:,.6g}", ha="right", color=SOFT)
    return height


def _steps(rows: pd.DataFrame, heights: Any) -> list[Any]:
    """The corners of a stepped line, which is broken at each gap."""
    starts, ends = rows["start"].to_numpy(), rows["end"].to_numpy()
    corners = np.column_stack([np.column_stack([starts, ends]).ravel(), np.repeat(heights, 2)])
    return np.split(corners, 2 * (np.flatnonzero(starts[1:] - ends[:-1] > TOUCHING) + 1))


def _forecast(
    lane: Content, line: Content, name: str, strip: Strip, top: float, bottom: float
) -> None:
    rows, (colour, wash) = lane.forecast, symbols.FORECAST[name]
    most = max(line.forecast[f"{name}_high"].max(), 1.1 * line.forecast[name].max())
    targets = lane.segments.dropna(subset="target").sort_values("start")
    if name == "breaks":
        most = np.fmax(most, 1.15 * line.segments["target"].max())
    height = _scale(strip, top, bottom, most)
    lows, highs = (_steps(rows, height(rows[f"{name}_{end}"])) for end in ("low", "high"))
    for low, high in zip(lows, highs, strict=True):
        strip.area(np.vstack([low, high[::-1]]), wash, gid=f"{name} interval")
    strip.lines(_steps(rows, height(rows[name])), colour, 1.3, gid=name, zorder=3)
    if name == "breaks" and len(targets):
        steps = _steps(targets, height(targets["target"]))
        strip.lines(steps, INK, 0.9, linestyles=[symbols.TARGET_DASHES], gid="target", zorder=3)
        steps = _steps(targets, height(targets["target"] * targets["of_target"]))
        strip.lines(steps, INK, 1.1, linestyles=[symbols.COUNTED_DOTS], gid="counted", zorder=3)


def _log(lane: Content, strip: Strip, top: float, bottom: float) -> None:
    """Each defect at its post and date, with the latest at the top."""
    assert lane.period
    first = lane.period[0].to_period("M").start_time
    last = (lane.period[1].to_period("M") + 1).start_time

    def height(dates: Any) -> Any:
        return bottom - 0.07 - (bottom - top - 0.14) * ((dates - first) / (last - first))

    months = pd.date_range(first, last, freq="MS")
    room = (bottom - top) / 0.17
    every = next((n for n in (1, 3, 6, 12, 24, 60) if len(months) / n <= room), 120)
    for month in months[(months.year * 12 + months.month - 1) % every == 0]:
        is_january = month.month == 1
        strip.rule(height(month), FAINT, 0.9 if is_january else 0.4)
        has_year = is_january or (month == months[0] and 1 not in months.month)
        label = f"{month:%b %Y}" if has_year else f"{month:%b}"
        style: dict[str, Any] = {"weight": "bold"} if is_january else {"color": SOFT}
        strip.margin_text(0.05, height(month), label, ha="right", **style)
    defects = lane.defects
    for (kind, shape), rows in defects.groupby(["kind", defects["type"].map(symbols.shape_of)]):
        style = {**symbols.KINDS[str(kind)], "ls": "", "clip_on": False, "gid": kind}
        strip.axes.plot(rows["post"], height(rows["date"]), marker=shape, **style)


def _counts(lane: Content, line: Content, strip: Strip, top: float, bottom: float) -> None:
    """Bars between whole posts, because symbols on the same spot hide one another."""
    most = line.defects.groupby(["lane", np.floor(line.defects["post"])]).size().max()
    height = _scale(strip, top, bottom, max(most, 2), whole=True)
    posts = np.floor(lane.defects["post"]).clip(upper=math.ceil(strip.end) - 1)
    totals, breaks = (
        rows.groupby(posts).sum() for rows in (posts.notna(), lane.defects["kind"] == "service")
    )
    for kind, counts in ("detected", totals), ("service", breaks[breaks > 0]):
        left = counts.index.to_numpy(float)
        sides = np.clip([left + 0.12, left + 0.88], strip.start, strip.end)
        style = {**symbols.BARS[kind], "zorder": 2, "gid": f"{kind} bars"}
        strip.boxes(sides[0], sides[1], height(counts.to_numpy()), bottom, **style)
