"""A rate factor drawn for the whole segment, and shares that differ from segment to segment."""

import numpy as np
import pytest
from scipy import stats

import simengine
from analytic import exact
from analytic.exact import expectation
from simengine.engine.inputs import packing, records
from simengine.engine.outputs.names import DETECTED, FORMED
from simengine.engine.random.draws import draw_rate_factors
from simengine.expectation.exact import exact_model
from simengine.planning import outcomes
from simengine.results.layout import storage_for
from simengine.scenario.cases import resolve
from simengine.scenario.provenance import assumptions
from simengine.scenario.sections.models import TYPES
from tests.engine.test_field import FIELD
from tests.support import CASE_B, assert_poisson_like, rewritten, scenario, tally

POWER = {**CASE_B, "formation": {"law": "power"}}


@pytest.mark.parametrize("base", [FIELD, POWER])
def test_counts_have_the_lognormal_mean_and_variance(base):
    sigma, miles = 0.6, 12
    study = scenario(base, line={"miles": miles}, formation={"rate_sigma": sigma}, run={"years": 2})
    counts, rates = tally(study, 20_000).counts.astype(float), simengine.expect(study)
    mean, found = (miles * rates[f"{name}_per_mile"].to_numpy() for name in ("formed", "detected"))
    first, second = (counts[FORMED] - mean).T
    for values, truth in [
        (first, 0),
        (first**2, mean[0] + mean[0] ** 2 * np.expm1(sigma**2)),
        (first * second, mean.prod() * np.expm1(sigma**2)),  # the factor lasts
    ]:
        assert abs(values.mean() - truth) < 4 * stats.sem(values)
    # Year 1's finds formed mostly in the warm-up, which has the factor too.
    together = second * (counts[DETECTED, :, 0] - found[0])
    assert abs(together.mean() - mean[1] * found[0] * np.expm1(sigma**2)) < 4 * stats.sem(together)


def test_given_its_factor_a_count_is_poisson():
    study = scenario(
        FIELD, line={"miles": 3000}, formation={"rate_sigma": 1, "defects_per_mile": 1}
    )
    factors = draw_rate_factors(resolve(study)[0].segments[0], study.run.seed, range(30))
    assert factors.max() > 10 * factors.min()
    assert_poisson_like(tally(study, 30).counts[FORMED, :, 0], 3000 * factors)


@pytest.mark.parametrize("base", [FIELD, CASE_B])
def test_validation_passes_and_still_sees_a_bias(base, tmp_path):
    formation, run = {"rate_sigma": 1.5}, {"replications": 60, "years": 2}
    study = scenario(base, line={"miles": 20_000}, formation=formation, run=run)
    assert simengine.validate(simengine.simulate(study, tmp_path / "run.h5")).passed
    with rewritten(tmp_path / "run.h5") as file:
        file["counts/detected"][:] += file["counts/detected"][:] // 50
    rows = simengine.validate(tmp_path / "run.h5").rows
    assert set(rows.loc[~rows["passed"], "count"]) == {"detected"}


def test_the_planners_chance_agrees_with_simulation():
    def chances(sigma):
        formation = {"defects_per_mile": 2, "rate_sigma": sigma}
        study = scenario(FIELD, formation=formation, run={"replications": 4000, "years": 1})
        (segment,) = resolve(study)[0].segments
        assert not outcomes.why_simulated((segment,))
        return outcomes.exact_outcomes([(segment,)], study.run)[0].chance, study

    (poisson, _), (chance, study) = chances(0), chances(0.8)
    seen = simengine.simulate(study).summary().iloc[0]
    assert abs(1 - chance - seen.miss_chance) < 4 * seen.miss_chance_se < poisson - chance


def test_a_plan_is_confirmed_on_few_replications_of_a_wide_spread():
    run = {"replications": 30, "years": 1}
    study = scenario(POWER, line={"miles": 5000}, formation={"rate_sigma": 2}, run=run)
    assert all(simengine.plan(study.with_settings({"run.seed": s})).confirmed for s in range(4))
    weibull = scenario(formation={"rate_sigma": 0.5})
    assert "rate_sigma" in outcomes.why_simulated(resolve(weibull)[0].segments)


@pytest.mark.parametrize(("miles", "sigma", "size"), [(10, 0.58, 2), (1000, 0.58, 4), (1, 2, 4)])
def test_counts_take_16_bits_only_where_no_draw_can_overflow(miles, sigma, size):
    study = scenario(FIELD, line={"miles": miles}, formation={"rate_sigma": sigma})
    assert storage_for(resolve(study)).dtype.itemsize == size


def test_a_factor_that_would_not_fit_in_memory_is_refused():
    study = scenario(FIELD, line={"miles": 5000}, formation={"rate_sigma": 2, "rate_factor": 50})
    with pytest.raises(simengine.InputError, match=r"lower formation\.rate_sigma"):
        simengine.simulate(study)


@pytest.fixture(scope="module")
def own_shares():
    """Rounded shares, which do not sum to 1."""
    shares = np.random.default_rng(0).dirichlet([2] * 6, 8).round(2) + 0.003
    names = [f"defects.{name}.share" for name in TYPES["field"]]
    rows = [
        {"segment": str(i), **dict(zip(names, row.tolist(), strict=True))}
        for i, row in enumerate(shares)
    ]
    study = scenario(FIELD, line={"segments": rows}, run={"years": 1, "replications": 300})
    return study, shares / shares.sum(axis=1, keepdims=True)


def test_each_segment_forms_its_own_shares(own_shares):
    study, shares = own_shares
    tables = packing.pack(resolve(study)).tables
    assert (tables.types["draws_below"][5::6] == 2**records.TYPE_BITS).all()
    with simengine.simulate(study).open() as file:
        formed = file["totals/formed_by_type"][0, :, 0]
    assert_poisson_like(formed, formed.sum(axis=1, keepdims=True) * shares)


def test_own_shares_take_one_solve_and_change_no_figure(own_shares, monkeypatch):
    models = list(map(exact_model, resolve(own_shares[0])[0].segments))
    alone, solvers = exact.expect(models[5], 1), []
    solver = expectation.TypeSolver
    monkeypatch.setattr(expectation, "TypeSolver", lambda *a: solvers.append(a) or solver(*a))
    together = exact.expect_each(models, 1)[5]
    assert len(solvers) == 6
    assert together.formed_by_type[0] / together.formed[0] == pytest.approx(own_shares[1][5])
    for name, values in vars(alone).items():
        np.testing.assert_allclose(getattr(together, name), values, rtol=1e-12)


def test_own_shares_are_listed_as_ranges(own_shares):
    listed = [each.value for each in assumptions(own_shares[0]) if each.key.endswith(".share")]
    assert len(listed) == 6
    assert all(value.count(" to ") == 1 and len(value) < 20 for value in listed)
