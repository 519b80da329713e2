"""Divide the lines into sheets, each of which fits a page."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import pandas as pd

from simengine.errors import InputError, listed
from simengine.track_chart.content import Content
from simengine.track_chart.lines import TOUCHING, lines_named
from simengine.units.shown import MILEPOST, is_metric

MOST_SHEETS = 2000


@dataclass(frozen=True)
class Sheet:
    name: str
    start: float  # the posts at the edges, which may lie beyond the track's ends
    end: float
    content: Content
    line: Content  # the whole line, which sets the scales that its sheets share

    @property
    def title(self) -> str:
        """The line's name, and the names of this sheet's tracks if it has others beside them."""
        tracks = dict.fromkeys(self.content.segments.sort_values("start")["track"])
        names = ", ".join(filter(None, tracks))
        if not (names and self.line.segments["lane"].any()):
            return self.name
        return f"{self.name}: {'' if 'track' in names.casefold() else 'track '}{names}"


def usual_length() -> float:
    """The most track on a sheet, at which a mile is still wide enough to show a few defects."""
    return 80 if is_metric() else 50


def chosen_lines(content: Content, name: str | None) -> list[str]:
    """The lines that a name selects, or all lines, in the order of the segment table."""
    if name is None:
        return content.segments["line_name"].unique().tolist()
    return lines_named(content.segments, name)


def one_line(content: Content, name: str | None) -> str:
    """The line of this name, or else the one with the most forecast breaks."""
    lines = chosen_lines(content, name)
    if name is not None and len(lines) > 1:
        raise InputError(
            f"'{name}' has {len(lines)} lines: {listed(map(repr, lines), 8)}. A picture shows "
            "one, so choose it with `line`, or write a PDF of them all"
        )
    if name is not None or content.forecast.empty:
        return lines[0]
    return str(content.breaks.groupby(content.forecast["line_name"]).sum().idxmax())


def sheets_of(
    content: Content,
    lines: list[str],
    start: float | None = None,
    end: float | None = None,
    length: float | None = None,
) -> list[Sheet]:
    low, high = -math.inf if start is None else start, math.inf if end is None else end
    if math.isnan(low) or math.isnan(high) or low == high:
        raise InputError(f"`start` and `end` must be two different {MILEPOST}s")
    length = usual_length() if length is None else length
    if not 1 <= length < math.inf:
        raise InputError(f"`sheet_length` must be 1 or more, not {length:g}")
    low, high = sorted((low, high))
    sheets: list[Sheet] = []
    for name in lines:
        line = content.on(name)
        chosen = line if start is None and end is None else line.on(name, low, high)
        edges = list(_edges(chosen.segments, length))
        for lane, (first, last) in product(sorted(set(chosen.segments["lane"])), edges):
            if len((part := chosen.on(name, first, last).in_lane(lane)).segments):
                sheets.append(Sheet(name, first, last, part, line))
            if len(sheets) > MOST_SHEETS:
                raise InputError(
                    f"the chart has more than {MOST_SHEETS:,} sheets; choose a `line`, or a longer "
                    "`sheet_length`"
                )
    if not sheets:
        first, last = content.on(lines[0]).span
        raise InputError(
            f"there is no track in the range of `start` and `end`; '{lines[0]}' runs from "
            f"{MILEPOST} {first:g} to {last:g}"
        )
    return sheets


def _edges(segments: pd.DataFrame, length: float) -> Iterator[tuple[float, float]]:
    """Sheets of one width that start on whole posts. A gap between two sheets is skipped."""
    if segments.empty:
        return
    edges = list(_covering(segments, length))
    # Narrow the sheets while that needs no more of them, so that the last is not nearly empty.
    least = (segments["end"].max() - edges[0][0]) if len(edges) == 1 else length / 2
    step = 1 if len(edges) == 1 or length < 20 else 5
    for width in range(math.ceil(least / step - 1e-9) * step, math.ceil(length), step):
        if len(narrower := list(_covering(segments, max(width, 1)))) == len(edges):
            edges = narrower
            break
    yield from edges


def _covering(segments: pd.DataFrame, width: float) -> Iterator[tuple[float, float]]:
    starts, ends = segments["start"].to_numpy(), segments["end"].to_numpy()
    first = math.floor(starts.min())
    for _ in range(MOST_SHEETS + 1):
        yield first, (last := first + width)
        if not (beyond := ends > last + TOUCHING).any():
            return
        first = max(last, math.floor(starts[beyond].min()))
