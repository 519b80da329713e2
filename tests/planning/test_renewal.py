"""Tests and renewals together, against every combination solved in full."""

import itertools

import numpy as np
import pytest
from pytest import approx

import simengine
from simengine.planning import outcomes, planner, renewal
from simengine.planning.schedules import Tests as Schedule
from simengine.planning.schedules import renewed, scheduled
from simengine.present.result import document_of
from simengine.present.terminal import text_of
from simengine.scenario.cases import resolve
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

YEARS, MOST, CHANCE = 3, 6, 0.8
ROWS = [
    {"segment": "a", "miles": 20, "annual_mgt": 40, "rail_age_mgt": 800, "renewal_mile_usd": 15e3},
    {"segment": "b", "miles": 30, "annual_mgt": 28, "rail_age_mgt": 900, "renewal_mile_usd": 9e3},
]


def network(rows=ROWS, growth=0.0, **sections):
    return scenario(
        line={"segments": rows, "traffic_growth": growth},
        inspection={"tests_per_year": 2},
        cost={"test_hour_usd": 1500},
        run={"years": YEARS, "replications": 30},
        **sections,
    )


def every_option(row, run):
    """[option, figure]: each year's test-miles and outlay, then the three losses."""

    def solved(tests, year=None):
        return outcomes.exact_outcomes([scheduled(renewed((row,), year), tests)], run)[0]

    counts = range(MOST + 1)
    plain = [solved(Schedule(count)) for count in counts]
    first = next(count for count in counts if plain[count].chances[0] >= CHANCE)
    olds = [Schedule(count) for count in counts]
    olds += [Schedule(k, first_year=first) for k in range(first) if plain[k].keeps_interval]
    kept = [solved(tests) for tests in olds]
    credit = min((x for x in kept if x.keeps_interval), key=lambda x: x.total_usd)
    found = [(each, each.total_usd) for each in kept]
    later = itertools.product(olds, counts, range(2, YEARS + 1))
    renewals = [(Schedule(count), 1) for count in counts]
    for tests, year in renewals + [(old._replace(new_rail=n), year) for old, n, year in later]:
        each = solved(tests, year)
        found.append((each, each.total_usd - credit.discount[:, -1] @ credit.cracks_usd[:, 0]))
    outlay = row.line.miles * row.cost.renewal_mile_usd
    return np.array(
        [
            [
                *each.by_year("test_miles")[0],
                *(outlay * (each.rows[0].line.renewal_year == y + 1) for y in range(YEARS)),
                not each.keeps_interval,
                np.maximum(CHANCE - each.chances, 0) @ each.by_year("federal_service")[0],
                usd,
            ]
            for each, usd in found
        ]
    )


@pytest.mark.parametrize("growth", [0, 0.01])
def test_the_plan_equals_brute_force_under_both_budgets(growth):
    case = network(growth=growth)
    a, b = (every_option(row, case.run) for row in resolve(case)[0].segments)
    plans = (a[:, None] + b).reshape(-1, a.shape[1])
    seen = set()
    budgets = [(999, 1e6), (999, 3e5), (999, 0), (150, 3e5), (110, 28e4), (100, 0), (50, 1e6)]
    for miles, capital in budgets[:: 3 if growth else 1]:
        found = simengine.plan(
            case, chance=CHANCE, most_tests=MOST, budget_miles=miles, capital_usd=capital
        )
        within = plans[(plans[:, :-3] <= np.repeat([miles, capital], YEARS)).all(axis=1), -3:]
        breaches, shortfall, usd = min(map(tuple, within.round(9)))
        total = found.totals.iloc[1]
        assert (total["segments_over_interval"], total["total_usd"]) == (breaches, approx(usd))
        assert (found.allocation.status == "infeasible") == bool(breaches or shortfall)
        years = found.years.query("schedule == 'proposed'")
        assert years["test_miles"].max() <= miles and years["renewal_usd"].max() <= capital
        assert found.segments.query("renewal_year == 2")["first_year_tests"].isna().all()
        exact = simengine.expect(found.scenario)
        breaks = (exact["service_per_mile"] * exact["miles"]).groupby(exact["year"]).sum()
        assert list(years["service"]) == approx(list(breaks))
        seen.add((found.allocation.status, *found.segments["renewal_year"].fillna(0)))
    assert len(seen) >= (2 if growth else 5)


@pytest.mark.parametrize(
    ("age_mgt", "old_life_left"), [(2000, 0), (900, 1 - 1050 / 1500), (None, 0.5 - 150 / 1500)]
)
def test_rail_life_left_is_credited_on_old_and_new_rail_alike(age_mgt, old_life_left):
    line = {"miles": 10, "annual_mgt": 50} | ({"rail_age_mgt": age_mgt} if age_mgt else {})
    base = {"model": "field", "line": line, "inspection": {"tests_per_year": 2}}
    (row,) = resolve(scenario(base, cost={"renewal_mile_usd": 3e5}))[0].segments
    added = 1 - 100 / 1500 - old_life_left
    assert renewal.net_usd(row, 2, 3) == approx(3e6 * (1 / 1.1 - added / 1.1**3))


def test_a_renewal_in_the_scenario_stands_and_takes_its_share_of_the_capital():
    case = network([ROWS[0] | {"renewal_year": 2, "renewal_mile_usd": 1e6}, ROWS[1]])
    with pytest.warns(simengine.InputWarning, match="own renewals take .20,000,000"):
        found = simengine.plan(case, chance=CHANCE, capital_usd=1e6)
    a, b = found.segments.itertuples()
    assert a.renewal_year == 2 != b.renewal_year and a.new_rail_tests_per_year < a.tests_per_year
    assert a.net_renewal_usd == a.current_net_renewal_usd > 0


def test_a_field_plan_with_renewals_is_what_its_written_table_gives():
    rows = [row | {"defects_per_mile": 4, "rate_sigma": 0.5, "climate": "cold"} for row in ROWS]
    case = network(rows, model="field").with_settings({"run.replications": 300})
    found = simengine.plan(case, chance=0.5, capital_usd=3e5, most_tests=12)
    assert sorted(found.segments["renewal_year"]) == [1, 2] and found.confirmed
    for row in found.segments.itertuples():
        text = " ".join(text_of(document_of(found, segment=row.segment)).split())
        own = text.partition(f"How often to test {row.segment}")[2]
        assert f"for ${row.renewal_usd:,.0f} in year {row.renewal_year}" in own
    exact = simengine.expect(case.with_settings({"line.segments": found.table}))
    rates = exact.groupby("segment")["service_per_mile"].mean()
    assert list(rates) == approx(list(found.segments["service_per_mile"]), rel=1e-6)


@pytest.mark.parametrize("budget_miles", [150, 40])
def test_a_budget_is_shared_alike_whatever_is_tabulated(monkeypatch, budget_miles):
    full = simengine.plan(network(), budget_miles=budget_miles, capital_usd=0)
    monkeypatch.setattr(planner, "_MOST_TABULATED", 1)
    brief = simengine.plan(network(), budget_miles=budget_miles, capital_usd=0)
    assert brief.allocation.status == full.allocation.status
    assert list(brief.segments["total_usd"]) == approx(list(full.segments["total_usd"]))
