"""Rows whose tests depend on each other's counts: those of an inspection segment under feedback."""

from collections.abc import Iterator, Sequence

import numpy as np

from simengine.engine.inputs.records import Array
from simengine.engine.tiles import Tile, tiles
from simengine.scenario.cases import Case
from simengine.scenario.inspection_segments import grouped


def tied_rows(case: Case) -> list[list[int]]:
    groups = grouped(s.feedback_group.name if s.feedback_group else None for s in case.segments)
    return [rows for rows in groups if len(rows) > 1]


def whole_tiles(
    cases: Sequence[Case], work: Sequence[float] | Array, replications: range, budget: float
) -> Iterator[Tile]:
    """As `tiles`, but tied rows stay in one tile, with whatever rows lie between them."""
    may_start = np.ones(len(work) + 1, bool)
    for case in cases:
        for rows in tied_rows(case):
            may_start[rows[0] + 1 : rows[-1] + 1] = False
    edges = np.flatnonzero(may_start).tolist()
    for part, batch in tiles(np.add.reduceat(work, edges[:-1]), replications, budget):
        yield Tile(slice(edges[part.start], edges[part.stop]), batch)
