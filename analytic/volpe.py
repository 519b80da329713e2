"""The Volpe formula: broken rails between two tests, and the test spacing that minimizes them.

Equation and table numbers are those of Liu et al. (2014), J. Transp. Eng. 140(10), 04014048.
Counts are per track-mile. The intervals are consecutive, and start from a test at `age_mgt`.
"""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

SHORTEST_MGT = 10.0  # Eq. 3
LONGEST_MGT = 30.0  # Eq. 4, after 49 CFR 213.237
MOST_TESTS = 365
# Table 1: the least and greatest value of each input.
RANGES = {
    "age_mgt": (0.0, 1000.0),
    "rails_per_mile": (1.0, 5280.0),
    "shape": (2.9, 5.5),
    "scale_mgt": (1200.0, 3000.0),
    "slope": (0.010, 0.021),
    "theta_mgt": (1.0, 40.0),
}
_ROUNDING = 1e-9


def require_positive(name: str, value: ArrayLike, or_zero: bool = False) -> None:
    """Raise ValueError unless every number is finite and above 0."""
    numbers = np.asarray(value, float)
    valid = np.isfinite(numbers) & (numbers >= 0 if or_zero else numbers > 0)
    if not valid.all():
        least = "0 or more" if or_zero else "above 0"
        raise ValueError(f"{name} must be a finite number, {least}, not {numbers[~valid][0]:g}")


@dataclass(frozen=True)
class Parameters:
    """The parameters of the Volpe formula. The defaults are the published values.

    Parameters
    ----------
    shape, scale_mgt
        The Weibull distribution of the age, in MGT, at which a rail forms its defect.
    rails_per_mile
        Rails per track-mile.
    slope, theta_mgt
        An interval of X MGT has `slope * (X - theta_mgt)` breaks per detected defect (Eq. 14).

    Examples
    --------
    >>> from analytic import volpe
    >>> volpe.Parameters(slope=0.02).theta_mgt
    10.0
    """

    shape: float = 3.1
    scale_mgt: float = 2150.0
    rails_per_mile: float = 273.0
    slope: float = 0.014
    theta_mgt: float = 10.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_positive(name, value, or_zero=name == "theta_mgt")


PUBLISHED = Parameters()


def formed(age_mgt: float, intervals_mgt: ArrayLike, parameters: Parameters = PUBLISHED) -> Array:
    """Defects formed in each interval, from the Weibull density at its midpoint (Eqs. 15, 16).

    The defects detected are these minus the breaks. Unlike Eq. 20, that is defined at theta.
    """
    intervals = np.atleast_1d(np.asarray(intervals_mgt, float))
    require_positive("age_mgt", age_mgt, or_zero=True)
    require_positive("an interval", intervals)
    return _rate(_middles(age_mgt, intervals), parameters) * intervals


def broken_share(intervals_mgt: ArrayLike, parameters: Parameters = PUBLISHED) -> Array:
    """The share of an interval's defects that break. Below theta, Eq. 14 is negative; this is 0."""
    ratio = parameters.slope * np.maximum(np.subtract(intervals_mgt, parameters.theta_mgt), 0)
    return ratio / (1 + ratio)


def breaks(age_mgt: float, intervals_mgt: ArrayLike, parameters: Parameters = PUBLISHED) -> Array:
    """The expected broken rails in each interval between tests (Eq. 1).

    Parameters
    ----------
    age_mgt
        The rail's age at the first test, in MGT.
    intervals_mgt
        The traffic between consecutive tests, in MGT.
    parameters
        The formula's parameters.

    Returns
    -------
    numpy.ndarray
        Breaks per track-mile in each interval; 0 for an interval of `theta_mgt` or less.

    Examples
    --------
    >>> from analytic import volpe
    >>> volpe.breaks(300, [10, 30]).round(2).tolist()
    [0.0, 0.05]
    """
    return formed(age_mgt, intervals_mgt, parameters) * broken_share(intervals_mgt, parameters)


