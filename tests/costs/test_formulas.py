from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import simengine
from analytic import cost, delay
from analytic.cost import Prices
from analytic.delay import TrainHour
from simengine import Cost, InputError, InputWarning
from simengine.costs.formulas import delay_costs, frequency_costs
from simengine.costs.units import prices, train_hour, unit_costs
from simengine.scenario.cases import resolve
from simengine.validation.published import costs, schafer_barkan
from tests.support import scenario

INDEX = [[2006, 80], [2011, 100], [2020, 120], [2025, 150]]


def units(**keys):
    return unit_costs(resolve(scenario(cost=keys))[0].segments[0])


def test_the_sections_defaults_are_the_papers():
    assert prices(Cost()) == cost.PUBLISHED
    assert train_hour(Cost()) == delay.TrainHour()


@pytest.mark.parametrize(("year", "factor"), [(None, 1.5), (2020, 1.2), (2006, 0.8)])
def test_an_index_moves_every_published_price(year, factor):
    before, after = asdict(units()), asdict(units(price_index=INDEX, dollar_year=year))
    assert after.pop("derailment_chance_by_month") == before.pop("derailment_chance_by_month")
    assert after == pytest.approx({name: factor * usd for name, usd in before.items()})


def test_each_price_comes_from_its_own_year_and_a_given_one_stays():
    found = prices(Cost(price_index=INDEX, train_hour_from_parts=True, test_hour_usd=300))
    assert found.train_hour_usd == pytest.approx(213.51 * 150 / 80, abs=0.01)
    assert found.damage_mean_usd == 616_263 * 1.5
    assert found.test_hour_usd == 300


def test_ones_own_prices_need_no_index():
    own = {key: 10 for key in asdict(cost.PUBLISHED) if key.endswith("_usd")}
    assert units(dollar_year=2025, **own).test_mile_usd == pytest.approx(10 / 15)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dollar_year": 2025}, "needs a level for 2011 and 2025"),
        ({"price_index": INDEX[1:], "train_hour_from_parts": True}, "needs a level for 2006"),
        ({"price_index": [[2011, 1], [2011, 2]]}, "each once"),
        ({"fuel_gallon_usd": 4}, "cost.fuel_gallon_usd is used only"),
        ({"train_hour_from_parts": True, "train_hour_usd": 9}, "give one"),
        ({"monthly_derailment_factor": [200] * 12}, "at most 1"),
        ({"new_rail_ton_usd": 100}, "must not exceed"),
    ],
)
def test_prices_that_do_not_fit_together_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        units(**keys)


def test_dollars_of_different_years_are_not_compared():
    study = scenario(cost={"price_index": INDEX}, sweep={"cost.dollar_year": [2020, 2025]})
    with pytest.raises(InputError, match="dollar_year differs"):
        delay_costs(study)


@pytest.mark.filterwarnings("error")
def test_the_fits_draw_a_warning_only_where_they_are_used_on_heavy_traffic():
    heavy = {"annual_mgt": 110}
    with pytest.warns(InputWarning, match="doubtful at 110 MGT"):
        delay_costs(scenario(line=heavy))
    delay_costs(scenario(line={"annual_mgt": 100}))
    delay_costs(scenario(line=heavy), [4])
    delay_costs(scenario(line=heavy, cost={"repair_delay": "queue"}))


@pytest.mark.parametrize("method", ["fit", "queue"])
def test_the_delay_table_shows_what_is_charged(method):
    keys = {"repair_delay": method, "delayed_share": 0.4, "derailment_delayed_share": 0.9}
    each = units(**keys)
    charged = [each.defect_delay_usd, each.break_delay_usd, each.derailment_delay_usd]
    assert list(delay_costs(scenario(cost=keys))["delay_usd"]) == pytest.approx(charged)


def test_the_cost_study_has_a_flat_optimum_at_nine_tests():
    frame = frequency_costs("cost-study").set_index(["model", "tests"])
    curve = [1.057, 0.884, 0.788, 0.736, 0.708, 0.697, 0.693, 0.694, 0.697]
    assert list(frame.loc["simulation", "total_usd"] / 1e6) == pytest.approx(curve, abs=6e-4)
    assert list(frame.index[frame["best"]]) == [("volpe", 8), ("simulation", 9)]


def test_the_formula_is_left_out_beyond_its_limits():
    with pytest.warns(InputWarning, match="left out"):
        assert list(frequency_costs(scenario(), [0, 12])["model"]) == ["simulation"] * 2


def test_published_figures_match_except_for_the_known_misprints():
    found = [*costs.checks(), *schafer_barkan.checks()]
    assert "FAILS" not in {check.verdict for check in found}
    differing = {check.item.split(", ")[1] for check in found if not check.agrees}
    assert differing == {"derailments", "total", "on optimised breaks", "locomotive"}


def test_the_default_spread_of_damage_is_that_of_fra_derailments(shared_data):
    files = sorted((shared_data / "fra-accidents").glob("*.csv"))
    rows = pd.concat(pd.read_csv(file, encoding="latin-1", low_memory=False) for file in files)
    causes = "T2(?:0[1-478]|1[0-289]|2[01])"
    chosen = (rows[["TYPE", "TYPTRK", "JOINTCD"]] == 1).all(axis=1)
    damage = rows["ACCDMG"][chosen & rows["CAUSE"].str.fullmatch(causes)]
    assert len(damage) == 112
    sigma = np.sqrt(2 * np.log(damage.mean() / damage.median()))
    assert Cost().damage_sigma == round(sigma, 2)


def test_the_scenarios_defaults_are_the_analytic_models():
    # The engine may import no analytic model, so the scenario has to state them again.
    published = vars(TrainHour()) | vars(Prices())
    stated = {key: value for key, value in Cost() if value is not None and key in published}
    assert len(stated) > 20
    assert stated == {key: published[key] for key in stated}


@pytest.mark.filterwarnings("ignore:the paper model")
@pytest.mark.parametrize(
    "today", [{"tests_per_year": 1}, {"dates": ["03-01"]}, {"interval_mgt": 40}]
)
def test_frequencies_start_from_todays_cracks(today):
    line = {"miles": 40, "annual_mgt": 28, "rail_age_mgt": 900}
    study = {"line": line, "inspection": today, "run": {"years": 1}}
    frame = frequency_costs(study, [4, 5, 6], ["simulation"])
    past = {f"past_{key}": value for key, value in today.items()}
    changed = simengine.expect(study | {"inspection": {"tests_per_year": 4, **past}})
    assert frame["service"][0] == pytest.approx(40 * changed["service_per_mile"][0])
    if "tests_per_year" in today:
        assert frame["service"].tolist() == pytest.approx([2.654, 1.948, 1.544], abs=0.001)
    swept = {"line": line, "sweep": {"inspection.tests_per_year": [4, 5, 6]}}
    always = frequency_costs(swept, models=["simulation"])
    assert frame["settled_usd"].tolist() == pytest.approx(always["total_usd"].tolist())
    assert frame["best"].equals(always["best"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("annual_mgt", [5, 5.6, 6])
def test_a_light_line_pays_for_one_trains_wait_and_draws_no_warning(annual_mgt):
    study = {"line": {"miles": 1, "annual_mgt": annual_mgt, "rail_age_mgt": 100}}
    study["inspection"] = {"tests_per_year": 1}
    delay_costs(study)
    assert delay_costs(study, [5])["delay_usd"].item() == 1160
