"""A track's failure target and its limits on the wait between tests.

By default they are those of 49 CFR 213.237 and 213.339, as amended to October 2020. A scenario
may add its own, and may set the federal ones aside.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simengine.scenario.calendar import DAYS
from simengine.scenario.sections.core import Track
from simengine.units.shown import worded

REMEDIAL_MGT = 10.0  # the interval that two years over the target bring
LONGEST_MGT, LONGEST_DAYS = 30.0, 370
APART_DAYS = 120  # between a year's two tests, on Class 6 to 9
_TIE_MGT = 1e-9

Flags = NDArray[np.bool_]


class Waits(NamedTuple):
    """Waits for a test, in each measure that a limit uses."""

    days: NDArray[np.intp]
    mgt: NDArray[np.float64]
    months: NDArray[np.float64]
    new_years: NDArray[np.intp]  # how many times 1 January has come


def target_per_mile(track: Track) -> float:
    """Service failures allowed per track-mile and year; NaN where there is no target."""
    own = track.own_target_per_mile
    if not _has_federal_target(track):
        return own or math.nan
    return min((0.1, 0.09, 0.08)[track.passenger + track.hazmat], own or math.inf)


def most_failures(target: ArrayLike, miles: ArrayLike) -> NDArray[np.float64]:
    """The most failures in a year that meet the target. A single failure always does."""
    allowed = np.floor(np.multiply(target, miles) + 1e-9)
    return np.where(np.isnan(allowed), np.inf, np.maximum(allowed, 1))


def named(noun: str, tracks: Iterable[Track]) -> str:
    """A noun such as "target", with "federal" before it if these tracks have no other limits."""
    federal = all(
        track.federal_limits
        and not (track.own_target_per_mile or track.limit_days or track.limit_mgt)
        for track in tracks
    )
    return f"federal {noun}" if federal else noun


def has_interval_limit(track: Track) -> bool:
    federal = track.federal_limits and track.track_class >= 3
    return bool(federal or track.limit_days or track.limit_mgt)


def needs_two_a_year(track: Track) -> bool:
    """Whether each calendar year needs two tests `APART_DAYS` or more apart, by 213.339(a)."""
    return track.federal_limits and track.track_class >= 6


def limits_passed(track: Track, waits: Waits) -> list[dict[str, Flags]]:
    """For each limit, which waits are past it, under its name.

    A limit of two parts allows whichever is longer, so a wait breaks it only when past both.
    """
    limits = []
    if _has_federal_target(track):  # 213.237(c)(1)
        limits += [_days(waits, LONGEST_DAYS), _mgt(waits, LONGEST_MGT)]
    elif track.federal_limits and track.track_class == 3:  # 213.237(c)(2)
        heavy = _mgt(waits, LONGEST_MGT)
        limits += [
            heavy | {"18 months": waits.months > 18},
            heavy | {"each calendar year": waits.new_years > 1},
            {"5 years": waits.months > 60},
        ]
    if track.limit_days:
        limits.append(_days(waits, track.limit_days))
    if track.limit_mgt:
        limits.append(_mgt(waits, track.limit_mgt))
    return limits


def keeps_waits(track: Track, waits: Waits) -> bool:
    return not any(
        np.logical_and.reduce(list(parts.values())).any() for parts in limits_passed(track, waits)
    )


def waits_between(days: NDArray[np.intp], mgt: NDArray[np.float64]) -> Waits:
    """In the model's years: `days` count from some 1 January, and `mgt` is the tonnage by each."""
    apart, years = days[1:] - days[:-1], days // DAYS
    return Waits(
        days=apart,
        mgt=mgt[1:] - mgt[:-1],
        months=apart * 12 / DAYS,
        new_years=years[1:] - years[:-1],
    )


def _has_federal_target(track: Track) -> bool:
    lowest = 3 if track.passenger or track.hazmat else 4
    return track.federal_limits and lowest <= track.track_class <= 5


def _days(waits: Waits, limit: int) -> dict[str, Flags]:
    return {f"{limit:,} days": waits.days > limit}


def _mgt(waits: Waits, limit: float) -> dict[str, Flags]:
    return {worded(f"{limit:g} MGT"): waits.mgt > limit + _TIE_MGT}
