"""`relay` on a synthetic railroad as long as the real log's, and ten times that, start to exit."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks.realistic import ALIKE, synthetic_railroad
from simengine.tables import write_table

SEGMENTS, MILES, PER_LINE, CAPITAL_USD = 940, 12, 12, 60_000_000  # 11,280 miles
SCENARIO = """model = "field"
line.segments = "segments.csv"
fit.cells = "cells.csv"
cost.renewal_mile_usd = 400000
run.start_year = 2012
"""


def write_railroad(folder, count):
    """Each mile's rate is lognormal, and correlated with its neighbours' rates."""
    noise = np.random.default_rng(1).standard_normal(count * MILES)
    rates = np.exp(np.convolve(noise, [0.2, 0.3, 0.5, 0.3, 0.2], "same")).reshape(count, MILES)
    names = "annual_mgt", "rail_weight", "year_laid", "tests_per_year", "climate"
    track, number = synthetic_railroad(ALIKE, count), np.arange(count)
    segments = pd.DataFrame({name: [getattr(each, name) for each in track] for name in names})
    start = number % PER_LINE * MILES
    segments = segments.assign(segment=number, subdivision=number // PER_LINE)
    segments = segments.assign(milepost_start=start, milepost_end=start + MILES)
    write_table(segments.assign(defects_per_mile=rates.mean(axis=1) / 2), folder / "segments.csv")
    posts, shares = (start[:, None] + range(MILES)).ravel(), (rates.T / rates.sum(axis=1)).T.ravel()
    cells = {"segment": number.repeat(MILES), "milepost_start": posts, "milepost_end": posts + 1}
    cells |= {"miles": 1, "defect_share": shares, "break_share": shares, "past_defects": 0}
    cells |= {"defect_sigma": 0.5, "break_sigma": 0.5, "past_breaks": 0}
    write_table(pd.DataFrame(cells), folder / "cells.csv")
    (folder / "railroad.toml").write_text(SCENARIO)


@pytest.mark.long
@pytest.mark.parametrize(("name", "times"), [("relay", 1), ("relay, ten times", 10)])
def test_relay(benchmark, tmp_path, name, times):
    write_railroad(tmp_path, SEGMENTS * times)
    relay = f"relay railroad.toml --capital-usd {CAPITAL_USD * times} -o list.csv --force"
    command = [sys.executable, "-m", "simengine", *relay.split()]
    options = {"check": True, "capture_output": True, "text": True, "cwd": tmp_path}

    done = benchmark.pedantic(subprocess.run, (command,), options, rounds=2)
    assert "search stopped" not in done.stderr
    assert 0.99 < pd.read_csv(tmp_path / "list.csv")["cost_usd"].sum() / CAPITAL_USD / times <= 1
    benchmark.extra_info.update(name=name)
