"""Fit a logistic model for a whole network to a table of lots (Schafer and Barkan 2008)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from scipy.special import expit, logit

from analytic.logistic.assessment import Assessment, assess
from analytic.logistic.design import Design, SeparationError, build_design, is_flag
from analytic.logistic.model import TIMES, Array, Factor, LogisticModel, prevalence_shift
from analytic.logistic.selection import Step, best_of_each_size, select

SELECTIONS = ("full", "forward", "backward", "stepwise", "best")
_MIN_TRAINING, _MIN_HELD_OUT = 10, 2  # rows of each outcome
_FAILURES_PER_TERM = 10  # the usual rule of thumb
_MAX_INFLATION = 10  # the usual rule of thumb for the variance inflation factor


@dataclass(frozen=True)
class Method:
    """How to sample the lots and select the terms. The defaults are those of the paper.

    Parameters
    ----------
    selection : {"full", "forward", "backward", "stepwise", "best"}
        How terms are selected.
    level : float
        The significance level for a term to enter the model and to stay in it.
    size : int, optional
        The number of terms for "best". By default, the size with the lowest BIC.
    interactions : bool
        Also try the products of two variables.
    controls_per_failure : float
        The number of lots without a failure to sample for each failed lot.
    held_out : float
        The share of the sample that is kept for testing.
    seed : int
        The seed for sampling and splitting.

    Examples
    --------
    >>> from analytic.logistic.fitting import Method
    >>> Method(selection="best", size=3).held_out
    0.4
    """

    selection: str = "stepwise"
    level: float = 0.05
    size: int | None = None
    interactions: bool = False
    controls_per_failure: float = 1.0
    held_out: float = 0.4
    seed: int = 1

    def __post_init__(self) -> None:
        best = self.selection == "best"
        for valid, rule in (
            (self.selection in SELECTIONS, f"selection must be one of {', '.join(SELECTIONS)}"),
            (0 < self.level < 1, "the significance level must be above 0 and below 1"),
            (self.size is None or best, "a size goes only with the selection 'best'"),
            (self.size is None or self.size >= 1, "the size must be at least 1"),
            (not (best and self.interactions), "'best' takes no interactions; use stepwise"),
            (self.controls_per_failure > 0, "the controls per failure must be above 0"),
            (0 <= self.held_out < 1, "the held-out share must be from 0 to below 1"),
            (self.seed >= 0, "the seed must be 0 or more"),
        ):
            if not valid:
                raise ValueError(rule)


@dataclass(frozen=True)
class LogisticFit:
    """The result of `fit_logistic`. `simengine.LogisticFit` documents the attributes."""

    model: LogisticModel  # fitted to the training sample, and corrected to `prevalence`
    method: Method
    coefficients: pd.DataFrame  # the corrected intercept, and then each term
    steps: pd.DataFrame
    training: Assessment
    held_out: Assessment | None
    training_rows: NDArray[np.intp]
    held_out_rows: NDArray[np.intp]
    rows: int
    failures: int
    prevalence: float
    sample_intercept: float  # the paper's Z
    implied_prevalence: float  # the model's mean over held-out rows, weighted to the network
    notes: tuple[str, ...]

    @property
    def assessments(self) -> dict[str, Assessment]:
        """The assessment of the "training" sample, and of any "held out" sample."""
        return {"training": self.training} | ({"held out": self.held_out} if self.held_out else {})

    @property
    def performance(self) -> pd.DataFrame:
        """Accuracy, error rates, AUC and Brier score, with a row per sample."""
        rows = [{"sample": name, **vars(each)} for name, each in self.assessments.items()]
        return pd.DataFrame(rows).drop(columns=["roc", "calibration"])

    @property
    def calibration(self) -> pd.DataFrame:
        """Predicted and observed shares by decile, held out if possible, else training."""
        name, last = list(self.assessments.items())[-1]
        return last.calibration.assign(sample=name)


def fit_logistic(
    variables: pd.DataFrame,
    failed: ArrayLike,
    method: Method = Method(),
    *,
    miles: ArrayLike = 0.01,
    period_years: float = 4.0,
    prevalence: float | None = None,
    name: str = "fitted",
) -> LogisticFit:
    """Sample controls, select terms, assess the model, and correct it to the network.

    Parameters
    ----------
    variables : DataFrame
        A row per lot of track, and a numeric column per candidate variable.
    failed : array_like
        1 for each lot that failed, and otherwise 0.
    method : Method
        How to sample and select.
    miles : array_like
        The length of each lot, in miles. A lot's odds are proportional to its length.
    period_years : float
        The years that the records span.
    prevalence : float, optional
        The share of the network's lots that failed. By default, the rows are the whole network.
    name : str
        The name of the model.

    Returns
    -------
    LogisticFit

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from analytic.logistic.fitting import fit_logistic
    >>> random = np.random.default_rng(1)
    >>> lots = pd.DataFrame({"age_years": random.uniform(0, 50, 1000)})
    >>> failed = random.random(1000) < lots["age_years"] / 100
    >>> list(fit_logistic(lots, failed).model.coefficients)
    ['age_years']
    """
    failed = np.asarray(failed, float)
    lengths = np.broadcast_to(np.asarray(miles, float), failed.shape)
    if not (np.isin(failed, (0, 1)).all() and (np.abs(variables) < 1e100).all(axis=None)):
        raise ValueError("outcomes must be 0 or 1, and variables finite numbers below 1e100")
    if not ((lengths > 0) & (lengths < np.inf)).all():
        raise ValueError("a lot's length must be above 0")
    train, test = _samples(failed, method)
    share, network_share = failed[train].mean(), failed.mean() if prevalence is None else prevalence
    shift = prevalence_shift(network_share, share)
    lot_miles = float(np.median(lengths[train]))
    offset = np.log(lengths / lot_miles)

    # Held-out rows play no part in selecting or scaling the terms.
    design, steps = _search(variables.iloc[train], failed[train], offset[train], method)
    history = _history(design, steps)
    by_bic = method.selection == "best" and method.size is None
    chosen = int(history["bic"].idxmin()) if by_bic else len(steps) - 1
    estimate = steps[chosen].estimate

    change = design.to_original_units(estimate.terms)
    values, variances = change @ estimate.values, np.diag(change @ estimate.covariance @ change.T)
    values[0] += shift
    # The likelihood treats the sample's share of failures as random, but the design fixed it.
    # The network's share is uncertain instead, if it was estimated from these rows.
    intercept_variance = variances[0] - _log_odds_variance(failed[train])
    intercept_variance += _log_odds_variance(failed) if prevalence is None else 0
    errors = np.sqrt([max(intercept_variance, 0), *variances[1:]])
    main_effects = [term for term in estimate.terms if TIMES not in term]
    factors = {n: _factor(variables[n].iloc[train], failed[train]) for n in main_effects}
    slopes = dict(zip(estimate.terms, values[1:].tolist(), strict=True))
    model = LogisticModel(name, lot_miles, period_years, float(values[0]), slopes, factors)

    log_odds = model.log_odds(variables) + offset
    training, held_out = (
        assess(log_odds[rows] - shift, failed[rows], logit(share)) if len(rows) else None
        for rows in (train, test)
    )
    assert training is not None
    means = pd.Series(expit(log_odds[test])).groupby(failed[test]).mean().reindex([1, 0])
    return LogisticFit(
        model=model,
        method=method,
        coefficients=_coefficients(estimate.terms, values, errors),
        steps=history.assign(chosen=history.index == chosen),
        training=training,
        held_out=held_out,
        training_rows=train,
        held_out_rows=test,
        rows=len(failed),
        failures=int(failed.sum()),
        prevalence=float(network_share),
        sample_intercept=model.intercept - shift,
        implied_prevalence=network_share * means[1] + (1 - network_share) * means[0],
        notes=(*design.notes, *_warnings(design, model, training, held_out)),
    )


def _samples(failed: Array, method: Method) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Split all failures and a random sample of controls into training and held-out rows."""
    random = np.random.default_rng(method.seed)
    cases, controls = (random.permutation(np.flatnonzero(failed == each)) for each in (1, 0))
    controls = controls[: round(min(method.controls_per_failure * len(cases), len(controls)))]
    train, test = [], []
    for rows, kind in (cases, "with"), (controls, "without"):
        held = round(method.held_out * len(rows))
        if len(rows) - held < _MIN_TRAINING or (method.held_out and held < _MIN_HELD_OUT):
            raise ValueError(
                f"too few rows {kind} a failure: {len(rows) - held} to train on and {held} to hold "
                f"out, where {_MIN_TRAINING} and {_MIN_HELD_OUT} are the minimum; add records, "
                "or change the held-out share"
            )
        train.append(rows[held:])
        test.append(rows[:held])
    return np.sort(np.concatenate(train)), np.sort(np.concatenate(test))


