"""Plans under the field model: which changes are made, their range, and what the plan admits."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simengine
from analytic import knapsack
from simengine.planning import gains
from simengine.present.result import document_of
from tests.present.reading import Read, number_in
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

FIELD = {
    "model": "field",
    "line": {"miles": 30, "annual_mgt": 25, "climate": "cold"},
    "inspection": {"tests_per_year": 4},
    "run": {"years": 1, "replications": 30},
}
# Tested far too little, a little too little, almost enough, and far too much.
ROWS = [
    {"segment": name, "tests_per_year": n} for name, n in zip("ABCD", (2, 4, 5, 12), strict=True)
]


def field(**sections):
    return scenario(FIELD, **sections)


def network(**sections):
    return field(line={"segments": ROWS}, **sections)


def said(plan):
    return " ".join(repr(plan).split())


@pytest.fixture(scope="module")
def free():
    return simengine.plan(network(), most_tests=12)


def test_only_changes_that_save_over_one_percent_are_made(free):
    costs = free.frequencies.query("allowed").groupby("segment")["total_usd"].min()
    rows = free.segments.set_index("segment")
    best_saving = 1 - costs / rows["current_total_usd"]
    assert list(rows["changed"]) == list(best_saving > 0.01) == [True, True, False, True]
    assert best_saving["C"] > 0 and rows.loc["C", "binding"] == "small saving"
    assert list(rows["total_usd"][rows["changed"]]) == approx(list(costs[rows["changed"]]))
    assert list(free.table["past_tests_per_year"]) == [2, 4, 5, 12]


@pytest.mark.parametrize(
    ("sections", "options", "binding"),
    [
        ({}, {"least_tests": 6}, "none"),
        ({}, {"most_tests": 4}, "most tests"),
        ({}, {"budget_miles": 120}, "budget"),
        ({"feedback": {"target_per_mile": 0.04}}, {"chance": 0.94}, "target"),
    ],
)
def test_a_constraint_makes_a_change_that_saves_less(sections, options, binding):
    found = simengine.plan(field(inspection={"tests_per_year": 5}, **sections), **options)
    row = found.segments.iloc[0]
    assert row.changed and row.saving_usd < 0.01 * row.current_total_usd
    assert row.binding in (binding, "floor") and row.chance_usd >= 0


@pytest.mark.parametrize("miles", [420, 510, 600, 690])
def test_a_budget_is_shared_as_brute_force_shares_it(miles):
    found = simengine.plan(network(), most_tests=12, budget_miles=miles)
    rows = found.segments.set_index("segment")
    menus = []
    for name, tried in found.frequencies.query("allowed").groupby("segment"):
        now = rows.loc[name]
        menu = list(zip(tried["test_miles"], tried["total_usd"], strict=True))
        menus.append([*menu, (now.current_test_miles, 0.99 * now.current_total_usd)])
    sums = np.array(list(itertools.product(*menus))).sum(axis=1)
    judged = rows["total_usd"] * np.where(rows["changed"], 1, 0.99)
    assert judged.sum() == approx(sums[sums[:, 0] <= miles, 1].min())


def test_a_solver_that_stops_early_leaves_no_needless_change(monkeypatch):
    def ignoring_today(spends, losses, *_):
        options = tuple(1 + int(np.lexsort(x[1:].T[::-1])[0]) for x in losses)
        return knapsack.Choice(options, "optimal", 0.0)

    monkeypatch.setattr(knapsack, "choose", ignoring_today)
    found = simengine.plan(network(), most_tests=12, budget_miles=10_000)
    assert list(found.segments["changed"]) == [True, True, False, True]


@pytest.mark.parametrize(
    "own",
    [
        {"interval_mgt": 4.6},
        {"dates": "01-10 03-20 06-01 09-01 11-20"},
        {"tests_per_year": 5, "first_year_tests": 6},
        {"tests_per_year": 5, "renewal_year": 2, "new_rail_tests_per_year": 1},
    ],
)
def test_any_kind_of_schedule_is_left_alone_and_written_back(own, tmp_path):
    rows = [{"segment": "kept", **own}, ROWS[0]]
    study = field(line={"segments": rows}, run={"years": 2})
    found = simengine.plan(study, most_tests=8)
    assert list(found.segments["changed"]) == [False, True] and found.confirmed
    assert "Test 1 segment as often as now" in said(found)
    found.table.to_csv(tmp_path / "plan.csv", index=False)
    again = study.with_settings({"line.segments": pd.read_csv(tmp_path / "plan.csv")})
    before, after = (simengine.expect(x).query("segment == 'kept'") for x in (study, again))
    pd.testing.assert_frame_equal(before, after)


def test_badly_spaced_dates_are_changed_though_their_number_is_not():
    rows = [{"segment": "bunched", "dates": "01-05 01-10 01-15 01-20 01-25 01-30"}, ROWS[2]]
    found = simengine.plan(field(line={"segments": rows}), most_tests=6)
    assert "Change only the dates on 1 segment: bunched." in said(found)


def test_the_range_compares_both_schedules_at_each_end(free):
    rows = free.segments
    for end in "low", "high":
        now, new = (
            30 * simengine.expect(x.with_settings({"detection.test_effect": end})).service_per_mile
            for x in (network(), free.scenario)
        )
        assert list(rows[f"avoided_service_{end}"]) == approx(list(now - new), abs=1e-7)
        other = simengine.plan(network(detection={"test_effect": end}), most_tests=12)
        costs = other.frequencies.set_index(["segment", "tests_per_year"])["total_usd"]
        saving = other.segments["current_total_usd"][0] - costs["A", rows["tests_per_year"][0]]
        assert rows[f"saving_usd_{end}"][0] == approx(saving)
    total = free.totals.iloc[1]
    assert total.avoided_service_low < total.avoided_service < total.avoided_service_high
    stated = number_in(said(free), "rails a year (range: # to")
    assert stated == approx(total.avoided_service_low, rel=0.05)


def test_changes_that_lose_at_the_low_end_are_marked(free):
    rows = free.segments.set_index("segment")
    assert list(rows["pays_at_low"]) == [True, False, pd.NA, True]
    assert rows.loc["B", "saving_usd_low"] < 0 < rows.loc["B", "saving_usd"]
    assert "At the low end, 1 of 3 changes would not pay: B." in said(free)


def test_the_plots_and_the_page_show_the_range(free, cli, tmp_path):
    row = free.segments.iloc[0]
    bar = free.plot(segment="A").axes[1].lines[-2].get_ydata()
    ends = [row.avoided_service_low, row.avoided_service_high]
    assert list(row.current_service - bar) == approx(ends)
    (tmp_path / "line.toml").write_text(
        'model = "field"\n[line]\nmiles = 30\nannual_mgt = 25\n[inspection]\ntests_per_year = 2\n'
    )
    line = f"plan {tmp_path / 'line.toml'} --replications 30 --set run.years=1 --report page.html"
    assert cli(line).code == 0
    page = Read("page.html")
    assert page.answer.count("(range:") == 2  # of the breaks, and of the saving


@pytest.mark.parametrize(
    "sections",
    [
        {"cost": {"renewal_mile_usd": 2e4}, "formation": {"defects_per_mile": 3}},
        {"line": {"renewal_year": 2}},
        {"inspection": {"tests_per_year": 2, "car_miles_per_day": 10}},
    ],
)
def test_the_ends_are_worked_out_as_the_central_gain_is(sections, monkeypatch):
    """With both ends moved to the centre, the range must close on the plan's own figures."""
    original = gains.Gains._solve

    def at_the_centre(self, end, outcomes):
        self._solved["central"] = self._solved[end]
        original(self, "central", outcomes)

    monkeypatch.setattr(gains.Gains, "_solve", at_the_centre)
    row = simengine.plan(field(run={"years": 2}, **sections), most_tests=8).segments.iloc[0]
    assert row.changed and ("cost" not in sections or row.renewal_year == 1)
    assert [row.saving_usd_low, row.avoided_service_high] == approx(
        [row.saving_usd, row.avoided_service], rel=1e-3
    )


