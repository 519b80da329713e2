"""Growth, detection and cold, and the look-up tables that the kernels use in their place."""

import math
from functools import cache, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simengine.engine.outputs.names import SIZE_CLASS_WIDTH, SIZE_CLASSES
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY, MONTH_STARTS
from simengine.scenario.sections.core import Detection, Growth
from simengine.scenario.weather.record import Weather

STAGES = 4096  # equal steps of tonnage from detectable to broken
GROWTH_RANKS = 65_536  # equally likely values of a defect's own growth factor, slowest first
MASKING_RANKS = 4096  # and of its |z|
MONTH_ROW = 32  # a month's days, padded to a whole number of vectors
_SMALLEST_APPARENT = 0.01  # %HA; a defect that looks smaller than this is never found


class Stages(NamedTuple):
    """A defect's life in STAGES steps, as a test sees it.

    Masking takes a fixed number of steps off `apparent`, which rise evenly in log size.
    """

    size_class: NDArray[np.uint8]
    apparent: NDArray[np.int16]
    undetected: NDArray[np.float32]  # by apparent stage + 1; the first is for any below 0
    masking: float  # steps for each unit of |z|
    is_even: bool  # whether `apparent` is the stage itself


def size_after(growth: Growth, equivalent_mgt: ArrayLike) -> NDArray[np.float64]:
    """A defect's size in %HA after so much equivalent tonnage."""
    mgt = np.asarray(equivalent_mgt, float)
    if growth.curve:
        points = np.array(growth.curve)
        return np.interp(mgt, points[:, 0], points[:, 1])
    return growth.initial_size * 16 ** (mgt / growth.life_mgt)


def mgt_to_reach(growth: Growth, size: float) -> float:
    """The inverse of `size_after`; 0 for a size at or below the initial size."""
    if growth.curve:
        points = np.array(growth.curve)
        return float(np.interp(size, points[:, 1], points[:, 0]))
    return growth.life_mgt * math.log(max(size / growth.initial_size, 1), 16)


def chance_of_finding(detection: Detection, size: ArrayLike) -> NDArray[np.float64]:
    """The chance that one test finds a defect of this size (Jeong and Gordon 2009)."""
    sizes = np.asarray(size, float)
    if detection.curve:
        points = np.array(detection.curve)
        return np.interp(sizes, points[:, 0], points[:, 1], left=0)
    excess = np.maximum(sizes - detection.min_size, 0)
    return detection.ceiling * -np.expm1(-excess / detection.scale)


def window_mgt(growth: Growth, detection: Detection) -> tuple[float, float]:
    """The equivalent tonnages at which a defect becomes detectable, and at which it breaks."""
    life = mgt_to_reach(growth, growth.critical_size)
    return min(mgt_to_reach(growth, _smallest(detection)), life), life


def _smallest(detection: Detection) -> float:
    if detection.curve:
        return detection.curve[0][0]
    return detection.min_size if detection.ceiling else math.inf


@lru_cache(maxsize=256)
def stage_tables(growth: Growth, detection: Detection) -> Stages:
    """Values in the middle of each stage.

    Stages start where detection does, so a curve that opens with a jump is not smeared.
    """
    detectable, life = window_mgt(growth, detection)
    middles = (np.arange(STAGES) + 0.5) / STAGES
    seen = sizes = size_after(growth, detectable + (life - detectable) * middles)
    classes = np.minimum(sizes // SIZE_CLASS_WIDTH, SIZE_CLASSES - 1)
    apparent, masking, is_even = np.arange(STAGES), 0.0, True
    smallest = max(_smallest(detection), _SMALLEST_APPARENT)
    if detection.masking and smallest < growth.critical_size:
        step = math.log(growth.critical_size / smallest) / STAGES
        masking, is_even = detection.masking / step, not growth.curve
        is_even &= growth.initial_size <= smallest
        if not is_even:
            seen = smallest * np.exp(step * STAGES * middles)
            apparent = np.clip(np.log(sizes / smallest) // step, -1, STAGES - 1).astype(int)
    undetected = np.append(1, 1 - chance_of_finding(detection, seen))
    tables = classes.astype(np.uint8), apparent.astype(np.int16), undetected.astype(np.float32)
    return Stages(*tables, masking=masking, is_even=is_even)


@lru_cache(maxsize=64)
def strength_table(growth: Growth, weather: Weather) -> NDArray[np.float32]:
    """The share of its life at which a defect breaks the rail, as [month of the record, day].

    Stress intensity goes as stress times the fourth root of crack area.
    """
    stress = 1 + growth.cold_stress * np.maximum(growth.cold_below_f - weather.lows_f, 0)
    sizes = growth.critical_size / stress**4
    if growth.curve:
        points = np.array(growth.curve)
        share = np.interp(sizes, points[:, 1], points[:, 0])
        share /= mgt_to_reach(growth, growth.critical_size)
    else:
        share = np.log(sizes / growth.initial_size)
        share /= math.log(growth.critical_size / growth.initial_size)
    table = np.full((len(sizes), 12, MONTH_ROW), np.inf, np.float32)
    # Above 0, so that no defect breaks on the day that it forms.
    table[:, MONTH_OF_DAY, np.arange(DAYS) - MONTH_STARTS[MONTH_OF_DAY]] = np.maximum(share, 1e-20)
    return table.reshape(-1, MONTH_ROW)


@lru_cache(maxsize=16)
def life_factors(scatter: float) -> NDArray[np.float32]:
    """One over a defect's own growth factor, by its rank."""
    if scatter == 0:
        return np.ones(GROWTH_RANKS, np.float32)
    return np.exp(-scatter * _normal_quantiles(GROWTH_RANKS)).astype(np.float32)


@lru_cache(maxsize=256)
def greatest_life_factor(scatter: float) -> float:
    return math.exp(-scatter * NormalDist().inv_cdf(0.5 / GROWTH_RANKS))


@cache
def half_normal() -> NDArray[np.float32]:
    """|z| by its rank."""
    return _normal_quantiles(2 * MASKING_RANKS)[MASKING_RANKS:].astype(np.float32)


@cache
def _normal_quantiles(count: int) -> NDArray[np.float64]:
    quantile = NormalDist().inv_cdf
    return np.array([quantile((rank + 0.5) / count) for rank in range(count)])
