"""Quadrature rules for the sums over formation days and growth factors."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from analytic.exact.defect import Defect, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR, Traffic
from analytic.exact.timeline import Timeline, mgt_by_day


class Fineness(NamedTuple):
    """The range and step of the quadrature. A growth factor is exp(scatter * z), z standard normal.

    The fast tail extends further, because it causes nearly all the breaks on well-tested track.
    """

    slowest_z: float
    fastest_z: float
    step_z: float
    step_log_factor: float
    stretch: float  # of formation days, relative to the spread of the tonnage to a break
    widening: float  # a stretch of the warm-up suits a life of this many times its age


_FINE = Fineness(
    slowest_z=-5.5, fastest_z=7.0, step_z=0.3, step_log_factor=0.08, stretch=0.12, widening=1
)
# Masking and weather each multiply the work by about 30, and also smooth what is summed.
_COARSE = Fineness(
    slowest_z=-4.2, fastest_z=5.5, step_z=0.6, step_log_factor=0.24, stretch=0.66, widening=4
)
# Three-point Gauss-Legendre on [0, 1].
_NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])


def fineness(defect: Defect) -> Fineness:
    return _COARSE if defect.is_coarse else _FINE


def formation_points(
    timeline: Timeline, defect: Defect, year: int, pooled: int
) -> tuple[Ints, Floats, Any]:
    """Points that stand for all the formation days of a year, or of the first `pooled` years.

    Each has a day and a reading of the growth clock, both counted from the year's start. The third
    array, [day, point], shares each day's defects among them. It is sparse for pooled years.

    Scatter makes outcomes smooth in that reading, so three points serve a stretch of days. Without
    scatter every day is its own point.
    """
    rule = _rule(timeline, defect, year, pooled)
    if pooled:
        return _sparse_points(rule)
    days, readings_mgt, shares = _year_points(rule)
    dense = np.zeros((DAYS_PER_YEAR, len(days)))
    dense[shares[1]] = shares[0]
    return days, readings_mgt, dense


def steady_points(
    timeline: Timeline,
    defect: Defect,
    year: int,
    pooled: int,
    monthly_traffic: tuple[float, ...] | None,
) -> tuple[Ints, Floats, Floats]:
    """`formation_points` for one defect a year. The third array has one row: each point's part."""
    return _steady_points(_rule(timeline, defect, year, pooled), monthly_traffic)


def pooled_years(timeline: Timeline, defect: Defect) -> int:
    """How many of the warm-up's first years share one set of formation points; 0 if none.

    A defect that has survived long grows slowly, so its outcomes vary little with its formation
    day. Where outcomes jump at each test, only the oldest years are pooled: their detectable
    defects, the only ones affected by the jump, have nearly all been found or broken by year 1.
    """
    growth_mgt, years = timeline.growth_mgt[0].sum(), timeline.warmup_years
    if years > timeline.period[0] or not 0 < growth_mgt < _width_mgt(defect) * DAYS_PER_YEAR:
        return 0
    if not jumps_at_tests(defect):
        return years
    recent_years = math.ceil(defect.critical_mgt / growth_mgt)  # a median defect's life
    return max(years - recent_years, 0) if defect.is_coarse else 0


def _width_mgt(defect: Defect) -> float:
    spread_mgt = defect.least_breaking_mgt * defect.scatter * math.exp(-2 * defect.scatter)
    return fineness(defect).stretch * spread_mgt


def jumps_at_tests(defect: Defect) -> bool:
    """Outcomes jump at a test that can find a defect as it forms, and bend unless it is masked."""
    return not defect.detectable_mgt and (not defect.is_masked or defect.miss_table[0] < 1)


class _Rule(NamedTuple):
    """All that a set of formation points depends on."""

    growth: bytes  # each day's, over a year
    tests: tuple[int, ...]  # the days at which outcomes jump
    pooled: int
    width_mgt: float
    even_mgt: float  # pooled stretches widen from this far back


