"""Open one of the user's files, and describe what it holds."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from simengine import tables
from simengine.errors import InputError, silenced
from simengine.fitting.records.preview.problems import GridRows, Problems
from simengine.tables.grid import Grid, as_text
from simengine.tables.guard import unguarded
from simengine.tables.header_rows import whole_header
from simengine.tables.headers import Headers
from simengine.tables.reader import open_table, split_sheet
from simengine.tables.sheet_names import sheet_names

FIRST_ROWS = 10
FEW_VALUES = 60
_MOST_SHEETS = 12  # that are opened to suggest one


@dataclass
class Opened:
    """As much of a file as can be read, whether or not the commands accept it."""

    file: str
    sheets: list[str] = field(default_factory=list)
    # If no sheet was read, those that have the expected columns.
    usable_sheets: list[str] = field(default_factory=list)
    grid: Grid | None = None
    expected: Headers = field(default_factory=lambda: Headers({}, {}))
    headers: list[str] = field(default_factory=list)
    header_at: int = -1  # in the grid
    table: "tables.Table | None" = None  # without rows that are not data; it may lack a column
    is_accepted: bool = False  # whether `table` has the columns that its reader requires
    row_count: int = 0

    @cached_property
    def values(self) -> dict[str, Counter[str]]:
        """Each column's values as `where` and `service` see them, with their numbers of rows."""
        if (table := self.table) is None:
            return {}
        values = {}
        for header in filter(None, self.headers):
            with silenced(), suppress(InputError):
                values[header] = Counter(table.text(table.column_headed(header), blank=True))
        return values

    def described(self, fields: list[dict[str, Any]]) -> dict[str, Any]:
        grid, first = self.grid or Grid("", [], []), self.header_at + 1
        used = {each["header"] for each in fields}
        head = slice(first, first + FIRST_ROWS)
        padding = [""] * len(self.headers)
        sheet = split_sheet(grid.name)[1] or (self.sheets[0] if len(self.sheets) == 1 else "")
        return {
            "file": self.file,
            "sheets": self.sheets,
            "sheet": "" if grid.following else sheet,
            "header_row": grid.row_numbers[self.header_at] if grid.rows else None,
            "row_count": self.row_count,
            "headers": self.headers,
            "first_rows": [
                {"row": number, "cells": [*map(as_text, row), *padding[len(row) :]]}
                for number, row in zip(grid.row_numbers[head], grid.rows[head], strict=True)
            ],
            "fields": fields,
            "unused_headers": [text for text in self.headers if text and text not in used],
            "values": {
                header: [{"value": value, "rows": rows} for value, rows in counts.most_common()]
                for header, counts in self.values.items()
                if len(counts) <= FEW_VALUES
            },
        }


def open_file(
    argument: str,
    source: Any,
    expected: dict[str, Any],
    read: Callable[[Grid], "tables.Table"],
    problems: Problems,
) -> Opened:
    """Open `source` with the `expected` arguments, and give it to `read`, the commands' reader."""
    is_file = isinstance(source, str | os.PathLike)
    opened = Opened(split_sheet(os.fspath(source))[0] if is_file else expected["label"])
    problems.files[argument] = opened.file
    opened.sheets = sheet_names(opened.file) if is_file else []
    found = problems.attempt(argument, lambda: open_table(source, **expected))
    if found is None and expected["names"]:  # the headers are needed to correct a wrong name
        unnamed: dict[str, Any] = {**expected, "names": None}
        found = _if_possible(lambda: open_table(source, **unnamed))
    if found is None:
        if len(opened.sheets) > 1:
            opened.usable_sheets = _usable_sheets(opened, expected)
        return opened
    grid, opened.expected, header = found
    problems.files[argument] = opened.file if grid.following else grid.name
    opened.grid, opened.header_at = grid, header.last
    opened.headers = [unguarded(text) if grid.delimiter else text for text in header.texts]
    opened.row_count = len(grid.rows) - header.last - 1
    known = opened.expected
    for sheet in grid.following:
        opened.row_count += (
            len(sheet.rows) - whole_header(sheet.rows, known.find(sheet.rows), known).last - 1
        )
    rows = GridRows(grid)
    if not problems.has_error(argument):
        opened.table = problems.past_bad_rows(argument, read, rows)
        opened.is_accepted = opened.table is not None
    if opened.table is None:
        names = opened.expected.names
        found_here = opened.expected.known(opened.headers)
        present = {name: text for name, text in names.items() if not text or name in found_here}
        lenient: dict[str, Any] = {**expected, "required": (), "names": present}
        opened.table = Problems().past_bad_rows(
            argument, lambda grid: tables.read_table(grid, **lenient), rows
        )
    return opened


def _usable_sheets(opened: Opened, expected: dict[str, Any]) -> list[str]:
    def is_usable(sheet: str) -> bool:
        _, headers, header = open_table(f"{opened.file}#{sheet}", **expected)
        return len(headers.known(header.texts)) > 1

    return [name for name in opened.sheets[:_MOST_SHEETS] if _if_possible(partial(is_usable, name))]


def _if_possible(read: Callable[[], Any]) -> Any:
    try:
        with silenced():
            return read()
    except InputError:
        return None
