"""Compile kernels, and cache them where that is safe and possible."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite.binding import get_host_cpu_name
from numba.extending import register_jitable

from simengine.engine import compiler
from simengine.rules import limits
from simengine.scenario import calendar
from simengine.scenario.sections import models

Function = TypeVar("Function", bound=Callable[..., Any])

# The modules outside this package whose values kernels take in as constants.
_COMPILED_IN = (calendar, limits, models)

_LONGEST_PATH = 259 if os.name == "nt" else 1023
# The most that Numba adds to a cache folder: a subfolder, a file's name and a temporary suffix.
_ADDED_BY_NUMBA = 115

# No fastmath: every CPU must round alike. NumPy's error model keeps division free of branches.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


def helper(function: Function) -> Function:
    """Let compiled code call a function, which itself stays plain Python."""
    return register_jitable(**_OPTIONS, **compiler.HELPER)(function)


def loop(function: Function) -> Function:
    """A helper that allocates nothing, and so needs no atomic reference counting.

    It may return an array only to another `loop`: a `helper` would release it once too often.
    """
    return register_jitable(**_OPTIONS, **compiler.LOOP)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, keeping the machine code between runs."""
    # Numba reads this setting as it makes a cache; it is restored for other libraries.
    settings: Any = numba.config
    folder, previous = _cache_folder(), settings.CACHE_DIR
    settings.CACHE_DIR = str(folder)
    try:
        compiled: Any = numba.njit(**_OPTIONS, **compiler.KERNEL, nogil=True, cache=bool(folder))(
            function
        )
    except RuntimeError:  # the folder has just become unwritable
        compiled = numba.njit(**_OPTIONS, nogil=True)(function)
    finally:
        settings.CACHE_DIR = previous
    with suppress(AttributeError):  # a Numba that keeps its cache elsewhere keeps its own behaviour
        compiled._cache = _KernelCache(compiled._cache)
    return cast(Function, compiled)


class _KernelCache:
    """Numba's cache, except that any error in it only causes a recompilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            if found := self._load(*arguments):
                return found
        except Exception:
            # Saving reads the index first, so a damaged one would never be replaced.
            self._forget()
        logging.getLogger(__name__).info(
            "Compiling the simulator for this CPU. This takes 10 to 30 s, and happens only once."
        )
        return None

    def _load(self, *arguments: Any) -> Any:
        # Numba would first load its whole compiler, which takes longer than most runs do.
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(arguments[1])
            return self._cache._load_overload(*arguments)
        return self._cache.load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            # The index is written first, and may now name a file of other code.
            self._forget()

    def _forget(self) -> None:
        with suppress(Exception):
            self._cache.flush()


@cache
def fingerprint() -> str:
    """A hash of all the code that takes a scenario to its counts."""
    package = Path(__file__).parents[1]
    scenario = [path for name in ("rules", "scenario") for path in (package / name).rglob("*.py")]
    return _hash([*_engine_sources(), *scenario, package / "batch" / "chunks.py"])


def _engine_sources() -> list[Path]:
    return list(Path(__file__).parent.rglob("*.py"))


def _hash(sources: list[Path]) -> str:
    """The same on every system, whichever line ends its checkout has."""
    ordered = sorted(sources, key=lambda path: path.parts[-2:])
    text = b"".join(map(Path.read_bytes, ordered)).replace(b"\r\n", b"\n")
    return hashlib.blake2b(text, digest_size=8).hexdigest()


@cache
def _cache_folder() -> Path | None:
    """The first writable place, under a name that changes with the sources and the CPU.

    Numba alone would miss a change to a helper in another file, and would raise where nothing
    is writable. It could never save to a path that is too long for Windows.
    """
    sources = [*_engine_sources(), *(Path(str(each.__file__)) for each in _COMPILED_IN)]
    cpu = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    name = hashlib.blake2b(f"{_hash(sources)} {cpu}".encode(), digest_size=6).hexdigest()
    beside = Path(__file__).parent / "__pycache__"
    fits = len(str(beside / name)) + _ADDED_BY_NUMBA <= _LONGEST_PATH
    usual = [beside] * fits + [platformdirs.user_cache_path("simengine", appauthor=False)]
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for root in [Path(chosen)] if chosen else usual:
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None
