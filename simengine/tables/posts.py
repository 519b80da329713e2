"""Mileposts and kilometre posts as railways write them: BA 12.3, 12.1A, 12+345, 12m 34ch."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from simengine.tables.grid import CellError
from simengine.units.names import KM_PER_MILE

# Each column of posts, and its units in a mile.
POST_COLUMNS = {
    **dict.fromkeys(("milepost", "milepost_start", "milepost_end"), 1.0),
    **dict.fromkeys(("km_post", "km_start", "km_end"), KM_PER_MILE),
}
PER_MILE = {"chains": 80, "yards": 1760, "feet": 5280}

_MILES, _KM = ("MP", "MI", "MILE", "MILES", "MILEPOST"), ("KM", "KP", "PK")
_OTHER_UNITS = ("FT", "YD", "CH")
_LETTERED = re.compile(
    r"(?:(?P<unit>(?i:m\.?p|milepost|mile|k\.?m|k\.?p|p\.?k|sta|ch))(?![A-Za-z])[.:]? ?)?"
    # A lone l or O that touches the digits is a slip for 1 or 0, and "ca" is a remark.
    r"(?:(?P<prefix>(?![lIoO]\d|ca? |Ca )(?:[A-Z]{1,4}|[A-Za-z]{1,2})"
    r"|\d{1,2}[A-Z][A-Z\d]{0,2}(?=[ -])|[A-Z]+\d(?= ))[ -]?)?"
    r"(?P<number>-?\d+(?: ?\+ ?\d+)?(?:[.,]\d+)?)"
    r"(?:(?![loO]$)[ -]?(?P<suffix>[A-Za-z]{1,2}|[A-Z]{3}|(?i:miles?)))?"
)
_PLUS = re.compile(r"(-?)(\d+) ?\+ ?((\d+)(?:[.,]\d+)?)")
_IN_PARTS = re.compile(
    r"(?:(-?\d+) ?(?:m|mi|miles?)[., ]*)?(?:(\d+(?:\.\d+)?) ?(c|chs?|chains?|y|yds?|yards?)\.?)?",
    re.IGNORECASE,
)
_NOTATION = re.compile(
    r"[(\[]?(?<![a-z])(?:(decimal)(?:[\W_]*miles?)?"
    r"|m(?:i|iles?)?(?:[\W_]|and)+(?:(y|yds?|yards)|(c|chs?|chains)))[\W_]*$",
    re.IGNORECASE,
)


class Post(NamedTuple):
    number: str
    prefix: str = ""
    suffix: str = ""
    per_mile: float | None = None  # if the cell names its unit


def stated_notation(header: str) -> tuple[str, str]:
    """Split `From (miles.yards)` into its name and "yards", "chains", "decimal" or nothing."""
    if not (found := _NOTATION.search(header, max(len(header) - 30, 0))):
        return header, ""
    return header[: found.start()], "decimal" if found[1] else "yards" if found[2] else "chains"


def has_marks(texts: Iterable[str]) -> bool:
    """Whether any cell has a letter or a plus sign. Most columns have none, and need no more."""
    return bool(re.search("[A-Za-z+]", "".join(texts)))


def split_posts(texts: Iterable[str]) -> dict[str, Post]:
    """Separate the number of each of a column's cells from its letters."""
    found = {text: _split(" ".join(text.split())) for text in texts}
    # 12Y alone is a post with a suffix. It is yards only beside a post such as 1m 12y.
    parts = {text: _IN_PARTS.fullmatch(text) for text in found if text[-1:].isalpha()}
    if any(each and each[2] and (each[1] or len(each[3]) > 1) for each in parts.values()):
        found |= {text: _from_parts(each) for text, each in parts.items() if each}
    return found


def are_in_parts(texts: list[str]) -> list[bool]:
    """Mark the posts, such as 2m 220y, whose fraction of a mile the reader has worked out."""
    if not has_marks(texts):
        return [False] * len(texts)
    posts = split_posts(set(texts))
    return ["+" in text or posts[text].number not in text for text in texts]