def _rule(timeline: Timeline, defect: Defect, year: int, pooled: int) -> _Rule:
    jumps = not pooled and jumps_at_tests(defect)
    return _Rule(
        growth=timeline.growth_mgt[year].tobytes(),
        tests=tuple(np.flatnonzero(timeline.is_test[year]).tolist()) if jumps else (),
        pooled=pooled,
        width_mgt=_width_mgt(defect),
        even_mgt=defect.least_breaking_mgt / fineness(defect).widening,
    )


@lru_cache(maxsize=8192)  # a plan comes back to each track of a network at every frequency
def _steady_points(
    rule: _Rule, monthly_traffic: tuple[float, ...] | None
) -> tuple[Ints, Floats, Floats]:
    days, readings_mgt, (shares, (of_day, of_point)) = _place_points(rule)
    formed = mgt_by_day(Traffic(1, None, monthly_traffic=monthly_traffic))[of_day % DAYS_PER_YEAR]
    return days, readings_mgt, np.array([np.bincount(of_point, shares * formed, len(days))], float)


@lru_cache(maxsize=32)
def _sparse_points(rule: _Rule) -> tuple[Ints, Floats, Any]:
    from scipy import sparse

    days, readings_mgt, shares = _place_points(rule)
    return days, readings_mgt, sparse.csc_array(shares, (rule.pooled * DAYS_PER_YEAR, len(days)))


def _place_points(rule: _Rule) -> tuple[Ints, Floats, Any]:
    growth_mgt = np.tile(np.frombuffer(rule.growth), rule.pooled or 1)
    clock_mgt, days = growth_mgt.cumsum() - growth_mgt[0], np.arange(DAYS_PER_YEAR)
    if rule.pooled:
        back = (clock_mgt[-1] - clock_mgt) / rule.even_mgt
        widths = np.where(back < 1, back, 1 + np.log(np.maximum(back, 1)))
        return _points(clock_mgt, -(widths * (rule.even_mgt / rule.width_mgt)).astype(int))
    if not 0 < clock_mgt[-1] < rule.width_mgt * DAYS_PER_YEAR:
        return days, clock_mgt, (np.ones(DAYS_PER_YEAR), (days, days))
    count = math.ceil(clock_mgt[-1] / rule.width_mgt)
    label = (clock_mgt * (count * (1 - 1e-12) / clock_mgt[-1])).astype(int)
    return _points(clock_mgt, label + np.searchsorted(rule.tests, days))


_year_points = lru_cache(maxsize=1024)(_place_points)


def _points(clock_mgt: Floats, label: Ints) -> tuple[Ints, Floats, Any]:
    """Three points for each stretch of days with one label, or its own days if it is short.

    The labels never fall. The shares are returned as (values, (days, points)).
    """
    days = np.arange(len(label))
    is_first = np.concatenate(([True], label[1:] != label[:-1]))
    first, stretch = days[is_first], is_first.cumsum() - 1
    length = np.bincount(stretch)
    low, span = clock_mgt[first], clock_mgt[first + length - 1] - clock_mgt[first]
    smooth = (length > 4) & (span > 0)
    # A day stands for the half day on either side of it.
    margin = 0.5 / (length[smooth, None] - 1)
    nodes = low[smooth, None] + span[smooth, None] * (_NODES * (1 + 2 * margin) - margin)
    node_days = np.maximum(clock_mgt.searchsorted(nodes), first[smooth, None])

    alone, pooled = days[~smooth[stretch]], days[smooth[stretch]]
    row = (smooth.cumsum() - 1)[stretch[pooled]]
    own, reading = nodes[row].T, clock_mgt[pooled]
    entries = [(np.ones(len(alone)), alone, nodes.size + np.arange(len(alone)))]
    for k in range(3):  # Lagrange's polynomials
        a, b = own[k - 1], own[k - 2]
        share = (reading - a) * (reading - b) / ((own[k] - a) * (own[k] - b))
        entries.append((share, pooled, 3 * row + k))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    shares = values, (rows.astype(np.int32), columns.astype(np.int32))
    return np.append(node_days, alone), np.append(nodes, clock_mgt[alone]), shares
