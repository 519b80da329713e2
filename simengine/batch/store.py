"""An unfinished result file, and the ledger that records which of its chunks are complete.

Workers write their arrays directly into the file, all at the same time. The ledger has a fixed slot
for each chunk's checksum. If a chunk has only some of the replications, its slot also holds its
part of the totals. A resumed run reads back and checks every chunk, so writes do not need to be
ordered or flushed.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from io import BufferedRandom, BufferedReader
from itertools import groupby
from typing import Any

import numpy as np

from simengine.batch.chunks import ChunkResult, extents, with_checksums
from simengine.batch.deferred_errors import deferring_errors
from simengine.batch.study import Study
from simengine.batch.workspace import Workspace, flush
from simengine.engine.inputs.records import Array
from simengine.engine.tiles import Tile
from simengine.results import layout
from simengine.results.checksums import CombinedCrcs

_HEADER = 8
_FLUSH_BYTES = 8e6  # frequent flushes keep the disk busy during the run, rather than after it
_WRITTEN = 1 << 32  # set beside the checksum, so that an empty slot can never match


def slot_bytes(study: Study, tile: Tile) -> int:
    """The size of a chunk's slot in the ledger."""
    if len(tile.replications) == study.replications:
        return _HEADER
    return _HEADER + study.storage.part(tile.segments).file_bytes(0)


class Store:
    def __init__(self, workspace: Workspace, study: Study, chunks: list[Tile]) -> None:
        self.path, self._ledger = workspace.results, workspace.ledger
        self.study, self.chunks = study, chunks
        self._slots = np.cumsum([0, *(slot_bytes(study, tile) for tile in chunks)]).tolist()
        self._state, self._writers, self._closed = threading.Condition(), 0, False
        self._flusher, self._unflushed = ThreadPoolExecutor(1), 0
        self._flush: Future[None] | None = None
        # This rewrites all the metadata, which repairs damage and any incomplete last step.
        with deferring_errors(self.path, as_new=True) as target:
            self._spans = layout.create(
                target, study.settings, study.cases, study.kernel, study.storage, study.own_columns
            )
        self.crcs = CombinedCrcs({name: len(span) for name, span in self._spans.items()})
        self._segment_bytes = {name: len(x) // study.work.size for name, x in self._spans.items()}
        self._ledger.touch()

    def put(self, index: int, result: ChunkResult) -> None:
        """Store a chunk. Any number of threads may call this at once."""
        with self._state:
            if self._closed:
                return
            self._writers += 1
        try:
            header = np.array([_WRITTEN | result.checksum], "<i8")
            self._transfer(index, header, result.arrays, write=True)
            with self._state:
                self._record_crcs(index, result)
                self._unflushed += sum(array.nbytes for array in result.arrays.values())
                if self._unflushed > _FLUSH_BYTES and (self._flush is None or self._flush.done()):
                    self.check_flushed()
                    self._flush, self._unflushed = self._flusher.submit(flush, self.path), 0
        finally:
            with self._state:
                self._writers -= 1
                self._state.notify_all()

    def check_flushed(self) -> None:
        """Raise any error of the last flush, because the system reports it only once."""
        if self._flush:
            self._flush.result()

    def close(self) -> None:
        """Stop all writing. Threads outlive an interrupted run, and must not affect the next."""
        with self._state:
            self._closed = True
            self._state.wait_for(lambda: not self._writers)
        self._flusher.shutdown(wait=False)

    def missing(self) -> list[int]:
        """The chunks that are not yet written, or are damaged."""
        end = self._ledger.stat().st_size
        return [i for i in range(len(self.chunks)) if self._slots[i] >= end or not self._check(i)]

    def partial_totals(self) -> Iterator[tuple[slice, dict[str, Array]]]:
        """The totals that are in the ledger, summed for each group of segments."""
        partial = (i for i, tile in enumerate(self.chunks) if not self._is_whole(tile))
        for segments, group in groupby(partial, lambda i: self.chunks[i].segments):
            first, *others = group
            _, totals = self._read(first, "totals/")
            for index in others:
                for name, more in self._read(index, "totals/")[1].items():
                    totals[name] += more
            yield segments, totals

    def _is_whole(self, tile: Tile) -> bool:
        return len(tile.replications) == self.study.replications

    def _check(self, index: int) -> bool:
        header, arrays = self._read(index)
        result = with_checksums(arrays, self.chunks[index], self.study.replications)
        if is_intact := header == _WRITTEN | result.checksum:
            self._record_crcs(index, result)
        return is_intact

    def _read(self, index: int, prefix: str = "") -> tuple[int, dict[str, Array]]:
        """Read back a chunk's header, and the arrays whose names begin with `prefix`."""
        tile = self.chunks[index]
        datasets = self.study.storage.part(tile.segments).datasets(len(tile.replications))
        arrays = {
            name: np.zeros(tuple(axes.values()), dtype)
            for name, (dtype, axes) in datasets.items()
            if name.startswith(prefix)
        }
        header = np.zeros(1, "<i8")
        self._transfer(index, header, arrays, write=False)
        return header.item(), arrays

    def _transfer(self, index: int, header: Array, arrays: dict[str, Array], write: bool) -> None:
        """Write a chunk to its places in the two files, or read it from them."""
        starts, is_whole = self._starts(index), self._is_whole(self.chunks[index])
        mode = "r+b" if write else "rb"
        method: Any = BufferedRandom.write if write else BufferedReader.readinto
        with self._ledger.open(mode) as ledger, self.path.open(mode) as results:
            ledger.seek(self._slots[index])
            method(ledger, header.data)
            for name, array in arrays.items():
                if name not in starts:
                    method(ledger, array.data)
                    continue
                for start, data in zip(starts[name], extents(array, is_whole), strict=True):
                    results.seek(self._spans[name].start + start)
                    method(results, data.data)

    def _starts(self, index: int) -> dict[str, list[int]]:
        """Where each of a chunk's `extents` begins in its dataset.

        Totals that are kept in the ledger are left out.
        """
        tile, storage, total = self.chunks[index], self.study.storage, self.study.replications
        is_whole = self._is_whole(tile)
        segments = range(storage.segments)[tile.segments][: 1 if is_whole else None]
        rows = [case * storage.segments + at for case in range(storage.cases) for at in segments]
        return {
            name: [row * size + size // total * tile.replications.start for row in rows]
            for name, size in self._segment_bytes.items()
            if is_whole or name.startswith("counts/")
        }

    def _record_crcs(self, index: int, result: ChunkResult) -> None:
        for name, starts in self._starts(index).items():
            length = result.arrays[name].nbytes // len(starts)
            self.crcs.add(name, starts, length, result.crcs[name])
