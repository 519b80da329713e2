"""Time simengine and the baselines on the Volpe study over ten years.

A new measurement is one entry in ``BASELINES`` or ``RUNS``; ``ratios.py`` reports it by its key.
"""

import numpy as np
import pytest

from benchmarks.baselines import numba_by_day, numpy_by_test, simpy_process
from benchmarks.baselines.study import Counts, Study
from benchmarks.studies import Run

STUDY = Study()

# Replications are chosen to make every round take roughly half a second.
BASELINES = {
    "SimPy process": (simpy_process.simulate, 1),
    "Numba by day": (numba_by_day.simulate, 100),
    "NumPy by test": (numpy_by_test.simulate, 300),
}
RUNS = {
    "daily kernel": Run(replications=40, kernel="daily"),
    "event kernel": Run(replications=4000),
    "long run": Run(replications=16_000),
    "long run, two workers": Run(replications=16_000, jobs=2),
}


@pytest.mark.parametrize("name", BASELINES)
def test_baseline(benchmark, rounds, name):
    simulate, replications = BASELINES[name]
    # The untimed first round absorbs compilation.
    counts = benchmark.pedantic(simulate, (STUDY, replications, 1), rounds=rounds, warmup_rounds=1)
    benchmark.extra_info.update(name=name, defects=int(counts.formed.sum()))


@pytest.mark.parametrize("name", RUNS)
def test_simengine(benchmark, rounds, name, tmp_path):
    path = tmp_path / "results.h5"
    benchmark.pedantic(RUNS[name], (path,), rounds=rounds, warmup_rounds=1)
    benchmark.extra_info.update(name=name, defects=RUNS[name].defects())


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
