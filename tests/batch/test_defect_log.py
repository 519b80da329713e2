import numpy as np
import pytest

from simengine import simulate
from simengine.batch import finish
from tests.batch.support import arrays, assert_same, study, watching


def test_log_agrees_with_the_counts(monkeypatch):
    monkeypatch.setattr(finish, "_LOG_BATCH_HISTORIES", 5)
    found = arrays(simulate(study(), log_defects=3))
    log = {name.rpartition("/")[2]: found[name] for name in found if "defect_log" in name}
    assert set(log["replication"]) == {0, 1, 2}
    for name, chosen, day in (
        ("detected", log["fate"] == 0, log["day"]),
        ("service", log["fate"] == 1, log["day"]),
        ("carried_out", log["fate"] == 2, log["day"]),
        ("formed", log["day_formed"] >= 0, log["day_formed"]),
    ):
        expected = found[f"/counts/{name}"][:, :, :3].copy()
        if name == "carried_out":
            expected[..., :-1] = 0
        counted = np.zeros_like(expected)
        place = log["case"], log["segment"], log["replication"], day // 365
        np.add.at(counted, tuple(axis[chosen] for axis in place), 1)
        assert expected.any()
        np.testing.assert_array_equal(counted, expected, err_msg=name)


@pytest.mark.parametrize("first", [2, 10])
def test_log_survives_extension(output, first):
    simulate(study(first), output, log_defects=3)
    assert_same(simulate(study(), output, resume=True), arrays(simulate(study(), log_defects=3)))


def test_log_is_added_to_a_finished_run(output):
    simulate(study(), output)
    with watching() as stored:
        simulate(study(), output, resume=True, log_defects=2)
    assert stored == []
    assert_same(output, arrays(simulate(study(), log_defects=2)))


def test_log_of_no_defects():
    scenario = study(2, **{"formation.scale_mgt": 1e7})
    assert simulate(scenario, log_defects=1).defect_log().empty
