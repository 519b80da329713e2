"""Plans, costs and the published formulas on scenarios of the field model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simengine
from simengine import InputError, InputWarning
from simengine.costs.units import check_prices, unit_costs
from simengine.geometry.repair.inputs import broken_rail_costs
from simengine.planning import outcomes, schedules
from simengine.scenario.cases import resolve
from simengine.volpe.inputs import segment_inputs
from tests.support import scenario

FIELD = {
    "model": "field",
    "line": {"miles": 40, "annual_mgt": 25, "climate": "cold"},
    "inspection": {"tests_per_year": 4},
    "run": {"years": 1, "replications": 400},
}
UNREAL = 'under one break per hundred finds.*model = "field"'


def field(**sections):
    return scenario(FIELD, **sections)


def warned(call, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **options)
    return " ".join(str(each.message) for each in caught)


def test_a_plan_needs_no_age_and_judges_only_federal_breaks():
    found = simengine.plan(field(), most_tests=12)
    row, exact = found.segments.iloc[0], simengine.expect(field()).iloc[0]
    assert found.confirmed and row.method == "exact"
    assert row.current_service_per_mile == pytest.approx(exact.service_per_mile)
    assert row.current_federal_service_per_mile == pytest.approx(exact.federal_service_per_mile)
    assert row.current_meet_chance > 0.98 > stats.poisson.cdf(4, row.current_service)


def test_the_search_stops_early_at_the_cheapest_of_all_frequencies():
    study = field()
    found, segment = simengine.plan(study, most_tests=24), resolve(study)[0].segments[0]
    every = outcomes.exact_outcomes(
        [schedules.scheduled((segment,), schedules.Tests(k)) for k in range(1, 25)], study.run
    )
    assert found.segments["tests_per_year"][0] == 1 + np.argmin([each.total_usd for each in every])
    assert len(found.frequencies) < 18


def test_the_chance_of_meeting_the_target_allows_for_the_weather():
    study = field(line={"miles": 3000, "annual_mgt": 60}, inspection={"tests_per_year": 2})
    study = study.with_settings({"formation.defects_per_mile": 0.62, "run.replications": 1500})
    segments = resolve(study)[0].segments
    (exact,) = outcomes.exact_outcomes([segments], study.run)
    (seen,) = outcomes.simulated_outcomes(outcomes.run_schedules(study, [segments], 1), [exact])
    error = np.sqrt(exact.chance * (1 - exact.chance) / 1500)
    assert abs(seen.chance - exact.chance) < 4 * error
    assert abs(seen.chance - stats.poisson.cdf(300, exact.mean("federal_service")[0])) > 6 * error


def test_costs_count_every_break_exactly_and_from_a_run():
    study = field()
    with pytest.warns(InputWarning, match="Volpe formula is left out where the rail's age is unk"):
        (exact,) = simengine.frequency_costs(study, [4]).itertuples()
    assert exact.service == pytest.approx(40 * simengine.expect(study).service_per_mile[0])
    (priced,) = simengine.price_run(simengine.simulate(study, jobs=1)).itertuples()
    assert abs(priced.total_usd - exact.total_usd) < 4 * priced.total_usd_se
    repair_usd = unit_costs(resolve(study)[0].segments[0]).break_repair_usd
    assert priced.break_repair_usd == pytest.approx(priced.service * repair_usd)


def test_only_the_paper_model_is_told_that_real_track_breaks_more():
    light = {"line": {"annual_mgt": 20, "rail_age_mgt": 600}, "inspection": {"tests_per_year": 12}}
    paper = scenario(run={"years": 1, "replications": 50}, **light)
    with pytest.warns(InputWarning, match=UNREAL):
        simengine.plan(paper)
    with pytest.warns(InputWarning, match=UNREAL):
        simengine.frequency_costs(paper, [12], ["simulation"])
    with pytest.warns(InputWarning, match=UNREAL):
        simengine.price_run(simengine.simulate(paper, jobs=1))
    assert not warned(simengine.frequency_costs, scenario(), [4], ["simulation"])
    assert not warned(simengine.frequency_costs, field(), [52], ["simulation"])


def test_the_volpe_formula_needs_an_age_and_says_what_it_ignores():
    with pytest.raises(InputError, match=r"age is unknown.*`rail_age_mgt`"):
        segment_inputs(field(), {}, True)
    with pytest.raises(InputError, match="age is unknown"):
        simengine.frequency_costs(field(), models=["volpe"])
    laid = field(line={"year_laid": 2000}, run={"start_year": 2020})
    assert "ignores the field model" in (said := warned(segment_inputs, laid, {}, True))
    assert "growth." not in said
    with pytest.warns(InputWarning):
        assert segment_inputs(laid, {}, True)[0].age_mgt == 500


def test_light_traffic_raises_no_doubt_of_the_delay_fits():
    assert not warned(check_prices, resolve(field(line={"annual_mgt": 6}))[0].segments)


def test_geometry_credits_each_track_with_its_own_breaks():
    table = [{"segment": "a", "milepost_start": 0, "milepost_end": 10, "tracks": 2}]
    results = simengine.simulate(field(line={"segments": table}), jobs=1)
    (stretch,) = broken_rail_costs(results, None, None, None).stretches.itertuples()
    both_usd = simengine.price_run(results).filter(regex="^(break|derailment)_.*usd$").sum(axis=1)
    assert (stretch.miles, stretch.usd_per_year) == (10, pytest.approx(both_usd[0] / 2))


def test_records_are_fitted_with_masking_under_the_field_model_only():
    line = {"segment": "a", "miles": 9, "annual_mgt": 30, "rail_age_mgt": 300, "tests_per_year": 2}
    log = pd.DataFrame([{"segment": "a", "date": "2020-03-01", "kind": "detected"}])
    with pytest.raises(
        InputError, match="with masking, records can be fitted only under the field"
    ):
        simengine.fit_records(pd.DataFrame([line]), log, settings={"detection.masking": 1.0})


def test_the_search_looks_past_a_rise_in_cost():
    """An odd number of tests has one in July, in the middle of this line's season."""
    line = {"annual_mgt": 40, "track_class": 2, "monthly_traffic": [0] * 5 + [1] * 3 + [0] * 4}
    found = simengine.plan(field(line=line), most_tests=4)
    usd = found.frequencies.set_index("tests_per_year")["total_usd"]
    assert usd[3] < usd[1] < usd[2] / 1.01
    assert found.segments["tests_per_year"][0] >= 3
