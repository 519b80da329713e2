"""The paper's regression for the log growth rate of a defect (He et al. 2012, section 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from analytic.geometry.linear import Linear, varying_factors
from analytic.geometry.preparation import TRAFFIC

FACTORS = [*TRAFFIC, "runs_since_red", "speed_mph"]
POOLED = "(other)"  # the regression for types with too few pairs for a regression of their own
# Assumed: the paper leaves factors out of Table 2 without stating its rule.
_KEEP_BELOW_P, _MIN_PAIRS, _PAIRS_PER_FACTOR = 0.05, 10, 10


@dataclass(frozen=True)
class LogRate:
    """Eq. 1a: ln((y' - y) / (days * y)) is normal, for successive amplitudes y and y'."""

    mean: Linear
    sigma: float
    pairs: int = 0

    def __post_init__(self) -> None:
        if not self.sigma > 0:
            raise ValueError("sigma must be above 0")
        if unknown := set(self.mean.coefficients) - set(FACTORS):
            raise ValueError(f"'{min(unknown)}' is not a factor of the log rate")


def log_rate_chance(
    log_rates: dict[str, LogRate], readings: pd.DataFrame, days: ArrayLike
) -> NDArray[np.float64]:
    """The probability of turning red: Eq. 1b, read as the normal tail above h.

    It is NaN where the regression, the limit or a factor is missing.
    """
    size = readings["amplitude_inches"].to_numpy()
    with np.errstate(divide="ignore"):
        h = np.log(np.maximum(readings["limit_inches"].to_numpy() - size, 0) / (size * days))
    chance = np.full(len(readings), np.nan)
    for kind, rows in readings.groupby("defect_type").indices.items():
        if rate := log_rates.get(kind, log_rates.get(POOLED)):
            chance[rows] = ndtr((rate.mean(readings.iloc[rows]) - h[rows]) / rate.sigma)
    return chance


def fit_log_rates(pairs: pd.DataFrame) -> dict[str, LogRate]:
    """Fit Eq. 1a for each defect type.

    The logarithm allows only pairs whose amplitude grew, which biases the model upward.
    """
    growth = pairs["next_inches"] / pairs["amplitude_inches"] - 1
    rose = pairs[growth > 1e-9]
    log_rate = np.log(growth[rose.index] / rose["days"])
    return {
        kind: _regress(log_rate[group.index], group[FACTORS])
        for kind, group in [*rose.groupby("defect_type"), (POOLED, rose)]
        if len(group) >= _MIN_PAIRS and log_rate[group.index].std() > 1e-9
    }


def _regress(log_rate: pd.Series, factors: pd.DataFrame) -> LogRate:
    """Least squares, dropping the least significant factor until all are significant."""
    from statsmodels.regression.linear_model import OLS

    factors = varying_factors(factors)
    kept: list[str] = []
    for name in factors:  # cars and trains may be exact multiples of the tonnage
        trial = factors[[*kept, name]]
        independent = np.linalg.matrix_rank(trial.corr(), tol=1e-8) > len(kept)
        if independent and len(factors) >= _PAIRS_PER_FACTOR * (len(kept) + 2):
            kept.append(name)
    while True:
        fit = OLS(log_rate, factors[kept].assign(intercept=1.0)).fit()
        if not (fit.pvalues[kept] > _KEEP_BELOW_P).any():
            break
        kept.remove(fit.pvalues[kept].idxmax())
    mean = Linear.of(fit.params["intercept"], fit.params[kept], factors[kept].mean(), fit.bse)
    return LogRate(mean, float(np.sqrt(fit.scale)), len(log_rate))
