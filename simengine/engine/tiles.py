"""Cut the grid of segments by replications into pieces of bounded work."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from numpy.typing import NDArray


class Tile(NamedTuple):
    segments: slice
    replications: range


def tiles(work: Sequence[float] | NDArray, replications: range, budget: float) -> Iterator[Tile]:
    """Cover the grid, given each segment's work in one replication.

    Short segments go together with all their replications, which spreads their set-up thinly.
    A segment too large for that is cut along its replications.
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
        pieces = math.ceil(len(replications) / max(1, budget // each))
        step = math.ceil(len(replications) / pieces)  # even pieces, not full ones and a scrap
        for first in range(0, len(replications), step):
            yield Tile(slice(index, index + 1), replications[first : first + step])
        start = index + 1
    if start < len(work):
        yield Tile(slice(start, len(work)), replications)
