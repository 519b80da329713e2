"""Fitting, against known models, brute force and plain statsmodels."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

from analytic.logistic import SCHAFER_BARKAN
from analytic.logistic.assessment import assess
from analytic.logistic.design import SeparationError, build_design
from analytic.logistic.fitting import Method, fit_logistic
from analytic.logistic.selection import best_subsets, select
from tools.hotspot_examples import sample

TRUTH = np.array([-3.4, 0.7, -1.0, 0.03])


def network(seed, rows=8000, miles=1.0):
    random = np.random.default_rng(seed)
    lots = pd.DataFrame(
        {
            "curve": random.normal(size=rows),
            "new": (random.random(rows) < 0.4) * 1.0,
            "grade": random.normal(0, 10, rows),
        }
    )
    chance = expit(TRUTH[0] + lots.to_numpy() @ TRUTH[1:] + np.log(miles))
    return lots, (random.random(rows) < chance) * 1.0


def true_prevalence():
    """By quadrature: the two normal terms add up to one."""
    spread = stats.norm(0, np.hypot(0.7, 0.3))
    return sum(
        share * spread.expect(lambda x, new=new: expit(TRUTH[0] - new + x))
        for new, share in ((0, 0.6), (1, 0.4))
    )


def errors_from(truth, fit):
    return ((fit.coefficients["coefficient"] - truth) / fit.coefficients["coefficient_se"]).values


@pytest.mark.parametrize("given", [False, True], ids=["counted prevalence", "given prevalence"])
def test_intervals_cover_a_known_model_and_its_prevalence_comes_back(given):
    seeds, prevalence, fresh = 100, true_prevalence(), network(10**6, 20_000)[0]
    errors, implied = [], []
    for seed in range(seeds):
        method = Method("full", controls_per_failure=2, held_out=0, seed=seed)
        fit = fit_logistic(*network(seed, 5000), method, prevalence=prevalence if given else None)
        errors.append(errors_from(TRUTH, fit))
        implied.append(fit.model.probability(fresh).mean())
    covered = np.mean(np.abs(errors) < 1.96, axis=0)
    assert np.abs(covered - 0.95).max() < 3 * np.sqrt(0.95 * 0.05 / seeds)
    # Coverage alone would pass intervals that are too wide.
    assert np.abs(np.std(errors, axis=0) - 1).max() < 3 / np.sqrt(2 * seeds)
    assert np.mean(implied) == pytest.approx(prevalence, rel=0.04)


def test_odds_follow_length_where_lots_differ():
    miles = np.resize([0.2, 1.0, 3.0], 60_000)
    lots, failed = network(1, len(miles), miles)
    fit = fit_logistic(lots.assign(long=miles), failed, Method("full"), miles=miles)
    truth = [TRUTH[0] + np.log(fit.model.lot_miles), *TRUTH[1:], 0]
    assert np.abs(errors_from(truth, fit)).max() < 3.5


@pytest.fixture(scope="module")
def study():
    lots, prevalence = sample(10_000, 2, idle=6)
    return lots.drop(columns="failed"), lots["failed"].to_numpy(), prevalence


@pytest.mark.parametrize("selection", ["forward", "backward", "stepwise", "best"])
def test_each_selection_finds_the_published_factors(study, selection):
    method = Method(selection, level=0.005, size=8 if selection == "best" else None)
    fit = fit_logistic(*study[:2], method, prevalence=study[2])
    assert set(fit.model.coefficients) == set(SCHAFER_BARKAN.coefficients)
    truth = [SCHAFER_BARKAN.intercept, *map(SCHAFER_BARKAN.coefficients.get, fit.model.factors)]
    assert np.abs(errors_from(truth, fit)).max() < 3.5


def test_held_out_rows_have_no_say(study):
    lots, failed, _ = study
    first = fit_logistic(lots, failed)
    spoilt = lots.astype(float)
    spoilt.iloc[first.held_out_rows] = 50 * failed[first.held_out_rows, None] + np.zeros(14)
    second = fit_logistic(spoilt, failed)
    assert (len(first.training_rows), len(first.held_out_rows)) == (6000, 4000)
    assert second.model == first.model
    assert second.held_out.auc != first.held_out.auc


def test_stepwise_drops_a_proxy_that_forward_keeps():
    random = np.random.default_rng(3)
    a, b, noise = random.normal(size=(3, 4000))
    lots = pd.DataFrame({"a": a, "b": b, "proxy": a + b + 0.5 * noise})
    failed = random.random(4000) < expit(1.2 * a + 0.8 * b)
    forward, stepwise = (fit_logistic(lots, failed, Method(s)) for s in ("forward", "stepwise"))
    assert set(forward.model.factors) == {"proxy", "a", "b"}
    assert set(stepwise.model.factors) == {"a", "b"}


def test_interactions_come_back_in_the_variables_own_units():
    random = np.random.default_rng(4)
    lots = pd.DataFrame(random.normal([20, 3, 0], [5, 1, 1], (5000, 3)), columns=list("abc"))
    failed = random.random(5000) < expit(-1 - 0.1 * lots.a - lots.b + 0.1 * lots.a * lots.b)
    fit = fit_logistic(lots, failed, Method(interactions=True, level=0.01))
    assert set(fit.model.coefficients) == {"a", "b", "a:b"}
    raw = lots.assign(**{"a:b": lots.a * lots.b})[list(fit.model.coefficients)]
    rows = fit.training_rows
    plain = sm.Logit(failed[rows] * 1, sm.add_constant(raw.iloc[rows])).fit(disp=False)
    ours = [fit.sample_intercept, *fit.model.coefficients.values()]
    assert ours == pytest.approx(plain.params.tolist())
    assert fit.coefficients["coefficient_se"][1:].tolist() == pytest.approx(plain.bse[1:].tolist())


def test_removing_in_batches_agrees_with_refitting_every_time():
    random = np.random.default_rng(5)
    lots = pd.DataFrame(random.normal(size=(1500, 48))).add_prefix("x")
    failed = (random.random(1500) < expit(lots.x0 - 0.3 * lots.x1)).to_numpy(float)
    kept = sm.add_constant(lots)
    while (p := sm.Logit(failed, kept).fit(disp=False).pvalues[1:]).max() > 0.05:
        kept = kept.drop(columns=p.idxmax())
    steps = select(build_design(lots, failed, np.zeros(1500)), "backward", 0.05)
    assert len(steps[1].removed) == 2
    assert steps[-1].estimate.terms == tuple(kept.columns[1:])


@pytest.mark.parametrize("seed", range(8))
def test_best_subsets_against_brute_force(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(9, 11))
    information, score = root @ root.T, random.normal(size=9)

    def statistic(subset):
        return score[list(subset)] @ np.linalg.solve(
            information[np.ix_(subset, subset)], score[list(subset)]
        )

    largest = 9 - seed
    found = [tuple(sorted(each)) for each in best_subsets(score, information, largest)]
    sizes = range(1, largest + 1)
    assert found == [max(itertools.combinations(range(9), n), key=statistic) for n in sizes]


def test_assessment_by_hand_with_ties():
    found = assess(np.array([-2, -1, 1, -1, 1, 3.0]), np.array([0, 0, 0, 1, 1, 1.0]))
    assert (found.accuracy, found.false_positives) == pytest.approx((4 / 6, 1 / 6))
    assert found.auc == pytest.approx(7 / 9)
    assert np.trapezoid(*found.roc.to_numpy().T[::-1]) == pytest.approx(7 / 9)
    assert found.calibration["observed"].tolist() == [0, 0.5, 0.5, 1]
    assert assess(np.array([1, 1, 1, -1.0]), np.array([0, 0, 1, 1.0])).false_negatives == 0.25


def test_separation_names_its_cause():
    lots, failed = network(6)
    with pytest.raises(SeparationError, match="every row with repaired above 0 failed"):
        fit_logistic(lots.assign(repaired=failed * (lots.curve > 1)), failed)
    with pytest.raises(SeparationError, match="a combination of") as stop:
        fit_logistic(lots.assign(masked=lots.grade + failed), failed, Method("full"))
    assert set(stop.value.terms) == {"grade", "masked"}


def test_unusable_terms_are_left_out_by_name():
    lots, failed = network(7)
    lots["sum"], lots["same"] = lots.curve + 2 * lots.new, 1.0
    lots["near"] = lots.grade + np.sin(lots.index)
    lots["spot"] = (lots.index % 3 == 0) * (1 - lots.new * failed)
    fit = fit_logistic(lots, failed, Method("full", interactions=True))
    notes = "\n".join(fit.notes)
    assert "left out sum: it is collinear with curve, new" in notes
    assert "left out same: it never varies" in notes
    assert "nearly collinear: grade, near" in notes
    assert "cause separation (1): new:spot" in notes
    assert {"sum", "same", "new:spot"}.isdisjoint(fit.model.coefficients)


def test_an_interaction_that_separates_during_the_search_is_barred():
    lots, failed = network(8)
    lots["diamond"] = 1.0 * ((lots.index % 4 == 0) & ((lots.curve > 0.5) == failed))
    fit = fit_logistic(lots[["curve", "diamond"]], failed, Method("full", interactions=True))
    assert list(fit.model.coefficients) == ["curve", "diamond"]
    assert "cause separation (1): curve:diamond" in fit.notes[0]
