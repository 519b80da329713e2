import pytest

import simengine
from simengine.errors import collecting_warnings


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [
        ({"repair.delay_days": 60}, True),
        ({"repair.delay_days": 11, "repair.delay_below_size": 20}, True),
        ({"repair.delay_days": 10}, False),
        ({"repair.delay_days": 60, "repair.delay_below_size": 5}, False),
        ({"repair.delay_days": 60, "line.federal_limits": False}, False),
    ],
)
def test_a_long_delay_names_the_rule(changes, is_warned):
    with collecting_warnings() as said:
        simengine.load_scenario("starter", changes)
    assert any("213.113" in each for each in said) == is_warned
