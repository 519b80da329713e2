"""Statistics of derailment damage, by track class, and of derailments by month."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

LEAST_ACCIDENTS = 5  # assumed
# Assumed: with this many derailments, a class's own mean and the national pattern weigh equally.
_PRIOR_DERAILMENTS = 10
_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_QUANTILES = (0.025, 0.975)


def damage_law(damages_usd: ArrayLike, resamples: int = 4000) -> pd.DataFrame:
    """Fit the lognormal distribution that has the sample's mean and median.

    Returns `estimate`, `low` and `high` for each quantity. Matching the mean keeps expected costs
    correct even if damage is not lognormal, and allows damages of zero.

    The 95% intervals use a fixed seed. A bootstrap interval alone is too narrow, because resampling
    cannot draw the expensive accidents that the sample lacks. So the intervals of the mean and of
    sigma are widened to include those from simulated lognormal samples.
    """
    sample = np.sort(np.asarray(damages_usd, float))
    if not (np.isfinite(sample) & (sample >= 0)).all():
        raise ValueError("damages must be finite, and not negative")
    if len(sample) < LEAST_ACCIDENTS:
        raise ValueError(
            f"too few derailments: {len(sample)}, where a fit needs at least {LEAST_ACCIDENTS}"
        )
    mean, median, error = _summary(sample)
    if median == 0:
        raise ValueError("most of the derailments have no damage, so no lognormal fits")
    rng, size = np.random.default_rng(0), len(sample)
    means, medians, errors = _in_batches(
        lambda n: _summary(rng.choice(sample, (n, size))), resamples, size
    )
    pivots = (mean - means) / np.maximum(errors, 1e-9 * mean)
    mean_interval = mean + error * np.quantile(pivots, _QUANTILES)
    sigma_interval = np.quantile(_sigma(means, medians), _QUANTILES, method="nearest")

    spread = np.log(sample[sample > 0]).std(ddof=1)
    means, _, errors = _in_batches(
        lambda n: _summary(rng.lognormal(-(spread**2) / 2, spread, (n, size))), resamples, size
    )
    pivots = -np.log(means) * means / np.maximum(errors, 1e-9 * means)
    with np.errstate(over="ignore"):
        tail_means = mean * np.exp(error / mean * np.quantile(pivots, _QUANTILES))
    shortfalls = _in_batches(lambda n: _shortfalls(rng, spread, (n, size)), resamples, size)
    log_ratios = np.log(mean / median) + np.quantile(shortfalls, _QUANTILES)
    tail_sigmas = np.sqrt(2 * np.fmax(log_ratios, 0))

    # The median's interval is exact for any distribution, given six or more derailments.
    outside = max(int(stats.binom.ppf(_QUANTILES[0], size, 0.5)) - 1, 0)
    rows = {
        "damage_mean_usd": (mean, *_union(np.maximum(mean_interval, sample[0]), tail_means)),
        "damage_median_usd": (median, sample[outside], sample[-1 - outside]),
        "damage_sigma": (_sigma(mean, median), *_union(sigma_interval, tail_sigmas)),
    }
    return pd.DataFrame.from_dict(rows, "index", float, ["estimate", "low", "high"])


def _union(one: NDArray, other: NDArray) -> tuple[float, float]:
    return min(one[0], other[0]), max(one[1], other[1])


def _shortfalls(rng: np.random.Generator, spread: float, shape: tuple[int, int]) -> NDArray:
    """Simulate how much a sample understates log(mean / median), allowing for uncertain sigma."""
    count, size = shape
    sigmas = spread * np.sqrt((size - 1) / rng.chisquare(size - 1, count))
    logs = sigmas[:, None] * rng.standard_normal(shape)
    return sigmas**2 / 2 - special.logsumexp(logs, axis=1, b=1 / size) + np.median(logs, axis=1)


def _in_batches(draw: Callable[[int], NDArray], count: int, size: int) -> NDArray:
    """The statistics of `count` samples of that size, drawn a few megabytes at a time."""
    batch = max(1, 500_000 // size)
    return np.hstack([draw(min(batch, count - at)) for at in range(0, count, batch)])


def _summary(sample: NDArray) -> NDArray:
    error = sample.std(-1, ddof=1) / np.sqrt(sample.shape[-1])
    return np.array([sample.mean(-1), np.median(sample, -1), error])


def _sigma(mean: NDArray, median: NDArray) -> NDArray:
    """A lognormal's mean is exp(sigma ** 2 / 2) times its median."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(2 * np.log(np.fmax(mean / median, 1)))


