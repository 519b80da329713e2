import numpy as np
import pytest

import simengine
from simengine import InputError, InputWarning
from tests.support import scenario


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def test_the_spread_splits_as_the_exact_solver_says():
    lives = np.linspace(30.25, 49.75, 40)
    rates = simengine.expect(scenario(sweep={"growth.life_mgt": lives}))
    rates = rates.groupby("case")["service_per_mile"].mean()
    chance = rates.mean() / (200 * 2)

    study = scenario(
        growth={"life_mgt": uniform(30, 50)},
        detection={"scale": uniform(13.99, 14.01)},
        run={"replications": 1000},
    )
    found = simengine.sources_of_spread(simengine.simulate(study)).set_index("source")
    variance = found["service_per_mile_sd"] ** 2
    assert list(found.index) == ["chance", "not knowing", "growth.life_mgt", "detection.scale"]
    # A variance from n values has a relative standard error of about sqrt(2 / n).
    slack = 4 * np.sqrt(2 / 1000)
    assert variance["chance"] == pytest.approx(chance, rel=slack)
    assert variance[["not knowing", "growth.life_mgt"]].tolist() == pytest.approx(
        [rates.var(ddof=0)] * 2, rel=slack
    )
    assert found.loc["detection.scale", "share"] < 0.02
    assert found.loc["growth.life_mgt", "rank_correlation"] < -0.8


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (
            {"growth": {"life_mgt": {"low": 1, "high": 2}}},
            "growth.life_mgt.distribution is missing",
        ),
        ({"growth": {"life_mgt": {"distribution": "normal", "mean": 39}}}, "takes mean and sd"),
        ({"growth": {"life_mgt": {**uniform(1, 2), "hihg": 3}}}, "Did you mean 'high'"),
        ({"growth": {"life_mgt": uniform(50, 30)}}, "increasing order"),
        ({"detection": {"ceiling": uniform(0.9, 1.1)}}, "high must lie between 0 and 1"),
        ({"growth": {"initial_size": uniform(1, 90)}}, "can draw what is not allowed"),
        ({"line": {"miles": uniform(1, 2)}}, "line.miles should be a number"),
        (
            {"uncertainty": {"correlations": [["formation.shape", "formation.scale", 0.5]]}},
            "scale_mgt",
        ),
        (
            {"feedback": {"rule": "adaptive"}, "line": {"track_class": 2}},
            "feedback.target_per_mile",
        ),
    ],
)
def test_faults_are_named(sections, message):
    with pytest.raises(InputError, match=message):
        scenario(**sections)


@pytest.mark.parametrize(
    ("settings", "feature"),
    [
        ({"inspection.car_miles_per_day": 30}, "the detector car"),
        ({"feedback.rule": "federal"}, "a feedback rule"),
        ({"growth.life_mgt": uniform(30, 50)}, "uncertain numbers"),
    ],
)
def test_expect_and_validate_say_what_they_cannot_do(settings, feature):
    with pytest.raises(InputError, match=feature):
        simengine.expect(scenario().with_settings(settings))
    mixed = scenario(cases={"other": settings, "plain": {}}, run={"replications": 40})
    with pytest.warns(InputWarning, match=f"left out 'other': a case with {feature}"):
        validation = simengine.validate(simengine.simulate(mixed))
    assert validation.passed
    assert set(validation.rows["case"]) == {"plain"}


def test_validate_handles_renewal_growth_and_the_power_law():
    assert simengine.validate(simengine.simulate("renewal")).passed


def test_the_tests_made_under_feedback_are_priced():
    results = simengine.simulate(scenario(feedback={"rule": "adaptive"}, run={"replications": 200}))
    tests = results.counts().groupby("year")["tests"].mean()
    assert tests[2] != tests[1] == 4
    np.testing.assert_allclose(simengine.price_run(results)["testing_usd"], tests * 4000)
