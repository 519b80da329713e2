"""Split CSV, TSV and similar text into cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from simengine.errors import InputError, Place, placed
from simengine.tables import ghcn
from simengine.tables.grid import HEAD_ROWS, USUAL_HEAD_ROWS, Grid, Row, check_size, collect
from simengine.tables.headers import Headers

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'\A"?sep=([^\w\n"])"?[,;\t ]*(?=\n|\Z)', re.IGNORECASE)
_SAMPLE_CHARACTERS = 200_000


def read_delimited(text: str, name: str, headers: Headers, most_rows: int) -> Grid:
    text = text.replace("\u200b", "")
    if fenced := re.fullmatch(r"```\w*(\n.*\n)```\s*", text, re.DOTALL):  # copied from Markdown
        text = fenced[1]
    if re.match(r"\s*(<[?!a-zA-Z]|\[\s*\{|\{\s*\")", text):
        raise InputError(f"{name} holds HTML, XML or JSON, not a table; save it as CSV or xlsx")
    header = ghcn.missing_header(text := ghcn.as_rows(text))
    if header:
        delimiter = header[len("station")]
    elif declared := _SEP_LINE.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        for most in USUAL_HEAD_ROWS, HEAD_ROWS:  # long notes are rare, and slow to search
            scores = {each: _delimiter_score(sample, each, headers, most) for each in _DELIMITERS}
            delimiter = max(scores, key=scores.__getitem__)
            if scores[delimiter][0] >= min(len(headers.spellings), 2):
                break
    if '"' not in text:  # counting separators then rejects a huge file quickly
        check_size(name, 0, text.count(delimiter), most_rows)
    try:
        grid = collect(name, _rows(text, delimiter, name), most_rows)
    except _QuoteError:
        # Aligned columns have spaces after the closing quote, which `csv` rejects.
        tight = re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|\n|\Z)', '"', text)
        grid = collect(name, _rows(tight, delimiter, name), most_rows)
    grid.delimiter = delimiter
    if header:
        grid.rows.insert(0, header.split(delimiter))
        grid.row_numbers.insert(0, 0)
    if '"' in text:
        _refuse_joined_rows(grid)
    return grid


class _QuoteError(InputError):
    pass


def _rows(text: str, delimiter: str, name: str, strict: bool = True) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            yield number, list(map(str.strip, row))
    except csv.Error:
        raise _QuoteError(
            placed(
                Place.of(name, number + 1),
                'a cell opens with a quote (") that does not close at the '
                "cell's end, or is over 131,072 characters long; close the quote, and double any "
                "quote inside the cell",
            )
        ) from None


def _delimiter_score(sample: str, delimiter: str, headers: Headers, most: int) -> tuple[int, ...]:
    """Score how much the text resembles a table when it is split on `delimiter`."""
    filled = (row for _, row in _rows(sample, delimiter, "", strict=False) if any(row))
    try:
        rows = headers.head(islice(filled, most))
    except _QuoteError:
        rows = []
    if not rows:
        return (0,)
    at = headers.find(rows)
    known, width = len(headers.known(rows[at])), len(rows[at])
    alike = sum(len(row) == width for row in rows[at:])
    return known, bool(known) and width > 1, alike if known or width > 1 else 0, width


def _refuse_joined_rows(grid: Grid) -> None:
    """Refuse rows that two stray quotes, such as ditto marks, have joined into a cell."""
    for number, row in zip(grid.row_numbers, grid.rows, strict=True):
        gaps = len(row) - 1
        if gaps < 2:
            continue
        lines = grid.delimiter.join(row).split("\n")
        joined = len(lines) > 1 and all(line.count(grid.delimiter) == gaps for line in lines)
        # After a ditto mark in the last column, the line end has been stripped as padding.
        if joined or (row[-1].endswith(grid.delimiter) and row[-1].count(grid.delimiter) == gaps):
            raise InputError(
                placed(
                    Place.of(grid.name, number),
                    'a quote (") here pairs with one on a later row, and joins the rows between '
                    "into one cell; remove both, or write the value they mean",
                )
            )
