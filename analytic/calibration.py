"""Fit defect formation and growth to counts of detected defects and breaks.

A defect is found long after it forms, so the counts are compared with the exact expected numbers of
detections and breaks. Counts are summed by year, so the fit does not depend on the actual test
dates. The likelihood is Poisson, and the standard errors allow for overdispersion.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, stats

from analytic.exact import Formation, Model, Solution, solve
from analytic.exact.defect import Floats, Ints

PARAMETERS = ("shape", "scale_mgt", "life_mgt")
# With fewer segments, the variation between segments cannot be estimated.
ENOUGH_SEGMENTS = 10

_Z95 = float(stats.norm.ppf(0.975))
# The search coordinates are log shape, log cumulative hazard at a typical age, and log life. They
# remove the curved likelihood ridge between shape and scale.
_LOWER, _UPPER = np.array([math.log(0.3), -30, math.log(2)]), np.log([15, 50, 1000])
_MAX_STEP = np.array([0.5, 2.0, 0.4])
_MAX_STEPS, _TOLERANCE_SE = 50, 0.03
# Outcomes change in whole days, so the derivative in log life needs a wide step to be smooth.
_LIFE_SPAN, _DELTA = 0.015, 1e-5
# A floor on the mean keeps the likelihood finite when the model rules out an observed count.
_MIN_MEAN = 1e-6
# A parameter whose 95% interval is wider than this factor either way is not identified.
_MAX_INTERVAL = 2.0
_OLDEST_MGT = 10_000.0


@dataclass(frozen=True, eq=False)
class History:
    """One segment's records, starting at year 1 of its model.

    `counts[year]` holds the detected defects and the breaks. `watched[year, kind, month]` is the
    fraction of that month's expected events that the records cover.
    """

    model: Model
    miles: float
    counts: Floats
    watched: Floats


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fit. A parameter that is not in `fitted` keeps the model's value and has no variance.

    `vague` names the parameters that the counts could not identify. `dispersion` is the
    variance-to-mean ratio of a segment's yearly count, which is 1 for Poisson counts.
    """

    fitted: tuple[str, ...]
    vague: tuple[str, ...]
    dispersion: float
    _typical_mgt: float
    _point: Floats
    _covariance: Floats

    @property
    def values(self) -> dict[str, float]:
        return _values(self._point, self._typical_mgt)

    @property
    def log_covariance(self) -> Floats:
        """The first-order covariance of the logarithms of `PARAMETERS`."""
        shape, slopes = math.exp(self._point[0]), np.eye(3)
        slopes[1, :2] = self._point[1] / shape, -1 / shape
        return slopes @ self._covariance @ slopes.T

    @property
    def lognormal_excess(self) -> float:
        """The fraction by which correlated lognormals overstate the spread of the defect rate.

        Lognormal draws follow the tangent of the curved ridge between shape and scale.
        """
        # The rate is the shape times the cumulative hazard, over the age.
        logs, variance = self.log_covariance, self._covariance[:2, :2].sum()
        if not variance:
            return 0.0
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        scores = np.stack(np.meshgrid(nodes, nodes)).reshape(2, -1)
        log_shape, log_scale = _matrix_sqrt(logs[:2, :2]) @ scores
        hazard = np.exp(log_shape) * (self._point[1] - self.values["shape"] * log_scale)
        residual = log_shape + hazard - self._point[1]
        square = np.average(residual**2, weights=np.kron(weights, weights))
        return math.sqrt(square / variance) - 1

    def estimates(self) -> dict[str, Estimate]:
        """Return each parameter with its range over the ellipse of 1.96 standard errors."""
        turn = np.linspace(0, 2 * math.pi, 721)
        edge = _Z95 * _matrix_sqrt(self._covariance[:2, :2]) @ [np.cos(turn), np.sin(turn)]
        life_edge = _Z95 * math.sqrt(self._covariance[2, 2]) * np.cos(turn)
        points = self._point + np.vstack((edge, life_edge)).T
        around = [_values(point, self._typical_mgt) for point in points]
        return {
            name: Estimate(value, min(at[name] for at in around), max(at[name] for at in around))
            for name, value in self.values.items()
        }

    def applied(self, history: History) -> History:
        """The history with the fitted values in its model."""
        return replace(history, model=_with_values(history.model, self.values))

    def totals(self, histories: Sequence[History]) -> tuple[Estimate, Estimate]:
        """The detected defects and the breaks expected over all of `histories`."""
        slopes = np.concatenate(_linearise(histories, self._point, self._typical_mgt)).sum(axis=0)
        means = np.concatenate(expected_counts([*map(self.applied, histories)])).sum(axis=0)
        found = []
        for mean, (middle, *slope) in zip(means, slopes, strict=True):
            error = math.sqrt(slope @ self._covariance @ slope) / middle if middle else 0.0
            factor = math.exp(min(_Z95 * error, 100))
            found.append(Estimate(float(mean), float(mean / factor), float(mean * factor)))
        return found[0], found[1]


