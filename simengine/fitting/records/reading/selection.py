"""Which rows of a log the user wants, and which of its values are the same."""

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


def plain(text: str) -> str:
    """A value without its case and spaces."""
    return "".join(unicodedata.normalize("NFKC", text).split()).casefold()


def _as_number(word: str) -> str:
    """What is left of 007 or 7.0 once a spreadsheet has taken it for a number."""
    digits = re.fullmatch(r"0*([0-9]+)(\.0+)?", word)
    return digits[1] if digits else word


def _loosest(text: str) -> str:
    return re.sub(r"(?<=[^\W\d])\.", "", _as_number(plain(text)))  # St. Louis is St Louis


def counterparts(values: Iterable[str], among: Iterable[str]) -> dict[str, str]:
    """Each value's equal `among` the others, where it has one.

    Case and spaces are overlooked, then abbreviations' stops and the zeros that a spreadsheet
    drops, but only while that leaves one candidate: where both 01 and 1 occur, they differ.
    """
    values, among = set(values), set(among)
    found = {value: value for value in values & among}
    for key in plain, _loosest:
        keys = {other: key(other) for other in among}
        uses = Counter(keys.values())
        single = {word: other for other, word in keys.items() if uses[word] == 1}
        found |= {v: single[key(v)] for v in values - found.keys() if key(v) in single}
    return found


def several(given: Any) -> list[str]:
    """One value or many, as text."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return [as_text(value) for value in (given if many else [given])]


def tally(rows: Mapping[str, int]) -> str:
    """Values with their numbers of rows, the commonest first."""
    return listed((f"{value!r} ({count:,})" for value, count in Counter(rows).most_common()), 12)


def matching(
    table: "tables.Table", column: str, values: Collection[str], argument: str
) -> NDArray[np.bool_]:
    """The rows that have one of these values. A value that no row has is taken for a slip."""
    cells = table.text(column, blank=True)
    present = Counter(cells)
    words = {cell: plain(cell) for cell in present}
    wanted = counterparts(map(plain, values), words.values())
    for value in values:
        if plain(value) not in wanted:
            raise InputError(
                f"{argument} asks for {value!r}, but no row of {table.name} has that under "
                f"'{table.header(column)}'. The values there are {tally(present)}"
            )
    chosen = {cell for cell, word in words.items() if word in wanted.values()}
    return np.array([cell in chosen for cell in cells])


def selected(table: "tables.Table", where: Mapping[str, Any]) -> NDArray[np.bool_]:
    """The rows that have, under every header of `where`, one of its values."""
    by_column: dict[str, list[str]] = {}
    for header, values in where.items():
        by_column.setdefault(table.column_headed(header), []).extend(several(values))
    rows = np.ones(len(table), bool)
    for column, values in by_column.items():
        rows &= matching(table, column, values, "`where`")
    if not rows.any():
        raise InputError(f"no row of {table.name} meets all the conditions of `where` at once")
    return rows
