"""Write files atomically, and never replace an existing file unless forced."""

import errno
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from simengine.errors import InputError, RunError

# The files that a command has read or written, each with its description for messages.
_in_use: ContextVar[dict[Path, str] | None] = ContextVar("in_use", default=None)
_watchers: ContextVar[tuple[Callable[[Path], None], ...]] = ContextVar("watchers", default=())
_BAD_NAME = ("EEXIST", "ENOENT", "ENOTDIR", "EISDIR", "ENAMETOOLONG", "ELOOP")


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """In this context, a file that was read or written cannot be replaced, even by force."""
    token = _in_use.set({})
    try:
        yield
    finally:
        _in_use.reset(token)


@contextmanager
def watching_inputs(watcher: Callable[[Path], None]) -> Iterator[None]:
    """In this context, `watcher` is given each user's file before it is read, and may refuse it."""
    token = _watchers.set((*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(token)


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with ~ expanded to the home folder, which not every shell does."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on a name like ~$a.xlsx)


def identity(path: str | os.PathLike[str]) -> tuple[object, ...]:
    """A key that is equal for all names of one file, including links and other letter cases."""
    real = Path(os.path.realpath(expanded(path)))
    with suppress(OSError):
        if (status := real.stat()).st_ino:  # some network drives have no inode numbers
            return status.st_dev, status.st_ino
    folder = identity(real.parent) if real.name else (os.path.normcase(real),)
    return *folder, os.path.normcase(real.name)


def as_input(path: str | os.PathLike[str]) -> Path:
    """Record that a user's file is being read, so that no output replaces it."""
    _record_use(path := expanded(path), "the input")
    for watcher in _watchers.get():
        watcher(path)
    return path


def require_unused(path: str | os.PathLike[str]) -> None:
    for other, role in (_in_use.get() or {}).items():
        if identity(path) == identity(other):
            raise InputError(f"writing {path} would replace {role}; choose another name")


def require_free(path: str | os.PathLike[str] | None, force: bool) -> None:
    """Check that an output can be written, so that a command fails before it does the work."""
    if path is None:
        return
    require_unused(path := expanded(path))
    try:
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or pipe, not a file"
            raise InputError(f"cannot write {path}: it is {kind}")
        if not force and os.path.lexists(path):
            raise _exists_error(path)
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    except OSError as error:
        raise write_error(path, error) from None


@contextmanager
def new_file(path: str | os.PathLike[str], force: bool = False) -> Iterator[BinaryIO]:
    """Open a temporary file, and rename it to `path` once it is complete."""
    require_free(path := expanded(path), force)
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _publish(temporary, path, force)
        _record_use(path, "another output")
    except FileExistsError:
        raise _exists_error(path) from None
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_error(target: object, error: OSError) -> InputError | RunError:
    """An `InputError` for an invalid file name, or a `RunError` for any other failure."""
    kind = InputError if errno.errorcode.get(error.errno or 0) in _BAD_NAME else RunError
    return kind(f"cannot write {target}: {cause_of(error)}")


def cause_of(error: OSError) -> str:
    cause = os.strerror(error.errno) if error.errno else str(error)
    is_locked = isinstance(error, PermissionError) and os.name == "nt"
    return f"{cause} (is it open in another program?)" if is_locked else cause


def _record_use(path: Path, role: str) -> None:
    if (in_use := _in_use.get()) is not None:
        in_use[path.absolute()] = role


def _exists_error(path: object) -> InputError:
    return InputError(f"{path} already exists; choose another name, or use `force=True`")


def _publish(temporary: Path, path: Path, force: bool) -> None:
    if not force:
        # Unlike a rename, a link fails if the name was taken meanwhile. Not every disk has links.
        with suppress(OSError):
            os.link(temporary, path)
            return
        if os.path.lexists(path):
            raise FileExistsError
    temporary.replace(path)
