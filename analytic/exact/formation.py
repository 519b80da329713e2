"""How many defects form, per track-mile and of all types together."""

import math
from functools import lru_cache

import numpy as np

from analytic.exact.defect import Floats
from analytic.exact.model import DAYS_PER_YEAR, Formation, Traffic
from analytic.exact.timeline import Timeline, traffic_levels

# The default steady rate, fitted to one US Class I railroad's log of 2011 and 2012.
_RATE_AT_25_MGT, _TRAFFIC_EXPONENT = 0.61, 0.13
# Assumed: rail reaches that rate at this age.
_MATURE_YEARS = 15


@lru_cache(maxsize=4096)  # a plan comes back to each track at every frequency
def steady_rates(
    traffic: Traffic, age_mgt: float | None, formation: Formation, years: int
) -> Floats:
    """Defects formed in each year of the run. Earlier years form `past_level` times year 1's."""
    year_start_mgt = traffic.annual_mgt * np.append(0, traffic_levels(traffic, 0, years).cumsum())
    mid_year_mgt = (year_start_mgt[:-1] + year_start_mgt[1:]) / 2
    default = _RATE_AT_25_MGT * (traffic.past_mgt / 25) ** _TRAFFIC_EXPONENT
    mature_mgt, power = _MATURE_YEARS * traffic.past_mgt, formation.shape - 1
    given = formation.defects_per_mile
    rates = np.full(len(mid_year_mgt), default if given is None else given, dtype=float)
    with np.errstate(all="ignore"):
        if age_mgt is not None:
            ages_mgt = age_mgt + mid_year_mgt
            rates *= (ages_mgt / ages_mgt[0]) ** power
            if given is None:
                rates *= min((age_mgt + traffic.past_mgt / 2) / mature_mgt, 1) ** power
        new = (traffic.renewal_year or years + 1) - 1
        if new < len(rates):
            ages_mgt = mid_year_mgt[new:] - year_start_mgt[new]
            rates[new:] = default * (ages_mgt / mature_mgt) ** power
        growth = traffic.growth if formation.follows_growth else 0
        rates *= (1 + growth) ** np.arange(len(rates)) / traffic.past_level
    if not math.isfinite(rates.sum()):
        raise ValueError("the rail ages too fast for its defects to be counted; lower shape")
    rates *= formation.rate_factor
    rates.flags.writeable = False
    return rates


def formed_by_day(
    timeline: Timeline, age_mgt: float, formation: Formation, axle_load_factor: float, years: int
) -> Floats:
    """Under the Weibull or power law, in the warm-up and the first `years` of the run.

    The rail is `age_mgt` old as year 1 begins.
    """
    boundary_mgt = timeline.boundary_mgt[: (timeline.warmup_years + years) * DAYS_PER_YEAR + 1]
    renewal_day = timeline.renewal_year * DAYS_PER_YEAR
    formed = _formed_between(age_mgt + boundary_mgt[: renewal_day + 1], formation, axle_load_factor)
    if renewal_day < len(boundary_mgt) - 1:
        new_age_mgt = boundary_mgt[renewal_day:] - boundary_mgt[renewal_day]
        formed = np.concatenate((formed, _formed_between(new_age_mgt, formation, axle_load_factor)))
    return formation.rate_factor * formed


def _formed_between(age_mgt: Floats, formation: Formation, axle_load_factor: float) -> Floats:
    """Defects per mile between successive ages; a negative age counts as 0.

    F(age) = 1 - exp(-(age / scale) ** shape), the scale divided by the axle load factor
    (Jeong and Gordon 2009). The power law puts the cumulative hazard in place of F.
    """
    scaled_age = np.maximum(age_mgt, 0) * (axle_load_factor / formation.scale_mgt)
    with np.errstate(over="ignore"):
        hazard = scaled_age**formation.shape
    if formation.law == "power":
        if not math.isfinite(formation.rails_per_mile * float(hazard[-1])):
            raise ValueError(
                "the power law forms too many defects to count; lower shape or raise scale_mgt"
            )
        return formation.rails_per_mile * np.diff(hazard)
    # An optimiser may try a shape that overflows; no rail is left long before this cap.
    hazard = np.minimum(hazard, 1e3)
    # This form of F(b) - F(a) keeps its digits on both new and worn-out rail.
    return -formation.rails_per_mile * np.exp(-hazard[:-1]) * np.expm1(hazard[:-1] - hazard[1:])
