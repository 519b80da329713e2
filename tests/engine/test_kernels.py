"""The kernels against each other, count for count."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simengine.engine import driver, routing
from simengine.engine.histories import defect_histories
from simengine.engine.outputs.names import CARRIED_IN, CARRIED_OUT, DETECTED, FORMED, SERVICE
from simengine.engine.routing import BY_DAY, BY_TABLE, IN_BLOCKS, WITH_FEEDBACK
from simengine.scenario.cases import resolve
from tests.engine.varied import VARIED
from tests.support import assert_poisson_like, scenario, tally


def traced(cases, replications, kernel):
    """The tally, and the kernels that were called to make it."""
    ran = set()

    def noting(way, follow):
        return lambda *arguments: (ran.add(way), follow(*arguments))

    with pytest.MonkeyPatch.context() as patch:
        for way, follow in routing.KERNELS.items():
            patch.setitem(routing.KERNELS, way, noting(way, follow))
        return driver.simulate_cases(cases, range(replications), kernel), ran


def assert_kernels_agree(study, replications, way=None):
    """`way` is the kernel that the study must take; any but the daily one if it is None."""
    cases = resolve(study)
    daily, ran = traced(cases, replications, "daily")
    assert ran == {BY_DAY}
    event, ran = traced(cases, replications, "event")
    assert ran in ([{BY_TABLE}, {WITH_FEEDBACK}, {IN_BLOCKS}] if way is None else [{way}])
    np.testing.assert_equal(event._asdict(), daily._asdict())
    if ran <= {BY_TABLE, WITH_FEEDBACK}:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(routing, "_WIDEST_TABLE", -np.inf)
            event, ran = traced(cases, replications, "event")
        assert ran == {IN_BLOCKS}
        np.testing.assert_equal(event._asdict(), daily._asdict())

    daily = type(daily)(*(array[0, 0] for array in daily))
    # The daily kernel counts what is in track at each year's ends, rather than deriving it.
    counts = daily.counts
    np.testing.assert_array_equal(
        counts[CARRIED_IN] + counts[FORMED],
        counts[DETECTED] + counts[SERVICE] + counts[CARRIED_OUT],
    )
    np.testing.assert_array_equal(daily.by_month[:2].sum(axis=2), counts[:2].sum(axis=1))
    np.testing.assert_array_equal(daily.by_size.sum(axis=1), counts[DETECTED].sum(axis=0))
    return counts


@pytest.mark.parametrize("name", VARIED)
def test_kernels_agree(name):
    in_blocks = "scatter" in VARIED[name].get("growth", {}) or name == "daily tests and slow growth"
    in_blocks |= "undetectable" in VARIED[name].get("detection", {})
    way = IN_BLOCKS if in_blocks else BY_TABLE
    assert assert_kernels_agree(scenario(**VARIED[name]), 60, way)[FORMED].sum() > 0


def test_kernels_agree_across_blocks():
    study = scenario(line={"miles": 9000}, growth={"scatter": 0.2})
    assert assert_kernels_agree(study, 3, IN_BLOCKS)[FORMED].min() > 5000
    assert_kernels_agree(scenario(line={"miles": 9000}), 3, BY_TABLE)


monthly = st.lists(st.sampled_from([0, 0.5, 1, 1.7]), min_size=11, max_size=11).map(
    lambda m: [1, *m]
)
schedules = st.one_of(
    st.fixed_dictionaries({"tests_per_year": st.integers(0, 60)}),
    st.fixed_dictionaries({"interval_mgt": st.floats(0.2, 200)}),
    st.just({"dates": ["01-01", "12-31"]}),
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    line=st.fixed_dictionaries(
        {
            "miles": st.floats(0.01, 5),
            "annual_mgt": st.floats(10, 250),
            "rail_age_mgt": st.floats(0, 2500),
            "monthly_traffic": monthly,
        }
    ),
    growth=st.fixed_dictionaries(
        {
            "life_mgt": st.floats(0.1, 100),
            "scatter": st.sampled_from([0, 0, 0.4, 1.5]),
            "monthly_factor": monthly,
        }
    ),
    detection=st.fixed_dictionaries({"ceiling": st.floats(0, 1), "min_size": st.floats(0, 90)}),
    inspection=schedules,
    run=st.fixed_dictionaries(
        {"years": st.integers(1, 4), "warmup": st.booleans(), "seed": st.integers(0, 2**63 - 1)}
    ),
)
def test_kernels_agree_on_any_scenario(**sections):
    assert_kernels_agree(scenario(**sections), 5)


def test_counts_do_not_depend_on_batches(monkeypatch):
    cases = resolve(scenario())
    whole = driver.simulate_cases(cases, range(100))
    monkeypatch.setattr("simengine.engine.routing._BATCH_DEFECTS", 3000)
    for ours, theirs in zip(driver.simulate_cases(cases, range(100)), whole, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    alone = driver.simulate_cases(cases, range(77, 78))
    np.testing.assert_array_equal(alone.counts[:, :, :, 0], whole.counts[:, :, :, 77])


def test_cases_meet_the_same_defects_as_they_would_alone():
    cases = {
        "base": {},
        "frequent": {"inspection.tests_per_year": 9},
        "blunt": {"detection.ceiling": 0.7},
        "slow": {"growth.life_mgt": 150, "growth.scatter": 0.4},
        "clean": {"run.warmup": False},
    }
    together = driver.simulate_cases(resolve(scenario(cases=cases)), range(30)).counts[:, 0]
    for counts, settings_ in zip(together, cases.values(), strict=True):
        np.testing.assert_array_equal(counts[FORMED], together[0, FORMED])
        np.testing.assert_array_equal(counts, tally(scenario().with_settings(settings_), 30).counts)


def test_histories_follow_the_growth_law_and_the_schedule():
    study = scenario(
        line={"miles": 3000, "milepost_start": 50}, growth={"monthly_factor": [1] * 12}
    )
    (case,) = resolve(study)
    log = defect_histories(case, range(2, 3))
    found, broken = log["fate"] == DETECTED, log["fate"] == SERVICE
    age_mgt = (log["day"] - log["day_formed"]) * 80 / 365

    np.testing.assert_allclose(log["size"][~broken], 0.5 * 16 ** (age_mgt[~broken] / 39), rtol=1e-5)
    assert set(log["day"][found] % 365) == {45, 136, 228, 319}
    assert set(log["day"][broken] - log["day_formed"][broken]) == {326}  # 71.39 MGT
    assert (
        np.bincount(log["day"][broken] // 365).tolist()
        == tally(study, 3).counts[SERVICE, 2].tolist()
    )
    along = np.histogram(log["milepost"], 10, (50, 3050))[0]
    assert_poisson_like(along, [len(log["day"]) / 10] * 10)
