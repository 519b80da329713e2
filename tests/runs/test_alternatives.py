"""Only cases that differ in what the railroad decides are ranked."""

import pytest

import simengine
from simengine.present.result import document_of
from simengine.runs.alternatives import alternatives_to_first
from simengine.scenario.cases import resolve
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


@pytest.mark.parametrize(
    ("change", "is_ranked"),
    [
        ({"inspection.tests_per_year": 9}, True),
        ({"repair.delay_days": 4, "cost.test_speed_mph": 30}, True),
        ({"line.renewal_year": 2}, True),
        ({"line.annual_mgt": 20}, False),
        ({"line.climate": "warm"}, False),
        ({"growth.cold_stress": 0.02}, False),
        ({"detection.test_effect": "high"}, False),
        ({"cost.discount_rate": 0.2}, False),
    ],
)
def test_what_is_a_decision(change, is_ranked):
    study = scenario(model="field", cases={"today": {}, "other": change})
    assert alternatives_to_first(resolve(study)) == ([0, 1] if is_ranked else [0])


def test_less_traffic_is_not_called_best():
    keys = {"cases": {"today": {}, "less": {"line.annual_mgt": 20}}, "run": {"replications": 20}}
    study = scenario(**keys)
    alone = document_of(simengine.simulate(study, jobs=1)).parts
    assert "none is ranked" in alone[0] and alone[1].startswith("With “today”")
    swept = scenario(**keys, sweep={"inspection.tests_per_year": [6, 9]})
    choice = document_of(simengine.simulate(swept, jobs=1)).parts[0]
    assert choice.startswith("Of the 2 cases with the same conditions") and "“less" not in choice
