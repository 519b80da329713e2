"""Divide the grid of segments and replications into tiles with a limited amount of work."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine.rules.inspection_segments import rows_by_name
from simengine.scenario.cases import Case


class Tile(NamedTuple):
    segments: slice
    replications: range


def tiles(work: Sequence[float] | NDArray, replications: range, budget: float) -> Iterator[Tile]:
    """Cover the grid, given each segment's work in one replication.

    Short segments share a tile with all their replications, so each is set up only once.
    A segment that exceeds the budget is divided by replication.
    """
    start, filled = 0, 0.0
    for index, each in enumerate(work):
        whole = each * len(replications)
        if filled + whole > budget and index > start:
            yield Tile(slice(start, index), replications)
            start, filled = index, 0.0
        if whole <= budget:
            filled += whole
            continue
        count = math.ceil(len(replications) / max(1, budget // each))
        step = math.ceil(len(replications) / count)  # equal tiles, without a small remainder
        for first in range(0, len(replications), step):
            yield Tile(slice(index, index + 1), replications[first : first + step])
        start = index + 1
    if start < len(work):
        yield Tile(slice(start, len(work)), replications)


def tied_rows(case: Case) -> list[list[int]]:
    """The rows whose tests depend on each other's counts: an inspection segment under feedback."""
    if not any(each.feedback_group for each in case.segments):
        return []
    groups = rows_by_name(
        s.feedback_group.name if s.feedback_group else None for s in case.segments
    )
    return [rows for rows in groups if len(rows) > 1]


def whole_tiles(
    cases: Sequence[Case], work: Sequence[float] | NDArray, replications: range, budget: float
) -> Iterator[Tile]:
    """As `tiles`, but `tied_rows`, and any rows between them, stay in one tile."""
    may_start = np.ones(len(work) + 1, bool)
    for case in cases:
        for rows in tied_rows(case):
            may_start[rows[0] + 1 : rows[-1] + 1] = False
    edges = np.flatnonzero(may_start).tolist()
    for part, batch in tiles(np.add.reduceat(work, edges[:-1]), replications, budget):
        yield Tile(slice(edges[part.start], edges[part.stop]), batch)
