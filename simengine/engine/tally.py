"""What the kernels count, and the bookkeeping that they share."""

from typing import NamedTuple

import numpy as np

from simengine.engine.formation import Defects, cohort
from simengine.engine.jit import loop
from simengine.engine.outputs import (
    CARRIED_IN,
    CARRIED_OUT,
    COUNTS,
    DETECTED,
    FORMED,
    MONTHLY,
    SERVICE,
    SIZE_CLASSES,
    TESTS,
)
from simengine.engine.records import Array, Record
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY


class Tally(NamedTuple):
    counts: Array  # [segment, COUNTS, replication, year]
    by_month: Array  # [segment, MONTHLY, year, month], summed over replications
    by_size: Array  # [segment, year, size class] of detected defects, summed likewise


def empty_tally(*leading: int, replications: int, years: int) -> Tally:
    return Tally(
        np.zeros((*leading, len(COUNTS), replications, years), np.int32),
        np.zeros((*leading, len(MONTHLY), years, 12), np.int64),
        np.zeros((*leading, years, SIZE_CLASSES), np.int64),
    )


@loop
def count_tests(tally: Tally, segment: int, year: int, days: Array, first: int, last: int) -> None:
    """Record a year's test days for a run of replications."""
    if year >= 0:
        for k in range(len(days)):
            tally.by_month[segment, TESTS, year, MONTH_OF_DAY[days[k] % DAYS]] += last - first
        for replication in range(first, last):
            tally.counts[segment, TESTS, replication, year] = len(days)


@loop
def close_books(
    tally: Tally, segment: int, defects: Defects, regime: Record, removed: Array
) -> None:
    """Fill in a segment's counts from `removed[replication, 2 * year + fate]`.

    Years in `removed` count from the start of the warm-up.
    """
    counts, starts, warmup = tally.counts[segment], defects.starts, regime.warmup
    for replication in range(defects.replications):
        carried = 0
        for year in range(-warmup, defects.years):
            at = cohort(defects, segment, year) + replication
            formed = starts[at + 1] - starts[at]
            detected = removed[replication, 2 * (warmup + year) + DETECTED]
            service = removed[replication, 2 * (warmup + year) + SERVICE]
            carried_in = 0 if year == regime.renewal else carried
            carried = carried_in + formed - detected - service
            if year >= 0:
                counts[DETECTED, replication, year] = detected
                counts[SERVICE, replication, year] = service
                counts[FORMED, replication, year] = formed
                counts[CARRIED_IN, replication, year] = carried_in
                counts[CARRIED_OUT, replication, year] = carried
