"""Comparisons of plans, against single plans of edited tables and the exact expectations."""

import io
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w

import simengine
from simengine import InputError, InputWarning
from simengine.scenario.cases import resolve

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

ROWS = [
    {"segment": name, "subdivision": name.upper(), "milepost_start": 0, "milepost_end": 20}
    | {"annual_mgt": 40, "defects_per_mile": rate, "tests_per_year": 3}
    for name, rate in (("a", 2.0), ("b", 0.5))
]
BASE = {
    "model": "field",
    "line": {"segments": ROWS},
    "plan": {"most_tests": 6, "chance": 0.5},
    "run": {"years": 2, "replications": 60},
}
ON_A = {"where": {"subdivision": "A"}}
RELAY = [{"subdivision": "A", "milepost_start": 5, "milepost_end": 10}]
CASES = {
    "heavy": {"line.changes": [ON_A | {"tonnage_factor": 1.25}], "plan.budget_miles": 160},
    "<i>one</i>": {"line.changes": [ON_A | {"tests_per_year": 1}]},
    "relay": {
        "line.relays": RELAY,
        "line.changes": [{"where": {"segment": "a"}, "tonnage_factor": 1.25, "tests_per_year": 4}],
        "cost.renewal_mile_usd": 1e6,
        "plan.capital_usd": 1e6,
    },
}
STUDY = {**BASE, "cases": CASES}
HEAVY_ROWS = [ROWS[0] | {"annual_mgt": 50, "past_annual_mgt": 40}, ROWS[1]]
# The paper model is the quicker to plan.
LINE = {
    "line": {"miles": 10, "annual_mgt": 40, "rail_age_mgt": 400},
    "inspection": {"tests_per_year": 3},
    "run": {"years": 1, "replications": 40},
}


@pytest.fixture(scope="module")
def found():
    return simengine.compare_plans(STUDY)


@pytest.fixture(scope="module")
def table(found):
    return found.table.set_index("case")


def breaks(scenario, settings=None):
    """By year, from the exact expectations."""
    study = simengine.load_scenario(scenario, settings)
    miles = {each.id: each.line.miles for each in resolve(study)[0].segments}
    rates = simengine.expect(study)
    return (rates["service_per_mile"] * rates["segment"].map(miles)).groupby(rates["year"]).sum()


def test_a_case_is_the_plan_of_the_edited_table_under_its_own_budget(table):
    single = simengine.plan({**BASE, "line": {"segments": HEAVY_ROWS}}, budget_miles=160)
    now, new = (row for _, row in single.totals.iterrows())
    row = table.loc["heavy"]
    for name in "test_miles", "testing_usd", "service", "derailments", "total_usd":
        assert row[name] == pytest.approx(new[name])
    assert row["current_total_usd"] == pytest.approx(now["total_usd"])
    assert (row["budget_miles"], row["feasible"]) == (160, True)


def test_the_differences_and_their_ranges_are_those_of_the_exact_expectations(found, table):
    planned = found.plans["heavy"].scenario
    assert planned.line.changes is None
    effects = ({"detection.test_effect": each} for each in ("central", "low", "high"))
    changes = np.array([breaks(planned, each) - breaks(BASE, each) for each in effects])
    for name, own in (
        ("first_year_service_change", changes[:, 0]),
        ("service_change", changes.mean(axis=1)),
    ):
        row = table.loc["heavy", [name, f"{name}_min", f"{name}_max"]]
        assert row.tolist() == pytest.approx([own[0], own.min(), own.max()], abs=2e-3)
        assert np.ptp(own) > 0.02


def test_the_conditions_and_the_plan_add_up_to_the_change(table):
    unplanned = breaks({**BASE, "line": {"segments": HEAVY_ROWS}}).mean() - breaks(BASE).mean()
    assert table.loc["heavy", "conditions_service_change"] == pytest.approx(unplanned)
    assert table["conditions_differ"].tolist() == [False, False, True, False, True]
    parts = table["conditions_cost_change_usd"] - table["saving_usd"]
    assert parts.tolist() == pytest.approx(
        (table["total_usd"] - table["total_usd"]["today"]).tolist()
    )


def test_set_tests_are_kept_and_their_broken_limit_is_reported(found, table):
    row = found.plans["<i>one</i>"].segments.iloc[0]
    assert (row["tests_per_year"], row["current_tests_per_year"], row["binding"]) == (1, 3, "fixed")
    assert table["segments_over_interval"].tolist() == [0, 0, 0, 1, 0]
    assert "in '<i>one</i>', the tests that line.changes sets exceed the" in repr(found)


