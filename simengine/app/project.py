"""The project's folder: its uploaded files, and the choices that the screens remember."""

import itertools
import json
import os
import re
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simengine.errors import InputError
from simengine.tables.files import expanded, new_file, write_error

CHOICES = "app.json"
UPLOADS = "uploads"
SCRATCH = ".simengine"  # everything in it can be worked out again
ALTERNATIVES = "alternatives.toml"
MOST_UPLOAD_BYTES = 100_000_000
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)  # reserved by Windows


def inside(folder: Path, name: str | os.PathLike[str]) -> Path:
    """The path of a file of the project. A path or link that leads outside is refused."""
    path = folder / expanded(name)
    if not Path(os.path.realpath(path)).is_relative_to(folder):
        raise InputError(
            f"{name} is outside the project's folder, and the app uses only files inside it; "
            f"copy the file into {folder}"
        )
    return path


def numbered(name: str) -> Iterator[str]:
    """plan.csv, plan-2.csv, plan-3.csv and so on."""
    path = Path(name)
    yield name
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem}-{number}{path.suffix}").as_posix()


def store(folder: Path, name: str, content: bytes) -> str:
    """Save a file under a name that is free, or that already has the same content."""
    for each in numbered(name):
        if not os.path.lexists(path := inside(folder, each)):
            make_folder(path.parent)
            with new_file(path) as file:
                file.write(content)
            break
        if path.is_file() and path.read_bytes() == content:
            break
    return each


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(path, error) from None
    return path


class Project:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if (path := expanded(folder)).is_file():
            raise InputError(f"{folder} is a file; give the folder that holds it, {path.parent}")
        self.folder = make_folder(path).resolve()
        self.scratch = make_folder(inside(self.folder, SCRATCH))
        self._lock = threading.Lock()
        self.choices()  # a damaged file is reported now, and never replaced

    def choices(self) -> dict[str, Any]:
        path = inside(self.folder, CHOICES)
        try:
            found = json.loads(path.read_text("utf-8-sig"))
        except FileNotFoundError:
            return {}
        except (OSError, ValueError):
            found = None
        if not isinstance(found, dict):
            raise InputError(f"cannot read the app's choices in {path}; correct or rename the file")
        return found

    def update(self, changes: Mapping[str, Any]) -> None:
        """Save these choices. One that is None is removed."""
        with self._lock:
            merged = {**self.choices(), **changes}
            text = json.dumps({key: x for key, x in merged.items() if x is not None}, indent=2)
            with new_file(inside(self.folder, CHOICES), force=True) as file:
                file.write(f"{text}\n".encode())

    def scenarios(self) -> list[str]:
        names = (path.name for path in self.folder.glob("*.toml"))
        return sorted(name for name in names if name not in (ALTERNATIVES, "pyproject.toml"))

    def upload(self, name: str, content: bytes) -> str:
        return store(self.folder, upload_name(name), content)


def upload_name(name: str) -> str:
    """The place for an uploaded file, under a name that every system and shell accepts."""
    given = Path(re.split(r"[/\\]", name)[-1])
    if given.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(
            f"{given.name} is not a table that the app can read; save it as .xlsx or .csv"
        )
    stem = re.sub(r"[^\w\-() ]+", "_", given.stem).strip(" -")[:60] or "table"
    return f"{UPLOADS}/{'_' * bool(_DEVICES.fullmatch(stem))}{stem}{given.suffix.lower()}"
