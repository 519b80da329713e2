"""A document as a workbook: its words on a summary sheet, and each table on a sheet of its own."""

import io
import math
import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.worksheet.hyperlink import Hyperlink

import simengine
from simengine.errors import InputError
from simengine.present.document import DISCLAIMER, Code, Document, KeySentence, Note, Table
from simengine.present.sheet_columns import SheetColumn, sheet_columns
from simengine.present.terminal import printable
from simengine.tables.files import expanded, new_file
from simengine.tables.grid import quoted
from simengine.tables.guard import guarded
from simengine.tables.writer import CELL_CHARACTERS, require_sheet_size
from simengine.units.shown import in_currency

_SUMMARY = "Summary"
_NAME_CHARACTERS = 31
# Widths are in characters, and heights in points.
_SUMMARY_WIDTHS = (46, 15, 15, 15, 15, 15)
_NARROWEST, _WIDEST, _PORTRAIT_WIDTH, _LINE_HEIGHT, _TALLEST = 9, 48, 95, 15, 409
_WIDEST_TEXT, _LANDSCAPE_WIDTH = 40, 230  # the second still prints legibly on one page
_HEADER_LINES = 3


def _font(size: int = 11, colour: str = "1F2937", **style: Any) -> Font:
    return Font(name="Calibri", size=size, color=colour, **style)


_TITLE, _SECTION = _font(18, bold=True), _font(13, "0B4F79", bold=True)
_BODY, _BOLD, _SOFT = _font(), _font(bold=True), _font(10, "59616E")
_WARNING, _LINK = _font(colour="A34400", bold=True), _font(colour="0072B2", underline="single")
_HEADER = {
    "font": _font(colour="FFFFFF", bold=True),
    "fill": PatternFill("solid", fgColor="0B4F79"),
    "border": Border(left=Side("thin", "FFFFFF")),
}
_RULE, _TOTAL_RULE = Border(bottom=Side("thin", "D9DDE3")), Border(top=Side("thin", "1F2937"))
_WRAPPED = Alignment(wrap_text=True, vertical="top")
_TEXT = Alignment(horizontal="left", vertical="top", indent=1, wrap_text=True)
_TOP = Alignment(vertical="top")


def write_sheets(document: Document, path: str | os.PathLike[str], force: bool = False) -> Path:
    # Build in memory: after a failed write, openpyxl fails again during garbage collection.
    whole = io.BytesIO()
    with in_currency(document.currency):
        _workbook(document.in_full()).save(whole)
    with new_file(path, force) as file:
        file.write(whole.getbuffer())
    return expanded(path)


def _workbook(document: Document) -> Workbook:
    book = Workbook()
    book.properties.title = printable(document.title)
    book.properties.creator = f"simengine {simengine.__version__}"
    summary, sections, contents = _Summary(book.active), document.sections(), []
    for heading, parts in sections:
        for table in (part for part in parts if isinstance(part, Table) and not part.row_formats):
            require_sheet_size(len(table.frame) + 2 * table.has_total, len(table.columns))
            columns = list(sheet_columns(table))
            name = table.name or heading or f"By {columns[0].header.lower()}"
            sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
            _fill_table_sheet(sheet, columns, table.has_total)
            contents.append((sheet.title, table.caption))

    summary.line(document.title, _TITLE, 26)
    summary.paragraph(document.subtitle[:1].upper() + document.subtitle[1:], _SOFT)
    summary.parts(sections[0][1])
    for text in document.cautions:
        summary.paragraph(f"Warning: {text}", _WARNING)
    summary.contents(contents)
    for heading, parts in sections[1:]:
        summary.parts(parts, heading)
    summary.paragraph(f"Made by simengine {simengine.__version__}. {DISCLAIMER}", _SOFT)

    for sheet in book:
        _set_up_printing(sheet, ": ".join(filter(None, [document.title, document.subtitle])))
    has_words = document.cautions or any(caption for _, caption in contents)
    if contents and not (has_words or summary.has_parts):
        book.remove(summary.sheet)
    return book


class _Summary:
    """The first sheet, which is filled from the top down."""

    def __init__(self, sheet: Any) -> None:
        self.sheet, self.has_parts, self._row = sheet, False, 1
        sheet.title, sheet.sheet_view.showGridLines = _SUMMARY, False
        for at, width in enumerate(_SUMMARY_WIDTHS, 1):
            sheet.column_dimensions[get_column_letter(at)].width = width

    def parts(self, parts: Sequence[Any], heading: str = "") -> None:
        shown = [
            part
            for part in parts
            if isinstance(part, str | Note | KeySentence | Code)
            or (isinstance(part, Table) and part.row_formats)
        ]
        self.has_parts |= bool(shown)
        if shown and heading:
            self.line(heading, _SECTION, 28)
        for part in shown:
            if isinstance(part, Table):
                self._table(part)
            elif isinstance(part, Code):
                for text in part.text.splitlines():
                    self.line(text, _SOFT, _LINE_HEIGHT)
            else:
                font = _SOFT if isinstance(part, Note) else _BODY
                self.paragraph(part if isinstance(part, str) else part.text, font)

    def contents(self, sheets: Sequence[tuple[str, str]]) -> None:
        if sheets:
            self.line("Sheets", _SECTION, 28)
        for name, caption in sheets:
            cell = _put(self.sheet, self._row, 1, name, font=_LINK, alignment=_WRAPPED)
            cell.hyperlink = Hyperlink(cell.coordinate, location=f"{quote_sheetname(name)}!A1")
            self.paragraph(caption, _SOFT, first_column=2)

    def line(self, text: str, font: Font, height: float) -> None:
        _put(self.sheet, self._row, 1, text, font=font)
        self._advance(height)

    def paragraph(self, text: str, font: Font, first_column: int = 1) -> None:
        row, width = self._row, sum(_SUMMARY_WIDTHS[first_column - 1 :])
        _put(self.sheet, row, first_column, text, font=font, alignment=_WRAPPED)
        self.sheet.merge_cells(None, row, first_column, row, len(_SUMMARY_WIDTHS))
        # Excel does not fit a row's height to a merged cell.
        self._advance(_LINE_HEIGHT * (_lines(text, width) + 0.5))

    def _table(self, table: Table) -> None:
        columns = list(sheet_columns(table))
        _put_header(self.sheet, self._row, columns, _SUMMARY_WIDTHS)
        self._row += 1
        for index in range(len(table.frame)):
            _put_row(self.sheet, self._row, columns, index, border=_RULE)
            self._advance(
                _LINE_HEIGHT * (_lines(columns[0].values[index], _SUMMARY_WIDTHS[0]) + 0.2)
            )
        self.paragraph(table.caption, _SOFT)

    def _advance(self, height: float) -> None:
        self.sheet.row_dimensions[self._row].height = min(height, _TALLEST)
        self._row += 1


