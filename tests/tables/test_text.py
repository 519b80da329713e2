import subprocess
import sys

import pytest

from simengine.errors import InputError, InputWarning
from simengine.tables.text import decode

TEXT = "name,miles\nMontréal,3\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_encodings_and_line_ends(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "f") == TEXT


def test_a_code_page_is_read_with_a_warning_that_shows_the_guess():
    with pytest.warns(InputWarning, match="'Montréal' on line 2"):
        assert decode(TEXT.encode("cp1252"), "f") == TEXT


def test_one_stray_byte_does_not_spoil_the_utf8_around_it():
    with pytest.warns(InputWarning):
        assert decode("é".encode() + b" \xe8", "f") == "é è"


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"miles,km\n1,2\n3,\x004\n", "NUL byte on line 3"),
        (b"%PDF-1.7", "PDF"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_is_not_text_is_refused(raw, message):
    with pytest.raises(InputError, match=message):
        decode(raw, "f")


def test_reading_csv_loads_neither_pandas_nor_openpyxl():
    code = (
        "import sys, simengine.tables.text; from simengine.tables import read_table; "
        "sys.exit(bool({'pandas', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
