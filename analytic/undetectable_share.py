"""Divide a log's breaks between undetectable defects and masking, and find the gain from tests.

Either cause can explain the share of each type's defects that break. Every mix of the two
reproduces today's breaks, but each mix predicts a different gain from more tests.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, special

from analytic import exact
from analytic.exact.defect import Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR

# The shares of breaks from undetectable defects that are tried.
SHARES = np.linspace(0, 1, 41)
# The approximate shares under the default, high and low settings of the test effect.
USUAL_SHARE, USUAL_RANGE = 0.75, (0.5, 0.9)
# Assumed: the scale of a Cauchy prior, whose tails let a large log reach any share.
_PRIOR_SCALE = 0.25
# Assumed: the relative error of the gain at a known share, since growth and detection are not
# fitted.
_MODEL_ERROR = 0.1
_Z95 = 1.959964
_MASKINGS = np.array([0, 0.3, 0.6, 0.9, 1.3, 2, 5])
_FINE_MASKINGS = np.linspace(0, _MASKINGS[-1], 501)


class Mix(NamedTuple):
    """Values for each defect type. `undetectable` is the probability at the reference traffic.

    `scale` multiplies the breaks of detectable defects. It is below 1 when even unmasked defects
    would break too often for this mix, which suggests that cracks grow more slowly than modelled.
    """

    undetectable: Floats
    masking: Floats
    scale: Floats


def doubled(schedule: exact.Schedule) -> exact.Schedule:
    """Double the tests. Even spacing is kept; otherwise one test is added in each gap."""
    if schedule.interval_mgt:
        return exact.Schedule(interval_mgt=schedule.interval_mgt / 2)
    days, count = np.array(schedule.days, int), len(schedule.days)
    if schedule.every_years > 1 or not count:
        return exact.Schedule(schedule.days, every_years=max(schedule.every_years // 2, 1))
    if schedule.days == exact.evenly_spaced(count).days:
        return exact.evenly_spaced(min(2 * count, DAYS_PER_YEAR))
    middles = (days + np.append(days[1:], days[0] + DAYS_PER_YEAR)) // 2 % DAYS_PER_YEAR
    return exact.Schedule((*days.tolist(), *middles.tolist()))


def types_of(model: exact.Model) -> tuple[exact.DefectType, ...]:
    return model.types or (exact.DefectType(1, model.growth, model.detection),)


def detectable_breaks(models: Sequence[exact.Model], threads: int) -> Floats:
    """The share of detectable defects that break, as [model, type, masking] on a fine grid."""
    solved, places = [], []
    for model in models:
        distinct: dict[exact.DefectType, int] = {}  # types that differ only in masking are alike
        own = [
            exact.DefectType(1, x.growth, replace(x.detection, masking=masking, undetectable=0.0))
            for x in types_of(model)
            for masking in _MASKINGS.tolist()
        ]
        places.append([distinct.setdefault(each, len(distinct)) for each in own])
        solved.append(replace(model, types=tuple(distinct)))
    found = exact.expect_each(solved, 1, threads=threads)
    shares = [
        (each.service_by_type[0].sum(axis=1) / each.formed_by_type[0])[at]
        for each, at in zip(found, places, strict=True)
    ]
    roots = np.cbrt(shares).reshape(len(models), -1, len(_MASKINGS))
    return np.asarray(interpolate.pchip_interpolate(_MASKINGS, roots, _FINE_MASKINGS, axis=2) ** 3)


def at_traffic(undetectable: Floats | float, odds_factors: Floats | float) -> Floats:
    """The probability whose odds are those of `undetectable` times the factors."""
    odds = undetectable * odds_factors
    return np.asarray(odds / (odds + 1 - undetectable))


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixes:
    """A network's defects. Segments in one `group` share a row of `detectable`.

    Attributes
    ----------
    formed : ndarray
        Defects per year, as [segment, type].
    odds_factors : ndarray
        The factor by which each segment's traffic multiplies the odds of being undetectable.
    detectable : ndarray
        The result of `detectable_breaks` under today's tests.
    start : Mix
        A mix that reproduces the observed breaks.
    varied : ndarray of bool
        The types whose mix is estimated. The others stay as in `start`.
    """

    formed: Floats
    odds_factors: Floats
    group: Ints
    detectable: Floats
    start: Mix
    varied: NDArray[np.bool_]

    def breaks(self, mix: Mix, detectable: Floats | None = None) -> Floats:
        """Each type's breaks a year; under other tests, given their table of `detectable`."""
        table = self.detectable if detectable is None else detectable
        hidden, by_masking = self._parts(mix.undetectable, table)
        pairs = zip(mix.masking, by_masking, strict=True)
        return np.asarray(hidden + mix.scale * [np.interp(x, _FINE_MASKINGS, y) for x, y in pairs])

    def avoided(self, mix: Mix, detectable: Floats) -> float:
        """The share of all breaks that the tests behind `detectable` would avoid."""
        return float(1 - self.breaks(mix, detectable).sum() / max(self.breaks(mix).sum(), 1e-300))

    @property
    def start_share(self) -> float:
        hidden = self._parts(self.start.undetectable, self.detectable)[0]
        return float(hidden @ self.varied / max(float(self._target @ self.varied), 1e-300))

    def mix(self, share: float) -> Mix:
        """The mix in which this share of each varied type's breaks is undetectable."""
        hidden = share * self._target
        undetectable = self._undetectable_for(hidden)
        by_masking = np.maximum.accumulate(self._parts(undetectable, self.detectable)[1], axis=1)
        rest = self._target - hidden
        masking = [np.interp(x, y, _FINE_MASKINGS) for x, y in zip(rest, by_masking, strict=True)]
        scale = np.minimum(rest / np.maximum(by_masking[:, 0], 1e-300), 1)
        return self._where_varied(Mix(undetectable, np.array(masking), scale))

    def attainable(self, share: float) -> Mix:
        """Return the nearest mix that gives today's breaks with `scale` 1, as scenarios need."""
        mix = self.mix(share)
        undetectable, ones = mix.undetectable, np.ones(len(mix.scale))
        for _ in range(8):
            unmasked = self._parts(undetectable, self.detectable)[1][:, 0]
            most = self._undetectable_for(np.maximum(self._target - unmasked, 0))
            undetectable = np.where(mix.scale < 1, most, undetectable)
        return self._where_varied(Mix(undetectable, mix.masking, ones))

    @cached_property
    def _target(self) -> Floats:
        return self.breaks(self.start)

    def _where_varied(self, mix: Mix) -> Mix:
        return Mix(*(np.where(self.varied, *both) for both in zip(mix, self.start, strict=True)))

    def _parts(self, undetectable: Floats, table: Floats) -> tuple[Floats, Floats]:
        """Breaks of undetectable defects by type, and of the others as [type, masking]."""
        hidden = self.formed * at_traffic(undetectable, self.odds_factors[:, None])
        others = np.zeros(table.shape[:2])
        np.add.at(others, self.group, self.formed - hidden)
        return hidden.sum(axis=0), np.einsum("gt,gtm->tm", others, table)

    def _undetectable_for(self, hidden: Floats) -> Floats:
        pairs = zip(hidden, self._hidden_by_probability.T, strict=True)
        return np.array([np.interp(x, y, _PROBABILITIES) for x, y in pairs])

    @cached_property
    def _hidden_by_probability(self) -> Floats:
        return np.asarray(at_traffic(_PROBABILITIES[:, None], self.odds_factors) @ self.formed)


