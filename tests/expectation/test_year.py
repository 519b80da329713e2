"""The forecast of year 1, against a simulation."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simengine

REPLICATIONS = 4000
SEGMENTS = [
    {"segment": "A", "miles": 12, "defects_per_mile": 2.0, "inspection_segment": "West"},
    {"segment": "B", "miles": 20, "defects_per_mile": 3.0, "inspection_segment": "West"},
    {"segment": "C", "miles": 30, "defects_per_mile": 0.4, "inspection_segment": "East"},
    {"segment": "D", "miles": 25, "defects_per_mile": 1.0, "track_class": 1},
]
STUDY = {
    "model": "field",
    "line": {"segments": SEGMENTS, "annual_mgt": 40},
    "inspection": {"tests_per_year": 2},
    "run": {"years": 1, "replications": REPLICATIONS, "seed": 5},
}


@pytest.fixture(scope="module")
def forecast():
    return simengine.forecast_year(STUDY)


def test_the_total_and_its_interval_agree_with_a_simulation(forecast):
    with simengine.simulate(STUDY, jobs=1).open() as file:
        counts = file["counts/service"][0].sum(axis=(0, 2))
    assert abs(counts.mean() - forecast.breaks) < 4 * stats.sem(counts)
    error = 4 * math.sqrt(0.05 * 0.95 / REPLICATIONS)
    for end, share in (forecast.breaks_low, 0.05), (forecast.breaks_high, 0.95):
        assert np.mean(counts < end) - error < share < np.mean(counts <= end) + error
    assert forecast.segments["breaks"].sum() == pytest.approx(forecast.breaks)


def test_the_chance_of_a_miss_agrees_with_a_simulation(forecast):
    with simengine.simulate(STUDY, jobs=1).open() as file:
        counts = file["counts/federal_service"][0, :2].sum(axis=(0, 2))
    west, east, yard = forecast.segments.itertuples()
    assert (west.inspection_segment, west.allowed) == ("West", 3)  # 0.1 a mile on 32 miles
    missed = np.mean(counts > 3)
    assert abs(west.miss_chance - missed) < 4 * math.sqrt(missed * (1 - missed) / REPLICATIONS)
    assert forecast.at_risk["inspection_segment"].tolist() == ["West"]
    assert east.miss_chance < 0.1 and math.isnan(yard.miss_chance)


def test_the_dashes_of_a_segment_without_a_target_are_explained(forecast):
    targeted = STUDY | {"line": STUDY["line"] | {"segments": SEGMENTS[:3]}}
    assert "A dash means" in " ".join(repr(forecast).split())
    assert "dash" not in repr(simengine.forecast_year(targeted))


def test_a_poisson_count_has_the_poisson_interval():
    line = {"miles": 400, "annual_mgt": 60, "rail_age_mgt": 600}
    study = {"line": line, "inspection": {"tests_per_year": 3}, "formation": {"law": "steady"}}
    study["formation"]["defects_per_mile"] = 1.0
    found = simengine.forecast_year(study)
    assert (found.breaks_low, found.breaks_high) == stats.poisson.interval(0.9, found.breaks)


def test_the_command_prints_the_same_table(cli):
    printed = pd.read_csv(io.StringIO(cli("forecast regional --format csv").out))
    rows = simengine.forecast_year("regional").segments
    assert printed["breaks"].tolist() == pytest.approx(rows["breaks"].tolist())
    metric = cli("forecast regional --units metric --report year.html").out
    assert "track-km" in metric and "mile" not in metric


def test_only_the_first_case_is_forecast():
    cases = {"today": {}, "more": {"inspection.tests_per_year": 6}}
    with pytest.warns(simengine.InputWarning, match="only 'today' is used"):
        found = simengine.forecast_year(STUDY | {"cases": cases})
    assert found.breaks == pytest.approx(simengine.forecast_year(STUDY).breaks)
