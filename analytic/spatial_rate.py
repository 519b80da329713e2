"""Estimate a rate that varies along lines, from counts in cells: a log-Gaussian Cox process.

Counts are Poisson. The log rate is a regression on covariates plus three normal terms: one for the
whole line, and two whose correlation decays exponentially with distance, over a long and a short
range. Such terms are Markov along a line, so a Kalman smoother gives the posterior in time that is
linear in the number of cells. The Poisson likelihood is handled by a variational Gaussian
approximation, whose lower bound on the evidence is maximized to learn the variances and ranges.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from analytic.exact.defect import Floats, Ints
from analytic.exact.jit import cached

_PRIOR_SIGMA = 1.0  # of the logarithm of each variance and range
_STEP = 1e-5  # of the finite differences, in those logarithms


class Smoothing(NamedTuple):
    """The variances of the three terms of the log rate, and the ranges of two of them in miles."""

    line_variance: float
    long_variance: float
    short_variance: float
    long_miles: float
    short_miles: float

    @property
    def variance(self) -> float:
        return self.line_variance + self.long_variance + self.short_variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Cells:
    """Counts in cells, in any order. Cells on different lines are independent.

    `exposure` is proportional to the count that is expected without local effects; 0 means that
    the cell was not observed. `covariates` is [cell, covariate], and `prior` has the mean and the
    standard deviation of each coefficient. An intercept is added to them.
    """

    line: Ints
    milepost: Floats
    counts: Floats
    exposure: Floats
    covariates: Floats
    prior: tuple[tuple[float, float], ...] = ()


class Posterior(NamedTuple):
    """Each cell's log rate per unit of exposure, and the coefficients, with the intercept last."""

    mean: Floats
    variance: Floats
    local: Floats  # the part of `mean` that is not from the regression
    coefficients: Floats
    errors: Floats


def posterior(cells: Cells, smoothing: Smoothing) -> Posterior:
    """Return the posterior for a given smoothing. The cells must have at least one count."""
    return _Approximation(cells).update(np.log(smoothing))[1]


def learn_smoothing(cells: Cells, usual: Smoothing) -> tuple[Smoothing, Smoothing]:
    """Return the most probable smoothing, and the standard error of the log of each value.

    The priors are centred on `usual`, so a value that the counts cannot settle stays near it.
    """
    approximation, centre = _Approximation(cells), np.log(usual)
    steps = _STEP * np.eye(len(centre))

    def cost(x: Floats) -> tuple[float, Floats]:
        bound, departure = approximation.update(x)[0], (x - centre) / _PRIOR_SIGMA
        # At their optimum, the change in the Gaussian factors adds nothing to the gradient.
        here, *moved = (approximation.smooth(each, False)[0] for each in (x, *(x + steps)))
        slope = (np.array(moved) - here) / _STEP
        return float(departure @ departure) / 2 - bound, departure / _PRIOR_SIGMA - slope

    bounds = [(each - 5, each + 3) for each in centre]
    options = {"ftol": 0, "gtol": 0.02, "maxfun": 60}
    best = optimize.minimize(cost, centre, jac=True, bounds=bounds, options=options).x
    slope = cost(best)[1]
    curvature = np.array([cost(best + 0.05 * each)[1] - slope for each in np.eye(len(best))]) / 0.05
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    errors = np.sqrt(vectors**2 @ (1 / np.maximum(values, _PRIOR_SIGMA**-2)))
    return Smoothing(*np.exp(best).tolist()), Smoothing(*errors.tolist())


def is_learned(error: float, prior_sigma: float = _PRIOR_SIGMA) -> bool:
    """Whether the counts at least halved the prior variance of a parameter."""
    return bool(error**2 < prior_sigma**2 / 2)