def expected_counts(histories: Sequence[History]) -> list[Floats]:
    """Return the expected counts of each history, in the shape of its `counts`."""
    found = {i: _means(histories[i], solution) for i, solution in _solved(histories, {})}
    return [found[i] for i in range(len(histories))]


def calibrate(histories: Sequence[History], free: Collection[str] = PARAMETERS) -> Calibration:
    """Fit the `free` parameters, which all segments share, starting from the first model.

    If the counts cannot identify the shape or the life, that parameter is held at its starting
    value and the others are fitted again.
    """
    if unknown := set(free) - set(PARAMETERS):
        raise ValueError(f"{min(unknown)} cannot be fitted; choose from {', '.join(PARAMETERS)}")
    if not any(history.counts.any() for history in histories):
        raise ValueError("there are no defects to fit")
    vague: list[str] = []
    while True:
        moves = np.array([name in free and name not in vague for name in PARAMETERS])
        typical_mgt, start = _start(histories, scale_is_free=moves[1])
        point, cells, settled = _fisher_scoring(histories, start, typical_mgt, moves)
        covariance = np.zeros((3, 3))
        covariance[np.ix_(moves, moves)] = _covariance(cells)
        widths = np.sqrt(covariance.diagonal()) * _Z95 / math.log(_MAX_INTERVAL)
        widths[moves & ((point <= _LOWER) | (point >= _UPPER))] = math.inf
        widths[1] = 0  # the scale is always fitted, since the counts identify it best
        if widths.max() <= 1:
            break
        vague.append(PARAMETERS[widths.argmax()])
    # Each rail forms at most one defect, so the counts can be too high for any scale.
    short = moves[1] and cells.counts.sum() > 2 * cells.means.sum()
    if short or not settled or not 1 <= _values(point, typical_mgt)["scale_mgt"] <= 1e7:
        raise ValueError("no values of shape, scale and life can reproduce these counts")
    fitted = tuple(name for name, moved in zip(PARAMETERS, moves, strict=True) if moved)
    return Calibration(fitted, tuple(vague), _dispersion(cells), typical_mgt, point, covariance)


def effective_age(history: History) -> Estimate:
    """The age, as year 1 begins, at which the model expects as many defects as were recorded.

    The interval is the exact Poisson one (Garwood 1936). Under the Weibull law the rate peaks and
    then falls; only ages up to the peak are tried, and a bound beyond it is infinite.
    """
    solution = solve(history.model, len(history.counts), oldest_age_mgt=_OLDEST_MGT)

    def total(age_mgt: float) -> float:
        return float(_means(history, solution, age_mgt).sum())

    ages = np.concatenate(([0], np.geomspace(10, _OLDEST_MGT, 40)))
    totals = np.array([total(age) for age in ages])

    def age_for(count: float, beyond: float) -> float:
        if count > totals.max():
            return beyond
        at = int(np.argmax(totals >= count))
        return optimize.brentq(lambda a: total(a) - count, *ages[at - 1 : at + 1]) if at else 0.0

    count, peak_mgt = history.counts.sum(), float(ages[totals.argmax()])
    least, most = map(float, poisson_interval(count))
    return Estimate(age_for(count, peak_mgt), age_for(least, peak_mgt), age_for(most, math.inf))


def poisson_interval(count: Any) -> tuple[Any, Any]:
    """Return the exact 95% interval for the Poisson mean of a count, or of an array of counts."""
    return np.nan_to_num(stats.gamma.ppf(0.025, count)), stats.gamma.ppf(0.975, count + 1)


