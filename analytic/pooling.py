"""Estimate each segment's rate by partial pooling with its neighbours, its line and the network.

Counts are Poisson with a lognormal rate. The log rate is the sum of three normal terms: one for the
line, one whose correlation decays with distance along the line, and one for the segment. A fraction
of each variance (the persistence) carries over between years, and the rest is independent each
year. Integrals use the Laplace approximation, one line at a time.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from analytic.exact.defect import Floats, Ints

# Fitted to one US Class I railroad's log (see tools/cross_validation.py). The variances are from
# 2011, and the persistence and spread were chosen using 2012 too. The variances and the persistence
# are the centres of the priors.
USUAL_VARIANCES = np.array([0.36, 0.37, 0.07])  # of the line, the neighbourhood and the segment
USUAL_PERSISTENCE = 0.6
NEIGHBOUR_MILES = 20.0
ONE_YEAR_SPREAD = 0.6  # of the variance that one year implies for the next

MOST_YEARS = 5  # older records say little about today's rail
_PRIOR_SIGMA = 2.0  # of a log variance, and of the logit of the persistence
_LONGEST_LINE = 40  # segments; longer lines are split to limit the computation
_ENOUGH = 3000  # segment-years from which to estimate the variances


class Pooled(NamedTuple):
    """`factor` is next year's mean count per unit of exposure; `sigma` is the SD of its log."""

    factor: Floats
    sigma: Floats
    variances: Floats
    persistence: float