class _Approximation:
    """Replaces each Poisson likelihood by the factor exp(shift * f - precision * f**2 / 2).

    The factors are kept between calls, so each optimization starts near its answer.
    """

    def __init__(self, cells: Cells) -> None:
        order = np.lexsort((cells.milepost, cells.line))
        arrays = {name: x[order] for name, x in vars(cells).items() if name != "prior"}
        cells, self.places = replace(cells, **arrays), np.argsort(order)
        self.counts, count = cells.counts, len(cells.counts)
        means, sigmas = np.reshape(cells.prior, (-1, 2)).T
        assumed = cells.covariates @ means
        level = np.log(cells.counts.sum() / (cells.exposure @ np.exp(assumed)))
        self.offset, self.means = assumed + level, np.append(means, level)
        self.expected = cells.exposure * np.exp(self.offset)
        self.variances = np.append(sigmas, 2.0) ** 2
        self.loadings = np.c_[np.ones((count, 3)), cells.covariates, np.ones(count)]
        self.continues = np.r_[False, np.diff(cells.line) == 0]
        self.gaps = np.where(self.continues, np.diff(cells.milepost, prepend=0), np.inf)
        self.precision = (self.counts + self.expected) / 2
        start = np.log((self.counts + 1) / (self.expected + 1))
        self.shift = self.precision * start + self.counts - self.expected * np.exp(start)

    def smooth(self, x: Floats, backward: bool) -> tuple[float, Floats, Floats, Floats, Floats]:
        values, kept = np.exp(x), np.ones(self.loadings.shape)
        kept[:, 0], kept[:, 1:3] = self.continues, np.exp(-self.gaps[:, None] / values[3:])
        variances = np.r_[values[:3], self.variances]
        return _kalman(self.loadings, kept, variances, self.shift, self.precision, backward)

    def update(self, x: Floats) -> tuple[float, Posterior]:
        """Optimize the factors for the log smoothing `x`. Returns the bound and the posterior."""
        for _ in range(200):
            log_integral, mean, variance, state, state_variance = self.smooth(x, True)
            fitted = self.expected * np.exp(np.minimum(mean + variance / 2, 30))
            factors = self.shift @ mean - self.precision @ (mean**2 + variance) / 2
            bound = log_integral + self.counts @ mean - fitted.sum() - factors
            shift = fitted * mean + self.counts - fitted
            change = np.abs(fitted - self.precision) / (self.precision + 1e-12)
            if change.max() < 1e-4:
                break
            # A full step can oscillate where the variance is large, or overshoot a large count.
            step = 1 / np.maximum(1 + variance / 4, change / 3)
            self.precision = self.precision + step * (fitted - self.precision)
            self.shift = self.shift + step * (shift - self.shift)
        local = mean - self.loadings[:, 3:] @ state[3:]
        errors = np.sqrt(state_variance[3:])
        mean, variance, local = (x[self.places] for x in (mean + self.offset, variance, local))
        return bound, Posterior(mean, variance, local, self.means + state[3:], errors)


@partial(cached, options={"nogil": True, "error_model": "numpy"})
def _kalman(
    loadings: Floats,
    kept: Floats,
    variances: Floats,
    shift: Floats,
    precision: Floats,
    backward: bool,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Filter and smooth f = loadings . state (Durbin and Koopman 2012, sections 4.3 and 4.4).

    Each term of the state has a stationary variance, and the correlation `kept` with its value in
    the previous cell. Returns the log of the integral of the factors over the prior, the mean and
    variance of each f (smoothed only if `backward`), and those of the last state.
    """
    count, size = loadings.shape
    state, covariance, log_integral = np.zeros(size), np.zeros((size, size)), 0.0
    mean, variance, weight = np.zeros(count), np.zeros(count), np.zeros(count)
    surprise, gain = np.zeros(count), np.zeros((count, size))
    for j in range(size):
        covariance[j, j] = variances[j]
    for i in range(count):
        for j in range(size):
            state[j] *= kept[i, j]
            for k in range(size):
                covariance[j, k] *= kept[i, j] * kept[i, k]
            covariance[j, j] += variances[j] * (1 - kept[i, j] ** 2)
            for k in range(size):
                gain[i, j] += covariance[j, k] * loadings[i, k]
            mean[i] += loadings[i, j] * state[j]
            variance[i] += loadings[i, j] * gain[i, j]
        scale, slope = 1 + precision[i] * variance[i], shift[i] - precision[i] * mean[i]
        weight[i], surprise[i] = precision[i] / scale, slope / scale
        log_integral += mean[i] * (shift[i] + slope) / 2
        log_integral += (variance[i] * slope * surprise[i] - np.log(scale)) / 2
        for j in range(size):
            state[j] += gain[i, j] * surprise[i]
            for k in range(size):
                covariance[j, k] -= gain[i, j] * gain[i, k] * weight[i]

    score, information, along = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    for i in range(count - 1 if backward else -1, -1, -1):
        later, known = 0.0, 0.0  # the later cells' score and information, in the direction of f
        for j in range(size):
            along[j] = 0.0
            for k in range(size):
                along[j] += information[j, k] * gain[i, k]
            later += gain[i, j] * score[j]
            known += gain[i, j] * along[j]
        left = 1 - weight[i] * variance[i]
        mean[i] += variance[i] * surprise[i] + left * later
        variance[i] = left * (variance[i] - left * known)
        for j in range(size):
            own = loadings[i, j]
            score[j] = kept[i, j] * (score[j] + own * (surprise[i] - weight[i] * later))
            for k in range(size):
                other = loadings[i, k]
                added = own * other * (1 + weight[i] * known) - own * along[k] - along[j] * other
                information[j, k] += weight[i] * added
                information[j, k] *= kept[i, j] * kept[i, k]
    last_variance = np.zeros(size)
    for j in range(size):
        last_variance[j] = covariance[j, j]
    return log_integral, mean, variance, state, last_variance