def _split(text: str) -> Post:
    parts = _LETTERED.fullmatch(text) if len(text) < 40 else None
    if not parts or re.fullmatch(r"[\d.,]+[eE][+-]?\d+", text) or parts["suffix"] == "m":
        return Post(text)
    unit, prefix, suffix = ((parts[x] or "").upper() for x in ("unit", "prefix", "suffix"))
    unit = unit.replace(".", "")
    if suffix in _OTHER_UNITS or (unit == "CH" and "+" not in text):
        return Post(text) if suffix else Post(parts["number"], unit)
    if suffix in (*_MILES, *_KM):
        unit, suffix = suffix, ""
    if prefix == "K" and "+" in text:
        unit, prefix = "KM", ""
    per_mile = 1.0 if unit in _MILES else KM_PER_MILE if unit in _KM else None
    return Post(parts["number"], prefix, suffix, per_mile)


def _from_parts(parts: re.Match[str]) -> Post:
    unit = "chains" if (parts[3] or "").lower().startswith("c") else "yards"
    miles = abs(int(parts[1] or 0)) + float(parts[2] or 0) / PER_MILE[unit]
    return Post(f"{'-' * parts[0].startswith('-')}{miles:.9f}", per_mile=1.0)


def plus_unit(numbers: Iterable[str]) -> str:
    """What a column's posts with a plus sign are: "km", "stations", "feet" after miles, or ""."""
    widths = {len(parts[4]) for text in numbers if (parts := _PLUS.fullmatch(text))}
    if not widths:
        return ""
    return "feet" if max(widths) > 3 else "km" if 3 in widths else "stations"


def parse_posts(
    texts: list[str],
    per_mile: float,
    folded_header: str,
    parse: Callable[[list[str]], list[float]],
) -> list[float]:
    """Parse one column, in its unit. `parse` reads plain numbers."""
    is_unit_named = bool(re.search("mp|mi|km|kp|pk|kilo", folded_header))
    posts = split_posts(texts)
    kind = plus_unit(post.number for post in posts.values())
    values: dict[str, float] = {}
    for text, post in posts.items():
        if post.per_mile not in (None, per_mile) and is_unit_named:
            raise CellError(text, f"is not in the header's unit; {_rename(post.per_mile != 1)}")
        if parts := _PLUS.fullmatch(post.number):
            unit = post.per_mile or (per_mile if is_unit_named else None)
            values[text] = round(_plus_miles(text, parts, kind, unit) * per_mile, 9)
    plain = {post.number: text for text, post in reversed(posts.items()) if text not in values}
    try:
        numbers = dict(zip(reversed(plain), parse([*reversed(plain)]), strict=True))
    except CellError as error:
        raise CellError(plain[error.cell], error.why) from None
    for text, post in posts.items():
        if text not in values:
            values[text] = numbers[post.number] * (per_mile / (post.per_mile or per_mile))
    return [values[text] for text in texts]


def _plus_miles(text: str, parts: re.Match[str], kind: str, unit: float | None) -> float:
    """A post with a plus sign, in miles. `unit` is the one that its header or its cell names."""
    sign, whole, rest = -1 if parts[1] else 1, int(parts[2]), float(parts[3].replace(",", "."))
    if kind == "km" and unit != 1 and (len(parts[4]) == 3 or unit or not rest):
        return sign * (whole + rest / 1000) / KM_PER_MILE
    if kind == "stations" and unit is None and (len(parts[4]) == 2 or not rest):
        return sign * (100 * whole + rest) / PER_MILE["feet"]
    if unit == KM_PER_MILE and not rest:
        return sign * whole / KM_PER_MILE
    if kind == "km" and unit == 1:
        why = f"is like kilometres and metres, but the unit given is miles; {_rename(True)}"
    elif len(parts[4]) == 2:
        why = (
            "has two digits after the plus, like a US station in hundreds of feet. If it is one, "
            "name the columns 'From station' and 'To station'; otherwise write a decimal number, "
            "or three digits of metres as in 12+034"
        )
    else:
        why = "could have feet, yards or metres after the plus; write a decimal number"
    raise CellError(text, why)


def _rename(is_km: bool) -> str:
    unit, names = ("kilometres", "km_post, km_start or km_end")
    if not is_km:
        unit, names = ("miles", "milepost, milepost_start or milepost_end")
    return f"if the column is in {unit}, name it {names}"
