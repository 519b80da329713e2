"""Streamed statistics against the same ones computed plainly from all the counts."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest

import simengine
from simengine.present import rounding
from simengine.results import scan
from tests.support import scenario

SEGMENTS = [
    {"segment": "short", "miles": 4},
    {"segment": "long", "miles": 130, "hazmat": True},
    {"segment": "branch", "miles": 25, "track_class": 2},
    {"segment": "both", "miles": 25, "hazmat": True, "passenger": True},
]
MILES = {row["segment"]: row["miles"] for row in SEGMENTS}
MOST_FAILURES = {"short": 1, "long": 11, "branch": np.nan, "both": 2}
REPLICATIONS = 301


@pytest.fixture(scope="module")
def results():
    sweep = {"inspection.tests_per_year": [4, 5]}
    run = {"replications": REPLICATIONS, "years": 3}
    return simengine.simulate(scenario(line={"segments": SEGMENTS}, sweep=sweep, run=run))


@pytest.fixture(params=[250_000, 1900, 200], autouse=True)
def _block_size(request, monkeypatch):
    monkeypatch.setattr(scan, "_BLOCK_CELLS", request.param)


def pooled_counts(results, network, years):
    counts = results.counts()
    counts["mile_years"] = counts["segment"].map(MILES)
    limit = counts["segment"].map(MOST_FAILURES)
    counts["missed"], counts["judged"] = counts["service"] > limit, limit.notna()
    if years:
        counts = counts[counts["year"].between(*years)].assign(year=0)
    if network:
        counts["segment"] = "all"
    return counts.groupby(["case", "segment", "year", "replication"], sort=False).sum()


@pytest.mark.parametrize("network", [False, True])
@pytest.mark.parametrize("years", [None, (2, 3)])
def test_summary(results, network, years):
    counts = pooled_counts(results, network, years)
    found = results.summary(network=network, years=years)

    def rows(values):
        return values.groupby(["case", "segment", "year"], sort=False)

    for name in "formed", "detected", "service":
        rates = rows(counts[name] / counts["mile_years"])
        np.testing.assert_allclose(found[f"{name}_per_mile"], rates.mean())
        np.testing.assert_allclose(found[f"{name}_per_mile_se"], rates.sem())
    for level in 5, 50, 95:
        expected = rates.apply(np.percentile, level, method="inverted_cdf")
        np.testing.assert_allclose(found[f"service_per_mile_p{level:02}"], expected)
    missed = rows(counts["missed"] / counts["judged"])
    np.testing.assert_allclose(found["miss_chance"], missed.mean())
    np.testing.assert_allclose(found["miss_chance_se"], missed.sem())

    detected = rows(counts["detected"])
    ratio = rows(counts["service"]).transform("mean") / detected.transform("mean")
    residual = rows(counts["service"] - ratio * counts["detected"])
    np.testing.assert_allclose(found["service_per_detected"], rows(ratio).mean())
    np.testing.assert_allclose(found["service_per_detected_se"], residual.sem() / detected.mean())
    np.testing.assert_allclose(found["tests"], found["inspection.tests_per_year"])


@pytest.mark.parametrize("network", [False, True])
def test_paired_differences(results, network):
    counts = pooled_counts(results, network, None)
    rates = counts["service"] / counts["mile_years"]
    paired = (rates["tests_per_year=5"] - rates["tests_per_year=4"]).groupby(
        ["segment", "year"], sort=False
    )
    found = results.compare("tests_per_year=4", network=network).query("case != reference")
    np.testing.assert_allclose(found["service_per_mile_difference"], paired.mean(), atol=1e-12)
    np.testing.assert_allclose(found["service_per_mile_difference_se"], paired.sem())
    assert (
        found["service_per_mile_difference_se"]
        < 0.8 * found["service_per_mile_difference_unpaired_se"]
    ).all()


def test_totals_add_up_to_the_counts(results):
    rows = ["case", "segment", "year"]
    means = results.counts().groupby(rows)[["detected", "service"]].mean()
    pd.testing.assert_frame_equal(results.by_month().groupby(rows)[list(means)].sum(), means)
    pd.testing.assert_series_equal(
        results.by_size().groupby(rows)["detected"].sum(), means["detected"]
    )


def test_h5py_alone_reads_the_file_and_it_can_be_run_again(results):
    with h5py.File(results.path) as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (3, 1)
        assert "numba" in json.loads(file.attrs["versions"])
        assert file["counts/service"].attrs["axes"] == "case,segment,replication,year"
        service, stored = file["counts/service"][1, 2], json.loads(file["scenario"][()])
    again = simengine.simulate(stored).counts(case=2, segment="branch")
    assert again["service"].tolist() == service.ravel().tolist()


def test_one_replication_has_no_standard_error():
    summary = simengine.simulate(scenario(run={"replications": 1})).summary()
    assert summary["service_per_mile_se"].isna().all()
    assert summary["service_per_mile"].gt(0).all()


def test_figures_keep_the_digits_that_their_error_supports():
    assert rounding.interval(0.0761634, 0.00031) == "0.0762 ± 0.0006"
    assert rounding.interval(0.0761634, 0.00062) == "0.0762 ± 0.0012"
    assert rounding.interval(1234.56, 21) == "1,235 ± 41"
    assert rounding.interval(0, 0) == "0"
