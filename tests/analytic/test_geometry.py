import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from analytic.geometry.cox import fit_cox, section_records, with_derailments
from analytic.geometry.deterioration import FACTORS, fit_log_rates, log_rate_chance
from analytic.geometry.limits import Limit, complete_limits, with_limits
from analytic.geometry.places import located, within
from analytic.geometry.preparation import prepare, with_traffic
from analytic.geometry.published import table_2_law, table_3_clear_miles, table_3_model
from analytic.geometry.runs import follow_up
from analytic.geometry.turning import fit_turn_red, scores

quick = settings(derandomize=True, database=None, max_examples=20, deadline=None)
TRACK = {"line": "A", "track": "1"}


def day(number):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(number, "D")


def tags(*rows):
    """Each row is a milepost, a day, inches, and perhaps a type. Red begins at 1.5."""
    frame = pd.DataFrame(
        [(*row, "DIP")[:4] for row in rows],
        columns=["milepost", "date", "amplitude_inches", "defect_type"],
    )
    others = {"track_class": 5.0, "length_feet": np.nan, "speed_mph": np.nan}
    red = frame["amplitude_inches"] >= 1.5
    return frame.assign(date=day(frame["date"]), red=red, **TRACK, **others)


def passes(*rows):
    frame = pd.DataFrame(rows, columns=["start", "end", "date"])
    return frame.assign(date=day(frame["date"]), **TRACK)


def test_a_boundary_starts_the_next_lot_and_section():
    found = located(pd.DataFrame({"milepost": [0.58, 0.5799, 2.0, 1.9999, -0.01]}))
    assert found["lot"].tolist() == [29, 28, 100, 99, -1]
    assert found["section"].tolist() == [0, 0, 1, 0, -1]


@quick
@given(
    st.lists(st.tuples(st.sampled_from("AB"), st.integers(0, 9)), min_size=1),
    st.lists(st.tuples(st.sampled_from("BC"), st.integers(0, 9), st.integers(1, 5)), min_size=1),
)
def test_ranges_hold_the_points_that_a_search_finds(points, ranges):
    ranges = [(line, start, start + miles) for line, start, miles in ranges]
    found = within(
        pd.DataFrame(points, columns=["line", "milepost"]).assign(track="1"),
        pd.DataFrame(ranges, columns=["line", "start", "end"]).assign(track="1"),
    )
    both = itertools.product(enumerate(points), enumerate(ranges))
    expected = [(i, j) for (i, p), (j, r) in both if p[0] == r[0] and r[1] <= p[1] < r[2]]
    assert sorted(zip(*found, strict=True)) == expected


def test_pairs_and_history_by_hand():
    history = [(0, 1.6), (50, 1.0), (50, 1.2), (120, 1.3), (123, 1.3), (200, 1.7), (300, 1.1)]
    rows = [(1.005, *row) for row in [*history, (700, 1.2)]]
    prepared = prepare(tags(*rows), inspections=passes((0, 2, 20), (0, 0.1, 35)))
    pairs = prepared.pairs
    assert pairs["amplitude_inches"].tolist() == pytest.approx([1.18, 1.3])
    assert pairs["days"].tolist() == [70, 77]
    assert pairs["next_red"].tolist() == [False, True]
    assert pairs["days_since_red"].tolist() == [50, 123]
    # The clear run of day 20 counts, the sliver of day 35 does not, and days 120 and 123 are one.
    assert pairs["runs_since_red"].tolist() == [2, 3]
    assert list(prepared.unpaired.values()) == [2, 1, 1, 1]


def test_traffic_comes_from_the_place_and_never_from_a_later_month():
    columns = ["start", "end", "month", "monthly_mgt"]
    tonnage = pd.DataFrame([(0, 5, 2, 2.0), (3, 9, 2, 4.0), (0, 5, 4, 7.0)], columns=columns)
    tonnage = tonnage.assign(year=2020, monthly_cars=1.0, monthly_trains=1.0, **TRACK)
    asked = [(4, 40), (1, 5), (1, 40), (1, 70), (1, 100), (1, 600), (9, 40)]
    found = with_traffic(tags(*[(*row, 1.0) for row in asked]), tonnage)["monthly_mgt"]
    np.testing.assert_equal(found.to_numpy(), [3, np.nan, 2, 2, 7, np.nan, np.nan])


