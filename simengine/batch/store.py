"""A result file under construction, and the ledger that says which of its chunks are whole.

Counts go straight to their place in the file. The ledger has a fixed slot for each chunk, with
its checksum and its share of the totals. Nothing is trusted on resuming until it has been read
back and checked, so no write needs to be ordered or flushed.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from simengine.batch.chunks import Piece, checksum
from simengine.engine.records import Array
from simengine.engine.tiles import Tile
from simengine.results import layout
from simengine.scenario.cases import resolve
from simengine.scenario.scenario import Scenario

_HEADER = 8
_WRITTEN = 1 << 32  # set beside the checksum, so that an empty slot can never match


class Store:
    def __init__(self, folder: Path, scenario: Scenario, kernel: str, chunks: list[Tile]) -> None:
        cases = resolve(scenario)
        self.path, self._ledger = folder / "results", folder / "ledger"
        self.chunks = chunks
        self.dtype = layout.count_dtype(cases)
        self._shape = (
            len(cases),
            len(cases[0].segments),
            scenario.run.replications,
            scenario.run.years,
        )
        sizes = [_HEADER + 8 * sum(map(math.prod, self._total_shapes(tile))) for tile in chunks]
        self._slots = np.cumsum([0, *sizes])
        if self.path.exists():
            self._restore(scenario, kernel)
        else:
            self._offsets = layout.lay_out(self.path, scenario, kernel)
        self._ledger.touch()

    def put(self, index: int, piece: Piece) -> None:
        """Safe to call from many threads at once, as chunks do not overlap."""
        with self.path.open("r+b") as file:
            for offset, run in self._runs(self.chunks[index], piece.counts):
                file.seek(offset)
                file.write(run.data)
        with self._ledger.open("r+b") as ledger:
            ledger.seek(self._slots[index])
            ledger.write((_WRITTEN | piece.checksum).to_bytes(_HEADER, "little"))
            ledger.write(piece.by_month.data)
            ledger.write(piece.by_size.data)

    def is_whole(self, index: int) -> bool:
        tile = self.chunks[index]
        header, *totals = self._read_slot(index)
        if header < _WRITTEN:
            return False
        cases, _, _, years = self._shape
        shape = len(layout.COUNTS), cases, _length(tile.segments), len(tile.replications), years
        counts = np.zeros(shape, self.dtype)
        with self.path.open("rb") as file:
            for offset, run in self._runs(tile, counts):
                file.seek(offset)
                file.readinto(run.data)
        return header == _WRITTEN | checksum(tile, [counts, *totals])

    def add_totals(self, file: h5py.File) -> None:
        """Add every chunk's totals to the file's, one group of segments at a time."""
        pending: list[Array] = []
        for index, tile in enumerate(self.chunks):
            totals = self._read_slot(index)[1:]
            pending = (
                [a + b for a, b in zip(pending, totals, strict=True)] if pending else [*totals]
            )
            if tile.replications.stop == self._shape[2]:
                for k, name in enumerate(layout.MONTHLY):
                    file[f"totals/{name}_by_month"][:, tile.segments] += pending[0][:, :, k]
                file["totals/detected_by_size"][:, tile.segments] += pending[1]
                pending = []

    def _total_shapes(self, tile: Tile) -> list[tuple[int, ...]]:
        grid, years = (self._shape[0], _length(tile.segments)), self._shape[3]
        return [(*grid, len(layout.MONTHLY), years, 12), (*grid, years, layout.SIZE_CLASSES)]

    def _read_slot(self, index: int) -> tuple[int, Array, Array]:
        by_month, by_size = (np.zeros(s, np.int64) for s in self._total_shapes(self.chunks[index]))
        with self._ledger.open("rb") as ledger:
            ledger.seek(self._slots[index])
            header = int.from_bytes(ledger.read(_HEADER), "little")
            ledger.readinto(by_month.data)
            ledger.readinto(by_size.data)
        return header, by_month, by_size

    def _runs(self, tile: Tile, counts: Array) -> Iterator[tuple[int, Array]]:
        """The stretches of `counts` that are contiguous in the file, each with its offset."""
        _, segments, replications, years = self._shape
        row_bytes = years * self.dtype.itemsize
        for name, by_case in zip(layout.COUNTS, counts, strict=True):
            for case, block in enumerate(by_case):
                runs = [block] if len(tile.replications) == replications else block
                for segment, run in enumerate(runs, tile.segments.start):
                    row = (case * segments + segment) * replications + tile.replications.start
                    yield self._offsets[name] + row * row_bytes, run

    def _restore(self, scenario: Scenario, kernel: str) -> None:
        """Rewrite all but the counts, which undoes damage and any half-finished last step."""
        blank = self.path.with_name("blank")
        self._offsets = layout.lay_out(blank, scenario, kernel)
        size, length = blank.stat().st_size, math.prod(self._shape) * self.dtype.itemsize
        starts = sorted(self._offsets.values())
        gaps = zip([0, *(start + length for start in starts)], [*starts, size], strict=True)
        os.truncate(self.path, size)
        with blank.open("rb") as source, self.path.open("r+b") as target:
            for start, stop in gaps:
                source.seek(start)
                target.seek(start)
                target.write(source.read(stop - start))
        blank.unlink()


def _length(part: slice) -> int:
    return part.stop - part.start
