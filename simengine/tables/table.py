"""A table that has been read. Cells are converted to a type only when their column is requested."""

import copy
import datetime as dt
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simengine.errors import InputError, Place, listed, placed, warn
from simengine.tables import british_mileages, dates, numbers
from simengine.tables.body import UNMERGE
from simengine.tables.grid import CellError, Grid, MonthOnly, Unreadable, as_text
from simengine.tables.guard import unguarded
from simengine.tables.headers import Headers, folded, unit_hint
from simengine.tables.number_formats import Labelled, value_in
from simengine.tables.posts import (
    PER_MILE,
    POST_COLUMNS,
    are_in_parts,
    has_marks,
    parse_posts,
    stated_notation,
)
from simengine.tables.swapped_dates import find_swap
from simengine.units.names import agree, key_suggestion, posts_agree

# "-" and "none" are not included, because they mean zero as often as unknown.
_MISSING = frozenset(
    spelling
    for word in ("", "NA", "N/A", "N.A.", "NaN", "NaT", "NULL", "<NA>", "\\N")
    for spelling in (word, word.lower(), word.upper(), word.title())
)
_FLAGS = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "1.0", "1,0", "x", "on"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "0", "0.0", "0,0", "off"], 0.0),
}
# The numbers that a merged cell gives to each row. Lengths, counts and money may be totals.
_SAME_FOR_EACH_ROW = re.compile(
    r"^(?!.*usd).*(mgt|_mt$|tonnes|class|year|month|milepost|^km_|mph|kmh|weight|tracks|days$"
    r"|hours$|factor|growth|_per_)"
)


