import numpy as np
import pytest

import simengine

LINE = {"miles": 300, "annual_mgt": 25}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scenario = simengine.Scenario(
        model="field",
        line=LINE | {"climate": "cold"},
        inspection={"tests_per_year": 4},
        run={"years": 2, "replications": 600},
    )
    return simengine.simulate(scenario, tmp_path_factory.mktemp("field") / "run.h5")


def test_types_add_up_to_the_summary(run):
    types = run.by_type().groupby("year").sum(numeric_only=True)
    for name in "formed", "detected", "service", "federal_service":
        np.testing.assert_allclose(types[f"{name}_per_mile"], run.summary()[f"{name}_per_mile"])


def test_types_by_month_add_up_to_the_months(run):
    months = run.by_month(types=True).groupby(["year", "month"])["service"].sum()
    np.testing.assert_allclose(months, run.by_month()["service"])


def test_only_the_named_types_count_toward_the_target(run):
    rows = run.by_type(years=(1, 2)).set_index("type")["federal_service_per_mile"]
    assert set(rows[rows > 0].index) == {"transverse", "split_head"}


def test_the_hardest_winter_is_the_one_that_was_made_cold(tmp_path):
    days = np.arange("2001-01-01", "2005-01-01", dtype="datetime64[D]")
    lows = [-20 if str(day).startswith("2003-01") else 40 for day in days]
    rows = "\n".join(f"{day},{low}" for day, low in zip(days, lows, strict=True))
    (tmp_path / "lows.csv").write_text(f"date,low_f\n{rows}\n")
    scenario = simengine.Scenario(
        model="field",
        line=LINE | {"climate": "made"},
        climates={"made": {"weather": str(tmp_path / "lows.csv")}},
        inspection={"tests_per_year": 4},
        run={"years": 2, "replications": 400},
    )
    frame = simengine.simulate(scenario, tmp_path / "run.h5").by_weather_year()
    assert frame.loc[frame["times_usual"].idxmax(), "weather_year"] == 2003
    assert frame["times_usual"].max() > 1.2


def test_the_paper_model_has_no_winters_to_compare(tmp_path):
    scenario = simengine.load_scenario("volpe-baseline", {"run.replications": 5})
    with pytest.raises(simengine.InputError, match="cold has no effect"):
        simengine.simulate(scenario, tmp_path / "run.h5").by_weather_year()
