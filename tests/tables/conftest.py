import zipfile

import openpyxl
import pytest

from simengine.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the file t.csv."""

    def read(content, *args, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, *args, **options)

    return read


@pytest.fixture
def save(tmp_path):
    """Save sheets of rows. `edits` rewrites the XML, as other programs would have it."""

    def save(sheets, style=None, edits=()):
        book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        if style:
            style(page)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        for old, new in edits:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return path

    return save
