"""Find stretches of track among a scenario's cells, and cut the cells at their ends."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import InputError, suggestion, warn
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.cells import PAST, POSTS, SHARES, SIGMAS, cells_of
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, normalized
from simengine.scenario.segments.relays import Stretches
from simengine.scenario.segments.segment import Segment
from simengine.units.shown import MILES

Ints = NDArray[np.intp]

SAME_POST = 0.006  # miles: mileposts that differ by less were only rounded differently
_NOTABLE_MILES = 0.1  # of a stretch that lies on no segment
_TOO_SHORT = "the stretch is too short to place; lengthen it, or remove the row"


def track_cells(scenario: Scenario, segments: Sequence[Segment]) -> pd.DataFrame:
    """The scenario's cells or, if it has none, each segment as one cell."""
    if (cells := cells_of(scenario)) is not None:
        return cells
    table, lines = scenario.line.segments, [each.line for each in segments]
    start = np.array([line.milepost_start for line in lines])
    if table:
        start[["line.milepost_start" not in row for row in table.rows]] = np.nan
    columns = {
        "segment": [each.id for each in segments],
        **(table.place_columns if table else {}),
        POSTS[0]: start,
        POSTS[1]: (start + [line.route_miles for line in lines]).round(9),
        "miles": [line.miles for line in lines],
        **dict.fromkeys(SHARES, 1.0),
        **{name: [each.formation.rate_sigma for each in segments] for name in SIGMAS},
        **dict.fromkeys(PAST, np.nan),
    }
    return pd.DataFrame(columns)


def place_columns_in(cells: pd.DataFrame) -> list[str]:
    return [name for name in PLACE_COLUMNS if name in cells]


def cut_cells(
    cells: pd.DataFrame, lists: Sequence[Stretches]
) -> tuple[pd.DataFrame, list[list[Ints]]]:
    """Cut the cells at the ends of all stretches. Also return the cut cells of each stretch."""
    finder, (starts, ends) = _Finder(cells), (cells[name].to_numpy() for name in POSTS)
    found = [list(map(finder.find, each.rows, each.places)) for each in lists]
    cuts: dict[int, list[float]] = {}
    for each, hits in zip(lists, found, strict=True):
        for row, own in zip(each.rows, hits, strict=True):
            for post in (row[name] for name in POSTS if name in row):
                for at in own[(starts[own] < post) & (post < ends[own])].tolist():
                    posts = cuts.setdefault(at, [starts[at], ends[at]])
                    if all(abs(post - other) > SAME_POST for other in posts):
                        posts.append(post)
    counts = np.ones(len(cells), dtype=np.intp)
    counts[list(cuts)] = [len(posts) - 1 for posts in cuts.values()]
    first = np.append(0, counts.cumsum())
    low, high, part = starts.repeat(counts), ends.repeat(counts), np.ones(first[-1])
    for at, posts in cuts.items():
        posts, parts = sorted(posts), slice(first[at], first[at + 1])
        low[parts], high[parts] = posts[:-1], posts[1:]
        part[parts] = np.diff(posts) / (posts[-1] - posts[0])
    cut = cells.loc[cells.index.repeat(counts)].reset_index(drop=True)
    cut[POSTS[0]], cut[POSTS[1]] = low, high
    for name in "miles", *SHARES, *PAST:
        cut[name] *= part
    middle = (low + high) / 2

    def within(row: Mapping[str, Any], place: str, own: Ints) -> Ints:
        parts = np.concatenate([np.arange(first[at], first[at + 1]) for at in own])
        if POSTS[0] not in row:
            return parts
        parts = parts[(row[POSTS[0]] <= middle[parts]) & (middle[parts] <= row[POSTS[1]])]
        if not len(parts):
            raise InputError(f"{place}: {_TOO_SHORT}")
        return parts

    pairs = zip(lists, found, strict=True)
    return cut, [list(map(within, each.rows, each.places, hits)) for each, hits in pairs]


