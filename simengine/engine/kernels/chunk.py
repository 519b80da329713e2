"""The compiled entry point of a kernel: one call draws, follows and counts a whole chunk."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simengine.engine.defects.cohorts import Defects
from simengine.engine.defects.formation import Draws, form
from simengine.engine.inputs.records import Array, Record, Tables
from simengine.engine.jit import kernel, loop
from simengine.engine.outputs.names import COUNTS
from simengine.engine.outputs.tally import Tally

# Simulates one case of one segment: rail, track, tables, defects, tally and feedback's counts.
Follow: TypeAlias = Callable[[Record, Record, Tables, Defects, Tally, Any], object]


class Chunk(NamedTuple):
    """The input of one call."""

    rails: Array  # [case, segment]
    tracks: Array  # [case, segment]
    tables: Tables
    forms_with: Array  # for each case, the first case that has the same defects
    warmups: Array  # [case, segment]: the longest among the cases that have the same defects
    batch_sizes: Array  # for each segment, the replications to hold in memory at once
    draws: Draws


class Output(NamedTuple):
    """Counts as [COUNTS, case, segment, replication, year], and a `Tally` of totals.

    Only one of the two count arrays has any entries, so one compilation serves both widths.
    """

    short_counts: Array
    long_counts: Array
    by_month: Array
    by_size: Array
    by_type: Array


def chunk_kernel(follow: Follow) -> Callable[[Chunk, Array, Output, Array | None], None]:
    """Compile `follow` inside the loop over a chunk's segments, replications and cases."""

    def simulate(chunk: Chunk, chosen: Array, output: Output, feedback: Array | None) -> None:
        """`chosen` marks the cases and segments that use this kernel.

        `feedback` has a row for each case, segment and replication. When it is None, Numba skips
        the code under `if feedback is not None`, so the usual study compiles sooner.
        """
        cases, segments = chosen.shape
        replications, years = len(chunk.draws.numbers), chunk.draws.years
        for segment in range(segments):
            step = chunk.batch_sizes[segment]
            for leader in range(cases):
                if not _is_needed(chunk.forms_with, chosen, leader, segment):
                    continue
                rail, warmup = chunk.rails[leader, segment], chunk.warmups[leader, segment]
                for first in range(0, replications, step):
                    last = min(first + step, replications)
                    defects = form(rail, warmup, chunk.draws, first, last)
                    for case in range(leader, cases):
                        if not (chosen[case, segment] and chunk.forms_with[case] == leader):
                            continue
                        tally = Tally(
                            np.zeros((len(COUNTS), last - first, years), np.int32),
                            output.by_month[case, segment],
                            output.by_size[case, segment],
                            output.by_type[case, segment],
                        )
                        track, counted = chunk.tracks[case, segment], feedback
                        if feedback is not None:
                            at = (case * segments + segment) * replications
                            counted = feedback[at + first : at + last]
                        follow(rail, track, chunk.tables, defects, tally, counted)
                        _store(tally.counts, output.short_counts, case, segment, first)
                        _store(tally.counts, output.long_counts, case, segment, first)

    simulate.__qualname__ = follow.__name__  # which gives each kernel its own cache file
    return kernel(simulate)


@loop
def _is_needed(forms_with: Array, chosen: Array, leader: int, segment: int) -> bool:
    is_needed = False
    for case in range(leader, len(forms_with)):
        is_needed |= chosen[case, segment] and forms_with[case] == leader
    return is_needed


@loop
def _store(counts: Array, stored: Array, case: int, segment: int, first: int) -> None:
    for count in range(len(stored)):
        source, target = counts[count].reshape(-1), stored[count, case, segment, first:].reshape(-1)
        for i in range(len(source)):
            target[i] = source[i]
