"""List the sheets of a workbook, without reading their cells."""

import zipfile
from contextlib import suppress

from simengine.tables.files import expanded
from simengine.tables.workbook import MAX_UNPACKED_BYTES
from simengine.tables.workbook_parts import sheet_parts


def sheet_names(path: str) -> list[str]:
    """The sheets in order, or none if the file is not a workbook that can be opened."""
    with suppress(Exception), zipfile.ZipFile(expanded(path)) as archive:  # the reader says why
        if sum(part.file_size for part in archive.infolist()) <= MAX_UNPACKED_BYTES:
            return list(sheet_parts(archive))
    return []
