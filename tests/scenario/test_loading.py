import math
import pickle
import warnings

import numpy as np
import pytest

import simengine
from simengine import InputError, InputWarning, load_scenario
from simengine.rules.target import Target
from simengine.scenario.cases import resolve
from simengine.scenario.loading import parse_setting
from tests.support import CASE_B, scenario


@pytest.mark.parametrize(
    ("section", "values", "message"),
    [
        ("line", {"anual_mgt": 5}, "unknown key 'line.anual_mgt'. Did you mean 'annual_mgt'?"),
        ("line", {"scatter": 1}, "Did you mean 'growth.scatter'?"),
        ("grwoth", {"scatter": 1}, "Did you mean 'growth'?"),
        ("line", {"miles": -1}, "line.miles should be greater than 0, but is -1"),
        ("line", {"miles": math.nan}, "line.miles should be a finite number"),
        ("line", {"miles": True}, "line.miles should be a number, not true"),
        ("line", {"miles": None}, "line.miles is missing"),
        ("line", {"rail_section": "heavy"}, "give section_life_factor"),
        ("line", {"monthly_traffic": [1] * 11}, "line.monthly_traffic needs twelve"),
        ("growth", {"monthly_factor": [math.inf] * 12}, "growth.monthly_factor should be a finite"),
        ("growth", {"curve": [[0, 5], [9, 4], [20, 80]]}, "growth.curve is not monotone"),
        ("growth", {"curve": [[0, 1], [20, 70]]}, "growth.curve must end between"),
        ("growth", {"curve": [[0, 1], [9, 80]], "life_mgt": 30}, "takes the place of life_mgt"),
        ("growth", {"curve": [1, 2]}, "growth.curve should be a list"),
        ("growth", {"initial_size": 90}, "growth.initial_size (90) must be below"),
        ("detection", {"curve": [[5, 0.9], [9, 0.5]]}, "detection.curve is not monotone"),
        ("detection", {"curve": [[5, 50], [9, 90]]}, "probability from 0 to 1"),
        ("inspection", {"interval_mgt": 20}, "inspection gives tests_per_year and interval_mgt"),
        ("inspection", {"tests_per_year": None}, "inspection needs a schedule"),
        ("inspection", {"tests_per_year": 2.5}, "tests_per_year should be a whole number"),
        ("inspection", {"dates": ["02-29"]}, "inspection.dates '02-29' is not a day"),
        ("inspection", {"dates": ["1-5", "01-05"]}, "lists 01-05 twice"),
        ("run", {"replications": 0}, "run.replications should be greater than or equal to 1"),
        ("sweep", {"line.mile": [1]}, "[sweep]: unknown key 'line.mile'. Did you mean 'miles'?"),
        ("sweep", {"line.miles": 5}, "needs a list"),
        ("sweep", {"line.miles": [5, 5]}, "twice"),
        ("sweep", {"line.miles": [5, -5]}, "case 'miles=-5': line.miles should be greater"),
        ("sweep", {"run.years": [1, 2]}, "run.years must be the same in every case"),
        ("sweep", {"line.miles": range(1, 99), "run.seed": range(99)}, "9,702 cases"),
    ],
)
def test_a_fault_is_named_by_its_key(section, values, message):
    with pytest.raises(InputError) as caught:
        load_scenario({**CASE_B, section: {**CASE_B.get(section, {}), **values}})
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"line.rail_age_mgt": 1800}, "past the Weibull's mode of 1,896"),
        ({"line.annual_mgt": 400}, "million gross tons"),
        ({"detection.min_size": 85}, "no test can find"),
        ({"run.warmup": False}, "understated"),
        ({"line.rail_section": "115 lb", "line.section_life_factor": 1}, "figure for 115RE"),
    ],
)
def test_doubtful_input_gets_a_warning(settings, message):
    with pytest.warns(InputWarning, match=message):
        load_scenario(CASE_B, settings)


@pytest.mark.parametrize("name", simengine.list_examples())
def test_examples_load_quietly_and_survive_storage_and_copying(name, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study = load_scenario(name)
        assert load_scenario(study.to_dict()) == study
        assert load_scenario(simengine.copy_example(name, tmp_path)[0]) == study
    assert pickle.loads(pickle.dumps(study)) == study


def test_a_scenario_built_in_code_equals_the_file():
    built = simengine.Scenario(
        model="field",
        line=simengine.Line(
            miles=np.int64(200), annual_mgt=np.float32(25), rail_weight=136, year_laid=1998
        ),
        inspection={"tests_per_year": np.int64(4)},
        run={"start_year": 2027},
    )
    assert resolve(built) == resolve(load_scenario("starter"))


def test_a_new_schedule_replaces_the_old_one():
    study = load_scenario(CASE_B, dict([parse_setting('inspection.dates = ["6-1", "01-02"]')]))
    assert study.inspection.days == (1, 151)
    assert scenario().inspection.days == (45, 136, 228, 319)
    assert parse_setting("line.rail_section=115RE") == ("line.rail_section", "115RE")


def test_named_cases_are_crossed_with_the_sweep():
    cases = {"now": {}, "heavy": {"line": {"axle_load_factor": 1.2}, "line.annual_mgt": 96}}
    found = resolve(
        scenario(cases=cases, sweep={"inspection": {"interval_mgt": np.array([15, 30])}})
    )
    assert [case.name for case in found] == [
        f"{name}, interval_mgt={mgt}" for name in cases for mgt in (15, 30)
    ]
    assert [list(case.settings.values()) for case in found[1:3]] == [[1, 80, 30], [1.2, 96, 15]]
    assert found[3].segments[0].line.annual_mgt == 96


@pytest.mark.parametrize(
    "sweep", [{"inspection.tests_per_year": [2]}, {"inspection.interval_mgt": [9]}]
)
def test_a_sweep_overrides_a_column_and_says_so(sweep):
    line = {**CASE_B["line"], "segments": [{"segment": "a", "tests_per_year": 7}]}
    with pytest.warns(InputWarning, match="replaces the segment table's tests_per_year"):
        (case,) = resolve(load_scenario({**CASE_B, "line": line, "sweep": sweep}))
    assert case.segments[0].inspection.tests_per_year != 7


@pytest.mark.parametrize(
    ("track_class", "passenger", "hazmat", "target"),
    [
        (4, False, False, 0.1),
        (5, True, False, 0.09),
        (3, False, True, 0.09),
        (3, True, True, 0.08),
        (3, False, False, math.nan),
        (2, True, True, math.nan),
        (6, True, False, math.nan),
    ],
)
def test_federal_targets(track_class, passenger, hazmat, target):
    line = {"track_class": track_class, "passenger": passenger, "hazmat": hazmat}
    track = resolve(scenario(line=line))[0].segments[0].line
    np.testing.assert_equal(track.rules.target_per_mile, target)


def test_a_single_failure_always_meets_the_target():
    assert [Target.of([0.1], [x]).most_failures for x in (0.01, 19.9, 20, 30)] == [1, 1, 2, 3]