_PROBABILITIES = np.r_[0, special.expit(np.linspace(-9, 7, 161))]


def best_share(likelihoods: Floats, usual: float) -> tuple[float, float, float]:
    """The posterior mode, and the ends of a 95% interval, from a log likelihood for each share.

    The interval is by the likelihood ratio. The prior can widen it, but never narrows it.
    """
    shares = np.linspace(0, 1, 401)
    smooth = interpolate.pchip_interpolate(SHARES, likelihoods, shares)
    best = shares[np.argmax(smooth - np.log1p(((shares - usual) / _PRIOR_SCALE) ** 2))]
    inside = np.append(shares[smooth >= smooth.max() - _Z95**2 / 2], best)
    return float(best), float(inside.min()), float(inside.max())


def gain_interval(gains: Floats, best: float, low: float, high: float, breaks: int) -> Floats:
    """The gain at the `best` share, with its 95% interval, from the gain at each of SHARES.

    It adds the error of the gain at a known share, some of it from the count of `breaks`.
    """
    middle, *ends = np.interp([best, high, low], SHARES, gains)
    error = _Z95 * np.sqrt(_MODEL_ERROR**2 + 1 / max(breaks, 1))
    below, above = np.hypot(np.subtract(ends, middle), error * middle)
    return np.array([middle, max(middle - below, 0), min(middle + above, 1)])
