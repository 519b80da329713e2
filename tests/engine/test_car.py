"""The car's event kernel against the daily kernel."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simengine.engine.outputs.names import FORMED
from simengine.engine.routing import WITH_CAR
from tests.engine.test_kernels import assert_kernels_agree
from tests.engine.varied import VARIED
from tests.support import scenario

CAR = {"inspection.car_miles_per_day": 9, "repair.repairs_per_day": 2}


@pytest.mark.parametrize("name", VARIED)
def test_kernels_agree_on_varied_track(name):
    assert_kernels_agree(scenario(**VARIED[name]).with_settings(CAR), 3, WITH_CAR)


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "model": st.sampled_from(["paper", "field"]),
            "line.annual_mgt": st.sampled_from([15, 80]),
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
    study = scenario(line={"rail_age_mgt": 700}, run={"years": 3}).with_settings(changes)
    assert assert_kernels_agree(study, 3, WITH_CAR)[FORMED].sum() > 0
