"""What is compiled, where it is kept, and that none of it changes a count."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

import simengine
from analytic.exact import kernel as exact
from simengine.engine import compiler, jit
from simengine.engine.defects import formation
from tests.support import scenario

AVX2 = "+avx2" in get_host_cpu_features()


def start(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, env={**os.environ, **environment}, **pipes)


def test_a_generic_cpu_gives_the_same_counts(tmp_path):
    cases = {"plain": {}, "scatter": {"growth.scatter": 0.3}}
    cases["cold and masked"] = {"growth.cold_stress": 0.0035, "detection.masking": 1}
    study = scenario(cases=cases, run={"replications": 300})
    program = f"import simengine; simengine.simulate({study.to_dict()}, {str(tmp_path / 'g.h5')!r})"
    run = start("-c", program, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert run.wait() == 0, run.stdout.read()
    ours, theirs = simengine.simulate(study), simengine.open_results(tmp_path / "g.h5")
    assert ours.counts().equals(theirs.counts())
    assert ours.by_size().equals(theirs.by_size())


@pytest.mark.skipif(not AVX2, reason="looks for AVX2 instructions")
def test_hashing_uses_vector_instructions():
    def assembly(function, *arguments):
        compiled = numba.njit(lambda arguments: function(*arguments))
        compiled.compile((numba.typeof(arguments),))
        return compiled.inspect_asm(compiled.signatures[0])

    def arrays(*dtypes):
        return [np.empty(0, dtype) for dtype in dtypes]

    assert re.search(r"vpmul(udq|lq)", assembly(formation._hash, *arrays("u8", "u4", "u4")))


PROGRAM = """
import sys
from simengine.engine.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


def test_cache_is_shared_by_simultaneous_first_runs(tmp_path):
    (script := tmp_path / "program.py").write_text(PROGRAM)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [start(script, **cache) for _ in range(3)]
    assert [run.communicate()[0].split()[0] for run in runs] == ["42"] * 3
    assert start(script, **cache).communicate()[0] == "42 1\n"


def double(x):
    return 2 * x


@pytest.fixture(params=[jit.kernel, exact._compiled], ids=["engine", "exact solver"])
def cache_hits(request, tmp_path, monkeypatch):
    """Compiles afresh, as another process would, and counts what came from the cache."""
    monkeypatch.setattr(jit, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    # The cache names a function's module, which must be there to import.
    monkeypatch.setitem(sys.modules, __name__, sys.modules.get(__name__, pytest))

    def hits(x=21):
        compiled = request.param(double)
        assert compiled(x) == 2 * x
        return len(compiled.stats.cache_hits)

    return hits


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_truncated_cache_is_repaired(cache_hits, tmp_path, ending, kept):
    assert [cache_hits(), cache_hits()] == [0, 1]
    (path,) = tmp_path.rglob(f"*.{ending}")
    os.truncate(path, int(kept * path.stat().st_size))
    assert [cache_hits(), cache_hits()] == [0, 1]


def test_failed_save_never_leaves_other_code_in_its_place(cache_hits, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("full")

    cache_hits(21)
    next(tmp_path.rglob("*.nbi")).unlink()
    with monkeypatch.context() as patch:
        patch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
        cache_hits(0.25)
    assert [cache_hits(0.25), cache_hits(0.25)] == [0, 1]


def test_numbas_private_parts_are_not_needed(monkeypatch):
    def plain_njit(**options):
        assert "_nrt" not in options
        return lambda function: function  # and so has no `_cache`

    monkeypatch.setitem(sys.modules, "numba.core.cpu", None)
    monkeypatch.setattr(numba, "njit", plain_njit)
    assert compiler._if_supported(_nrt=False) == {}
    assert jit.kernel(double) is exact._compiled(double) is double
    cache = jit._KernelCache(SimpleNamespace(load_overload=lambda *_: "code"))
    assert cache.load_overload("signature", None) == "code"


def test_fingerprint_follows_the_code_but_not_its_line_ends(tmp_path, monkeypatch):
    ours, fresh = jit.fingerprint(), jit.fingerprint.__wrapped__
    package = Path(simengine.__file__).parent
    copy = shutil.copytree(package, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(jit, "__file__", str(copy / "engine" / "jit.py"))
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    seen = [fresh()]
    assert seen == [ours]
    for name in "engine/random/draws", "rules/limits", "scenario/weather", "batch/chunks":
        (copy / f"{name}.py").write_text("changed")
        assert fresh() not in seen
        seen.append(fresh())


def test_kernels_run_where_no_cache_folder_can_be_made(tmp_path):
    (script := tmp_path / "program.py").write_text(PROGRAM)
    assert start(script, NUMBA_CACHE_DIR=str(script / "cache")).communicate()[0] == "42 0\n"
    assert list(tmp_path.iterdir()) == [script]
