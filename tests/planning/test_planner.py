import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine.expectation.intervals import intervals
from simengine.planning import confirmation, outcomes, schedules
from simengine.scenario import calendar
from simengine.scenario.cases import resolve
from tests.support import CASE_B, scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

NETWORK = [
    {"segment": "a", "miles": 31.0, "annual_mgt": 45, "rail_age_mgt": 500},
    {"segment": "b", "miles": 12.5, "annual_mgt": 70, "rail_age_mgt": 350, "hazmat": True},
    {"segment": "c", "miles": 57.0, "annual_mgt": 28, "rail_age_mgt": 600, "test_hour_usd": 450},
    {"segment": "d", "miles": 8.0, "annual_mgt": 35, "rail_age_mgt": 700, "track_class": 2},
]


def study(**sections):
    run = {"replications": 200, **sections.pop("run", {})}
    return scenario(run=run, **sections)


def only(**sections):
    return resolve(study(**sections))[0].segments[0]


def under(segment, count, days=()):
    return schedules.scheduled((segment,), schedules.Tests(count, days=days))


def row_of(found):
    return found.segments.iloc[0]


def test_case_b_costs_what_the_reference_gives_under_todays_tests():
    found = simengine.plan(study(run={"years": 1}))
    row = row_of(found)
    assert row.current_discounted_usd == pytest.approx(0.884e6, abs=500)
    assert row.flat_from < row.tests_per_year < row.flat_to and row.binding == "none"
    assert row.current_service_per_mile == pytest.approx(0.07616, abs=1e-5)
    assert found.confirmed


def test_the_cost_is_what_pricing_a_run_of_the_plan_gives():
    seasons = {"monthly_derailment_factor": [3] * 3 + [0.5] * 9, "test_hour_usd": 3000}
    found = simengine.plan(study(line={"traffic_growth": 0.05}, cost=seasons, run={"years": 4}))
    priced = simengine.price_run(simengine.simulate(found.scenario), years=(1, 4)).iloc[0]
    assert abs(row_of(found).discounted_usd - priced.discounted_usd) < 4 * priced.discounted_usd_se


@settings(max_examples=8, derandomize=True, database=None, deadline=None)
@given(
    st.integers(5, 110),
    st.integers(0, 2500),
    st.sampled_from([30, 300, 5000]),
    st.sampled_from([2, 3, 4]),
    st.sampled_from([0, 0.9, 0.99]),
)
def test_stopping_early_loses_nothing(mgt, age_mgt, test_hour_usd, track_class, chance):
    line = {"miles": 15, "annual_mgt": mgt, "rail_age_mgt": age_mgt, "track_class": track_class}
    case = study(line=line, cost={"test_hour_usd": test_hour_usd}, run={"replications": 30})
    segment = resolve(case)[0].segments[0]
    every = outcomes.exact_outcomes([under(segment, k) for k in range(53)], case.run)
    costs = [x.total_usd if x.keeps_interval and x.chance >= chance else np.inf for x in every]
    row = row_of(simengine.plan(case, chance=chance))
    if row.every_years > 1 or row.first_year_tests is not pd.NA:
        assert row.total_usd < min(costs)
    elif math.isfinite(min(costs)):
        assert row.tests_per_year == np.argmin(costs)
    else:
        assert row.binding == "renewal"


@pytest.mark.parametrize(
    ("line", "options", "tests", "binding"),
    [
        ({"rail_age_mgt": 0}, {}, 3, "interval"),
        ({"rail_age_mgt": 0, "traffic_growth": 0.2}, {}, 4, "interval"),  # 96 MGT in year 2
        ({"rail_age_mgt": 0, "track_class": 3}, {}, 1, "interval"),
        ({"rail_age_mgt": 0, "track_class": 2}, {}, 0, "none"),
        ({}, {}, 6, "target"),  # 5 leave about 16 breaks in year 2, too near the 20 allowed
        ({}, {"chance": 0}, 3, "interval"),
    ],
)
def test_what_binds_when_testing_is_dear(line, options, tests, binding):
    found = simengine.plan(study(line=line, cost={"test_hour_usd": 1e5}), **options)
    assert (row_of(found).tests_per_year, row_of(found).binding) == (tests, binding)
    assert math.isnan(row_of(found).meet_chance) == ("track_class" in line)
    assert found.confirmed


def test_the_most_tests_can_bind_or_rule_out_every_plan():
    assert row_of(simengine.plan(study(), most_tests=6)).binding == "most tests"
    with pytest.raises(simengine.InputError, match="raise `most_tests`"):
        simengine.plan(study(), most_tests=2)


def test_rail_that_no_frequency_can_save_needs_renewal():
    worn = {"detection": {"ceiling": 0.05}, "cost": {"test_hour_usd": 1e5}, "run": {"years": 4}}
    row = row_of(simengine.plan(study(line={"rail_age_mgt": 100}, **worn)))
    assert row.binding == "renewal"
    assert row.tests_per_year == 9  # 8 would leave 46 days, or 10.1 MGT
    weekly = study(line={"rail_age_mgt": 100}, inspection={"tests_per_year": 52}, **worn)
    misses = simengine.simulate(weekly).summary()["miss_chance"]
    assert 1 < row.renew_by_year == 1 + (misses > 0.1).argmax()


