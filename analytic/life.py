"""Maximum-likelihood Weibull fits to lifetimes, with counts, right censoring and late entry.

A unit observed from age e to age t adds H(e) - H(t) to the log-likelihood, plus ln h(t) if it
failed. H(t) = (t / scale) ** shape is the cumulative hazard and h is its derivative. For a given
shape the best scale has a closed form, and the resulting profile log-likelihood is concave in the
shape. The profile gives lifelines its starting point, checks its result, and provides the
likelihood-ratio intervals.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special, stats

Floats = NDArray[np.float64]

LEAST_FAILURES = 3  # assumed: two parameters would fit any two failures exactly
LEAST_SHAPE, MOST_SHAPE = 0.05, 100.0
_ZERO_SHAPE = 1e-4  # represents zero, for an interval with no lower bound
_DROP = stats.chi2.ppf(0.95, 1) / 2  # of the log-likelihood, at the ends of a 95% interval


class Lives:
    """Lifetime data, with identical rows merged.

    Parameters
    ----------
    time : array_like
        The age at failure, or when last observed. Any unit may be used, such as MGT.
    event : array_like
        1 for a failure and 0 for a censored unit.
    entry : array_like
        The age when observation began, in the unit of `time`.
    count : array_like
        The number of units that each row represents.

    Examples
    --------
    >>> from analytic.life import Lives
    >>> lives = Lives([300, 450, 600], event=[1, 1, 0], count=[1, 1, 98])
    >>> lives.failures, lives.units
    (2.0, 100.0)
    """

    def __init__(
        self, time: ArrayLike, event: ArrayLike, entry: ArrayLike = 0, count: ArrayLike = 1
    ) -> None:
        columns = np.array(np.broadcast_arrays(time, event, entry, count), float).reshape(4, -1)
        ages, events, entries, counts = columns
        if not (np.isfinite(columns).all() and ((entries >= 0) & (entries < ages)).all()):
            raise ValueError("every life needs finite ages, with 0 <= entry < time")
        if not (np.isin(events, (0, 1)).all() and (counts > 0).all()):
            raise ValueError("every life needs an event of 0 or 1, and a count above 0")
        # Merging and sorting makes the results independent of how the rows were grouped.
        merged = pd.Series(counts).groupby([ages, events, entries]).sum()
        self.time, events, self.entry = (
            merged.index.get_level_values(level).to_numpy(float) for level in range(3)
        )
        self.event, self.count = events == 1, merged.to_numpy(float)
        self.units = float(self.count.sum())
        self.failures = float(self.count[self.event].sum())
        self.late_entries = float(self.count[self.entry > 0].sum())


class Profile:
    """The profile log-likelihood of the shape, up to a constant."""

    def __init__(self, lives: Lives) -> None:
        if lives.failures < LEAST_FAILURES:
            raise ValueError(
                f"too few failures: {lives.failures:,.0f} among {lives.units:,.0f} units. A shape "
                f"and a scale need at least {LEAST_FAILURES}, however many units survive; pool "
                "similar rail, or use a longer record"
            )
        self._lives = lives
        # Ages relative to the oldest keep every power at or below 1.
        self._log_oldest = math.log(lives.time.max())
        self._log_time = np.log(lives.time) - self._log_oldest
        with np.errstate(divide="ignore"):
            self._log_entry_share = np.log(lives.entry / lives.time)
        self._mean_log_failure = np.average(self._log_time, weights=lives.count * lives.event)
        self.shape = self._best_shape()
        self.log_scale = self._log_scale(self.shape)

    def __call__(self, shape: float) -> float:
        each = math.log(shape) + shape * self._mean_log_failure - self._log_exposure(shape)
        return float(self._lives.failures * each)

    def region(self, points: int = 201) -> tuple[Floats, Floats]:
        """Shapes and log scales on the boundary of the 95% likelihood region.

        The minimum and maximum of any quantity on this boundary are its confidence interval.
        """
        floor = self(self.shape) - _DROP

        def margin(shape: float) -> float:
            return self(shape) - floor

        far = 2 * self.shape
        while margin(far) > 0:
            far *= 2
        low = _ZERO_SHAPE
        if margin(low) <= 0:
            low = optimize.brentq(margin, low, self.shape)
        high = optimize.brentq(margin, self.shape, far)
        shapes = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, points)) ** 2
        # Expecting r times the observed failures lowers the fit by failures * (r - 1 - ln r).
        spare = np.maximum([margin(shape) / self._lives.failures for shape in shapes], 1e-12)
        best = np.array([self._log_scale(shape) for shape in shapes])
        ratios = [_log_ratio_for_drop(spare, side) for side in (-1, 1)]
        return np.tile(shapes, 2), np.concatenate([best - r / shapes for r in ratios])

    def _log_exposure(self, shape: float) -> float:
        """ln of the sum of time ** shape - entry ** shape."""
        each = np.exp(shape * self._log_time) * -np.expm1(shape * self._log_entry_share)
        return math.log(self._lives.count @ each)

    def _log_scale(self, shape: float) -> float:
        per_failure = self._log_exposure(shape) - math.log(self._lives.failures)
        return self._log_oldest + per_failure / shape

    def _slope(self, shape: float) -> float:
        step = 1e-5 * shape
        return (self(shape + step) - self(shape - step)) / (2 * step)

    def _best_shape(self) -> float:
        if self._slope(MOST_SHAPE) >= 0:
            raise ValueError(
                f"no shape up to {MOST_SHAPE:g} fits, because the failures all come at or near the "
                "greatest age. Give each failure its own age, not the age when the record ends"
            )
        if self._slope(LEAST_SHAPE) <= 0:
            raise ValueError(
                f"no shape down to {LEAST_SHAPE:g} fits, because the failures cluster at the "
                "youngest observed ages. Check the entry ages, or add rail of other ages"
            )
        return float(optimize.brentq(self._slope, LEAST_SHAPE, MOST_SHAPE))


def _log_ratio_for_drop(cost: Floats, side: int) -> Floats:
    """Solve r - 1 - ln r = `cost` for ln r, below zero (`side` -1) or above it (1)."""
    guess = side * np.sqrt(2 * cost)
    return np.asarray(optimize.newton(lambda x: np.expm1(x) - x - cost, guess, np.expm1, tol=1e-12))


@dataclass(frozen=True, eq=False)
class Weibull:
    """A fitted Weibull distribution. Ages are in the unit of the data, and intervals are 95%."""

    shape: float
    scale: float
    log_likelihood: float
    log_covariance: Floats  # of ln shape and ln scale
    region: tuple[Floats, Floats]

    @property
    def shape_interval(self) -> tuple[float, float]:
        shapes = self.region[0]
        return float(shapes[0]) if shapes[0] > _ZERO_SHAPE else 0.0, float(shapes[-1])

    def age_at(self, hazard: float) -> tuple[float, float, float]:
        """The age at this cumulative hazard, and its interval. A hazard of 1 gives the scale."""
        shapes, log_scales = self.region
        with np.errstate(over="ignore"):
            edge = np.exp(log_scales + math.log(hazard) / shapes)
        return self.scale * hazard ** (1 / self.shape), float(edge.min()), float(edge.max())

    def hazard_at(self, ages: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The cumulative hazard at each age, and the two ends of its interval."""
        shapes, log_scales = self.region
        ages = np.asarray(ages, float)
        edge = np.exp(shapes * (np.log(ages)[..., None] - log_scales))
        return (ages / self.scale) ** self.shape, edge.min(axis=-1), edge.max(axis=-1)


