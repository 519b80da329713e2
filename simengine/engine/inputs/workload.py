"""The length of a segment's warm-up, and the number of defects in one replication."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from simengine.engine.inputs import curves
from simengine.engine.inputs.records import Array, year_index
from simengine.scenario.calendar import MONTH_LENGTHS, daily_share
from simengine.scenario.cases import Case, Segment
from simengine.scenario.sections import models
from simengine.scenario.sections.core import Run
from simengine.scenario.sections.defect_types import Behaviour

_DEFECTS_PER_COHORT = 3  # the fixed cost of one simulated year, in time and memory


def mean_defects(cases: Sequence[Case]) -> Array:
    """`expected_defects`, as [case, segment]."""
    return np.array([[expected_defects(s, case.run) for s in case.segments] for case in cases])


def workload(cases: Sequence[Case], defects: Array | None = None) -> Array:
    """The work of one replication, in defects, as [case, segment].

    `defects` is the result of `mean_defects`, if the caller already has it.
    """
    overhead = [[_overhead(each, case.run) for each in case.segments] for case in cases]
    return (mean_defects(cases) if defects is None else defects) + np.array(overhead)


def _overhead(segment: Segment, run: Run) -> float:
    warmup = 1 if segment.formation.law == "steady" else warmup_years(segment, run)
    miles = segment.line.miles if segment.formation.cluster_sigma else 0
    return _DEFECTS_PER_COHORT * (run.years + warmup) + miles


def lives_in_years(segment: Segment) -> list[tuple[float, float]]:
    """For each distinct growth law of its types: the median life at past traffic, and scatter."""
    return _lives(*_life_inputs(segment))[0]


def _life_inputs(segment: Segment) -> tuple[Any, ...]:
    line = segment.line
    nominal_mgt = line.past_mgt * line.axle_load_factor / line.life_factor
    return segment.behaviours, line.monthly_traffic, line.past_mgt, nominal_mgt


@lru_cache(maxsize=16_384)
def _lives(
    types: tuple[Behaviour, ...],
    traffic: tuple[float, ...] | None,
    past_mgt: float,
    nominal_mgt: float,
) -> tuple[list[tuple[float, float]], float]:
    """`lives_in_years`, and the life of the slowest-growing single defect."""
    lives = [
        (life_mgt / max(nominal_mgt * max(least_mgt / past_mgt, 1), 1e-300), scatter)
        for life_mgt, least_mgt, scatter in _growths(types, traffic)
    ]
    return lives, max(life * curves.greatest_life_factor(scatter) for life, scatter in lives)


def warmup_years(segment: Segment, run: Run) -> int:
    """The life of the slowest-growing defect, or the rail's age if that is shorter."""
    if not run.warmup:
        return 0
    return math.ceil(min(_lives(*_life_inputs(segment))[1], _years_in_track(segment)))


def drawn_warmup_years(segment: Segment, run: Run, scales: Array) -> Array:
    """`warmup_years` for each row of `scales`, which holds a factor on each type's life."""
    places = _growths(segment.types, segment.line.monthly_traffic).values()
    years = np.zeros(len(scales))
    for (life, scatter), own in zip(lives_in_years(segment), places, strict=True):
        longest = life * curves.greatest_life_factor(scatter) * scales[:, own].max(axis=1)
        years = np.maximum(years, longest * run.warmup)
    return np.ceil(np.minimum(years, _years_in_track(segment))).astype(int)


def longest_life_years(warmup: int, least_scatter: float) -> float:
    """An upper bound on the median life of defects that need this many years of warm-up."""
    return warmup / curves.greatest_life_factor(least_scatter)


def _years_in_track(segment: Segment) -> float:
    """For how many years defects have formed. Under the steady law they always have."""
    return 1e18 if segment.formation.law == "steady" else segment.line.age_years or 0


def expected_defects(segment: Segment, run: Run) -> float:
    """The mean defects in one replication, with warm-up. Approximate under the steady law."""
    line, formation = segment.line, segment.formation
    renewed = min(year_index(line.renewal_year), run.years)

    def formed_between(younger_mgt: float, older_mgt: float) -> float:
        low, high = (
            min(max(mgt, 0) * line.axle_load_factor / formation.scale_mgt, 1e12) ** formation.shape
            for mgt in (younger_mgt, older_mgt)
        )
        return high - low if formation.law == "power" else math.exp(-low) - math.exp(-high)

    def mgt_by(year: int) -> float:
        growth = line.traffic_growth
        return line.annual_mgt * (
            math.expm1(year * math.log1p(growth)) / growth if growth else year
        )

    def aged(younger_mgt: float, older_mgt: float, years: int) -> float:
        """An upper bound on the years, weighted by their rate over the rate at the younger age."""
        return years * max(min(older_mgt / younger_mgt, 1e12) ** (formation.shape - 1), 1)

    new_mgt = mgt_by(run.years) - mgt_by(renewed)
    if formation.law == "steady":
        rate, usual = segment.yearly_defects, segment.mature_yearly_defects
        age_mgt = (1e30 if line.rail_age_mgt is None else line.rail_age_mgt) + line.annual_mgt / 2
        lives = (life * math.exp(scatter**2 / 2) + 0.5 for life, scatter in lives_in_years(segment))
        oldest_mgt = age_mgt + mgt_by(max(renewed - 1, 0))
        young_mgt = models.YOUNG_YEARS * line.past_mgt
        old = rate * aged(age_mgt, oldest_mgt, renewed)
        new = usual * aged(young_mgt, new_mgt or young_mgt, run.years - renewed)
        growth = max(1 + line.traffic_growth * segment.rate_follows_growth, 1)
        busiest = line.annual_mgt / line.past_mgt * growth ** (run.years - 1)
        return rate * run.warmup * max(lives) + busiest * (old + new)

    warmup = warmup_years(segment, run)
    age_mgt = line.rail_age_mgt or 0
    share = formed_between(age_mgt - warmup * line.past_mgt, age_mgt + mgt_by(renewed))
    if renewed < run.years:
        share += formed_between(0, new_mgt)
    return segment.rails * share


def most_rate_factor(segment: Segment, sigmas: float) -> float:
    """The rate factor from `rate_sigma`, at `sigmas` standard deviations above its median."""
    sigma = segment.formation.rate_sigma
    return math.exp(sigma * sigmas - sigma**2 / 2)


@lru_cache(maxsize=256)
def _growths(
    types: tuple[Behaviour, ...], traffic: tuple[float, ...] | None
) -> dict[tuple[float, float, float], list[int]]:
    """Group types by (life in MGT over the mean monthly factor, minimum tonnage, scatter)."""
    found: dict[tuple[float, float, float], list[int]] = {}
    for at, growth in enumerate(each.growth for each in types):
        seasons = math.fsum(daily_share(traffic) * growth.monthly_factor * MONTH_LENGTHS)
        life_mgt = curves.mgt_to_reach(growth, growth.critical_size) / max(seasons, 1e-300)
        found.setdefault((life_mgt, growth.min_annual_mgt, growth.scatter), []).append(at)
    return found
