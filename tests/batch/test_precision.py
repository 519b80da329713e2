import pytest

from simengine import InputWarning, simulate
from tests.batch.support import arrays, assert_same, interrupt, study, watching

pytestmark = pytest.mark.usefixtures("small_chunks")
WANTED = 0.02


def widest(results):
    """The 95% half-width of the line's failures, as a share of them, from the raw counts."""
    line = arrays(results)["/counts/service"].sum(axis=1)
    error = line.std(axis=1, ddof=1) / results.replications**0.5
    return (1.96 * error / line.mean(axis=1)).max()


def test_target_is_reached_without_much_to_spare():
    results = simulate(study(), precision=WANTED)
    assert results.replications > 100
    assert 0.7 * WANTED < widest(results) <= WANTED
    assert_same(results, arrays(simulate(study(results.replications))))


def test_stopping_point_depends_on_neither_jobs_nor_interruptions(tmp_path):
    with watching() as stored:
        expected = arrays(simulate(study(), precision=WANTED, jobs=1))
    assert_same(simulate(study(), precision=WANTED, jobs=7), expected)
    first_round = sum(chunk.replications.start < 60 for chunk in stored)
    for after in 2, first_round, len(stored) - 1:
        output = tmp_path / f"{after}.h5"
        interrupt(study(), output, after, precision=WANTED)
        assert_same(simulate(study(), output, resume=True, precision=WANTED), expected)
    with watching() as stored:
        simulate(study(), output, resume=True, precision=WANTED)
    assert stored == []


@pytest.mark.parametrize("cap", [1, 30, 150])
def test_cap(cap):
    with pytest.warns(InputWarning, match=f"cap of {cap} replications.*0.1% asked"):
        assert simulate(study(), precision=0.001, max_replications=cap).replications == cap


def test_line_without_failures_stops_at_the_cap():
    scenario = study(**{"growth.life_mgt": 5000, "line.rail_age_mgt": 0})
    with pytest.warns(InputWarning, match="too few failures"):
        assert simulate(scenario, precision=0.1, max_replications=200).replications == 200
