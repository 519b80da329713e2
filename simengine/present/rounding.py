"""Format numbers for reading, with no more digits than their precision supports."""

import math

from simengine.units.shown import LENGTH, currency, is_metric

Z95 = 1.959963984540054
NONE = "-"
FEW_REPLICATIONS = 100  # fewer cannot distinguish a probability of 1% from 0


def figure(value: float, digits: int = 3) -> str:
    """Format to `digits` significant digits, without an exponent."""
    if not math.isfinite(value):
        return NONE
    rounded = float(f"{value:.{digits}g}")  # 0.998 to two digits is 1.0, not 1.00
    return f"{value:,.{_decimals(rounded, digits)}f}" if value else "0"


def cell(value: object) -> str:
    """Any value of a table, with four significant digits if it is a fraction."""
    if isinstance(value, tuple | list):
        return ", ".join(map(cell, value))
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else figure(value, 4)
    return str(value)


def whole(value: float) -> str:
    return f"{value:,.0f}"


def brief(value: float) -> str:
    """Three digits at most, and no trailing zeros: for tests a year."""
    return f"{value:.3g}"


def percent(share: float, decimals: int = 0) -> str:
    return f"{share:.{decimals}%}"


def symbol() -> str:
    """The prefix of an amount of money. A code such as CHF is followed by a space."""
    return currency() + " " if currency()[-1].isalpha() else currency()


def whole_dollars(value: float) -> str:
    return f"{'-' if round(value) < 0 else ''}{symbol()}{abs(value):,.0f}"


def interval(value: float, error: float, sign: str = "") -> str:
    """A mean ± its 95% half-width, both rounded to the half-width's leading digits."""
    half = Z95 * error
    if not (math.isfinite(value) and half > 0):
        return figure(value)
    leading = half / 10 ** math.floor(math.log10(half))
    decimals = _decimals(half, 2 if leading < 2 else 1)
    return f"{value:{sign},.{decimals}f} ± {half:,.{decimals}f}"


def chance(share: float) -> str:
    """A sampled probability. It is never shown as 0% or 100%, which a sample cannot prove."""
    if not math.isfinite(share):
        return NONE
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def dollars(value: float) -> str:
    """To three significant digits."""
    if not math.isfinite(value):
        return NONE
    size, sign = float(f"{abs(value):.3g}"), "-" if value < 0 else ""
    for unit, word in (1e9, " billion"), (1e6, " million"):
        if size >= unit:
            return f"{sign}{symbol()}{figure(size / unit)}{word}"
    return f"{sign}{symbol()}{size:,.0f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def track_miles(miles: float) -> str:
    length = round(LENGTH(miles), 2)
    return f"{length:,.10g} track-km" if is_metric() else counted(length, "track-mile")


def during(years: tuple[int, int]) -> str:
    return f"in year {years[0]}" if years[0] == years[1] else "over years {} to {}".format(*years)


def _decimals(value: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9)
