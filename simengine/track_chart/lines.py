"""Group a scenario's segments into lines, and find a line by its name."""

from collections.abc import Sequence
from itertools import count, pairwise
from typing import Any

import pandas as pd

from simengine.errors import InputError, listed, suggestion
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, normalized

TOUCHING = 0.02  # posts that are this close differ only by rounding
LINE_COLUMNS = [name for name in PLACE_COLUMNS if name != "track"]
_BROAD = ("railroad", "region", "division", "district")


def with_lines(segments: pd.DataFrame, unnamed: str) -> pd.DataFrame:
    """Add each segment's `line_name`, and its `lane`: 0, or more beside another track."""
    names = _names(segments, unnamed)
    # One track cannot be in two places, so segments that overlap must be on different lines.
    for _, rows in segments.groupby([names, "track"]):
        for row, layer in zip(rows.index, _packed([[each] for each in _spans(rows)]), strict=True):
            if layer:
                names[row] += f" ({layer + 1})"
    lanes = pd.Series(0, segments.index)
    for _, rows in segments.groupby(names):
        tracks = [each for _, each in rows.groupby("track")]
        for track, lane in zip(tracks, _packed(list(map(_spans, tracks))), strict=True):
            lanes[track.index] = lane
    return segments.assign(line_name=names, lane=lanes)


def _names(segments: pd.DataFrame, unnamed: str) -> pd.Series:
    """A line's places, without the division and the like unless two lines need them to differ."""

    def joined(columns: Sequence[str]) -> pd.Series:
        rows = segments[list(columns)].to_numpy()
        return pd.Series([" ".join(filter(None, row)) for row in rows], segments.index)

    full, brief = joined(LINE_COLUMNS), joined([c for c in LINE_COLUMNS if c not in _BROAD])
    is_enough = (brief != "") & (full.groupby(brief).transform("nunique") == 1)
    return brief.where(is_enough, full).replace("", unnamed)


def _spans(rows: pd.DataFrame) -> list[tuple[float, float]]:
    return list(zip(rows["start"], rows["end"], strict=True))


def _packed(items: Sequence[list[tuple[float, float]]]) -> list[int]:
    """For each item, the first lane in which its spans overlap none of the earlier items'."""
    if len(items) == 1:
        return [0]
    ordered = sorted(span for spans in items for span in spans)
    if all(a[1] <= b[0] + TOUCHING for a, b in pairwise(ordered)):
        return [0] * len(items)
    taken: dict[int, list[tuple[float, float]]] = {}
    lanes = []
    for spans in items:
        for lane in count():
            others = taken.setdefault(lane, [])
            if not any(min(b, d) - max(a, c) > TOUCHING for c, d in others for a, b in spans):
                break
        others.extend(spans)
        lanes.append(lane)
    return lanes


def runs(rows: pd.DataFrame, values: Any) -> list[list[Any]]:
    """The start, end and value of each stretch of touching rows that have the same value."""
    found: list[list[Any]] = []
    for start, end, value in zip(rows["start"], rows["end"], values, strict=True):
        if found and found[-1][2] == value and start - found[-1][1] <= TOUCHING:
            found[-1][1] = end
        else:
            found.append([start, end, value])
    return found


def lines_named(segments: pd.DataFrame, name: str) -> list[str]:
    """The line of this name, or else all lines of the subdivision or other place of this name."""
    lines = segments.drop_duplicates("line_name")
    known = lines["line_name"].tolist()
    if name in known:
        return [name]
    for column in "line_name", *reversed(LINE_COLUMNS):
        found = lines["line_name"][lines[column].map(normalized) == normalized(name)].tolist()
        if found and normalized(name):
            return found
    places = filter(None, lines[LINE_COLUMNS].to_numpy().ravel())
    hint = suggestion(name, [*known, *places]) or f" The lines are {listed(map(repr, known), 8)}."
    raise InputError(f"the scenario has no line '{name}'.{hint}")