@dataclass(frozen=True)
class Lines:
    """Batches of lines with equally many segments, as [line, place], and their correlations."""

    members: list[Ints]
    nearness: list[Floats]

    @classmethod
    def of(cls, line: Ints, milepost: Floats) -> "Lines":
        """A segment whose milepost is NaN has no neighbours."""
        order, by_length = np.lexsort((milepost, line)), defaultdict(list)
        for whole in np.split(order, np.flatnonzero(np.diff(line[order])) + 1):
            for part in np.array_split(whole, -(-len(whole) // _LONGEST_LINE)):
                by_length[len(part)].append(part)
        members = list(map(np.array, by_length.values()))
        apart = (np.abs(milepost[each][:, :, None] - milepost[each][:, None]) for each in members)
        nearness = [np.nan_to_num(np.exp(-miles / NEIGHBOUR_MILES)) for miles in apart]
        return cls(members, [np.maximum(each, np.eye(each.shape[1])) for each in nearness])

    def thinned(self, step: int) -> "Lines":
        return Lines([each[::step] for each in self.members], [x[::step] for x in self.nearness])

    def covariances(self, variances: Floats) -> list[Floats]:
        line, near, own = variances
        return [line + near * each + own * np.eye(each.shape[1]) for each in self.nearness]


def pool(
    lines: Lines, counts: Floats, exposure: Floats, persistence: float = USUAL_PERSISTENCE
) -> Pooled:
    """Pool counts and exposures given as [segment, year]. An exposure of 0 omits that year.

    `persistence` is used only with a single year of data, from which it cannot be estimated.
    """
    used = np.flatnonzero(exposure.any(axis=0))[-MOST_YEARS:]
    exposure = exposure[:, used]
    counts = counts[:, used] * (exposure > 0)
    if not counts.any():
        nothing = np.zeros(len(counts))
        return Pooled(nothing, nothing, np.zeros(3), persistence)
    some = lines.thinned(-(-counts.size // _ENOUGH))
    variances, level = _variances(some, counts, exposure)
    if len(used) > 1:
        persistence = _persistence(some, variances, counts, exposure * level)

    mean, variance = np.empty((2, len(counts)))
    for members, spatial in zip(lines.members, lines.covariances(variances), strict=True):
        y, expected = (_by_line(each, members) for each in (counts, exposure * level))
        mode = _mode(_over_years(spatial, persistence, len(used)), y, expected)
        ahead = np.tile(persistence * spatial, len(used))  # next year's covariance with the past
        mean[members] = (ahead @ mode.weights[..., None])[..., 0]
        known = ahead @ np.linalg.solve(mode.system, mode.fitted[..., None] * ahead.swapaxes(1, 2))
        variance[members] = np.diagonal(spatial - known, axis1=1, axis2=2)
    factor = np.exp(mean + variance / 2)
    factor *= counts.sum() / (factor @ exposure).sum()
    spread = variance * (ONE_YEAR_SPREAD if len(used) == 1 else 1)
    return Pooled(factor, np.sqrt(np.maximum(spread, 0)), variances, persistence)


class _Mode(NamedTuple):
    log_evidence: float
    log_rates: Floats
    weights: Floats  # the covariance times these gives the log rates
    fitted: Floats
    system: Floats  # one plus the fitted counts times the covariance


def _mode(covariance: Floats, counts: Floats, expected: Floats) -> _Mode:
    """Find the posterior mode by Newton's method, without inverting the covariance."""
    x = np.log((counts + 1) / (expected + 1))
    for _ in range(100):
        fitted = expected * np.exp(x)
        system = np.eye(x.shape[1]) + fitted[..., None] * covariance
        weights = np.linalg.solve(system, (fitted * x + counts - fitted)[..., None])[..., 0]
        step = (covariance @ weights[..., None])[..., 0] - x
        x = x + np.minimum(step, 2)
        if np.abs(step).max() < 1e-5:
            break
    fitted = expected * np.exp(x)
    system = np.eye(x.shape[1]) + fitted[..., None] * covariance
    fit = (special.xlogy(counts, fitted) - fitted - weights * x / 2).sum()
    evidence = float(fit - np.linalg.slogdet(system)[1].sum() / 2)
    return _Mode(evidence, x, np.asarray(weights, float), fitted, system)


def _variances(lines: Lines, counts: Floats, exposure: Floats) -> tuple[Floats, float]:
    """Estimate the three variances and the median rate, treating years as independent."""
    years = counts.shape[1]

    def cost(x: Floats) -> tuple[float, Floats]:
        departure = np.append(x[:3] - np.log(USUAL_VARIANCES), 0) / _PRIOR_SIGMA
        value, slope = departure @ departure / 2, departure / _PRIOR_SIGMA
        covariances = lines.covariances(np.exp(x[:3]))
        for members, near, spatial in zip(lines.members, lines.nearness, covariances, strict=True):
            y, expected = (
                _by_line(each, members).reshape(-1, members.shape[1])
                for each in (counts, exposure * np.exp(x[3]))
            )
            spatial, near = spatial.repeat(years, axis=0), near.repeat(years, axis=0)
            mode = _mode(spatial, y, expected)
            value -= mode.log_evidence
            slope -= np.append(np.exp(x[:3]), 1) * _slopes(mode, spatial, near)
        return value, slope

    level = np.log(counts.sum() / exposure.sum())
    bounds = [(-12, 2)] * 3 + [(level - 8, level + 2)]
    start = np.append(np.log(USUAL_VARIANCES), level)
    best = optimize.minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-9}).x
    return np.exp(best[:3]), float(np.exp(best[3]))


def _slopes(mode: _Mode, covariance: Floats, nearness: Floats) -> Floats:
    """Differentiate the log evidence (Rasmussen and Williams, section 5.5.1).

    The derivatives are with respect to each variance and the log of the median rate.
    """
    inverse, weights = np.linalg.inv(mode.system), mode.weights
    pull = -np.diagonal(covariance @ inverse, axis1=1, axis2=2) * mode.fitted / 2
    pull = (inverse @ pull[..., None])[..., 0]  # through the shift of the mode
    parts = (weights / 2 + pull)[..., None] * weights[:, None] - inverse * mode.fitted[:, None] / 2
    own = np.trace(parts, axis1=1, axis2=2).sum()
    return np.array([parts.sum(), (parts * nearness).sum(), own, (weights + pull).sum()])


def _persistence(lines: Lines, variances: Floats, counts: Floats, expected: Floats) -> float:
    def cost(logit: float) -> float:
        value = ((logit - special.logit(USUAL_PERSISTENCE)) / _PRIOR_SIGMA) ** 2 / 2
        for members, spatial in zip(lines.members, lines.covariances(variances), strict=True):
            covariance = _over_years(spatial, special.expit(logit), counts.shape[1])
            mode = _mode(covariance, _by_line(counts, members), _by_line(expected, members))
            value -= mode.log_evidence
        return float(value)

    found = optimize.minimize_scalar(cost, bounds=(-4, 6), options={"xatol": 0.05})
    return float(special.expit(found.x))


def _by_line(values: Floats, members: Ints) -> Floats:
    """From [segment, year] to [line, year and then place]."""
    return values[members].swapaxes(1, 2).reshape(len(members), -1)


def _over_years(spatial: Floats, persistence: float, years: int) -> Floats:
    between = persistence + (1 - persistence) * np.eye(years)
    return np.asarray(np.kron(between[None], spatial))
