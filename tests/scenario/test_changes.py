"""`line.changes`, the colder winter and [plan], against tables and files edited by hand."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest

import simengine
from simengine import InputError, InputWarning
from simengine.fitting.records.reading.network import recorded_case
from simengine.scenario.cases import resolve

pytestmark = pytest.mark.filterwarnings("ignore:.*owner.*:simengine.InputWarning")

TABLE = pd.DataFrame(
    {
        "segment": ["a", "b", "c"],
        "Sub": ["North", "North", "South"],
        "owner": ["us", "them", "them"],
        "miles": [10, 20, 30],
        "annual_mgt": [20, 40, 30],
        "year_laid": [2000, 1990, 2005],
        "defects_per_mile": [1.5, 2.0, 0.5],
        "track_class": [3, None, 4],
        "tests_per_year": [2, 3, 4],
    }
)


def study(table=TABLE, changes=None, **sections):
    line = {"segments": table, "changes": changes, **sections.pop("line", {})}
    run = {"years": 2, "replications": 40, "start_year": 2027}
    return simengine.load_scenario({"model": "field", "line": line, "run": run, **sections})


def segments(scenario):
    return resolve(scenario)[0].segments


def test_a_change_gives_the_counts_of_the_edited_table():
    change = {"where": {"subdivision": "north"}, "tonnage_factor": 1.5, "tests_per_year": 6}
    edited = TABLE.assign(
        annual_mgt=[30, 60, 30],
        past_annual_mgt=[20, 40, None],
        tests_per_year=[6, 6, 4],
        past_tests_per_year=[2, 3, None],
    )
    assert segments(study(changes=[change])) == segments(study(edited))
    found, today = (simengine.simulate(x, jobs=1).counts() for x in (study(TABLE, change), study()))
    first = found["year"] == 1
    assert found["carried_in"][first].tolist() == today["carried_in"][first].tolist()
    assert found["carried_in"][first].sum() > 0
    assert found["tests"].groupby(found["segment"]).mean().tolist() == [6, 6, 4]


def test_more_tonnage_forms_more_defects_on_rail_of_the_same_age():
    today, heavier = study(), study(changes=[{"tonnage_factor": 1.25}])
    assert [x.line.rail_age_mgt for x in segments(heavier)] == [27 * 20, 37 * 40, 22 * 30]
    now, new = (simengine.expect(x).query("year == 1")["formed_per_mile"] for x in (today, heavier))
    assert now.tolist() == pytest.approx([1.5, 2.0, 0.5])
    assert new.tolist() == pytest.approx([1.875, 2.5, 0.625])


@pytest.mark.parametrize(
    ("where", "chosen"),
    [
        ({}, "abc"),
        ({"segment": ["a", "c"]}, "ac"),
        ({"SUB": " north "}, "ab"),
        ({"Owner": "them", "subdivision": "North"}, "b"),
        ({"track_class": 4}, "bc"),  # the blank cell has the scenario's class
        ({"class": "3.0"}, "a"),
        ({"hazmat": "no"}, "abc"),
        ({"annual_mt": 20 * 0.90718474}, "a"),
    ],
)
def test_where_chooses_rows_and_a_stored_scenario_chooses_the_same(where, chosen):
    changes = [{"where": where, "tonnage_factor": 2}]
    for one in study(changes=changes), study(cases={"x": {"line.changes": changes}}):
        stored = simengine.load_scenario(one.to_dict())
        for each in one, stored, pickle.loads(pickle.dumps(one)):
            assert "".join(x.id for x in segments(each) if x.line.past_annual_mgt) == chosen


def test_tables_that_differ_only_in_an_own_column_are_told_apart():
    changes = [{"where": {"owner": "us"}, "tests_per_year": 9}]
    for owners, tests in (["us", "x", "x"], [9, 3, 4]), (["x", "x", "us"], [2, 3, 9]):
        found = segments(study(TABLE.assign(owner=owners), changes))
        assert [each.inspection.tests_per_year for each in found] == tests


def test_overlapping_changes_multiply_tonnage_and_the_last_tests_hold():
    changes = [
        {"tonnage_factor": 2, "tests_per_year": 5},
        {"where": {"annual_mgt": 40}, "tonnage_factor": 1.5, "tests_per_year": 0},
    ]
    found = segments(study(TABLE.assign(past_annual_mgt=[10, None, None]), changes))
    assert [(x.line.annual_mgt, x.line.past_mgt) for x in found] == [(40, 10), (120, 40), (60, 30)]
    assert [len(each.inspection.days) for each in found] == [5, 0, 5]


def test_set_tests_replace_every_part_of_a_schedule_but_its_past():
    inspection = {"dates": ["03-01", "09-01"], "every_years": 2, "first_year_tests": 9}
    table = TABLE.drop(columns="tests_per_year")
    today = segments(study(table, inspection=inspection))[0].inspection
    for count, days in (1, (182,)), (2, today.days):
        tests = segments(study(table, {"tests_per_year": count}, inspection=inspection))[0]
        own = tests.inspection
        assert (own.days, own.every_years, own.first_year_tests) == (days, 1, count)
        assert own.past == today.past


def test_an_inspection_segment_that_is_cut_in_two_keeps_its_tests_together():
    table = TABLE.assign(inspection_segment=["N", "N", None], tests_per_year=[3, None, 4])
    with pytest.warns(InputWarning, match="part of the inspection segment 'N'"):
        found = segments(study(table, [{"where": {"segment": "a"}, "tests_per_year": 7}]))
    assert [each.inspection.tests_per_year for each in found] == [7, 7, 4]
    assert [each.inspection.past.tests_per_year for each in found] == [3, 3, 4]


def test_past_tests_by_tonnage_keep_their_days_when_another_row_becomes_the_busiest():
    table = TABLE.assign(inspection_segment="N", interval_mgt=10).drop(columns="tests_per_year")
    found = segments(study(table, [{"where": {"segment": "a"}, "tonnage_factor": 3}]))
    assert [x.line.past_mgt / x.inspection.past.interval_mgt for x in found] == pytest.approx(
        [4] * 3
    )
    assert [x.line.annual_mgt / x.inspection.interval_mgt for x in found] == pytest.approx([6] * 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"where": {"sub": "Nort"}}, "change 1: no segment has the sub 'Nort'.*: North, South"),
        ({"where": {"sub": ["North", "East"]}}, "no segment has the sub 'East'"),
        ({"where": {"sub": "South", "owner": "us"}}, "of that sub has the owner 'us'.*: them"),
        ({"where": {"region": "x"}}, "no column 'region'.* segment, subdivision"),
        ({"where": "North"}, "where should be columns"),
        ({"where": {"sub": []}}, "where should be columns"),
        ({"tonnage_factor": 0}, "tonnage_factor should be a number from 0.01"),
        ({"tonnage_factor": 90}, "segment 'a'.*annual_mgt"),
        ({"tests_per_year": 2.5}, "tests_per_year should be a whole number"),
        ({"tonage_factor": 2}, "Did you mean 'tonnage_factor'"),
        ({"tests_per_year": None}, "give tonnage_factor, tests_per_year or both"),
    ],
)
def test_a_bad_change_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        study(changes=[{"tests_per_year": 3, **change}])


def test_the_commands_take_a_change_as_a_setting(cli):
    setting = """--set 'line.changes=[{where={sub="Bluff"}, tonnage_factor=3}]'"""
    before, after = (cli(f"due regional --on 2027-01-01 --format csv {x}") for x in ("", setting))
    moved = set(after.out.splitlines()) - set(before.out.splitlines())
    assert moved
    assert all("Bluff" in line for line in moved)


def test_a_colder_winter_is_that_of_an_edited_weather_file():
    days = pd.date_range(dt.date(2001, 1, 1), dt.date(2010, 12, 31))
    noise = np.random.default_rng(1).normal(0, 6, len(days))
    lows = np.round(40 - 22 * np.cos(2 * np.pi * days.dayofyear / 365) + noise)

    def breaks(lows_f, **line):
        north = {"weather": pd.DataFrame({"date": days, "tmin_f": lows_f})}
        one = study(TABLE[:1], line={"climate": "north", **line}, climates={"north": north})
        return simengine.expect(one)["service_per_mile"].to_numpy()

    edited = breaks(lows - 9 * days.month.isin([12, 1, 2]))
    assert breaks(lows, winter_colder_f=9) == pytest.approx(edited)
    assert breaks(lows, winter_colder_c=5) == pytest.approx(edited)
    assert (edited > 1.03 * breaks(lows)).all()


def test_a_winter_that_changes_nothing_is_warned_of():
    with pytest.warns(InputWarning, match="winter_colder_f changes nothing"):
        study(model="paper", line={"winter_colder_f": 5})


def test_a_run_resumes_under_other_budgets_but_not_under_another_change(tmp_path):
    def with_budget(usd, factor=2):
        changes = [{"where": {"owner": "us"}, "tonnage_factor": factor}]
        cases = {"x": {"plan.budget_miles": usd, "line.changes": changes}}
        return study(plan={"budget_usd": usd}, cases=cases)

    path = tmp_path / "run.h5"
    before = simengine.simulate(with_budget(1), path, jobs=1).counts()["service"]
    after = simengine.simulate(with_budget(2), path, jobs=1, resume=True)
    assert after.counts()["service"].equals(before)
    assert after.scenario.plan.budget_usd == 2
    assert segments(after.scenario) == segments(with_budget(2))
    with pytest.raises(InputError, match=r"line\.changes"):
        simengine.simulate(with_budget(2, factor=3), path, jobs=1, resume=True)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"chance": 90}, r"plan\.chance should be less than 1"),
        ({"budget_usd": 1, "budget_km": 1}, "both budget_usd and budget_miles"),
        ({"least_tests": "now"}, 'least_tests should be "today" or'),
        ({"least_tests": 5, "most_tests": 4}, "must not exceed most_tests"),
        ({"capital_usd": -1}, r"plan\.capital_usd should be greater"),
    ],
)
def test_a_bad_plan_section_is_refused(section, message):
    with pytest.raises(InputError, match=message):
        study(plan=section)


def test_a_fit_reads_the_track_without_its_changes():
    changed = study(changes=[{"tonnage_factor": 2, "tests_per_year": 9}])
    assert recorded_case(changed).segments == segments(study())
