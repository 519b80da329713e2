"""The probability that an inspection segment meets its target, given its expected failures."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from analytic.counts import poisson_lognormal_cdf
from simengine.rules.inspection_segments import Row, required_target
from simengine.rules.target import Target


def meet_chances(target: Target, rows: Sequence[Row], breaks: Sequence[NDArray]) -> NDArray:
    """The probability of meeting the target in each year.

    `breaks` has each row's expected failures of the types that count toward the target, as [year,
    starting year of the weather]. Given the weather and the defect rates, defects break
    independently, so the count is a mixture over weather and rates. The sum over the rows is
    approximated by the distribution of a single row with the same mean and variance.
    """
    if not target.exists:
        return np.ones(len(breaks[0]))
    allowed = target.most_failures
    rows, breaks = list(compress(rows, target.counted)), list(compress(breaks, target.counted))
    # One random number picks the starting year in all climates, whose records differ in length.
    starts = math.lcm(*(each.shape[1] for each in breaks))
    means = np.array([each.repeat(starts // each.shape[1], axis=1) for each in breaks])
    total = means.sum(axis=0)
    squares = np.divide(means, total, out=np.full_like(means, 1 / len(rows)), where=total > 0) ** 2
    if any(row.formation.law != "weibull" for row in rows):
        spreads = [math.expm1(row.formation.rate_sigma**2) for row in rows]
        sigma = np.sqrt(np.log1p(np.einsum("r,rys->ys", spreads, squares)))
        return poisson_lognormal_cdf(allowed, total, sigma).mean(axis=1)
    rails = 1 / np.einsum("r,rys->ys", [1 / row.rails for row in rows], squares)
    # A fractional rail is present in that fraction of the replications.
    whole, per_rail = rails.astype(int), np.minimum(total / rails, 1)
    fewer, more = (special.bdtr(np.minimum(allowed, n), n, per_rail) for n in (whole, whole + 1))
    return (fewer + (rails - whole) * (more - fewer)).mean(axis=1)


def short_rows_warning(segments: Sequence[Row], failures: ArrayLike) -> str | None:
    """A warning if short rows meet the target separately, but would miss it as one group.

    `failures` is each row's expected count toward the target, in its worst year.
    """
    if any(each.line.inspection_segment for each in segments):
        return None
    mean = np.asarray(failures, float)
    allowed = np.array([required_target([each]).failures for each in segments])
    excused = (allowed < 1) & (mean > allowed) & (special.pdtr(1, mean) > 0.5)
    if excused.sum() < 2 or mean[excused].sum() <= max(allowed[excused].sum(), 1):
        return None
    return (
        f"{excused.sum():,} short rows have a higher failure rate than the target, but usually "
        "meet it because one break a year is always allowed. The rule applies to whole inspection "
        "segments: name them in an inspection_segment column"
    )
