"""The field model: the kernels count for count, and against the exact solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simengine.engine.driver import simulate_cases
from simengine.engine.outputs.names import (
    COUNTS,
    FEDERAL_SERVICE,
    FORMED,
    SERVICE,
    TESTS,
    TYPE_FORMED,
)
from simengine.engine.random.draws import draw_weather
from simengine.engine.routing import IN_BLOCKS, WITH_CAR
from simengine.expectation.exact import expectations
from simengine.scenario.cases import resolve
from tests.engine.test_kernels import assert_kernels_agree, monthly, schedules, traced
from tests.engine.test_policies import uniform
from tests.support import assert_poisson_like, scenario, tally

FIELD = {
    "model": "field",
    "line": {"miles": 100, "annual_mgt": 25, "climate": "cold"},
    "inspection": {"tests_per_year": 4},
    "run": {"years": 3, "start_year": 2020},
}
SOLVABLE = {
    "defaults": {},
    "light and warm": {"line": {"annual_mgt": 1, "rail_weight": 115, "climate": "warm"}},
    "young rail": {"line": {"year_laid": 2016, "traffic_growth": 0.1}},
    "more traffic": {"line": {"year_laid": 2010, "past_annual_mgt": 10, "renewal_year": 3}},
    "traffic all but gone": {"line": {"annual_mgt": 1, "past_annual_mgt": 8}},
    "no warm-up": {"run": {"warmup": False}, "inspection": {"interval_mgt": 7}},
    "renewal": {"line": {"year_laid": 1980, "renewal_year": 2}, "formation": {"shape": 1.5}},
    "delay": {"repair": {"delay_days": 100, "delay_below_size": 30}},
    "own curves": {
        "growth": {"curve": [[0, 5], [30, 20], [50, 100]]},
        "detection": {"curve": [[5, 0.5], [20, 0.85], [80, 0.99]]},
    },
    "Weibull formation": {"line": {"rail_age_mgt": 700}, "formation": {"law": "weibull"}},
}
ONLY_SIMULATED = {
    "adaptive rule": {"feedback": {"rule": "adaptive"}, "line": {"annual_mgt": 60, "miles": 20}},
    "federal rule, delay and renewal": {
        "feedback": {"rule": "federal", "target_per_mile": 0.03},
        "line": {"annual_mgt": 60, "renewal_year": 5},
        "repair": {"delay_days": 50},
        "run": {"years": 6},
    },
    "uncertain numbers": {
        "growth": {"life_mgt": uniform(20, 90), "cold_stress": uniform(0, 0.006)},
        "detection": {"masking": uniform(0, 2)},
    },
    "clusters": {"formation": {"cluster_sigma": 1}},
    "a drawn rate": {"formation": {"rate_sigma": 1}},
}


@pytest.mark.parametrize("name", SOLVABLE | ONLY_SIMULATED)
def test_kernels_agree(name):
    sections = (SOLVABLE | ONLY_SIMULATED)[name]
    counts = assert_kernels_agree(scenario(FIELD, **sections), 20, IN_BLOCKS)
    assert 0 < counts[FEDERAL_SERVICE].sum() < counts[SERVICE].sum()
    assert "feedback" not in sections or len(np.unique(counts[TESTS])) > 1


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(
    line=st.fixed_dictionaries(
        {
            "miles": st.floats(0.01, 40),
            "annual_mgt": st.floats(1, 200),
            "climate": st.sampled_from(["cold", "temperate", "warm"]),
            "rail_weight": st.integers(100, 141),
        },
        optional={
            "year_laid": st.integers(1950, 2019),
            "past_annual_mgt": st.floats(1, 200),
            "renewal_year": st.integers(1, 3),
            "traffic_growth": st.floats(-0.2, 0.2),
            "monthly_traffic": monthly,
        },
    ),
    growth=st.fixed_dictionaries(
        {"scatter": st.sampled_from([0, 0.39, 0.8]), "cold_stress": st.floats(0, 0.01)}
    ),
    detection=st.fixed_dictionaries(
        {}, optional={"masking": st.floats(0, 3), "undetectable": st.floats(0, 1)}
    ),
    inspection=schedules,
    repair=st.fixed_dictionaries({}, optional={"delay_days": st.integers(1, 365)}),
    feedback=st.fixed_dictionaries({"rule": st.sampled_from(["none", "adaptive", "federal"])}),
    run=st.fixed_dictionaries({"warmup": st.booleans(), "seed": st.integers(0, 2**63 - 1)}),
)
def test_kernels_agree_on_any_scenario(**sections):
    assert_kernels_agree(scenario(FIELD, **sections), 4, IN_BLOCKS)


def test_a_car_that_covers_the_line_in_a_day_changes_no_count():
    plain = scenario(FIELD)
    driven = plain.with_settings({"inspection.car_miles_per_day": 100})
    (ours, by_car), (theirs, without) = (traced(resolve(s), 20, "event") for s in (driven, plain))
    assert (by_car, without) == ({WITH_CAR}, {IN_BLOCKS})
    np.testing.assert_array_equal(ours.counts, theirs.counts)
    np.testing.assert_array_equal(ours.by_type, theirs.by_type)


def test_segments_in_several_climates_count_as_they_would_alone():
    rows = [{"segment": name, "miles": 50, "climate": name} for name in ("cold", "warm")]
    rows.append({"segment": "plain", "miles": 50, "climate": "cold", "annual_mgt": 60})
    line = {"annual_mgt": 25, "segments": rows}
    together = assert_kernels_agree(scenario({**FIELD, "line": line}), 20, IN_BLOCKS)
    assert together[SERVICE].sum() > 0
    whole = simulate_cases(resolve(scenario({**FIELD, "line": line})), range(20))
    for index, row in enumerate(rows):
        alone = tally(scenario({**FIELD, "line": {**line, "segments": [row]}}), 20)
        np.testing.assert_array_equal(whole.counts[0, index], alone.counts)


def assert_mean(samples, expected):
    """Defects of one replication share its weather, so errors are taken across replications."""
    poisson = np.sqrt((expected + 1 / len(samples)) / len(samples))  # for the rarest counts
    errors = (np.mean(samples, axis=0) - expected) / np.maximum(stats.sem(samples), poisson)
    assert abs(errors).max() < 4.5, errors.round(1)


@pytest.mark.parametrize("name", SOLVABLE)
def test_means_match_the_exact_expectation_by_type_and_month(name):
    miles, size = 1000, 10
    cases = resolve(scenario(FIELD, **SOLVABLE[name]).with_settings({"line.miles": miles}))
    (exact,) = expectations(cases[0])
    batches = [simulate_cases(cases, range(k * size, (k + 1) * size)) for k in range(60)]

    counts = np.concatenate([each.counts[0, 0] for each in batches], axis=1)
    for index, count in enumerate(COUNTS):
        assert_mean(counts[index], getattr(exact, count) * (1 if count == "tests" else miles))
    by_type, exposure = np.array([each.by_type[0, 0] for each in batches]), miles * size
    assert_mean(by_type[..., TYPE_FORMED], exact.formed_by_type * exposure)
    for found, expected in [
        (by_type[..., :12], exact.detected_by_type * exposure),
        (by_type[..., 12:24], exact.service_by_type * exposure),
    ]:
        for axes in (1,), (3,), (1, 2):  # by type and month, by year and type, by month
            assert_mean(found.sum(axis=axes), expected[None].sum(axis=axes)[0])
    assert counts[FORMED].sum() > 10_000


def test_each_year_of_weather_breaks_its_own_exact_number():
    (case,) = cases = resolve(scenario(FIELD, line={"miles": 2000}))
    (exact,) = expectations(case)
    service = simulate_cases(cases, range(600)).counts[0, 0, SERVICE]
    starts = (draw_weather(case.run.seed, range(600)) * 30).astype(int)
    found = [np.bincount(starts, year) for year in service.T]
    assert_poisson_like(found, exact.service_by_start * 2000 * np.bincount(starts))
