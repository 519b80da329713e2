import io

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import simengine
from simengine import InputError
from simengine.rules.chances import exceedance_chances, meet_chances
from simengine.rules.target import Target
from simengine.scenario.cases import resolve

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")


def network(*rows, model="field", replications=20_000):
    segments = [{"segment": str(at), **row} for at, row in enumerate(rows)]
    return {
        "model": model,
        "line": {"miles": 30, "annual_mgt": 60, "rail_age_mgt": 900, "segments": segments},
        "inspection": {"tests_per_year": 3},
        "run": {"years": 2, "replications": replications},
    }


def rows_of(study):
    return resolve(simengine.load_scenario(study))[0].segments


def mixed(function, sigma):
    """The mean of a function of a lognormal factor, by adaptive quadrature."""

    def weighted(z):
        return function(np.exp(sigma * z - sigma**2 / 2)) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    return integrate.quad_vec(weighted, -8, 8, epsabs=1e-13, epsrel=1e-11)[0]


def test_a_network_against_direct_convolution_down_to_one_in_a_million():
    study = network({"rate_sigma": 0.6}, {"miles": 2.5, "cluster_sigma": 0.8}, {})
    breaks = [np.array([[2.0, 5.0]]), np.array([[0.5, 1.5]]), np.array([[3.0]])]
    counts, k, tails = [0, 10, 40, 90], np.arange(91), []
    for whole, clustered in (2.0, 0.5), (5.0, 1.5):  # the weather is the same on all rows
        total = stats.poisson.pmf(k, 3.0)
        miles = [(clustered * share, 0.8) for share in (0.4, 0.4, 0.2)]
        for mean, sigma in [(whole, 0.6), *miles]:
            own = mixed(lambda factor, mean=mean: stats.poisson.pmf(k, mean * factor), sigma)
            total = np.convolve(total, own)
        tails.append(1 - total.cumsum()[counts])
    expected = np.mean(tails, axis=0)
    assert 1e-8 < expected[-1] < 1e-6
    np.testing.assert_allclose(
        exceedance_chances(rows_of(study), breaks, counts)[0], expected, 1e-4
    )


def test_weibull_rails_give_the_binomial_tail():
    study = network({"miles": 2}, model="paper")
    per_rail = simengine.expect(study)["service_per_mile"].to_numpy() / 273
    found = simengine.expect_exceedance(study, range(14))["chance"].to_numpy().reshape(2, -1)
    expected = stats.binom.sf(np.arange(14), 2 * 273, per_rail[:, None])
    assert expected.min() < 1e-6
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_one_row_exceeds_a_count_whenever_it_misses_that_target(seed):
    generator = np.random.default_rng(seed)
    rows = rows_of(network({"rate_sigma": generator.uniform(0, 2)}))
    breaks, count = [generator.lognormal(1, 1.5, (2, 3))], int(generator.integers(1, 200))
    meets = meet_chances(Target.of([count / 30], [30]), rows, breaks)
    found = exceedance_chances(rows, breaks, [count])[:, 0]
    np.testing.assert_allclose(found, 1 - meets, atol=1e-7)


@pytest.mark.parametrize(
    "study",
    [
        network(
            {"climate": "cold"},
            {"rate_sigma": 0.5},
            {"miles": 6.5, "rate_sigma": 0.3, "cluster_sigma": 1.2},
        ),
        network({"miles": 3}, {"miles": 3, "rate_sigma": 0.7}, model="paper"),
        network({"miles": 0.3, "law": "power"}, {"miles": 0.01}, model="paper"),
    ],
    ids=["field", "weibull", "few rails"],
)
@pytest.mark.parametrize("whole", [False, True])
def test_exact_chances_agree_with_a_run(study, whole):
    counts, trials = [0, 2, 5, 10, 20, 30], study["run"]["replications"]
    exact = simengine.expect_exceedance(study, counts, network=whole)
    found = simengine.simulate(study).exceedance(counts, network=whole)
    pd.testing.assert_frame_equal(found.iloc[:, :4], exact.iloc[:, :4])
    hits = (found["chance"] * trials).round()
    law = stats.binom(trials, exact["chance"])
    assert np.minimum(law.cdf(hits), law.sf(hits - 1)).min() > stats.norm.sf(4.5)


def test_the_commands_count_replications_and_give_the_binomial_interval(cli):
    assert cli("run network --replications 60 -o run.h5").code == 0
    totals = simengine.open_results("run.h5").counts().groupby(["year", "replication"])["service"]
    totals = totals.sum()
    middle = int(totals.median())
    options = f"--network --more-than {middle} --more-than 99999"
    found = pd.read_csv(io.StringIO(cli(f"summary run.h5 {options} --format csv").out))
    for row in found.itertuples():
        test = stats.binomtest(int((totals[row.year] > row.more_than).sum()), 60)
        expected = test.statistic, *test.proportion_ci()
        assert (row.chance, row.chance_low, row.chance_high) == pytest.approx(expected)
    assert "no replication had so many" in cli(f"summary run.h5 {options}").out
    assert "under 1 in 1,000,000" in cli(f"expect network {options}").out


@pytest.mark.parametrize(
    ("study", "count", "message"),
    [
        (network({"cluster_sigma": 1}, model="paper"), 3, "not known exactly"),
        ("uncertainty", 3, "uncertain numbers has no exact distribution"),
        *((network({}), count, "whole numbers of breaks") for count in (-1, 2.5, [], "3", 10**6)),
    ],
)
def test_what_is_not_known_is_refused(study, count, message):
    with pytest.raises(InputError, match=message):
        simengine.expect_exceedance(study, count)
