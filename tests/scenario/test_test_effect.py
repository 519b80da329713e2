"""Undetectable defects, the range of a test's effect, and what-ifs on traffic."""

import warnings

import numpy as np
import pytest

import simengine
from analytic.exact.timeline import build_timeline
from simengine.expectation.exact import exact_model
from simengine.present.terminal import text_of
from simengine.runs.plots.curves import effective_chance
from simengine.runs.view import run_document
from simengine.scenario.cases import resolve
from simengine.scenario.provenance import assumptions
from tests.support import scenario

FIELD = {
    "model": "field",
    "line": {"miles": 100, "annual_mgt": 25, "year_laid": 1990},
    "inspection": {"tests_per_year": 4},
    "run": {"years": 3, "start_year": 2020, "replications": 200},
}
FITTED = {"undetectable": 0.05, "masking": 0.5, "low_effect_undetectable": 0.07}
CURVE = [[5, 0.5], [20, 0.9]]


def segment(**sections):
    return resolve(scenario(FIELD, **sections))[0].segments[0]


def shares(made):
    return {x.name: share for x, share in zip(made.types, made.undetectable_shares, strict=True)}


def warned(settings, **sections):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simengine.load_scenario(scenario(FIELD, **sections), settings)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(("past_mgt", "counted_mgt"), [(100, 100), (25, 25), (0.5, 2)])
def test_the_odds_of_being_undetectable_go_with_past_traffic(past_mgt, counted_mgt):
    share = shares(segment(line={"past_annual_mgt": past_mgt}))["transverse"]
    assert share / (1 - share) == pytest.approx(0.046 / 0.954 * (counted_mgt / 25) ** 0.3)


def test_daily_perfect_tests_leave_only_the_undetectable_share_to_break():
    detection = {"curve": [[5, 1]], "masking": 0, "undetectable": 0.25}
    study = scenario(FIELD, detection=detection, inspection={"tests_per_year": 365})
    first = simengine.expect(study).iloc[0]
    assert first["service_per_mile"] == pytest.approx(0.25 * first["formed_per_mile"], rel=1e-3)


def test_masking_for_every_type_leaves_only_sudden_defects_undetectable():
    found = shares(segment(detection={"masking": 1}))
    assert found.pop("sudden") == pytest.approx(0.84)
    assert not any(found.values())


def test_a_types_own_ends_take_the_place_of_the_defaults():
    made = segment(defects={"weld": FITTED})
    ends = [shares(made.with_test_effect(end))["weld"] for end in ("low", "central", "high")]
    assert ends == pytest.approx([0.07, 0.05, 0.05])


def test_a_new_value_outdates_the_ends_and_the_label_of_a_fitted_one():
    keys = ["defects.weld.masking", "defects.weld.undetectable"]
    fitted = scenario(FIELD, defects={"weld": FITTED}, fit={"fitted_keys": keys})
    changed = fitted.with_settings({"defects.weld.undetectable": 0.2})
    assert changed.defects["weld"] == {"undetectable": 0.2, "masking": 0.5}
    origins = {each.key: each.origin for each in assumptions(changed)}
    assert [origins[key] for key in keys] == ["fitted", "the user's own"]


def test_only_the_field_models_own_values_have_a_range():
    assert segment().has_test_effect_range
    assert not segment(detection={"masking": 1}).has_test_effect_range
    assert not resolve(scenario())[0].segments[0].has_test_effect_range
    assert "changes nothing" in warned({"detection.test_effect": "low"}, detection={"masking": 1})


def test_doubled_traffic_doubles_new_defects_and_leaves_the_past_alone():
    today = scenario(FIELD, line={"past_annual_mgt": 25}, formation={"defects_per_mile": 0.8})
    doubled = today.with_settings({"line.annual_mgt": 50})
    assert resolve(doubled)[0].segments[0].line.rail_age_mgt == 30 * 25
    assert simengine.expect(doubled)["formed_per_mile"][0] == pytest.approx(1.6)
    carried = [simengine.simulate(each, jobs=1) for each in (today, doubled)]
    with carried[0].open() as one, carried[1].open() as other:
        inherited = [file["counts/carried_in"][0, 0, :, 0].mean() for file in (one, other)]
    assert inherited[0] == pytest.approx(inherited[1], rel=1e-3)


def test_defects_follow_traffic_growth():
    study = scenario(FIELD, line={"traffic_growth": 0.1}, formation={"shape": 1})
    formed = simengine.expect(study)["formed_per_mile"]
    assert formed.tolist() == pytest.approx([0.61, 0.671, 0.7381])


def test_a_change_of_traffic_that_rewrites_the_past_is_warned_of():
    assert "past_annual_mgt" in warned({"line.annual_mgt": 50})
    assert not warned({"line.annual_mgt": 50}, line={"past_annual_mgt": 25})


@pytest.mark.parametrize("schedule", [{}, {"past_interval_mgt": 9}])
def test_rows_tested_together_by_tonnage_share_their_past_test_days(schedule):
    rows = [
        {"segment": "a", "annual_mgt": 40, "past_annual_mgt": 20},
        {"segment": "b", "annual_mgt": 30, "past_annual_mgt": 30},
    ]
    line = {"segments": rows, "inspection_segment": "both"}
    base = FIELD | {"line": {"miles": 5, **line}, "inspection": {"interval_mgt": 7, **schedule}}
    days = [
        build_timeline(exact_model(s), 3, 2).test_days for s in resolve(scenario(base))[0].segments
    ]
    np.testing.assert_array_equal(*days)


def test_a_users_curve_under_the_models_masking_is_warned_of():
    assert "detection.masking = 0" in warned({"detection.curve": CURVE})
    assert "detection.masking = 0" in warned({"defects.weld.detection_curve": CURVE})
    assert not warned({"detection.curve": CURVE, "detection.masking": 0})


def test_the_effective_curve_is_the_share_that_looks_large_enough():
    made = segment(detection={"curve": [[5, 1]], "masking": 1, "undetectable": 0.1})
    # A defect of e times the smallest size is seen where |z| < 1.
    assert effective_chance(made, np.array([5 * np.e])) == pytest.approx(0.9 * 0.6827, abs=1e-3)


def test_a_run_of_two_schedules_states_the_range_of_the_gain():
    study = scenario(FIELD, sweep={"inspection.tests_per_year": [4, 8]}, line={"miles": 1000})
    text = " ".join(text_of(run_document(simengine.simulate(study, jobs=1))).split())
    for end in "low", "high":
        rates = simengine.expect(study.with_settings({"detection.test_effect": end}))
        four, eight = 1000 * rates.groupby("case")["service_per_mile"].mean()
        assert any(f" {float(f'{four - eight:.2g}'):g} {way} " in text for way in ("fewer", "more"))
    assert "at the low end of its range" in text