class _Cells(NamedTuple):
    """The terms of the likelihood. Each is a pair of counts (detected, broken) on one segment."""

    segment: Ints
    counts: Floats
    means: Floats
    slopes: Floats  # derivatives of the means with respect to each free parameter

    def log_likelihood(self) -> float:
        return float((self.counts * np.log(self.means) - self.means).sum())

    def scores(self) -> Floats:
        return np.einsum("ck,ckp->cp", self.counts / self.means - 1, self.slopes)

    def informations(self) -> Floats:
        return np.einsum("ck,ckp,ckq->cpq", 1 / self.means, self.slopes, self.slopes)


def _values(point: Floats, typical_mgt: float) -> dict[str, float]:
    shape = math.exp(point[0])
    scale_mgt = typical_mgt * math.exp(min(-point[1] / shape, 100))
    return {"shape": shape, "scale_mgt": scale_mgt, "life_mgt": math.exp(point[2])}


def _with_values(model: Model, values: dict[str, float]) -> Model:
    if not values:
        return model
    growth = replace(model.growth, life_mgt=values["life_mgt"])
    return replace(model, formation=_formation(model, values), growth=growth)


def _formation(model: Model, values: dict[str, float]) -> Formation:
    return replace(model.formation, shape=values["shape"], scale_mgt=values["scale_mgt"])


def _solved(
    histories: Sequence[History], values: dict[str, float], coarse: bool = False
) -> Iterator[tuple[int, Solution]]:
    """Yield each history's index and solution. Histories that differ only in age share one."""
    alike = defaultdict(list)
    for index, history in enumerate(histories):
        ageless = replace(history.model, traffic=replace(history.model.traffic, rail_age_mgt=0))
        alike[ageless, len(history.counts)].append(index)
    for (model, years), indices in alike.items():
        oldest = max(histories[i].model.traffic.rail_age_mgt or 0 for i in indices)
        # Solutions are too large to keep for a whole network.
        solution = solve(_with_values(model, values), years, oldest_age_mgt=oldest, coarse=coarse)
        yield from ((index, solution) for index in indices)


def _means(
    history: History, solution: Solution, age_mgt: float | None = None, law: Formation | None = None
) -> Floats:
    found = solution.expect(history.model.traffic.rail_age_mgt if age_mgt is None else age_mgt, law)
    by_month = np.stack((found.detected_by_month, found.service_by_month), axis=1)
    return history.miles * (by_month * history.watched).sum(axis=2)


def _linearise(histories: Sequence[History], point: Floats, typical_mgt: float) -> list[Floats]:
    """Return each history's mean, then its derivatives at `point`, as [year, kind, term]."""

    def values(*shift: float) -> dict[str, float]:
        return _values(point + shift, typical_mgt)

    shifted = values(_DELTA, 0, 0), values(0, _DELTA, 0)
    found = {}
    shorter = _solved(histories, values(0, 0, -_LIFE_SPAN), coarse=True)
    longer = _solved(histories, values(0, 0, _LIFE_SPAN), coarse=True)
    for (index, fast), (_, slow) in zip(shorter, longer, strict=True):
        history = histories[index]
        short, long = _means(history, fast), _means(history, slow)
        mean = (short + long) / 2
        level = np.divide(mean, short, out=np.zeros_like(mean), where=short > 1e-200)
        slopes = [
            level * (_means(history, fast, law=_formation(history.model, each)) - short) / _DELTA
            for each in shifted
        ]
        found[index] = np.stack((mean, *slopes, (long - short) / (2 * _LIFE_SPAN)), axis=2)
    return [found[i] for i in range(len(histories))]


def _cells(histories: Sequence[History], point: Floats, typical_mgt: float, moves: Ints) -> _Cells:
    rows = []
    for history, linear in zip(histories, _linearise(histories, point, typical_mgt), strict=True):
        table = np.dstack((history.counts, linear))
        # With tests by tonnage, the year of each test is unknown, so the years are summed.
        by_tonnage = history.model.schedule.interval_mgt is not None
        rows.append(table.sum(axis=0, keepdims=True) if by_tonnage else table)
    segment, table = np.repeat(np.arange(len(rows)), list(map(len, rows))), np.concatenate(rows)
    counts, means, slopes = table[..., 0], table[..., 1] + _MIN_MEAN, table[..., 2:]
    return _Cells(segment, counts, means, slopes[..., moves])


