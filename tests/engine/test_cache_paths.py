"""Numba's cache files stay within Windows' limit on the length of a path."""

import sys
from pathlib import Path

import numba
import platformdirs
import pytest
from numba.core.dispatcher import Dispatcher

from analytic import spatial_rate
from analytic.exact import jit as exact_jit
from analytic.exact import kernel as exact
from simengine.engine import histories, jit, routing

WINDOWS_LIMIT = 259
# A user name of 20 characters, the most that a local account can have.
USER_CACHE = r"C:\Users\alexandra.richardson\AppData\Local\simengine\Cache"


def longest_name(compiled):
    """Of the temporary file from which Numba renames a function's tenth version."""
    return f"{compiled._cache._impl.filename_base}.10.nbc.tmp.{'0' * 16}"


def compiled_in(*modules):
    return [x for module in modules for x in vars(module).values() if isinstance(x, Dispatcher)]


def test_the_room_left_for_numba_is_enough():
    kernels = [*compiled_in(histories), *routing.KERNELS.values()]
    folder = jit._cache_folder()
    added = [
        len(str(Path(x.stats.cache_path, longest_name(x)))) - len(str(folder)) for x in kernels
    ]
    assert max(added) <= jit._ADDED_BY_NUMBA
    assert len(rf"{USER_CACHE}\{folder.name}") + jit._ADDED_BY_NUMBA <= WINDOWS_LIMIT
    names = map(longest_name, compiled_in(exact, spatial_rate))
    assert len(r"\__pycache__\ ".strip()) + max(map(len, names)) <= exact_jit._ADDED_BY_NUMBA


def double(x):
    return 2 * x


@pytest.mark.parametrize(
    ("module", "decorator"),
    [(jit, jit.kernel), (exact_jit, exact._compiled)],
    ids=["engine", "exact"],
)
@pytest.mark.parametrize("is_deep", [False, True])
def test_a_deep_installation_uses_the_users_cache(
    module, decorator, is_deep, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, __name__, sys.modules.get(__name__, pytest))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path)
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda *_, **__: str(tmp_path))
    monkeypatch.setattr(jit, "_cache_folder", jit._cache_folder.__wrapped__)
    monkeypatch.setattr(module, "_LONGEST_PATH", 80 if is_deep else 1023)
    assert Path(decorator(double).stats.cache_path).is_relative_to(tmp_path) == is_deep
    assert numba.config.CACHE_DIR == ""