class _Finder:
    """Finds the cells that a stretch overlaps. A place that it leaves out matches any."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self.cells, self.places = cells, place_columns_in(cells)
        self.starts, self.ends, self.miles = (cells[x].to_numpy() for x in (*POSTS, "miles"))
        self.texts = {"segment": cells["segment"].to_numpy(), "track": np.full(len(cells), "")}
        for name in self.places:
            plain = {text: normalized(text) for text in cells[name].unique()}
            self.texts[name] = cells[name].map(plain).to_numpy()
        self.indexes: dict[tuple[str, ...], dict[tuple[str, ...], list[int]]] = {}

    def find(self, row: Mapping[str, Any], place: str) -> Ints:
        named = {x: normalized(row[x]) for x in self.places if x in row and x != "track"}
        named |= {"segment": row["segment"]} if "segment" in row else {}
        # A blank can be a place of its own, such as the mileposts without a prefix.
        own = self._named(named) or self._named({x: named[x] for x in named if named[x]})
        if not own:
            raise InputError(f"{place}: {self._why_unknown(row, named)}")
        at, track = np.array(own), normalized(row.get("track", ""))
        if track:
            at = at[np.isin(self.texts["track"][at], [track, ""])]
            if not len(at):
                raise InputError(f"{place}: this line has no track '{row['track']}'")
        if POSTS[0] in row:
            at = self._between(at, row[POSTS[0]], row[POSTS[1]], place)
        is_multiple = self.miles[at] > 1.5 * (self.ends[at] - self.starts[at])
        if track and (is_multiple & (self.texts["track"][at] == "")).any():
            warn(f"{place}: the scenario does not separate the tracks here, so all are relaid")
        return at

    def _named(self, named: Mapping[str, str]) -> list[int]:
        if (names := tuple(named)) not in self.indexes:
            index = self.indexes[names] = {}
            rows = zip(*(self.texts[name] for name in names), range(len(self.cells)), strict=True)
            for row in rows:
                index.setdefault(row[:-1], []).append(row[-1])
        return self.indexes[names].get(tuple(named.values()), [])

    def _why_unknown(self, row: Mapping[str, Any], named: Mapping[str, str]) -> str:
        for name, text in named.items():
            if text and not self._named({name: text}):
                hint = suggestion(row[name], self.cells[name].unique())
                return f"the scenario has no {name} '{row[name]}'.{hint}"
        return "no segment has " + " and ".join(f"{x} '{row[x]}'" for x in named if named[x])

    def _between(self, line: Ints, start: float, end: float, place: str) -> Ints:
        if end - start <= SAME_POST:
            raise InputError(f"{place}: {_TOO_SHORT}")
        if np.isnan(self.starts[line]).all():
            raise InputError(f"{place}: these segments have no mileposts; name a segment instead")
        line = line[np.argsort(self.starts[line], kind="stable")]
        shared = np.minimum(self.ends[line], end) - np.maximum(self.starts[line], start)
        at, shared = line[shared > SAME_POST], shared[shared > SAME_POST]
        if not len(at):
            low, high = np.nanmin(self.starts[line]), np.nanmax(self.ends[line])
            raise InputError(
                f"{place}: no segment lies between these mileposts; this line's segments lie "
                f"from {MILES.written(low)} to {MILES.amount(high)}"
            )
        tracks = self.texts["track"][at]
        for own in (at[np.isin(tracks, [track, ""])] for track in sorted(set(tracks))):
            for twice in np.flatnonzero(self.ends[own[:-1]] - self.starts[own[1:]] > 2 * SAME_POST):
                one, other = self.texts["segment"][own[twice : twice + 2]]
                raise InputError(
                    f"{place}: these mileposts are on both '{one}' and '{other}'; say which in a "
                    f"column such as {' or '.join([*self.places[-2:], 'segment'])}"
                )
        if (outside := end - start - shared.sum()) > _NOTABLE_MILES:
            length = MILES.amount(round(outside, 2))
            warn(f"{place}: the stretch is partly on no segment, which leaves out {length}")
        return at