@pytest.mark.parametrize(
    ("line", "inspection", "days", "mgt", "within"),
    [
        ({"annual_mgt": 30}, {"tests_per_year": 1}, 365, 30, True),
        ({"annual_mgt": 60}, {"tests_per_year": 2}, 183, 60 * 183 / 365, False),
        ({"annual_mgt": 36.5}, {"dates": ["05-01", "06-01"]}, 334, 33.4, False),
        ({"monthly_traffic": [1] + [0] * 11}, {"tests_per_year": 4}, 92, 80, False),
        ({"annual_mgt": 10}, {"interval_mgt": 20}, 730, 20, False),
        ({"annual_mgt": 10, "track_class": 3}, {"interval_mgt": 20}, 730, 20, True),
        ({"annual_mgt": 4, "track_class": 3}, {"interval_mgt": 24}, 2190, 24, False),
        ({"annual_mgt": 20, "track_class": 3}, {"interval_mgt": 40}, 730, 40, False),
        ({"track_class": 3}, {"tests_per_year": 1}, 365, 80, True),
        ({"track_class": 3, "passenger": True}, {"tests_per_year": 1}, 365, 80, False),
        ({"annual_mgt": 1, "track_class": 3}, {"tests_per_year": 0}, math.inf, math.inf, False),
        ({"track_class": 2}, {"tests_per_year": 0}, math.inf, math.inf, True),
    ],
)
def test_the_interval_limit(line, inspection, days, mgt, within):
    found = intervals(only(line=line, inspection=inspection), 6)
    assert found == (days, pytest.approx(mgt), within)


@pytest.mark.parametrize("law", ["weibull", "power"])
def test_exact_chances_agree_with_simulation(law):
    # So few rails, and so often broken, that binomial and Poisson counts differ plainly.
    case = study(
        line={"miles": 1, "rail_age_mgt": 0},
        formation={"law": law, "rails_per_mile": 3.5, "scale_mgt": 80, "shape": 2},
        inspection={"tests_per_year": 0},
        run={"replications": 20_000, "years": 3},
    )
    (exact,) = outcomes.exact_outcomes([resolve(case)[0].segments], case.run)
    summary = simengine.simulate(case).summary()
    assert exact.chance < 0.7
    assert (abs(1 - exact.chances - summary.miss_chance) <= 4 * summary.miss_chance_se + 1e-4).all()


def test_allocation_equals_brute_force():
    network = study(line={"segments": NETWORK}, run={"replications": 30})
    free = simengine.plan(network)
    allowed = free.frequencies[free.frequencies["allowed"]]
    columns = ["first_year_testing_usd", "first_year_test_miles", "total_usd"]
    groups = [rows[columns].to_numpy() for _, rows in allowed.groupby("segment")]
    plans = np.array([sum(each) for each in itertools.product(*groups)])
    for column, option in enumerate(["budget_usd", "budget_miles"]):
        least, most = plans[:, column].min(), free.totals[columns[column]].iloc[1]
        for budget in np.linspace(least, 1.1 * most, 6):
            found = simengine.plan(network, **{option: budget})
            best = plans[plans[:, column] <= budget + 1e-6, 2].min()
            assert found.segments["total_usd"].sum() == pytest.approx(best, rel=1e-12)
            assert found.allocation.status == "optimal"
            assert ("budget" in set(found.segments["binding"])) == (budget < most)
            assert found.budgets["chosen"].sum() == 1
    for row in free.budgets.itertuples():
        best = plans[plans[:, 0] <= row.first_year_testing_usd + 1e-6, 2].min()
        assert row.total_usd == pytest.approx(best, rel=1e-12)
    assert free.budgets["service"].is_monotonic_decreasing

    with pytest.warns(simengine.InputWarning, match="infeasible"):
        short = simengine.plan(network, budget_miles=1).allocation
    assert short.status == "infeasible"
    assert short.spent == 0 and short.least == pytest.approx(plans[:, 1].min())


def test_chosen_dates_come_near_the_best_pair_of_days():
    case = study(line={"annual_mgt": 45}, run={"years": 1})
    even, dated = (simengine.plan(case, dates=d).frequencies for d in (False, True))
    both = even.merge(dated, on="tests_per_year", suffixes=("_even", "")).query("allowed_even")
    assert (both["total_usd"] <= both["total_usd_even"]).all()
    assert (both["service"] <= both["service_even"]).all()

    two = both.set_index("tests_per_year").loc[2]
    pairs = itertools.combinations(range(5, calendar.DAYS, 10), 2)
    segment = resolve(case)[0].segments[0]
    grid = outcomes.exact_outcomes([under(segment, 2, days) for days in pairs], case.run)
    best = min(
        each.mean("service")[0]
        for each in grid
        if each.keeps_interval and each.total_usd <= two.total_usd_even
    )
    assert two.service < 1.05 * best and (both["service"] < both["service_even"]).any()


