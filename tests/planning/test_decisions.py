"""Plans that start from today's track: backlogs, inspection segments, floors and remedies."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simengine
from simengine.planning import outcomes
from simengine.scenario.cases import resolve
from tests.present.reading import number_in
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

BACKLOG = {"miles": 40, "annual_mgt": 28, "rail_age_mgt": 900, "hazmat": True}
DEAR = {"test_hour_usd": 1e5}


def study(line, tests, years=1, replications=100, **sections):
    run = {"years": years, "replications": replications}
    return scenario(line=line, inspection={"tests_per_year": tests}, run=run, **sections)


def said(plan):
    return " ".join(repr(plan).split())


def test_year_1_inherits_the_cracks_of_todays_tests():
    found = simengine.plan(study(BACKLOG, 1, cost=DEAR))
    curve = found.frequencies.set_index("tests_per_year").loc[4:6]
    assert list(curve["service"]) == approx([2.654, 1.948, 1.544], abs=5e-4)
    assert list(curve["meet_chance"]) == approx([0.72, 0.87, 0.93], abs=5e-3)
    row = found.table.iloc[0]
    assert (row.tests_per_year, row.past_tests_per_year, row.plan_binding) == (6, 1, "target")
    assert "first_year_tests" not in found.table and found.confirmed
    assert 40 * simengine.expect(found.scenario)["service_per_mile"][0] == approx(1.544, abs=5e-4)


def test_a_backlog_gets_more_tests_in_year_1_than_later():
    found = simengine.plan(study(BACKLOG, 1, years=3, cost=DEAR))
    row = found.table.iloc[0]
    assert row.first_year_tests == 6 > row.tests_per_year and row.plan_meet_chance >= 0.9
    assert list(simengine.expect(found.scenario)["tests"]) == [6, *[row.tests_per_year] * 2]
    assert "Test 6 times in year 1, then" in said(found) and found.confirmed


def test_the_scenarios_own_past_stands_and_its_other_schedules_give_way():
    own = {"tests_per_year": 9, "past_dates": ["07-02"], "first_year_tests": 20, "every_years": 2}
    case = scenario(line=BACKLOG, inspection=own, cost=DEAR, run={"years": 1, "replications": 30})
    found = simengine.plan(case)
    assert list(found.table.iloc[0][["tests_per_year", "past_dates"]]) == [6, "07-02"]
    again = simengine.expect(case.with_settings({"line.segments": found.table}))
    assert 40 * again["service_per_mile"][0] == approx(1.544, abs=5e-4)


@pytest.mark.parametrize("model", ["paper", "field"])
def test_the_length_of_the_run_does_not_decide_how_often_to_test(model):
    """On rail that does not age, the best schedule for good is the best for any number of years."""
    line = {"miles": 30, "annual_mgt": 12, "rail_age_mgt": 500, "track_class": 2}
    level = {"model": model, "formation": {"defects_per_mile": 1.0, "shape": 1}}
    cases = (study(line, 4, years, 30, cost={"discount_rate": 0.25}, **level) for years in (1, 26))
    curves = [simengine.plan(case, most_tests=4).frequencies for case in cases]
    short, long = (each.query("every_years == 1").set_index("tests_per_year") for each in curves)
    assert list(short["total_usd"] * 5) == approx(list(long["discounted_usd"]), rel=0.01)
    assert short["discounted_usd"].idxmin() < short["total_usd"].idxmin()


@pytest.mark.parametrize("sections", [{}, {"model": "field"}, {"formation": {"law": "power"}}])
def test_forty_rows_of_one_inspection_segment_are_planned_as_one_row(sections):
    line = {"annual_mgt": 45, "rail_age_mgt": 700, "hazmat": True}
    rows = [{"segment": f"m{at}", "miles": 1, "inspection_segment": "All"} for at in range(40)]
    whole, cut = (
        simengine.plan(study(line | table, 3, years=1 if sections else 5, cost=DEAR, **sections))
        for table in ({"miles": 40}, {"segments": rows})
    )
    for name in "tests_per_year", "meet_chance", "current_meet_chance":
        assert list(cut.segments[name]) == approx([whole.segments[name][0]] * 40)
    pd.testing.assert_frame_equal(cut.totals, whole.totals)
    assert cut.confirmed and said(cut).count("Test ") == said(whole).count("Test ")
    if not sections:
        assert whole.segments["current_meet_chance"][0] == approx(0.05, abs=0.005)


def test_unlike_rows_share_the_chance_that_simulation_gives():
    rows = [
        {"segment": "a", "miles": 20, "defects_per_mile": 2.5, "climate": "cold"},
        {"segment": "b", "miles": 12, "defects_per_mile": 1.5, "annual_mgt": 20},
        {"segment": "c", "miles": 3, "defects_per_mile": 6, "hazmat": True},
    ]
    line = {"segments": rows, "annual_mgt": 40, "inspection_segment": "All"}
    case = study(line, 3, replications=3000, model="field", formation={"rate_sigma": 0.5})
    units = [resolve(case)[0].segments]
    (exact,) = outcomes.exact_outcomes(units, case.run)
    (seen,) = outcomes.simulated_outcomes(outcomes.run_schedules(case, units, 1), [exact])
    assert 0.1 < exact.chance < 0.9
    assert abs(seen.chance - exact.chance) < 4 * np.sqrt(0.25 / 3000)


def test_short_rows_without_an_inspection_segment_draw_a_warning():
    rows = [{"segment": f"m{at}", "miles": 1} for at in range(40)]
    line = {"segments": rows, "annual_mgt": 45, "rail_age_mgt": 700, "hazmat": True}
    with pytest.warns(simengine.InputWarning, match="40 short rows"):
        simengine.plan(study(line, 3, cost=DEAR))


def test_the_plan_keeps_the_target_of_the_feedback_section():
    line = {"miles": 100, "annual_mgt": 40, "rail_age_mgt": 500}
    usual, own = (
        simengine.plan(study(line, 4, cost=DEAR, feedback=feedback)).segments.iloc[0]
        for feedback in ({}, {"target_per_mile": 0.03})
    )
    assert own.target_per_mile == 0.03 > own.service_per_mile and own.meet_chance >= 0.9
    assert usual.service_per_mile > 0.03


def test_testing_less_says_what_it_adds_and_a_floor_prevents_it():
    line = {"miles": 30, "annual_mgt": 12, "rail_age_mgt": 900, "track_class": 2}
    case = study(line, 2, years=3, cost={"test_hour_usd": 1e6})
    found = simengine.plan(case)
    now, none = (
        30 * simengine.expect(each)["service_per_mile"].mean() for each in (case, found.scenario)
    )
    row = found.segments.iloc[0]
    assert row.tests_per_year == 0 and row.added_service == approx(none - now)
    assert number_in(said(found), "adds # broken") == approx(none - now, rel=0.05)
    assert row.added_derailments == approx(0.0084 * (none - now))
    assert "set the least tests to today" in said(found)
    for floor, tests in ("today", 2), (1, 1):
        row = simengine.plan(case, least_tests=floor).segments.iloc[0]
        assert (row.tests_per_year, row.every_years, row.binding) == (tests, 1, "floor")


@pytest.mark.parametrize(("annual_mgt", "every_years"), [(9, 3), (14, 2), (16, 1)])
def test_light_class_3_track_is_tested_as_seldom_as_30_mgt_allows(annual_mgt, every_years):
    line = {"annual_mgt": annual_mgt, "rail_age_mgt": 50, "track_class": 3}
    found = simengine.plan(study(line, 1, years=6, cost=DEAR))
    row = found.segments.iloc[0]
    assert (row.tests_per_year, row.every_years, row.binding) == (1, every_years, "interval")
    assert simengine.expect(found.scenario)["tests"].sum() == 6 / every_years


def test_tests_by_tonnage_count_at_their_rate_however_short_the_run():
    shared = {"inspection_segment": "All", "interval_mgt": 15, "track_class": 2, "miles": 5}
    rows = [shared | {"segment": name, "annual_mgt": mgt} for name, mgt in (("a", 21), ("b", 9))]
    case = scenario(line={"segments": rows}, cost=DEAR, run={"years": 1, "replications": 30})
    found = simengine.plan(case, least_tests="today")
    assert list(found.segments["current_tests_per_year"]) == approx([1.4, 1.4])
    assert list(found.table["tests_per_year"]) == [2, 2] and found.confirmed


def test_rail_that_cannot_reach_the_target_is_not_tested_less_than_today():
    found = simengine.plan(study(BACKLOG, 11, cost=DEAR, detection={"ceiling": 0.005}))
    row = found.segments.iloc[0]
    assert (row.binding, row.tests_per_year) == ("renewal", 11)


def test_a_small_budget_does_not_give_up_the_worst_track():
    rows = [{"segment": "worst", "rail_age_mgt": 1500}, {"segment": "fair", "rail_age_mgt": 550}]
    found = simengine.plan(study({"segments": rows}, 4, replications=30), budget_miles=1600)
    worst, fair = found.segments.itertuples()
    assert found.allocation.status == "infeasible" and worst.meet_chance < 0.01
    assert worst.tests_per_year > fair.tests_per_year
    assert found.totals["service"][1] < found.totals["service"][0]


def test_too_few_tests_allowed_is_not_blamed_on_the_rail():
    found = simengine.plan(study(BACKLOG, 1, cost=DEAR), most_tests=5)
    row = found.segments.iloc[0]
    assert (row.tests_per_year, row.binding, row.renew_by_year) == (5, "most tests", pd.NA)
    assert "most tests allowed are too few" in said(found) and "needs renewal" not in said(found)


def test_where_testing_cannot_reach_the_target_the_plan_says_what_would():
    worn = {"detection": {"ceiling": 0.02}}
    found = simengine.plan(study(BACKLOG, 2, years=2, **worn))
    for words in "not weighed", "needs renewal by year 1", "slowing to Class 2":
        assert words in said(found)
    # Without hazardous materials Class 3 has no target, but the rule does not offer it.
    plain = simengine.plan(study(BACKLOG | {"hazmat": False}, 2, years=2, **worn))
    assert plain.segments["lower_class"][0] == 2 and "Class 3" not in said(plain)
    priced = simengine.plan(study(BACKLOG, 2, years=2, cost={"renewal_mile_usd": 4e5}, **worn))
    row = priced.segments.iloc[0]
    assert (row.renewal_year, row.renewal_usd, row.binding) == (1, 16e6, "target")
    assert number_in(said(priced), "spends # million only") == approx(row.chance_usd / 1e6, 0.01)
    assert not row.renewal_pays
    assert 0 < row.chance_usd < row.net_renewal_usd and priced.confirmed
    poor = simengine.plan(
        study(BACKLOG, 2, years=2, cost={"renewal_mile_usd": 4e5}, **worn), capital_usd=1e6
    )
    assert "up to $16,000,000 a year" in said(poor) and "does not allow that" in said(poor)
    assert (poor.allocation.status, poor.segments["binding"][0]) == ("infeasible", "capital")
    assert poor.segments["tests_per_year"][0] == found.segments["tests_per_year"][0]


@pytest.mark.parametrize(("today", "is_poor"), [(6, True), (12, False)])
def test_the_plan_says_where_testing_is_a_poor_remedy(today, is_poor):
    rows = pd.DataFrame({"segment": ["worn", "sound"], "rail_age_mgt": [900, 200]})
    line = {"miles": 40, "annual_mgt": 140, "segments": rows}
    found = simengine.plan(study(line, today, years=2, cost=DEAR))
    worn = found.segments.iloc[0]
    assert 12 < worn.tests_per_year <= 24 and worn.binding == "target"
    words = f"Testing is a poor remedy on 1 segment (worn from {today} to {worn.tests_per_year})"
    assert (words in said(found)) == ("a longer inspection segment" in said(found)) == is_poor
