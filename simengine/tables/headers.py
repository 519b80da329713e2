"""Which row is the header, and which of its cells are the columns that the caller knows."""

import difflib
import statistics
import unicodedata
from collections.abc import Iterable, Mapping

from simengine.tables.grid import HEAD_ROWS, Row, as_text


def folded(header: object) -> str:
    """A header without its case, spacing, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", as_text(header)).casefold()))


class Headers:
    """The caller's columns, by every spelling of their names."""

    def __init__(self, columns: Mapping[str, Iterable[str]], names: Mapping[str, str]) -> None:
        self.spellings: dict[str, str] = {}
        for column, aliases in columns.items():
            if column not in names:
                spellings = [column, *([aliases] if isinstance(aliases, str) else aliases)]
                self.spellings.update(dict.fromkeys(map(folded, spellings), column))
        self.spellings.update({folded(header): column for column, header in names.items()})

    def column(self, header: object) -> str | None:
        return self.spellings.get(folded(header))

    def known(self, row: Row) -> set[str]:
        return {column for cell in row if cell != "" and (column := self.column(cell))}

    def nearest(self, header: str, among: Iterable[str]) -> str | None:
        """The column of `among` that a header was perhaps meant to be."""
        wanted, word = set(among), folded(header)
        spellings = [key for key, column in self.spellings.items() if column in wanted]
        close = difflib.get_close_matches(word, spellings, n=1, cutoff=0.75) or [
            key
            for key in spellings
            if min(len(key), len(word)) > 2 and (key in word or word in key)
        ]
        return self.spellings[close[0]] if close else None

    def find(self, rows: list[Row]) -> int:
        """The index of the row with most known names, or else of the first as wide as the data."""
        head = rows[:HEAD_ROWS]
        filled = [len(row) - row.count("") for row in head]
        known = [len(self.known(row)) for row in head]
        if most := max(known):
            best = [i for i, count in enumerate(known) if count == most]
            # A title can be one of the names, such as "Segment".
            return next((i for i in best if filled[i] > 1), best[0])
        # One fewer allows for an index column without a name.
        least = max(statistics.median_high(filled) - 1, min(2, statistics.median_high(filled)))
        at = next(i for i, count in enumerate(filled) if count >= least)
        while at + 1 < len(head) and filled[at] < filled[at + 1] and _all_words(head[at + 1]):
            at += 1
        return at


def is_word(cell: object) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def _all_words(row: Row) -> bool:
    return all(is_word(cell) for cell in row if cell != "")
