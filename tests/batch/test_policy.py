"""A policy of the user's own, against the built-in rule and fixed schedules."""

import numpy as np
import pytest

import simengine
from tests.support import scenario

SEGMENTS = [
    {"segment": "a", "miles": 90, "annual_mgt": 70},
    {"segment": "b", "miles": 25, "annual_mgt": 45},
]


def study(model="paper", **settings):
    line = {"rail_age_mgt": 500, "traffic_growth": 0.04, "segments": SEGMENTS}
    base = {"model": model, "line": line, "inspection": {"tests_per_year": 3}}
    return scenario(base, run={"years": 4, "replications": 60}).with_settings(settings)


def adaptive(history):
    defects = history.federal_detected[:, :, -1] + history.federal_service[:, :, -1]
    allowed = 0.1 * history.miles
    spare = np.maximum(defects - allowed, 1e-12)
    interval_mgt = np.clip(10 + allowed / (0.014 * spare), 10, 30)
    return np.ceil(history.annual_mgt / interval_mgt - 1e-9)


@pytest.mark.parametrize(
    ("model", "settings"),
    [("paper", {}), ("field", {}), ("field", {"inspection.car_miles_per_day": 10})],
)
def test_the_adaptive_rule_as_a_function_gives_identical_counts(model, settings):
    ours = simengine.simulate(study(model, **settings), policy=adaptive, log_defects=2)
    built_in = study(model, **settings, **{"feedback.rule": "adaptive"})
    theirs = simengine.simulate(built_in, log_defects=2)
    assert ours.counts().equals(theirs.counts())
    assert ours.defect_log().equals(theirs.defect_log())
    assert ours.counts().query("year > 1")["tests"].nunique() > 1


def test_a_function_is_called_once_a_year_with_the_years_so_far():
    seen = []

    def policy(history):
        seen.append(history)
        return history.year

    counts = simengine.simulate(study(), policy=policy).counts()
    assert [each.service.shape for each in seen] == [(2, 60, years) for years in (1, 2, 3)]
    stored = counts["service"].to_numpy().reshape(2, 60, 4)
    np.testing.assert_array_equal(seen[-1].service, stored[:, :, :3])
    assert counts.groupby("year")["tests"].mean().tolist() == [3, 2, 3, 4]


def test_a_list_equals_the_same_fixed_schedule():
    fixed = study(**{"inspection.past_tests_per_year": 3, "inspection.tests_per_year": 7})
    fixed = fixed.with_settings({"inspection.first_year_tests": 0})
    listed = simengine.simulate(study(), policy=[0, 7, 7, 7])
    assert listed.counts().equals(simengine.simulate(fixed).counts())


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ([4, 4], {}, "all 4 years"),
        ("often", {}, "numbers of tests, not str"),
        (lambda history: 2.5, {}, "year 2 must be whole numbers"),
        (lambda history: None, {}, "year 2 must be whole numbers"),
        (lambda history: -1, {}, "from 0 to 365"),
        (lambda history: [3, 4], {}, r"shape \(2,\)"),
        (lambda history: history.tests, {}, r"shape \(2, 60, 1\)"),
        (adaptive, {"precision": 0.1}, "cannot be combined"),
    ],
)
def test_a_bad_policy_is_refused_and_leaves_no_file(policy, options, message, tmp_path):
    with pytest.raises(simengine.InputError, match=message):
        simengine.simulate(study(), tmp_path / "run.h5", policy=policy, **options)
    assert not list(tmp_path.iterdir())


def test_an_inspection_segment_has_one_number_of_tests():
    together = study(**{"line.inspection_segment": "both"})
    with pytest.raises(simengine.InputError, match="differs within inspection segment 'both'"):
        simengine.simulate(together, policy=lambda history: [[3], [4]])


def test_a_stored_run_says_that_it_had_a_policy():
    run = simengine.simulate(study(), policy=[3, 4, 5, 6])
    with pytest.raises(simengine.InputError, match="needs the `policy` argument"):
        simengine.simulate(run.scenario)
    with pytest.raises(simengine.InputError, match="feedback"):
        simengine.expect(run.scenario)
    assert "broken rails" in simengine.write_report(run, run.path.with_suffix(".html")).read_text(
        "utf-8"
    )
