"""What the kernels count, and the bookkeeping that they share."""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import Defects, cohort
from simengine.engine.inputs.records import Array, Record
from simengine.engine.jit import loop
from simengine.engine.outputs.names import (
    CARRIED_IN,
    CARRIED_OUT,
    COUNTS,
    DETECTED,
    FORMED,
    MONTHLY,
    SERVICE,
    SIZE_CLASSES,
    TESTS,
    TYPE_TOTALS,
)
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY


class Tally(NamedTuple):
    """Counts by replication, and then totals over the replications."""

    counts: Array  # [segment, COUNTS, replication, year]
    by_month: Array  # [segment, MONTHLY, year, month]
    by_size: Array  # [segment, year, size class] of detected defects
    by_type: Array  # [segment, year, type, TYPE_TOTALS]


def total_shapes(years: int, types: int) -> list[tuple[int, ...]]:
    """Those of one segment's totals."""
    return [(len(MONTHLY), years, 12), (years, SIZE_CLASSES), (years, types, TYPE_TOTALS)]


def empty_tally(*leading: int, replications: int, years: int, types: int) -> Tally:
    counts = np.zeros((*leading, len(COUNTS), replications, years), np.int32)
    return Tally(
        counts, *(np.zeros(leading + each, np.int64) for each in total_shapes(years, types))
    )


def nothing_seen(*leading: int, replications: int, years: int) -> Array:
    """For the counts on which feedback acts, as [..., replication, year, DETECTED or SERVICE]."""
    return np.zeros((*leading, replications, years, 2), np.int32)


@loop
def count_tests(tally: Tally, segment: int, year: int, days: Array, first: int, last: int) -> None:
    """Record a year's test days for a run of replications."""
    if year >= 0:
        for k in range(len(days)):
            tally.by_month[segment, TESTS, year, MONTH_OF_DAY[days[k] % DAYS]] += last - first
        for replication in range(first, last):
            tally.counts[segment, TESTS, replication, year] = len(days)


@loop
def count_carried(
    tally: Tally, segment: int, defects: Defects, track: Record, earliest: int, gone: Array
) -> None:
    """Fill in the defects formed and carried, once those detected and broken are in.

    Cohorts begin in the year `earliest`. `gone` is what each replication removed in the warm-up.
    """
    counts, starts = tally.counts[segment], defects.starts
    for replication in range(defects.replications):
        carried = -gone[replication]
        for year in range(earliest, defects.years):
            at = np.uint64(cohort(defects, segment, year) + replication)
            formed = starts[at + np.uint64(1)] - starts[at]
            if year < 0:
                carried += formed
                continue
            here = np.uint64(year)
            carried *= year != track.renewal
            counts[FORMED, replication, here] = formed
            counts[CARRIED_IN, replication, here] = carried
            carried += formed - counts[DETECTED, replication, here]
            carried -= counts[SERVICE, replication, here]
            counts[CARRIED_OUT, replication, here] = carried
