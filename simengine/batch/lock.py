"""Allow only one writer in a folder, even on file systems without locks."""

import os
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import filelock

from simengine.errors import InputError

LOCK = "lock"
# filelock.Timeout is an OSError. Older versions raise NotImplementedError without flock.
_LOCK_ERRORS = (OSError, NotImplementedError)


def acquire(folder: Path, output: Path) -> Callable[[], None]:
    """Lock `output` until the returned function is called or the process ends."""
    lock = filelock.FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except _LOCK_ERRORS:
        # filelock may raise the same error for a held lock and for a file system without locks.
        if _supports_locks(folder):
            raise InputError(f"another run is writing {output}; wait for it") from None
        return _write_marker(folder / "writer", output)
    return lock.release


def _supports_locks(folder: Path) -> bool:
    trial = folder / f"{uuid.uuid4().hex}.lock"
    try:
        with filelock.FileLock(trial).acquire(blocking=False):
            return True
    except _LOCK_ERRORS:
        return False
    finally:
        with suppress(OSError):
            trial.unlink()


def _write_marker(path: Path, output: Path) -> Callable[[], None]:
    """Create a file that names the writer. Unlike a lock, it remains if the writer is killed."""
    with suppress(FileNotFoundError):
        process, _, host = path.read_text("utf-8", "replace").partition(" ")
        if host == socket.gethostname() and _has_ended(process):
            path.unlink()
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        raise InputError(
            f"another run is writing {output}; wait for it, or if it has ended, delete {path}"
        ) from None
    try:
        with file:
            file.write(f"{os.getpid()} {socket.gethostname()}")
    except OSError:
        path.unlink()
        raise
    return lambda: path.unlink(missing_ok=True)


def _has_ended(process: str) -> bool:
    if os.name == "posix":  # on Windows, signal 0 is Ctrl-C
        try:
            os.kill(int(process), 0)
        except (OSError, ValueError) as error:
            return isinstance(error, ProcessLookupError)
    return False
