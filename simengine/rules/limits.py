"""A track's target rate of service failures, and its limits on the interval between tests.

The defaults are those of 49 CFR 213.237 and 213.339, as amended to October 2020. A scenario can
add the owner's limits, and can turn the federal limits off.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine.units.shown import TONNAGE

LONGEST_MGT, LONGEST_DAYS = 30.0, 370  # between tests, 213.237(c)
REMEDIAL_MGT, REMEDIAL_YEARS = 10.0, 2  # the interval after consecutive missed years, 213.237(d)
REMEDIAL_CLASS = 2  # the other remedy of 213.237(d)(1): slow the track to this class
APART_DAYS = 120  # between the two tests of a year on Class 6 to 9, 213.339(a)
TOLERANCE_MGT = 1e-9

Flags = NDArray[np.bool_]


class Waits(NamedTuple):
    """The lengths of some waits for a test, in each measure that a limit uses."""

    days: NDArray[np.intp]
    mgt: NDArray[np.float64]
    months: NDArray[np.float64]
    new_years: NDArray[np.intp]  # how many times 1 January occurs during the wait

    def between(self, starts: NDArray[np.intp] | int, ends: NDArray[np.intp]) -> "Waits":
        """Given the waits from one origin to each day, the waits between pairs of those days."""
        days, mgt, months, new_years = (each[ends] - each[starts] for each in self)
        # Rounding error must not put a wait of exactly 60 months over that limit.
        return Waits(days, mgt, np.asarray(months).round(9), new_years)


class TrackRules(NamedTuple):
    """The rules that apply to one track. The fields are the [line] keys of the same names."""

    track_class: int
    passenger: bool
    hazmat: bool
    federal_limits: bool
    own_target_per_mile: float | None
    limit_days: int | None
    limit_mgt: float | None

    @property
    def target_per_mile(self) -> float:
        """The service failures allowed per track-mile and year; NaN if there is no target."""
        own = self.own_target_per_mile
        if not self._has_federal_target:
            return own or math.nan
        return min((0.1, 0.09, 0.08)[self.passenger + self.hazmat], own or math.inf)

    @property
    def has_interval_limit(self) -> bool:
        return self.limits_waits or self.needs_two_a_year

    @property
    def limits_waits(self) -> bool:
        """Whether a limit applies to the days or the tonnage between consecutive tests."""
        federal = self.federal_limits and 3 <= self.track_class <= 5
        return bool(federal or self.limit_days or self.limit_mgt)

    @property
    def needs_two_a_year(self) -> bool:
        """Whether each calendar year needs two tests that are at least `APART_DAYS` apart."""
        return self.federal_limits and self.track_class >= 6

    def allows(self, waits: Waits) -> bool:
        """Whether every wait is within every limit."""
        limits = self._exceeded(waits)
        return not any(reduce(np.logical_and, parts.values()).any() for parts in limits)

    def first_exceeded(self, waits: Waits) -> tuple[int, str] | None:
        """Among increasing waits, the index of the first that exceeds a limit, and the limit."""
        firsts = (
            max((int(over.argmax()), name) for name, over in parts.items())
            for parts in self._exceeded(waits)
            if all(over[-1] for over in parts.values())
        )
        return min(firsts, default=None)

    def _exceeded(self, waits: Waits) -> list[dict[str, Flags]]:
        """For each limit, the name of each of its parts and the waits that exceed that part.

        A limit with two parts allows whichever is longer, so a wait must exceed both to break it.
        """
        limits = []
        if self._has_federal_target:
            limits += [_over_days(waits, LONGEST_DAYS), _over_mgt(waits, LONGEST_MGT)]
        elif self.federal_limits and self.track_class == 3:
            tonnage = _over_mgt(waits, LONGEST_MGT)
            limits += [
                tonnage | {"18 months": waits.months > 18},
                tonnage | {"each calendar year": waits.new_years > 1},
                {"5 years": waits.months > 60},
            ]
        if self.limit_days:
            limits.append(_over_days(waits, self.limit_days))
        if self.limit_mgt:
            limits.append(_over_mgt(waits, self.limit_mgt))
        return limits

    @property
    def _has_federal_target(self) -> bool:
        lowest_class = 3 if self.passenger or self.hazmat else 4
        return self.federal_limits and lowest_class <= self.track_class <= 5


def federal_or_plain(noun: str, tracks: Iterable[TrackRules]) -> str:
    """Put "federal" before a noun such as "target", if only federal rules apply to the tracks."""
    is_federal = all(
        each.federal_limits and not (each.own_target_per_mile or each.limit_days or each.limit_mgt)
        for each in tracks
    )
    return f"federal {noun}" if is_federal else noun


def _over_days(waits: Waits, limit: int) -> dict[str, Flags]:
    return {f"{limit:,} days": waits.days > limit}


def _over_mgt(waits: Waits, limit: float) -> dict[str, Flags]:
    return {TONNAGE.amount(limit): waits.mgt > limit + TOLERANCE_MGT}