def test_a_scenario_with_its_own_masking_has_no_range_and_says_so():
    found = simengine.plan(field(detection={"masking": 1.1}), most_tests=6)
    assert not found.has_range and found.totals["saving_usd_low"].isna().all()
    assert "no range, and is probably overstated" in said(found) and "(range" not in said(found)
    paper = simengine.plan(scenario(run={"years": 1, "replications": 30}), most_tests=6)
    assert not paper.has_range and "range" not in said(paper)


def test_track_time_is_priced_or_its_absence_is_stated(free):
    assert "charged nothing for track time" in said(free)
    priced = simengine.plan(network(cost={"track_hour_usd": 1500}), most_tests=12)
    now, new = (each for _, each in priced.totals.iterrows())
    assert now.testing_usd == approx(now.test_miles * (300 + 1500) / 15)
    assert new.test_miles < free.totals["test_miles"][1] and "track time" not in said(priced)


@pytest.mark.parametrize(
    ("verdict", "words"),
    [("better", "beat the naive"), ("mixed", "was mixed"), (None, "No backtest")],
)
def test_a_plan_repeats_the_backtests_verdict(free, verdict, words):
    fit = {"fit.fitted_keys": ["formation.defects_per_mile"], "fit.backtest": verdict}
    assert words in said(replace(free, scenario=free.scenario.with_settings(fit)))
    assert "backtest" not in said(free) and "Confirmed" not in said(free)


def test_a_winning_backtest_is_stated_once(free):
    fit = {"fit.backtest": "better", "fit.backtest_summary": "It beat both in 2012."}
    text = said(replace(free, scenario=free.scenario.with_settings(fit)))
    assert text.count(" beat ") == 1 and "It beat both in 2012." in text


def test_a_fit_that_lost_its_backtest_is_the_first_thing_said():
    study = field(fit={"backtest": "worse", "backtest_summary": "It lost in 2012."})
    with pytest.warns(simengine.InputWarning, match="worse than naive"):
        first = document_of(simengine.plan(study, most_tests=4)).parts[0]
    assert first.startswith("Do not rely on this plan") and first.endswith("It lost in 2012.")
