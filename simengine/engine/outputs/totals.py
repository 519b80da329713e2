"""The counters that every event kernel fills, and the one place that turns them into a tally."""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import Defects, cohort
from simengine.engine.inputs.records import Array, Record
from simengine.engine.jit import helper, loop
from simengine.engine.outputs.names import (
    CARRIED_IN,
    CARRIED_OUT,
    DETECTED,
    FEDERAL_SERVICE,
    FORMED,
    SERVICE,
    SIZE_CLASSES,
    TESTS,
)
from simengine.engine.outputs.tally import Tally
from simengine.engine.time.timeline import Timeline
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY

BROKEN = SIZE_CLASSES  # the column of `by_month` after the size classes
COLUMNS = 32  # a power of two, so that rows are found by a shift


class Totals(NamedTuple):
    """Year 0 stands for the whole warm-up. The last year takes whatever is not counted."""

    by_replication: Array  # [counts toward the target, outcome, year, replication]
    by_month: Array  # [type, month, size class or BROKEN]


@helper
def new_totals(timeline: Timeline, defects: Defects) -> Totals:
    return Totals(
        np.zeros((2, 2, defects.years + 2, defects.replications), np.int32),
        np.zeros((len(timeline.types), 12 * (defects.years + 2), COLUMNS), np.int32),
    )


@loop
def count_tests(tally: Tally, year: int, days: Array, first: int, last: int) -> None:
    """Record a year's test days for a range of replications."""
    if year >= 0:
        for k in range(len(days)):
            tally.by_month[TESTS, year, MONTH_OF_DAY[days[k] % DAYS]] += last - first
        for replication in range(first, last):
            tally.counts[TESTS, replication, year] = len(days)


@loop
def add_totals(
    tally: Tally, totals: Totals, track: Record, timeline: Timeline, defects: Defects, earliest: int
) -> None:
    """Fill in every count but the tests. The case's cohorts begin in the year `earliest`."""
    counts, others, federal = tally.counts, totals.by_replication[0], totals.by_replication[1]
    for one in range(defects.replications):
        carried = -(others[0, 0, one] + others[1, 0, one] + federal[0, 0, one] + federal[1, 0, one])
        for year in range(earliest, defects.years):
            at = np.uint64(cohort(defects, year) + one)
            formed = defects.starts[at + np.uint64(1)] - defects.starts[at]
            if year < 0:
                carried += formed
                continue
            now, row = np.uint64(year), np.uint64(year + 1)
            detected = others[DETECTED, row, one] + federal[DETECTED, row, one]
            broken = others[SERVICE, row, one] + federal[SERVICE, row, one]
            carried *= year != track.renewal
            counts[CARRIED_IN, one, now], counts[FORMED, one, now] = carried, formed
            counts[DETECTED, one, now], counts[SERVICE, one, now] = detected, broken
            counts[FEDERAL_SERVICE, one, now] = federal[SERVICE, row, one]
            counts[CARRIED_OUT, one, now] = carried = carried + formed - detected - broken
    for index in range(len(timeline.types)):
        for year in range(defects.years):
            by_type, by_size = tally.by_type[year, timeline.types[index].index], tally.by_size[year]
            for month in range(12):
                hits, found = totals.by_month[index, 12 * year + 12 + month], 0
                for size in range(SIZE_CLASSES):
                    by_size[size] += hits[size]
                    found += hits[size]
                for outcome, count in (DETECTED, found), (SERVICE, np.int64(hits[BROKEN])):
                    by_type[12 * outcome + month] += count
                    tally.by_month[outcome, year, month] += count
