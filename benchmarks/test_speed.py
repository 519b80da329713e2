"""Time simengine and the baselines on the Volpe study over ten years.

A new measurement is one entry in ``BASELINES`` or ``RUNS``; ``ratios.py`` reports it by its key.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import simengine
from benchmarks.baselines import numba_by_day, numpy_by_test, simpy_process
from benchmarks.baselines.study import Counts, Study

STUDY = Study()


@dataclass(frozen=True)
class Run:
    """One use of simengine, timed from loading the scenario to the finished file."""

    replications: int
    scenario: str = "volpe-baseline"
    overrides: Mapping[str, object] = field(default_factory=dict)
    jobs: int = 1
    kernel: str = "event"

    def __call__(self, path: Path) -> Any:
        settings = {"run.years": STUDY.years, "run.replications": self.replications}
        scenario = simengine.load_scenario(self.scenario, {**settings, **self.overrides})
        return simengine.simulate(scenario, path, jobs=self.jobs, force=True, kernel=self.kernel)


# Replications are chosen to make every round take roughly half a second.
BASELINES = {
    "SimPy process": (simpy_process.simulate, 1),
    "Numba by day": (numba_by_day.simulate, 100),
    "NumPy by test": (numpy_by_test.simulate, 300),
}
RUNS = {
    "daily kernel": Run(replications=40, kernel="daily"),
    "event kernel": Run(replications=2000),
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
    results = benchmark.pedantic(RUNS[name], (path,), rounds=rounds, warmup_rounds=1)
    benchmark.extra_info.update(name=name, defects=int(results.counts()["formed"].sum()))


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
