"""When breaks fall between tests, and what that says about the defects that tests cannot find.

A break some days after a test is compared with the day equally far before that test, and the
reverse (a case-crossover design). The place's rate of defects cancels, and so does the probability
that the test is known at all. Only the season and the effect of the test remain.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from analytic.exact.defect import Defect, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR, Traffic
from analytic.exact.timeline import daily_growth_mgt

# Values of masking * |z|, the logarithm of true size over apparent size.
_DEPTHS = np.linspace(0, 3.3, 34)
_GROWTH_Z = np.arange(-2.5, 4.1, 0.5)
_GAIN_ROWS, _MAX_TESTS = 256, 80
_SMOOTHING_DAYS = 7
# Assumed: the prior standard deviation of each correction to the model's seasons.
_SEASON_SIGMA = 0.4
# Assumed: real rails break in every season, so no day has under this share of the mean rate.
_MIN_RATE = 0.05
# Assumed: a break gets less weight where a test should change the log odds by more than this.
_MAX_LEVERAGE = 0.3
_MIN_WEEKS = 10


class Pairs(NamedTuple):
    """Breaks paired with nearby tests. Days count from 1 January 1970.

    `offset` is the days from the test to the break, negative if the break came first. `gap` is the
    days since the previous test, and `usual_gap` is the days between earlier tests.
    """

    test_day: Ints
    offset: Ints
    gap: Floats
    usual_gap: Floats

    @property
    def days_of_year(self) -> Ints:
        """The break's day and its mirror image about the test, as [pair, (before, after)]."""
        return day_of_year(self.test_day[:, None] + np.abs(self.offset)[:, None] * [-1, 1])

    def take(self, rows: Ints | NDArray[np.bool_]) -> "Pairs":
        return Pairs(*(each[rows] for each in self))  # type: ignore[arg-type]


def day_of_year(days: Ints) -> Ints:
    dates = days.astype("datetime64[D]")
    return np.minimum((dates - dates.astype("datetime64[Y]")).astype(np.intp), DAYS_PER_YEAR - 1)


