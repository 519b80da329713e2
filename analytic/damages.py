"""The size and the season of derailments, from a sample of them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

LEAST_ACCIDENTS = 5  # assumed
_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_ENDS = (0.025, 0.975)


def damage_law(damages_usd: ArrayLike, resamples: int = 4000) -> pd.DataFrame:
    """The lognormal with the sample's mean and median: `estimate`, `low` and `high` by quantity.

    Matching the mean keeps expected costs right even where damage is not lognormal, and needs no
    logarithm of a damage of zero. The 95% intervals are by bootstrap, with a fixed seed.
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
    means, medians, errors = stats.bootstrap(
        (sample,),
        _summary,
        n_resamples=resamples,
        batch=max(1, 2_000_000 // len(sample)),
        method="percentile",
        random_state=np.random.default_rng(0),
    ).bootstrap_distribution
    # With so long a tail, plain percentiles of the mean fall short; studentised ones do better.
    pivots = (mean - means) / np.maximum(errors, 1e-9 * mean)
    mean_ends = np.maximum(mean + error * np.quantile(pivots, _ENDS), 0)
    rows = {
        "damage_mean_usd": (mean, *mean_ends),
        "damage_median_usd": (median, *np.quantile(medians, _ENDS)),
        "damage_sigma": (
            _sigma(mean, median),
            *np.quantile(_sigma(means, medians), _ENDS, method="nearest"),
        ),
    }
    return pd.DataFrame.from_dict(rows, "index", float, ["estimate", "low", "high"])


def _summary(sample: NDArray, axis: int = -1) -> NDArray:
    error = sample.std(axis, ddof=1) / np.sqrt(sample.shape[axis])
    return np.array([sample.mean(axis), np.median(sample, axis), error])


def _sigma(mean: NDArray, median: NDArray) -> NDArray:
    """A lognormal's mean is exp(sigma ** 2 / 2) times its median."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(2 * np.log(np.fmax(mean / median, 1)))


def by_month(months: ArrayLike) -> pd.DataFrame:
    """Derailments in months 1 to 12, and the rate a day relative to the year's, over whole years.

    `low` and `high` are the exact binomial 95% interval of `relative_rate`.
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
