"""The range of a gain from testing, and the price of track time."""

import pandas as pd
import pytest
from pytest import approx

import simengine
from simengine.costs.ranges import gain_words
from tests.present.reading import number_in
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

FIELD = {
    "model": "field",
    "line": {"miles": 100, "annual_mgt": 40},
    "inspection": {"tests_per_year": 3},
    "run": {"years": 1, "replications": 30},
}
TOML = 'model = "field"\n[line]\nmiles = 100\nannual_mgt = 40\n[inspection]\ntests_per_year = 3\n'


def curve(tests, **sections):
    study = scenario(FIELD, **sections)
    return simengine.frequency_costs(study, tests, ["simulation"]).set_index("tests")


def breaks(tests, effect):
    study = scenario(FIELD, inspection={"tests_per_year": tests}, detection={"test_effect": effect})
    return 100 * simengine.expect(study)["service_per_mile"][0]


def test_each_end_is_the_same_study_under_that_test_effect():
    found = curve([5, 6, 10])
    assert list(found["baseline_tests"]) == [3] * 3
    for end in "low", "high":
        other = curve([3, 5, 6, 10], detection={"test_effect": end})
        saving = other["settled_usd"][3] - other["settled_usd"].drop(3)
        assert list(found[f"saving_usd_{end}"]) == approx(list(saving))
        assert found[f"best_{end}"].idxmax() == other["best"].idxmax()
        assert found[f"avoided_service_{end}"][6] == approx(breaks(3, end) - breaks(6, end))


def test_a_schedule_by_tonnage_is_compared_at_the_nearest_count():
    study = scenario(FIELD).with_settings({"inspection.interval_mgt": 7.5})
    found = simengine.frequency_costs(study, [2, 5, 8], ["simulation"])
    assert set(found["baseline_tests"]) == {5} and found["saving_usd"][1] == 0


def test_a_settled_year_has_the_new_traffic_and_the_defects_that_it_forms():
    alike = {"detection": {"undetectable_exponent": 0}}
    grown = curve([6], line={"past_annual_mgt": 20}, formation={"defects_per_mile": 0.5}, **alike)
    always = curve([6], formation={"defects_per_mile": 1.0}, **alike)
    assert grown["settled_usd"][6] == approx(always["settled_usd"][6])


def test_a_stated_range_holds_the_central_figure_and_follows_its_sign():
    breaks = {"avoided_service": -2, "avoided_service_low": 1, "avoided_service_high": -5}
    usd = {"saving_usd": 900, "saving_usd_low": 700, "saving_usd_high": 300}
    assert gain_words(pd.Series(breaks | usd), "a year") == (
        "adds 2.0 broken rails a year (range: -1.0 to 5.0) and saves $900 a year "
        "(range: $300 to $900)"
    )


def test_the_commands_state_the_range(cli, tmp_path):
    path = tmp_path / "line.toml"
    path.write_text(TOML)
    text = " ".join(cli(f"cost frequency {path} --tests 5-6").out.split())
    low = breaks(3, "low") - breaks(6, "low")
    assert number_in(text, "rails a year (range: # to") == approx(low, rel=0.05)
    path.write_text(f'{TOML}[sweep]\n"inspection.tests_per_year" = [3, 6]\n')
    assert cli(f"run {path} --replications 200 --set run.years=1 -o cases.h5").code == 0
    text = " ".join(cli("cost cases.h5").out.split())
    assert number_in(text, "rails a year (range: # to") == approx(low, rel=0.05)


def test_track_time_is_added_to_every_price_of_a_test():
    price = {"cost": {"track_hour_usd": 450, "price_index": [[2011, 100], [2025, 200]]}}
    study = scenario(FIELD, line={"rail_age_mgt": 500}, **price)
    usd = 3 * 100 * (2 * 300 + 450) / 15  # only the published price is brought to 2025
    assert list(simengine.frequency_costs(study, [3])["testing_usd"]) == approx([usd, usd])
    assert simengine.price_run(simengine.simulate(study, jobs=1))["testing_usd"][0] == approx(usd)
