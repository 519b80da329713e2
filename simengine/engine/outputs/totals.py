"""The counters in which event kernels gather one segment's outcomes, and their way to the tally."""

from typing import NamedTuple

import numpy as np

from simengine.engine.defects.cohorts import Defects
from simengine.engine.inputs.records import Array
from simengine.engine.jit import helper, loop
from simengine.engine.outputs.names import DETECTED, FEDERAL_SERVICE, SERVICE, SIZE_CLASSES
from simengine.engine.outputs.tally import Tally
from simengine.engine.time.timeline import Timeline

BROKEN = SIZE_CLASSES  # the column of `by_month` after the size classes
COLUMNS = 32  # a power of two, so that rows are found by a shift


class Totals(NamedTuple):
    """Year 0 stands for the whole warm-up, and the last is not counted."""

    by_replication: Array  # [counts toward the target, outcome, year, replication]
    by_month: Array  # [type, month, size class or BROKEN]


@helper
def new_totals(line: Timeline, defects: Defects) -> Totals:
    return Totals(
        np.zeros((2, 2, defects.years + 2, defects.replications), np.int32),
        np.zeros((len(line.types), 12 * (defects.years + 2), COLUMNS), np.int32),
    )


@loop
def add_totals(tally: Tally, segment: int, line: Timeline, totals: Totals, gone: Array) -> None:
    counts, years = tally.counts[segment], tally.counts.shape[3]
    others, federal = totals.by_replication[0], totals.by_replication[1]
    for one in range(len(gone)):
        gone[one] = others[0, 0, one] + others[1, 0, one] + federal[0, 0, one] + federal[1, 0, one]
        for year in range(years):
            at = np.uint64(year + 1)
            for outcome in DETECTED, SERVICE:
                counts[outcome, one, year] = others[outcome, at, one] + federal[outcome, at, one]
            counts[FEDERAL_SERVICE, one, year] = federal[SERVICE, at, one]
    for index in range(len(line.types)):
        for year in range(years):
            by_type, by_size = (
                tally.by_type[segment, year, line.types[index].index],
                tally.by_size[segment, year],
            )
            for month in range(12):
                hits, found = totals.by_month[index, 12 * year + 12 + month], 0
                for size in range(SIZE_CLASSES):
                    by_size[size] += hits[size]
                    found += hits[size]
                for outcome, count in (DETECTED, found), (SERVICE, np.int64(hits[BROKEN])):
                    by_type[12 * outcome + month] += count
                    tally.by_month[segment, outcome, year, month] += count