def by_class(
    damages_usd: ArrayLike, classes: ArrayLike, national: ArrayLike, resamples: int = 4000
) -> pd.DataFrame:
    """Estimate the damage on each track class that has a `national` factor.

    Higher classes count as the last class, and 0 means unknown. `mean_usd`, `low` and `high` are
    the class's own mean and its 95% interval. `fitted_usd` is a weighted average of that mean, with
    weight `weight`, and the national pattern scaled to this sample. `factor` is `fitted_usd`
    divided by the mean of all damages. A value is NaN if there are too few derailments to estimate
    it.
    """
    damages, classes = np.asarray(damages_usd, float), np.asarray(classes)
    if classes.shape != damages.shape or not np.isin(classes, range(10)).all():
        raise ValueError("each damage needs a class, a whole number from 0 to 9")
    national = np.asarray(national, float)
    numbers = range(1, len(national) + 1)
    samples = [damages[np.minimum(classes, numbers[-1]) == number] for number in numbers]
    counts, totals = np.array([len(s) for s in samples]), np.array([s.sum() for s in samples])
    fitted = np.full(len(national), np.nan)
    if counts.sum() >= LEAST_ACCIDENTS and totals.any():
        pattern = national * totals.sum() / (national @ counts)
        fitted = (totals + _PRIOR_DERAILMENTS * pattern) / (counts + _PRIOR_DERAILMENTS)
        fitted *= totals.sum() / (fitted @ counts)  # preserve the total observed damage
    low, high = np.transpose([_mean_interval(sample, resamples) for sample in samples])
    return pd.DataFrame(
        {
            "track_class": numbers,
            "derailments": counts,
            "mean_usd": totals / np.where(counts, counts, np.nan),
            "low": low,
            "high": high,
            "weight": counts / (counts + _PRIOR_DERAILMENTS),
            "fitted_usd": fitted,
            "factor": fitted / damages.mean(),
        }
    )


def _mean_interval(sample: NDArray, resamples: int) -> NDArray:
    if len(sample) < LEAST_ACCIDENTS or not np.median(sample):
        return np.full(2, np.nan)
    return damage_law(sample, resamples).loc["damage_mean_usd", ["low", "high"]].to_numpy()


def sigma_within_classes(
    damages_usd: ArrayLike, classes: ArrayLike, fitted_usd: ArrayLike
) -> float:
    """The lognormal sigma around each class's mean; NaN if most damages are zero."""
    classes, fitted = np.asarray(classes), np.asarray(fitted_usd)
    known = classes > 0
    relative = np.asarray(damages_usd)[known] / fitted[np.minimum(classes[known], len(fitted)) - 1]
    mean, median, _ = _summary(relative)
    return float(_sigma(mean, median)) if median else np.nan


def by_month(months: ArrayLike) -> pd.DataFrame:
    """Count derailments in months 1 to 12. The data should cover whole years.

    `relative_rate` is the month's daily rate divided by the year's. `low` and `high` are its exact
    binomial 95% interval.
    """
    months = np.asarray(months)
    if not (months.size and np.isin(months, range(1, 13)).all()):
        raise ValueError("months must be whole numbers from 1 to 12")
    counts = np.bincount(months.astype(int), minlength=13)[1:]
    even = _MONTH_DAYS / _MONTH_DAYS.sum()
    low, high = np.transpose([stats.binomtest(n, months.size).proportion_ci() for n in counts])
    return pd.DataFrame(
        {
            "month": range(1, 13),
            "derailments": counts,
            "relative_rate": counts / months.size / even,
            "low": low / even,
            "high": high / even,
        }
    )