def fit_weibull(lives: Lives) -> Weibull:
    """Fit a Weibull distribution by maximum likelihood.

    Parameters
    ----------
    lives : Lives
        The data, with at least three failures.

    Returns
    -------
    Weibull
        The shape, and the scale in the unit of the ages.

    Raises
    ------
    ValueError
        If the optimizer does not reach the maximum of the likelihood.

    Examples
    --------
    >>> from analytic.life import Lives, fit_weibull
    >>> lives = Lives([300, 450, 520, 600], event=[1, 1, 1, 0], count=[1, 1, 1, 20])
    >>> round(fit_weibull(lives).shape, 1)
    2.8
    """
    from lifelines import WeibullFitter
    from lifelines.exceptions import ConvergenceError

    profile = Profile(lives)
    # With heavy censoring, lifelines stops early unless it starts well and the scale is near 1.
    unit = math.exp(profile.log_scale)
    fitter = WeibullFitter()
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the result is checked below
            fitter.fit(
                lives.time / unit,
                lives.event,
                entry=lives.entry / unit,
                weights=lives.count,
                timeline=[1.0],
                initial_point=np.array([1.0, profile.shape]),
            )
    except ConvergenceError:
        raise _not_converged(profile) from None
    shape, scale = float(fitter.rho_), float(fitter.lambda_)
    order = ["rho_", "lambda_"]
    covariance = fitter.variance_matrix_.loc[order, order].to_numpy(float)
    covariance = covariance / np.outer([shape, scale], [shape, scale])
    at_maximum = np.allclose([shape / profile.shape, scale], 1, rtol=0, atol=1e-4)
    is_definite = np.isfinite(covariance).all() and min(np.linalg.eigvalsh(covariance)) > 0
    if not (at_maximum and is_definite):
        raise _not_converged(profile)
    log_likelihood = float(fitter.log_likelihood_) - lives.failures * profile.log_scale
    return Weibull(shape, scale * unit, log_likelihood, covariance, profile.region())


def _not_converged(profile: Profile) -> ValueError:
    return ValueError(
        f"the fit did not converge near a shape of {profile.shape:.2g}, so none is reported. The "
        "ages do not determine the distribution; add failures, or rail of other ages"
    )


def observed_hazard(lives: Lives, law: Weibull) -> pd.DataFrame:
    """The Nelson-Aalen cumulative hazard at each age with a failure, to plot against `law`.

    A unit is at risk only after its entry age. For ages at which no unit was observed, such as
    those before the first entry, the hazard is taken from `law`. `hazard` is the midpoint of each
    step, and `share_failed` is 1 - exp(-hazard).
    """
    ages, at = np.unique(np.concatenate([lives.time, lives.entry, [0]]), return_inverse=True)
    ends, starts = at[:-1].reshape(2, -1)
    left = np.bincount(ends, lives.count, len(ages))
    entered = np.bincount(starts, lives.count, len(ages))
    failed = np.bincount(ends, lives.count * lives.event, len(ages))[1:]
    at_risk = np.cumsum(entered - left)[:-1].round(6)  # from one age to the next
    # Tied failures leave one by one: 1/n + 1/(n - 1) + ...
    steps = special.digamma(at_risk + 1) - special.digamma(at_risk - failed + 1)
    unseen = np.where(at_risk > 0, 0, np.diff((ages / law.scale) ** law.shape))
    hazard = np.cumsum(steps + unseen) - steps / 2
    frame = pd.DataFrame({"age": ages[1:], "at_risk": at_risk, "failures": failed})
    frame = frame.assign(hazard=hazard, share_failed=-np.expm1(-hazard))
    return frame[failed > 0].reset_index(drop=True)
