"""Keep finished work until a file that it read is changed."""

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import simengine
from simengine.app.project import SCRATCH, inside, make_folder
from simengine.errors import InputError, RunError
from simengine.tables.files import new_file

_MOST_PANELS = 60
_MOST_RESULT_BYTES = 500_000_000

Stamps = dict[str, list[int] | None]  # each file's size and time of change


def stamps_of(folder: Path, names: Iterable[str]) -> Stamps:
    def stamp(name: str) -> list[int] | None:
        try:
            status = inside(folder, name).stat()
        except (OSError, InputError):
            return None
        return [status.st_size, status.st_mtime_ns]

    return {name: stamp(name) for name in names}


def key_of(*parts: Any) -> str:
    text = json.dumps([_installed(), *parts], sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=12).hexdigest()


@cache
def _installed() -> int:
    """This changes with any upgrade, so that an earlier version's figures are never shown."""
    return max(path.stat().st_mtime_ns for path in Path(simengine.__file__).parent.rglob("*.py"))


class Kept(NamedTuple):
    """A pickled result, with the files that it read and the warnings that it gave."""

    stamps: Stamps
    warnings: list[str]
    pickled: bytes


class Cache:
    """What the screens show is kept as JSON in the project, and so survives a restart.

    Result objects stay in memory, because a pickle from a shared folder could run any code.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._results: OrderedDict[str, Kept] = OrderedDict()
        self._lock = threading.Lock()

    def _is_current(self, stamps: Stamps) -> bool:
        return stamps_of(self._folder, stamps) == stamps

    def _path(self, key: str) -> Path:
        return inside(self._folder, f"{SCRATCH}/panels/{key}.json")

    def panel(self, key: str) -> Any:
        with suppress(OSError, ValueError, TypeError):
            stamps, shown = json.loads(self._path(key).read_bytes())
            return shown if self._is_current(stamps) else None
        return None

    def keep_panel(self, key: str, stamps: Stamps, shown: Any) -> None:
        with self._lock, suppress(OSError, InputError, RunError):  # the answer is still shown
            folder = make_folder(self._path(key).parent)
            with new_file(self._path(key), force=True) as file:
                file.write(json.dumps([stamps, shown]).encode())
            oldest_first = sorted(folder.glob("*.json"), key=lambda path: path.lstat().st_mtime)
            for path in oldest_first[:-_MOST_PANELS]:
                path.unlink()

    def result(self, key: str) -> Kept | None:
        with self._lock:
            if (kept := self._results.get(key)) is None or not self._is_current(kept.stamps):
                return None
            self._results.move_to_end(key)
            return kept

    def keep_result(self, key: str, kept: Kept) -> None:
        with self._lock:
            self._results[key] = kept
            while sum(len(each.pickled) for each in self._results.values()) > _MOST_RESULT_BYTES:
                self._results.popitem(last=False)
