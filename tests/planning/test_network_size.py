import pandas as pd
import pytest

import simengine

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


def planned(model, size):
    """Segments that differ only in their defect rate, and so share their exact solutions."""
    rows = pd.DataFrame({"segment": [f"s{at}" for at in range(size)], "miles": 20})
    if model == "field":
        rows["defects_per_mile"] = [0.2 + 0.03 * at for at in range(size)]
    else:
        rows["rail_age_mgt"] = [100 + 25 * at for at in range(size)]
    study = {
        "model": model,
        "line": {"annual_mgt": 60, "track_class": 4, "segments": rows},
        "inspection": {"tests_per_year": 3},
        "run": {"years": 2, "replications": 30},
    }
    return simengine.plan(study, most_tests=16).segments


@pytest.mark.parametrize("model", ["paper", "field"])
def test_a_segment_gets_the_same_plan_in_a_network_of_any_size(model):
    small, large = planned(model, 50), planned(model, 51)
    assert {7, 9, 11} & set(small["tests_per_year"])
    pd.testing.assert_frame_equal(large[:50], small)
    pd.testing.assert_frame_equal(planned(model, 1), small[:1])
