"""Time simengine and the baselines on the Volpe study over ten years.

A new measurement is one entry in ``BASELINES`` or ``RUNS``; ``ratios.py`` reports it by its key.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from unittest import mock

import numba
import numpy as np
import pytest

from benchmarks.baselines import numba_by_day, numpy_by_test, simpy_process
from benchmarks.baselines.study import Counts, Study
from benchmarks.floor import draw_and_write
from benchmarks.studies import Run
from simengine.results.layout import storage_for
from simengine.scenario.cases import resolve

STUDY = Study()

LIFE = {"distribution": "lognormal", "median": 39, "sigma": 0.2}
CAR = {"inspection.car_miles_per_day": 60, "repair.repairs_per_day": 40}
FREQUENCIES = tuple(range(1, 13))

# Replications are chosen to make every round take roughly half a second.
BASELINES = {
    "SimPy process": (simpy_process.simulate, 1),
    "Numba by day": (numba_by_day.simulate, 150),
    "NumPy by test": (numpy_by_test.simulate, 300),
}
RUNS = {
    "daily kernel": Run(replications=40, kernel="daily"),
    "event kernel": Run(replications=4000),
    "scatter 0.3": Run(1000, {"growth.scatter": 0.3}),
    "twelve tests": Run(2500, {"inspection.tests_per_year": 12}),
    "feedback": Run(2000, {"feedback.rule": "adaptive"}),
    "short segments": Run(1000, segments=2000),
    "detector car": Run(500, CAR),
    "detector car, feedback": Run(500, {**CAR, "feedback.rule": "adaptive"}),
    "known life": Run(1000, {"growth.scatter": 0.3}, segments=100),
    "uncertain life": Run(1000, {"growth.scatter": 0.3, "growth.life_mgt": LIFE}, segments=100),
    "known life, no scatter": Run(1000, segments=100),
    "uncertain life, no scatter": Run(1000, {"growth.life_mgt": LIFE}, segments=100),
    "sweep of 12": Run(400, sweep={"inspection.tests_per_year": FREQUENCIES}),
    "long run": Run(20_000),
    "long run, two workers": Run(20_000, jobs=2),
}
LONG = {
    "daily kernel",
    "detector car, feedback",
    "known life, no scatter",
    "uncertain life, no scatter",
}


@pytest.mark.parametrize("name", BASELINES)
def test_baseline(benchmark, lap, name):
    simulate, replications = BASELINES[name]
    # The untimed first round absorbs compilation.
    counts = benchmark.pedantic(simulate, (STUDY, replications, 1), warmup_rounds=int(lap == 0))
    benchmark.extra_info.update(name=name, defects=int(counts.formed.sum()))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.long) if name in LONG else name for name in RUNS]
)
def test_simengine(benchmark, lap, name, tmp_path):
    path = tmp_path / "results.h5"
    replace(RUNS[name], replications=1)(path)  # compiles, if need be
    benchmark.pedantic(RUNS[name], (path,))
    benchmark.extra_info.update(name=name, defects=RUNS[name].defects())


def test_separate_runs(benchmark, lap, tmp_path):
    runs = [Run(400, {"inspection.tests_per_year": tests}) for tests in FREQUENCIES]
    benchmark.pedantic(lambda: [run(tmp_path / "results.h5") for run in runs])
    benchmark.extra_info.update(name="12 separate runs", defects=sum(run.defects() for run in runs))


def test_floor(benchmark, lap, tmp_path):
    run = RUNS["event kernel"]
    cases = resolve(run.scenario())
    work = run.defects(), storage_for(cases).file_bytes(run.replications), tmp_path / "bytes"
    benchmark.pedantic(draw_and_write, work, warmup_rounds=int(lap == 0))
    benchmark.extra_info.update(name="floor", defects=run.defects())


@pytest.fixture(scope="session")
def avx2_process():
    if "+avx2" not in numba.core.codegen.get_host_cpu_features():
        pytest.skip("this CPU has no AVX2")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        with mock.patch.dict(os.environ, NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES=""):
            process.submit(int).result()  # starts it, while those are set
        yield process


@pytest.mark.long
def test_avx2_only(benchmark, lap, avx2_process, tmp_path):
    run, path = RUNS["event kernel"], tmp_path / "results.h5"
    benchmark.pedantic(lambda: avx2_process.submit(run, path).result(), warmup_rounds=int(lap == 0))
    benchmark.extra_info.update(name="event kernel, AVX2 only", defects=run.defects())


def test_simengine_and_the_baselines_are_timed_on_the_same_study(tmp_path):
    replications = 200
    ours = (
        Run(replications)(tmp_path / "results.h5").counts().groupby("year").sum(numeric_only=True)
    )
    theirs = numpy_by_test.simulate(STUDY, replications, seed=1)

    for name in Counts._fields:
        a, b = ours[name].to_numpy(dtype=float), getattr(theirs, name).sum(axis=0)
        # Each total is binomial, so its mean bounds its variance.
        np.testing.assert_array_less(np.abs(a - b) / np.sqrt(a + b), 4.5, err_msg=name)
