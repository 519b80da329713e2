"""Read a file or a DataFrame into a `Table`."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simengine.errors import InputError, listed, suggestion, warn
from simengine.tables.bare_headers import settle_bare_headers
from simengine.tables.body import fill_merged, make_rectangular, refuse_non_data_rows
from simengine.tables.delimited import read_delimited
from simengine.tables.files import as_input
from simengine.tables.grid import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, Grid, check_size, collect
from simengine.tables.guard import unguarded
from simengine.tables.header_rows import Header, whole_header
from simengine.tables.headers import Headers, is_word
from simengine.tables.post_letters import copy_letters
from simengine.tables.sheets import joined
from simengine.tables.table import Table
from simengine.tables.text import decode
from simengine.units.names import units_named


def read_table(
    source: Any,
    columns: Mapping[str, Iterable[str]] | None = None,
    *,
    required: Collection[str] = (),
    unless: Collection[str] = (),
    names: Mapping[str, str] | None = None,
    label: str = "the table",
    most_rows: int = MAX_ROWS,
) -> Table:
    """Read a table from a CSV, TSV or xlsx file, a DataFrame or a list of dicts.

    Parameters
    ----------
    source : str, path, DataFrame or list of dict
        The table. Write ``book.xlsx#Sheet`` to choose a sheet of a workbook.
    columns : mapping of str to list of str, optional
        Each expected column and its other spellings. Case, spacing and punctuation are ignored.
    required : collection of str
        The columns that must be present.
    unless : collection of str
        If the table has any of these columns, it may lack the `required` columns.
    names : mapping of str to str, optional
        The user's header for a column. It replaces that column's spellings. With "", the column
        is not used.
    label : str
        What messages call the source, if it is not a file.
    most_rows : int
        The maximum number of rows.

    Returns
    -------
    Table

    Examples
    --------
    >>> from simengine.tables import read_table
    >>> table = read_table([{"Length": "1,200.5"}], {"miles": ["length"]})
    >>> table.numbers("miles").tolist()
    [1200.5]
    """
    grid, headers, whole = open_table(source, columns, required, names, label, most_rows)
    parts = [_checked(grid, whole, headers, required, unless, most_rows)]
    for sheet in grid.following:
        own = whole_header(sheet.rows, headers.find(sheet.rows), headers)
        parts.append(_checked(sheet, own, headers, required, unless, most_rows))
    body, header = joined(parts, headers) if grid.following else parts[0]
    for doubt in headers.doubts:
        warn(doubt)
    return Table(body, header, headers, added=copy_letters(body, header, headers))


def _checked(
    grid: Grid,
    whole: Header,
    headers: Headers,
    required: Collection[str],
    unless: Collection[str],
    most_rows: int,
) -> tuple[Grid, list[str]]:
    """The body and the header of one sheet or file."""
    names = {column: header for column, header in headers.names.items() if header}
    required = list(dict.fromkeys([*required, *names]))
    at, header = whole.last, [unguarded(text) if grid.delimiter else text for text in whole.texts]
    for name, unit in whole.unit_conflicts:
        raise InputError(
            f"{grid.name}, row {grid.row_numbers[at]}: '{name}' cannot be read in '{unit}', which "
            "is written below it; convert the column, or correct the unit or the name"
        )
    needed = required if headers.known(header).isdisjoint(unless) else names
    _check_header(grid, at, header, headers, {column: names.get(column) for column in needed})
    body = replace(grid, rows=grid.rows[at + 1 :], row_numbers=grid.row_numbers[at + 1 :])
    if not body.rows:
        raise InputError(f"{grid.name} has a header but no rows below it")
    widest = max(len(header), *map(len, body.rows))
    if widest > MAX_COLUMNS:
        raise InputError(
            f"{grid.name} has {widest:,} columns; the limit is {MAX_COLUMNS:,}. Drop unused ones."
        )
    check_size(grid.name, len(body.rows), len(body.rows) * widest, most_rows)
    make_rectangular(body, header)
    refuse_non_data_rows(body, header)
    fill_merged(body, header)
    return body, header


def open_table(
    source: Any,
    columns: Mapping[str, Iterable[str]] | None = None,
    required: Collection[str] = (),
    names: Mapping[str, str] | None = None,
    label: str = "the table",
    most_rows: int = MAX_ROWS,
) -> tuple[Grid, Headers, Header]:
    """The first step of `read_table`: get the cells and find the header, without checking either.

    The source may also be the `Grid` of an earlier call, so that a file is opened only once.
    """
    columns = {**dict.fromkeys(required, ()), **(columns or {})}
    headers = Headers(columns, names or {})
    _check_names(headers, columns)
    if isinstance(source, Grid):
        grid = source
    elif isinstance(source, str | os.PathLike):
        named = [column for column, header in headers.names.items() if header]
        grid = _read_file(os.fspath(source), headers, [*required, *named], most_rows)
    else:
        grid = _read_frame(source, label, most_rows)
    if not grid.rows:
        raise InputError(f"{grid.name} is empty; it needs a header and at least one row")
    is_file = grid.row_numbers[0] > 0
    whole = whole_header(grid.rows, headers.find(grid.rows) if is_file else 0, headers)
    headers.doubts = settle_bare_headers(grid, whole, headers)
    return grid, headers, whole


def _check_names(headers: Headers, columns: Collection[str]) -> None:
    for column, header in headers.names.items():
        if column not in columns:
            hint = suggestion(column, columns) or f" The columns are {listed(columns, 30)}."
            raise InputError(f"'{column}' is not a column that can be given a name.{hint}")
        if header and (other := headers.column(header)) not in (column, None):
            raise InputError(f"'{header}' is named as both {column} and {other}; choose one")
        metric, units = headers.in_metric(column), units_named(header)
        if units and units <= {unit for name in metric for unit in units_named(name)}:
            raise InputError(
                f"'{header}' is in metric units, but {column} is not; name it as "
                f"{' or '.join(metric)} instead"
            )


def split_sheet(name: str) -> tuple[str, str]:
    """The file and the sheet in a name such as book.xlsx#2024. The sheet is "" if there is none."""
    parts = re.fullmatch(r"(.+\.xls[xm])#(.+)", name, re.IGNORECASE)
    return (parts[1], parts[2]) if parts else (name, "")


