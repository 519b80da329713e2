from types import SimpleNamespace
from unittest import mock

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simengine.engine.defects import formation
from simengine.engine.inputs import packing
from simengine.engine.random import days, streams, variates
from simengine.engine.tiles import tiles
from simengine.engine.time.traffic import running_total
from simengine.scenario.cases import resolve
from tests.support import scenario

compiled_look_up = numba.njit(days.look_up_days)


def quantiles(law, trials, levels):
    counts = np.zeros(len(levels), int)
    variates.quantiles(law, [trials] * len(levels), levels, counts, np.zeros(variates.SCRATCH))
    return counts


def test_children_are_the_published_splitmix64_sequence():
    with np.errstate(over="ignore"):
        found = [int(streams.child(np.uint64(1234567), index)) for index in range(3)]
    assert found == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("trials", [0, 1, 3, 273, 273_000, 4_000_000])
@pytest.mark.parametrize("chance", [0, 1e-7, 0.004, 0.5, 0.93, 1])
def test_binomial_is_the_quantile_function(trials, chance):
    levels = [1e-5, 0.0312, 0.41, 0.77, 0.99991]
    found = quantiles(variates.binomial(chance), trials, levels)
    # Log-factorials of four million carry about 1e-8 of rounding error.
    slack = 1e-9 + 1e-14 * trials
    assert (stats.binom.cdf(np.array(found) - 1, trials, chance) - slack < levels).all()
    assert (stats.binom.cdf(found, trials, chance) + slack > levels).all()


@pytest.mark.parametrize("mean", [0, 0.3, 41, 43, 2e5])
def test_poisson_is_the_quantile_function(mean):
    found = quantiles(variates.poisson(mean / 7), 7, [0.01, 0.6])
    assert found.tolist() == stats.poisson.ppf([0.01, 0.6], mean).tolist()


@pytest.mark.parametrize("power", [1, 6, 0.2])
def test_the_guide_table_finds_the_day_that_a_search_does(power):
    weights = np.tile([1, 1, 0, 0, 1], 73) * np.arange(1, 366) ** float(power - 1)
    limits = np.round(np.cumsum(weights) / weights.sum() * 2**days.DRAW_BITS).astype(np.int64)
    draws = np.clip([*limits, *limits - 1, *range(0, 2**24, 4096)], 0, 2**24 - 1).astype(np.uint32)
    guide, found = np.empty(days.GUIDE_CELLS, np.int32), np.empty(len(draws), np.uint32)
    days.build_guide(limits, guide)
    compiled_look_up(draws, limits, guide, found)
    np.testing.assert_array_equal(found, np.searchsorted(limits, draws, "right"))


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.floats(0, 3000), st.floats(1, 250), st.floats(0.3, 12), st.floats(0.5, 3))
def test_days_of_forming_follow_the_weibull(age_mgt, annual_mgt, shape, scale_over_age):
    scale_mgt = scale_over_age * (age_mgt + annual_mgt)
    line = {"rail_age_mgt": age_mgt, "annual_mgt": annual_mgt, "monthly_traffic": [*range(12)]}
    study = scenario(line=line, formation={"shape": shape, "scale_mgt": max(scale_mgt, 1)})
    row = packing.pack(resolve(study)).rails[0, 0]
    rail = SimpleNamespace(**{name: row[name] for name in row.dtype.names})
    share, limits = running_total(rail.daily_share, 1.0), np.empty(365, np.int64)
    with mock.patch.object(formation, "build_guide"):
        formation._tabulate_days(rail, share, 0, limits, None)
    sound = stats.weibull_min.logsf(age_mgt + annual_mgt * share, shape, scale=rail.scale_mgt)
    formed = np.expm1(sound[1:] - sound[0])
    np.testing.assert_allclose(limits / 2**24, formed / formed[-1], atol=2e-6, rtol=0)
    assert np.all(np.diff(limits) >= 0)


def test_binomial_ends_soon_at_the_last_uniform():
    assert 2730 < quantiles(variates.binomial(0.01), 273_000, [1 - 2**-53])[0] < 3300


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
