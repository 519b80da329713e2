"""The design matrix of a training sample, without the terms that cannot be estimated."""

import itertools
import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from statsmodels.discrete.discrete_model import Logit

from analytic.logistic.model import TIMES, Array, Mask

MAX_TERMS = 1000
_MAX_CELLS = 100_000_000
_REDUNDANT = 1e-9  # a term is collinear if earlier terms explain all but this share of it
_NEWTON_STEPS = 25  # a well-posed fit takes fewer than ten


class SeparationError(ValueError):
    """Some terms predict failures without error, so the likelihood has no maximum."""

    def __init__(self, terms: Sequence[str], how: str) -> None:
        super().__init__(f"separation: in the training sample, {how}, so no finite estimate exists")
        self.terms = tuple(terms)


class Estimate(NamedTuple):
    """A fitted model. `values` has the intercept and then `terms`, on the standardized scale."""

    terms: tuple[str, ...]
    values: Array
    covariance: Array
    log_likelihood: float
    fitted: Array


@dataclass(frozen=True)
class Design:
    """Variables are centred and scaled before they are multiplied, which keeps fits stable."""

    columns: dict[str, Array]
    failed: Array
    offset: Array
    means: dict[str, float]
    scales: dict[str, float]
    notes: tuple[str, ...]

    def matrix(self, terms: Sequence[str]) -> Array:
        return np.array([np.ones(len(self.failed)), *(self.columns[term] for term in terms)]).T

    def fit(self, terms: Sequence[str], near: Estimate | None = None) -> Estimate:
        """Fit by maximum likelihood, starting from the similar model `near` if it is given."""
        path = [np.zeros(len(terms) + 1)]
        if near is not None:
            known = dict(zip(near.terms, near.values[1:], strict=True))
            path = [np.array([near.values[0], *(known.get(term, 0.0) for term in terms)])]
        model = Logit(self.failed, self.matrix(terms), offset=self.offset, check_rank=False)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # failure is diagnosed below
            try:
                fit = model.fit(path[0], maxiter=_NEWTON_STEPS, disp=False, callback=path.append)
                if fit.mle_retvals["converged"] and np.isfinite(fit.bse).all():
                    fitted = model.predict(fit.params)
                    return Estimate(tuple(terms), fit.params, fit.cov_params(), fit.llf, fitted)
            except np.linalg.LinAlgError:
                pass
        if near is not None:  # Newton's method can overshoot from a warm start
            return self.fit(terms)
        # Under separation, Newton's steps diverge in the direction of the separating terms. The
        # last few can be mere rounding error, so the median step is taken.
        steps = np.abs(np.diff(path, axis=0))[:, 1:]
        steps = steps[np.isfinite(steps).all(axis=1)]
        drift = np.median(steps, axis=0) if len(steps) else np.ones(len(terms))
        causes = [terms[i] for i in np.argsort(-drift) if drift[i] >= 0.2 * drift.max()]
        how = f"a combination of {', '.join(causes[:6])} predicts the outcome of some or all rows"
        raise SeparationError(causes, how)

    def to_original_units(self, terms: Sequence[str]) -> Array:
        """The matrix that converts standardized coefficients to the variables' units.

        Expanding a centred product contributes to both of its main effects, so both must be in
        `terms`.
        """
        place = {term: i for i, term in enumerate(["", *terms])}
        change = np.zeros((len(place), len(place)))
        change[0, 0] = 1
        for term in terms:
            names = term.split(TIMES)
            scale = math.prod(self.scales[name] for name in names)
            for count in range(len(names) + 1):
                for kept in itertools.combinations(names, count):
                    rest = math.prod(-self.means[name] for name in names if name not in kept)
                    change[place[TIMES.join(kept)], place[term]] = rest / scale
        return change


def is_flag(values: pd.Series) -> bool:
    return bool(values.isin([0, 1]).all())