def _fill_table_sheet(sheet: Any, columns: Sequence[SheetColumn], has_total: bool) -> None:
    widths, rows = list(map(_width, columns)), len(columns[0].values) - has_total
    for at, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(at)].width = width
    wrapped = [(x.values, _WIDEST_TEXT) for x in columns if x.is_text and x.width > _WIDEST_TEXT]
    _put_header(sheet, 1, columns, widths, has_filter=True)
    for index in range(rows):
        _put_row(sheet, index + 2, columns, index, border=_RULE)
        if (lines := max((_lines(x[index] or "", room) for x, room in wrapped), default=1)) > 1:
            sheet.row_dimensions[index + 2].height = min(_LINE_HEIGHT * lines, _TALLEST)
    if has_total:  # an empty row keeps it out of the filter, and so out of a sort
        sheet.row_dimensions[rows + 2].height = 4
        _put_row(sheet, rows + 3, columns, rows, font=_BOLD, border=_TOTAL_RULE)
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{rows + 1}"
    sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
    sheet.print_title_cols, sheet.page_setup.pageOrder = "A:A", "overThenDown"
    sheet.page_setup.fitToWidth = math.ceil(sum(widths) / _LANDSCAPE_WIDTH)
    sheet.page_setup.orientation = "landscape" if sum(widths) > _PORTRAIT_WIDTH else "portrait"


def _width(column: SheetColumn) -> int:
    """Wide enough for the values, and for the header on a few lines."""
    longest_word = max(map(len, column.header.split()), default=0)
    for_header = max(longest_word, math.ceil(len(column.header) / _HEADER_LINES) + 1)
    return min(max(math.ceil(1.1 * max(column.width, for_header)) + 3, _NARROWEST), _WIDEST)


def _put_header(
    sheet: Any,
    row: int,
    columns: Sequence[SheetColumn],
    widths: Sequence[int],
    has_filter: bool = False,
) -> None:
    for at, column in enumerate(columns, 1):
        side = "left" if column.is_text else "right"
        alignment = Alignment(side, "top", wrap_text=True, indent=int(column.is_text))
        _put(sheet, row, at, column.header, **_HEADER, alignment=alignment)
    lines = max(_lines(x.header, width - 2) for x, width in zip(columns, widths, strict=False))
    # A filter's button takes the last line.
    sheet.row_dimensions[row].height = min(_LINE_HEIGHT * (lines + has_filter + 0.2), _TALLEST)


def _put_row(
    sheet: Any, row: int, columns: Sequence[SheetColumn], index: int, **style: Any
) -> None:
    for at, column in enumerate(columns, 1):
        value, alignment = column.values[index], _TEXT if column.is_text else _TOP
        own = {"number_format": column.formats[index], "alignment": alignment}
        _put(sheet, row, at, value, **own, **style)


def _put(sheet: Any, row: int, column: int, value: Any, **style: Any) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(value, str):
        if len(text := printable(value)) > CELL_CHARACTERS:
            raise InputError(f"{quoted(text)} is too long for a cell of a workbook; write CSV")
        cell.value, cell.data_type = text, "s"  # openpyxl would treat =A1 as a formula
        if guarded(text) != text:
            cell.quotePrefix = True  # it stays text when the user edits it
    else:
        cell.value = value
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _lines(text: str, width: int) -> int:
    return max(len(textwrap.wrap(text, width)), 1)


def _sheet_name(wanted: str, taken: Sequence[str]) -> str:
    """A name that Excel allows, and that no other sheet has."""
    words = re.sub(r"[\[\]:*?/\\]", " ", printable(wanted))
    used, number = {name.casefold() for name in (*taken, "History")}, 1  # Excel reserves that one
    while True:
        suffix = f" {number}" * (number > 1)
        stem = textwrap.shorten(words, _NAME_CHARACTERS - len(suffix), placeholder="")
        if (name := (stem.strip("' ,") or "Table") + suffix).casefold() not in used:
            return name
        number += 1


def _set_up_printing(sheet: Any, title: str) -> None:
    """Fit the width, and print the title above and the sheet's name and page number below."""
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.page_margins.left = sheet.page_margins.right = 0.5
    sheet.page_margins.top = sheet.page_margins.bottom = 0.8
    if sheet.title != _SUMMARY:
        sheet.oddHeader.left.text = printable(title)[:110].replace("&", "&&")
    sheet.oddFooter.left.text, sheet.oddFooter.right.text = "&A", "Page &P of &N"