def _search(
    variables: pd.DataFrame, failed: Array, offset: Array, method: Method
) -> tuple[Design, list[Step]]:
    """Select terms. If an interaction causes separation, exclude it and search again."""
    excluded: set[str] = set()
    while True:
        design = build_design(variables, failed, offset, method.interactions, excluded)
        most = len(design.columns)
        if method.size and method.size > most:
            raise ValueError(f"the size is {method.size}, but only {most} variables are usable")
        try:
            if method.selection == "best":
                return design, best_of_each_size(design, method.size or most)
            return design, select(design, method.selection, method.level)
        except SeparationError as error:
            if not (interactions := {term for term in error.terms if TIMES in term}):
                raise
            excluded |= interactions


def _history(design: Design, steps: list[Step]) -> pd.DataFrame:
    failed = design.failed
    return pd.DataFrame(
        {
            "terms": len(estimate.terms),
            "added": ", ".join(added),
            "removed": ", ".join(removed),
            "p_value": p_value,
            "bic": len(estimate.values) * math.log(len(failed)) - 2 * estimate.log_likelihood,
            "training_accuracy": np.mean((estimate.fitted > failed.mean() + 1e-9) == failed),
        }
        for added, removed, p_value, estimate in steps
    )


def _coefficients(terms: tuple[str, ...], values: Array, errors: Array) -> pd.DataFrame:
    half = stats.norm.ppf(0.975) * errors
    return pd.DataFrame(
        {
            "term": ["(intercept)", *terms],
            "coefficient": values,
            "coefficient_se": errors,
            "coefficient_low": values - half,
            "coefficient_high": values + half,
            "odds_ratio": [np.nan, *np.exp(np.minimum(values[1:], 700))],
            "p_value": [np.nan, *(2 * stats.norm.sf(np.abs(values[1:] / errors[1:])))],
        }
    )


