"""Defect rates that differ by replication and from mile to mile, and the place of each defect."""

import math

import numpy as np

from simengine.engine.inputs.records import Array, Record
from simengine.engine.jit import helper, loop
from simengine.engine.random.streams import MILES, RATE, child, normal


@loop
def lognormal_factor(sigma: float, key: np.uint64) -> float:
    """A key as a lognormal number whose mean is 1."""
    return math.exp(sigma * normal(key) - sigma * sigma / 2)


@loop
def mile_weight(rail: Record, key: np.uint64, mile: int) -> float:
    """A mile's share of the segment, times its rate factor."""
    factor = lognormal_factor(rail.cluster_sigma, child(child(key, MILES), mile))
    return factor * min(rail.miles - mile, 1.0) / rail.miles


@loop
def rate_factor(rail: Record, key: np.uint64) -> float:
    """The whole segment's rate factor in the replication whose key this is."""
    whole = lognormal_factor(rail.rate_sigma, child(key, RATE)) if rail.rate_sigma else 1.0
    if rail.cluster_sigma == 0:
        return whole
    total = 0.0
    for mile in range(math.ceil(rail.miles)):
        total += mile_weight(rail, key, mile)
    return whole * total


@helper
def cluster_positions(rail: Record, key: np.uint64, positions: Array) -> None:
    """Move uniform positions, as shares of the segment, towards the miles with high rates."""
    if rail.cluster_sigma == 0:
        return
    ends = np.empty(math.ceil(rail.miles) + 1, np.float64)
    ends[0] = 0
    for mile in range(len(ends) - 1):
        ends[mile + 1] = ends[mile] + mile_weight(rail, key, mile)
    for i in range(len(positions)):
        weight = positions[i] * ends[-1]
        mile = min(np.searchsorted(ends, weight, "right"), len(ends) - 1) - 1
        within = (weight - ends[mile]) / (ends[mile + 1] - ends[mile])
        positions[i] = (mile + within * min(rail.miles - mile, 1.0)) / rail.miles
