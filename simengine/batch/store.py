"""An unfinished result file, and the ledger that records which of its chunks are complete.

Counts are written directly to their place in the file. The ledger has a fixed slot for each chunk,
with its checksum and its part of the totals. A resumed run reads back and checks every chunk, so
writes do not need to be ordered or flushed.
"""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby

import numpy as np

from simengine.batch.chunks import ChunkResult, checksum
from simengine.batch.deferred_errors import deferring_errors
from simengine.batch.study import Study
from simengine.batch.workspace import Workspace, flush
from simengine.engine.inputs.records import Array
from simengine.engine.outputs.tally import total_shapes
from simengine.engine.tiles import Tile
from simengine.results import layout

_HEADER = 8
_FLUSH_BYTES = 8e6  # the disk then works beside the kernels, rather than after them
_WRITTEN = 1 << 32  # set beside the checksum, so that an empty slot can never match


def ledger_bytes(study: Study, chunks: list[Tile]) -> int:
    return sum(_slot_bytes(study.storage, tile) for tile in chunks)


class Store:
    def __init__(self, workspace: Workspace, study: Study, chunks: list[Tile]) -> None:
        self.path, self._ledger = workspace.results, workspace.ledger
        self.study, self.chunks, self._storage = study, chunks, study.storage
        self._slots = np.cumsum([0, *(_slot_bytes(study.storage, tile) for tile in chunks)])
        self._writing, self._closed = threading.Lock(), False
        self._flusher, self._unflushed = ThreadPoolExecutor(1), 0
        self._flush: Future[None] | None = None
        # This rewrites all but the counts, which undoes damage and any half-finished last step.
        with deferring_errors(self.path, as_new=True) as target:
            self._offsets = layout.create(
                target, study.scenario, study.cases, study.kernel, study.storage
            )
        self._ledger.touch()

    def put(self, index: int, result: ChunkResult) -> None:
        """Safe to call from any thread."""
        with self._writing:
            if self._closed:
                return
            with self.path.open("r+b") as file:
                for offset, run in self._runs(self.chunks[index], result.counts):
                    file.seek(offset)
                    file.write(run.data)
            with self._ledger.open("r+b") as ledger:
                ledger.seek(self._slots[index])
                ledger.write((_WRITTEN | result.checksum).to_bytes(_HEADER, "little"))
                ledger.writelines(totals.data for totals in result.totals)
            self._unflushed += result.counts.nbytes
            if self._unflushed > _FLUSH_BYTES and (self._flush is None or self._flush.done()):
                self.check_flushed()
                self._flush, self._unflushed = self._flusher.submit(flush, self.path), 0

    def check_flushed(self) -> None:
        """Raise what the disk said to the last flush, since it will not say it again."""
        if self._flush:
            self._flush.result()

    def close(self) -> None:
        """Threads outlive an interrupted run, and must not write into the one that follows."""
        with self._writing:
            self._closed = True
        self._flusher.shutdown(wait=False)

    def missing(self) -> list[int]:
        """The chunks that are not yet written, or are damaged."""
        end = self._ledger.stat().st_size
        return [
            i for i in range(len(self.chunks)) if self._slots[i] >= end or not self._is_intact(i)
        ]

    def _is_intact(self, index: int) -> bool:
        tile = self.chunks[index]
        header, totals = self._read_slot(index)
        if header < _WRITTEN:
            return False
        cases, years = self._storage.cases, self._storage.years
        shape = cases, _length(tile.segments), len(tile.replications), years
        counts = np.zeros((len(self._storage.counts), *shape), self._storage.dtype)
        with self.path.open("rb") as file:
            for offset, run in self._runs(tile, counts):
                file.seek(offset)
                file.readinto(run.data)
        return header == _WRITTEN | checksum(tile, [counts, *totals])

    def totals(self) -> Iterator[tuple[slice, list[Array]]]:
        """Each group of segments, with its totals over all its chunks."""
        for segments, group in groupby(range(len(self.chunks)), lambda i: self.chunks[i].segments):
            _, totals = self._read_slot(next(group))
            for _, others in map(self._read_slot, group):
                for total, more in zip(totals, others, strict=True):
                    total += more
            yield segments, totals

    def _read_slot(self, index: int) -> tuple[int, list[Array]]:
        shapes = _total_shapes(self._storage, self.chunks[index])
        totals = [np.zeros(shape, np.int64) for shape in shapes]
        with self._ledger.open("rb") as ledger:
            ledger.seek(self._slots[index])
            header = int.from_bytes(ledger.read(_HEADER), "little")
            for total in totals:
                ledger.readinto(total.data)
        return header, totals

    def _runs(self, tile: Tile, counts: Array) -> Iterator[tuple[int, Array]]:
        """The stretches of `counts` that are contiguous in the file, each with its offset."""
        segments, replications = self._storage.segments, self.study.replications
        row_bytes = self._storage.years * self._storage.dtype.itemsize
        for name, by_case in zip(self._storage.counts, counts, strict=True):
            for case, block in enumerate(by_case):
                runs = [block] if len(tile.replications) == replications else block
                for segment, run in enumerate(runs, tile.segments.start):
                    row = (case * segments + segment) * replications + tile.replications.start
                    yield self._offsets[name] + row * row_bytes, run


def _total_shapes(storage: layout.Storage, tile: Tile) -> list[tuple[int, ...]]:
    shapes = total_shapes(storage.years, storage.types)[: 3 if storage.types > 1 else 2]
    return [(storage.cases, _length(tile.segments), *shape) for shape in shapes]


def _slot_bytes(storage: layout.Storage, tile: Tile) -> int:
    return _HEADER + 8 * sum(map(math.prod, _total_shapes(storage, tile)))


def _length(part: slice) -> int:
    return part.stop - part.start
