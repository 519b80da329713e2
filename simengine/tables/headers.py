"""Find the header row, and match its cells to the columns that the caller expects."""

import difflib
import re
import statistics
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice

from simengine.tables.grid import HEAD_ROWS, USUAL_HEAD_ROWS, Row, as_text
from simengine.tables.header_units import PLAIN, UNITS, Unit, split_unit
from simengine.tables.posts import stated_notation
from simengine.units.names import Twin, metric_twin, units_named

_MULTIPLE = re.compile(r"000|thousand|billion|hundred|10\^|daily|weekly|monthly", re.IGNORECASE)


def folded(header: object) -> str:
    """A header without its case, spacing, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", as_text(header)).casefold()))


class Headers:
    """The columns that the caller expects, indexed by every spelling of their names."""

    def __init__(self, columns: Mapping[str, Iterable[str]], names: Mapping[str, str]) -> None:
        self.names = names
        self.doubts: list[str] = []  # warnings of the headers whose meaning was inferred
        self.spellings: dict[str, str] = {}
        self._written: dict[str, str] = {}
        self._columns = set(columns)
        self.replaced = self._replaced_by(names)
        self._usual = Headers(columns, {}) if names else self
        for column, aliases in columns.items():
            if column not in self.replaced:
                spellings = [column, *([aliases] if isinstance(aliases, str) else aliases)]
                self.spellings.update(dict.fromkeys(map(folded, spellings), column))
                self._written.update({folded(text): text for text in spellings})
        self.spellings.update({folded(text): column for column, text in names.items() if text})
        self._written.update({folded(header): header for header in names.values()})

    def _replaced_by(self, names: Mapping[str, str]) -> set[str]:
        """The columns that lose their usual spellings: the named ones, in every unit."""
        replaced = set(names)
        for column in self._columns if names else ():
            same = {column, *self.in_metric(column)}
            if not same.isdisjoint(names):
                replaced |= same
        return replaced

    def in_metric(self, column: str) -> list[str]:
        """The names of the expected columns that hold the same quantity in metric units."""
        if column == "miles":
            return ["km"] if "km" in self._columns else []
        return [twin.name for twin in self.twins(column)]

    def is_set_aside(self, header: str) -> bool:
        """Whether a header would name a column, if the user had not chosen another or none."""
        return bool(self.names and self._usual.column(header) and not self.column(header))

    def twins(self, column: str) -> list[Twin]:
        """The expected columns that hold the same quantity in metric units."""
        twin = metric_twin(column)
        if twin is None or column == "miles":  # a length has several sources, and its own check
            return []
        tonnes = Twin(twin.name.removesuffix("_mt") + "_tonnes", twin.factor * 1e6)
        return [each for each in (twin, tonnes) if each.name in self._columns]

    def add(self, columns: Mapping[str, str]) -> None:
        """Accept further headers, each for its column."""
        self.spellings.update({folded(header): column for header, column in columns.items()})
        self._written.update({folded(header): header for header in columns})

    def column(self, header: object) -> str | None:
        """The expected column that a header names, if any."""
        if isinstance(header, str) and (stated := stated_notation(header))[1]:
            found = (self.spellings.get(folded(stated[0] + unit)) for unit in ("", "mp"))
            return next((column for column in found if column and "milepost" in column), None)
        word, parts = folded(header), split_unit(header) if isinstance(header, str) else None
        # `folded` drops a percent sign, so 2% could be misread as a fraction of 2.
        percent = parts and parts[1].words == "pct" and folded(parts[0]) == word
        if word in self.spellings and (not percent or "%" in self._written[word]):
            return self.spellings[word]
        return self._in_unit(*parts) if parts else None

    def _in_unit(self, name: str, unit: Unit) -> str | None:
        """The column that a name stands for when its numbers are in this unit."""
        column = self.spellings.get(folded(name))
        if unit is PLAIN:
            return column
        if column and re.search(unit.columns, column):
            return column
        if spelled := self.spellings.get(folded(name + unit.words)):
            return spelled
        # "Milepost" is used with any unit, but a name such as annual_mgt fixes its unit.
        if column and ("milepost" in column or not units_named(name)):
            twins = (twin.name for twin in self.twins(column))
            return next((twin for twin in twins if re.search(unit.columns, twin)), None)
        return None

    def given_a_unit(self, header: str, among: Iterable[str]) -> list[str]:
        """The columns in `among` that a header would match if it named a unit."""
        if not folded(header) or units_named(header):
            return []
        found = dict.fromkeys(self.spellings.get(folded(header + unit.words)) for unit in UNITS)
        return [column for column in found if column and column in among]

    def known(self, row: Row) -> set[str]:
        return {column for cell in row if cell != "" and (column := self.column(cell))}

    def head(self, rows: Iterable[Row]) -> list[Row]:
        """The first rows: enough to hold the header and some data, however long the notes are."""
        head: list[Row] = []
        has_names, data_rows = len(self._columns) < 2, 0
        for row in islice(rows, HEAD_ROWS):
            head.append(row)
            has_names = has_names or len(self.known(list(filter(is_word, row)))) > 1
            is_data = len(row) > 1 and not all(is_word(cell) or cell == "" for cell in row)
            data_rows = data_rows + 1 if is_data else 0
            if len(head) >= USUAL_HEAD_ROWS and has_names and data_rows >= USUAL_HEAD_ROWS // 2:
                break
        return head

    def nearest(self, header: str, among: Iterable[str]) -> str | None:
        """The column in `among` that a header was probably meant to name.

        Only columns in the header's own unit are suggested, since renaming a column does not
        convert its numbers.
        """
        if _MULTIPLE.search(header):
            return None
        wanted, word, units = set(among), folded(header), units_named(header)
        spellings = [
            key
            for key, column in self.spellings.items()
            if column in wanted
            and not (word in key and column.endswith(("_start", "_end")))  # it names neither end
            and units_named(self._written[key]) == units
            and (
                units
                or not (units_named(column) or metric_twin(column))
                or sorted(word) == sorted(key)  # only the order of the letters is wrong
            )
        ]
        close = difflib.get_close_matches(word, spellings, n=1, cutoff=0.75) or [
            key
            for key in spellings
            if min(len(key), len(word)) > 2
            and (key in word or _begins_a_word(word, self._written[key]))
        ]
        return self.spellings[close[0]] if close else None

    def find(self, rows: list[Row]) -> int:
        """The index of the header row.

        It is the row with the most expected names, or else the first row that is as wide as the
        data.
        """
        head = self.head(rows)
        filled = [len(row) - row.count("") for row in head]
        known = [len(self.known(row)) for row in head]
        # Far down, one name alone is more likely to be a cell of the data.
        known = [count * (count > 1 or at < USUAL_HEAD_ROWS) for at, count in enumerate(known)]
        if most := max(known):
            best = [i for i, count in enumerate(known) if count == most]
            # Skip a one-cell title that happens to be a column name, such as "Segment".
            return next((i for i in best if filled[i] > 1), best[0])
        # Allow one cell fewer, for an index column that has no name.
        least = max(statistics.median_high(filled) - 1, min(2, statistics.median_high(filled)))
        at = next(i for i, count in enumerate(filled) if count >= least)
        all_words = [all(is_word(cell) for cell in row if cell != "") for row in head]
        while at + 1 < len(head) and filled[at] < filled[at + 1] and all_words[at + 1]:
            at += 1
        return at


def unit_hint(header: str, columns: list[str]) -> str:
    names = " or ".join(f"'{column}'" for column in columns)
    return f"'{header}' names no unit; if it is in the unit of {names}, rename it."


def _begins_a_word(word: str, spelling: str) -> bool:
    parts = re.split(r"[\W_]+", spelling)
    return any(folded("".join(parts[at:])).startswith(word) for at in range(len(parts)))


def is_word(cell: object) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))
