"""Group a table's segments by any of its columns, such as the division."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simengine.errors import InputError, listed, suggestion
from simengine.scenario.segments.columns import COLUMNS, RESTATED, column_name
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, normalized
from simengine.scenario.segments.table import SegmentTable
from simengine.tables.headers import Headers, folded
from simengine.units.shown import shown_name

BLANK = "(blank)"
_MOST_CHOICES = 30


class UnknownColumnError(InputError):
    """The segment table has no such column."""


@dataclass(frozen=True)
class Groups:
    """The distinct values of a column, in order, and the index of each segment's value."""

    column: str
    values: list[Any]
    of_row: list[int]

    def header(self, taken: Collection[str]) -> str:
        """The column's name in a table that already has the columns `taken`."""
        return f"by_{self.column}" if self.column in taken else self.column


def own_columns(table: SegmentTable) -> dict[str, tuple[str, ...]]:
    """The user's own columns, by header: those that are neither keys nor place columns."""
    places = {folded(x) for name in table.place_columns for x in (name, *PLACE_COLUMNS[name])}
    return {
        header: cells
        for header, cells in table.others.items()
        if header not in RESTATED and folded(header) not in places and header.strip()
    }


def groups_by(
    column: str,
    table: SegmentTable,
    own: Mapping[str, Sequence[str]] | None = None,
    advice: str = "",
) -> Groups:
    """`own` replaces the table's own columns, and `advice` ends the error for an unknown one."""
    own = own_columns(table) if own is None else own
    keys = {column_name(key): key for key in sorted(table.keys)}
    choices = [*table.place_columns, *own, "segment", *keys]
    name = _column_named(str(column), choices)
    if name is None:
        shown = [shown_name(each) for each in choices if not each.startswith("defects.")]
        raise UnknownColumnError(
            f"the segment table has no column '{column}' to total by.{suggestion(column, shown)} "
            f"Its columns are: {listed(shown, _MOST_CHOICES)}.{advice}"
        )
    texts = {"segment": table.ids, **own, **table.place_columns}
    cells = texts[name] if name in texts else [row.get(keys[name]) for row in table.rows]

    def identity(cell: Any) -> Any:
        if not isinstance(cell, str) or name == "segment":
            return cell
        text = " ".join(cell.casefold().split())
        return (name in table.place_columns and normalized(text)) or text or None

    identities = list(map(identity, cells))
    first: dict[Any, Any] = {}  # each group goes by its first spelling
    for key, cell in zip(identities, cells, strict=True):
        first.setdefault(key, " ".join(cell) if isinstance(cell, tuple) else cell)
    order = sorted(first, key=lambda key: _sort_key(None if key is None else first[key]))
    index = {key: at for at, key in enumerate(order)}
    blank = BLANK if any(isinstance(x, str | bool) for x in first.values()) else float("nan")
    values = [blank if key is None else first[key] for key in order]
    return Groups(name, values, [index[key] for key in identities])


def _column_named(header: str, choices: list[str]) -> str | None:
    """The column that a header names, in any spelling that a segment table may use."""
    if header in choices:
        return header
    spelled = {folded(x): name for name, others in PLACE_COLUMNS.items() for x in others}
    known = Headers(COLUMNS, {}).column(header) or spelled.get(folded(header)) or header
    by_word = {folded(x): name for name in reversed(choices) for x in (shown_name(name), name)}
    return by_word.get(folded(header)) or by_word.get(folded(known))


def _sort_key(value: Any) -> tuple[int, float, str]:
    """Numbers by size, then words, then the blank."""
    if value is None:
        return 2, 0, ""
    if isinstance(value, str):
        return (0, int(value), "") if value.isdecimal() else (1, 0, value.casefold())
    return 0, value, ""
