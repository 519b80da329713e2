"""Wrap standard output and standard error so that every failed write is detected.

Unbuffered Python silently drops the rest of a partial write. Buffered, it may fail only at exit.
"""

import codecs
import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from simengine.present.encoding import in_ascii
from simengine.tables.files import write_error

_RETRY_SECONDS = 0.01
_BROKEN_PIPE = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)
_IN_ASCII = "simengine.in_ascii"


def _replace(error: Any) -> tuple[str, int]:
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(_IN_ASCII, _replace)


class _Stream(io.RawIOBase):
    """A stream that writes all of its data, or records the error in `failure`."""

    def __init__(self, target: Any, is_stdout: bool) -> None:
        self._is_stdout = is_stdout
        self._target = target  # None where the command was started with it closed
        self.failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._target is not None and self._target.isatty()

    def fileno(self) -> int:
        return super().fileno() if self._target is None else self._target.fileno()

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                if self._target is None:
                    raise OSError(errno.EBADF, "closed")
                if (count := self._target.write(rest)) is None:  # a full, non-blocking pipe
                    time.sleep(_RETRY_SECONDS)
                rest = rest[count or 0 :]
        except OSError as error:
            self.failure = error
            if self._is_stdout:
                if error.errno in _BROKEN_PIPE:
                    sys.exit(1)
                raise write_error("standard output", error) from None
        return len(data)


def _checked(text: Any, is_stdout: bool) -> tuple[Any, _Stream]:
    stream = _Stream(None, is_stdout)
    if hasattr(text, "buffer"):
        text.flush()
        stream = _Stream(getattr(text.buffer, "raw", text.buffer), is_stdout)
    elif text is not None:  # a notebook's stream takes only text, and cannot fill up
        return text, stream
    encoding = getattr(text, "encoding", "utf-8")
    return io.TextIOWrapper(stream, encoding, _IN_ASCII, write_through=True), stream


@contextmanager
def checked_streams() -> Iterator[None]:
    """A failed write to stdout stops the command. One to stderr only makes its exit code 1."""
    out, answer = _checked(sys.stdout, is_stdout=True)
    err, remarks = _checked(sys.stderr, is_stdout=False)
    has_stderr = sys.stderr is not None
    with redirect_stdout(out), redirect_stderr(err):
        try:
            yield
        except SystemExit as stop:
            if not stop.code and (answer.failure or (remarks.failure and has_stderr)):
                sys.exit(1)
            raise