def build_design(
    variables: pd.DataFrame,
    failed: Array,
    offset: Array,
    interactions: bool = False,
    excluded: Collection[str] = (),
) -> Design:
    """Build the design, and note each constant, collinear or separating term that is left out."""
    constant = [name for name in variables if variables[name].nunique() == 1]
    notes = [f"left out {name}: it never varies in the training sample" for name in constant]
    variables = variables.drop(columns=constant)
    if variables.columns.empty:
        raise ValueError("no variable varies in the training sample; add one that does")
    count = math.comb(variables.shape[1] + 1, 2) if interactions else variables.shape[1]
    if count > MAX_TERMS or count * len(failed) > _MAX_CELLS:
        raise ValueError(
            f"{count:,} terms on {len(failed):,} rows are too many (the limits are {MAX_TERMS:,} "
            f"terms and {_MAX_CELLS:,} cells); use fewer variables or controls"
        )
    _refuse_separating(variables, failed == 1)
    means, scales = variables.mean().to_dict(), variables.std().to_dict()
    columns = {n: (variables[n].to_numpy(float) - means[n]) / scales[n] for n in variables}
    for name, parts in _redundant(columns).items():
        notes.append(f"left out {name}: it is collinear with {', '.join(parts)}")
        del columns[name]
    if interactions:
        pairs = {TIMES.join(pair): pair for pair in itertools.combinations(columns, 2)}
        flags = {name for name in columns if is_flag(variables[name])}
        separating = [
            term
            for term, pair in pairs.items()
            if term in excluded or (set(pair) <= flags and _has_pure_cell(variables, pair, failed))
        ]
        columns |= {
            t: columns[a] * columns[b] for t, (a, b) in pairs.items() if t not in separating
        }
        redundant = list(_redundant(columns))
        columns = {term: values for term, values in columns.items() if term not in redundant}
        for why, terms in ("cause separation", separating), ("are collinear", redundant):
            if terms:
                shown = ", ".join(terms[:5]) + (", ..." if len(terms) > 5 else "")
                notes.append(f"left out interactions that {why} ({len(terms)}): {shown}")
    return Design(columns, failed, offset, means, scales, tuple(notes))


def _refuse_separating(variables: pd.DataFrame, failed: Mask) -> None:
    """Refuse any variable that causes separation alone, even if it might not be selected."""
    found = {}
    cases, controls = variables[failed], variables[~failed]
    for name in variables:
        for low, high, words in (
            (controls[name], cases[name], ("every", "no")),
            (cases[name], controls[name], ("no", "every")),
        ):
            if low.max() <= high.min():
                found[name] = (
                    f"{words[0]} row with {name} above {low.max():g} failed"
                    if high.max() > low.max()
                    else f"{words[1]} row with {name} below {high.min():g} failed"
                )
    if found:
        raise SeparationError(list(found), "; ".join(found.values()))


def _has_pure_cell(variables: pd.DataFrame, pair: tuple[str, str], failed: Array) -> bool:
    """Whether some combination of two flags occurs with one outcome only."""
    cell = 4 * variables[pair[0]].to_numpy() + 2 * variables[pair[1]].to_numpy() + failed
    seen = np.bincount(cell.astype(int), minlength=8).reshape(4, 2) > 0
    return bool((seen.sum(axis=1) == 1).any())


def _redundant(columns: dict[str, Array]) -> dict[str, list[str]]:
    """Map each term that is a linear combination of earlier terms to those terms."""
    names = list(columns)
    covariance = np.atleast_2d(np.cov(list(columns.values())))
    root = np.zeros_like(covariance)  # the Cholesky factor for the terms kept so far
    kept: list[int] = []
    found = {}
    for i, name in enumerate(names):
        n = len(kept)
        row = solve_triangular(root[:n, :n], covariance[kept, i], lower=True) if n else root[0, :0]
        left = covariance[i, i] - row @ row
        if left > _REDUNDANT * max(covariance[i, i], 1):
            root[n, :n], root[n, n] = row, math.sqrt(left)
            kept.append(i)
        else:
            weights = solve_triangular(root[:n, :n].T, row)
            found[name] = [names[k] for k, w in zip(kept, weights, strict=True) if abs(w) > 1e-4]
    return found
