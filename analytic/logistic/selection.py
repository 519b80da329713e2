"""The paper's methods of selecting terms.

As in SAS, a term enters by the score test and leaves by the Wald test. An interaction is included
only with both of its variables, so that the selection does not depend on each variable's origin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular

from analytic.logistic.design import Design, Estimate
from analytic.logistic.model import TIMES, Array

MAX_TERMS_FOR_BEST = 40  # the search grows exponentially


class Step(NamedTuple):
    added: tuple[str, ...]
    removed: tuple[str, ...]
    p_value: float
    estimate: Estimate


def select(design: Design, method: str, level: float) -> list[Step]:
    """The models that a full, forward, backward or stepwise search visits; the last is chosen."""
    first = tuple(design.columns) if method in ("full", "backward") else ()
    steps = [Step(first, (), np.nan, design.fit(first))]
    visited = {frozenset(first)}
    while method != "full":
        now = steps[-1].estimate
        step = None if method == "forward" else _remove(design, now, level)
        if step is None and method != "backward":
            step = _add(design, now, level)
            if step and frozenset(step.estimate.terms) in visited:
                break  # the two tests disagree about a term, so the search would cycle
        if step is None:
            break
        steps.append(step)
        visited.add(frozenset(step.estimate.terms))
    return steps


def best_of_each_size(design: Design, largest: int) -> list[Step]:
    """For 1 to `largest` terms, the set with the highest score statistic (the paper's Table 2)."""
    terms = list(design.columns)
    if len(terms) > MAX_TERMS_FOR_BEST:
        raise ValueError(
            f"best-of-size selection takes up to {MAX_TERMS_FOR_BEST} variables, not {len(terms)}; "
            "leave some out, or use stepwise"
        )
    before, steps = design.fit(()), []
    for subset in best_subsets(*_scores(design, before, terms), largest):
        estimate = design.fit([terms[i] for i in sorted(subset)], before)
        added = tuple(term for term in estimate.terms if term not in before.terms)
        removed = tuple(term for term in before.terms if term not in estimate.terms)
        steps.append(Step(added, removed, np.nan, estimate))
        before = estimate
    return steps


def best_subsets(score: Array, information: Array, largest: int) -> list[list[int]]:
    """For each size, the subset with the highest u' V^-1 u, exactly, by branch and bound."""
    best = np.full(largest, -np.inf)
    subsets: list[list[int]] = [[] for _ in range(largest)]

    def search(fixed: list[int], free: list[int]) -> None:
        """Try the subsets that hold all of `fixed` and some of `free`."""
        both = fixed + free
        inverse = np.linalg.inv(information[np.ix_(both, both)])
        loss = ((inverse @ score[both]) ** 2 / inverse.diagonal())[len(fixed) :]
        order = np.argsort(-loss)
        both = fixed + [free[i] for i in order]
        root = np.linalg.cholesky(information[np.ix_(both, both)])
        leading = np.cumsum(solve_triangular(root, score[both], lower=True) ** 2)
        for at in np.flatnonzero(leading[:largest] > best[: len(both)]).tolist():
            best[at], subsets[at] = leading[at], both[: at + 1]
        # Bound: a subset that omits a term scores no more than the full set without that term.
        for at in reversed(range(len(fixed), min(len(both) - 1, largest))):
            if leading[-1] - loss[order[at - len(fixed)]] > best[at : len(both) - 1].min():
                search(both[:at], both[at + 1 :])

    search([], list(range(len(score))))
    return subsets


def _scores(design: Design, now: Estimate, terms: Sequence[str]) -> tuple[Array, Array]:
    """The score vector of terms outside the model, and its covariance given the model's terms."""
    inside, outside = design.matrix(now.terms), design.matrix(terms)[:, 1:]
    weighted = outside.T * (now.fitted * (1 - now.fitted))
    shared = weighted @ inside
    information = weighted @ outside - shared @ now.covariance @ shared.T
    return outside.T @ (design.failed - now.fitted), information


def _add(design: Design, now: Estimate, level: float) -> Step | None:
    inside = set(now.terms)
    outside = [term for term in design.columns if term not in inside]
    terms = [term for term in outside if TIMES not in term or set(term.split(TIMES)) <= inside]
    if not terms:
        return None
    score, information = _scores(design, now, terms)
    chi_square = score**2 / np.maximum(information.diagonal(), 1e-12)
    term, p_value = terms[chi_square.argmax()], stats.chi2.sf(chi_square.max(), 1)
    return (
        Step((term,), (), p_value, design.fit([*now.terms, term], now)) if p_value < level else None
    )


def _remove(design: Design, now: Estimate, level: float) -> Step | None:
    """Remove the least significant term.

    With 40 or more terms a refit is expensive, so up to 5% of the terms are removed at once. Each
    is tested using the normal approximation to the model without the terms removed before it.
    """
    terms, values, covariance = list(now.terms), now.values, now.covariance
    removed: dict[str, float] = {}
    while terms and len(removed) < max(len(now.terms) // 20, 1):
        needed = {name for term in terms if TIMES in term for name in term.split(TIMES)}
        chi_square = (values**2 / covariance.diagonal())[1:]
        chi_square[[term in needed for term in terms]] = np.inf
        if (p_value := stats.chi2.sf(chi_square.min(), 1)) <= level:
            break
        at = int(chi_square.argmin()) + 1
        removed[terms.pop(at - 1)] = p_value
        pull, rest = covariance[at] / covariance[at, at], np.arange(len(values)) != at
        values = (values - pull * values[at])[rest]
        covariance = (covariance - np.outer(pull, covariance[at]))[np.ix_(rest, rest)]
    if not removed:
        return None
    near = now._replace(terms=tuple(terms), values=values)
    return Step((), tuple(removed), min(removed.values()), design.fit(terms, near))
