"""Open a result file for reading, even if it is open elsewhere or its disk has no locks."""

import io
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

# HDF5 keeps text in "global heaps". A heap and each entry in it have a header of this size.
_HEAP, _HEADER = b"GCOL\x01\0\0\0", 16


@contextmanager
def reading(path: Path, is_trusted: bool = True) -> Iterator[h5py.File]:
    """An unchecked file is read through Python, which is slower but detects damaged heaps."""
    with ExitStack() as stack:
        file = None
        if is_trusted:
            # HDF5 refuses a file that this process already has open with other settings. Reading
            # through a Python file object avoids that check, and takes no lock.
            with suppress(OSError):
                file = h5py.File(path, "r", locking=False)
        if file is None:
            file = h5py.File(stack.enter_context(_HeapCheckingFile(path)), "r")
        yield stack.enter_context(file)


class _HeapCheckingFile(io.FileIO):
    """HDF5 has no checksum for a heap, and loops forever if an entry has zero length."""

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if view[: len(_HEAP)] == _HEAP:
            self._check_heap(start, start + int.from_bytes(view[8:_HEADER], "little"))
        return count

    def _check_heap(self, start: int, end: int) -> None:
        at = start + _HEADER
        while at + _HEADER <= end:
            self.seek(at)
            number, size = struct.unpack("<H6xQ", self.read(_HEADER).ljust(_HEADER, b"\0"))
            # Entry 0 is the free space. The others are padded to eight bytes.
            at += (step := _HEADER + size + -size % 8 if number else size)
            if not step or at > end:
                raise OSError("its text cannot be read")
