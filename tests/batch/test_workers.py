"""Results do not depend on how the work is shared out."""

import threading

import numpy as np
import pytest

from simengine import simulate
from simengine.batch import runner, workers
from tests.batch.support import SEGMENTS, arrays, assert_same, command, study, watching


@pytest.mark.parametrize("jobs", [1, 2, 7])
def test_jobs(small_chunks, unbroken, jobs):
    assert_same(simulate(study(), jobs=jobs), unbroken)


def test_chunk_budgets(monkeypatch, unbroken):
    counts = set()
    for budget in 500, 5000, 15_000, 1e9:
        monkeypatch.setattr(runner, "chunk_budget", lambda *_, budget=budget: budget)
        with watching() as stored:
            assert_same(simulate(study()), unbroken)
        counts.add(len(stored))
    assert len(counts) == 4


def test_short_run_is_the_start_of_a_long_one(small_chunks):
    short, long = (arrays(simulate(study(count))) for count in (100, 1000))
    for name in "formed", "detected", "service", "carried_in", "carried_out":
        np.testing.assert_array_equal(short[f"/counts/{name}"], long[f"/counts/{name}"][:, :, :100])


def test_order_and_company_of_a_segment(small_chunks, unbroken):
    other = simulate(study(**{"line.segments": [SEGMENTS[3], SEGMENTS[0]]}))
    assert_same(other, {name: values[:, [3, 0]] for name, values in unbroken.items()})


@pytest.mark.parametrize("jobs", [1, 3])
def test_jobs_run_side_by_side_and_off_the_main_thread(monkeypatch, jobs):
    meeting, threads = threading.Barrier(jobs, timeout=60), set()

    def compute(task):
        threads.add(threading.current_thread())
        meeting.wait()

    monkeypatch.setattr(workers, "compute", compute)
    with workers.workers(jobs, None) as pool:
        pool(range(jobs), lambda index: None, lambda index, result: None)
    assert len(threads - {threading.main_thread()}) == jobs


def test_task_starts_no_thread(tmp_path):
    prelude = """
import psutil, sys
from simengine.batch.chunks import compute, task_for
from simengine.engine.tiles import Tile
scenario = runner.load_scenario("study.toml")
study = runner.Study.of(scenario, runner.resolve(scenario), "event")
import scipy.linalg  # Numba may load its BLAS, whose idle threads start on import
before = psutil.Process().num_threads()
compute(task_for(study, Tile(slice(0, 4), range(60))))
sys.exit(f"{psutil.Process().num_threads() - before} new threads")
"""
    assert command(tmp_path, prelude=prelude).communicate()[1] == "0 new threads\n"
