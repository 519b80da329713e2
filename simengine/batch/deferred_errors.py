"""A file object that hides write errors and signals from HDF5.

HDF5 cannot recover from a failed write: it fails again at every close, and then crashes the
process. A full disk, Ctrl-C or SIGTERM is therefore recorded here and raised after HDF5 returns.
"""

import io
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class DeferringFile(io.RawIOBase):
    def __init__(self, file: io.FileIO, size: int) -> None:
        self._file, self._size, self._position = file, size, 0
        self._unwritten: list[tuple[int, bytes]] = []  # HDF5 may read these back
        self.failure: BaseException | None = None

    def check(self) -> None:
        """Raise the deferred error, if any. A long job calls this between its steps."""
        if self.failure:
            raise self.failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        self._file.seek(start)
        view[:] = self._file.read(len(view)).ljust(len(view), b"\0")
        for offset, data in self._unwritten:
            low, high = max(offset, start), min(offset + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        rest = view = memoryview(buffer).cast("B")
        with self._deferring():
            self._file.seek(self._position)
            while rest and not self.failure:
                rest = rest[self._file.write(rest) :]
        if rest:
            self._unwritten.append((self._position, bytes(view)))
        self._size = max(self._size, self._position + len(view))
        self._position += len(view)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        # After a failure the size may be too small, and truncating would delete finished counts.
        if not self.failure:
            with self._deferring():
                self._file.truncate(self._size)
        return self._size

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error.with_traceback(None)


@contextmanager
def deferring_errors(path: Path, as_new: bool = False) -> Iterator[DeferringFile]:
    """With `as_new` HDF5 sees an empty file, but bytes that it does not overwrite are kept."""
    path.touch()
    with io.FileIO(path, "r+") as file:
        target = DeferringFile(file, 0 if as_new else path.stat().st_size)
        with _signal_deferred(target, signal.SIGINT), _signal_deferred(target, signal.SIGTERM):
            yield target
        target.check()


@contextmanager
def _signal_deferred(target: DeferringFile, number: int) -> Iterator[None]:
    handler = signal.getsignal(number)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return

    def deferring_handler(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as stop:
            target.failure = stop.with_traceback(None)

    signal.signal(number, deferring_handler)
    try:
        yield
    finally:
        signal.signal(number, handler)
