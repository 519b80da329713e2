"""Chunks, the units of parallel work. They depend only on the study, never on the workers."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from simengine.batch.study import Study
from simengine.engine import jit
from simengine.engine.driver import Jobs, simulate_cases
from simengine.engine.inputs.records import Array
from simengine.engine.routing import Job, Kernel
from simengine.engine.tiles import Tile
from simengine.errors import RunError
from simengine.results.layout import Storage
from simengine.scenario.cases import Case

# A chunk's size is measured in defects. It is large enough to make the overhead negligible, and
# small enough to keep every core busy and to respond to Ctrl-C.
_SMALLEST_CHUNK, _LARGEST_CHUNK = 1e6, 8e6
_WANTED_CHUNKS = 64


class ChunkResult(NamedTuple):
    """The output of one chunk, in the data types of the result file."""

    arrays: dict[str, Array]  # by the name of their dataset; each begins [case, segment]
    crcs: dict[str, list[int]]  # the CRC-32 of each of an array's `extents`
    checksum: int


class Task(NamedTuple):
    """Everything that a local or remote worker needs for one chunk."""

    cases: tuple[Case, ...]
    tile: Tile
    kernel: Kernel
    storage: Storage
    engine: str  # the fingerprint of the code that made the task
    job: Job | None


MakeTask: TypeAlias = Callable[[int], Task]
Put: TypeAlias = Callable[[int, ChunkResult], None]
# Computes the chunks with the given indices, and passes each result to `Put` when it is ready.
Workers: TypeAlias = Callable[[Sequence[int], MakeTask, Put], None]


def chunk_budget(total_effort: float) -> float:
    """The size of a chunk, in defects."""
    return min(max(total_effort / _WANTED_CHUNKS, _SMALLEST_CHUNK), _LARGEST_CHUNK)


def task_for(study: Study, tile: Tile, jobs: Jobs | None = None) -> Task:
    """Without `jobs`, the worker prepares the kernels' input. That suits remote workers."""
    cases = tuple(replace(case, segments=case.segments[tile.segments]) for case in study.cases)
    job = jobs.job_for(tile) if jobs else None
    return Task(cases, tile, study.kernel, study.storage, jit.fingerprint(), job)


def compute(task: Task) -> ChunkResult:
    if task.engine != jit.fingerprint():
        raise RunError("a worker runs another version of simengine; install the same one on all")
    storage, replications = task.storage, task.tile.replications
    tally = simulate_cases(task.cases, replications, task.kernel, storage.dtype, task.job)
    return with_checksums(storage.arrays_of(tally), task.tile, task.cases[0].run.replications)


def extents(array: Array, has_all_replications: bool) -> Array:
    """An array with one row for each of its parts that is contiguous in the result file."""
    return array.reshape(len(array) * (1 if has_all_replications else array.shape[1]), -1)


def with_checksums(arrays: dict[str, Array], tile: Tile, replications: int) -> ChunkResult:
    """The checksum includes the tile and the engine, so a misplaced or outdated chunk fails it."""
    has_all = len(tile.replications) == replications
    crcs = {name: list(map(zlib.crc32, extents(each, has_all))) for name, each in arrays.items()}
    return ChunkResult(arrays, crcs, zlib.crc32(f"{jit.fingerprint()} {tile} {crcs}".encode()))
