"""Growth and detection curves, and the look-up tables that the kernels use in their place."""

import math
from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simengine.engine.outputs import SIZE_CLASS_WIDTH, SIZE_CLASSES
from simengine.scenario.sections import Detection, Growth

STAGES = 4096  # equal steps of tonnage from detectable to broken
PACES = 65_536  # equally likely values of a defect's own growth factor


def size_after(growth: Growth, equivalent_mgt: ArrayLike) -> NDArray[np.float64]:
    """A defect's size in %HA after so much equivalent tonnage."""
    mgt = np.asarray(equivalent_mgt, float)
    if growth.curve:
        points = np.array(growth.curve)
        return np.interp(mgt, points[:, 0], points[:, 1])
    return growth.initial_size * 16 ** (mgt / growth.life_mgt)


def mgt_to_reach(growth: Growth, size: float) -> float:
    """The inverse of `size_after`; 0 for a size that a defect is born with."""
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
    smallest = detection.curve[0][0] if detection.curve else detection.min_size
    life = mgt_to_reach(growth, growth.critical_size)
    return min(mgt_to_reach(growth, smallest), life), life


@lru_cache(maxsize=256)
def stage_tables(
    growth: Growth, detection: Detection
) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
    """The chance of a miss, and the size class, in the middle of each stage.

    Stages start where detection does, so a curve that opens with a jump is not smeared. One
    more stage, always missed, stands for any time outside them.
    """
    ripe, life = window_mgt(growth, detection)
    sizes = size_after(growth, ripe + (life - ripe) * (np.arange(STAGES) + 0.5) / STAGES)
    classes = np.minimum(sizes // SIZE_CLASS_WIDTH, SIZE_CLASSES - 1)
    miss = np.append(1 - chance_of_finding(detection, sizes), 1)
    return miss.astype(np.float32), classes.astype(np.uint8)


@lru_cache(maxsize=16)
def slowness_table(scatter: float) -> NDArray[np.float32]:
    """One over a defect's own growth factor, for each pace."""
    if scatter == 0:
        return np.ones(PACES, np.float32)
    return np.exp(-scatter * _normal_quantiles()).astype(np.float32)


@lru_cache(maxsize=256)
def greatest_slowness(scatter: float) -> float:
    return math.exp(-scatter * NormalDist().inv_cdf(0.5 / PACES))


@cache
def _normal_quantiles() -> NDArray[np.float64]:
    quantile = NormalDist().inv_cdf
    return np.array([quantile((pace + 0.5) / PACES) for pace in range(PACES)])
