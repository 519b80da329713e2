"""The probability of a break on one short lot of track, scaled to segments and years."""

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
_MAX_SHARES = 10  # each fractional flag doubles the work


@dataclass(frozen=True)
class Factor:
    """An input variable of a `LogisticModel`.

    Parameters
    ----------
    ordinary : float
        The value on ordinary track, which is the reference for risk ratios.
    low, high : float
        The range in which the model can be trusted, in the variable's unit.
    flag : bool
        Whether the variable is yes (1) or no (0).

    Examples
    --------
    >>> from analytic.logistic import Factor
    >>> Factor(ordinary=60, low=1, high=250).flag
    False
    """

    ordinary: float
    low: float = 0.0
    high: float = 1.0
    flag: bool = False


@dataclass(frozen=True)
class LogisticModel:
    """A logistic model of the probability that a lot of track has a broken rail.

    Equation numbers refer to Schafer and Barkan (2008).

    Parameters
    ----------
    name : str
        What reports call the model.
    lot_miles : float
        The length of one lot, in miles.
    period_years : float
        The period that the probability applies to, in years.
    intercept : float
        The log-odds when every factor is 0.
    coefficients : mapping of str to float
        The log-odds per unit of each term. A term is a factor, or two factors joined by a colon.
    factors : mapping of str to Factor
        The ordinary value and valid range of each input.

    Examples
    --------
    >>> import pandas as pd
    >>> from analytic.logistic import Factor, LogisticModel
    >>> factors = {"bridge": Factor(0, flag=True)}
    >>> model = LogisticModel("example", 0.01, 4, -6.0, {"bridge": 1.5}, factors)
    >>> rows = pd.DataFrame({"bridge": [0, 1]})
    >>> model.service_per_mile(rows).round(2).tolist()
    [0.06, 0.27]
    """

    name: str
    lot_miles: float
    period_years: float
    intercept: float
    coefficients: Mapping[str, float]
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
        """The log-odds of a failure on each lot (U in Eq. 3).

        Parameters
        ----------
        lots : DataFrame
            A row per lot, and a column per factor.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import pandas as pd
        >>> from analytic.logistic import Factor, LogisticModel
        >>> factors = {"bridge": Factor(0, flag=True)}
        >>> model = LogisticModel("example", 0.01, 4, -6.0, {"bridge": 1.5}, factors)
        >>> rows = pd.DataFrame({"bridge": [0, 1]})
        >>> model.log_odds(rows).tolist()
        [-6.0, -4.5]
        """
        total = np.full(len(lots), self.intercept)
        for term, coefficient in self.coefficients.items():
            total += coefficient * math.prod(lots[n].to_numpy(float) for n in term.split(TIMES))
        return total

    def probability(self, segments: pd.DataFrame) -> Array:
        """The probability that a lot fails within the model's period (Eq. 2).

        A flag between 0 and 1 is the share of a segment's lots that have the feature, independently
        of other flags. The result is averaged over lots with and without the feature. Putting the
        share directly into Eq. 3 would understate the probability, which is convex.

        Parameters
        ----------
        segments : DataFrame
            A row per segment, and a column per factor.

        Returns
        -------
        ndarray
            The mean probability for a lot of each segment.

        Examples
        --------
        >>> import pandas as pd
        >>> from analytic.logistic import Factor, LogisticModel
        >>> factors = {"bridge": Factor(0, flag=True)}
        >>> model = LogisticModel("example", 0.01, 4, -6.0, {"bridge": 1.5}, factors)
        >>> rows = pd.DataFrame({"bridge": [0, 1]})
        >>> model.probability(rows).round(4).tolist()
        [0.0025, 0.011]
        """
        flags = (name for name, factor in self.factors.items() if factor.flag)
        shares = {n: segments[n].to_numpy(float) for n in flags if (segments[n] % 1 != 0).any()}
        if len(shares) > _MAX_SHARES:
            raise ValueError(f"at most {_MAX_SHARES} flags can be shares; make the rest yes or no")
        total = np.zeros(len(segments))
        for states in itertools.product((0, 1), repeat=len(shares)):
            kind = dict(zip(shares, states, strict=True))
            weight = math.prod(shares[n] if on else 1 - shares[n] for n, on in kind.items())
            total += weight * expit(self.log_odds(segments.assign(**kind)))
        return total

    def service_per_mile(self, segments: pd.DataFrame) -> Array:
        """The rate of broken rails on each segment.

        As in Eq. 1, a lot counts once in a period, however often it breaks.

        Parameters
        ----------
        segments : DataFrame
            A row per segment, and a column per factor.

        Returns
        -------
        ndarray
            Failures per mile per year.

        Examples
        --------
        >>> import pandas as pd
        >>> from analytic.logistic import Factor, LogisticModel
        >>> factors = {"bridge": Factor(0, flag=True)}
        >>> model = LogisticModel("example", 0.01, 4, -6.0, {"bridge": 1.5}, factors)
        >>> rows = pd.DataFrame({"bridge": [0, 1]})
        >>> model.service_per_mile(rows).round(2).tolist()
        [0.06, 0.27]
        """
        return self.probability(segments) / (self.lot_miles * self.period_years)

    def chance_of_break(self, segments: pd.DataFrame, mile_years: Array) -> Array:
        """The probability of at least one break, with independent lots and periods.

        Parameters
        ----------
        segments : DataFrame
            A row per segment, and a column per factor.
        mile_years : ndarray
            Each segment's length in miles, times the horizon in years.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import pandas as pd
        >>> from analytic.logistic import Factor, LogisticModel
        >>> factors = {"bridge": Factor(0, flag=True)}
        >>> model = LogisticModel("example", 0.01, 4, -6.0, {"bridge": 1.5}, factors)
        >>> rows = pd.DataFrame({"bridge": [0, 1]})
        >>> model.chance_of_break(rows, mile_years=5).round(2).tolist()
        [0.27, 0.75]
        """
        trials = mile_years / (self.lot_miles * self.period_years)
        with np.errstate(divide="ignore"):
            return -np.expm1(trials * np.log1p(-np.minimum(self.probability(segments), 1)))

    def risk_ratio(self, segments: pd.DataFrame, names: Iterable[str]) -> Array:
        """Each segment's risk, relative to its risk with some factors at ordinary values.

        Parameters
        ----------
        segments : DataFrame
            A row per segment, and a column per factor.
        names : iterable of str
            The factors to set to their ordinary values.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import pandas as pd
        >>> from analytic.logistic import Factor, LogisticModel
        >>> factors = {"bridge": Factor(0, flag=True)}
        >>> model = LogisticModel("example", 0.01, 4, -6.0, {"bridge": 1.5}, factors)
        >>> rows = pd.DataFrame({"bridge": [0, 1]})
        >>> model.risk_ratio(rows, ["bridge"]).round(1).tolist()
        [1.0, 4.4]
        """
        ordinary = segments.assign(**{name: self.factors[name].ordinary for name in names})
        with np.errstate(all="ignore"):  # extreme inputs can make both risks 0
            return self.probability(segments) / self.probability(ordinary)


def prevalence_shift(prevalence: float, sample_share: float = 0.5) -> float:
    """The correction that makes the intercept of a case-control fit apply to the network.

    Parameters
    ----------
    prevalence : float
        The share of the network's lots that failed.
    sample_share : float
        The share of the sample's lots that failed. Eq. 1 of the paper uses 0.5.

    Returns
    -------
    float
        The log-odds to add to the intercept.

    Examples
    --------
    >>> from analytic.logistic import prevalence_shift
    >>> round(prevalence_shift(0.01), 2)
    -4.6
    """
    if not (0 < prevalence < 1 and 0 < sample_share < 1):
        raise ValueError("the prevalence must be above 0 and below 1")
    return float(logit(prevalence) - logit(sample_share))
