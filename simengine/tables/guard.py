"""Escape CSV text so that a spreadsheet does not run it as a formula, and undo the escaping."""

import re

# A spreadsheet set to another separator starts a new cell after a semicolon, tab or line end.
# Text that already looks escaped is escaped again, so that removing one apostrophe restores it.
_CELL_START = r"(^|[;\t\n\r])"
_FORMULA = r"""(?=['" ]*[=+\-@\uff1d\uff0b\uff0d\uff20])"""
_NEEDS_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(f"{_CELL_START}'{_FORMULA}")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # exporters write ="007" so that Excel keeps the zeros


def guarded(text: str) -> str:
    text = _NEEDS_GUARD.sub(r"\1'", text)
    return f"'{text}" if re.match(r"'*[\t\n\r]", text) else text


def unguarded(text: str) -> str:
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        return kept[1]
    if "'" not in text:
        return text
    return _GUARDED.sub(r"\1", text[1:] if re.match(r"'+[\t\n\r]", text) else text)