def _start(histories: Sequence[History], scale_is_free: bool) -> tuple[float, Floats]:
    """Return the typical age (MGT) of the rail with defects, and a starting point."""
    shape, life_mgt = histories[0].model.formation.shape, histories[0].model.growth.life_mgt
    if not scale_is_free:
        # At an age equal to the scale, the cumulative hazard is 1 whatever the shape.
        return histories[0].model.formation.scale_mgt, np.log([shape, 1, life_mgt])
    spans, rails, counts = [], [], []
    for history in histories:
        traffic = history.model.traffic
        ends = traffic.rail_age_mgt + np.array([0, len(history.counts) * traffic.annual_mgt])
        spans.append(ends * traffic.axle_load_factor)
        rails.append(history.miles * history.model.formation.rails_per_mile)
        counts.append(history.counts.sum())
    typical_mgt = math.exp(np.average(np.log(np.mean(spans, axis=1)), weights=counts))
    formed = np.dot(rails, np.diff((np.array(spans) / typical_mgt) ** shape)[:, 0])
    return typical_mgt, np.log([shape, min(sum(counts) / formed, 0.5), life_mgt])


def _fisher_scoring(
    histories: Sequence[History], point: Floats, typical_mgt: float, moves: Ints
) -> tuple[Floats, _Cells, bool]:
    """Maximize the likelihood by Fisher scoring with step halving. Also report convergence."""
    cells, reach = _cells(histories, point, typical_mgt, moves), 1.0
    for _ in range(_MAX_STEPS):
        information, step = cells.informations().sum(axis=0), np.zeros(3)
        step[moves] = _inverse(information) @ cells.scores().sum(axis=0)
        step *= reach / max(1, *abs(step) / _MAX_STEP)
        trial = np.where(moves, np.clip(point + step, _LOWER, _UPPER), point)
        if step[moves] @ information @ step[moves] < _TOLERANCE_SE**2:
            return point, cells, True
        tried = _cells(histories, trial, typical_mgt, moves)
        if tried.log_likelihood() > cells.log_likelihood():
            point, cells, reach = trial, tried, min(2 * reach, 1)
            if (moves & ((point <= _LOWER) | (point >= _UPPER))).any():
                break
        else:
            reach /= 2
    return point, cells, False


def _dispersion(cells: _Cells) -> float:
    counts, means = cells.counts.sum(axis=1), cells.means.sum(axis=1)
    used = (means > 2 * _MIN_MEAN).sum()
    spare = used - min(cells.slopes.shape[2], 2)
    # Pearson's statistic, weighted by the means so that an outlier in a tiny cell cannot dominate.
    pearson = ((counts - means) ** 2).sum() / means.sum()
    return float(pearson * used / spare) if spare > 0 else math.nan


def _covariance(cells: _Cells) -> Floats:
    """Use the one-step jackknife over segments (Mancl and DeRouen 2001), or else quasi-Poisson.

    In every direction the result is at least as wide as the Poisson covariance.
    """
    information = cells.informations().sum(axis=0)
    poisson = _inverse(information)
    segments = int(cells.segment[-1]) + 1
    if segments < ENOUGH_SEGMENTS or not len(poisson):
        return poisson * np.fmax(_dispersion(cells), 1)
    firsts = np.searchsorted(cells.segment, range(segments))
    others = _inverse(information - np.add.reduceat(cells.informations(), firsts))
    pulls = np.einsum("spq,sq->sp", others, np.add.reduceat(cells.scores(), firsts))
    jackknife = pulls.T @ pulls * (segments - 1) / segments
    student = (stats.t.ppf(0.975, segments - 1) / _Z95) ** 2
    ratios, axes = linalg.eigh(jackknife * student, poisson)
    axes = poisson @ axes
    return axes * np.maximum(ratios, 1) @ axes.T


def _inverse(information: Floats) -> Floats:
    """Invert with a small ridge, so that an unidentified direction gets a very large variance."""
    return np.asarray(np.linalg.inv(information + 1e-6 * np.eye(information.shape[-1])), float)


def _matrix_sqrt(covariance: Floats) -> Floats:
    """Return a matrix square root. Unlike the Cholesky factor, it allows a variance of 0."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0))
