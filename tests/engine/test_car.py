"""The car's event kernel against the daily kernel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simengine.engine.driver import simulate_cases
from simengine.engine.histories import defect_histories
from simengine.engine.outputs.names import CARRIED_OUT, DETECTED, FORMED, IN_TRACK, SERVICE
from simengine.engine.routing import WITH_CAR
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY
from simengine.scenario.cases import resolve
from tests.engine.test_kernels import assert_kernels_agree
from tests.engine.varied import VARIED
from tests.support import scenario

CAR = {"inspection.car_miles_per_day": 9, "repair.repairs_per_day": 2}


@pytest.mark.parametrize("name", VARIED)
def test_kernels_agree_on_varied_track(name):
    assert_kernels_agree(scenario(**VARIED[name]).with_settings(CAR), 3, WITH_CAR)


@settings(max_examples=60)
@given(
    st.fixed_dictionaries(
        {
            "model": st.sampled_from(["paper", "field"]),
            "line.annual_mgt": st.sampled_from([15, 80]),
            "feedback.rule": st.sampled_from(["none", "adaptive", "federal"]),
            "line.renewal_year": st.sampled_from([None, 2, 3]),
            "formation.cluster_sigma": st.sampled_from([0, 1.5]),
            "inspection.tests_per_year": st.integers(2, 30),
            "inspection.car_miles_per_day": st.sampled_from([None, 0.7, 11, 500]),
            "repair.repairs_per_day": st.sampled_from([1, 3, 1000]),
            "repair.delay_days": st.sampled_from([0, 5, 300]),
            "repair.delay_below_size": st.sampled_from([12, 100]),
        }
    )
)
def test_kernels_agree_on_any_car_and_gang(changes):
    study = scenario(line={"rail_age_mgt": 700}, run={"years": 4}).with_settings(changes)
    assert assert_kernels_agree(study, 3, WITH_CAR)[FORMED].sum() > 0


@pytest.mark.parametrize("rule", ["none", "adaptive"])
@pytest.mark.parametrize("car", [{}, CAR], ids=["no car", "car"])
def test_the_log_adds_up_to_the_daily_kernels_counts(rule, car):
    changes = {"model": "field", "feedback.rule": rule, "repair.delay_days": 20, **car}
    cases = resolve(scenario(line={"renewal_year": 3}, run={"years": 4}).with_settings(changes))
    log, daily = defect_histories(cases[0], range(5)), simulate_cases(cases, range(5), "daily")
    for outcome in DETECTED, SERVICE:
        days, by_month = log["day"][log["fate"] == outcome], np.zeros((4, 12), int)
        np.add.at(by_month, (days // DAYS, MONTH_OF_DAY[days % DAYS]), 1)
        assert by_month.sum() > 0
        np.testing.assert_array_equal(by_month, daily.by_month[0, 0, outcome])
    left = np.bincount(log["replication"][log["fate"] == IN_TRACK], minlength=5)
    np.testing.assert_array_equal(left, daily.counts[0, 0, CARRIED_OUT, :, -1])
