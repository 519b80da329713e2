"""The folder beside an output in which its run is kept until it is whole."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import filelock

from simengine.errors import InputError

_NOT_RESULTS = (".toml", ".csv", ".xlsx", ".json", ".html")


@dataclass(frozen=True)
class Manifest:
    """What an unfinished run set out to do."""

    scenario: dict[str, Any]
    first_replication: int  # those before it come from the finished file that is being extended
    chunk_budget: float
    replaces_output: bool
    logged: int


class Workspace:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = Path(f"{output}.partial")
        self._manifest = self.folder / "manifest.json"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The lock ends with the process, however that ends."""
        if self.output.is_dir() or self.output.suffix.lower() in _NOT_RESULTS:
            raise InputError(f"results go in an HDF5 file; name it FILE.h5, not {self.output}")
        lock = filelock.FileLock(self.folder / "lock")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"another run is writing {self.output}; wait for it") from None
        except OSError as error:
            raise InputError(f"cannot write {self.output}: {error.strerror}") from None
        try:
            yield
        finally:
            if not self.unfinished:
                shutil.rmtree(self.folder, ignore_errors=True)
            lock.release()

    @property
    def unfinished(self) -> bool:
        return self._manifest.exists()

    def manifest(self) -> Manifest | None:
        """None where there is none, or it is damaged: then no piece can be trusted."""
        try:
            return Manifest(**json.loads(self._manifest.read_text("utf-8")))
        except (OSError, ValueError, TypeError):
            return None

    def begin(self, manifest: Manifest) -> None:
        self.clear()
        draft = self._manifest.with_suffix(".new")
        draft.write_text(json.dumps(asdict(manifest)), "utf-8")
        draft.replace(self._manifest)

    def publish(self, finished: Path, replaces_output: bool) -> None:
        if self.output.exists() and not replaces_output:
            raise InputError(
                f"{self.output} appeared during the run; move it away, then use --resume"
            )
        with finished.open("r+b") as file:
            os.fsync(file.fileno())
        finished.replace(self.output)
        self.clear()

    def clear(self) -> None:
        self._manifest.unlink(missing_ok=True)
        for path in self.folder.glob("*"):
            if path.name != "lock":
                path.unlink()
