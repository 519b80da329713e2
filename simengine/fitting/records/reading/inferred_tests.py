"""How often a line was tested, judged from the dates on which defects were found there."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import lambertw

# Assumed: a car covers so many miles within so many days, and does not return as soon.
_REACH_MILES, _SAME_TEST_DAYS = 60, 10
# With fewer finds than this to a test, most tests have left no trace.
_LEAST_FINDS = 1.2
# A segment with so many finds has no need of its neighbours', which may be tested otherwise.
_ENOUGH_FINDS = 20


def tests_by_segment(
    mileposts: NDArray[np.float64], days: NDArray[np.int64], years: float, starts: Sequence[float]
) -> list[float]:
    """Tests a year on each segment of one line, whose finds are in order of milepost."""
    cuts = mileposts.searchsorted(starts[1:])
    own = np.array(
        [
            tests_per_year(where, when, years) if len(when) >= _ENOUGH_FINDS else math.nan
            for where, when in zip(np.split(mileposts, cuts), np.split(days, cuts), strict=True)
        ]
    )
    known = np.isfinite(own)
    usual = np.median(own[known]) if known.mean() > 0.5 else tests_per_year(mileposts, days, years)
    return list(np.where(known, own, usual))


def tests_per_year(mileposts: NDArray[np.float64], days: NDArray[np.int64], years: float) -> float:
    """From the finds of so many `years`; NaN if they are too few to tell.

    Finds that are close in place and time come from one test. The tests that found nothing are
    added on the assumption that the finds of a test are Poisson.
    """
    if not len(days):
        return math.nan
    parts = min(max(round(np.ptp(mileposts) / _REACH_MILES), 1), len(days))
    seen = sum(
        1 + int((np.diff(np.sort(part)) > _SAME_TEST_DAYS).sum())
        for part in np.array_split(days[np.argsort(mileposts, kind="stable")], parts)
    )
    finds = len(days) / seen
    if finds < _LEAST_FINDS or seen < 2:
        return math.nan
    # The Poisson mean whose counts above zero average `finds`.
    mean = finds + lambertw(-finds * math.exp(-finds)).real
    return float(len(days) / mean / parts / years)
