"""A run's totals by a column of its segment table, against sums of its raw counts."""

import shutil

import h5py
import pandas as pd
import pytest
from pytest import approx

import simengine
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

SEGMENTS = pd.DataFrame(
    {
        "segment": list("ABCD"),
        "division": ["East", "West", "East", ""],
        "Gang": ["2", "10", "10", "2"],
        "inspection_segment": ["x", "x", "", ""],
        "miles": [50, 30, 40, 10],
    }
)


@pytest.fixture(scope="module")
def run():
    # An uncertain input makes the segments' counts rise and fall together.
    scale = {"distribution": "uniform", "low": 1500, "high": 2500}
    study = scenario(
        line={"segments": SEGMENTS},
        formation={"scale_mgt": scale},
        sweep={"inspection.tests_per_year": [2, 4]},
        run={"replications": 60},
    )
    return simengine.simulate(study, jobs=1)


@pytest.mark.parametrize("column", ["division", "Gang"])
def test_totals_and_errors_are_those_of_the_summed_counts(run, column):
    counts, labels = run.counts(), SEGMENTS.set_index("segment")[column].replace("", "(blank)")
    counts[column] = counts["segment"].map(labels)
    sums = counts.groupby(["case", column, "year", "replication"])["service"].sum()
    expected = sums.groupby(["case", column, "year"]).agg(["mean", "sem"])
    found = run.summary(by=column.upper()).set_index(["case", column, "year"]).loc[expected.index]
    assert found[["service", "service_se"]].to_numpy() == approx(expected.to_numpy())


def test_totals_add_up_to_the_network(run):
    found = run.summary(by="division", years=(1, 2)).groupby("case").sum(numeric_only=True)
    whole = run.summary(network=True, years=(1, 2)).set_index("case")
    assert found["detected"].tolist() == approx(list(whole["detected_per_mile"] * whole["miles"]))
    assert found["segments_missing"].tolist() == approx(whole["segments_missing"].tolist())


def test_an_older_file_has_its_places_and_says_why_it_lacks_other_columns(run, tmp_path):
    with h5py.File(shutil.copy(run.path, tmp_path / "old.h5"), "r+") as file:
        del file["segments/own_columns"]
    old = simengine.open_results(tmp_path / "old.h5", verify=False)
    pd.testing.assert_frame_equal(old.summary(by="division"), run.summary(by="division"))
    with pytest.raises(simengine.InputError, match="too old to hold it: run it again"):
        old.summary(by="Gang")


def test_the_command_shows_each_case_with_its_total(run, cli):
    lines = cli(f"summary {run.path.as_posix()} --by gang").out.splitlines()
    rows = [line.split()[:3] for line in lines if line.startswith(("2 ", "10 ", "All "))]
    assert rows == [["2", "2", "60"], ["10", "2", "70"], ["All", "4", "130"]] * 2
    refused = cli(f"summary {run.path.as_posix()} --by mnth")
    assert refused.code == 2 and "Gang" in refused.err and "month" in refused.err


def test_a_fit_keeps_the_tables_own_columns(tmp_path):
    dates = pd.date_range("2022-01-10", "2023-12-20", periods=40).date
    kinds = ["detected", "detected", "detected", "service"] * 10
    log = pd.DataFrame({"date": dates, "segment": list("AB") * 20, "kind": kinds})
    known = {"line.rail_age_mgt": 500, "line.annual_mgt": 40, "inspection.tests_per_year": 2}
    fit = simengine.fit_records(SEGMENTS[:2], log, settings=known, hold=["shape"])
    fit.write_scenario(tmp_path / "fit.toml")
    study = simengine.load_scenario(tmp_path / "fit.toml", {"run.replications": 10})
    assert study.name == "East and West divisions, fitted to 2022-2023"
    totals = simengine.simulate(study, jobs=1).summary(by="gang", years=(1, 1))
    assert totals[["Gang", "miles"]].to_numpy().tolist() == [["2", 50], ["10", 30]]
