"""The default, logistic model of the probability that a yellow tag is red at its next reading.

Unlike the paper's regression, it is fitted to every pair, including those that did not grow.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from analytic.geometry.linear import Linear, varying_factors
from analytic.geometry.runs import LONGEST_DAYS, SHORTEST_DAYS
from analytic.scores import auc

_FACTORS = {"gap_to_limit", "log_days", "log_length_feet", "recent_red"}
_PRIOR_SD = 0.5  # assumed: for each type's offset, and for each standardized coefficient
_MEMORY_DAYS = 365
_MAX_GAP = 0.5
_MIN_OF_EACH = 3


@dataclass(frozen=True)
class TurnRed:
    log_odds: Linear
    type_offsets: dict[str, float]  # a type not seen in fitting has none
    pairs: int
    share_red: float

    def __post_init__(self) -> None:
        terms = self.log_odds
        if unknown := set(terms.coefficients) - (_FACTORS & set(terms.typical)):
            raise ValueError(f"'{min(unknown)}' is not a known factor with a typical value")
        if not 0 <= self.share_red <= 1:
            raise ValueError("share_red must be from 0 to 1")

    def chance(self, readings: pd.DataFrame, days: ArrayLike) -> NDArray[np.float64]:
        """The probability of being red after `days`.

        Below a week it is proportional to `days`. Beyond a year it is constant.
        """
        offsets = readings["defect_type"].map(self.type_offsets).astype(float).fillna(0).to_numpy()
        chance = special.expit(self.log_odds(_factors(readings, days)) + offsets)
        return chance * np.minimum(np.divide(days, SHORTEST_DAYS), 1)


def _factors(readings: pd.DataFrame, days: ArrayLike) -> pd.DataFrame:
    """The predictors. All are known at the first reading, and apply to any line or traffic."""
    gap = 1 - readings["amplitude_inches"] / readings["limit_inches"]
    return pd.DataFrame(
        {
            "gap_to_limit": gap.clip(0, _MAX_GAP),
            "log_days": np.log(np.clip(np.asarray(days, float), SHORTEST_DAYS, LONGEST_DAYS)),
            "log_length_feet": np.log(readings["length_feet"].clip(lower=1)),
            # A repair seldom removes the cause, such as poor drainage.
            "recent_red": np.exp(-readings["days_since_red"] / _MEMORY_DAYS).fillna(0),
        }
    )


def fit_turn_red(pairs: pd.DataFrame) -> TurnRed:
    """Fit the posterior mode. Normal priors shrink the estimates for rare types and few pairs."""
    red = pairs["next_red"].to_numpy(float)
    if min(red.sum(), len(red) - red.sum()) < _MIN_OF_EACH:
        raise ValueError(
            f"{len(red):,} yellow tags were read again {SHORTEST_DAYS} to {LONGEST_DAYS} days "
            f"later, and {red.sum():,.0f} had turned red; a fit needs at least {_MIN_OF_EACH} "
            "of each outcome"
        )
    factors = varying_factors(_factors(pairs, pairs["days"]))
    kinds = pd.get_dummies(pairs["defect_type"], dtype=float)
    model = _posterior_mode(red, factors, kinds)
    if model.log_odds.coefficients.get("log_days", 0) < 0:
        # Unrecorded repairs can make long waits look safer, but a plan must not rely on that.
        return _posterior_mode(red, factors.drop(columns="log_days"), kinds)
    return model


def _posterior_mode(red: NDArray, factors: pd.DataFrame, kinds: pd.DataFrame) -> TurnRed:
    centre, spread = factors.mean(), factors.std()
    design = np.column_stack([np.ones(len(red)), (factors - centre) / spread, kinds])
    precision = np.append(0, np.full(design.shape[1] - 1, _PRIOR_SD**-2))

    def gradient_and_hessian(beta: NDArray) -> tuple[NDArray, NDArray]:
        chance = special.expit(design @ beta)
        curvature = (design.T * chance * (1 - chance)) @ design + np.diag(precision)
        return design.T @ (chance - red) + precision * beta, curvature

    found = optimize.root(gradient_and_hessian, np.zeros(design.shape[1]), jac=True, method="lm")
    if not found.success:
        raise ValueError("the chance of turning red could not be fitted to these pairs")
    parts = np.cumsum([1, factors.shape[1]])
    (intercept,), effects, offsets = np.split(found.x, parts)
    errors = np.split(np.sqrt(np.diag(np.linalg.inv(gradient_and_hessian(found.x)[1]))), parts)[1]
    intercept -= (effects * centre / spread).sum()
    log_odds = Linear.of(intercept, effects / spread, centre, errors / spread)
    by_type = dict(zip(kinds.columns, offsets.tolist(), strict=True))
    return TurnRed(log_odds, by_type, len(red), float(red.mean()))


def scores(chance: ArrayLike, outcome: ArrayLike) -> dict[str, float]:
    """The mean forecast and outcome, the Brier score, and the area under the ROC curve."""
    chance, outcome = np.asarray(chance, float), np.asarray(outcome, bool)
    return {
        "pairs": len(outcome),
        "predicted": float(chance.mean()),
        "observed": float(outcome.mean()),
        "brier": float(np.mean((chance - outcome) ** 2)),
        "auc": auc(chance, outcome)[0],
    }
