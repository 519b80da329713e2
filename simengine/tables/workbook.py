"""Read the sheets of an xlsx workbook that hold a table into cells."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from simengine.errors import InputError, listed, suggestion, warn
from simengine.tables.grid import (
    HEAD_ROWS,
    Grid,
    MonthOnly,
    Padded,
    Row,
    Unreadable,
    check_size,
    collect,
)
from simengine.tables.header_rows import whole_header
from simengine.tables.headers import Headers
from simengine.tables.number_formats import Labelled, parse_format
from simengine.tables.sheets import choose_sheets, in_series
from simengine.tables.workbook_parts import book_part, sheet_parts

MAX_UNPACKED_BYTES = 400_000_000
_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", b"http://schemas.openxmlformats.org/"
_SHEET_ROWS = 1_048_576
_MONTH_AND_YEAR = r"(?i)(\[.*\])?m+\W+y+(;@)?"
_NOT_CALCULATED = Unreadable(
    "holds a formula with no stored result; open the workbook in a spreadsheet, recalculate and "
    "save it"
)
_LOOKUP = re.compile(r"(LOOKUP|INDEX|IF\w*|TRIM)\(|^=(.*!)?[$A-Z]+[$\d]+$", re.IGNORECASE)


def read_workbook(
    raw: bytes, name: str, sheet: str, headers: Headers, required: Collection[str], most_rows: int
) -> Grid:
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(raw)) as archive:
            warnings.filterwarnings("ignore", module="openpyxl")  # it warns of all that it skips
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB; "
                    "save the sheet alone, or as CSV"
                )
            raw = _from_strict_format(raw, archive)
            workbook = _open(raw, results=True)
            named = [_named_sheet(workbook, sheet, name)] if sheet else []
            parts, book_xml = sheet_parts(archive), archive.read(book_part(archive))
            grids: list[Grid] = []
            for page in named or _chosen_sheets(workbook, headers, required, name):
                xml = archive.read(parts[page.title])
                label = f"{name}#{page.title}" if len(workbook.worksheets) > 1 else name
                rows = _rows(page, _not_calculated(raw, xml, book_xml, page))
                grids.append(grid := collect(label, rows, most_rows))
                grid.epoch, grid.merges = workbook.epoch, list(_merges(xml))
                cells = sum(len(row) for each in grids for row in each.rows)
                check_size(
                    name, sum(len(each.rows) - HEAD_ROWS for each in grids), cells, most_rows
                )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can make openpyxl raise nearly anything
        raise InputError(
            f"{name} is damaged or is not an xlsx workbook; save it again as xlsx or CSV"
        ) from error
    grids[0].following = grids[1:]
    return grids[0]


def _merges(xml: bytes) -> Iterator[tuple[int, int, int, int]]:
    for span in re.findall(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        left, top, right, bottom = range_boundaries(span.decode())
        yield top, bottom, left - 1, right - 1


def _open(raw: bytes, results: bool) -> Any:
    workbook = openpyxl.load_workbook(
        io.BytesIO(raw), read_only=True, data_only=results, keep_links=False
    )
    for page in workbook.worksheets:
        page.reset_dimensions()  # some programs state too small a size, which would lose rows
    return workbook


def _named_sheet(workbook: Any, sheet: str, name: str) -> Any:
    for page in workbook.worksheets:
        if page.title.strip().casefold() == sheet.strip().casefold():
            return page
    hint = suggestion(sheet, workbook.sheetnames) or f" It has {listed(workbook.sheetnames)}."
    raise InputError(f"{name} has no sheet '{sheet}'.{hint}")


def _chosen_sheets(
    workbook: Any, headers: Headers, required: Collection[str], name: str
) -> list[Any]:
    visible = [page for page in workbook.worksheets if page.sheet_state == "visible"]
    pages, known = visible or workbook.worksheets, {}
    for page in pages if len(pages) > 1 else ():
        if head := headers.head(row for _, row in _rows(page, {}) if row.count("") < len(row)):
            header = whole_header(head, headers.find(head), headers)
            # The sheet for a year that has no rows yet is not part of the table.
            if header.last + 1 < len(head):
                known[page.title] = headers.known(header.texts)
    titles = choose_sheets(known, headers, required, name) if known else [pages[0].title]
    hidden = {page.title for page in workbook.worksheets if page not in pages}
    if titles[1:] and (left_out := in_series(titles, hidden)):
        warn(f"{name}: hidden sheets are left out ({listed(left_out)}); unhide them to use them")
    return [workbook[title] for title in titles]


def _not_calculated(raw: bytes, xml: bytes, book_xml: bytes, page: Any) -> dict[int, list[int]]:
    """For each row, the columns whose formulas have no stored result."""
    found: dict[int, list[int]] = {}
    if not re.search(rb"<(\w+:)?f[ />]", xml):
        return found
    # Some programs store 0 for every formula, and ask the spreadsheet to calculate on opening.
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', book_xml)
    has_results = re.search(rb"(</(\w+:)?f>|<(\w+:)?f [^>]*/>)\s*<(\w+:)?v>[^<]", xml)
    formulas = _open(raw, results=False)[page.title]
    for written, stored in zip(formulas.iter_rows(), page.iter_rows(), strict=True):
        for formula, cell in zip(written, stored, strict=True):
            if formula.data_type != "f":
                continue
            unset = cell.value in (None, "") or (stale and cell.value in (0, "0"))
            if unset and not stale and cell.data_type in ("s", "str"):
                # Empty text is a valid result of IF(..., ""), or of a lookup or reference.
                text = str(getattr(formula.value, "text", formula.value))
                unset = not ('""' in text or (has_results and _LOOKUP.search(text)))
            if unset:
                found.setdefault(formula.row, []).append(formula.column)
    return found


def _rows(page: Any, not_calculated: dict[int, list[int]]) -> Iterator[tuple[int, Row]]:
    for number, cells in enumerate(islice(page.iter_rows(), _SHEET_ROWS), 1):
        row = list(map(_value, cells))
        for column in not_calculated.get(number, ()):
            row += [""] * (column - len(row))
            row[column - 1] = _NOT_CALCULATED
        while row and row[-1] == "":
            row.pop()
        yield number, row


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}; correct its formula, or clear it")
    if isinstance(value, str):
        return value.replace("\u200b", "").strip()
    if isinstance(value, dt.datetime) and re.fullmatch(_MONTH_AND_YEAR, cell.number_format):
        return MonthOnly.combine(value.date(), value.time())
    if cell.data_type != "n" or not cell.has_style:
        return value
    style = cell.number_format
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{value * 100:.12g}%"  # as shown, and as a CSV of the sheet would have it
    if labels := parse_format(style):
        value = Labelled(value)
        value.style = labels
    elif re.fullmatch("00+", style) and value >= 0 and value == int(value):
        value = Padded(value)
        value.shown = f"{value:0{len(style)}d}"
    return value


def _from_strict_format(raw: bytes, archive: zipfile.ZipFile) -> bytes:
    """openpyxl cannot read Strict Open XML, which differs only in its namespaces."""
    if _STRICT not in archive.read(book_part(archive)):
        return raw
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            for part in b"spreadsheetml", b"officeDocument", b"drawingml":
                content = content.replace(_STRICT + part, _USUAL + part + b"/2006")
            copy.writestr(name, content)
    return packed.getvalue()
