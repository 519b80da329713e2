"""Compile and cache a function. The engine has its own version, because the two share no code."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs

_LONGEST_PATH = 259 if os.name == "nt" else 1023
# The most that Numba adds to a source's folder: a subfolder, a file's name and a temporary suffix.
_ADDED_BY_NUMBA = 80


def cached(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    # Numba reads this setting as it makes a cache; it is restored for other libraries.
    settings: Any = numba.config
    chosen = settings.CACHE_DIR
    if not chosen and len(str(Path(__file__).parent)) + _ADDED_BY_NUMBA > _LONGEST_PATH:
        settings.CACHE_DIR = platformdirs.user_cache_dir("simengine", appauthor=False)
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**options)(function)
    finally:
        settings.CACHE_DIR = chosen
    with suppress(AttributeError):
        compiled._cache = _TolerantCache(compiled._cache)
    return compiled


class _TolerantCache:
    """Wraps Numba's cache, so that a damaged cache or a full disk only causes recompilation."""

    def __init__(self, cache: Any) -> None:
        self._cache_of_numba = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache_of_numba, name)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return self._cache_of_numba.load_overload(*arguments)
        self._clear()  # saving reads the index first, so a damaged one would never be replaced
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache_of_numba.save_overload(*arguments)
        except Exception:
            self._clear()  # the index is written first, and may now name a file of older code

    def _clear(self) -> None:
        with suppress(Exception):
            self._cache_of_numba.flush()
