"""What a workbook's number format adds to a number: a unit, a scale, or the letters of a post."""

import re
from functools import lru_cache
from typing import NamedTuple

from simengine.tables.grid import CellError, as_text
from simengine.tables.header_units import PLAIN, UNITS, unit_of
from simengine.units.names import units_named

_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(general|e[+-]|.)', re.IGNORECASE)
_MULTIPLES = {
    1e3: r"k|thousands?|'?000s?",
    1e6: r"m|mm|mn|mio|mil|millions?",
    1e9: r"b|bn|billions?",
}


class Format(NamedTuple):
    before: str
    after: str
    scale: float  # each comma after the digits divides the shown number by 1,000
    plus_digits: int  # the digits after the plus sign of a post such as 12+345


class Labelled(float):
    """A number that a workbook shows with a label, or divided by a power of 1,000."""

    style: Format

    @property
    def shown(self) -> str:
        before, after, scale, digits = self.style
        number = as_text(round(self / scale, 9))
        if digits:
            whole, rest = divmod(abs(self), 10**digits)
            rest_text = f"{rest:0{digits + 4}.3f}".rstrip("0").rstrip(".")
            number = f"{'-' * (self < 0)}{whole:.0f}+{rest_text}"
        return f"{before} {number} {after}".strip()


@lru_cache(maxsize=1024)
def parse_format(code: str) -> Format | None:
    """The format's first section, or None if it shows a plain number or an amount of money."""
    before, digits, after, plus = "", "", "", None
    for token in _TOKEN.finditer(code):
        plain = token[3] or ""
        if plain == ";":
            break
        if plain.lower() in ("0", "#", "?", "general") or (plain in (".", ",") and not after):
            plus = len(digits) if after == "+" else plus
            digits, after = digits + plain, ""
        elif digits:
            after += token[1] or token[2] or plain
        else:
            before += token[1] or token[2] or plain
    before, after = (re.sub(r"[$€£¥()]|^\W*[-+]\W*$", "", text).strip() for text in (before, after))
    commas = len(re.findall(r",(?=,*(\.|$))", digits))
    width = 0 if plus is None else len(digits[plus:].partition(".")[0])
    style = Format(before, after, 1000.0**commas, width)
    return style if digits and style != ("", "", 1, 0) else None


def value_in(column: str, cell: Labelled) -> float:
    """The cell's value in the column's unit. A format that contradicts the column is refused."""
    label, scale = cell.style.after or cell.style.before, cell.style.scale
    is_in_millions = re.search(r"(?<!per_)(mgt|_mt)$", column)
    if is_in_millions and re.fullmatch(_MULTIPLES[1e6], label.lower()):
        return cell / scale
    if re.fullmatch(_MULTIPLES.get(scale, "(?!)"), label.lower()):
        return cell  # 1.2M is the stored 1,200,000
    fits = _fits(label, column)
    if fits or (not label and scale == 1e6 and is_in_millions):
        return cell / scale
    if fits is False or any(re.fullmatch(form, label.lower()) for form in _MULTIPLES.values()):
        raise CellError(
            cell.shown,
            "is how the cell's number format shows it, in another unit than the header's; correct "
            "the header or the format, whichever is wrong",
        )
    if scale != 1:
        raise CellError(
            cell.shown,
            f"is how the cell's number format shows {as_text(cell)}, and either could be meant; "
            "store the number in the header's unit, with the format General",
        )
    return cell


def _fits(label: str, column: str) -> bool | None:
    """Whether a label is the column's unit. None if either of them names no unit."""
    unit, named = unit_of(label), units_named(label)
    if unit is PLAIN or (unit and unit.words == "usd"):
        return None
    if unit is None:
        return named <= units_named(column) if named and units_named(column) else None
    if re.search(unit.columns, column) or f"_{unit.words.replace(' ', '_')}_" in f"_{column}_":
        return True
    if unit.words == "per year":  # it names the period, and not the unit
        return None
    has_unit = units_named(column) or any(re.search(each.columns, column) for each in UNITS)
    return False if has_unit or unit.words == "pct" else None
