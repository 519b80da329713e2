"""Fit the shares, detection and growth of defect types to the rows of a log.

The likelihood is that of a row's type and outcome given its segment, so it does not depend on the
segments' defect rates. An outcome is a break in a given month, or a detection in a size class. Each
parameter is the logarithm of a factor on a starting value. Exact solutions are expensive, so the
search optimizes a linear approximation, which is updated until it converges.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

# In percent of head area. Crews round to fives and tens, so no common value lies on an edge.
SIZE_EDGES = (17.5, 27.5, 47.5)
MONTHS = 12
UNSIZED = MONTHS + len(SIZE_EDGES) + 1  # the outcome of a find that has no size
SHARE = "share"

_MAX_STEPS = 8
_DELTA, _MAX_STEP, _STALE, _TOLERANCE = 0.04, 0.5, 0.4, 0.05
_TOLERANCE_SE = 0.3  # a step below this many standard errors also ends the search
_MAX_SE = np.log(2) / 1.96  # a 95% interval wider than a factor of 2 either way
_MIN_CHANCE = 1e-12
_ENOUGH_CLUSTERS = 10


class Parameter(NamedTuple):
    """One fitted factor. Its logarithm is at most `most`.

    Parameters of one `kind` affect different defect types, so one solution gives all their
    derivatives. Log probabilities are assumed to be nearly linear in the Box-Cox transform of the
    value with this `power`.
    """

    kind: str
    types: tuple[int, ...]
    most: float = np.inf
    power: float = 0.0
    prior_sigma: float = 1.5  # a weak prior, so a type without rows keeps a share


class Observations(NamedTuple):
    """The rows of a log. Rows in one `cluster` may be correlated.

    An unknown `type` is coded as the number of types.
    """

    group: Ints
    type: Ints
    outcome: Ints
    cluster: Ints


@dataclass(frozen=True, eq=False)
class FieldCalibration:
    """A fit. An unidentified parameter is `vague`: its log factor and its variance are 0."""

    log_factors: Floats
    covariance: Floats
    vague: NDArray[np.bool_]
    shares: Floats


def calibrate(
    solve: Callable[[Floats], Floats],
    parameters: Sequence[Parameter],
    shares: Floats,
    rows: Observations,
    watched: Floats,
    solve_roughly: Callable[[Floats], Floats],
) -> FieldCalibration:
    """Fit the log factors by maximum likelihood with weak normal priors.

    `solve` maps the log factors to outcome probabilities, as [group, type, outcome].
    `solve_roughly` is a cheaper approximation, used only for derivatives. `watched` is the fraction
    of each outcome that the log covers, as [group, outcome].
    """
    count = len(parameters)
    x, free, covariance = np.zeros(count), np.ones(count, bool), np.zeros((count, count))
    is_share = np.array([each.kind == SHARE for each in parameters], bool)
    touches = np.zeros((count, len(shares)))
    for row, each in zip(touches, parameters, strict=True):
        row[list(each.types)] = 1
    powers, sloped_at = np.array([each.power for each in parameters]), np.full(count, np.inf)
    priors = np.array([each.prior_sigma for each in parameters])
    limits = [[each.most] for each in parameters]
    for _ in range(_MAX_STEPS if count else 0):
        logs = np.log(solve(x) + _MIN_CHANCE)
        # Approximate or outdated derivatives lose a little precision, but add no bias.
        here = _box_cox(x, powers)
        if np.abs(here - sloped_at).max(where=~is_share | is_share.all(), initial=0) > _STALE:
            slopes = _slopes(solve_roughly, parameters, x, free & ~is_share, touches)
            deltas = np.where(is_share, 1, here - _box_cox(x - _DELTA, powers))
            slopes, sloped_at = slopes / deltas[:, None, None, None], here
            slopes += (touches * is_share[:, None])[:, None, :, None]
        logs += (np.log(shares) + (x * is_share) @ touches)[:, None]
        tangent = _Linearization(logs, slopes, x, powers, priors, rows, watched)
        reach = np.where(is_share, 10, _MAX_STEP)
        bounds = np.minimum(np.c_[x - reach * (1 + 2 * powers), x + reach], limits)
        while True:
            best = tangent.best(np.where(free[:, None], bounds, 0))
            covariance = tangent.covariance(best, free)
            # If a value has fallen, its error is measured relative to the starting value.
            errors = np.sqrt(covariance.diagonal()) * np.exp(np.minimum(best, 0)) * ~is_share
            if errors.max() <= _MAX_SE:
                break
            free[errors.argmax()] = False
        moved, x = np.abs(_box_cox(best, powers) - here), best
        errors = np.sqrt(covariance.diagonal()) * np.exp(powers * x)
        if (is_share | (moved < np.maximum(_TOLERANCE, _TOLERANCE_SE * errors))).all():
            break
    fitted = special.softmax(np.log(shares) + (x * is_share) @ touches)
    # Only the shares' ratios were free, so restate each as a factor on the share itself.
    restate = np.eye(count) - np.outer(is_share, is_share * (touches @ fitted))
    x = np.where(is_share, touches @ np.log(fitted / shares), x)
    return FieldCalibration(x, restate @ covariance @ restate.T, ~free, fitted)


def _box_cox(x: Floats, powers: Floats) -> Floats:
    return np.asarray(special.boxcox(np.exp(x), powers))


def _slopes(
    solve: Callable[[Floats], Floats],
    parameters: Sequence[Parameter],
    x: Floats,
    wanted: NDArray[np.bool_],
    touches: Floats,
) -> Floats:
    """Return the backward difference of the log probabilities for each wanted parameter."""
    logs = np.log(solve(x) + _MIN_CHANCE)
    slopes, kinds = np.zeros((len(x), *logs.shape)), np.array([each.kind for each in parameters])
    for kind in np.unique(kinds[wanted]):
        own = wanted & (kinds == kind)
        change = logs - np.log(solve(x - _DELTA * own) + _MIN_CHANCE)
        slopes[own] = change * touches[own][:, None, :, None]
    return slopes


@dataclass(frozen=True, eq=False)
class _Linearization:
    logs: Floats  # [group, type, outcome]
    slopes: Floats  # [parameter, group, type, outcome], by the Box-Cox parameter
    at: Floats
    powers: Floats
    priors: Floats
    rows: Observations
    watched: Floats

    def _scores(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the log likelihood of every possible row, and its gradient."""
        step = _box_cox(x, self.powers) - _box_cox(self.at, self.powers)
        chances = np.exp(self.logs + np.tensordot(step, self.slopes, 1))
        slopes = self.slopes * np.exp(self.powers * x)[:, None, None, None]
        both = np.concatenate((chances[None], chances * slopes))
        seen = (both * self.watched[:, None]).sum(axis=(2, 3), keepdims=True)
        both = np.concatenate((both, both.sum(axis=2, keepdims=True)), axis=2)
        both = np.concatenate((both, both[..., MONTHS:].sum(axis=3, keepdims=True)), axis=3)
        return np.log(both[0] / seen[0]), both[1:] / both[0] - seen[1:] / seen[0]

    def best(self, bounds: Floats) -> Floats:
        counts = np.zeros(np.add(self.logs.shape, (0, 1, 1)))
        np.add.at(counts, self.rows[:3], 1)

        def cost(x: Floats) -> tuple[float, Floats]:
            logs, slopes = self._scores(x)
            pull = x / self.priors**2
            return x @ pull / 2 - (counts * logs).sum(), pull - np.tensordot(slopes, counts, 3)

        start, options = self.at.clip(*bounds.T), {"ftol": 1e-12}
        found = optimize.minimize(cost, start, jac=True, bounds=bounds, options=options)
        return np.asarray(found.x)

    def covariance(self, x: Floats, free: NDArray[np.bool_]) -> Floats:
        """Return the cluster-robust (sandwich) covariance, at least as wide as the plain one."""
        group, kind, outcome, cluster = self.rows
        scores = self._scores(x)[1][:, group, kind, outcome].T * free
        plain = np.linalg.inv(scores.T @ scores + np.diag(self.priors**-2))
        clusters, cluster = np.unique(cluster, return_inverse=True)
        if len(clusters) >= _ENOUGH_CLUSTERS:
            totals = np.zeros((len(clusters), len(x)))
            np.add.at(totals, cluster, scores)
            root = np.linalg.cholesky(plain)
            between = np.atleast_2d(np.cov(totals @ root, rowvar=False)) * len(clusters)
            widths, axes = np.linalg.eigh(between)
            plain = root @ (axes * np.maximum(widths, 1)) @ axes.T @ root.T
        return np.asarray(plain * np.outer(free, free))