class BreakRate:
    """The daily rate of breaks of one defect type on one line, given its past tests.

    The calculation works backward from a break. The critical size in that season and the growth
    speed give the defect's size at each earlier test. Those sizes give the probability that every
    test missed it.
    """

    def __init__(self, traffic: Traffic, defect: Defect) -> None:
        daily_mgt = np.ravel(daily_growth_mgt(traffic, defect.growth))
        self._clock = np.append(0, daily_mgt.cumsum())
        z = _GROWTH_Z if defect.scatter else np.zeros(1)
        self._speeds = np.exp(defect.scatter * z)
        # A day's breaks are the defects past its threshold that passed no earlier day's threshold.
        breaking = np.append(defect.breaking_mgt[-1], defect.breaking_mgt)
        clock = np.tile(daily_mgt, len(breaking) // DAYS_PER_YEAR).cumsum()
        reached = np.maximum.accumulate(clock - breaking / self._speeds[:, None], axis=1)
        broken = np.diff(reached)[:, DAYS_PER_YEAR - 1 :]
        gains = breaking[DAYS_PER_YEAR:] + broken * self._speeds[:, None] / 2
        rates, gains = (_by_day_of_year(each) for each in (broken, broken * gains))
        floor = _MIN_RATE * rates.mean()
        rates, gains = rates + floor, gains + floor * defect.critical_mgt
        self._gains = np.clip(gains / rates, defect.least_breaking_mgt, defect.critical_mgt)
        weights = np.exp(-z * z / 2)
        self._rates = rates / rates.mean(axis=1, keepdims=True) * (weights / weights.sum())[:, None]
        self._step_mgt = defect.critical_mgt / (_GAIN_ROWS - 1)
        self._misses = _miss_table(defect)

    def untested(self, days_of_year: Ints) -> Floats:
        """The rate if no test finds the defect; its mean over the year is 1."""
        return np.asarray(self._rates.sum(axis=0)[days_of_year])

    def tested(self, pairs: Pairs) -> Floats:
        """The rate after testing, as [pair, side, depth of masking]; see `depth_weights`."""
        days, away = pairs.days_of_year, np.abs(pairs.offset)
        lags = np.c_[-away % pairs.gap, away % pairs.gap]
        gaps = np.c_[pairs.usual_gap, pairs.gap]
        missed = np.ones((len(self._speeds), *days.shape, len(_DEPTHS)), np.float32)
        for _ in range(_MAX_TESTS):
            since_mgt = self._mgt_at(days) - self._mgt_at(days - lags)
            gains = self._gains[:, days] - self._speeds[:, None, None] * since_mgt
            if not (is_formed := gains > 0).any():
                break
            steps = np.rint(gains[is_formed] / self._step_mgt).astype(int)
            missed[is_formed] *= self._misses[steps]
            lags, gaps = lags + gaps, pairs.usual_gap[:, None]
        return np.asarray(np.einsum("gps,gpsd->psd", self._rates[:, days], missed))

    def _mgt_at(self, days: Floats | Ints) -> Floats:
        years, within = np.divmod(days, DAYS_PER_YEAR)
        carried = np.interp(within, np.arange(len(self._clock)), self._clock)
        return np.asarray(years * self._clock[-1] + carried)


def _by_day_of_year(values: Floats) -> Floats:
    means = values.reshape(len(values), -1, DAYS_PER_YEAR).mean(axis=1)
    return np.asarray(ndimage.gaussian_filter1d(means, _SMOOTHING_DAYS, mode="wrap"))


def _miss_table(defect: Defect) -> NDArray[np.float32]:
    """The probability that one test misses the defect, as [growth so far, depth of masking]."""
    known = np.geomspace(0.01, defect.growth.critical_size, 2048)
    gains = np.linspace(0, defect.critical_mgt, _GAIN_ROWS)
    sizes = np.interp(gains + 1e-9, defect.mgt_to_reach(known), known)
    apparent_mgt = defect.mgt_to_reach(sizes[:, None] * np.exp(-_DEPTHS))
    found = np.where(apparent_mgt > defect.detectable_mgt, defect.chance_found(apparent_mgt), 0)
    return (1 - found).astype(np.float32)


def depth_weights(masking: Floats) -> Floats:
    """The share of defects at each depth of masking, on a new last axis."""
    edges = np.r_[0, (_DEPTHS[1:] + _DEPTHS[:-1]) / 2, np.inf]
    return np.diff(special.erf(edges / np.maximum(masking, 1e-9)[..., None] / np.sqrt(2)))


@dataclass(frozen=True, eq=False)
class Crossover:
    """The likelihood of whether each break came before or after its test.

    `season` is the model's log ratio of the rate after to the rate before, due to the season alone.
    The fit corrects it, separately for breaks that are `cold` sensitive and for the others.
    """

    pairs: Pairs
    season: Floats
    cold: NDArray[np.bool_]

    def profile(self, log_odds: Floats, usual: int) -> Floats:
        """The log likelihood of each row of `log_odds`, which is [hypothesis, pair].

        A few breaks on lines whose schedule is stated too low could decide the result alone, so
        each pair's influence is bounded, by its log odds under the `usual` hypothesis (Mallows
        weights, which add no bias). The likelihood is then scaled to the variance of its slope,
        which also allows for breaks that come together, as they do on a cold night.
        """
        terms, effect = self._season_terms(), log_odds[usual] - self.season
        weights = 1 / np.hypot(1, effect / _MAX_LEVERAGE)
        weights *= (effect**2 @ weights + 1e-12) / (effect**2 @ weights**2 + 1e-12)
        sigmas = np.full(terms.shape[1], _SEASON_SIGMA)
        fits = [self._fit(each, terms, sigmas, weights) for each in log_odds]
        likelihoods = np.array([likelihood for likelihood, _, _ in fits])
        best = int(likelihoods.argmax())
        slope = np.gradient(log_odds, axis=0)[best]
        return np.asarray(likelihoods / self._spread(slope * weights, fits[best][2])[1])

    def ratio(self) -> tuple[float, float]:
        """Return the seasonally adjusted log ratio of breaks after to before, and its error."""
        terms, ones = self._season_terms(), np.ones(len(self.season))
        sigmas = np.append(10.0, np.full(terms.shape[1], _SEASON_SIGMA))
        _, values, chance = self._fit(self.season, np.c_[ones, terms], sigmas, ones)
        information, inflation = self._spread(ones, chance)
        return float(values[0]), float(np.sqrt(inflation / information))

    def _season_terms(self) -> Floats:
        angles = 2 * np.pi * self.pairs.days_of_year / DAYS_PER_YEAR
        waves = [np.diff(wave(k * angles))[:, 0] / k for k in (1, 2) for wave in (np.cos, np.sin)]
        terms = np.transpose([self.season, *waves])
        return np.asarray(np.c_[terms * self.cold[:, None], terms * ~self.cold[:, None]])

    def _fit(
        self, log_odds: Floats, terms: Floats, sigmas: Floats, weights: Floats
    ) -> tuple[float, Floats, Floats]:
        """A logistic regression with normal priors: its log posterior, values and probabilities."""
        is_after, values = self.pairs.offset > 0, np.zeros(len(sigmas))
        for _ in range(100):
            chance = special.expit(log_odds + terms @ values)
            curvature = (terms.T * weights * chance * (1 - chance)) @ terms + np.diag(sigmas**-2)
            slope = (weights * (is_after - chance)) @ terms - values / sigmas**2
            step = np.linalg.solve(curvature, slope)
            values += step / max(np.abs(step).max(), 1)
            if np.abs(step).max() < 1e-6:
                break
        signed = (log_odds + terms @ values) * np.where(is_after, 1, -1)
        posterior = special.log_expit(signed) @ weights - ((values / sigmas) ** 2).sum() / 2
        return float(posterior), values, chance

    def _spread(self, term: Floats, chance: Floats) -> tuple[float, float]:
        """Return the Fisher information about a term, and the overdispersion between weeks."""
        terms, weights = self._season_terms(), chance * (1 - chance)
        curvature = (terms.T * weights) @ terms + np.eye(terms.shape[1]) / _SEASON_SIGMA**2
        shared = np.linalg.solve(curvature, (term * weights) @ terms)
        own = term - terms @ shared
        information = float((term * weights) @ own) + 1e-12
        weeks, week = np.unique((self.pairs.test_day + self.pairs.offset) // 7, return_inverse=True)
        if len(weeks) < _MIN_WEEKS:
            return information, 1.0
        scores = own * ((self.pairs.offset > 0) - chance)
        totals = np.bincount(week, scores - scores.mean())
        return information, max(float(totals @ totals / (own**2 @ weights + 1e-12)), 1.0)
