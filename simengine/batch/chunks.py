"""The units of parallel work. They depend on the study alone, never on the workers."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from simengine.engine import jit
from simengine.engine.driver import simulate_cases
from simengine.engine.inputs.records import Array
from simengine.engine.routing import Kernel
from simengine.engine.tiles import Tile
from simengine.errors import RunError
from simengine.results.layout import Form
from simengine.scenario.cases import Case

# Work is counted in defects. Chunks are large enough to hide their overhead, and small enough
# to keep every core busy and to answer Ctrl-C.
_SMALLEST, _LARGEST = 1e6, 8e6
_WANTED = 32


class Piece(NamedTuple):
    """What a chunk yields, in the types that the file holds."""

    counts: Array  # [count, case, segment, replication, year]
    totals: tuple[Array, ...]  # a tally's, each beginning [case, segment]
    checksum: int


class Task(NamedTuple):
    """All that a worker needs for one chunk, wherever it runs."""

    cases: tuple[Case, ...]
    tile: Tile
    kernel: Kernel
    form: Form
    engine: str


Describe: TypeAlias = Callable[[int], Task]
Put: TypeAlias = Callable[[int, Piece], None]
# Computes the chunks with these numbers, and hands each piece over as soon as it is done.
Workers: TypeAlias = Callable[[Sequence[int], Describe, Put], None]


def chunk_budget(total_effort: float) -> float:
    return min(max(total_effort / _WANTED, _SMALLEST), _LARGEST)


def task_for(cases: tuple[Case, ...], tile: Tile, kernel: Kernel, form: Form) -> Task:
    part = tuple(replace(case, segments=case.segments[tile.segments]) for case in cases)
    return Task(cases=part, tile=tile, kernel=kernel, form=form, engine=jit.fingerprint())


def compute(task: Task) -> Piece:
    if task.engine != jit.fingerprint():
        raise RunError("a worker runs another version of simengine; install the same on all")
    form = task.form
    tally = simulate_cases(task.cases, task.tile.replications, task.kernel, form.dtype)
    counts = np.moveaxis(tally.counts, 2, 0)[: len(form.counts)]
    totals = (tally.by_month, tally.by_size, tally.by_type)[: 3 if form.types else 2]
    return Piece(counts, totals, checksum(task.tile, [counts, *totals]))


def compute_numbered(index: int, task: Task) -> tuple[int, Piece]:
    return index, compute(task)


def checksum(tile: Tile, arrays: Iterable[Array]) -> int:
    """Ties the bytes to their place and their engine, so that no damaged or stray piece passes."""
    value = zlib.crc32(f"{jit.fingerprint()} {tile}".encode())
    for array in arrays:
        value = zlib.crc32(array.data, value)
    return value
