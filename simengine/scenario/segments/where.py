"""Find the rows of a segment table that a change's `where` chooses."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from simengine.errors import InputError, listed, suggestion
from simengine.scenario import keys
from simengine.scenario.segments.columns import COLUMNS, NAMES, column_name
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.table import SegmentTable
from simengine.tables.headers import folded

_MOST_LISTED = 30
# The end of the id of a segment that a relay list has divided.
_PART = re.compile(r" \((track .*, )?-?[\d.]+ to -?[\d.]+\)$")
_FLAGS = {"yes": True, "true": True, "no": False, "false": False}


def chosen_rows(
    where: Mapping[str, Sequence[Any]], table: SegmentTable, segments: Sequence[Segment]
) -> list[int]:
    """The indices of the rows that have one of the values of each column."""
    rows, earlier = list(range(len(segments))), ""
    for name, values in where.items():
        cells, found = _cells(name, table, segments), set()
        by_value: dict[Any, list[int]] = {}
        for at in rows:
            by_value.setdefault(_comparable(cells[at]), []).append(at)
            if cells is table.ids:
                by_value.setdefault(_comparable(_PART.sub("", cells[at])), []).append(at)
        for value in values:
            if not (matches := by_value.get(_comparable(value))):
                known = list(dict.fromkeys(filter(None, (_written(cells[at]) for at in rows))))
                raise InputError(
                    f"no segment{earlier} has the {name} '{_written(value)}'."
                    f"{suggestion(value, known) if isinstance(value, str) else ''} "
                    f"The values are: {listed(known, _MOST_LISTED) or 'all blank'}"
                )
            found.update(matches)
        rows, earlier = sorted(found), f"{earlier or ' of'} this {name}"
    return rows


def is_stored(name: str, table: SegmentTable) -> bool:
    """Whether a result file keeps this column. It does not keep the user's own columns."""
    return _own_column(name, table) is None


def key_of(name: str) -> str | None:
    """The scenario key that a column gives, under any of its spellings."""
    spelled = (key for key, own in NAMES.items() if _is_called(name, own, *COLUMNS[own]))
    return next(spelled, None)


def _is_called(name: str, *spellings: str) -> bool:
    return folded(name) in map(folded, spellings)


def _place_column(name: str, table: SegmentTable) -> str | None:
    return next((x for x in table.place_columns if _is_called(name, x, *PLACE_COLUMNS[x])), None)


def _own_column(name: str, table: SegmentTable) -> str | None:
    if _is_called(name, "segment") or _place_column(name, table) or key_of(name):
        return None
    return next((own for own in table.others if _is_called(name, own)), None)


def _cells(name: str, table: SegmentTable, segments: Sequence[Segment]) -> Sequence[Any]:
    """A column's values. For a key, a blank cell has the scenario's value."""
    if _is_called(name, "segment", *COLUMNS["segment"]):
        return table.ids
    if place := _place_column(name, table):
        return table.place_columns[place]
    if own := _own_column(name, table):
        return table.others[own]
    metric = next(filter(None, (keys.us_key(f"{x}.{name}") for x in keys.SECTIONS)), None)
    key = metric[0] if metric else key_of(name)
    section, _, leaf = (key or "").partition(".")
    if hasattr(segments[0], section):
        values = [getattr(getattr(each, section), leaf) for each in segments]
        return [metric[1].to_metric(x) if metric and x is not None else x for x in values]
    if name in table.keys:  # of a defect type
        return [row.get(name) for row in table.rows]
    known = ["segment", *table.place_columns, *table.others, *map(column_name, sorted(table.keys))]
    raise InputError(
        f"the segment table has no column '{name}'.{suggestion(name, known)} Its columns are: "
        f"{listed(dict.fromkeys(known), _MOST_LISTED)}"
    )


def _comparable(value: Any) -> Any:
    """Text without regard to case or spacing, and a number however it is written."""
    text = " ".join(_written(value).casefold().split())
    try:
        return round(float(text), 6) if math.isfinite(float(text)) else text
    except ValueError:
        return str(_FLAGS.get(text, text))


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