def _read_file(name: str, headers: Headers, required: Collection[str], most_rows: int) -> Grid:
    name, sheet = split_sheet(name)
    raw = _read_bytes(name)
    if raw.startswith(b"PK\x03\x04"):  # detect a workbook by content, since files get renamed
        from simengine.tables.workbook import read_workbook

        return read_workbook(raw, name, sheet, headers, required, most_rows)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old-style (.xls) or password-protected workbook; save it as xlsx or "
            "CSV, without a password"
        )
    return read_delimited(decode(raw, name), name, headers, most_rows)


def _read_frame(source: Any, name: str, most_rows: int) -> Grid:
    """A DataFrame, or a list of dicts. The header is row 0, so the data counts from 1."""
    import pandas as pd

    if isinstance(source, list | tuple) and all(isinstance(row, dict) for row in source):
        source = pd.DataFrame(list(source), dtype=object)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"{name} should be the path of a CSV or xlsx file, a DataFrame or a list of rows, but "
            f"is of type {type(source).__name__}"
        )
    check_size(name, len(source), source.size, most_rows)
    if named := [level for level in source.index.names if level and level not in source.columns]:
        source = source.reset_index(named)
    columns = [_cells(column) for _, column in source.items()]
    rows = [[str(header).strip() for header in source.columns]]
    rows += map(list, zip(*columns, strict=True))
    return collect(name, enumerate(rows), most_rows)


def _cells(column: Any) -> list[Any]:
    cells = column.astype(object).where(column.notna(), "").tolist()
    if column.dtype.kind in "biufc":
        return cells
    plain = (cell.tolist() if hasattr(cell, "tolist") else cell for cell in cells)
    return [cell.strip() if isinstance(cell, str) else cell for cell in plain]


def _read_bytes(name: str) -> bytes:
    path = Path(name)
    try:
        with as_input(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            raw = b"" if too_large else file.read(MAX_BYTES + 1)  # a pipe has no size
    except FileNotFoundError:
        neighbours = (each.name for each in path.parent.glob("*.*"))
        raise InputError(f"there is no file {name}.{suggestion(path.name, neighbours)}") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, RuntimeError):
        raise InputError(f"{name!r} is not a valid file name") from None
    if too_large or len(raw) > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES // 10**6} MB; split it")
    return raw


def _check_header(
    grid: Grid, at: int, header: list[str], headers: Headers, required: Mapping[str, str | None]
) -> None:
    known, filled = headers.known(header), [text for text in header if text]
    found = listed((repr(text[:40]) for text in filled), 12)
    where = f"its header, row {grid.row_numbers[at]}," if grid.row_numbers[at] else "its header"
    for column, given in required.items():
        if column not in known:
            near = [t for t in filled if not headers.column(t) and headers.nearest(t, [column])]
            fix = f"If '{near[0]}' is that column, rename it." if near else "Add or rename one."
            raise InputError(
                f"{grid.name} has no column '{given or column}'; {where} has {found}. {fix}"
            )
    if not filled or (grid.row_numbers[at] and not known and not any(map(is_word, filled))):
        raise InputError(f"{grid.name} starts with {found}; add a row of column names above it")
