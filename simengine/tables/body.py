"""Check that every row below the header is a row of data, with its cells in the right columns."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from itertools import pairwise

from simengine.errors import InputError, Place
from simengine.tables.grid import HEAD_ROWS, Grid, Row, Unreadable, as_text, quoted
from simengine.tables.numbers import to_number

_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?:?", re.IGNORECASE)
# A short label that begins or ends with "total", such as a spreadsheet's "North Total".
TOTAL_LABEL = re.compile(
    r"^(?=.{,50}$)(\W*(grand |sub[- ]?)?totals?(?![^\W_])|.*(?<![^\W_])(sub)?totals?\W*$)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"\b(sub)?totals?\b|^(sum|summe|gesamt|average|mean|all):?$", re.IGNORECASE)
_TOO_FEW = "give every column a cell, even an empty one, or remove the row if it is a note"
_TOO_MANY = "put quotes around any value that holds {!r}, or add the missing header"
_NO_HEADER = f"if it is the header, leave fewer than {HEAD_ROWS:,} rows above it; otherwise "
UNMERGE = "unmerge them and give each its value"


def make_rectangular(body: Grid, header: list[str]) -> None:
    """Pad the header and rows to one width. Refuse a row whose cells may have shifted."""
    widths = Counter(map(len, body.rows))
    if body.delimiter and set(widths) != {len(header)}:
        named = max(at for at, text in enumerate(header, 1) if text)
        usual = widths.most_common(1)[0][0] if len(body.rows) > 1 else 0
        for at, row in enumerate(body.rows):
            spare = len(row) > max(len(header), usual) and body.delimiter == ","
            if len(row) < named or any(row[len(header) :]) or (spare and _has_split_number(row)):
                fix = _TOO_FEW if len(row) < named else _TOO_MANY.format(body.delimiter)
                fix = _NO_HEADER + fix if at + 1 >= HEAD_ROWS and named == 1 else fix
                cells = "1 cell" if len(row) == 1 else f"{len(row)} cells"
                shown = quoted(body.delimiter.join(row))
                raise body.row_error(at, f"{shown} has {cells}, but the header has {named}; {fix}")
    width = len(header) if body.delimiter else max(len(header), *widths)
    if set(widths) != {width}:
        body.rows = [(row + [""] * (width - len(row)))[:width] for row in body.rows]
    header += [""] * (width - len(header))


def refuse_non_data_rows(body: Grid, header: list[str]) -> None:
    """Refuse totals, notes and repeated headers, which would be read as data."""
    for at, row in enumerate(body.rows):
        first = row[0] or _first_filled(row)
        if row == header:
            raise body.row_error(at, "repeats the header; remove it, and keep one table to a file")
        if isinstance(first, str) and _TOTAL.fullmatch(first):
            raise _total_error(body, at)
    _refuse_labelled_totals(body)
    last, at = body.rows[-1], len(body.rows) - 1
    filled = [column for column, cell in enumerate(last) if cell != ""]
    if at == 0 or len(filled) == len(last):
        return
    label = as_text(_first_filled(last))
    if _SUMMARY.search(label) or _sums_the_rest(body, filled[0]):
        raise _total_error(body, at)
    apart = body.row_numbers[at] > body.row_numbers[at - 1] + 1
    if len(filled) == 1 and (apart or re.search(r"^[#*]|: |(\S+\s+){3}", label)):
        raise body.row_error(
            at, f"holds only {quoted(label)}, like a note; remove it or fill it in"
        )


def fill_merged(body: Grid, header: list[str]) -> None:
    """Give each row the value that is merged down over it. Sideways, a merged cell is an error."""
    body.merged = {}
    for top, bottom, left, right in body.merges:
        first, end = bisect_left(body.row_numbers, top), bisect_right(body.row_numbers, bottom)
        if first == end or left >= len(header):
            continue
        value = body.rows[first][left]
        if body.row_numbers[first] > top:  # it starts in the header, or in an empty row
            value = Unreadable(f"is merged with the cell above; {UNMERGE}")
        for at in range(first, end):
            body.rows[at] = row = list(body.rows[at])
            if body.row_numbers[at] > top and value != "":
                row[left] = value
                body.merged.setdefault(
                    left, Place.of(body.name, body.row_numbers[at], header[left])
                )
            for column in range(left + 1, min(right + 1, len(header))):
                if header[column]:
                    row[column] = Unreadable(f"is merged with one on its left; {UNMERGE}")


def _refuse_labelled_totals(body: Grid) -> None:
    """Refuse a row that has a total's label in any column and lacks a cell that all others have."""
    labels = {}
    for at, row in enumerate(body.rows):
        if "" in row and "total" in "".join(row if body.delimiter else map(str, row)).lower():
            texts = (cell for cell in row if isinstance(cell, str))
            if label := next(filter(TOTAL_LABEL.search, texts), None):
                labels[at] = label
    if not labels or len(labels) == len(body.rows):
        return
    others = [row for at, row in enumerate(body.rows) if at not in labels]
    full = [at for at, cells in enumerate(zip(*others, strict=True)) if "" not in cells]
    for at, label in labels.items():
        if any(body.rows[at][column] == "" for column in full):
            raise body.row_error(
                at, f"has {quoted(label)} and blank cells, like a total; remove it"
            )


def _first_filled(row: Row) -> object:
    return next((cell for cell in row if cell != ""), "")


def _has_split_number(row: Row) -> bool:
    """Whether a thousands separator, as in 1,234, may have split a number in two."""
    return any(
        re.fullmatch(r"-?\d{1,3}", one) and re.fullmatch(r"\d{3}(\.\d+)?", other)
        for one, other in pairwise(row)
    )


def _sums_the_rest(body: Grid, column: int) -> bool:
    """Whether the last row is an unlabelled total: it has no name and sums the other rows."""
    *rows, last = body.rows
    if column == 0 or len(rows) < 2:
        return False
    if not any(all(row[left] != "" for row in rows) for left in range(column)):
        return False
    total = to_number(as_text(last[column]))
    parts = (to_number(as_text(row[column])) or 0.0 for row in rows)
    return bool(total) and math.isclose(sum(parts), total or 0.0, rel_tol=1e-4)


def _total_error(body: Grid, at: int) -> InputError:
    first = quoted(_first_filled(body.rows[at]))
    return body.row_error(at, f"starts with {first}, like a total; remove it")
