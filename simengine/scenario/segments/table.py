"""The segment table: a row per segment, whose cells stand in for the scenario's keys."""

import os
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simengine import tables
from simengine.errors import InputError, placed
from simengine.scenario.sections.fields import FrozenDict, located
from simengine.scenario.segments.columns import (
    COLUMNS,
    RESTATED,
    column_name,
    key_and_kind,
    read_columns,
    read_others,
    read_place_columns,
)
from simengine.scenario.segments.counted_twice import check_counted_once
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, named_places, place_names

MOST_SEGMENTS = 100_000

_LABEL = "line.segments"
_POSTS = "km_start", "milepost_start"  # the first is read as written, the second in miles
_START, _END = "line.milepost_start", "line.milepost_end"
_REREAD = _START, "line.last_test"  # the reader may find that these mean something else
_is_stored_run: ContextVar[bool] = ContextVar("is_stored_run", default=False)


@dataclass(frozen=True)
class SegmentTable:
    ids: tuple[str, ...]
    rows: tuple[FrozenDict, ...] = field(repr=False)  # by full key; a blank cell is absent
    file: str = field(default="", compare=False)
    places: tuple[str, ...] = field(default=(), compare=False, repr=False)  # for messages
    # The columns that are not keys, by header. They are only copied to derived tables.
    others: FrozenDict = field(default_factory=FrozenDict, compare=False, repr=False)
    # Each segment's subdivision, track and the like, from broad to narrow. They change no count.
    place_columns: FrozenDict = field(default_factory=FrozenDict, repr=False)

    @cached_property
    def source(self) -> str:
        """A name that distinguishes this table from others in a sweep."""
        if self.file:
            return self.file
        rows = (sorted(cell for cell in row.items() if cell[0] != _END) for row in self.rows)
        content = ascii([self.ids, *rows])
        return f"table-{zlib.crc32(content.encode()):08x}"

    @cached_property
    def keys(self) -> set[str]:
        return set().union(*self.rows)

    def without(self, keys: Collection[str]) -> "SegmentTable":
        if self.keys.isdisjoint(keys):
            return self
        keys = {*keys, _END} if _START in keys else keys  # the rows keep their lengths
        rows = (FrozenDict({k: row[k] for k in row if k not in keys}) for row in self.rows)
        stale = [name for name, restated in RESTATED.items() if not restated.isdisjoint(keys)]
        others = {name: cells for name, cells in self.others.items() if name not in stale}
        return replace(self, rows=tuple(rows), others=FrozenDict(others))

    def as_rows(self) -> list[dict[str, Any]]:
        """Plain rows, from which `segment_table` makes an equal table."""
        return [
            {
                "segment": name,
                **{column: cells[at] for column, cells in self.place_columns.items()},
                **{column_name(key): value for key, value in row.items()},
            }
            for at, (name, row) in enumerate(zip(self.ids, self.rows, strict=True))
        ]


WHOLE_LINE = "line"  # the id of the only segment, where there is no table
# Segment ids seed the random numbers, so a line that is given a table keeps the id it had.
NO_TABLE = SegmentTable((WHOLE_LINE,), (FrozenDict(),), places=("[line]",))


def segment_table(source: Any, info: Any) -> SegmentTable | None:
    """From a path, which starts at the folder `info.context`, a DataFrame or a list of rows."""
    if source is None or isinstance(source, SegmentTable):
        return source
    if isinstance(source, str | os.PathLike):
        path = located(os.fspath(source), getattr(info, "context", None), _LABEL)
        return replace(read_segments(path), file=os.fspath(source))
    if not (stored := _stored(source)):
        return read_segments(source)
    if _is_stored_run.get():
        return _with_unique_ids(stored)
    # The reader checks the rows. Its copy is not exact: it tidies ids, and drops empty lists.
    checked = read_segments(source)
    pairs = zip(stored.rows, checked.rows, strict=True)
    is_same = all(one.get(key) == other.get(key) for one, other in pairs for key in _REREAD)
    return stored if is_same else checked


