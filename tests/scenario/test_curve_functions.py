"""Growth and detection curves that are given as Python functions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simengine import Detection, Growth, InputError, expect, load_scenario, open_results, simulate
from simengine.units.names import TONNES_PER_TON

STUDY = {
    "line": {"miles": 100, "annual_mgt": 60, "rail_age_mgt": 600},
    "inspection": {"tests_per_year": 3},
    "run": {"years": 2, "replications": 200},
}
RATES = ["detected_per_mile", "service_per_mile"]


def exponential(mgt):
    return 0.5 * 16 ** (mgt / 39)


def jeong_gordon(size):
    return 1 - math.exp(-(size - 5) / 14) if size > 5 else 0


def paris(exponent, life, initial=0.5):
    """Size against tonnage, if a crack's radius grows as its square root to `exponent`."""
    power = (2 - exponent) / 4
    return lambda mgt: (initial**power + (80**power - initial**power) * mgt / life) ** (1 / power)


def test_the_built_in_laws_as_functions_give_the_built_in_results(tmp_path):
    own = STUDY | {"growth": Growth(curve=exponential), "detection": Detection(curve=jeong_gordon)}
    np.testing.assert_allclose(expect(own)[RATES], expect(STUDY)[RATES], rtol=3e-4)
    run, usual = simulate(own, tmp_path / "run.h5"), simulate(STUDY).counts()
    assert abs(run.counts()["service"] - usual["service"]).sum() < 0.002 * usual["service"].sum()
    assert open_results(run.path).scenario.growth == own["growth"]


@pytest.mark.filterwarnings("ignore:your detection curve")
def test_functions_replace_the_field_models_laws():
    field = load_scenario(STUDY | {"model": "field"})
    own = {
        "growth.curve": lambda mgt: 5 * 16 ** (mgt / 39),
        "detection.curve": lambda size: -np.expm1(-np.maximum(size - 5, 0) / 2),
    }
    np.testing.assert_allclose(
        expect(field.with_settings(own))[RATES], expect(field)[RATES], rtol=1e-3
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([1.5, 2.5, 3, 4, 4.3]), st.floats(0.5, 5000), st.sampled_from([0.01, 0.5, 5])
)
def test_paris_law_is_within_the_stated_error_of_its_closed_form(exponent, life, initial):
    law = paris(exponent, life, initial)
    mgt, sizes = np.array(Growth(curve=law).curve).T
    at = np.linspace(0, life, 20_001)
    np.testing.assert_allclose(np.interp(at, mgt, sizes), law(at), rtol=1e-4)
    assert np.interp(80, sizes, mgt) == pytest.approx(life, rel=1e-4)
    assert sizes[-1] == 100


def test_with_a_perfect_test_paris_law_breaks_the_share_that_its_closed_form_gives():
    law, interval = paris(4, 100), 30
    window = 100 * (5**-0.5 - 80**-0.5) / (0.5**-0.5 - 80**-0.5)  # MGT from 5 to 80 %HA
    rates = expect(
        {
            "line": {"miles": 1, "annual_mgt": 2 * interval},
            "formation": {"defects_per_mile": 1},
            "growth": {"curve": law, "monthly_factor": [1] * 12},
            "detection": {"curve": lambda size: size >= 5},
            "inspection": {"tests_per_year": 2},
        }
    ).iloc[-1]
    one_day = 2 / 365
    share = rates["service_per_mile"] / rates["formed_per_mile"]
    assert share == pytest.approx(1 - window / interval, abs=one_day)


def only_arrays(size):
    found = np.zeros(len(size))
    found[size > 7.3] = 0.9
    return found


@pytest.mark.parametrize(
    "curve",
    [
        jeong_gordon,
        only_arrays,
        stats.lognorm(0.3, scale=12).cdf,
        lambda size: 1 / (1 + math.exp(8 - 3 * math.log(size))),
        lambda size: min(max(size - 3.217, 0) / 1.7, 0.95),
    ],
)
def test_a_detection_curve_is_within_the_stated_error(curve):
    sizes, chances = np.array(Detection(curve=curve).curve).T
    at = np.random.default_rng(1).uniform(0.1, 10, 2000) ** 2
    exact = curve(at) if curve is only_arrays else list(map(curve, at))
    np.testing.assert_allclose(np.interp(at, sizes, chances, left=0), exact, atol=1e-4, rtol=0)


def test_a_growth_curve_may_pause_and_may_level_off():
    def growth(mgt):
        return np.interp(mgt, [0, 10, 20, 50], [1, 5, 5, 80])

    points = np.array(Growth(curve=growth).curve)
    assert points[-1] == pytest.approx([50, 80])
    assert np.interp(15, *points.T) == pytest.approx(5)


def test_a_function_is_accepted_wherever_points_are():
    faster = paris(3, 50)
    points, base = Growth(curve=faster).curve, load_scenario(STUDY)
    wanted = expect(base.with_settings({"growth.curve": points}))[RATES].to_numpy()
    for more in (
        {"growth": {"curve": faster}},
        {"growth": {"curve_mt": lambda mt: faster(mt / TONNES_PER_TON)}},
        {"defects": {"transverse": {"growth_curve": faster}}},
        {"cases": {"own": {"defects.transverse.growth_curve": faster}}},
        {"sweep": {"growth.curve": [faster, exponential]}},
    ):
        found = expect(STUDY | more)
        np.testing.assert_allclose(found[RATES][:2], wanted, rtol=1e-6)
    assert found["case"].nunique() == 2 and found["case"].str.len().max() < 40
    changed = base.with_settings({"defects.transverse.detection_curve": jeong_gordon})
    assert load_scenario(changed.to_dict()).defects == changed.defects


@pytest.mark.parametrize(
    ("key", "function", "message"),
    [
        ("growth.curve", lambda x: 10 + math.sin(x), "growth.curve: the function is not monotone"),
        ("growth.curve", lambda x: x, "above 0 and below 100 %HA, not 0, at 0 MGT"),
        ("growth.curve", lambda x: 5, "never grows"),
        ("growth.curve", lambda x: 60 - 59 * math.exp(-x), r"critical_size \(80\).* ends at 60"),
        ("growth.curve", lambda x: 5 - math.sqrt(9 - x), "raised ValueError.* at 9"),
        ("growth.curve", lambda x: 5 - np.sqrt(9 - x), "returned nan at 9"),
        ("growth.curve", lambda: 1, "raised TypeError"),
        ("detection.curve", lambda x: x, "probability from 0 to 1, not 2, at 2 %HA"),
        ("detection.curve", lambda x: 1 - x / 100, "not monotone"),
        ("detection.curve", lambda x: None, "must return one number, but returned None"),
        ("detection.curve", lambda x: [x, [x]], "must return one number"),
        ("detection.curve", lambda x: int(10 * x) / 1000, "too irregular"),
        ("defects.transverse.detection_curve", lambda x: -1, "transverse.detection_curve: the"),
    ],
)
def test_a_bad_function_is_refused_with_its_cause(key, function, message):
    with pytest.raises(InputError, match=message):
        load_scenario(STUDY, {key: function})
