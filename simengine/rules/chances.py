"""The probability of meeting a target, or of exceeding a count, given the expected failures."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from analytic.counts import poisson_lognormal_cdf
from simengine.errors import InputError
from simengine.rules.inspection_segments import Row, required_target
from simengine.rules.target import Target

MOST_COUNT = 100_000
AT_RISK = 0.1  # the probability of a miss that a plan allows by default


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
    means = _by_shared_start(breaks)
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


def _by_shared_start(breaks: Sequence[NDArray]) -> NDArray:
    """One random number picks the starting year in all climates, whose records differ in length."""
    starts = math.lcm(*(each.shape[1] for each in breaks))
    return np.array([each.repeat(starts // each.shape[1], axis=1) for each in breaks])


def exceedance_chances(
    rows: Sequence[Row], breaks: Sequence[NDArray], counts: Sequence[int]
) -> NDArray:
    """The probability that the rows together have more breaks than each count, as [year, count].

    `breaks` is as for `meet_chances`, but the sum over the rows is not approximated. Given the
    weather, the rows are independent, so their distributions are convolved.
    """
    from analytic.count_sums import upper_tails

    is_poisson = np.array([_is_poisson(row) for row in rows])
    chances = []
    for year in range(len(breaks[0])):
        means = _by_shared_start([each[year : year + 1] for each in breaks])[:, 0]
        others = compress(zip(rows, means, strict=True), ~is_poisson)
        parts = [partial(_distribution, row, own, max(counts)) for row, own in others]
        chances.append(upper_tails(parts, means[is_poisson].sum(axis=0), counts).mean(axis=1))
    return np.array(chances)


def _is_poisson(row: Row) -> bool:
    formation = row.formation
    return formation.law == "steady" and not (formation.rate_sigma or formation.cluster_sigma)


def _distribution(row: Row, means: NDArray, most: int) -> NDArray:
    """The probabilities of up to `most` breaks on one row, for each of its expected `means`."""
    from analytic import count_sums

    formation = row.formation
    mixed = partial(count_sums.lognormal_mixture, sigma=formation.rate_sigma, most=most)
    if formation.law == "steady" and formation.cluster_sigma:
        clusters = {"miles": row.line.miles, "sigma": formation.cluster_sigma}
        return mixed(partial(count_sums.clustered, **clusters, most=most), means)
    if formation.law == "steady":
        return mixed(partial(count_sums.poisson, most=most), means)
    if formation.cluster_sigma:
        raise InputError(
            f"with formation.cluster_sigma under the {formation.law} law, the distribution of the "
            "breaks is not known exactly; simulate it, and use `more_than` on the stored run"
        )

    def on_rails(per_rail: float) -> NDArray:
        def given(mean: NDArray) -> NDArray:
            once = formation.law == "weibull"
            return count_sums.of_rails(mean / per_rail, np.array([per_rail]), most, once)

        return mixed(given, np.array([per_rail * row.rails]))[0]

    distinct, places = np.unique(np.maximum(means / row.rails, 1e-100), return_inverse=True)
    found = list(map(on_rails, distinct))
    width = max(map(len, found))
    return np.array([np.pad(each, (0, width - len(each))) for each in found])[places]


def checked_counts(more_than: int | Sequence[int]) -> list[int]:
    counts = np.atleast_1d(more_than)
    is_list = counts.ndim == 1 and counts.size and counts.dtype.kind in "iuf"
    if not (
        is_list and ((counts >= 0) & (counts <= MOST_COUNT) & (counts == counts.round())).all()
    ):
        raise InputError(
            f"`more_than` takes whole numbers of breaks from 0 to {MOST_COUNT:,}, not {more_than!r}"
        )
    return sorted(set(counts.astype(int).tolist()))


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
