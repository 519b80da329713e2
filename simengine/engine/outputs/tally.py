"""The arrays that kernels count into."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from simengine.engine.inputs.records import Array
from simengine.engine.outputs.names import COUNTS, MONTHLY, SIZE_CLASSES, TYPE_TOTALS


class Tally(NamedTuple):
    """Counts by replication, and totals over the replications.

    A kernel gets those of one segment. Elsewhere each array begins with [case, segment].
    """

    counts: Array  # [COUNTS, replication, year]
    by_month: Array  # [MONTHLY, year, month]
    by_size: Array  # [year, size class] of detected defects
    by_type: Array  # [year, type, TYPE_TOTALS]


def total_shapes(years: int, types: int) -> list[tuple[int, ...]]:
    """The shapes of one segment's totals."""
    return [(len(MONTHLY), years, 12), (years, SIZE_CLASSES), (years, types, TYPE_TOTALS)]


def empty_tally(
    cases: int, segments: int, replications: int, years: int, types: int, dtype: DTypeLike
) -> Tally:
    """The counts lie in memory as in a result file, so that storing them copies nothing."""
    counts = np.empty((len(COUNTS), cases, segments, replications, years), dtype)
    totals = (np.zeros((cases, segments, *each), np.int64) for each in total_shapes(years, types))
    return Tally(np.moveaxis(counts, 0, 2), *totals)


def empty_feedback(cases: int, segments: int, replications: int, years: int) -> Array:
    """For the counts on which feedback acts.

    The last axis is DETECTED, SERVICE, and TESTS, which a user's policy sets for the next year.
    """
    return np.zeros((cases, segments, replications, years, 3), np.int32)