@pytest.mark.parametrize(("mgt", "today", "count"), [(50, 3, 3), (30, 2, 4)])
def test_the_field_models_shortlist_has_most_of_the_gain_of_every_pattern(mgt, today, count):
    line = {"miles": 40, "annual_mgt": mgt, "climate": "cold"}
    run = {"years": 2, "replications": 30}
    case = {"model": "field", "line": line, "inspection": {"tests_per_year": today}, "run": run}
    case = simengine.load_scenario(case)
    found = simengine.plan(case, dates=True, chance=0, most_tests=count).frequencies
    row = found.set_index("tests_per_year").loc[count]
    rows = resolve(case)[0].segments
    patterns = [(), *schedules.seasonal_patterns(rows[0], count)]
    units = [schedules.scheduled(rows, schedules.Tests(count, days=days)) for days in patterns]
    even, *dated = outcomes.exact_outcomes(units, case.run)
    allowed = [x for x in dated if x.keeps_interval and x.total_usd <= even.total_usd]
    most = even.mean("service")[0] - min(x.mean("service")[0] for x in allowed)
    assert row.keeps_interval and row.total_usd <= even.total_usd
    assert even.mean("service")[0] - row.service > 0.75 * most > 0


def test_progress_is_shown_only_on_a_terminal(capsys, monkeypatch):
    case = study(run={"years": 1})
    simengine.plan(case, progress=True)
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    simengine.plan(case, progress=True)
    assert "Searching segments" in capsys.readouterr().err


def test_dates_follow_seasonal_traffic():
    harvest = study(line={"rail_age_mgt": 0, "monthly_traffic": [0] * 8 + [1, 1, 0, 0]})
    even, dated = (row_of(simengine.plan(harvest, dates=d)) for d in (False, True))
    assert even.tests_per_year > 15 > dated.tests_per_year
    assert {date[:2] for date in dated.dates.split()} == {"09", "10"}


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"inspection": {"car_miles_per_day": 1000}}, "the detector car"),
        ({"formation": {"cluster_sigma": 0.01}}, "clusters"),
        (
            {"growth": {"life_mgt": {"distribution": "uniform", "low": 39, "high": 39.01}}},
            "uncertain parameters",
        ),
    ],
)
def test_a_search_by_simulation_finds_the_exact_plan(sections, reason):
    dear = {"line": {"miles": 60}, "cost": {"test_hour_usd": 8000}, "run": {"years": 1}}
    exact, found = (simengine.plan(study(**dear, **each), chance=0.7) for each in ({}, sections))
    assert (row_of(found).method, row_of(found).simulated_for) == ("simulation", reason)
    assert row_of(found).tests_per_year == row_of(exact).tests_per_year
    check = found.confirmation.iloc[0]
    assert abs(check.service - row_of(exact).service) < 4 * check.service_se
    assert check.simulated_service != check.service  # the seed is fresh
    assert found.confirmed


def test_scatter_is_solved_exactly_even_on_varied_track():
    rows = [{"segment": str(i), "rail_age_mgt": 10 * i, "annual_mgt": 20 + i} for i in range(20)]
    case = study(line={"segments": rows}, growth={"scatter": 0.3})
    assert not any(outcomes.why_simulated((row,)) for row in resolve(case)[0].segments)


def test_a_car_too_slow_for_the_interval_limit_is_refused():
    slow = study(inspection={"car_miles_per_day": 1}, run={"replications": 30})
    with pytest.raises(simengine.InputError, match="car is too slow"):
        simengine.plan(slow)


def test_confirmation_catches_a_wrong_forecast():
    case = study(run={"replications": 1000})
    (true,) = outcomes.exact_outcomes([resolve(case)[0].segments], case.run)
    for forecast, confirmed in (
        (true, True),
        (replace(true, yearly=0.95 * true.yearly), False),
        (replace(true, chances=true.chances + 0.07), False),
    ):
        assert confirmation.confirm(case, [forecast], 1)["confirmed"].all() == confirmed


def test_one_named_case_is_planned():
    cases = {"now": {}, "heavy": {"line.annual_mgt": 100}}
    named = scenario({**CASE_B, "cases": cases}, run={"replications": 30})
    with pytest.raises(simengine.InputError, match=r"choose one.*'now', 'heavy'"):
        simengine.plan(named)
    expected = simengine.plan(study(line={"annual_mgt": 100}))
    assert simengine.plan(named, case="heavy").segments.equals(expected.segments)


def test_threads_give_the_same_plan():
    network = study(line={"segments": NETWORK}, growth={"scatter": 0.1}, run={"replications": 30})
    alone = simengine.plan(network, jobs=1)
    assert simengine.plan(network, jobs=2).table.equals(alone.table)
