"""Chunks, the units of parallel work. They depend only on the study, never on the workers."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from simengine.batch.study import Study
from simengine.engine import jit
from simengine.engine.driver import simulate_cases
from simengine.engine.inputs.records import Array
from simengine.engine.routing import Kernel
from simengine.engine.tiles import Tile
from simengine.errors import RunError
from simengine.results.layout import Storage
from simengine.scenario.cases import Case

# A chunk's size is measured in defects. It is large enough to make the overhead negligible, and
# small enough to keep every core busy and to respond to Ctrl-C.
_SMALLEST_CHUNK, _LARGEST_CHUNK = 1e6, 8e6
_WANTED_CHUNKS = 32


class ChunkResult(NamedTuple):
    """The output of one chunk, in the data types of the result file."""

    counts: Array  # [count, case, segment, replication, year]
    totals: tuple[Array, ...]  # the totals of a `Tally`, each beginning [case, segment]
    checksum: int


class Task(NamedTuple):
    """Everything that a local or remote worker needs for one chunk."""

    cases: tuple[Case, ...]
    tile: Tile
    kernel: Kernel
    storage: Storage
    engine: str  # the fingerprint of the code that made the task


MakeTask: TypeAlias = Callable[[int], Task]
Put: TypeAlias = Callable[[int, ChunkResult], None]
# Computes the chunks with the given indices, and passes each result to `Put` when it is ready.
Workers: TypeAlias = Callable[[Sequence[int], MakeTask, Put], None]


def chunk_budget(total_effort: float) -> float:
    """The size of a chunk, in defects."""
    return min(max(total_effort / _WANTED_CHUNKS, _SMALLEST_CHUNK), _LARGEST_CHUNK)


def task_for(study: Study, tile: Tile) -> Task:
    cases = tuple(replace(case, segments=case.segments[tile.segments]) for case in study.cases)
    return Task(cases, tile, study.kernel, study.storage, jit.fingerprint())


def compute(task: Task) -> ChunkResult:
    if task.engine != jit.fingerprint():
        raise RunError("a worker runs another version of simengine; install the same one on all")
    storage = task.storage
    tally = simulate_cases(task.cases, task.tile.replications, task.kernel, storage.dtype)
    counts = np.moveaxis(tally.counts, 2, 0)[: len(storage.counts)]
    totals = (tally.by_month, tally.by_size, tally.by_type)[: 3 if storage.types > 1 else 2]
    return ChunkResult(counts, totals, checksum(task.tile, [counts, *totals]))


def checksum(tile: Tile, arrays: Iterable[Array]) -> int:
    """Includes the tile and the engine's version, so that a misplaced or outdated chunk fails."""
    value = zlib.crc32(f"{jit.fingerprint()} {tile}".encode())
    for array in arrays:
        value = zlib.crc32(array.data, value)
    return value
