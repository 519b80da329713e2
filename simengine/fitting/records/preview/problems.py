"""Run the readers, and keep their errors and warnings as data."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, Literal, Protocol, TypedDict, TypeVar

import numpy as np

from simengine import tables
from simengine.errors import InputError, Place, Placed, collecting_warnings, placed, silenced
from simengine.tables.grid import Grid, as_text

MOST_PROBLEMS = 100
MOST_ALIKE = 10  # rows listed for one fault
_MOST_PASSES = 30
_MOST_CELLS = 10_000_000  # read again, over all passes
# If this many rows fail from the top down, the fault is in the column or the options.
_WHOLE_COLUMN = 3

T = TypeVar("T")
S = TypeVar("S")
Severity = Literal["error", "warning"]


class Problem(TypedDict):
    severity: Severity
    table: str
    file: str
    row: int | None
    header: str
    message: str
    cells: list[str]


class Rows(Protocol[S]):
    """Rows that can be read again without the ones at fault."""

    source: S

    def size(self) -> int:
        """The number of cells."""

    def alike(self, place: Place) -> list[int]:
        """The index of the row at this place, then of each row with the same cell."""

    def described(self, row: int) -> tuple[Place, list[str]]: ...

    def without(self, rows: Sequence[int]) -> "Rows[S] | None": ...


class TableRows:
    def __init__(self, source: "tables.Table") -> None:
        self.source = source

    def size(self) -> int:
        return len(self.source) * len(self.source.row(0))

    def alike(self, place: Place) -> list[int]:
        table = self.source
        places = (table.place(row) for row in range(len(table)))
        rows = (
            at for at, own in enumerate(places) if own.row == place.row and own.file == place.file
        )
        if (at := next(rows, None)) is None:
            return []
        with suppress(InputError):  # a cell may hold a spreadsheet's error
            if place.header:
                cells = table.text(table.column_headed(place.header), blank=True)
                same = (row for row, cell in enumerate(cells) if cell == cells[at] and row != at)
                return [at, *same]
        return [at]

    def described(self, row: int) -> tuple[Place, list[str]]:
        return self.source.place(row), self.source.row(row)

    def without(self, rows: Sequence[int]) -> "TableRows | None":
        kept = np.ones(len(self.source), bool)
        kept[list(rows)] = False
        return TableRows(self.source.subset(kept)) if kept.any() else None


class GridRows:
    """A file's rows before they make a table, for faults such as a total or a missing cell."""

    def __init__(self, source: Grid) -> None:
        self.source, self.sheets = source, [source, *source.following]

    def _rows(self) -> Iterator[tuple[Grid, int]]:
        return ((sheet, at) for sheet in self.sheets for at in range(len(sheet.rows)))

    def _row(self, row: int) -> tuple[Grid, int]:
        return next(islice(self._rows(), row, None))

    def size(self) -> int:
        return sum(len(row) for sheet in self.sheets for row in sheet.rows)

    def alike(self, place: Place) -> list[int]:
        places = ((sheet.name, sheet.row_numbers[at]) for sheet, at in self._rows())
        return [row for row, own in enumerate(places) if own == (place.file, place.row)]

    def described(self, row: int) -> tuple[Place, list[str]]:
        sheet, at = self._row(row)
        return sheet.place(at), list(map(as_text, sheet.rows[at]))

    def without(self, rows: Sequence[int]) -> "GridRows | None":
        sheet, at = self._row(rows[0])
        shorter = replace(
            sheet,
            rows=sheet.rows[:at] + sheet.rows[at + 1 :],
            row_numbers=sheet.row_numbers[:at] + sheet.row_numbers[at + 1 :],
        )
        first, *following = (shorter if each is sheet else each for each in self.sheets)
        return GridRows(replace(first, following=following)) if shorter.rows[1:] else None


class Problems:
    """The errors and warnings so far. `table` names the argument that a problem is about."""

    def __init__(self) -> None:
        self.found: list[Problem] = []
        self.is_capped = False
        self.files: dict[str, str] = {}

    def has_error(self, table: str | None = None) -> bool:
        return any(p["severity"] == "error" and table in (None, p["table"]) for p in self.found)

    def listed(self) -> tuple[list[Problem], bool]:
        """The problems, errors first, and whether there may be more."""
        order = ["", "segments", "defects", "tests"]
        found = sorted(
            self.found, key=lambda p: (p["severity"], order.index(p["table"]), p["row"] or 0)
        )
        return found[:MOST_PROBLEMS], self.is_capped or len(found) > MOST_PROBLEMS

    def add(self, severity: Severity, table: str, message: str, cells: Sequence[str] = ()) -> None:
        place = Place.of(self.files.get(table, ""))
        if isinstance(message, Placed):
            place, message = message.place, message.reason
        problem = Problem(
            severity=severity,
            table=table,
            file=place.file,
            row=place.row,
            header=place.header,
            message=str(message).removeprefix(f"{place.file}: "),
            cells=list(cells),
        )
        if problem not in self.found:
            self.found.append(problem)

    def attempt(self, table: str, read: Callable[[], T], rows: Rows[Any] | None = None) -> T | None:
        """The result of `read`, or None if it refuses its input."""
        result, error, warnings = _outcome(read)
        for message in warnings:
            self.add("warning", table, message, _cells(message, rows))
        if error is not None:
            self.add("error", table, error, _cells(error, rows))
        return result

    def past_bad_rows(self, table: str, read: Callable[[S], T], rows: Rows[S]) -> T | None:
        """Call `read` again without each row that it refuses, to find further faults.

        If no pass succeeds, the warnings are those of the first pass that gave the most.
        """
        warned: list[tuple[str, list[str]]] = []
        result = None
        left: Rows[S] | None = rows
        passes, from_top, kept = min(_MOST_PASSES, _MOST_CELLS // rows.size() + 2), 0, 0
        while left is not None:
            result, error, warnings = _outcome(read, left.source)
            if error is None or len(warnings) > len(warned):
                warned = [(message, _cells(message, left)) for message in warnings]
            if error is None:
                break
            if not (isinstance(error, Placed) and (bad := left.alike(error.place))):
                self.add("error", table, error)
                break
            from_top = from_top + 1 if bad[0] == 0 else 0
            if from_top == _WHOLE_COLUMN:
                del self.found[kept:]
                self.is_capped = True
                break
            if from_top == 1:
                kept = len(self.found) + 1
            for row in bad[:MOST_ALIKE]:
                place, cells = left.described(row)
                own = Place.of(place.file, place.row, error.place.header)
                self.add("error", table, placed(own, error.reason), cells)
            self.is_capped |= len(bad) > MOST_ALIKE
            if not (passes := passes - 1):
                self.is_capped = True
                break
            left = left.without(bad)
        for message, cells in warned:
            self.add("warning", table, message, cells)
        return result


def _outcome(read: Callable[..., T], *arguments: Any) -> tuple[T | None, str | None, list[str]]:
    with silenced(), collecting_warnings() as warnings:
        try:
            return read(*arguments), None, warnings
        except InputError as error:
            return None, error.args[0], warnings


def _cells(message: str, rows: Rows[Any] | None) -> list[str]:
    at = rows.alike(message.place) if rows and isinstance(message, Placed) else []
    return rows.described(at[0])[1] if rows and at else []