def test_a_relay_shows_its_outlay_against_the_capital(table):
    row = table.loc["relay"]
    assert (row["renewal_miles"], row["renewal_usd"], row["feasible"]) == (5, 5e6, False)
    heavy = table.loc["heavy", "current_service"]
    assert 0.75 * heavy < row["current_service"] < 0.85 * heavy  # a fifth of all defects is relaid


@pytest.mark.parametrize("name", ["heavy", "relay"])
def test_the_written_plan_gets_a_change_once(found, table, name):
    own = {key: value for key, value in CASES[name].items() if key != "line.relays"}
    again = breaks(BASE, {**own, "line.segments": found.plans[name].table})
    assert again.mean() == pytest.approx(table.loc[name, "service"])


def test_each_column_of_the_workbook_has_its_own_heading(found, tmp_path):
    _, *sheets = openpyxl.load_workbook(simengine.write_workbook(found, tmp_path / "cases.xlsx"))
    headings = {sheet.title: next(sheet.values) for sheet in sheets}
    assert "The conditions and the plan" in headings
    assert all(len(set(each)) == len(each) for each in headings.values()), headings


def test_finished_plans_are_compared_without_solving(found, monkeypatch, tmp_path):
    plans = pickle.loads(pickle.dumps(found.plans))
    monkeypatch.setattr("simengine.planning.search.Search.evaluate", None)
    again = simengine.compare_plans(plans)
    pd.testing.assert_frame_equal(again.table, found.table)
    page = simengine.write_report(again, tmp_path / "page.html").read_text("utf-8")
    assert "<i>one" not in page
    assert "best" not in repr(again)
    with simengine.Units("metric"):
        assert "mile" not in repr(again).partition("Warning")[0].lower()
    with pytest.raises(InputError, match="finished, so `chance`"):
        simengine.compare_plans(plans, chance=0.8)
    short = replace(plans["base"], scenario=found.scenario.with_settings({"run.years": 1}))
    with pytest.raises(InputError, match=r"differ in run\.years"):
        simengine.compare_plans({**plans, "short": short})


def test_an_argument_overrides_the_plan_section_and_a_case_can_lift_a_budget():
    cases = {"free": {"plan.budget_usd": "none"}, "miles": {"plan.budget_miles": 30}}
    study = {**LINE, "plan": {"budget_usd": 400, "chance": 0.6}, "cases": cases}
    table = simengine.compare_plans(study, chance=0).table
    assert table["budget_usd"].fillna(0).tolist() == [0, 400, 0, 0]
    assert table["budget_miles"].fillna(0).tolist() == [0, 0, 0, 30]
    assert table["chance"].tolist() == [0] * 4
    assert table["service_change_min"].isna().all()
    one = simengine.plan(study, case=0, budget_miles=20)
    assert (one.chance, one.allocation.unit, one.allocation.budget) == (0.6, "test_miles", 20)


def test_set_tests_beyond_the_budget_stand_and_make_it_infeasible():
    study = simengine.load_scenario(LINE, {"line.changes": [{"tests_per_year": 8}]})
    with pytest.warns(InputWarning, match="line.changes sets exceed it alone"):
        found = simengine.plan(study, budget_miles=50, most_tests=4)
    assert (found.allocation.status, found.allocation.spent) == ("infeasible", 80)
    assert "infeasible" in repr(found)


def test_unpriced_new_rail_has_no_outlay_and_a_warning():
    study = {**LINE, "cases": {"today": {"line.renewal_year": 1}}}
    with pytest.warns(InputWarning, match="in 'today', the new rail has no price"):
        table = simengine.compare_plans(study).table
    assert table["case"].tolist() == ["(today)", "base", "today"]
    assert table["renewal_usd"].isna().tolist() == [False, False, True]


def test_the_command_prints_and_writes_the_table(cli):
    study = {**LINE, "cases": {"costly": {"cost.test_hour_usd": 600}}}
    Path("s.toml").write_text(tomli_w.dumps(study))
    done = cli("plan s.toml --compare --format csv -o c.csv --workbook c.xlsx")
    assert done.code == 0
    printed = pd.read_csv(io.StringIO(done.out))
    assert (printed["testing_usd"] / printed["test_miles"]).tolist() == [20, 20, 40]
    pd.testing.assert_frame_equal(pd.read_csv("c.csv"), printed)
    assert "Change from today" in pd.ExcelFile("c.xlsx").sheet_names
    refused = cli("plan s.toml --compare --case costly")
    assert refused.code == 2
    assert "--case is for a single plan" in refused.err
