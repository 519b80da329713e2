import numpy as np
import pandas as pd
import pytest

import simengine
from simengine import InputError
from simengine.studies import evaluation

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

RATES = evaluation.RATES
FIELD = {
    "model": "field",
    "line": {"miles": 50, "annual_mgt": 40},
    "inspection": {"tests_per_year": 4},
    "run": {"years": 3, "replications": 400},
}
SEGMENTS = [
    {"segment": "A", "miles": 10, "rail_age_mgt": 300},
    {"segment": "B", "miles": 30, "rail_age_mgt": 600},
]
NETWORK = FIELD | {"model": "paper", "line": {"annual_mgt": 60, "segments": SEGMENTS}}
TESTS = "inspection.tests_per_year"


@pytest.mark.parametrize(
    "point",
    [
        {"growth.life_mgt": 55.0, "detection.scale": 3.0, "detection.ceiling": 0.9},
        {"line.traffic_growth": 0.05, "line.past_annual_mgt": 12.0, "line.rail_age_mgt": 200},
        {"line.renewal_year": 2, "inspection.interval_mgt": 17.0},
        {"line.annual_mgt": 3.0, "inspection.every_years": 2, TESTS: 1},
        {"detection.masking": 0.0, "defects.weld.min_size": 20.0, "defects.web.ceiling": 0.0},
        {"defects.weld.life_mgt": 20.0, "run.warmup": False},
        {"repair.delay_days": 20},
        {"model": "paper", "line.rail_age_mgt": 500},
    ],
    ids=lambda point: next(iter(point)),
)
def test_a_point_gives_what_the_full_solver_does(point):
    found = simengine.evaluate(FIELD, pd.DataFrame([point]), by="year")
    expected = simengine.expect(simengine.load_scenario(FIELD, point))
    np.testing.assert_allclose(found[RATES], expected[RATES], rtol=1e-5, atol=1e-12)
    assert found["exact"].all() and not found["service_per_mile_se"].any()


def test_results_keep_the_index_and_order_and_pool_by_miles():
    design = pd.DataFrame({TESTS: [8, 2, 8]}, index=pd.Index(["z", "a", "z"], name="trial"))
    found = simengine.evaluate(NETWORK, design, years=(2, 3))
    pd.testing.assert_frame_equal(found[[TESTS]], design)
    for tests, breaks in zip(design[TESTS], found["expected_breaks"], strict=True):
        rows = simengine.expect(simengine.load_scenario(NETWORK, {TESTS: tests})).query("year > 1")
        assert breaks == pytest.approx(rows["service_per_mile"] @ rows["miles"] / 2)


@pytest.mark.parametrize("by", [None, "year", "segment", ["year", "segment"]])
def test_simulated_points_agree_with_exact_ones(by):
    design = {TESTS: [2, 6]}
    exact = simengine.evaluate(NETWORK, design, by=by, years=(2, 3))
    found = simengine.evaluate(NETWORK, design, by=by, years=(2, 3), method="simulate")
    labels = [name for name in (TESTS, "segment", "year", "miles") if name in exact]
    pd.testing.assert_frame_equal(found[labels], exact[labels])
    for name in (*RATES, "expected_breaks"):
        assert (abs(found[name] - exact[name]) < 4.5 * found[f"{name}_se"]).all()
    # Common random numbers: both points meet the same defects.
    np.testing.assert_array_equal(*found["formed_per_mile"].to_numpy().reshape(2, -1))


def test_only_the_points_beyond_the_solver_are_simulated(monkeypatch):
    design = {"feedback.rule": ["federal", "none", "federal"]}
    monkeypatch.setattr(evaluation, "_RUN_CASES", 1)
    found = simengine.evaluate(NETWORK, design)
    assert list(found["exact"]) == [False, True, False]
    run = simengine.simulate(simengine.load_scenario(NETWORK, {"feedback.rule": "federal"}))
    alone = run.summary(network=True, years=(1, 3))["service_per_mile"].item()
    assert list(found["service_per_mile"][::2]) == [alone, alone]
    with pytest.raises(InputError, match=r"row 0 .*feedback rule has no exact"):
        simengine.evaluate(NETWORK, design, method="exact")


def test_a_design_beyond_the_limit_on_cases_is_shared_among_processes():
    rates = np.random.default_rng(1).uniform(0.1, 2, 2000)
    found = simengine.evaluate(FIELD, {"formation.defects_per_mile": rates}, jobs=2)
    one = simengine.expect(simengine.load_scenario(FIELD, {"formation.defects_per_mile": 1}))
    np.testing.assert_allclose(found["service_per_mile"], rates * one["service_per_mile"].mean())


def test_metric_keys_and_a_chosen_case():
    swept = FIELD | {"sweep": {TESTS: [2, 4]}}
    found = simengine.evaluate(swept, {"line.annual_mt": [40 * 0.90718474]}, case=2)
    same = simengine.evaluate(swept, {TESTS: [4]})
    assert found["expected_breaks"][0] == pytest.approx(same["expected_breaks"][0])
    with pytest.raises(InputError, match="2 cases; choose one"):
        simengine.evaluate(swept, {"line.miles": [5]})


@pytest.mark.parametrize("method", ["auto", "simulate"])
@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"line.annual_mgt": [30, -1, 50]}, "row 1 of the design .*annual_mgt should be"),
        ({TESTS: [2, 3, 3.5, 4]}, "row 2 of the design .*whole number"),
        ({"line.climate": ["cold", "tropic"]}, "row 1 of the design .*no climate"),
        ({TESTS: [2, None]}, "row 1 of the design: .* has no value"),
        ({"line.anual_mgt": [30]}, "Did you mean 'annual_mgt'"),
        ({"run.years": [1, 2]}, "must be the same"),
        ({TESTS: [2], "inspection.interval_mgt": [9]}, "set the same thing"),
        ({TESTS: []}, "at least one"),
        (np.ones((2, 2)), "not a ndarray"),
        ({TESTS: np.ones(1_000_001)}, "the limit is 1,000,000"),
    ],
)
def test_a_bad_design_is_refused(design, message, method):
    with pytest.raises(InputError, match=message):
        simengine.evaluate(FIELD, design, method=method)
