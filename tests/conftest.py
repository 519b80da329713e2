import gc
import os
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

import simengine
from simengine.cli import main
from tests.support import scenario

# As the command does. Collecting the tests makes many lasting objects, and little garbage.
gc.set_threshold(200_000)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Real public data, kept beside the repository because it may not be redistributed."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="module")
def browser():
    from tests import chromium

    if not chromium.programs():
        # `make test` asks for the browser, so that these tests cannot be skipped unnoticed.
        stop = pytest.fail if os.environ.get("SIMENGINE_REQUIRE_BROWSER") else pytest.skip
        stop("Chromium and chromedriver are not both installed")
    with chromium.start() as chrome:
        yield chrome


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


class Awkward(NamedTuple):
    names: tuple[str, ...]
    results: simengine.Results
    page: object


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A network whose segments and cases are named like markup, math or a hidden label."""
    names = ("<script>", "$a^$", "_x", "東海道本線")
    segments = [
        {"segment": name, "miles": miles, "rail_age_mgt": age}
        for name, miles, age in zip(names, (100, 9, 1000, 20), (500, 300, 200, 400), strict=True)
    ]
    cases = {name: {"inspection.tests_per_year": 3 + at} for at, name in enumerate(names)}
    base = {
        "name": "</title><script>alert(1)</script>",
        "line": {"annual_mgt": 60, "segments": segments},
        "inspection": {"tests_per_year": 4},
        "run": {"years": 2, "replications": 40},
    }
    folder = tmp_path_factory.mktemp("awkward")
    results = simengine.simulate(scenario(base, cases=cases), folder / "run.h5", jobs=1)
    return Awkward(names, results, simengine.write_report(results, folder / "run.html"))
