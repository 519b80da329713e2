"""The folder FILE.h5.partial, which holds an unfinished run and is locked to one writer."""

import json
import os
import socket
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from simengine.errors import InputError, warn
from simengine.tables.files import require_unused, write_error

_NOT_RESULTS = (".toml", ".csv", ".xlsx", ".json", ".html")
_LOCK = "lock"
# filelock.Timeout is an OSError. Older versions raise NotImplementedError without flock.
_LOCK_ERRORS = (OSError, NotImplementedError)


@dataclass(frozen=True)
class Manifest:
    """The settings of an unfinished run."""

    scenario: dict[str, Any]
    first_replication: int  # earlier replications are copied from the file that is extended
    chunk_budget: float
    replaces_output: bool
    logged: int

    @property
    def replications(self) -> int:
        return self.scenario["run"]["replications"]


class Workspace:
    def __init__(self, output: Path) -> None:
        if (output.exists() and not output.is_file()) or output.suffix.lower() in _NOT_RESULTS:
            raise InputError(f"results are stored in an HDF5 file; name it FILE.h5, not {output}")
        require_unused(output)
        # A symbolic link and its target must share one lock.
        self.output = Path(os.path.realpath(output)) if output.is_symlink() else output
        self.folder = Path(f"{self.output}.partial")
        self.results, self.ledger = self.folder / "results", self.folder / "ledger"
        self._manifest, self._draft = self.folder / "manifest.json", self.folder / "manifest.new"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Create and lock the folder. On exit, remove it unless the run is unfinished."""
        made = [parent for parent in self.folder.parents if not parent.exists()]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            release = _lock(self.folder, self.output)
        except FileExistsError as error:
            raise InputError(f"cannot write {self.output}: {error.filename} is a file") from None
        except OSError as error:
            raise write_error(self.output, error) from None
        try:
            yield
        finally:
            if not self.unfinished:
                # Delete only the run's own files, because the user may keep others here.
                with suppress(OSError):
                    self.clear()
                    (self.folder / _LOCK).unlink()
            release()
            with suppress(OSError):
                for folder in self.folder, *made:
                    folder.rmdir()

    @property
    def unfinished(self) -> bool:
        return self._manifest.exists()

    def manifest(self) -> Manifest | None:
        """The stored manifest, or None if it is missing or damaged."""
        if not self.unfinished:
            return None
        with suppress(ValueError, TypeError, KeyError):
            stored = json.loads(self._manifest.read_text("utf-8"))
            if stored["checksum"] == zlib.crc32(json.dumps(stored["run"]).encode()):
                return Manifest(**stored["run"])
        warn(f"{self._manifest} is damaged, so the unfinished work is done again")
        return None

    def begin(self, manifest: Manifest) -> None:
        run = json.dumps(vars(manifest)).encode()
        self._draft.write_bytes(b'{"checksum": %d, "run": %s}' % (zlib.crc32(run), run))
        _replace(self._draft, self._manifest)

    def publish(self, replaces_output: bool) -> None:
        """Give the complete result file its final name."""
        if self.output.exists() and not replaces_output:
            raise InputError(
                f"{self.output} appeared during the run; move it away, then use `resume=True`"
            )
        _replace(self.results, self.output)
        self.clear()

    def clear(self) -> None:
        for path in self._manifest, self._draft, self.results, self.ledger:
            path.unlink(missing_ok=True)


def flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _replace(source: Path, target: Path) -> None:
    """Flush before renaming, so that a power failure leaves the old or the new file complete."""
    flush(source)
    source.replace(target)


def _lock(folder: Path, output: Path) -> Callable[[], None]:
    """Lock `output` until the returned function is called or the process ends."""
    lock = filelock.FileLock(folder / _LOCK)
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
