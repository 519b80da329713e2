"""Take a DataFrame's values as cells."""

from typing import Any

import pandas as pd

from simengine.errors import InputError
from simengine.tables.grid import Grid, check_size, collect


def read_frame(source: Any, name: str, most_rows: int) -> Grid:
    """A DataFrame, or a list of dicts. The header is row 0, so the data counts from 1."""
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


def _cells(column: pd.Series) -> list[Any]:
    cells = column.astype(object).where(column.notna(), "").tolist()
    if pd.api.types.is_numeric_dtype(column):
        return cells
    plain = (cell.tolist() if hasattr(cell, "tolist") else cell for cell in cells)
    return [cell.strip() if isinstance(cell, str) else cell for cell in plain]
