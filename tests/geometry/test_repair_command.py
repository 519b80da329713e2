import io
import json
from pathlib import Path

import pandas as pd
import pytest

from simengine.geometry.fitting import fit_geometry, save_geometry_model
from simengine.tables import write_table
from tools.geometry_examples import railroad

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder, defects = tmp_path_factory.mktemp("repair"), railroad(30, 8, seed=3)["defects"]
    save_geometry_model(fit_geometry(defects).model, folder / "model.json")
    write_table(defects, folder / "defects.csv")
    return f"geometry repair {folder}/model.json --defects {folder}/defects.csv --budget-usd 500"


@pytest.fixture
def repair(cli, command):
    return lambda more: cli(f"{command} --derailment-rate 0.002 {more}")


def test_the_summary_fits_a_terminal_and_the_files_are_written(repair):
    code, out, _ = repair("-o work.csv --plot cost.png --plot-work work.png")
    assert code == 0
    assert max(map(len, out.splitlines())) <= 100
    assert "does not cover SURFACE, XLEVEL" in out
    assert Path("work.csv").read_text() == repair("--format csv").out
    assert Path("cost.png").read_bytes() != Path("work.png").read_bytes()
    assert "already exists" in repair("-o work.csv").err


def test_prices_are_the_users(repair):
    given = "--yellow-usd 40 --yellow-usd dip=90 --red-usd $1,000 --budget-usd 9e4 --format csv"
    work = pd.read_csv(io.StringIO(repair(given).out))
    yellow = work[work["tag"] == "yellow"]
    full = yellow["defect_type"].eq("DIP").map({True: 90, False: 40})
    assert set(yellow["repair_usd"] / full) == {0.5, 1}
    assert set(work["red_usd"]) == {0, 1000}


@pytest.mark.parametrize("given", ["--derailment-usd 330000", "--set cost.damage_mean_usd=200000"])
def test_a_derailments_cost_is_the_users(repair, given):
    best = json.loads(repair(f"{given} --show strategies --format json").out)[0]
    assert best["derailment_usd"] == pytest.approx(330_000 * best["derailments"])


def test_a_stored_runs_credit_is_called_an_association(cli, repair):
    assert cli("run geometry -o run.h5 --replications 20").code == 0
    code, out, err = repair("--run run.h5")
    assert (code, "Broken" in out, "an association" in err) == (0, True, True)
    assert max(map(len, out.splitlines())) <= 100


def test_a_model_without_derailment_risk_asks_for_a_rate(cli, command):
    code, _, err = cli(command)
    assert (code, "--derailment-rate" in err) == (2, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("--budget-usd -5", "--budget-usd takes dollars"),
        ("--budget-usd 1,5", "--budget-usd takes dollars"),
        ("--budget-usd 0 --includes-red", "red tags must be repaired"),
        ("--yellow-usd DIP=", "--yellow-usd takes dollars"),
        ("--red-usd 1e30", "must cost from"),
        ("--mileposts 900-950", "no open tag is between"),
        ("--mileposts ten", "takes a range"),
        ("--horizon-days 0", "above 0"),
        ("--seed -1", "0 or more"),
        ("--case 2", "with --run"),
        ("--set line.miles=3", "only cost keys"),
        ("-o work.txt", ".csv or .xlsx"),
        ("--plot a.png --plot-work a.png", "the same file"),
    ],
)
def test_bad_input(repair, given, words):
    code, out, err = repair(given)
    assert (code, out) == (2, "")
    assert words in err
