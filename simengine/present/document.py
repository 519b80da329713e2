"""The content of a report, independent of the terminal, page or notebook that shows it.

Every string is plain text. Each renderer escapes it for its own format.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import repeat
from typing import Any, TypeAlias

import pandas as pd

from simengine.errors import InputError, collecting_warnings
from simengine.present import rounding
from simengine.scenario.segments.grouping import BLANK
from simengine.units.frames import declared_unit, is_numeric, shown_table
from simengine.units.shown import Unit, currency, in_currency, is_metric

MOST_ROWS = 300  # on a page
DISCLAIMER = "These are estimates from a model. They certify no compliance with any rule."


@dataclass(frozen=True)
class _Text:
    text: str


class Heading(_Text):
    """The start of a section."""


class Folded(Heading):
    """The start of a section that few readers need. A page shows it closed."""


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


class KeySentence(_Text):
    """A sentence that says only what the key figures say, so a page omits it."""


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
    """`group` labels consecutive rows. The terminal shows `brief` rows, or all if that is None.

    `name` names the table's sheet in a workbook; the default is its heading. With `has_total`, the
    last row is a total. If each row is a different quantity, `row_formats` has a function for each
    row, which replaces `write` in the columns of numbers.
    """

    frame: pd.DataFrame
    columns: Sequence[Column | None]
    caption: str = ""
    _: KW_ONLY
    group: Column | None = None
    brief: int | None = None
    sortable: bool = False
    name: str = ""
    has_total: bool = False
    row_formats: Sequence[Callable[[Any], str]] = ()

    def cells(self, rows: int | None) -> list[Cells]:
        return [self.cells_of(column, rows) for column in self.columns if column]

    def cells_of(self, column: Column, rows: int | None) -> Cells:
        series = self.values_of(column)
        values = series.iloc[:rows].tolist()
        known = [None if pd.api.types.is_scalar(x) and pd.isna(x) else x for x in values]
        is_number = series.dtype.kind in "iuf"
        if column.error:
            errors, sign = self.errors_of(column).iloc[:rows], "+" if column.signed else ""
            texts = [rounding.interval(*pair, sign) for pair in zip(values, errors, strict=True)]
        else:
            writers = self.row_formats if is_number and self.row_formats else repeat(column.write)
            pairs = zip(known, writers, strict=False)
            texts = [rounding.NONE if x is None else write(x) for x, write in pairs]
        numbers = None
        if is_number:
            numbers = [None if x is None or math.isinf(x) else float(x) for x in known]
        return Cells(column.heading, str(column.unit), texts, numbers)

    def values_of(self, column: Column) -> pd.Series:
        """A column's values in the units shown, unformatted."""
        series = self.frame[column.values] if isinstance(column.values, str) else column.values
        return self._converted(series, column)

    def errors_of(self, column: Column) -> pd.Series:
        return self._converted(self.frame[column.error], column)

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
Part: TypeAlias = str | _Text | KeyFigure | Plot | Table | Background | None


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

    @property
    def folded(self) -> set[str]:
        """The headings of the sections that a page shows closed."""
        return {part.text for part in self.parts if isinstance(part, Folded)}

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


def group_column(values: pd.Series, totals: int = 1) -> Column:
    """The labels of totals by a column. The label "All" follows, for each of `totals` rows."""
    shown = shown_table(values.to_frame()).iloc[:, 0]
    words = {True: "yes", False: "no"}
    labels = [
        BLANK if pd.isna(x) else words[x] if isinstance(x, bool) else rounding.cell(x)
        for x in shown.tolist()
    ]
    heading = str(shown.name).replace("_", " ")
    return Column(heading[:1].upper() + heading[1:], pd.Series(labels + ["All"] * totals))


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
    table = Table(frame, columns, sortable=True, name="Table")
    return Document("Table of results", rounding.counted(len(frame), "row"), [table])
