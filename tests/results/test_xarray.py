"""A run as an xarray Dataset, and its file as netCDF."""

import json
import sys
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr

from simengine import InputError, load_scenario, open_results, simulate
from simengine.results import labelled

KEYS = ["inspection.tests_per_year", "line.rail_section"]
AXES = "case", "segment", "replication", "year"


def study(replications):
    rows = [{"segment": name, "miles": miles} for name, miles in (("Zürich", 30), ("b", 70))]
    return {
        "model": "field",
        "line": {"segments": rows, "annual_mgt": 60, "rail_age_mgt": 500},
        "growth": {"life_mgt": {"distribution": "uniform", "low": 30, "high": 50}},
        "run": {"years": 3, "replications": replications, "seed": 7},
        "sweep": dict(zip(KEYS, ([2, 5], ["115RE", "136RE"]), strict=True)),
    }


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """It was extended, so its scales must have been made again."""
    path = tmp_path_factory.mktemp("labelled") / "run.h5"
    simulate(study(2), path, log_defects=1)
    return simulate(study(5), path, log_defects=1, resume=True)


def test_labels_select_the_rows_of_the_tables(run):
    data, chosen = run.to_xarray(), dict(zip(KEYS, (5, "115RE"), strict=True))
    one = data.set_index(case=KEYS).unstack("case").sel(chosen).sel(segment="b", year=2)
    rows = "segment == 'b' and year == 2"
    assert list(one["formed"]) == list(run.counts(case=3).query(rows)["formed"])
    assert list(one["detected_by_month"]) == list(run.by_month(case=3).query(rows)["detected"])
    assert list(one["draws.growth.life_mgt"]) == list(run.draws(case=3)["growth.life_mgt"])
    xr.testing.assert_allclose(
        data["service"].mean("replication") / data["miles"], data["service_per_mile"]
    )
    assert data["formed"].dtype == np.int64


def test_units_and_provenance_survive_netcdf(run, tmp_path):
    run.to_xarray().to_netcdf(tmp_path / "run.nc", engine="h5netcdf")
    # An older xarray would turn whatever is in days or hours into time spans.
    data = xr.load_dataset(tmp_path / "run.nc", engine="h5netcdf", decode_timedelta=False)
    assert all(each.attrs["units"] for each in data.values())
    assert data["service_per_mile_se"].units == "per track-mile and year"
    assert data.attrs["seed"] == 7
    again = simulate(load_scenario(json.loads(data.attrs["scenario"]))).to_xarray()
    xr.testing.assert_equal(again, data)


def test_a_file_of_version_1_converts():
    old = open_results(Path(__file__).parents[1] / "compatibility/version-1/run.h5")
    assert old.to_xarray()["federal_service"].sum() == old.counts()["service"].sum()


def test_too_many_counts_are_refused(run, monkeypatch):
    monkeypatch.setattr(labelled, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="counts=False"):
        run.to_xarray()
    assert "service" not in run.to_xarray(counts=False)


def test_without_xarray_the_message_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"rail-simengine\[xarray\]"):
        run.to_xarray()


def test_a_netcdf_library_finds_every_axis_named(run):
    def dimensions(group):
        found = {each.name: each.dimensions for each in group.variables.values()}
        for child in group.groups.values():
            found |= dimensions(child)
        return found

    with h5netcdf.File(run.path, decode_vlen_strings=True) as file:  # it refuses an unnamed axis
        found = dimensions(file)
        assert list(file["segment"][:]) == ["Zürich", "b"]
        assert list(file["year"][:]) == [1, 2, 3]
        assert file.dimensions["replication"].size == 5
    assert found["/counts/service"] == AXES
    assert found["/totals/service_by_type"] == ("case", "segment", "year", "type", "month")
    assert found["/defect_log/day"] == ("defect",)
    with xr.open_dataset(run.path, group="counts", engine="h5netcdf") as counts:
        assert counts["service"].dims == AXES
        assert counts["service"].sum() == open_results(run.path).counts()["service"].sum()
