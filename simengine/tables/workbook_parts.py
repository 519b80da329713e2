"""Find the XML of a workbook and its sheets, for what openpyxl's read-only mode does not report."""

import posixpath
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree


def book_part(archive: zipfile.ZipFile) -> str:
    """The name of the main part, which is usually xl/workbook.xml."""
    links = _links(archive, "").values() if "_rels/.rels" in archive.namelist() else ()
    found = (part for kind, part in links if kind.endswith("/officeDocument"))
    return next(found, "xl/workbook.xml")


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name of each sheet's part, by the sheet's title."""
    book = book_part(archive)
    links = _links(archive, book)
    return {
        sheet.attrib["name"]: links[value][1]
        for sheet in ElementTree.fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in links
    }


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The type and the target of each of a part's relationships, by id."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    found = {}
    for link in links:
        target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        is_literal = target in archive.namelist()
        found[link.attrib["Id"]] = link.attrib["Type"], target if is_literal else unquote(target)
    return found
