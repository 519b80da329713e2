"""What the kernels count, and the bookkeeping that they share."""

from typing import NamedTuple

import numpy as np

from simengine.engine.curves import SIZE_CLASSES
from simengine.engine.formation import Defects, cohort
from simengine.engine.jit import loop
from simengine.engine.records import Array
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

COUNTS = ("detected", "service", "formed", "carried_in", "carried_out")
DETECTED, SERVICE, FORMED, CARRIED_IN, CARRIED_OUT = range(len(COUNTS))
MONTHLY = ("detected", "service", "tests")
TESTS = MONTHLY.index("tests")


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
def count_tests(tally: Tally, segment: int, is_test: Array, warmup: int, replications: int) -> None:
    by_month = tally.by_month[segment, TESTS]
    for year in range(len(by_month)):
        for day in range(DAYS):
            if is_test[(warmup + year) * DAYS + day]:
                by_month[year, MONTH_OF_DAY[day]] += replications


@loop
def close_books(tally: Tally, segment: int, defects: Defects, warmup: int, removed: Array) -> None:
    """Fill in a segment's counts from `removed[replication, 2 * year + fate]`.

    Years in `removed` count from the start of the warm-up.
    """
    counts, starts = tally.counts[segment], defects.starts
    for replication in range(defects.replications):
        carried = 0
        for year in range(-warmup, defects.years):
            at = cohort(defects, segment, year) + replication
            formed = starts[at + 1] - starts[at]
            detected = removed[replication, 2 * (warmup + year) + DETECTED]
            service = removed[replication, 2 * (warmup + year) + SERVICE]
            carried_in, carried = carried, carried + formed - detected - service
            if year >= 0:
                counts[DETECTED, replication, year] = detected
                counts[SERVICE, replication, year] = service
                counts[FORMED, replication, year] = formed
                counts[CARRIED_IN, replication, year] = carried_in
                counts[CARRIED_OUT, replication, year] = carried