def test_follow_up_by_hand():
    first = [(milepost, 0, 1.0) for milepost in (0.1, 0.3, 0.5, 0.7, 5.0)]
    readings = prepare(tags(*first, (0.1, 90, 1.6), (0.3, 90, 1.1), (0.5, 180, 1.9))).readings
    found = follow_up(readings, passes((0, 6, 0), (0, 2, 90), (0, 2, 180), (0, 6, 270)))
    assert list(found.values()) == [1, 1, 1, 2, 1]


def test_limits_resist_a_mislabelled_tag_and_yield_to_the_users():
    rows = tags(*[(0, 0, inches) for inches in (1.0, 1.2, 1.3, 1.4, 1.49, 1.51, 1.6, 1.7)])
    rows.loc[0, "red"] = True
    assert complete_limits(rows) == (Limit("DIP", 5, 1.5, "inferred"),)
    own = (Limit("DIP", 5, 1.4), Limit("DIP", None, 2.0))
    assert complete_limits(rows, own) == own
    mixed = rows[:2].assign(track_class=[5, 3])
    assert with_limits(mixed, own)["limit_inches"].tolist() == [1.4, 2.0]
    assert complete_limits(rows[1:3]) == ()


def test_eq_1b_is_the_share_of_sampled_growth_that_passes_the_limit():
    reading = tags((0, 0, 1.3)).assign(limit_inches=1.5, monthly_mgt=5.0)
    (chance,) = log_rate_chance({"DIP": table_2_law("DIP", 1.2)}, reading, 90)
    rates = np.random.default_rng(1).lognormal(-7.58 + 0.0721 * 5, 1.2, 100_000)
    share = np.mean(1.3 * (1 + 90 * rates) > 1.5)
    assert abs(chance - share) < 4 * math.sqrt(share * (1 - share) / len(rates))


def test_the_log_rate_survives_factors_that_are_multiples_of_each_other():
    random = np.random.default_rng(2)
    mgt, runs = random.uniform(1, 8, 2000), random.integers(1, 9, 2000)
    growth = 90 * random.lognormal(-8 + 0.1 * mgt + 0.07 * runs, 0.5)
    pairs = pd.DataFrame(dict(zip(FACTORS, [mgt, 9e3 * mgt, np.nan, runs, 60], strict=True)))
    pairs = pairs.assign(defect_type="DIP", days=90, amplitude_inches=1, next_inches=1 + growth)
    mean = fit_log_rates(pairs)["DIP"].mean
    assert list(mean.coefficients) == ["monthly_mgt", "runs_since_red"]
    for name, truth in {"monthly_mgt": 0.1, "runs_since_red": 0.07}.items():
        assert abs(mean.coefficients[name] - truth) < 4 * mean.standard_errors[name]


def turning_pairs(truth, count=8000):
    random = np.random.default_rng(3)
    gap, days = random.uniform(0, 0.2, count), random.uniform(7, 365, count)
    feet, since = random.uniform(1, 40, count), random.uniform(1, 900, count)
    odds = np.dot(truth, [gap, np.log(days), np.log(feet), np.exp(-since / 365)]) - 1
    return pd.DataFrame(
        {"amplitude_inches": 2 * (1 - gap), "days": days, "length_feet": feet}
    ).assign(
        limit_inches=2.0,
        days_since_red=since,
        defect_type="DIP",
        next_red=random.random(count) < special.expit(odds),
    )


def test_the_default_model_recovers_known_log_odds():
    truth = (-8, 0.3, -0.2, 1.0)
    pairs = turning_pairs(truth)
    model = fit_turn_red(pairs)
    for (name, value), true in zip(model.log_odds.coefficients.items(), truth, strict=True):
        assert abs(value - true) < 4 * model.log_odds.standard_errors[name]
    assert model.chance(pairs, pairs["days"]).mean() == pytest.approx(pairs["next_red"].mean())


