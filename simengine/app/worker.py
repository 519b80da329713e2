"""The process that does the app's work, one task at a time.

It sends (kind, value) pairs to the server: any number of "progress", "recall" and "keep", and then
one of "panel", "file" or "error".
"""

import gc
import logging
import os
import pickle
import signal
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from simengine.app.cache import Kept, Stamps, key_of, stamps_of
from simengine.app.project import SCRATCH, inside
from simengine.batch.progress import reporting_to
from simengine.errors import InputError, InputWarning, RunError, collecting_warnings, warn
from simengine.tables.files import as_input, watching_inputs
from simengine.units.frames import Units

T = TypeVar("T")
_PROGRESS_SECONDS = 0.1


class _Server:
    """The worker's end of the pipe. Progress may come from any thread."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._lock = pipe, threading.Lock()
        self._last = "", 0.0

    def send(self, kind: str, value: Any) -> None:
        with self._lock:
            self._pipe.send((kind, value))

    def receive(self) -> Any:
        return self._pipe.recv()

    def progress(self, label: str, done: int = 0, total: int | None = None) -> None:
        if label != self._last[0] or time.monotonic() > self._last[1] + _PROGRESS_SECONDS:
            self._last = label, time.monotonic()
            self.send("progress", {"label": label, "done": done, "total": total})


_server: _Server


class _Notices(logging.Handler):
    """The library logs slow steps that have no progress bar, such as compiling."""

    def emit(self, record: logging.LogRecord) -> None:
        _server.progress(record.getMessage())


def work(pipe: Connection, folder: Path, temporary: str, units: Any) -> None:
    global _server
    _server = _Server(pipe)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server stops its workers
    os.chdir(folder)  # so that messages and commands name files as the user knows them
    tempfile.tempdir = temporary
    gc.set_threshold(200_000)
    warnings.simplefilter("ignore", InputWarning)  # they are collected, and shown on the page
    logging.getLogger("simengine").setLevel(logging.INFO)
    logging.getLogger("simengine").addHandler(_Notices())
    from simengine.app import screens  # noqa: F401 (slow, so it is done before the first task)

    with Units(units), reporting_to(_server.progress), suppress(EOFError, ConnectionError):
        while True:
            _server.send(*_outcome(*_server.receive()))


def _outcome(task: str, arguments: dict[str, Any], file: str | None) -> tuple[str, Any]:
    from simengine.app import screens
    from simengine.app.panel import in_screen_words

    try:
        with _noting_inputs() as stamps, collecting_warnings() as raised:
            panel = screens.run(task, arguments)
            if file is not None:
                _server.progress(f"Writing {file}")
                return "file", panel.written(file)
            return "panel", (stamps, panel.shown(raised), panel.choices)
    except (InputError, RunError) as error:
        return "error", in_screen_words(str(error))
    except MemoryError:
        return "error", "The computer is out of memory. Close other programs, and try again."
    except Exception as error:
        traceback.print_exc()
        return "error", f"An unexpected error occurred: {error!r}. The terminal has the details."


@contextmanager
def _noting_inputs() -> Iterator[Stamps]:
    """Refuse to read outside the project, and stamp each file just before it is read."""
    folder, stamps = Path.cwd().resolve(), Stamps()

    def note(path: Path) -> None:
        name = os.path.relpath(os.path.realpath(inside(folder, path)), folder)
        if not name.startswith(SCRATCH + os.sep) and name not in stamps:
            stamps.update(stamps_of(folder, [name]))

    with watching_inputs(note):
        yield stamps


def remembered(compute: Callable[[], T], *identity: Any) -> T:
    """The result of an expensive call, which any worker may have made already.

    `identity` must determine the result, given the files that the call reads.
    """
    _server.send("recall", key := key_of(*identity))
    if kept := _server.receive():
        for name in kept.stamps:
            as_input(name)
        for message in kept.warnings:
            warn(message)
        return pickle.loads(kept.pickled)
    with _noting_inputs() as stamps, collecting_warnings() as raised:
        result = compute()
    _server.send("keep", (key, Kept(stamps, raised, pickle.dumps(result))))
    return result
