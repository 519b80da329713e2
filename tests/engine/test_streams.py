import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simengine.engine import streams
from simengine.engine.tiles import tiles


def test_children_are_the_published_splitmix64_sequence():
    with np.errstate(over="ignore"):
        found = [int(streams.child(np.uint64(1234567), index)) for index in range(3)]
    assert found == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("trials", [0, 1, 3, 273, 273_000, 40_000_000])
@pytest.mark.parametrize("chance", [0, 1e-7, 0.004, 0.5, 0.93, 1])
def test_binomial_is_the_quantile_function(trials, chance):
    levels = [1e-5, 0.0312, 0.41, 0.77, 0.99991]
    found = [streams.binomial(trials, streams.weighted_coin(chance), u) for u in levels]
    # Log-factorials of forty million carry about 1e-7 of rounding error.
    slack = 1e-9 + 1e-14 * trials
    assert (stats.binom.cdf(np.array(found) - 1, trials, chance) - slack < levels).all()
    assert (stats.binom.cdf(found, trials, chance) + slack > levels).all()


def test_binomial_ends_soon_at_the_last_uniform():
    assert 2730 < streams.binomial(273_000, streams.weighted_coin(0.01), 1 - 2**-53) < 3300


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.floats(0.1, 500), min_size=1, max_size=12), st.integers(1, 30), st.floats(1, 2000)
)
def test_tiles_cover_the_grid_once_and_within_budget(work, replications, budget):
    covered = np.zeros((len(work), replications + 5), int)
    for part, batch in tiles(work, range(5, replications + 5), budget):
        covered[part, batch.start : batch.stop] += 1
        assert (
            sum(work[part]) * len(batch) <= budget * (1 + 1e-9)
            or len(work[part]) == len(batch) == 1
        )
    assert covered[:, 5:].min() == covered.max() == 1
    assert not covered[:, :5].any()
