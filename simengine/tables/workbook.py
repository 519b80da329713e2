"""Read one sheet of an xlsx workbook into cells."""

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

from simengine.errors import InputError, listed, suggestion
from simengine.tables.grid import HEAD_ROWS, Grid, MonthOnly, Padded, Row, Unreadable, collect
from simengine.tables.header_rows import whole_header
from simengine.tables.headers import Headers

_MAX_UNPACKED_BYTES = 400_000_000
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
            warnings.simplefilter("ignore")  # openpyxl warns of every feature that it skips
            if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 10**6} MB; "
                    "save the sheet alone, or as CSV"
                )
            raw = _from_strict_format(raw, archive)
            workbook = _open(raw, results=True)
            named = _named_sheet(workbook, sheet, name) if sheet else None
            page = named or _choose_sheet(workbook, headers, required, name)
            if len(workbook.worksheets) > 1:
                name = f"{name}#{page.title}"
            xml = archive.read(page._worksheet_path)  # read-only sheets do not report merged cells
            uncalculated = _not_calculated(raw, xml, archive.read("xl/workbook.xml"), page)
            grid = collect(name, _rows(page, uncalculated), most_rows)
            grid.epoch = workbook.epoch
            for span in re.findall(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
                left, top, right, bottom = range_boundaries(span.decode())
                grid.merges.append((top, bottom, left - 1, right - 1))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can make openpyxl raise nearly anything
        raise InputError(
            f"{name} is damaged or is not an xlsx workbook; save it again as xlsx or CSV"
        ) from error
    return grid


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


def _choose_sheet(workbook: Any, headers: Headers, required: Collection[str], name: str) -> Any:
    """The only visible sheet that has the expected columns. Several are an error."""
    visible = [page for page in workbook.worksheets if page.sheet_state == "visible"]
    pages = visible or workbook.worksheets
    if len(pages) == 1:
        return pages[0]
    fits = {}
    for page in pages:
        filled = (row for _, row in _rows(page, {}) if row.count("") < len(row))
        if head := list(islice(filled, HEAD_ROWS)):
            known = headers.known(whole_header(head, headers.find(head), headers).texts)
            # Count at most two names: the sheet with more of them may be last year's table.
            fits[page] = (known.issuperset(required), min(len(known), 2))
    best = [page for page in fits if fits[page] == max(fits.values())] or pages[:1]
    if len(best) > 1 and fits[best[0]][0]:
        raise InputError(
            f"{name} has several sheets that could be the table "
            f"({listed(page.title for page in best)}); name one, as in '{name}#{best[0].title}'"
        )
    return best[0]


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
    if re.fullmatch("00+", style) and value >= 0 and value == int(value):
        value = Padded(value)
        value.shown = f"{value:0{len(style)}d}"
    return value


def _from_strict_format(raw: bytes, archive: zipfile.ZipFile) -> bytes:
    """openpyxl cannot read Strict Open XML, which differs only in its namespaces."""
    if _STRICT not in archive.read("xl/workbook.xml"):
        return raw
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            for part in b"spreadsheetml", b"officeDocument", b"drawingml":
                content = content.replace(_STRICT + part, _USUAL + part + b"/2006")
            copy.writestr(name, content)
    return packed.getvalue()
