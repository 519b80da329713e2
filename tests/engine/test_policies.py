"""The car, feedback, clusters and uncertainty: neutral settings, and independent calculations."""

import numpy as np
import pytest
from scipy import stats

import simengine
from simengine.engine.histories import defect_histories
from simengine.engine.outputs.names import CAR_DAYS, CAR_FEET, DETECTED, FORMED, SERVICE, TESTS
from simengine.engine.random.draws import draw_unknowns
from simengine.engine.routing import BY_TABLE, IN_BLOCKS, WITH_FEEDBACK
from simengine.scenario.calendar import date_of
from simengine.scenario.cases import resolve
from tests.engine.test_kernels import assert_kernels_agree
from tests.support import assert_poisson_like, scenario, tally


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def exact(study):
    return simengine.expect(study)["service_per_mile"].to_numpy() * study.line.miles


def history(study):
    (case,) = resolve(study)
    return defect_histories(case, range(1))


@pytest.mark.parametrize(
    "neutral",
    [
        {"inspection.car_miles_per_day": 200, "repair.repairs_per_day": 10**6},
        {"repair.delay_days": 30, "repair.delay_below_size": 5},
        {"feedback.rule": "adaptive", "feedback.shortest_mgt": 20, "feedback.longest_mgt": 20},
        {"feedback.rule": "federal", "feedback.target_per_mile": 100},
        {"growth.life_mgt": uniform(39, 39), "formation.shape": uniform(3.1, 3.1)},
        {"detection.scale": {"distribution": "normal", "mean": 14, "sd": 0}},
        {"line.renewal_year": 5, "line.traffic_growth": 0, "formation.cluster_sigma": 0},
    ],
)
def test_a_neutral_setting_gives_the_plain_counts(neutral):
    plain = scenario(run={"years": 4})
    ours, theirs = tally(plain.with_settings(neutral), 40), tally(plain, 40)
    np.testing.assert_array_equal(ours.counts, theirs.counts)
    np.testing.assert_array_equal(ours.by_month[:3], theirs.by_month[:3])
    np.testing.assert_array_equal(ours.by_size, theirs.by_size)


@pytest.mark.parametrize(
    "sections",
    [
        {"feedback": {"rule": "adaptive"}, "line": {"miles": 30, "traffic_growth": 0.1}},
        {"feedback": {"rule": "federal"}, "growth": {"scatter": 0.3}, "repair": {"delay_days": 50}},
        {
            "feedback": {"rule": "federal"},
            "inspection": {"interval_mgt": 27},
            "line": {"renewal_year": 5},
        },
        {"formation": {"cluster_sigma": 1}, "line": {"miles": 20.5}},
        {"growth": {"life_mgt": uniform(20, 90), "scatter": uniform(0, 0.5)}},
    ],
)
def test_kernels_agree(sections):
    # A table holds no scatter, and under feedback it pays only on a long line.
    way = BY_TABLE if "formation" in sections else IN_BLOCKS
    counts = assert_kernels_agree(scenario(**sections, run={"years": 6}), 20, way)
    assert "feedback" not in sections or len(np.unique(counts[TESTS])) > 1


@pytest.mark.parametrize("rule", ["adaptive", "federal"])
@pytest.mark.parametrize(
    "sections",
    [
        {"repair": {"delay_days": 50}},
        {
            "line": {"annual_mgt": 25, "rail_age_mgt": 600, "renewal_year": 4},
            "inspection": {"tests_per_year": 1},
        },
        {"line": {"traffic_growth": 0.1}, "inspection": {"past_tests_per_year": 1}},
    ],
)
def test_feedback_on_a_long_line_agrees(rule, sections):
    long = {**sections, "line": {"miles": 2000, **sections.get("line", {})}}
    study = scenario(**long, feedback={"rule": rule}, run={"years": 6})
    counts = assert_kernels_agree(study, 12, WITH_FEEDBACK)
    assert len(np.unique(counts[TESTS])) > 1


