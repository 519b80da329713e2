"""The simulation against the exact solver, and its spread against the binomial law."""

import numpy as np
import pytest
from scipy import stats

from simengine.engine.driver import simulate_cases
from simengine.engine.inputs.workload import workload
from simengine.engine.outputs.names import COUNTS, DETECTED, FORMED, SERVICE, TESTS
from simengine.expectation.exact import expectations
from simengine.scenario.cases import resolve
from tests.engine.varied import VARIED
from tests.support import assert_poisson_like, scenario, tally


@pytest.mark.parametrize("name", VARIED)
def test_means_match_the_exact_expectation(name):
    study = scenario(**VARIED[name])
    (case,) = resolve(study)
    replications = int((2e5 if "daily" in name else 4e6) / workload([case]).sum())
    (exact,) = expectations(case)
    found, exposure = tally(study, replications), study.line.miles * replications

    for index, count in enumerate(COUNTS):
        if count != "tests":
            assert_poisson_like(found.counts[index].sum(axis=0), getattr(exact, count) * exposure)
    assert_poisson_like(found.by_month[DETECTED], exact.detected_by_month * exposure)
    assert_poisson_like(found.by_month[SERVICE], exact.service_by_month * exposure)
    assert found.by_month[TESTS].sum(axis=1).tolist() == (exact.tests * replications).tolist()
    assert found.counts[FORMED].sum() > 1000


def test_each_year_has_its_own_schedule():
    counts = {"first_year_tests": 9, "new_rail_tests_per_year": 1, "every_years": 2}
    study = scenario(line={"renewal_year": 6}, inspection=counts, run={"years": 7})
    assert tally(study, 1).counts[TESTS, 0].tolist() == [9, 0, 4, 0, 4, 1, 1]


@pytest.mark.parametrize(("tests", "breaks"), [(4, 2.654), (5, 1.948), (6, 1.544)])
def test_more_tests_first_meet_the_cracks_that_fewer_have_left(tests, breaks):
    line = {"miles": 40, "annual_mgt": 28, "rail_age_mgt": 900}
    study = scenario(line=line, inspection={"tests_per_year": tests, "past_tests_per_year": 1})
    assert 40 * expectations(resolve(study)[0])[0].service[0] == pytest.approx(breaks, abs=5e-4)


def test_sizes_at_detection_match_a_direct_calculation():
    # With a test every day and no seasons, all defects meet the same sizes.
    study = scenario(
        growth={"monthly_factor": [1] * 12},
        inspection={"tests_per_year": 365},
        detection={"ceiling": 0.03},
        formation={"shape": 1, "scale_mgt": 1e5},
    )
    size = 0.5 * 16 ** (np.arange(1000) * 80 / 365 / 39)
    size = size[size < 80]
    chance = 0.03 * (1 - np.exp(-np.maximum(size - 5, 0) / 14))
    first_found = chance * np.cumprod(np.append(1, 1 - chance[:-1]))
    shares = np.bincount((size // 5).astype(int), first_found, 20) / first_found.sum()

    by_size = tally(study, 2000).by_size.sum(axis=0)
    assert_poisson_like(by_size, shares * by_size.sum())


@pytest.mark.parametrize(("miles", "scale_mgt"), [(1, 600), (100, 2150), (1, 330)])
def test_counts_formed_are_binomial(miles, scale_mgt):
    study = scenario(line={"miles": miles}, formation={"scale_mgt": scale_mgt})
    formed = tally(study, 20_000).counts[FORMED]
    chances = np.diff(stats.weibull_min.cdf([300, 380, 460], 3.1, scale=scale_mgt))
    for year, chance in enumerate(chances):
        law = stats.binom(273 * miles, chance)
        edges = np.unique(law.ppf(np.linspace(0.02, 0.98, 20)))
        observed = np.bincount(np.searchsorted(edges, formed[:, year]), minlength=len(edges) + 1)
        expected = np.diff([0, *law.cdf(edges), 1]) * len(formed)
        assert stats.chisquare(observed, expected).pvalue > 1e-4

    # A rail fails once, so years compete for rails exactly as a multinomial says.
    competing = -np.sqrt(np.prod(chances / (1 - chances)))
    assert abs(np.corrcoef(formed.T)[0, 1] - competing) < 4 / np.sqrt(len(formed))


@pytest.mark.parametrize("scatter", [0, 0.5])
def test_outcomes_have_binomial_variance(scatter):
    replications = 20_000
    counts = tally(scenario(line={"miles": 50}, growth={"scatter": scatter}), replications).counts
    for outcome in DETECTED, SERVICE:
        mean = counts[outcome].mean(axis=0)
        ratio = counts[outcome].var(axis=0, ddof=1) / (mean * (1 - mean / (50 * 273)))
        assert np.all(abs(ratio - 1) < 4 * np.sqrt((2 + 1 / mean) / replications))


def test_replications_years_segments_and_seeds_are_uncorrelated():
    rows = [{"segment": name, "miles": 10} for name in ("1", "2", "11", "12")]
    study = scenario(line={"segments": rows}, sweep={"run.seed": [1, 2, 11]})
    replications = 20_000
    service = simulate_cases(resolve(study), range(replications + 1)).counts[:, :, SERVICE]
    series = np.moveaxis(service, 2, -1).reshape(-1, replications + 1)
    # Each series stands beside itself one replication later, which would expose seed + number.
    correlation = np.corrcoef(np.vstack([series[:, 1:], series[:, :-1]]))
    pairs = correlation[np.triu_indices_from(correlation, 1)]
    assert abs(pairs).max() < 4.5 / np.sqrt(replications)
