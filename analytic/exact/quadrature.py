"""Quadrature rules for the sums over formation days and growth factors."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from analytic.exact.defect import Defect, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR
from analytic.exact.timeline import Timeline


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


def formation_points(timeline: Timeline, defect: Defect, year: int) -> tuple[Ints, Floats, Floats]:
    """Points that stand for all the formation days of a year.

    Each has a day and a reading of the growth clock, both counted from the year's start. The third
    array, [day, point], shares each day's defects among them.

    Scatter makes outcomes smooth in that reading, so three points serve a stretch of days. Without
    scatter every day is its own point.
    """
    tests = np.flatnonzero(timeline.is_test[year]).tolist() if jumps_at_tests(defect) else ()
    growth = timeline.growth_mgt[year].tobytes()
    days, readings_mgt, shares = _year_points(growth, tuple(tests), _width_mgt(defect))
    if shares is None:
        return days, readings_mgt, np.eye(DAYS_PER_YEAR)
    dense = np.zeros((DAYS_PER_YEAR, len(days)))
    dense[shares[1]] = shares[0]
    return days, readings_mgt, dense


def pooled_years(timeline: Timeline, defect: Defect) -> int:
    """How many of the warm-up's first years share one set of formation points; 0 if none.

    A defect that has survived long grows slowly, so its outcomes vary little with its formation
    day. Where outcomes jump at each test, only the oldest years are pooled: their detectable
    defects, the only ones affected by the jump, have nearly all been found or broken by year 1.
    """
    growth_mgt, years = timeline.growth_mgt[0].sum(), timeline.warmup_years
    if years > timeline.period_from or not 0 < growth_mgt < _width_mgt(defect) * DAYS_PER_YEAR:
        return 0
    if not jumps_at_tests(defect):
        return years
    recent_years = math.ceil(defect.critical_mgt / growth_mgt)  # a median defect's life
    return max(years - recent_years, 0) if defect.is_coarse else 0


def warmup_points(timeline: Timeline, defect: Defect, years: int) -> tuple[Ints, Floats, Any]:
    """`formation_points` for the first `years` of the warm-up together, with sparse shares."""
    even_mgt = defect.least_breaking_mgt / fineness(defect).widening
    return _warmup_points(timeline.growth_mgt[0].tobytes(), years, _width_mgt(defect), even_mgt)


def _width_mgt(defect: Defect) -> float:
    spread_mgt = defect.least_breaking_mgt * defect.scatter * math.exp(-2 * defect.scatter)
    return fineness(defect).stretch * spread_mgt


def jumps_at_tests(defect: Defect) -> bool:
    """Outcomes jump at a test that can find a defect as it forms, and bend unless it is masked."""
    return not defect.detectable_mgt and (not defect.is_masked or defect.miss_table[0] < 1)


@lru_cache(maxsize=32)
def _warmup_points(
    growth: bytes, years: int, width_mgt: float, even_mgt: float
) -> tuple[Ints, Floats, Any]:
    from scipy import sparse

    growth_mgt = np.tile(np.frombuffer(growth), years)
    clock_mgt = growth_mgt.cumsum() - growth_mgt[0]
    back = (clock_mgt[-1] - clock_mgt) / even_mgt
    widths = np.where(back < 1, back, 1 + np.log(np.maximum(back, 1))) * (even_mgt / width_mgt)
    days, readings_mgt, shares = _points(clock_mgt, -widths.astype(int))
    return days, readings_mgt, sparse.csc_array(shares, (len(clock_mgt), len(days)))


@lru_cache(maxsize=1024)  # a plan comes back to each track of a network at every frequency
def _year_points(
    growth: bytes, tests: tuple[int, ...], width_mgt: float
) -> tuple[Ints, Floats, Any]:
    growth_mgt = np.frombuffer(growth)
    clock_mgt = growth_mgt.cumsum() - growth_mgt[0]
    days = np.arange(DAYS_PER_YEAR)
    if not 0 < clock_mgt[-1] < width_mgt * DAYS_PER_YEAR:
        return days, clock_mgt, None
    count = math.ceil(clock_mgt[-1] / width_mgt)
    label = (clock_mgt * (count * (1 - 1e-12) / clock_mgt[-1])).astype(int)
    return _points(clock_mgt, label + np.searchsorted(tests, days))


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
