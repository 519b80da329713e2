"""A document as plain text, within 100 columns."""

import sys
import textwrap
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len, chop_cells

from simengine.present.document import Cells, Code, Document, KeySentence, Note, Table
from simengine.present.encoding import encodable
from simengine.units.shown import in_currency

WIDTH = 100
_GAP = "  "
_NARROWEST_WORDS = 20  # the minimum width of a wrapped text column


def text_of(document: Document, *, warnings: bool = False) -> str:
    """A command leaves out the warnings here, and prints them on standard error."""
    opening = ": ".join(filter(None, [document.title, document.subtitle]))
    blocks = [_wrapped(opening)] if opening else []
    if warnings:
        blocks += [_wrapped(f"Warning: {text}") for text in document.cautions]
    for heading, parts in document.sections():
        with in_currency(document.currency):
            shown = [block for part in parts if (block := _block(part))]
        blocks += [_wrapped(f"{heading}:"), *shown] if heading and shown else shown
    return "\n\n".join(blocks)


def printable(text: str) -> str:
    """The text on one line, without control characters or any that standard output lacks."""
    text = encodable(text, getattr(sys.stdout, "encoding", None))
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def _block(part: Any) -> str:
    match part:
        case str():
            return _wrapped(part)
        case Note() | KeySentence():
            return _wrapped(part.text)
        case Code():
            return "\n".join(map(printable, part.text.splitlines()))
        case Table():
            return "\n".join(_table(part))
    return ""


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False)


def _table(table: Table) -> Iterator[str]:
    """A table that is too wide is printed in parts, each starting with the first column."""
    first, *rest = map(_escaped, table.cells(table.brief))
    groups = table.cells_of(table.group, table.brief).texts if table.group else []
    while True:
        count = len(rest)
        while count > 1 and not _fits([_least_width(each) for each in (first, *rest[:count])]):
            count -= 1
        yield from _grid([first, *rest[:count]], groups)
        if not (rest := rest[count:]):
            break
        yield ""
    if note := table.note(table.brief):
        yield _wrapped(note)


def _escaped(column: Cells) -> Cells:
    heading, unit, *texts = map(printable, [column.heading, column.unit, *column.texts])
    return Cells(heading, unit, texts, column.numbers)


def _fits(widths: list[int]) -> bool:
    return sum(widths) + len(_GAP) * (len(widths) - 1) <= WIDTH


def _widest(column: Cells) -> int:
    return max(map(cell_len, [*column.texts, *column.heading.split(), column.unit, " "]))


def _least_width(column: Cells) -> int:
    return _widest(column) if column.numbers is not None else min(_widest(column), _NARROWEST_WORDS)


def _widths(columns: list[Cells]) -> list[int]:
    """Wrap text columns until the table fits, then use spare width to shorten the headings."""
    widths, least = list(map(_widest, columns)), list(map(_least_width, columns))
    while not _fits(widths) and widths != least:
        widths[max(range(len(widths)), key=lambda i: widths[i] - least[i])] -= 1
    for most_lines in 3, 2:
        for index, column in enumerate(columns):
            wider = widths.copy()
            while len(_label(column, wider[index])) > most_lines:
                wider[index] += 1
            widths = wider if _fits(wider) else widths
    return widths


def _label(column: Cells, width: int) -> list[str]:
    if not column.unit or cell_len(column.label) <= width:
        return _folded(column.label, width)
    return [*_folded(column.heading, width), column.unit]


def _folded(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [piece for line in textwrap.wrap(text, width) for piece in chop_cells(line, width)]


def _grid(columns: list[Cells], groups: list[str]) -> Iterator[str]:
    widths = _widths(columns)

    def line(texts: tuple[str, ...]) -> str:
        padded = []
        for text, width, column in zip(texts, widths, columns, strict=True):
            space = " " * (width - cell_len(text))
            padded.append(text + space if column.numbers is None else space + text)
        return _GAP.join(padded).rstrip()

    labels = [_label(each, width)[::-1] for each, width in zip(columns, widths, strict=True)]
    yield from map(line, reversed(list(zip_longest(*labels, fillvalue=""))))
    yield printable("─") * (sum(widths) + len(_GAP) * (len(widths) - 1))
    for index, row in enumerate(zip(*(column.texts for column in columns), strict=True)):
        if groups and (index == 0 or groups[index] != groups[index - 1]):
            yield _wrapped(groups[index])
        yield from map(line, zip_longest(*map(_folded, row, widths), fillvalue=""))
