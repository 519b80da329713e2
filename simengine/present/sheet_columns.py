"""A table's columns as a worksheet stores them: typed values, each with a number format."""

import datetime as dt
import re
import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from simengine.present import rounding
from simengine.present.document import Column, Table

_DATE_FORMAT = "yyyy-mm-dd"
_USUAL_DECIMALS = 3  # at most, unless most of a column's values need more
_SCALES = {"": 1, "%": 0.01, " million": 1e6, " billion": 1e9}
_NUMBER = re.compile(
    r"(?P<bound>[<>]?)(?P<digits>[-+]?\d[\d,]*(?:\.(?P<decimals>\d+))?(?:e[-+]\d+)?)"
    r"(?P<scale>%| million| billion|)"
)
_ROUNDING = 0.006  # the relative error of three significant digits


@dataclass(frozen=True)
class SheetColumn:
    """`width` is that of the widest value, in characters."""

    header: str
    values: list[Any]
    formats: list[str]
    width: int
    is_text: bool


@dataclass(frozen=True)
class _Number:
    value: float
    decimals: int
    is_grouped: bool = False
    is_money: bool = False
    is_percent: bool = False

    @property
    def format(self) -> str:
        if self.is_percent:
            return "0.0%"  # with no decimal, a near miss of 90% would look sufficient
        digits = ("#,##0" if self.is_grouped else "0") + f".{'0' * self.decimals}".rstrip(".")
        symbol = "".join(f"\\{character}" for character in rounding.symbol())
        return f"{symbol}{digits};-{symbol}{digits}" if self.is_money else digits

    @property
    def width(self) -> int:
        money = len(rounding.symbol()) * self.is_money
        return 6 if self.is_percent else len(f"{self.value:,.{self.decimals}f}") + money


def sheet_columns(table: Table) -> Iterator[SheetColumn]:
    """Every row of each column. A 95% interval gets a column of its own."""
    for column in filter(None, (table.group, *table.columns)):
        cells, values = table.cells_of(column, None), table.values_of(column).tolist()
        is_uniform = not table.row_formats
        if not column.error:
            typed = list(map(_typed, values, cells.texts))
            yield _column(cells.label or "Note", _with_dates(typed, column), is_uniform)
            continue
        means, halves = ([x.partition(" ± ")[part] for x in cells.texts] for part in (0, 2))
        widths = (rounding.Z95 * table.errors_of(column)).tolist()
        yield _column(cells.label, list(map(_typed, values, means)), is_uniform)
        yield _column("± (95%)", list(map(_typed, widths, [x or "0" for x in halves])), is_uniform)


def _typed(value: Any, text: str) -> Any:
    """A number, a date, text or None. A view's text for a number says how to format it."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, dt.date) and not getattr(value, "tzinfo", None):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        return text or None
    plain = text.replace(rounding.symbol(), "", 1)
    if not (found := _NUMBER.fullmatch(plain)) or abs(float(value)) >= 10**15:
        return None if text == rounding.NONE else text  # a sheet keeps only 15 digits
    scale, decimals = _SCALES[found["scale"]], len(found["decimals"] or "")
    shown, number = float(found["digits"].replace(",", "")) * scale, float(value)
    if not found["bound"] and abs(shown - number) > scale / 10**decimals + _ROUNDING * abs(shown):
        number = shown  # the view converts the value as it writes it
    is_money = plain != text
    return _Number(number, decimals * (scale == 1), is_money or "," in text, is_money, scale < 1)


def _with_dates(cells: list[Any], column: Column) -> list[Any]:
    """Turn a column that a view wrote as dates back into dates. A user's own text is kept."""
    texts = [cell for cell in cells if cell not in (None, rounding.NONE)]
    is_dates = all(isinstance(x, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", x) for x in texts)
    if texts and is_dates and not isinstance(column.values, str) and column.write is str:
        with suppress(ValueError):
            return [None if x in (None, rounding.NONE) else dt.date.fromisoformat(x) for x in cells]
    return cells


def _column(header: str, cells: Sequence[Any], is_uniform: bool) -> SheetColumn:
    numbers = [cell for cell in cells if isinstance(cell, _Number)]
    if numbers and is_uniform:
        each = [number.decimals for number in numbers]
        # Many tiny values should not give the largest a false precision.
        largest = max(numbers, key=lambda number: abs(number.value))
        typical = min(statistics.median_low(each), largest.decimals + 1)
        decimals = max(min(max(each), _USUAL_DECIMALS), typical)
        style: dict[str, Any] = {"is_grouped": any(number.is_grouped for number in numbers)}
        style["decimals"] = decimals
        cells = [replace(x, **style) if isinstance(x, _Number) else x for x in cells]
    stored = list(map(_stored, cells))
    values, formats = [each[0] for each in stored], [each[1] for each in stored]
    is_text = not numbers and not any(isinstance(cell, dt.date) for cell in cells)
    return SheetColumn(header, values, formats, max((x[2] for x in stored), default=0), is_text)


def _stored(cell: Any) -> tuple[Any, str, int]:
    """A value, its format and its width."""
    if isinstance(cell, _Number):
        return cell.value, cell.format, cell.width
    if isinstance(cell, dt.date):
        has_time = isinstance(cell, dt.datetime) and cell.time() != dt.time()
        written = _DATE_FORMAT + " hh:mm" * has_time
        return cell, written, len(written)
    return cell, "General", len(cell or "")
