"""Runs that were given no file name. Each has a temporary file, which is deleted with it."""

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from simengine.results.results import Results


class TemporaryResults(Results):
    """The run in a file at a `temporary_path`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, verify=False)
        weakref.finalize(self, shutil.rmtree, path.parent, ignore_errors=True)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # The file is deleted with this object, so a copy needs the file's contents.
        return _from_bytes, (self.path.read_bytes(),)


def temporary_path() -> Path:
    return Path(tempfile.mkdtemp(prefix="simengine-"), "results.h5")


def _from_bytes(contents: bytes) -> Results:
    path = temporary_path()
    path.write_bytes(contents)
    return TemporaryResults(path)
