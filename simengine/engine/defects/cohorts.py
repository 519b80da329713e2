"""The defects of a batch, as every kernel receives them.

A batch is some replications of one segment. A cohort is the defects of one year and replication.
Cohorts are stored by year, so even a short segment gives the kernels a long array.
"""

from typing import NamedTuple

import numpy as np

from simengine.engine.inputs.curves import MASKING_RANKS
from simengine.engine.inputs.records import STEADY, Array, Record
from simengine.engine.jit import loop
from simengine.engine.random.streams import child, uniform

UNIFORM_BITS = 23


class Defects(NamedTuple):
    """An array that is not needed is empty."""

    draw: Array  # day of the year << UNIFORM_BITS | the uniform that decides its tests
    growth_rank: Array
    traits: Array  # the draw of its type * MASKING_RANKS + the rank of its |z|
    years_back: Array  # under the steady law: a warm-up defect's years before the last warm-up year
    starts: Array  # where each cohort begins, and where the last one ends
    year_one: int  # the first cohort of year 1
    numbers: Array  # of the batch's replications
    life_scales: Array  # [replication, type], where lives are drawn
    replications: int
    years: int


@loop
def cohort(defects: Defects, year: int) -> int:
    """The cohort of a year's first replication. Year 1 is 0; the warm-up is negative."""
    return defects.year_one + year * defects.replications


@loop
def defects_in(defects: Defects, earliest: int, replication: int) -> int:
    """How many defects one replication has, from the year `earliest` on."""
    count = 0
    for year in range(earliest, defects.years):
        at = cohort(defects, year) + replication
        count += defects.starts[at + 1] - defects.starts[at]
    return count


@loop
def first_year(rail: Record, warmup: int) -> int:
    """The year of the earliest cohort, given the years of warm-up."""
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
