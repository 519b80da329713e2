"""`hotspots fit` on a table of the size that Schafer and Barkan had, from start-up to exit."""

import json
import subprocess
import sys

import pytest

from analytic.logistic import SCHAFER_BARKAN
from simengine.tables import write_table
from tools.hotspot_examples import sample


@pytest.mark.long
def test_stepwise_fit(benchmark, tmp_path):
    lots, prevalence = sample(25_000, seed=1, idle=20)
    assert lots.shape == (25_000, 28 + 1)
    table, model = write_table(lots, tmp_path / "lots.csv"), tmp_path / "model.json"
    fit = "hotspots", "fit", table, "--prevalence", prevalence, "-o", model, "--force"
    command = [sys.executable, "-m", "simengine", *map(str, fit)]

    benchmark.pedantic(
        subprocess.run, (command,), {"check": True, "capture_output": True}, rounds=2
    )
    assert set(json.loads(model.read_text())["coefficients"]) >= set(SCHAFER_BARKAN.coefficients)
    benchmark.extra_info.update(name="stepwise fit")