@contextmanager
def of_a_stored_run() -> Iterator[None]:
    """In this context rows are not checked again, so that a result file always opens."""
    token = _is_stored_run.set(True)
    try:
        yield
    finally:
        _is_stored_run.reset(token)


def _with_unique_ids(table: SegmentTable) -> SegmentTable:
    first: dict[str, int] = {}
    for row, name in enumerate(table.ids):
        if first.setdefault(name, row) != row:
            earlier = table.places[first[name]].rpartition(", ")[2]
            raise InputError(
                placed(
                    table.places[row],
                    f"segment '{name}' is also on {earlier}; give each row an id of its own",
                )
            )
    return table


def expected(names: Mapping[str, str] | None) -> dict[str, Any]:
    """The arguments with which a segment table is opened."""
    return {
        "columns": COLUMNS | named_places(names or ()),
        "required": ["segment"],
        "names": names,
        "label": _LABEL,
        "most_rows": MOST_SEGMENTS,
    }


def read_segments(source: Any, names: Mapping[str, str] | None = None) -> SegmentTable:
    """Read a user's table. `names` has the user's own header for a column, or "" for none."""
    return segments_in(open_segments(source, names))


def open_segments(source: Any, names: Mapping[str, str] | None) -> "tables.Table":
    return tables.read_table(source, unless=_POSTS, **expected(names))


def segments_in(table: "tables.Table") -> SegmentTable:
    place_columns = FrozenDict(read_place_columns(table))
    others = FrozenDict(read_others(table))
    ids, columns = _ids(table, place_columns), read_columns(table)
    check_counted_once(table, ids, place_columns)
    rows = (
        FrozenDict({key: cells[row] for key, cells in columns.items() if cells[row] is not None})
        for row in range(len(table))
    )
    places = tuple(map(table.place, range(len(table))))
    return _with_unique_ids(
        SegmentTable(
            tuple(ids), tuple(rows), places=places, others=others, place_columns=place_columns
        )
    )


def _ids(table: "tables.Table", place_columns: FrozenDict) -> list[str]:
    if "segment" in table:
        return table.text("segment")
    starts = table.numbers(next(name for name in _POSTS if name in table))
    return place_names(list(place_columns.values()), starts)


def _stored(source: Any) -> SegmentTable | None:
    """Read rows that `as_rows` wrote, without changing them. None for any other input."""
    if not isinstance(source, list | tuple) or not 0 < len(source) <= MOST_SEGMENTS:
        return None
    ids, rows = [], []
    for given in source:
        name = given.get("segment") if isinstance(given, dict) else None
        if not isinstance(name, str) or not name.strip():
            return None
        row = {}
        for column, value in given.items():
            if column == "segment" or (column in PLACE_COLUMNS and type(value) is str):
                continue
            found = key_and_kind(str(column))
            if not found or not _is_kind(value, found[1]):
                return None
            row[found[0]] = tuple(value) if type(value) is list else value
        if _END in row and not _agrees(row):
            return None
        ids.append(name)
        rows.append(FrozenDict(row))
    places = (f"{_LABEL}, row {number}" for number in range(1, len(ids) + 1))
    texts = {name: tuple(given.get(name, "") for given in source) for name in PLACE_COLUMNS}
    filled = FrozenDict({name: cells for name, cells in texts.items() if any(cells)})
    return SegmentTable(tuple(ids), tuple(rows), places=tuple(places), place_columns=filled)


def _agrees(row: dict[str, Any]) -> bool:
    between = np.round(row[_END] - row.get(_START, np.nan), 9) * row.get("line.tracks", 1)
    return bool(row.get("line.miles") == between > 0)


def _is_kind(value: Any, kind: type) -> bool:
    if kind is tuple:
        return type(value) in (list, tuple) and all(type(item) is str for item in value)
    # NaN and "" are blanks, which the reader drops.
    typed = type(value) is kind or (kind is float and type(value) is int)
    return typed and value == value and value != ""
