"""The chance of a break on one short lot of track, and its scaling to segments and years."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, logit

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

TIMES = ":"  # joins the two factors of an interaction
_MOST_SHARES = 10  # each doubles the work


@dataclass(frozen=True)
class Factor:
    """An input: its value on ordinary track, and the range in which the model can be trusted."""

    ordinary: float
    low: float = 0.0
    high: float = 1.0
    flag: bool = False


@dataclass(frozen=True)
class LogisticModel:
    """Log-odds that a lot of `lot_miles` has a service failure within `period_years`."""

    name: str
    lot_miles: float
    period_years: float
    intercept: float
    coefficients: Mapping[str, float]  # by term: a factor, or two joined by a colon
    factors: Mapping[str, Factor]

    def __post_init__(self) -> None:
        if not (0 < self.lot_miles < math.inf and 0 < self.period_years < math.inf):
            raise ValueError("lot_miles and period_years must be above 0")
        if not all(map(math.isfinite, [self.intercept, *self.coefficients.values()])):
            raise ValueError("the intercept and every coefficient must be finite")
        for term in self.coefficients:
            if not set(term.split(TIMES)) <= set(self.factors):
                raise ValueError(f"the term '{term}' uses something that is not among the factors")

    def log_odds(self, lots: pd.DataFrame) -> Array:
        """U of Eq. 3, for each row."""
        total = np.full(len(lots), self.intercept)
        for term, coefficient in self.coefficients.items():
            total += coefficient * math.prod(lots[n].to_numpy(float) for n in term.split(TIMES))
        return total

    def probability(self, segments: pd.DataFrame) -> Array:
        """Eq. 2, averaged over each row's lots.

        A flag between 0 and 1 is the share of lots that have it, independently of other flags.
        The probability is convex, so putting the share into Eq. 3 would understate it.
        """
        flags = (name for name, factor in self.factors.items() if factor.flag)
        shares = {n: segments[n].to_numpy(float) for n in flags if (segments[n] % 1 != 0).any()}
        if len(shares) > _MOST_SHARES:
            raise ValueError(f"at most {_MOST_SHARES} flags can be shares; make the rest yes or no")
        total = np.zeros(len(segments))
        for states in itertools.product((0, 1), repeat=len(shares)):
            kind = dict(zip(shares, states, strict=True))
            weight = math.prod(shares[n] if on else 1 - shares[n] for n, on in kind.items())
            total += weight * expit(self.log_odds(segments.assign(**kind)))
        return total

    def service_per_mile(self, segments: pd.DataFrame) -> Array:
        """A lot counts once in a period, however often it breaks, as in the paper's Eq. 1."""
        return self.probability(segments) / (self.lot_miles * self.period_years)

    def chance_of_break(self, segments: pd.DataFrame, mile_years: Array) -> Array:
        """Of at least one, with lots and periods independent."""
        trials = mile_years / (self.lot_miles * self.period_years)
        with np.errstate(divide="ignore"):
            return -np.expm1(trials * np.log1p(-np.minimum(self.probability(segments), 1)))

    def risk_ratio(self, segments: pd.DataFrame, names: Iterable[str]) -> Array:
        """Each row's risk, over what it would be with these factors at their ordinary values."""
        ordinary = segments.assign(**{name: self.factors[name].ordinary for name in names})
        with np.errstate(all="ignore"):  # absurd inputs can make both risks 0
            return self.probability(segments) / self.probability(ordinary)


def prevalence_shift(prevalence: float, sample_share: float = 0.5) -> float:
    """What to add to the intercept of a case-control fit, to make it hold for the network.

    Eq. 1 is the case of a half-and-half sample, whose own log-odds are 0.
    """
    if not (0 < prevalence < 1 and 0 < sample_share < 1):
        raise ValueError("the prevalence must be above 0 and below 1")
    return float(logit(prevalence) - logit(sample_share))
