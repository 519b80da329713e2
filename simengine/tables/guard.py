"""Keep text in a CSV file from being run as a formula, and get the text back."""

import re

# A spreadsheet set to another separator starts a new cell after a semicolon, tab or line end.
# Text that already looks guarded is guarded again, so that removing one apostrophe is exact.
_CELL_START = r"(^|[;\t\n\r])"
_FORMULA = r"""(?=['" ]*[=+\-@\uff1d\uff0b\uff0d\uff20])"""
_NEEDS_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(f"{_CELL_START}'{_FORMULA}")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exporters keep the zeros of 007 from Excel


def guarded(text: str) -> str:
    text = _NEEDS_GUARD.sub(r"\1'", text)
    return f"'{text}" if re.match(r"'*[\t\n\r]", text) else text


def unguarded(text: str) -> str:
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        return kept[1]
    if "'" not in text:
        return text
    return _GUARDED.sub(r"\1", text[1:] if re.match(r"'+[\t\n\r]", text) else text)
