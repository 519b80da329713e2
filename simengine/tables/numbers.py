"""Parse numbers with a decimal point or comma, and with thousands separators."""

import math
import re
from collections.abc import Callable, Iterable

from simengine.tables.grid import CellError

_SPACES = "[ '\u2019\xa0\u2009\u202f]"
# Typographic minus signs, and the full-width forms of East Asian keyboards.
_PLAIN = {0x2212: "-", 0x2013: "-"} | {0xFEE0 + code: chr(code) for code in b"+,-.0123456789"}
_PERCENTAGE = "is a percentage; write a plain number in the column's own unit"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:(?:\{_OTHER[mark]}\d{{3}})+|(?:{_SPACES}\d{{3}})+)"
    digits = rf"(?:(?:\d+|{groups})(?:\{mark}\d*)?|\{mark}\d+)"
    return re.compile(rf"(?:\$ ?)?([+-]?)(?:\$ ?)?({digits}(?:[eE][+-]?\d+)?)", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_AMBIGUOUS = re.compile(r"^[+-]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


def _read(text: str, mark: str) -> float | None:
    parts = _PATTERNS[mark].fullmatch(text.translate(_PLAIN))
    if not parts:
        return None
    digits = re.sub(rf"\{_OTHER[mark]}|{_SPACES}", "", parts[2])
    return float(parts[1] + digits.replace(mark, "."))


def to_number(text: str) -> float | None:
    """The value with either decimal mark, for checks that need only an approximate value."""
    value = _read(text, ".")
    return _read(text, ",") if value is None else value


def decimal_marks_in(texts: Iterable[str]) -> set[str]:
    """The decimal marks that a column certainly uses; none unless it is all numbers."""
    marks = set()
    for text in texts:
        fitting = [mark for mark, form in _PATTERNS.items() if form.fullmatch(text)]
        if not fitting and to_number(text) is None:
            return set()
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def parse_numbers(
    texts: list[str], delimiter: str, marks_elsewhere: Callable[[], set[str]]
) -> list[float]:
    """Parse one column. `marks_elsewhere` returns the decimal marks used in the whole table."""
    joined = "\n".join(texts)
    if not _NOT_PLAIN.search(joined):
        try:
            values = list(map(float, texts))
        except ValueError:
            values = [math.nan]
        ambiguous = len(_AMBIGUOUS.findall(joined))
        settled = ambiguous == 0 or ambiguous < joined.count(".")
        if settled and all(map(math.isfinite, values)):
            return values

    readings = {text: {mark: _read(text, mark) for mark in _OTHER} for text in texts}
    proofs: dict[str, str] = {}
    for text, both in readings.items():
        fitting = [mark for mark, value in both.items() if value is not None]
        if not fitting or both[fitting[0]] in (math.inf, -math.inf):
            why = "is not a number; write one number, with no unit or remark"
            raise CellError(text, _PERCENTAGE if text.endswith("%") else why)
        if len(fitting) == 1:
            proofs.setdefault(fitting[0], text)
            if len(proofs) == 2:
                other = proofs[_OTHER[fitting[0]]]
                raise CellError(text, f"and '{other}' above it differ in decimal mark; use one")
    mark = next(iter(proofs), ".")
    if not proofs and (unsure := [x for x, both in readings.items() if both["."] != both[","]]):
        mark = _resolve_decimal_mark(unsure, delimiter, marks_elsewhere())
    return [readings[text][mark] or 0.0 for text in texts]


def _resolve_decimal_mark(ambiguous_texts: list[str], delimiter: str, elsewhere: set[str]) -> str:
    """The decimal mark of a column whose own values, such as 1,234, are ambiguous."""
    written = {mark for mark in _OTHER if any(mark in text for text in ambiguous_texts)}
    usual = {",": ".", ";": ","}.get(delimiter)
    if len(elsewhere) == 1:
        (mark,) = elsewhere
        # Ids such as 4.1 and lists such as 1,2 are false evidence. So a mark that is unusual for
        # this delimiter is accepted only if it cannot multiply a value by a thousand.
        if usual in (None, mark) or written == {mark}:
            return mark
    elif written == {"."} and (usual == "." or not (delimiter or elsewhere)):
        return "."
    text = ambiguous_texts[0]
    whole = re.sub("[.,]", "", text)
    raise CellError(
        text,
        f"could be {whole} or {text.replace(',', '.')}, and the rest of the table does not settle "
        f"it; write {whole}, or {text}0 for the fraction",
    )