def feasible_tests(
    annual_mgt: float, shortest_mgt: float = SHORTEST_MGT, longest_mgt: float = LONGEST_MGT
) -> range:
    """The numbers of tests a year whose intervals can stay within the limits. It may be empty.

    One test a year is never too many, however light the traffic.
    """
    require_positive("annual_mgt", annual_mgt)
    require_positive("shortest_mgt", shortest_mgt, or_zero=True)
    if not (longest_mgt > 0 and longest_mgt >= shortest_mgt):
        raise ValueError(
            f"longest_mgt ({longest_mgt:g}) must be above 0, and no less than shortest_mgt "
            f"({shortest_mgt:g})"
        )
    fewest = math.ceil(min(annual_mgt / longest_mgt, MOST_TESTS + 1) - _ROUNDING)
    most = min(annual_mgt / shortest_mgt, MOST_TESTS) if shortest_mgt else MOST_TESTS
    return range(max(fewest, 1), max(math.floor(most + _ROUNDING), 1) + 1)


def infeasibility(
    annual_mgt: float,
    tests: int,
    shortest_mgt: float = SHORTEST_MGT,
    longest_mgt: float = LONGEST_MGT,
) -> str:
    """Why this number of tests a year cannot meet the interval limits; empty if it can."""
    feasible = feasible_tests(annual_mgt, shortest_mgt, longest_mgt)
    if tests in feasible:
        return ""
    if tests not in range(1, MOST_TESTS + 1):
        return f"tests must be a whole number from 1 to {MOST_TESTS}, not {tests}"
    mean = annual_mgt / tests
    limit = (
        f"over the longest interval allowed, {longest_mgt:g}"
        if mean > longest_mgt
        else f"under the shortest interval allowed, {shortest_mgt:g}"
    )
    if not feasible:
        advice = "no number of tests fits, so widen the limits"
    else:
        span = f"{feasible[0]} to {feasible[-1]}" if len(feasible) > 1 else feasible[0]
        advice = f"use {span} a year, or widen the limits"
    return (
        f"{tests} test{'' if tests == 1 else 's'} in {annual_mgt:g} MGT would be {mean:.4g} MGT "
        f"apart, {limit}; {advice}"
    )


def constant_intervals(annual_mgt: float, tests: int) -> Array:
    """The year's traffic, divided into equal intervals."""
    return np.full(int(tests), annual_mgt / tests)