@pytest.mark.parametrize("per_log_day", [0.3, -0.3])
def test_a_longer_horizon_is_never_safer(per_log_day):
    pairs = turning_pairs((-8, per_log_day, 0, 0), 1000)
    model = fit_turn_red(pairs)
    strange = pairs[:5].assign(defect_type="NEW", limit_inches=np.nan, length_feet=np.nan)
    chances = [model.chance(strange, days) for days in (0.1, 3, 7, 90, 365, 900)]
    assert (np.diff(chances, axis=0) >= 0).all()


@quick
@given(st.lists(st.tuples(st.sampled_from([0.1, 0.5, 0.9]), st.booleans())))
def test_the_auc_is_the_share_of_couples_ranked_rightly(rows):
    rows = [*rows, (0.5, True), (0.1, False)]
    wins = [(np.sign(a - b) + 1) / 2 for a, red in rows if red for b, other in rows if not other]
    assert scores(*zip(*rows, strict=True))["auc"] == pytest.approx(np.mean(wins))


def test_records_end_at_the_next_run_or_the_first_derailment():
    rows = tags((1, 0, 1.0), (1, 2, 1.1), (1.5, 0, 1.3), (0.5, 0, 1.9), (1, 200, 1.0))
    prepared = prepare(rows, inspections=passes((0, 2, 100)))
    events = tags(*[(1.2, when, 0) for when in (-5, 130, 150, 200)])[[*TRACK, "milepost", "date"]]
    records, unused = with_derailments(section_records(prepared, None, day(900)), events)
    assert records["days"].tolist() == [100, 30, 365]
    assert records["derailed"].tolist() == [False, True, False]
    assert records["numCII_DIP"].tolist() == [2, 0, 1]
    assert records["amp90_DIP"].tolist() == pytest.approx([1.28, 0, 1.0])
    assert list(unused.values()) == [1, 2]


def survival(per_mgt, count=1500):
    random = np.random.default_rng(4)
    mgt, tagged = random.uniform(1, 8, count), random.poisson(1, count)
    waits = np.ceil(random.exponential(300 * np.exp(0.5 * tagged - per_mgt * (mgt - 4.5))))
    return pd.DataFrame({"days": waits.clip(max=90), "derailed": waits <= 90}).assign(
        numCII_DIP=tagged, monthly_mgt=mgt if per_mgt else np.nan
    )


def test_cox_drops_a_protective_defect_and_keeps_traffic():
    records = survival(0.3)
    model, residuals = fit_cox(records)
    assert model.covariates == ()
    error = 1 / math.sqrt(records["derailed"].sum()) / records["monthly_mgt"].std()
    assert abs(model.per_monthly_mgt - 0.3) < 4 * error
    # Breslow's baseline makes the residuals add up to the events.
    assert residuals["residual"].sum() == pytest.approx(records["derailed"].sum())


def test_cox_without_covariates_is_the_share_that_derailed():
    records = survival(0)
    model, _ = fit_cox(records)
    assert -np.expm1(-model.baseline(90)) == pytest.approx(records["derailed"].mean(), rel=0.01)
    assert model.baseline(180) == pytest.approx(2 * model.baseline(90))


def test_table_3_by_hand():
    rows = [(1, 0, 1.0), (1.1, 0, 1.2), (1.2, 0, 0.9, "GAGE_W1"), (1.3, 0, 0.8, "GAGE_W1")]
    prepared = prepare(tags(*rows, (1.4, 0, 1.0, "XLEVEL"), (3, 0, 1.9)))
    miles = table_3_clear_miles(section_records(prepared, None, day(90)))
    model = table_3_model(0.01, miles)
    risk = model.section_risk(prepared.tags, 365.25)
    assert risk.terms.to_numpy() == pytest.approx(np.array([[0.958 * 1.18, 0.202, 0], [0, 0, 0]]))
    assert -np.log1p(-risk.chance()).sum() == pytest.approx(0.01 * 4)  # the rate, on four miles
    left = stats.expon.cdf(0.01 * miles * math.exp(0.202))
    assert risk.chance(["DIP"]).iloc[0] == pytest.approx(left)
    assert risk.chance(risk.terms > 1).iloc[0] == pytest.approx(left)
    assert model.uncovered(risk.terms) == ["XLEVEL"]
    for few in (prepared.tags[prepared.tags["red"]], prepared.tags[:0]):
        assert model.section_risk(few, 90).terms.shape == (len(few), len(few))
