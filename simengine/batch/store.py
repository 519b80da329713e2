"""A result file under construction, and the ledger that says which of its chunks are whole.

Counts go straight to their place in the file. The ledger has a fixed slot for each chunk, with
its checksum and its share of the totals. Nothing is trusted on resuming until it has been read
back and checked, so no write needs to be ordered or flushed.
"""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby

import numpy as np

from simengine.batch.chunks import Piece, checksum
from simengine.batch.deferred_errors import deferring_errors
from simengine.batch.workspace import Workspace, flush
from simengine.engine.inputs.records import Array
from simengine.engine.outputs.tally import total_shapes
from simengine.engine.tiles import Tile
from simengine.results import layout
from simengine.scenario.cases import Case, resolve
from simengine.scenario.scenario import Scenario

_HEADER = 8
_FLUSH_BYTES = 8e6  # the disk then works beside the kernels, rather than after them
_WRITTEN = 1 << 32  # set beside the checksum, so that an empty slot can never match


def ledger_bytes(cases: tuple[Case, ...], chunks: list[Tile]) -> int:
    return sum(_slot_bytes(cases, tile) for tile in chunks)


class Store:
    def __init__(
        self,
        space: Workspace,
        scenario: Scenario,
        form: layout.Form,
        kernel: str,
        chunks: list[Tile],
    ) -> None:
        cases = resolve(scenario)
        self.path, self._ledger = space.results, space.ledger
        self.chunks, self._cases, self.form = chunks, cases, form
        self._shape = (
            len(cases),
            len(cases[0].segments),
            scenario.run.replications,
            scenario.run.years,
        )
        sizes = [_slot_bytes(cases, tile) for tile in chunks]
        self._slots = np.cumsum([0, *sizes])
        self._writing, self._closed = threading.Lock(), False
        self._flusher, self._unflushed = ThreadPoolExecutor(1), 0
        self._flush: Future[None] | None = None
        # This rewrites all but the counts, which undoes damage and any half-finished last step.
        with deferring_errors(self.path, as_new=True) as target:
            self._offsets = layout.lay_out(target, scenario, kernel, self.form)
        self._ledger.touch()

    def put(self, index: int, piece: Piece) -> None:
        """Safe to call from any thread."""
        with self._writing:
            if self._closed:
                return
            with self.path.open("r+b") as file:
                for offset, run in self._runs(self.chunks[index], piece.counts):
                    file.seek(offset)
                    file.write(run.data)
            with self._ledger.open("r+b") as ledger:
                ledger.seek(self._slots[index])
                ledger.write((_WRITTEN | piece.checksum).to_bytes(_HEADER, "little"))
                ledger.writelines(totals.data for totals in piece.totals)
            self._unflushed += piece.counts.nbytes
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
        return [i for i in range(len(self.chunks)) if self._slots[i] >= end or not self._whole(i)]

    def _whole(self, index: int) -> bool:
        tile = self.chunks[index]
        header, totals = self._read_slot(index)
        if header < _WRITTEN:
            return False
        cases, _, _, years = self._shape
        shape = len(self.form.counts), cases, _length(tile.segments), len(tile.replications), years
        counts = np.zeros(shape, self.form.dtype)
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
        shapes = _total_shapes(self._cases, self.chunks[index])
        totals = [np.zeros(shape, np.int64) for shape in shapes]
        with self._ledger.open("rb") as ledger:
            ledger.seek(self._slots[index])
            header = int.from_bytes(ledger.read(_HEADER), "little")
            for total in totals:
                ledger.readinto(total.data)
        return header, totals

    def _runs(self, tile: Tile, counts: Array) -> Iterator[tuple[int, Array]]:
        """The stretches of `counts` that are contiguous in the file, each with its offset."""
        _, segments, replications, years = self._shape
        row_bytes = years * self.form.dtype.itemsize
        for name, by_case in zip(self.form.counts, counts, strict=True):
            for case, block in enumerate(by_case):
                runs = [block] if len(tile.replications) == replications else block
                for segment, run in enumerate(runs, tile.segments.start):
                    row = (case * segments + segment) * replications + tile.replications.start
                    yield self._offsets[name] + row * row_bytes, run


def _total_shapes(cases: tuple[Case, ...], tile: Tile) -> list[tuple[int, ...]]:
    types = len(cases[0].type_names)
    shapes = total_shapes(cases[0].run.years, types)[: 3 if types > 1 else 2]
    return [(len(cases), _length(tile.segments), *shape) for shape in shapes]


def _slot_bytes(cases: tuple[Case, ...], tile: Tile) -> int:
    return _HEADER + 8 * sum(map(math.prod, _total_shapes(cases, tile)))


def _length(part: slice) -> int:
    return part.stop - part.start