def best_intervals(
    age_mgt: float,
    annual_mgt: float,
    tests: int,
    parameters: Parameters = PUBLISHED,
    shortest_mgt: float = SHORTEST_MGT,
    longest_mgt: float = LONGEST_MGT,
) -> Array:
    """The intervals between a year's tests that minimize broken rails (Eqs. 2 to 5).

    Parameters
    ----------
    age_mgt
        The rail's age at the year's first test, in MGT.
    annual_mgt
        The year's traffic, in MGT.
    tests
        The number of tests in the year.
    parameters
        The formula's parameters.
    shortest_mgt, longest_mgt
        The limits on each interval, in MGT.

    Returns
    -------
    numpy.ndarray
        Intervals in MGT that sum to `annual_mgt`. The last ends at next year's first test. They are
        equal if no other spacing is better.

    Examples
    --------
    >>> from analytic import volpe
    >>> intervals_mgt = volpe.best_intervals(age_mgt=300, annual_mgt=80, tests=4)
    >>> bool(intervals_mgt[0] > intervals_mgt[-1])  # older rail is tested sooner
    True
    """
    from scipy.optimize import minimize

    if reason := infeasibility(annual_mgt, tests, shortest_mgt, longest_mgt):
        raise ValueError(reason)
    constant = constant_intervals(annual_mgt, tests)
    mean, constant_breaks = constant[0], breaks(age_mgt, constant, parameters).sum()
    # Nothing is gained below theta, and leaving that side out keeps the objective smooth.
    low, high = max(shortest_mgt, parameters.theta_mgt), min(longest_mgt, annual_mgt)
    if constant_breaks == 0 or not low * (1 + _ROUNDING) < mean < high * (1 - _ROUNDING):
        return constant

    def objective(relative: Array) -> tuple[float, Array]:
        total, gradient = _total_and_gradient(age_mgt, relative * mean, parameters)
        return total / constant_breaks, gradient * mean / constant_breaks

    found = minimize(
        objective,
        np.ones_like(constant),
        jac=True,
        method="SLSQP",
        bounds=[(max(low / mean, _ROUNDING), high / mean)] * len(constant),
        constraints={"type": "eq", "fun": lambda x: x.sum() - tests, "jac": np.ones_like},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    # Status 8 is a line search that cannot improve, which at this tolerance means convergence.
    if found.status not in (0, 8) or not math.isclose(found.x.sum(), tests, rel_tol=1e-6):
        raise ValueError(f"no best spacing of {tests} tests was found: {found.message}")
    return np.clip(found.x * mean, low, high) if found.fun < 1 else constant


def exponential_fit(tests: ArrayLike, breaks: ArrayLike) -> tuple[float, float]:
    """(a, b) of `breaks = a * exp(-b * tests)`, by least squares in logs (Figure 6).

    Points without breaks have no logarithm, and are left out.
    """
    counts, rates = np.asarray(tests, float), np.asarray(breaks, float)
    kept = rates > 0
    if len(set(counts[kept])) < 2:
        raise ValueError("an exponential fit needs breaks above 0 at two or more numbers of tests")
    slope, intercept = np.polyfit(counts[kept], np.log(rates[kept]), 1)
    return float(np.exp(intercept)), float(-slope)


def sensitivity(
    age_mgt: float, interval_mgt: float, parameters: Parameters = PUBLISHED
) -> pd.DataFrame:
    """Each input's arc elasticity over its range in Table 1, the largest in size first.

    That is (change in breaks / change in input) * (base input / base breaks).
    """
    base_breaks = breaks(age_mgt, interval_mgt, parameters)[0]
    if base_breaks == 0:
        cause = (
            f"the interval ({interval_mgt:g} MGT) must exceed theta ({parameters.theta_mgt:g})"
            if interval_mgt <= parameters.theta_mgt
            else f"no defects form in {interval_mgt:g} MGT from an age of {age_mgt:g}"
        )
        raise ValueError(f"an elasticity needs some breaks in the base case: {cause}")

    def breaks_at(name: str, value: float) -> float:
        if name == "age_mgt":
            return breaks(value, interval_mgt, parameters)[0]
        return breaks(age_mgt, interval_mgt, replace(parameters, **{name: value}))[0]

    bases = {"age_mgt": age_mgt, **asdict(parameters)}
    rows = []
    for name, (low, high) in RANGES.items():
        at_low, at_high = breaks_at(name, low), breaks_at(name, high)
        elasticity = (at_high - at_low) / (high - low) * bases[name] / base_breaks
        rows.append((name, low, bases[name], high, at_low, base_breaks, at_high, elasticity))
    rates = [f"service_per_mile{end}" for end in ("_low", "", "_high")]
    columns = ["input", "low", "base", "high", *rates, "elasticity"]
    return pd.DataFrame(sorted(rows, key=lambda row: -abs(row[-1])), columns=columns)


def _middles(age_mgt: float, intervals: Array) -> Array:
    return age_mgt + np.cumsum(intervals) - intervals / 2


def _rate(ages: Array, p: Parameters) -> Array:
    """Defects per mile and MGT (Eq. 16), in logs so that very old rail gives 0, not inf * 0."""
    log_age = np.log(ages / p.scale_mgt)
    with np.errstate(over="ignore"):
        density = np.exp((p.shape - 1) * log_age - np.exp(p.shape * log_age))
    return p.rails_per_mile * p.shape / p.scale_mgt * density


def _total_and_gradient(age_mgt: float, intervals: Array, p: Parameters) -> tuple[float, Array]:
    middles = _middles(age_mgt, intervals)
    rate, share = _rate(middles, p), broken_share(intervals, p)
    each = rate * intervals * share
    by_length = rate * (share + intervals * p.slope * (1 - share) ** 2)
    # A longer interval also moves its own middle by half, and every later one in full.
    by_age = each * (p.shape - 1 - p.shape * (middles / p.scale_mgt) ** p.shape) / middles
    return each.sum(), by_length + np.cumsum(by_age[::-1])[::-1] - by_age / 2
