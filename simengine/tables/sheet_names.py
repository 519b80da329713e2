"""List the sheets of a workbook, without reading their cells."""

import zipfile
from contextlib import suppress

import openpyxl

from simengine.tables.files import expanded


def sheet_names(path: str) -> list[str]:
    """The sheets in order, or none if the file is not a workbook that can be opened."""
    with suppress(Exception), expanded(path).open("rb") as file:  # the reader reports any fault
        if zipfile.is_zipfile(file):
            return list(openpyxl.load_workbook(file, read_only=True).sheetnames)
    return []
