"""What a test buys, measured on logs from a simulation that shares no code with the product."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simengine
from analytic import exact
from analytic.break_timing import BreakRate, Pairs, depth_weights
from analytic.exact.defect import Defect
from analytic.undetectable_share import SHARES, best_share, doubled
from simengine import InputError, InputWarning, fit_records
from tests.field_logs import WORLDS, World, network, simulate

# One traffic keeps the solves few.
SEGMENTS = network(40).assign(annual_mgt=25, tests_per_year=4)
OPTIONS = {"settings": {"model": "field"}, "hold": ["share", "cold_stress"]}


def gains(fit):
    return fit.effect.filter(like="doubling_avoids").iloc[0].tolist()


@pytest.fixture(scope="module")
def drawn():
    return simulate(SEGMENTS, WORLDS["some"], seed=1, per_mile=5)


@pytest.fixture(scope="module")
def fit(drawn):
    return fit_records(SEGMENTS, drawn[0], tests=drawn[1], backtest=True, **OPTIONS)


@pytest.mark.parametrize("world", WORLDS)
def test_the_gain_from_doubling_is_recovered_from_the_finds_alone(world):
    log, _, (today, doubled) = simulate(SEGMENTS, WORLDS[world], seed=2, per_mile=10)
    fit = fit_records(SEGMENTS, log, **OPTIONS)
    gain, low, high = gains(fit)
    assert abs(gain - (1 - doubled / today)) < 3 * (high - low) / (2 * 1.96) < 0.2
    assert "inferred from the dates of finds" in " ".join(str(fit).split())


def test_the_dip_is_the_plain_count_where_seasons_cancel(fit, drawn):
    log, tests, _ = drawn
    breaks = log[log["kind"] == "service"]
    tests = tests.assign(subdivision=tests["segment"].str.split().str[0]).drop(columns="segment")
    pairs = breaks.merge(tests.drop_duplicates(), on="subdivision")
    days = (pairs["date_x"] - pairs["date_y"]).dt.days
    counted = days.between(3, 30).sum() / days.between(-30, -3).sum()
    assert fit.effect["dip"][0] == pytest.approx(counted, abs=0.1)
    assert fit.effect["dip_low"][0] < fit.effect["dip"][0] < fit.effect["dip_high"][0] < 1
    assert "from the table for 160 segments" in " ".join(str(fit).split())


def test_the_scenarios_low_and_high_are_the_ends_of_the_interval(fit):
    def breaks(effect, tests):
        changes = {"detection.test_effect": effect, "inspection.tests_per_year": tests}
        study = fit.scenario().with_settings(changes | {"run.years": 1})
        return simengine.expect(study)["service_per_mile"].mean()

    for effect, gain in zip(("central", "low", "high"), gains(fit), strict=True):
        assert 1 - breaks(effect, 8) / breaks(effect, 4) == pytest.approx(gain, abs=0.015)
        assert breaks(effect, 4) == pytest.approx(breaks("central", 4), rel=0.02)


@pytest.mark.parametrize("uncertainty", [False, True])
def test_the_scenario_says_what_was_fitted_and_how_it_scored(fit, tmp_path, uncertainty):
    path, table = fit.write_scenario(tmp_path / "fitted.toml", uncertainty=uncertainty)
    written = tomllib.loads(path.read_text())
    assert written["fit"]["backtest"] == fit.backtest.verdict
    assert f"{fit.backtest.scores['deviance'][0]:.2f}" in written["fit"]["backtest_summary"]
    totals = fit.backtest.tables.query("table == 'total'")
    assert (
        f"breaks against {totals['observed'].iloc[-1]:,} seen" in written["fit"]["backtest_summary"]
    )
    fitted = {"formation.defects_per_mile", "defects.weld.undetectable"}
    assert fitted <= set(written["fit"]["fitted_keys"])
    assert all({"masking", "undetectable"} <= set(each) for each in written["defects"].values())
    assert "low_effect_masking" in written["defects"]["weld"]
    assert (pd.read_csv(table)["past_annual_mgt"] == 25).all()
    assert simengine.load_scenario(path).fit.backtest == fit.backtest.verdict


def test_the_plot_has_the_rate_against_days_from_a_test(fit):
    curve = fit._effect.curve
    assert (abs(curve["observed"] - curve["fitted"]) < curve["high"] - curve["low"]).all()
    assert fit.plot().axes[-1].get_xlabel() == "Days from a test"


def test_neighbours_that_are_tested_apart_do_not_dilute_the_dip():
    world = World(0, 0.9, by_line=False)
    log, tests, _ = simulate(SEGMENTS, world, seed=3, per_mile=4)
    options = OPTIONS | {"hold": ["share", "cold_stress", "masking"]}
    given, inferred = (fit_records(SEGMENTS, log, tests=x, **options) for x in (tests, None))
    assert inferred.effect["dip"][0] == pytest.approx(given.effect["dip"][0], abs=0.06)
    assert "not measured from this log" in " ".join(str(given).split())


@pytest.mark.filterwarnings("ignore:`tests` has 128 tests")
def test_invalid_tests_and_tests_of_other_miles_are_not_paired_with_breaks():
    few = SEGMENTS[:8]
    log, tests, _ = simulate(few, WORLDS["some"], seed=5, per_mile=6)
    later = tests.assign(date=pd.to_datetime(tests["date"]) + pd.Timedelta(days=20))
    start = later["segment"].map(few.set_index("segment")["milepost_start"])
    spots = later.assign(milepost_start=start + 0.02, milepost_end=start + 0.03)
    mixed = pd.concat([tests, spots[::2], later[1::2].assign(valid="no")])
    clean, same, wrong = (
        fit_records(few, log, tests=each, **OPTIONS).effect["dip"][0]
        for each in (tests, mixed, mixed[["segment", "date"]])
    )
    assert same == clean != wrong


def test_a_small_log_stays_near_the_defaults_with_a_wide_interval():
    few = SEGMENTS[:8]
    log, _, _ = simulate(few, WORLDS["some"], seed=4, per_mile=1.5)
    gain, low, high = gains(fit_records(few, log.drop(columns="defect_type"), **OPTIONS))
    assert low < 0.05 and high > 0.3 and gain == pytest.approx(0.17, abs=0.08)


@pytest.mark.parametrize("truth", [0, 0.4, 1])
def test_the_prior_gives_way_to_a_large_log(truth):
    best, low, high = best_share(-(((SHARES - truth) / 0.05) ** 2) / 2, usual=0.75)
    assert best == pytest.approx(truth, abs=0.02) and low <= truth <= high < low + 0.21
    assert best_share(0 * SHARES, usual=0.75) == (0.75, 0, 1)


@pytest.mark.parametrize("masking", [0.3, 0.9])
def test_the_rate_between_tests_averages_to_the_exact_share_that_breaks(masking):
    growth = exact.Growth(monthly_factor=(1,) * 12, scatter=0.39, initial_size=5, critical_size=100)
    traffic, detection = exact.Traffic(60, None), exact.Detection(scale=2, masking=masking)
    steady = exact.Formation(law="steady", defects_per_mile=1)
    model = exact.Model(traffic, steady, growth, detection, exact.evenly_spaced(2))
    days, gaps = np.arange(1, 92), np.full(91, 182.5)
    rate = BreakRate(traffic, Defect(growth, detection, exact.Repair(), None))
    left = rate.tested(Pairs(0 * days, days, gaps, gaps)) @ depth_weights(np.array(masking))
    assert left.mean() == pytest.approx(exact.expect(model, 1).service[0], rel=0.04)


def test_doubling_a_schedule():
    assert doubled(exact.evenly_spaced(3)) == exact.evenly_spaced(6)
    assert doubled(exact.Schedule((10, 100))).days == (10, 55, 100, 237)
    assert doubled(exact.Schedule(interval_mgt=20)).interval_mgt == 10
    assert doubled(exact.Schedule((100,), every_years=2)) == exact.Schedule((100,))


def test_a_table_of_tests_that_does_not_match_is_named(drawn):
    log, tests, _ = drawn
    options = OPTIONS | {"hold": ["share", "cold_stress", "masking"]}
    with pytest.warns(InputWarning, match="the schedules of those segments give"):
        fit_records(SEGMENTS, log, tests=tests[::2], **options)
    with pytest.warns(InputWarning, match="no date in the period"):
        fit_records(SEGMENTS, log, tests=tests.assign(date="2005-01-01"), **options)
    with pytest.raises(InputError, match="has no segment 'X'"):
        fit_records(SEGMENTS, log, tests=tests.assign(segment="X"), **options)
    with pytest.raises(InputError, match="only by the field model"):
        fit_records(SEGMENTS, log, tests=tests)


def test_the_command_shows_one_row(cli):
    few = SEGMENTS[:8].assign(rail_age_mgt=500)
    log, tests, _ = simulate(few, WORLDS["some"], seed=5, per_mile=4)
    for name, table in {"s": few, "d": log, "t": tests}.items():
        table.to_csv(f"{name}.csv", index=False)
    fit = "fit records --segments s.csv --defects d.csv"
    outcome = cli(f"{fit} --set model=field --tests t.csv --show effect --format csv -o f.toml")
    header, _ = outcome.out.splitlines()
    assert header == "dip,dip_low,dip_high,doubling_avoids,doubling_avoids_low,doubling_avoids_high"
    assert "backtest_summary" in Path("f.toml").read_text()
    assert "NO MODEL WAS CHOSEN" in cli(fit).err
    Path("paper.toml").write_text('model = "paper"')
    for choice in "--set model=paper", "--scenario paper.toml":
        assert "NO MODEL" not in cli(f"{fit} {choice}").err
    assert cli(f"{fit} --show effect").code == 2
