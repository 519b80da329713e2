"""Whole commands on large networks: time and peak memory, each in a process of its own."""

import subprocess
import sys

import pandas as pd
import pytest

from benchmarks.studies import synthetic_network

pytestmark = pytest.mark.long

# name: segments, replications, years
NETWORKS = {
    "200 segments": (200, 1000, 5),
    "2,000 segments": (2000, 1000, 5),
    "2,000 segments, 10 times the replications": (2000, 10_000, 5),
    "national": (14_000, 1000, 10),
}


# A child's peak starts at its parent's, so a small launcher stands between it and pytest.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(*arguments):
    """Run a command to its end."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, "-m", "simengine"]
    peak = subprocess.check_output([*command, *map(str, arguments)])
    return int(peak) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


@pytest.mark.parametrize("name", NETWORKS)
def test_run_with_summary(benchmark, name, tmp_path):
    segments, replications, years = NETWORKS[name]
    pd.DataFrame(synthetic_network(segments)).to_csv(tmp_path / "network.csv", index=False)
    scenario, output = tmp_path / "network.toml", tmp_path / "network.h5"
    scenario.write_text(f'line.segments = "network.csv"\nrun.years = {years}\n')
    run = "run", scenario, "-o", output, "--force", "--jobs", 2, "--replications"

    peak_megabytes(*run, 1)  # compiles, if need be
    megabytes = benchmark.pedantic(
        peak_megabytes, (*run, replications), rounds=1 if segments * replications > 2e6 else 3
    )
    benchmark.extra_info.update(
        name=name, megabytes=megabytes, summary_megabytes=peak_megabytes("summary", output)
    )
    output.unlink()


def test_plan(benchmark, tmp_path):
    pd.DataFrame(synthetic_network(2000)).to_csv(tmp_path / "network.csv", index=False)
    (scenario := tmp_path / "network.toml").write_text('line.segments = "network.csv"')
    benchmark.pedantic(peak_megabytes, ("plan", scenario, "--budget-miles", 130_000))
    benchmark.extra_info.update(name="plan")
