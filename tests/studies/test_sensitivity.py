import io

import numpy as np
import pandas as pd
import pytest

import simengine
from simengine import InputError

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


# The breaks are in proportion to the product of the first two. Clusters do not change their mean.
FORMATION = {
    "defects_per_mile": uniform(0, 2),
    "rate_factor": uniform(0.2, 1.8),
    "cluster_sigma": uniform(0, 1),
}
PRODUCT = {
    "model": "field",
    "line": {"miles": 50, "annual_mgt": 40},
    "inspection": {"tests_per_year": 4},
    "formation": FORMATION,
    "run": {"years": 1, "replications": 40},
}


def test_the_indices_of_a_product_are_those_known_in_closed_form():
    x, y = 2**2 / 12, 1.6**2 / 12  # the variances; both means are 1
    variance = x + y + x * y
    result = simengine.sensitivity(PRODUCT, samples=256, jobs=1)
    found = result.indices
    assert list(found["input"]) == [f"formation.{key}" for key in FORMATION]
    for name, truth in ("first_order", [x, y, 0]), ("total", [x + x * y, y + x * y, 0]):
        truth = np.array(truth) / variance
        np.testing.assert_allclose(found[name], truth, atol=0.02)
        assert ((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).all()
    text = " ".join(repr(result).split())
    assert "Measure formation.defects_per_mile first" in text
    assert "You can fix formation.cluster_sigma" in text


def test_a_segment_keeps_its_own_value_of_an_uncertain_key():
    rows = [{"segment": "A", "defects_per_mile": 1.5}, {"segment": "B", "defects_per_mile": None}]
    study = PRODUCT | {"line": PRODUCT["line"] | {"segments": rows}}
    found = simengine.sensitivity(study, samples=16).samples
    rates = (1.5 + found["formation.defects_per_mile"]) * found["formation.rate_factor"]
    one = simengine.expect(PRODUCT | {"formation": {"defects_per_mile": 1}})["service_per_mile"]
    np.testing.assert_allclose(found["expected_breaks"], 50 * one.item() * rates)


def test_a_scenario_beyond_the_solver_is_simulated():
    study = PRODUCT | {"formation": {"rate_factor": uniform(0.2, 3)}}
    with pytest.warns(simengine.InputWarning, match="each point is simulated"):
        result = simengine.sensitivity(study | {"feedback": {"rule": "federal"}}, samples=16)
    assert not result.exact and result.samples.corr().iloc[0, 1] > 0.95
    assert result.indices["total"].item() == pytest.approx(1, abs=0.4)


CORRELATED = {"correlations": [["formation.rate_factor", "formation.defects_per_mile", 0.5]]}


@pytest.mark.parametrize(
    ("changes", "samples", "message"),
    [
        ({"formation": {}}, 16, "no uncertain numbers"),
        ({"uncertainty": CORRELATED}, 16, "need independent inputs"),
        ({"formation": {"cluster_sigma": uniform(0, 1)}}, 16, "do not depend on"),
        ({}, 100, "power of 2"),
        ({}, 2**20, "the limit is"),
    ],
)
def test_what_has_no_indices_is_refused(changes, samples, message):
    with pytest.raises(InputError, match=message):
        simengine.sensitivity(PRODUCT | changes, samples=samples)


def test_the_command_repeats_the_function_and_draws_its_plot(cli, tmp_path):
    outcome = cli("sensitivity uncertainty --samples 16 --format csv --plot indices.png")
    expected = simengine.sensitivity("uncertainty", samples=16).indices
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(outcome.out)), expected)
    assert (tmp_path / "indices.png").read_bytes().startswith(b"\x89PNG")
