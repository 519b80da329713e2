"""The defects of a batch, as every kernel receives them.

A cohort is the defects of one segment, year and replication. Cohorts lie in that order, so a
year's defects are contiguous across replications and short segments still fill long loops.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.inputs.curves import MASKING_RANKS
from simengine.engine.inputs.records import STEADY, Array, Record
from simengine.engine.jit import loop
from simengine.engine.random.streams import child, uniform

UNIFORM_BITS = 23


class Defects(NamedTuple):
    """An array that no segment of the batch needs is empty."""

    draw: Array  # day of the year << UNIFORM_BITS | the uniform that decides its tests
    growth_rank: Array
    traits: Array  # the draw of its type * MASKING_RANKS + the rank of its |z|
    years_back: Array  # in a steady warm-up's one cohort: whole years before that cohort's
    starts: Array  # where each cohort begins, and where the last one ends
    year_one: Array  # each segment's first cohort of year 1
    numbers: Array  # of the batch's replications
    life_scales: Array  # [replication, type], where lives are drawn
    replications: int
    years: int


@loop
def cohort(defects: Defects, segment: int, year: int) -> int:
    """The cohort of a year's first replication. Year 1 is 0; the warm-up is negative."""
    return defects.year_one[segment] + year * defects.replications


@loop
def first_year(rail: Record, warmup: int) -> int:
    """That of the earliest cohort in a warm-up of so many years."""
    return -min(warmup, 1) if rail.law == STEADY else -warmup


@loop
def day_of(draw: np.uint32) -> np.uint32:
    return np.uint32(draw >> np.uint32(UNIFORM_BITS))


@loop
def uniform_of(draw: np.uint32, undetectable: np.float32) -> np.float32:
    """A defect is found once its chance of being undetected falls below this.

    It is uniform on (0, 1], except that the lowest draws are undetectable and give 0 or less.
    """
    rank, one = np.int32(draw & np.uint32(2**UNIFORM_BITS - 1)), np.float32(1)
    drawn = (np.float32(rank) + one) * np.float32(2.0**-UNIFORM_BITS)
    return (drawn - undetectable) / max(one - undetectable, np.float32(1e-30))


@loop
def type_draw_of(traits: np.uint32) -> np.int32:
    return np.int32(traits // np.uint32(MASKING_RANKS))


@loop
def masking_rank_of(traits: np.uint32) -> np.uint32:
    return np.uint32(traits % np.uint32(MASKING_RANKS))


@loop
def weather_start(rail: Record, defects: Defects, replication: int, weather_years: int) -> int:
    """The year of the weather record in which a replication's year 1 falls."""
    key = child(rail.weather_stream, rail.replication + defects.numbers[replication])
    return int(uniform(key) * weather_years)
