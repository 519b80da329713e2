"""Recognise mileages whose digits after the point are yards or chains, and not a decimal fraction.

In miles and yards, 2.0220 is 2 miles 220 yards, so no fraction reaches .1760. In miles and chains,
2.10 is the same place, and no fraction reaches .80. A spreadsheet drops the last zeros of both.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine.tables.headers import Headers, folded
from simengine.tables.posts import PER_MILE, POST_COLUMNS

_STEPS = {"yards": 10_000, "chains": 100}
# Assumed: the distinct fractions that settle a notation, without and with an ELR column. Decimal
# posts stay below the limit by chance with probability 0.176 each for yards, and 0.8 for chains.
_ENOUGH = {"yards": (4, 1), "chains": (30, 18)}
_ENOUGH_OF_THREE_DIGITS = 6


class Mileages(NamedTuple):
    notation: str
    is_certain: bool


def rest_of_mileage(before: Sequence[str], header: str, headers: Headers) -> str | None:
    """A name for a column such as `Start yards`, if it follows that post's whole miles."""
    for unit, form in ("yards", "yards|yds|yardage"), ("chains", "chains|chs?$"):
        name, count = re.subn(form, "mp", folded(header))
        post = headers.column(before[-1]) or "" if count and before else ""
        if POST_COLUMNS.get(post) == 1 and (name == "mp" or headers.column(name) == post):
            return f"{post}_{unit}"
    return None


def find_notation(posts: NDArray[np.float64], header: Sequence[str]) -> Mileages | None:
    """Check all the posts of a table. An Engineer's Line Reference shows that it is British."""
    has_elr = any(re.match(r"elr|engineers?line", folded(text)) for text in header)
    posts = np.abs(posts[np.abs(posts) < 1e4])
    steps = np.round(posts % 1 * 10_000, 4)
    if not steps.any() or (steps % 1).any():
        return None
    fractions = np.unique(steps[steps > 0])
    fine = fractions[fractions % 100 > 0]
    if len(fine) and fractions.max() < PER_MILE["yards"]:
        has_four_digits = bool((fine % 10).any())
        enough = (
            _ENOUGH["yards"][has_elr] if has_four_digits or has_elr else _ENOUGH_OF_THREE_DIGITS
        )
        if posts.max() - posts.min() < 1:  # the short tracks of a yard
            return Mileages("yards", False) if has_elr else None
        if len(fine) >= enough:
            return Mileages("yards", True)
        return Mileages("yards", False) if len(fine) > 2 - has_four_digits else None
    if len(fine) or fractions.max() >= PER_MILE["chains"] * 100:
        return None
    if len(fractions) >= _ENOUGH["chains"][has_elr]:
        return Mileages("chains", True)
    return Mileages("chains", False) if has_elr and (fractions % 2500).any() else None


def in_miles(posts: NDArray[np.float64], notation: str) -> NDArray[np.float64]:
    """Decimal miles. NaN where the digits after the point amount to a mile or more."""
    parts = np.round(np.abs(posts) % 1 * _STEPS[notation], 4)
    miles = np.round(np.trunc(posts) + np.sign(posts) * parts / PER_MILE[notation], 9)
    return np.where(parts < PER_MILE[notation], miles, np.nan)


def doubt(found: Mileages, post: float) -> str:
    """The warning for a notation that no header states. `post` is an example."""
    miles = in_miles(np.array([post]), found.notation)[0]
    written = f"{post:.4f}" if found.notation == "yards" else f"{post:.2f}"
    limit = ".1760" if found.notation == "yards" else ".80"
    done = "are read as" if found.is_certain else "are read as decimal miles, but may be"
    return (
        f"no fraction reaches {limit}, so the posts {done} miles and {found.notation}, in which "
        f"{written} is {miles:g} miles. To say which they are, end their headers with "
        f"'(miles.{found.notation})' or '(decimal miles)'"
    )
