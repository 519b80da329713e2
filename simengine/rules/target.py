"""The target of one inspection segment, 49 CFR 213.237(a)."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple


class Target(NamedTuple):
    """The rate of service failures that an inspection segment must not exceed in a year.

    A row without a target can share an inspection segment's tests, but neither its miles nor its
    failures enter the rate. If no row has a target, the rate is that of all the rows.
    """

    per_mile: float  # the strictest of the rows' targets; NaN if no row has one
    miles: float  # of the counted rows
    counted: tuple[bool, ...]  # for each row, whether it enters the rate

    @classmethod
    def of(cls, per_mile: Sequence[float], miles: Sequence[float]) -> "Target":
        """Combine the rows' own targets, which are NaN for rows that have none."""
        counted = tuple(not math.isnan(each) for each in per_mile)
        if not any(counted):
            return cls(math.nan, math.fsum(miles), (True,) * len(miles))
        return cls(min(compress(per_mile, counted)), math.fsum(compress(miles, counted)), counted)

    @property
    def exists(self) -> bool:
        return not math.isnan(self.per_mile)

    @property
    def failures(self) -> float:
        """The target as a number of failures a year, not rounded."""
        return self.per_mile * self.miles

    @property
    def most_failures(self) -> float:
        """The largest yearly count that meets the target. One always does, by 213.237(d)(2)."""
        return max(math.floor(self.failures + 1e-9), 1.0) if self.exists else math.inf

    def tightened(self, per_mile: float | None) -> "Target":
        """The stricter of this target and another rate, on the same miles."""
        if per_mile is None or self.per_mile <= per_mile:
            return self
        return self._replace(per_mile=per_mile)