def _log_odds_variance(failed: Array) -> float:
    return float(1 / failed.sum() + 1 / (1 - failed).sum())


def _factor(values: pd.Series, failed: Array) -> Factor:
    """Describe a variable. Its ordinary value is the median of the controls."""
    ordinary = values[failed == 0].quantile(0.5, interpolation="lower")
    return Factor(float(ordinary), float(values.min()), float(values.max()), is_flag(values))


def _warnings(
    design: Design, model: LogisticModel, training: Assessment, held_out: Assessment | None
) -> list[str]:
    notes, main_effects = [], list(model.factors)
    if not main_effects:
        notes.append("no variable was selected, so the model gives all track the same risk")
    if len(main_effects) > 1:
        correlation = np.corrcoef([design.columns[name] for name in main_effects])
        inflation = np.linalg.inv(correlation).diagonal()
        if names := [n for n, v in zip(main_effects, inflation, strict=True) if v > _MAX_INFLATION]:
            notes.append(
                f"nearly collinear: {', '.join(names)} (variance inflated up to "
                f"{inflation.max():,.0f} times), so separate effects are hard to tell apart"
            )
    terms = len(model.coefficients)
    if min(training.failures, training.rows - training.failures) < _FAILURES_PER_TERM * terms:
        notes.append(
            f"{terms} terms are based on fewer than {_FAILURES_PER_TERM} failures or "
            "controls each, so coefficients are likely to be exaggerated"
        )
    if held_out and training.auc - held_out.auc > 2 * math.hypot(training.auc_se, held_out.auc_se):
        notes.append(
            f"AUC falls from {training.auc:.3f} in training to {held_out.auc:.3f} held out, a sign "
            "of overfitting; try fewer terms"
        )
    return notes