class Table:
    """A table from `read_table`.

    Expected columns are accessed by the names given to `read_table`, and `other_columns` by their
    headers. A blank cell is an error unless ``blank=True``; it is then "", NaN or NaT. If the
    caller also expects a column's metric equivalent, `numbers` reads either and returns US units.
    """

    def __init__(
        self, body: Grid, header: list[str], headers: Headers, added: Collection[int] = ()
    ) -> None:
        self.name, self._sheets, self._merged = body.name, body.sheets, body.merged
        self._row_numbers, self._delimiter = body.row_numbers, body.delimiter
        self._header, self._headers, self._epoch = header, headers, body.epoch
        self._cells: list[Sequence[Any]] = list(zip(*body.rows, strict=True))
        self._known: dict[str, int] = {}
        self._others: dict[str, list[int]] = {}
        self._used = set(added)  # the reader's own columns are never reported as ignored
        self._all_cells = self._cells  # a subset infers formats from the whole table
        self._whole: Table | None = None
        self._swaps: dict[int, dict[str, dt.datetime]] = {}
        self._expected = set(headers.spellings.values())
        for at, text in enumerate(header):
            column = headers.column(text) if text else None
            column = column or british_mileages.rest_of_mileage(header[:at], text, headers)
            if column in self._known:
                raise self._duplicate_error(self._known[column], at)
            if column:
                self._known[column] = at
            elif text:
                self._others.setdefault(text, []).append(at)
        self._twins = {
            column: twins
            for column in self._expected | headers.replaced
            if (twins := [twin for twin in headers.twins(column) if twin.name in self._known])
        }

    def __len__(self) -> int:
        return len(self._row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self._known or column in self._twins or bool(self._other(column))

    @property
    def other_columns(self) -> list[str]:
        """The headers that match no expected column, as the file spells them."""
        return list(self._others)

    @property
    def names(self) -> dict[str, str]:
        """The header that the user chose for each column; "" for a column not to use."""
        return dict(self._headers.names)

    @property
    def set_aside(self) -> list[str]:
        """The other columns that would be expected ones, if `names` had not replaced them."""
        return list(filter(self._headers.is_set_aside, self._others))

    def header(self, column: str) -> str:
        """A column's header, as the file spells it."""
        return self._header[self._index(column)]

    def text_after(self, column: str, header: str) -> list[str]:
        """The cells under a header that may be repeated, where it first follows `column`."""
        ats = self._others[header]
        at = next((at for at in ats if at > self._index(column)), ats[0])
        return list(map(as_text, self._cells[at]))

    def column_headed(self, header: str) -> str:
        """The name by which to access the column that has this header."""
        known = self._headers.column(header)
        return known if known in self._known else self.header(header)

    def subset(self, rows: NDArray[np.bool_]) -> "Table":
        """A table of the marked rows. Messages still give their original row numbers."""
        part, kept = copy.copy(self), rows.tolist()
        part._row_numbers = list(itertools.compress(self._row_numbers, kept))
        part._sheets = list(itertools.compress(self._sheets, kept))
        part._whole = self._whole or self
        part._cells = [tuple(itertools.compress(cells, kept)) for cells in self._cells]
        return part

    def repeats(self) -> NDArray[np.bool_]:
        """Mark the rows that equal an earlier row in every column that has a header."""
        named = [cells for text, cells in zip(self._header, self._cells, strict=True) if text]
        rows = zip(*(map(as_text, cells) for cells in named), strict=True)
        first: dict[tuple[str, ...], int] = {}
        return np.array([first.setdefault(row, at) != at for at, row in enumerate(rows)])

    def row(self, row: int) -> list[str]:
        """The cells of a row, as text. Rows are indexed from 0."""
        return [as_text(cells[row]) for cells in self._cells]

    def place(self, row: int, column: str | None = None) -> Place:
        """The location of a row (indexed from 0) or a cell, as the start of a message."""
        name = self._sheets[row] if self._sheets else self.name
        return Place.of(name, self._row_numbers[row], self.header(column) if column else "")

    def blanks(self, column: str) -> NDArray[np.bool_]:
        """Mark the cells that are empty or hold a missing-value code such as NA."""
        each = [[text in _MISSING for text in self._texts(name)] for name in self._sources(column)]
        return np.logical_and.reduce(np.array(each, bool))

    def text(self, column: str, *, blank: bool = False, merged: bool = True) -> list[str]:
        """The cells as they are written: 007 stays 007, and NA is ordinary text.

        A cell that is merged over several rows gives its text to each, unless `merged` is false.
        """
        texts = self._texts(column)
        if not merged:
            self._refuse_merged(column)
        if not blank and "" in texts:
            raise self._blank_error(texts.index(""), column)
        if self._delimiter:
            texts = list(map(unguarded, texts))
        # Normalize Unicode, so that ids that look equal are equal.
        return [
            text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")
            for text in texts
        ]

    def numbers(
        self, column: str, *, blank: bool = False, missing: Collection[str] = ()
    ) -> NDArray[np.float64]:
        """The cells as finite numbers. `missing` lists any further codes that mean blank."""
        if column not in self._twins:
            return self._as_written(column, blank, missing)
        values, first = np.full(len(self), np.nan), self._sources(column)[0]
        if column in self._known:
            values = self._as_written(column, True, missing)
        for twin in self._twins[column]:
            other = twin.to_us(self._as_written(twin.name, True, missing))
            same = agree(values, other)
            if "milepost" in column:  # round as lengths are, so that segments meet exactly
                same, other = posts_agree(values, other), other.round(9)
            both = f"'{self.header(first)}' and '{self.header(twin.name)}' are one quantity"
            fix = "correct one, or keep only one column"
            self.refuse(~same & ~np.isnan(values + other), f"{both}, but do not agree; {fix}")
            values = np.where(np.isnan(values), other, values)
        for row in np.flatnonzero(np.isnan(values) & (not blank)).tolist():
            raise self._blank_error(row, column)
        return values

    def optional_numbers(self, column: str) -> NDArray[np.float64]:
        """The cells as numbers, with NaN for a blank cell or an absent column."""
        return self.numbers(column, blank=True) if column in self else np.full(len(self), np.nan)

    def refuse(self, invalid: ArrayLike, reason: str, column: str | None = None) -> None:
        """Raise `InputError` for the first row that is marked `invalid`, if there is one."""
        for row in np.flatnonzero(invalid).tolist():
            raise InputError(placed(self.place(row, column), reason))

    def _sources(self, column: str) -> list[str]:
        """The columns that supply this column: itself, its metric equivalents, or both."""
        twins = [twin.name for twin in self._twins.get(column, [])]
        return [column, *twins] if column in self._known or not twins else twins

    def _refuse_merged(self, column: str) -> None:
        if place := self._merged.get(self._index(column)):
            reason = f"the cell is merged with the cell above, and may be their total; {UNMERGE}"
            raise InputError(placed(place, reason))

    def _as_written(
        self, column: str, blank: bool, missing: Collection[str]
    ) -> NDArray[np.float64]:
        """The numbers of one column, in that column's own unit."""
        if not _SAME_FOR_EACH_ROW.search(column):
            self._refuse_merged(column)
        values = self._parsed(column, blank, missing)
        return self._decimal_miles(column, values) if POST_COLUMNS.get(column) == 1 else values

    def _decimal_miles(self, column: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert mileposts that have yards or chains, in the next column or after the point."""
        for unit, per_mile in PER_MILE.items():
            if (rest := f"{column}_{unit}") in self._known:
                self.refuse(values % 1 > 0, f"give whole miles beside the {unit}", column)
                return np.round(values + np.nan_to_num(self.optional_numbers(rest)) / per_mile, 9)
        notation = stated_notation(self.header(column))[1] or (self._whole or self)._notation
        if notation in ("", "decimal"):
            return values
        miles = british_mileages.in_miles(values, notation)
        miles = np.where(are_in_parts(self._texts(column)), values, miles)
        reason = f"the digits after the point are a mile or more in {notation}; correct them"
        self.refuse(np.isnan(miles) != np.isnan(values), reason, column)
        return miles

    @cached_property
    def _notation(self) -> str:
        """The mileposts' notation, where a header or the posts settle it. Warns of any doubt."""
        posts: dict[str, NDArray[np.float64]] = {}
        for column in (name for name in self._known if POST_COLUMNS.get(name) == 1):
            if stated := stated_notation(self.header(column))[1]:
                return stated
            with suppress(InputError):  # it is raised when that column is read
                in_parts = are_in_parts(self._texts(column))
                posts[column] = np.where(in_parts, 0, self._parsed(column, True, ()))
        values = np.concatenate([[], *posts.values()])
        if not (found := british_mileages.find_notation(values, self._header)):
            return ""
        at, row = divmod(first := int(np.argmax(values % 1 > 0)), len(self))
        warn(placed(self.place(row, list(posts)[at]), british_mileages.doubt(found, values[first])))
        return found.notation if found.is_certain else ""

    def _parsed(self, column: str, blank: bool, missing: Collection[str]) -> NDArray[np.float64]:
        cells, texts = self._cells[self._index(column)], self._texts(column)
        if missing:
            texts = ["" if text in missing else text for text in texts]

        def plain(distinct: list[str]) -> list[float]:
            return numbers.parse_numbers(distinct, self._delimiter, lambda: self._decimal_marks)

        def parse(distinct: list[str]) -> list[float]:
            if column not in POST_COLUMNS or not has_marks(distinct):
                return plain(distinct)
            return parse_posts(distinct, POST_COLUMNS[column], folded(self.header(column)), plain)

        if self._delimiter:
            return np.array(self._convert(column, texts, parse, blank))
        cells = list(cells)
        for row, cell in enumerate(cells):
            if isinstance(cell, Labelled) and column in POST_COLUMNS and cell.style.scale == 1:
                cells[row] = texts[row] = cell.shown
            elif isinstance(cell, Labelled):
                try:
                    cells[row] = value_in(column, cell)
                except CellError as error:
                    raise InputError(placed(self.place(row, column), str(error))) from None
        # A cell stored as a number needs no parsing, and says nothing about the decimal mark.
        stored = list(map(_is_number, cells))
        texts = ["0" if s else text for s, text in zip(stored, texts, strict=True)]
        values = np.array(self._convert(column, texts, parse, blank), float)
        values[stored] = list(itertools.compress(cells, stored))
        return values

    def flags(self, column: str, *, blank: bool = False) -> NDArray[np.bool_]:
        """The cells as booleans. An allowed blank is false; use `blanks` to identify it."""
        return np.array(self._convert(column, self._texts(column), _flags, blank)) == 1

    def dates(
        self, column: str, *, blank: bool = False, day_first: bool | None = None
    ) -> NDArray[np.datetime64]:
        """The cells as dates, to the second. `day_first` resolves dates such as 03/04/2020."""
        if day_first is None:
            day_first = dates.order_stated(self.header(column))

        def seconds(texts: list[str]) -> list[Any]:
            found = dates.parse_dates(texts, day_first, self._date_orders, self._epoch)
            found = self._unswapped(column, dict(zip(texts, found, strict=True)), day_first)
            return np.array(found, "datetime64[s]").astype(np.int64).tolist()

        values = np.array(self._convert(column, self._texts(column), seconds, blank), float)
        return values.astype("datetime64[s]")

    def _unswapped(
        self, column: str, found: dict[str, dt.datetime], day_first: bool | None
    ) -> list[dt.datetime]:
        """The dates of a column's cells, with any swap of day and month undone."""
        if (at := self._index(column)) not in self._swaps and self._whole:
            with suppress(InputError):  # a row that is not in this subset may hold anything
                self._whole.dates(column, blank=True, day_first=day_first)
        if at not in self._swaps:
            swap = find_swap(found)
            self._swaps[at] = swap.repaired if swap else {}
            if swap:
                rows = (row for row, text in enumerate(self._texts(column)) if swap.cell in text)
                warn(placed(self.place(next(rows, 0), column), swap.reason))
        return [self._swaps[at].get(text, date) for text, date in found.items()]

    def days_of_year(self, column: str) -> list[tuple[str, ...]]:
        """Each cell's list of MM-DD days, undoing a spreadsheet's conversion to dates."""
        cells = zip(self._cells[self._index(column)], self.text(column, blank=True), strict=True)
        # In a day-first locale, a spreadsheet converts 06-15 to June 2015.
        texts = [f"{cell:%m-%y}" if isinstance(cell, MonthOnly) else text for cell, text in cells]
        lists = {text: dates.listed_days(text) for text in texts}
        whole = [day for days in lists.values() for day in days if dates.is_whole_date(day)]
        try:
            found = dates.parse_dates(whole, None, self._date_orders, self._epoch)
        except CellError as error:
            row = next(row for row, text in enumerate(texts) if error.cell in lists[text])
            raise InputError(placed(self.place(row, column), str(error))) from None
        dated = dict(zip(whole, found, strict=True))
        dated = dict(zip(dated, self._unswapped(column, dated, None), strict=True))
        for text, days in lists.items():
            if len({dated[day].year for day in days if day in dated}) > 1:
                raise InputError(
                    placed(
                        self.place(texts.index(text), column),
                        "these dates are of several years; "
                        "give the days of one year, such as 01-15 06-15",
                    )
                )
            lists[text] = [f"{dated[day]:%m-%d}" if day in dated else day for day in days]
        return [tuple(lists[text]) for text in texts]

    def warn_of_ignored(self) -> None:
        """Warn of non-empty columns that are neither expected nor read, and suggest names."""
        absent = [name for name in self._headers.spellings.values() if name not in self]
        ignored, hints = [], []
        for at, (text, cells) in enumerate(zip(self._header, self._cells, strict=True)):
            if at in self._used or at in self._known.values() or cells.count("") == len(cells):
                continue
            if self._headers.is_set_aside(text):
                continue
            ignored.append(f"'{text}'" if text else f"number {at + 1} (no header)")
            if by_unit := self._headers.given_a_unit(text, absent):
                hints.append(f" {unit_hint(text, by_unit)}")
            elif meant := self._headers.nearest(text, absent):
                hints.append(f" Did you mean '{meant}' for '{text}'?")
        if ignored:
            noun = "column" if len(ignored) == 1 else "columns"
            warn(f"{self.name}: ignored the {noun} {listed(ignored, 12)}.{''.join(hints)}")

    def _other(self, column: str) -> list[int]:
        if column in self._headers.replaced:
            return []
        if column in self._others or column in self._expected:
            return self._others.get(column, [])
        word = folded(column)
        return [at for text, ats in self._others.items() if folded(text) == word for at in ats]

    def _index(self, column: str) -> int:
        column = self._sources(column)[0]
        found = [self._known[column]] if column in self._known else self._other(column)
        if not found:
            hint = key_suggestion(column, self._header)
            raise InputError(f"{self.name} has no column '{column}'.{hint}")
        if len(found) > 1:
            raise self._duplicate_error(*found[:2])
        return found[0]

    def _blank_error(self, row: int, column: str) -> InputError:
        cells = self.row(row)
        sparse = cells.count("") >= len(cells) / 2
        other = ", or remove the row if it is a total or a heading" if sparse else ""
        return InputError(placed(self.place(row, column), f"the cell is blank; fill it in{other}"))

    def _duplicate_error(self, one: int, other: int) -> InputError:
        return InputError(
            f"{self.name}: the headers of columns {one + 1} ('{self._header[one]}') and "
            f"{other + 1} ('{self._header[other]}') mean the same; remove or rename one"
        )

    def _texts(self, column: str) -> list[str]:
        at = self._index(column)
        self._used.add(at)
        if self._delimiter:
            return list(self._cells[at])
        cells = self._cells[at]
        for row, cell in enumerate(cells):
            if isinstance(cell, Unreadable):
                raise InputError(placed(self.place(row, column), f"the cell {cell.why}"))
        return list(map(as_text, cells))

    def _convert(
        self, column: str, texts: list[str], parse: Callable[[list[str]], list[Any]], blank: bool
    ) -> list[Any]:
        """Parse each distinct text once."""
        values = dict.fromkeys(texts, math.nan)
        filled = [text for text in values if text not in _MISSING]
        bare = [unguarded(text) if text[0] in "='" else text for text in filled]
        if not blank and len(filled) < len(values):
            row = texts.index(next(text for text in values if text in _MISSING))
            if not texts[row]:
                raise self._blank_error(row, column)
            why = "stands for a missing value; give one"
            raise InputError(placed(self.place(row, column), f"{texts[row]!r} {why}"))
        try:
            values.update(zip(filled, parse(bare), strict=True))
        except CellError as error:
            row = texts.index(filled[bare.index(error.cell)])
            raise InputError(placed(self.place(row, column), str(error))) from None
        return list(map(values.__getitem__, texts))

    def _written(self) -> list[set[str]]:
        """Each column's distinct texts."""
        return [{c for c in cells if isinstance(c, str)} - _MISSING for cells in self._all_cells]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return {mark for texts in self._written() for mark in numbers.decimal_marks_in(texts)}

    def _date_orders(self) -> set[bool]:
        return {order for texts in self._written() for order in dates.date_orders_in(texts)}


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e308


def _flags(texts: list[str]) -> list[float]:
    for text in texts:
        if text.lower() not in _FLAGS:
            raise CellError(text, "is neither yes nor no; write yes or no")
    return [_FLAGS[text.lower()] for text in texts]
