"""Text for an output whose encoding lacks some characters, such as a redirected one on Windows."""

import re
import unicodedata

_SYMBOLS = {
    **dict.fromkeys("─\u2010\u2011\u2013\u2014\u2212", "-"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("\u2018\u2019", "'"),
    **{"±": "+/-", "°": "deg ", "²": "^2", "\xd7": "x", "€": "EUR ", "£": "GBP ", "¥": "JPY "},
}
_ACCENTED = re.compile(r"LATIN (SMALL|CAPITAL) LETTER (?:DOTLESS )?([A-Z])(?: WITH .*)?")


def encodable(text: str, encoding: str | None) -> str:
    """Replace each character that the encoding lacks by its `in_ascii` form."""
    if text.isascii() or not encoding or _has(text, encoding):
        return text
    return "".join(each if _has(each, encoding) else in_ascii(each) for each in text)


def in_ascii(character: str) -> str:
    """A symbol's usual spelling, or a letter without its accent. Failing those, an escape."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if letter := _ACCENTED.fullmatch(unicodedata.name(character, "")):
        return letter[2].lower() if letter[1] == "SMALL" else letter[2]
    plain = unicodedata.normalize("NFKC", character)
    return plain if plain.isascii() else ascii(character)[1:-1]


def _has(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True
