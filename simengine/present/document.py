"""The content of a report, independent of the terminal, page or notebook that shows it.

Every string is plain text. Each renderer escapes it for its own format.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias

import pandas as pd

from simengine.errors import InputError, collecting_warnings
from simengine.present import rounding
from simengine.units.frames import declared_unit, is_numeric, shown_table
from simengine.units.shown import Unit, currency, in_currency, is_metric

MOST_ROWS = 300  # on a page


@dataclass(frozen=True)
class _Text:
    text: str


class Heading(_Text):
    """The start of a section."""


class Caution(_Text):
    """A warning. A command prints it on standard error, whatever its `--format`."""


class Note(_Text):
    """A footnote."""


class Code(_Text):
    """Text whose line breaks and spacing are kept."""


@dataclass(frozen=True)
class KeyFigure:
    """A number in large type. It repeats a sentence, so the terminal omits it."""

    value: str
    meaning: str


@dataclass(frozen=True)
class Plot:
    """A figure, which is drawn only for a page. The caption is also its alternative text."""

    draw: Callable[[], Any]
    caption: str


@dataclass(frozen=True)
class Column:
    """One column of a table. `values` is a column name in the table's frame, or a series.

    A named column is converted by the unit in its name. For a calculated series, pass a `Unit` as
    `unit`. A string there is only a second line for the heading, such as "a year".
    `write` formats each value. If `error` names a column of standard errors, each value is shown
    with its 95% confidence interval instead.
    """

    heading: str
    values: "str | pd.Series"
    write: Callable[[Any], str] = str
    _: KW_ONLY
    unit: str | Unit = ""
    error: str | None = None
    signed: bool = False  # show + before an interval's positive mean


@dataclass(frozen=True)
class Cells:
    """A formatted column. `numbers` holds its sort keys, or is None for a column of text."""

    heading: str
    unit: str
    texts: list[str]
    numbers: list[float | None] | None

    @property
    def label(self) -> str:
        return f"{self.heading} {self.unit}".strip()


@dataclass(frozen=True)
class Table:
    """`group` labels consecutive rows. The terminal shows `brief` rows, or all if that is None."""

    frame: pd.DataFrame
    columns: Sequence[Column | None]
    caption: str = ""
    _: KW_ONLY
    group: Column | None = None
    brief: int | None = None
    sortable: bool = False

    def cells(self, rows: int | None) -> list[Cells]:
        return [self.cells_of(column, rows) for column in self.columns if column]

    def cells_of(self, column: Column, rows: int | None) -> Cells:
        series = self.frame[column.values] if isinstance(column.values, str) else column.values
        series = self._converted(series, column)
        values = series.iloc[:rows].tolist()
        known = [None if pd.api.types.is_scalar(x) and pd.isna(x) else x for x in values]
        if column.error:
            errors = self._converted(self.frame[column.error].iloc[:rows], column)
            sign = "+" if column.signed else ""
            texts = [rounding.interval(*pair, sign) for pair in zip(values, errors, strict=True)]
        else:
            texts = [rounding.NONE if x is None else column.write(x) for x in known]
        numbers = None
        if series.dtype.kind in "iuf":
            numbers = [None if x is None or math.isinf(x) else float(x) for x in known]
        return Cells(column.heading, str(column.unit), texts, numbers)

    @staticmethod
    def _converted(series: pd.Series, column: Column) -> pd.Series:
        if isinstance(column.unit, Unit):
            return column.unit(series)
        twin = declared_unit(column.values)
        return twin.to_metric(series) if twin and is_metric() and is_numeric(series) else series

    def note(self, rows: int | None) -> str:
        if rows is None or len(self.frame) <= rows:
            return self.caption
        return f"{self.caption} The first {rows:,} of {len(self.frame):,} rows.".strip()


@dataclass(frozen=True)
class Background:
    """Parts that are long or expensive to calculate, and so appear only on a page."""

    make: Callable[[], Iterable["Part"]]


# A string is a sentence or paragraph. None and "" are skipped.
Part: TypeAlias = (
    str | Heading | Caution | Note | Code | KeyFigure | Plot | Table | Background | None
)


@dataclass(frozen=True)
class Document:
    """A report. The parts before its first heading are the summary."""

    title: str
    subtitle: str
    parts: Sequence[Part]
    # Tables, plots and background are rendered later, and must use the same currency symbol.
    currency: str = field(default_factory=currency, kw_only=True)

    @property
    def cautions(self) -> list[str]:
        return list(dict.fromkeys(part.text for part in self.parts if isinstance(part, Caution)))

    def warning_of(self, warnings: Iterable[str]) -> "Document":
        """A copy with these warnings added, without duplicates."""
        known = self.cautions
        added = [Caution(text) for text in dict.fromkeys(warnings) if text not in known]
        return replace(self, parts=[*self.parts, *added])

    def in_full(self) -> "Document":
        """A copy with its background calculated, and with any warnings that this raised."""
        with collecting_warnings() as warnings, in_currency(self.currency):
            parts = list(_expanded(self.parts))
        return replace(self, parts=parts).warning_of(warnings)

    def sections(self) -> list[tuple[str, list[Any]]]:
        """Each heading with its parts, except warnings and background. The first has no heading."""
        sections: list[tuple[str, list[Any]]] = [("", [])]
        for part in self.parts:
            if isinstance(part, Heading):
                sections.append((part.text, []))
            elif part and not isinstance(part, Caution | Background):
                sections[-1][1].append(part)
        return sections


def _expanded(parts: Iterable[Part]) -> Iterator[Part]:
    for part in parts:
        if isinstance(part, Background):
            yield from _expanded(part.make())
        else:
            yield part


def column_if_varied(frame: pd.DataFrame, name: str) -> Column | None:
    """A column of labels, such as the case, which is left out if every row has the same label."""
    return Column(name.title(), name) if frame[name].nunique() > 1 else None


def interval_columns(write: Callable[[Any], str], prefix: str = "") -> list[Column]:
    """The two ends of a 95% interval, from the columns `low` and `high`."""
    return [Column("95% from", f"{prefix}low", write), Column("to", f"{prefix}high", write)]


def estimates(frame: pd.DataFrame, label: Column, value: str, write: Callable[[Any], str]) -> Table:
    """A table of estimates: the column `value`, with its 95% interval in `low` and `high`."""
    return Table(frame, [label, Column("Estimate", value, write), *interval_columns(write)])


def table_document(frame: pd.DataFrame) -> Document:
    """The view of a table that has none of its own: every column, under its own name."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.columns.empty:
        raise InputError("the table has no columns, so there is nothing to report")
    if frame.columns.has_duplicates:
        raise InputError("two columns of the table have the same name; rename one of them")
    frame = shown_table(frame)
    columns = [Column(str(name), values, rounding.cell) for name, values in frame.items()]
    table = Table(frame, columns, sortable=True)
    return Document("Table of results", rounding.counted(len(frame), "row"), [table])
