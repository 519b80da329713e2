"""A small study, and ways to stop its run at a chosen chunk."""

import json
import subprocess
import sys
from contextlib import contextmanager

import h5py
import numpy as np
import pandas as pd
import pytest

import simengine
from simengine.batch import workers
from simengine.batch.store import Store

SEGMENTS = [
    {"segment": "a", "miles": 1.0},
    {"segment": "b", "miles": 2.0},
    {"segment": "long", "miles": 40.0},
    {"segment": "c", "miles": 3.0, "annual_mgt": 50.0},
]
# Cuts the long segment along its replications, and puts short ones together.
BUDGET = 8000


def study(replications=60, **settings):
    base = {
        "line": {"annual_mgt": 80, "rail_age_mgt": 600, "segments": SEGMENTS},
        "run": {"years": 2, "replications": replications},
        "sweep": {"inspection.tests_per_year": [2, 5]},
    }
    return simengine.load_scenario(base, settings)


def station():
    """Ten synthetic years of daily lows, in degrees F."""
    days = pd.date_range("2003-01-01", "2012-12-31", name="date")
    mean = 38 - 22 * np.cos(2 * np.pi * (days.dayofyear - 20) / 365)
    return pd.Series(np.random.default_rng(1).normal(mean, 9).round(), days, name="low_f")


def field_study(folder, **settings):
    """Under the field model, with one climate from a file in `folder` and one built in."""
    station().to_csv(folder / "station.csv")
    rows = [row | {"climate": ("north", "warm")[i % 2]} for i, row in enumerate(SEGMENTS)]
    own = {"model": "field", "climates.north.weather": str(folder / "station.csv")}
    return study(**own, **{"line.segments": rows}, **settings)


def arrays(results):
    """Every count, total, log column and record of weather, read with h5py alone."""
    with h5py.File(getattr(results, "path", results), "r") as file:
        names = "counts", "totals", "defect_log", "weather", "weather/lows"
        items = [item for name in names if name in file for item in file[name].values()]
        return {item.name: item[:] for item in items if isinstance(item, h5py.Dataset)}


def assert_same(results, expected):
    simengine.open_results(getattr(results, "path", results))  # which verifies the checksums
    found = arrays(results)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@contextmanager
def watching(before=lambda count: None):
    """Gives the chunks stored so far; `before` is told how many, ahead of each new one."""
    stored, put = [], Store.put

    def watched(store, index, result):
        if store._closed:  # a thread left over from an earlier run
            return
        before(len(stored))
        put(store, index, result)
        stored.append(store.chunks[index])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Store, "put", watched)
        yield stored


def interrupt(scenario, output, after, **options):
    """Run until the first so many chunks are stored, and return those."""

    def stop(count):
        if count >= after:
            raise KeyboardInterrupt

    def in_order(jobs, indices, make, put):
        for index in indices:
            put(index, workers.compute(make(index)))

    with watching(stop) as stored, pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_on_threads", in_order)
        with pytest.raises(KeyboardInterrupt):
            simengine.simulate(scenario, output, **options)
    return stored


def command(folder, *arguments, prelude="", **streams):
    """Start `simengine run` on the study, in a process that first executes `prelude`."""
    rows = ", ".join(
        "{" + ", ".join(f"{key} = {json.dumps(value)}" for key, value in row.items()) + "}"
        for row in SEGMENTS
    )
    (folder / "study.toml").write_text(
        f"line = {{annual_mgt = 80, rail_age_mgt = 600, segments = [{rows}]}}\n"
        "run = {years = 2, replications = 60}\n"
        "sweep.inspection.tests_per_year = [2, 5]\n"
    )
    script = (
        "import signal, simengine.cli, simengine.batch.runner as runner\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"runner.chunk_budget = lambda *_: {BUDGET}\n{prelude}\nsimengine.cli.main()"
    )
    # -B, as a limit on file size would leave bytecode cut short.
    words = [sys.executable, "-B", "-c", script, "run", "study.toml", "-o", "out.h5", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    return subprocess.Popen(words, cwd=folder, text=True, **pipes)
