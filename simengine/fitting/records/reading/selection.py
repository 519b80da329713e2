"""Select rows of a log, and match different spellings of a value."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import InputError, listed
from simengine.tables.grid import as_text


def normalized(text: str) -> str:
    """Normalize a value by removing its case and spaces."""
    return "".join(unicodedata.normalize("NFKC", text).split()).casefold()


def _loose_key(text: str) -> str:
    """Normalize further, so that 007 and 7.0 equal 7, and St. Louis equals St Louis."""
    digits = re.fullmatch(r"0*([0-9]+)(\.0+)?", word := normalized(text))
    return digits[1] if digits else re.sub(r"(?<=[^\W\d])\.", "", word)


def match_spellings(values: Iterable[str], among: Iterable[str]) -> dict[str, str]:
    """Map each value to its equivalent in `among`, if it has one.

    Case and spaces are ignored first, then periods in abbreviations and zeros that a spreadsheet
    drops. A loose match must be unique: if both 01 and 1 occur, they stay distinct.
    """
    values, among = set(values), set(among)
    found = {value: value for value in values & among}
    for key in normalized, _loose_key:
        keys = {other: key(other) for other in among}
        uses = Counter(keys.values())
        single = {word: other for other, word in keys.items() if uses[word] == 1}
        found |= {v: single[key(v)] for v in values - found.keys() if key(v) in single}
    return found


def as_text_list(given: Any) -> list[str]:
    """One value or many, as text."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return [as_text(value) for value in (given if many else [given])]


def tally(rows: Mapping[str, int]) -> str:
    """Values with their numbers of rows, the commonest first."""
    return listed((f"{value!r} ({count:,})" for value, count in Counter(rows).most_common()), 12)


def matching(
    table: "tables.Table",
    column: str,
    values: Collection[str],
    argument: str,
    may_lack: bool = False,
) -> NDArray[np.bool_]:
    """Mark the rows that have one of these values. Each must occur, unless `may_lack` is set."""
    cells = table.text(column, blank=True)
    present = Counter(cells)
    words = {cell: normalized(cell) for cell in present}
    wanted = match_spellings(map(normalized, values), words.values())
    for value in values:
        if normalized(value) not in wanted and not may_lack:
            raise InputError(
                f"{argument} asks for {value!r}, but no row of {table.name} has that under "
                f"'{table.header(column)}'. The values there are {tally(present)}"
            )
    chosen = {cell for cell, word in words.items() if word in wanted.values()}
    return np.array([cell in chosen for cell in cells])


def selected(
    table: "tables.Table", where: Mapping[str, Any], may_lack: bool = False
) -> NDArray[np.bool_]:
    """Mark the rows that match one of the given values under every header of `where`."""
    by_column: dict[str, list[str]] = {}
    for header, values in where.items():
        by_column.setdefault(table.column_headed(header), []).extend(as_text_list(values))
    rows = np.ones(len(table), bool)
    for column, values in by_column.items():
        rows &= matching(table, column, values, "`where`", may_lack)
    if not rows.any():
        raise InputError(f"no row of {table.name} meets all the conditions of `where` at once")
    return rows
