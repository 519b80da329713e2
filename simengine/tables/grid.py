"""The rows of cells in a source, before the header is identified, and the size limits."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from simengine.errors import InputError, Place, placed

MAX_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000
HEAD_ROWS = 1_000  # the header must be within this many non-empty rows
USUAL_HEAD_ROWS = 50
EXCEL_EPOCH = dt.datetime(1899, 12, 30)

Row = list[Any]  # text is stripped, and a blank cell is ""


@dataclass(frozen=True)
class Unreadable:
    """A cell that has no usable value. It is an error only if its column is read."""

    why: str


class MonthOnly(dt.datetime):
    """A date that a workbook shows without its day, such as Jun-15."""


class Padded(int):
    """A whole number that a workbook shows with leading zeros."""

    shown: str


@dataclass
class Grid:
    name: str
    rows: list[Row]  # without the empty rows
    row_numbers: list[int]
    delimiter: str = ""  # none for a workbook or a DataFrame
    epoch: dt.datetime = EXCEL_EPOCH  # day number 0
    # Each merged range: its first and last row numbers, then its first and last column indices.
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)
    merged: dict[int, Place] = field(default_factory=dict)  # by column, the first cell so filled
    following: list["Grid"] = field(default_factory=list)  # the other sheets of the same table
    sheets: list[str] = field(default_factory=list)  # each row's sheet, once several are joined

    def place(self, at: int) -> Place:
        return Place.of(self.sheets[at] if self.sheets else self.name, self.row_numbers[at])

    def row_error(self, at: int, why: str) -> InputError:
        return InputError(placed(self.place(at), f"the row {why}"))


def collect(name: str, rows: Iterable[tuple[int, Row]], most_rows: int) -> Grid:
    """Collect the non-empty rows, and stop as soon as a size limit is exceeded."""
    grid, cells = Grid(name, [], []), 0
    for number, row in rows:
        if row.count("") == len(row):
            continue
        grid.rows.append(row)
        grid.row_numbers.append(number)
        cells += len(row)
        if len(grid.rows) > most_rows + HEAD_ROWS or cells > MAX_CELLS:
            check_size(name, len(grid.rows), cells, most_rows)
    return grid


def check_size(name: str, rows: int, cells: int, most_rows: int) -> None:
    if rows > most_rows:
        raise InputError(f"{name} has more than the limit of {most_rows:,} rows; split it")
    if cells > MAX_CELLS:
        raise InputError(
            f"{name} has more than the limit of {MAX_CELLS:,} cells; split it or drop columns"
        )


def as_text(cell: Any) -> str:
    """A cell as a person would type it: 12.0 becomes 12, and a date omits the time 00:00:00."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Padded):
        return cell.shown
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, dt.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, list | tuple):
        return " ".join(map(as_text, cell))
    return "" if isinstance(cell, Unreadable) else str(cell)


def quoted(cell: Any) -> str:
    """A cell in quotes, shortened for use in a message."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


class CellError(ValueError):
    """A value cannot be read. `Table` adds the row and column to the message."""

    def __init__(self, cell: str, why: str) -> None:
        super().__init__(f"{quoted(cell)} {why}")
        self.cell, self.why = cell, why
