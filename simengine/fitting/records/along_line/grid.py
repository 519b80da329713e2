"""Divide segments into cells of about a mile, and count a log's rows in them."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.exact.defect import Floats, Ints
from simengine.fitting.records.reading.records import Records
from simengine.fitting.records.reading.selection import normalized
from simengine.scenario.segments.cells import POSTS

_SHORTEST_MILES = 0.5  # a shorter end of a segment joins the next cell
_NAMED_SHARE = 0.8  # of a segment's rows, which must name its tracks if these are to be apart
_MOST_CELLS = 1000  # on one track of a segment; a longer segment is one cell


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in order of segment, track and milepost.

    `cells` has the `index` of the segment, the `track` if the segment is divided by track, the
    two mileposts (NaN if the segment has none) and `miles`.
    """

    cells: pd.DataFrame

    @classmethod
    def of(cls, records: Records) -> "Grid":
        """Cells end at whole mileposts, so that they are the miles that a railroad knows."""
        network, tracks = records.network, _track_names(records)
        rows = []
        for index, segment in enumerate(network.segments):
            line, edges = segment.line, np.full(2, np.nan)
            start, end = line.milepost_start, round(line.milepost_start + line.route_miles, 9)
            parts = np.ones(1)
            if not np.isnan(network.mileposts[index]):
                inner = np.arange(np.ceil(start + _SHORTEST_MILES), end - _SHORTEST_MILES + 1e-9)
                edges = np.r_[start, inner if len(inner) < _MOST_CELLS else [], end]
                parts = np.diff(edges) / (end - start)
            names = tracks.get(index, [""])
            miles = (parts * line.miles / len(names)).round(9)
            for name in names:
                rows += [(index, name, *each) for each in zip(edges, edges[1:], miles)]  # noqa: B905
        return cls(pd.DataFrame(rows, columns=["index", "track", *POSTS, "miles"]))

    @property
    def segment(self) -> Ints:
        return self.cells["index"].to_numpy()

    @property
    def miles(self) -> Floats:
        return self.cells["miles"].to_numpy()

    def shares(self, values: Floats) -> Floats:
        """Each cell's share of its segment's total."""
        return np.asarray(values / np.bincount(self.segment, values)[self.segment])

    def locate(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return each `row` (a position in `rows`) with its `cell` and its `weight` there.

        A row that names none of its segment's tracks is shared among them. A row without a
        milepost on its segment is left out, unless the segment is a single cell.
        """
        cells = self.cells.assign(cell=np.arange(len(self.cells)))
        cells["track"] = cells["track"].map(normalized)
        ends = {"low": (POSTS[0], "min"), "high": (POSTS[1], "max"), "cells": ("cell", "size")}
        tracks = cells.groupby(["index", "track"], as_index=False).agg(**ends)
        own = rows[["index", "milepost"]].assign(row=np.arange(len(rows)), named=_tracks(rows))
        pairs = own.merge(tracks, on="index")
        is_named = pairs["named"].map(normalized) == pairs["track"]
        pairs = pairs[is_named | ~is_named.groupby(pairs["row"]).transform("any")]
        pairs = pairs[
            pairs["milepost"].between(pairs["low"], pairs["high"]) | (pairs["cells"] == 1)
        ]
        cells["post"] = cells[POSTS[0]].where(cells.duplicated(["index", "track"]), -np.inf)
        found = pd.merge_asof(
            pairs.assign(post=pairs["milepost"].fillna(0)).sort_values("post"),
            cells.sort_values("post"),
            on="post",
            by=["index", "track"],
        )
        return found[["row", "cell"]].assign(
            weight=1 / found.groupby("row")["row"].transform("size")
        )

    def counts(self, rows: pd.DataFrame) -> Floats:
        """The number of rows in each cell."""
        found = self.locate(rows)
        return np.bincount(found["cell"], found["weight"], len(self.cells)).astype(float)


def _tracks(rows: pd.DataFrame) -> pd.Series:
    return rows["track"] if "track" in rows else pd.Series("", rows.index, object)


def _track_names(records: Records) -> dict[int, list[str]]:
    """Name the tracks of each segment that has several, where the log tells them apart.

    The names are those that the segment's rows use most. A track that had no defect takes its name
    from the line's other segments with as many tracks.
    """
    network, rows = records.network, records.used
    spelling: dict[str, str] = {}
    on_segment: dict[int, Counter[str]] = defaultdict(Counter)
    on_line: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)
    for index, text in zip(rows["index"], _tracks(rows), strict=True):
        name = spelling.setdefault(normalized(text), text)
        on_segment[index][name] += 1
        on_line[network.lines[index], network.segments[index].line.tracks][name] += 1
    found = {}
    for index, segment in enumerate(network.segments):
        count, own = segment.line.tracks, on_segment[index]
        near = on_line[network.lines[index], count]
        names = sorted(filter(None, near), key=lambda name: (-own[name], -near[name], name))[:count]
        if len(names) == count > 1 and sum(own[x] for x in names) >= _NAMED_SHARE * own.total():
            found[index] = sorted(names)
    return found
