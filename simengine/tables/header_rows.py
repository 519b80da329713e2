"""Headers that span several rows: group names above the column names, units below, or both."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from simengine.tables.grid import Row, as_text
from simengine.tables.header_units import PLAIN, unit_of
from simengine.tables.headers import Headers
from simengine.tables.numbers import to_number

_SAMPLE_ROWS = 20
# The possible first and last rows of a header, relative to the row with the most expected names.
_SPANS = ((0, 1), (-1, 0), (-1, 1), (0, 2), (-2, 0))


@dataclass(frozen=True)
class Header:
    texts: list[str]
    last: int  # the index of its last row
    # Expected names, each with the text below it, where that may be a unit that does not apply.
    unit_conflicts: list[tuple[str, str]]


def whole_header(rows: list[Row], at: int, headers: Headers) -> Header:
    """Join row `at` with any adjacent rows that name more columns or give units."""

    def score(header: Header) -> tuple[int, int]:
        named = len(headers.known(header.texts)) + len(header.unit_conflicts)
        return named, header.last if _gives_units(rows, header.last) else at

    found = [Header(_texts(rows[at]), at, [])]
    for first, last in ((at + up, at + down) for up, down in _SPANS):
        if first < 0 or last >= len(rows) - 1:
            continue
        if not all(_names_only(rows[each]) for each in range(first, last + 1)):
            continue
        header = Header(_texts(rows[last]), last, [])
        for above in reversed(rows[first:last]):
            header = _joined(_texts(above), header, rows, headers)
        # A unit conflict alone is no reason to include a title above or a row of data below.
        known, before = headers.known(header.texts), headers.known(found[0].texts)
        in_unit = first < at and known != before and any(map(_is_unit, _texts(rows[first])))
        above_units = first == at and last == at + 1 and _gives_units(rows, last)
        if len(known) + in_unit > len(before) or above_units:
            found.append(header)
    return max([*found[1:], found[0]], key=score)


def _names_only(row: Row) -> bool:
    return not any(re.match(r"[-+]?[.,]?\d", text) and not unit_of(text) for text in _texts(row))


def _is_unit(text: str) -> bool:
    return unit_of(text) not in (None, PLAIN)


def _texts(row: Row) -> list[str]:
    return list(map(as_text, row))


def _below(rows: list[Row], at: int, column: int) -> list[str]:
    cells = (row[column] for row in rows[at + 1 : at + _SAMPLE_ROWS] if column < len(row))
    return [text for text in map(as_text, cells) if text]


def _gives_units(rows: list[Row], at: int) -> bool:
    """Whether a row holds units above columns of numbers. In a data row, a dash is a blank."""
    if all(re.fullmatch(r"[(\[]?[-\u2013\u2014]*[)\]]?", text) for text in _texts(rows[at])):
        return True
    found = False
    for column, text in enumerate(_texts(rows[at])):
        unit = unit_of(text)
        above_numbers = any(re.match(r"[-+$.]*\d", cell) for cell in _below(rows, at, column))
        if not (unit or above_numbers or text.startswith(("(", "["))):
            return False  # an id, so the row is data
        found |= bool(unit and above_numbers and (unit is not PLAIN or "yy" in text.lower()))
    return found


def _joined(above: list[str], below: Header, rows: list[Row], headers: Headers) -> Header:
    pairs = list(zip_longest(above, below.texts, fillvalue=""))
    texts, unit_conflicts, group = [], list(below.unit_conflicts), ""
    for at, (top, bottom) in enumerate(pairs):
        group = top or (group if bottom else "")  # a merged cell's text is in its first column
        if not (group and bottom):
            texts.append(top or bottom)
            continue
        unit, bare = unit_of(bottom), bottom.strip("()[]")
        forms = [f"{group} ({bare})"] if unit else [f"{group} {bottom}", f"{bottom} {group}"]
        if _is_unit(group):
            forms.append(f"{bottom} ({group})")
        text = next(filter(headers.column, forms), "")
        alone = top and (at + 1 == len(pairs) or pairs[at + 1][0] or not pairs[at + 1][1])
        if not text and top and headers.column(top) and (unit or alone):
            if not unit and headers.column(bottom):
                text = bottom
            elif any(to_number(cell) is not None for cell in _below(rows, below.last, at)):
                unit_conflicts.append((top, bottom))
            else:
                text = top
        if not text and top and unit:
            text = top if unit is PLAIN else forms[0]
        texts.append(text or bottom)
    return Header(texts, below.last, unit_conflicts)
