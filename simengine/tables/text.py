"""Decode a text file, whichever program saved it."""

import codecs
import re

from simengine.errors import InputError, warn

_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook, a Word document or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old-style or password-protected Office file",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


def decode(raw: bytes, name: object) -> str:
    """The text of a file, with `\\n` line ends and no byte-order mark. `name` is for messages."""
    for start, kind in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"{name} is {kind}, not plain text; save it as plain text in UTF-8")
    marked = (encoding for mark, encoding in _MARKS.items() if raw.startswith(mark))
    encoding = next(marked, None) or _unmarked_utf16(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding and encoding != "utf-8":
            raise InputError(
                f"{name} starts as {encoding.upper()} text but is damaged at byte "
                f"{error.start:,}; save it again as UTF-8"
            ) from None
        _refuse_binary(raw.decode("latin-1"), name)
        text = _code_page(raw, name)
    _refuse_binary(text, name)
    # Concatenated files have byte-order marks in the middle, and DOS programs end with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(raw: bytes) -> str | None:
    """Detect UTF-16 without a byte-order mark: Latin text has a zero in every other byte."""
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _refuse_binary(text: str, name: object) -> None:
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(
            f"{name} holds a NUL byte on line {line}, so it is binary or damaged; save it again "
            "as plain text in UTF-8"
        )


def _code_page(raw: bytes, name: object) -> str:
    """Decode as Windows-1252 only the bytes that are not UTF-8, since a file may mix the two."""
    escaped = raw.decode("utf-8", "surrogateescape")
    text = escaped.translate(_WINDOWS_1252)
    at = next(re.finditer("[\udc80-\udcff]", escaped)).start()
    line = len(re.findall(r"\r*\n|\r", text[:at])) + 1
    word = re.split(r"\W", text[max(at - 20, 0) : at])[-1] + text[at]
    word += re.split(r"\W", text[at + 1 : at + 20])[0]
    # Code pages agree on digits and separators, so a wrong guess can only misspell a name.
    warn(
        f"{name} is not UTF-8, so it was read as Windows-1252, which gives {word!r} on line "
        f"{line}; if that is wrong, save the file as UTF-8"
    )
    return text