def test_a_slow_car_is_like_short_segments_tested_on_successive_days():
    study = scenario(
        line={"miles": 120}, inspection={"dates": ["01-01", "07-01"], "car_miles_per_day": 1}
    )
    days = [[date_of(first + mile) for first in (0, 181)] for mile in range(120)]
    miles = scenario(line={"miles": 1}, sweep={"inspection.dates": days})
    expected = (
        simengine.expect(miles).groupby("year")[["detected_per_mile", "service_per_mile"]].sum()
    )
    found = tally(study, 1500)
    assert_poisson_like(found.counts[:2].sum(axis=1), expected.to_numpy().T * 1500)
    assert found.by_month[CAR_DAYS].sum() == found.by_month[CAR_FEET].sum() / 5280 == 240 * 2 * 1500


def test_the_car_stops_where_the_gang_is_full_and_goes_on_from_there():
    study = scenario(
        line={"rail_age_mgt": 700},
        inspection={"dates": ["02-01"]},
        repair={"repairs_per_day": 3},
        run={"years": 1},
    )
    log = history(study)
    order = np.argsort(log["milepost"])
    days = log["day"][order][log["fate"][order] == DETECTED]
    assert len(days) > 100
    assert days.tolist() == [31 + i // 3 for i in range(len(days))]


def test_delayed_defects_do_not_hold_up_the_car():
    study = scenario(
        inspection={"car_miles_per_day": 50}, repair={"repairs_per_day": 1, "delay_days": 4}
    )
    assert tally(study, 10).by_month[CAR_DAYS].sum() == 10 * 2 * 4 * 4


def test_a_car_that_falls_behind_makes_fewer_tests():
    study = scenario(line={"miles": 365}, inspection={"tests_per_year": 12, "car_miles_per_day": 5})
    assert tally(study, 2).counts[TESTS].tolist() == [[5, 5], [5, 5]]


def test_the_adaptive_rule_inverts_the_line_of_breaks_to_detections():
    study = scenario(
        line={"miles": 5, "rail_age_mgt": 200}, feedback={"rule": "adaptive"}, run={"years": 6}
    )
    counts = tally(study, 300).counts
    seen = (counts[DETECTED] + counts[SERVICE])[:, :-1]
    for defects, tests in set(zip(seen.ravel(), counts[TESTS, :, 1:].ravel(), strict=True)):
        # The fewest tests, within the bounds, at which the share that breaks meets the target.
        ratios = {k: 0.014 * (80 / k - 10) for k in range(3, 9)}
        assert tests == min(k for k, r in ratios.items() if defects * r / (1 + r) <= 0.5 + 1e-9)
    assert seen.min() == 0
    assert len(np.unique(counts[TESTS])) > 4


def test_the_federal_rule_tests_every_10_mgt_after_two_years_over():
    study = scenario(line={"miles": 40}, feedback={"rule": "federal"}, run={"years": 7})
    counts = tally(study, 300).counts
    over = counts[SERVICE] > 4
    remedial = np.pad(over[:, :-2] & over[:, 1:-1], ((0, 0), (2, 0)))
    np.testing.assert_array_equal(counts[TESTS], np.where(remedial, 9, 4))  # 8 leave 10.08 MGT
    assert 0.1 < remedial.mean() < 0.9


def test_a_schedule_forced_by_feedback_reaches_that_schedules_exact_rate():
    forced = {"rule": "adaptive", "shortest_mgt": 13.4, "longest_mgt": 13.4}
    service = tally(scenario(feedback=forced, run={"years": 3}), 2000).counts[SERVICE].sum(axis=0)
    six = exact(scenario(inspection={"tests_per_year": 6}, run={"years": 3}))
    assert_poisson_like(service[[0, 2]], np.array([exact(scenario())[0], six[2]]) * 2000)


def test_clusters_keep_the_mean_and_add_the_lognormal_variance():
    sigma, replications = 0.6, 40_000
    study = scenario(line={"miles": 10.5, "rail_age_mgt": 800}, formation={"cluster_sigma": sigma})
    formed = tally(study, replications).counts[FORMED].astype(float)
    mean = simengine.expect(study)["formed_per_mile"].to_numpy()
    excess = 10.25 * np.expm1(sigma**2)  # the miles' squared lengths sum to 10.25

    def assert_mean(values, expected):
        assert abs(values.mean() - expected) < 4 * stats.sem(values)

    first, second = (formed - 10.5 * mean).T
    assert_mean(first, 0)
    assert_mean(first**2, 10.5 * mean[0] * (1 - mean[0] / 273) + excess * mean[0] ** 2)
    assert_mean(first * second, mean.prod() * (excess - 10.5 / 273))  # bad miles stay bad


def test_clustered_defects_lie_in_the_bad_miles():
    study = scenario(line={"miles": 2000, "rail_age_mgt": 1200}, formation={"cluster_sigma": 0.5})
    per_mile = np.bincount(history(study)["milepost"].astype(int), minlength=2000)
    squares = (per_mile * (per_mile - 1)) / per_mile.mean() ** 2
    assert abs(squares.mean() - np.exp(0.25)) < 4 * stats.sem(squares)


def test_power_law_counts_are_poisson():
    formed = tally(
        scenario(line={"miles": 1}, formation={"law": "power", "scale_mgt": 300}), 20_000
    )
    ratio = formed.counts[FORMED].var(axis=0) / formed.counts[FORMED].mean(axis=0)
    assert np.all(abs(ratio - 1) < 4 * np.sqrt(2 / 20_000))


def test_a_renewal_changes_nothing_before_it():
    plain = scenario(run={"years": 4})
    renewed = tally(plain.with_settings({"line.renewal_year": 3}), 50).counts
    np.testing.assert_array_equal(renewed[..., :2], tally(plain, 50).counts[..., :2])
    assert not renewed[SERVICE, :, 2].any()


@pytest.mark.parametrize(
    ("given", "law"),
    [
        (uniform(20, 50), stats.uniform(20, 30)),
        (
            {"distribution": "triangular", "low": 20, "mode": 26, "high": 50},
            stats.triang(0.2, 20, 30),
        ),
        (
            {"distribution": "normal", "mean": 39, "sd": 10, "low": 34},
            stats.truncnorm(-0.5, 99, 39, 10),
        ),
        ({"distribution": "lognormal", "median": 39, "sigma": 0.4}, stats.lognorm(0.4, scale=39)),
    ],
)
def test_draws_follow_their_distribution_and_correlation(given, law):
    study = scenario(
        growth={"life_mgt": given},
        formation={"shape": uniform(2, 4)},
        detection={"scale": uniform(9, 20)},
        uncertainty={"correlations": [["growth.life_mgt", "formation.shape", -0.7]]},
    )
    unknowns = resolve(study)[0].unknowns
    draws = draw_unknowns(unknowns, range(20_000))
    assert stats.kstest(draws["growth.life_mgt"], law.cdf).pvalue > 1e-4
    scores = stats.norm.ppf(stats.rankdata([draws[key] for key in sorted(draws)], axis=1) / 20_001)
    expected = [[1, 0, 0], [0, 1, -0.7], [0, -0.7, 1]]
    np.testing.assert_allclose(np.corrcoef(scores), expected, atol=4 / np.sqrt(20_000))
    assert draw_unknowns(unknowns, range(77, 78))["growth.life_mgt"] == draws["growth.life_mgt"][77]


def test_each_replication_is_the_plain_model_at_its_draws():
    rows = [{"segment": "a", "miles": 90}, {"segment": "b", "miles": 60, "life_mgt": 50}]
    laws = {
        "growth": {"life_mgt": uniform(25, 60)},
        "formation": {"scale_mgt": uniform(1500, 2500)},
    }
    results = simengine.simulate(
        scenario(line={"segments": rows}, **laws, run={"replications": 140})
    )
    for replication in 0, 139:
        draws = results.draws().iloc[replication]
        known = {name: {key: draws[f"{name}.{key}"] for key in law} for name, law in laws.items()}
        plain = simengine.simulate(
            scenario(line={"segments": rows}, **known, run={"replications": 140})
        )
        same = f"replication == {replication}"
        assert results.counts().query(same).equals(plain.counts().query(same))
