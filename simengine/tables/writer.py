"""Write a DataFrame as CSV or xlsx, in which text can never become a formula."""

import datetime as dt
import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from pydantic_core import to_json

from simengine.errors import InputError
from simengine.tables.files import expanded, new_file
from simengine.tables.grid import as_text, quoted
from simengine.tables.guard import guarded
from simengine.units.frames import shown_table

_BLOCK_ROWS = 50_000  # bounds the memory held as separate strings
_NEEDS_QUOTES = re.compile(r'[",;\t\n\r]')
_SHEET_ROWS, _SHEET_COLUMNS, CELL_CHARACTERS = 1_048_575, 16_384, 32_767
_NARROWEST, _WIDEST = 12, 40  # in characters; a date needs 10
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def csv_text(frame: pd.DataFrame) -> str:
    """Format a DataFrame as CSV, without its index.

    Parameters
    ----------
    frame : DataFrame
        The table. Floats keep full precision, and a missing value is written as a blank.

    Returns
    -------
    str

    Examples
    --------
    >>> import pandas as pd
    >>> from simengine.tables import csv_text
    >>> csv_text(pd.DataFrame({"segment": ["A"], "miles": [1.5]})).splitlines()
    ['segment,miles', 'A,1.5']
    """
    blocks = [",".join(_csv_cell(str(header)) for header in frame.columns)]
    for start in range(0, len(frame), _BLOCK_ROWS):
        block = frame.iloc[start : start + _BLOCK_ROWS]
        columns = [_csv_column(column) for _, column in block.items()]
        blocks.append("\n".join(map(",".join, zip(*columns, strict=True))))
    return "\n".join([*blocks, ""])


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str], force: bool = False) -> Path:
    """Write a DataFrame as CSV or xlsx, in the current display units.

    Parameters
    ----------
    frame : DataFrame
        The table. Its index is not written.
    path : str or path
        The file, ending in .csv or .xlsx. It appears only when it is complete.
    force : bool
        Replace an existing file.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import pandas as pd
    >>> from simengine.tables import write_table
    >>> write_table(pd.DataFrame({"miles": [1.5]}), "segments.csv", force=True).name
    'segments.csv'
    """
    path = expanded(path)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"cannot write {path}: end the name with .csv or .xlsx")
    with new_file(path, force) as file:
        if path.suffix.lower() == ".xlsx":
            _write_workbook(shown_table(frame), file)
        else:
            text = csv_text(shown_table(frame))
            # Without a byte-order mark, Excel reads UTF-8 as the local code page.
            file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))
    return path


def _csv_column(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        # The same shortest exact digits as repr gives, several times faster.
        text = to_json(column.to_numpy(float, na_value=np.nan).tolist()).decode()
        return text[1:-1].replace("NaN", "").replace("Infinity", "inf").split(",")
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return list(map(_csv_cell, _values(column)))  # factorize would equate 1, 1.0 and True
    codes, distinct = pd.factorize(column)
    return np.array([*map(_csv_cell, distinct.tolist()), ""], object)[codes].tolist()


def _values(column: pd.Series) -> Iterator[Any]:
    for value, present in zip(column.tolist(), column.notna(), strict=True):
        yield None if not present else value.item() if isinstance(value, np.generic) else value


def _csv_cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    text = guarded(as_text(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def require_sheet_size(rows: int, columns: int) -> None:
    if rows > _SHEET_ROWS or columns > _SHEET_COLUMNS:
        raise InputError(f"{rows:,} rows of {columns:,} columns do not fit a sheet; write CSV")


def _write_workbook(frame: pd.DataFrame, file: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    require_sheet_size(*frame.shape)
    columns = [[str(header), *map(_storable, _values(each))] for header, each in frame.items()]
    texts = [[value for value in column if isinstance(value, str)] for column in columns]
    for text in chain.from_iterable(texts):
        if len(text) > CELL_CHARACTERS or _NOT_IN_XML.search(text):
            raise InputError(
                f"{quoted(text)} is too long for xlsx or holds a control character; write CSV"
            )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Table")
    sheet.freeze_panes = "A2"
    for at, of_column in enumerate(texts, 1):
        width = min(max(map(len, of_column)) + 2, _WIDEST)
        sheet.column_dimensions[get_column_letter(at)].width = max(width, _NARROWEST)

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # openpyxl would treat =A1 as a formula, and round a float to 16 digits.
        typed = WriteOnlyCell(sheet, str(value))
        typed.data_type = "s" if isinstance(value, str) else "n"
        if isinstance(value, str) and guarded(value) != value:
            typed.quotePrefix = True  # it stays text when the user edits it
        return typed

    # Build in memory: after a failed write, openpyxl fails again during garbage collection.
    whole = io.BytesIO()
    try:
        for row in zip(*columns, strict=True):
            sheet.append(list(map(cell, row)))
        sheet.close()  # its rows are kept in a temporary file
    except OSError:
        with suppress(Exception):
            sheet.close()
        raise
    book.save(whole)
    file.write(whole.getbuffer())


def _storable(value: Any) -> Any:
    """The value if a worksheet can store its type, and otherwise its text."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int):
        return value if abs(value) < 10**15 else str(value)  # a sheet keeps 15 digits
    if value is None or (isinstance(value, dt.date) and not getattr(value, "tzinfo", None)):
        return value
    return as_text(value)
