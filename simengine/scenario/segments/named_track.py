"""Find the track that each row of a table names: by segment, by place and by mileposts."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simengine.errors import InputError, listed, suggestion, warn
from simengine.scenario.sections.metric import MILEPOST_SPELLINGS, with_metric
from simengine.scenario.segments.columns import read_place_columns
from simengine.scenario.segments.place_columns import normalized
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.stretches import SAME_POST
from simengine.tables.headers import folded
from simengine.tables.post_letters import LETTER_COLUMNS
from simengine.units.shown import MILEPOST

if TYPE_CHECKING:
    from simengine.scenario.segments.table import SegmentTable
    from simengine.tables import Table

_GROUP = "inspection_segment"
COLUMNS = with_metric({"segment": ["segment id", "segment name"], _GROUP: [], **MILEPOST_SPELLINGS})

_ONE_COLUMN = re.compile(r"(mp|milepost|km)(s|range|limits)?|limits")
_ALL_TRACKS = "", "all", "both"


class Extent(NamedTuple):
    """Track between two mileposts. Infinite limits mean a whole segment, and no track means all."""

    start: float = -math.inf
    end: float = math.inf
    track: str = ""

    def holds(self, milepost: float, track: str) -> bool:
        return self.start <= milepost <= self.end and self.track in ("", track)


def ends_of(segment: Segment) -> tuple[float, float]:
    line = segment.line
    return line.milepost_start, round(line.milepost_start + line.route_miles, 9)


def named_track(
    table: "Table",
    segments: Sequence[Segment],
    places: "SegmentTable | None",
    *,
    may_overlap: bool = False,
) -> list[tuple[int, int, Extent]]:
    """The table's row, the segment's index and the extent, for each segment that a row lies on.

    `places` is the scenario's segment table, whose place columns the rows may name. Mileposts
    that occur on two lines are refused, unless `may_overlap`.
    """
    finder, own_places = _Finder(segments, places), read_place_columns(table)
    lines = [name for name in own_places if name in finder.places and name != "track"]
    starts, ends = _mileposts(table)
    can_locate = "segment" in table or _GROUP in table or lines or np.isfinite(starts).any()
    if not can_locate and len(segments) > 1:
        raise InputError(
            f"{table.name} needs a column 'segment' or '{_GROUP}', to say which track is meant; "
            "if it has one under another header, change that header to 'segment'"
        )
    for name in LETTER_COLUMNS:
        if name not in finder.places and len(letters := set(own_places.get(name, ()))) > 1:
            warn(
                f"{table.name} has posts of more than one {name} "
                f"({listed(map(repr, sorted(letters)))}), but the segments have none, so they all "
                f"count as one line. Add the column '{name}' to the segment table"
            )
    tracks = own_places.get("track", [""] * len(table))
    ids, groups = (
        table.text(name, blank=True) if name in table else [""] * len(table)
        for name in ("segment", _GROUP)
    )
    found: list[tuple[int, int, Extent]] = []
    unknown: dict[str, None] = {}
    outside: list[str] = []
    for at, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        name, line = ids[at] or groups[at], {x: own_places[x][at] for x in lines}
        if not (name or any(line.values()) or math.isfinite(start)) and len(segments) > 1:
            raise InputError(f"{table.place(at)}: the segment is blank; say which track is meant")
        extent = Extent(start, end, track_name(tracks[at]))
        if not (rows := finder.rows(ids[at], name, line, extent.track)):
            track = f"track {tracks[at]}" if extent.track else ""
            label = name if name and not finder.rows(ids[at], name, {}, "") else ""
            unknown[label or " ".join(filter(None, [name, *line.values(), track]))] = None
            continue
        if not (within := finder.between(rows, extent)):
            outside.append(f"{table.place(at)}: {finder.why_outside(rows)}")
        if math.isfinite(start) and not may_overlap:
            for one, other in finder.overlapping(within, extent):
                raise InputError(
                    f"{table.place(at)}: these mileposts are on both '{one}' and '{other}'; name "
                    "one in the column 'segment', or give the segments their own mileposts"
                )
        found += [(at, row, extent) for row in within]
    if unknown:
        hint = suggestion(next(iter(unknown)), [*finder.by_id, *finder.by_group])
        fault = f"{table.name}: the scenario has no segment {listed(map(repr, unknown))}"
        if not found:
            raise InputError(f"{fault}.{hint or f' It has {listed(map(repr, finder.by_id))}.'}")
        warn(f"{fault}, so those rows are left out.{hint}")
    if outside:
        if not found:
            raise InputError(f"{outside[0]}; correct them, or give the segment a milepost_start")
        others = f", as are {len(outside) - 1:,} more like it" if outside[1:] else ""
        warn(f"{outside[0]}, so the row is left out{others}")
    return found


def _mileposts(table: "Table") -> tuple[np.ndarray, np.ndarray]:
    """Each row's lower and higher milepost, which are infinite if it gives none."""
    columns: Sequence[str] = list(MILEPOST_SPELLINGS)
    given = [table.header(name) for name in columns if name in table]
    lone = given or [x for x in table.other_columns if _ONE_COLUMN.fullmatch(folded(x))]
    if lone and len(given) < 2:
        raise InputError(
            f"{table.name} has only '{lone[0]}' for the limits; give them in two columns, such as "
            "milepost_start and milepost_end"
        )
    one, other = map(table.optional_numbers, columns)
    is_blank = np.isnan(one)
    table.refuse(is_blank != np.isnan(other), "one milepost is blank; give both or neither")
    low, high = np.minimum(one, other), np.maximum(one, other)
    return np.where(is_blank, -np.inf, low), np.where(is_blank, np.inf, high)


