"""Find the rows of a segment table that a change's `where` chooses."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from simengine.errors import InputError, listed, suggestion
from simengine.scenario import keys
from simengine.scenario.sections.changes import Change
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.segments.columns import COLUMNS, NAMES, column_name
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.table import SegmentTable
from simengine.tables.headers import folded
from simengine.units.names import Twin

_MOST_LISTED = 30
# The end of the id of a segment that a relay list has divided.
_PART = re.compile(r" \((track .*, )?-?[\d.]+ to -?[\d.]+\)$")
_FLAGS = {"yes": True, "true": True, "no": False, "false": False}


def chosen_rows(
    where: Mapping[str, Sequence[Any]], table: SegmentTable, segments: Sequence[Segment]
) -> list[int]:
    """The indices of the rows that have one of the values of every column."""
    rows, earlier = set(range(len(table.ids))), ""
    for name, values in where.items():
        cells = _cells(name, table, segments)
        by_value = _rows_by_id(cells) if cells is table.ids else {}
        for at, cell in enumerate(cells):
            by_value.setdefault((_comparable(cell),), []).append(at)
        found: set[int] = set()
        for value in values:
            if not (own := by_value.get(_written(value)) or by_value.get((_comparable(value),))):
                raise _no_match(f"has the {name}", [value], cells)
            found.update(own)
        if rows.isdisjoint(found):
            others = [cells[at] for at in sorted(rows)]
            raise _no_match(f"of that {earlier} has the {name}", values, others)
        rows, earlier = rows & found, f"{earlier} and {name}" if earlier else name
    return sorted(rows)


def with_ids(change: Change, table: SegmentTable | None) -> Change:
    """The change with ids in place of the user's own columns, which a result file does not keep."""
    if table is None or not any(_own_column(name, table) for name in change.where):
        return change
    by_id = {x: change.where[x] for x in change.where if _own_column(x, table) or _is_id(x)}
    ids = tuple(table.ids[at] for at in chosen_rows(by_id, table, ()))
    rest = {name: values for name, values in change.where.items() if name not in by_id}
    return change.model_copy(update={"where": FrozenDict({"segment": ids, **rest})})


def _rows_by_id(ids: Sequence[str]) -> dict[Any, list[int]]:
    """By the exact id, and by that of the whole segment where a relay list has divided it."""
    found: dict[Any, list[int]] = {}
    for at, name in enumerate(ids):
        for each in {name, _PART.sub("", name)}:
            found.setdefault(each, []).append(at)
    return found


def _no_match(what: str, values: Sequence[Any], cells: Sequence[Any]) -> InputError:
    known = list(dict.fromkeys(filter(None, map(_written, cells))))
    hint = suggestion(values[0], known) if isinstance(values[0], str) else ""
    return InputError(
        f"no segment {what} {listed(repr(_written(each)) for each in values)}.{hint} The values "
        f"are: {listed(known, _MOST_LISTED) or 'all blank'}"
    )


def key_of(name: str) -> str | None:
    """The scenario key that a column gives, under any of its spellings."""
    spelled = (key for key, own in NAMES.items() if _is_called(name, own, *COLUMNS[own]))
    return next(spelled, None)


def _metric_key(name: str) -> tuple[str, Twin] | None:
    return next(filter(None, (keys.us_key(f"{each}.{name}") for each in keys.SECTIONS)), None)


def _is_called(name: str, *spellings: str) -> bool:
    return folded(name) in map(folded, spellings)


def _is_id(name: str) -> bool:
    return _is_called(name, "segment", *COLUMNS["segment"])


def _place_column(name: str, table: SegmentTable) -> str | None:
    return next((x for x in table.place_columns if _is_called(name, x, *PLACE_COLUMNS[x])), None)


def _own_column(name: str, table: SegmentTable) -> str | None:
    if _is_id(name) or _place_column(name, table) or key_of(name) or _metric_key(name):
        return None
    return next((own for own in table.others if _is_called(name, own)), None)


def _cells(name: str, table: SegmentTable, segments: Sequence[Segment]) -> Sequence[Any]:
    """A column's values. For a key, a blank cell has the scenario's value."""
    if _is_id(name):
        return table.ids
    if place := _place_column(name, table):
        return table.place_columns[place]
    if own := _own_column(name, table):
        return table.others[own]
    metric = _metric_key(name)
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
