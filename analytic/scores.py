"""Scores that measure the accuracy of forecasts."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from analytic.counts import poisson_lognormal_cdf

Floats = NDArray[np.float64]
Counts = NDArray[np.float64] | NDArray[np.intp]


def mean_deviance(observed: Counts, forecast: Floats) -> float:
    """The mean Poisson deviance. Lower is better; an event forecast at 0 makes it infinite."""
    return float(2 * special.kl_div(observed, forecast).mean())


def coverage(observed: Counts, forecast: Floats, sigma: Floats, level: float) -> float:
    """The share of observed counts that lie inside their central prediction interval.

    A count on the edge of its interval is included in proportion (Czado, Gneiting and Held 2009),
    so that well-calibrated intervals cover exactly `level`.
    """
    below, up_to = (poisson_lognormal_cdf(observed - k, forecast, sigma) for k in (1, 0))
    inside = np.minimum(up_to, (1 + level) / 2) - np.maximum(below, (1 - level) / 2)
    return float(np.mean(np.maximum(inside, 0) / np.maximum(up_to - below, 1e-300)))


def count_quantile(chance: float, mean: Floats, sigma: Floats) -> Floats:
    """The quantile of a Poisson-lognormal count at probability `chance`, by bisection."""
    low, high = np.full(len(mean), -1.0), np.ceil((mean + 10) * np.exp(4 * sigma + 1))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        is_enough = poisson_lognormal_cdf(middle, mean, sigma) >= chance
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return np.abs(high)  # not -0


def auc(score: Floats, outcome: NDArray[np.bool_]) -> tuple[float, float]:
    """The area under the ROC curve and its standard error (DeLong et al. 1988).

    The area is the Mann-Whitney statistic: the probability that a case scores above a control,
    with ties counting half. Both results are NaN unless there are cases and controls.
    """
    if outcome.all() or not outcome.any():
        return np.nan, np.nan
    ranks = stats.rankdata(score)
    cases, controls = (
        (ranks[group] - stats.rankdata(score[group])) / np.sum(~group)
        for group in (outcome, ~outcome)
    )
    errors = [stats.sem(each) if len(each) > 1 else np.nan for each in (cases, controls)]
    return float(cases.mean()), float(np.linalg.norm(errors))


def share_in_top(rates: Floats, miles: Floats, share: float) -> Floats:
    """The part of each segment that lies in the `share` of all miles with the highest rates.

    Segments that tie, and the segment at the boundary, count in proportion.
    """
    _, rank = np.unique(-rates.astype(np.float32), return_inverse=True)
    tied = np.bincount(rank, miles)
    return np.clip((share * miles.sum() - (tied.cumsum() - tied)) / tied, 0, 1)[rank]


def top_share(observed: Counts, forecast: Floats, miles: Floats, share: float = 0.1) -> float:
    """The share of observed events on the `share` of miles with the highest forecast per mile."""
    if not observed.any():
        return np.nan
    return float(share_in_top(forecast / miles, miles, share) @ observed / observed.sum())