def track_name(text: str) -> str:
    """A track's name, such that Main 1, MT1 and 01 are equal. It is blank for all tracks."""
    name = normalized(re.sub(r"(?i)^(main|track|trk|mt|m|no|[\s.#])+(?=\d)", "", text))
    return "" if name in _ALL_TRACKS else name


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


class _Finder:
    """Finds segments by their names, their places and their mileposts."""

    def __init__(self, segments: Sequence[Segment], table: "SegmentTable | None") -> None:
        self.segments, self.ends = segments, list(map(ends_of, segments))
        self.by_id = {each.id: [row] for row, each in enumerate(segments)}
        self.by_group: dict[str, list[int]] = {}
        for row, each in enumerate(segments):
            self.by_group.setdefault(each.line.inspection_segment or each.id, []).append(row)
        self.alike: dict[str, list[int]] = {}
        for name, rows in (self.by_group | self.by_id).items():
            # An ambiguous spelling matches nothing.
            self.alike[_plain(name)] = [] if _plain(name) in self.alike else rows
        self.places: dict[str, list[str]] = {"track": [""] * len(segments)}
        for name, cells in table.place_columns.items() if table else ():
            plain = map(track_name if name == "track" else normalized, cells)
            by_id = dict(zip(table.ids if table else (), plain, strict=True))
            self.places[name] = [by_id.get(each.id, "") for each in segments]
        self.found: dict[tuple[str, ...], list[int]] = {}

    def rows(self, segment: str, name: str, line: Mapping[str, str], track: str) -> list[int]:
        if (key := (segment, name, track, *line.values())) not in self.found:
            rows = list(range(len(self.segments)))
            if segment in self.by_id:
                rows, line = self.by_id[segment], {}
            elif name:
                rows = self.by_group.get(name) or self.alike.get(_plain(name), [])
            for column, text in line.items():
                wanted = normalized(text)
                same = [row for row in rows if self.places[column][row] == wanted]
                rows = same if text else same or rows  # a blank can be a place of its own
            tracks = self.places["track"]
            self.found[key] = [row for row in rows if not track or tracks[row] in ("", track)]
        return self.found[key]

    def between(self, rows: Sequence[int], extent: Extent) -> list[int]:
        start, end = extent.start + SAME_POST, extent.end - SAME_POST
        return [row for row in rows if start < self.ends[row][1] and end > self.ends[row][0]]

    def overlapping(self, rows: Sequence[int], extent: Extent) -> Iterator[tuple[str, str]]:
        """The pairs of segments that share some of these mileposts, parallel tracks aside."""
        tracks = self.places["track"]
        for one, other in combinations(rows, 2):
            starts, ends = zip(self.ends[one], self.ends[other], extent[:2], strict=True)
            if min(ends) - max(starts) > 2 * SAME_POST and tracks[one] == tracks[other]:
                yield self.segments[one].id, self.segments[other].id

    def why_outside(self, rows: Sequence[int]) -> str:
        low, high = min(self.ends[row][0] for row in rows), max(self.ends[row][1] for row in rows)
        what = f"'{self.segments[rows[0]].id}'" if len(rows) == 1 else "the segments of this line"
        return (
            f"these limits are not on {what}, from {MILEPOST} {MILEPOST(low):.6g} to "
            f"{MILEPOST(high):.6g}"
        )
