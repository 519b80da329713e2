"""What a plan says of itself, in the terminal, on a page and in a notebook."""

import io
import pickle
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import simengine
from simengine.planning import view
from simengine.present.result import document_of
from tests.present.reading import Read, number_in, words
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

# A's two tests leave 40 MGT between them, which is over the limit.
SEGMENTS = [
    {"segment": "A", "miles": 50, "annual_mgt": 80, "tests_per_year": 2},
    {"segment": "<b>", "miles": 30, "annual_mgt": 40, "tests_per_year": 20},
]


def planned(segments=SEGMENTS, **options):
    study = scenario(line={"segments": segments}, run={"replications": 50, "years": 2})
    return simengine.plan(study, jobs=1, **options)


def said(plan):
    return " ".join(repr(plan).split())


def assert_says(text, figures):
    for pattern, value in figures.items():
        assert number_in(text, pattern) == approx(value, rel=0.005), pattern


@pytest.fixture(scope="module")
def free():
    return planned()


def test_the_page_gives_the_figures_that_the_command_prints(cli):
    line = "plan starter --replications 50 --set run.years=2 --set inspection.tests_per_year=2 -j 1"
    outcome = cli(f"{line} --report page.html --format csv")
    row, page = pd.read_csv(io.StringIO(outcome.out)).iloc[0], Read("page.html")
    figures = {
        "Test # times": row["tests_per_year"],
        "# saved in all": row["plan_current_total_usd"] - row["plan_total_usd"],
    }
    assert_says(page.answer, figures)
    assert page.row("Testing cost a year, mean")[1] == f"${row['plan_testing_usd']:,.0f}"
    assert float(page.row("Broken rails a year, mean")[1]) == approx(row["plan_service"], rel=0.005)
    assert page.row(str(row["tests_per_year"]))[-1] == "proposed"
    assert page.row("inspection.tests_per_year")[1] == "proposed"
    assert "Risk against budget" not in page.headings


def test_a_plan_opens_with_what_changes_where(free):
    a, b = free.segments["tests_per_year"]
    assert document_of(free).parts[0] == (
        f"Test 1 segment more often: A from 2 to {a} a year. "
        f"Test 1 segment less often: <b> from 20 to {b} a year."
    )


def test_only_the_greatest_of_many_changes_are_named(free):
    rows = free.segments.iloc[[0] * 5].reset_index(drop=True)
    rows = rows.assign(
        segment=list("VWXYZ"), inspection_segment=list("VWXYZ"), total_usd=[4, 5, 3, 2, 1]
    )
    first = document_of(replace(free, segments=rows)).parts[0]
    assert first.startswith("Test 5 segments more often, above all Z from") and "W" not in first


def test_a_plan_that_fails_its_check_says_so_first(free):
    failed = replace(free, confirmation=free.confirmation.assign(confirmed=[False, True, True]))
    first = document_of(failed).parts[0]
    assert first.startswith("Do not rely") and "segment A;" in first
    assert "NOT confirmed" in said(failed)


def test_a_budget_is_enough_only_if_more_would_not_pay(free):
    best = free.totals.iloc[1]
    assert "is enough" in said(planned(budget_miles=best["test_miles"]))
    tight = planned(budget_miles=best["test_miles"] - 1)
    assert "limits the plan" in said(tight) and "enough" not in said(tight)
    forgone = tight.totals.iloc[1]["total_usd"] - best["total_usd"]
    assert_says(said(tight), {"With #,": best["test_miles"], "would be # less": forgone})
    assert "too small" in said(planned(budget_miles=10))


def test_a_budget_binds_on_worn_rail_too():
    line, run = {"annual_mgt": 20, "rail_age_mgt": 1500}, {"replications": 30, "years": 1}
    worn = scenario(line=line, detection={"ceiling": 0.05}, run=run)
    most = simengine.plan(worn, most_tests=6).totals.iloc[1]["test_miles"]
    tight = simengine.plan(worn, most_tests=6, budget_miles=most - 1)
    assert list(tight.segments["binding"]) == ["renewal"]
    assert "a year limits the plan" in said(tight)


def test_the_page_keeps_the_terminals_warnings_and_marks(cli):
    Path("route.csv").write_text("segment,miles,track_class,tests_per_year\nA,50,4,2\nB,9,6,9\n")
    Path("route.toml").write_text(
        '[line]\nsegments = "route.csv"\nannual_mgt = 80\nrail_age_mgt = 300\n'
    )
    outcome = cli("plan route.toml --replications 50 --set run.years=1 -j 1 --report page.html")
    assert outcome.code == 0, outcome.err
    page, lines = Read("page.html"), outcome.err.splitlines()
    warnings = [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning")]
    assert not any("above Class 5" in text for text in warnings)
    assert all(text[1:] in words(page.source) for text in warnings)
    rows = {line.split()[0]: line.split()[1:] for line in outcome.out.splitlines() if line}
    assert page.row("A")[:2] == ["2", "!"] and "!" not in page.row("B")
    assert all(rows[name] == list(filter(None, page.row(name))) for name in "AB")
    assert "! marks a schedule that exceeds" in words(page.source)


def test_the_cheapest_frequency_is_not_proposed_if_it_breaks_the_interval_limit():
    found = planned([SEGMENTS[0] | {"test_hour_usd": 750_000}], chance=0)
    rows = {row[0]: " ".join(row) for row in map(str.split, repr(found).splitlines()) if row}
    costs = found.frequencies.set_index("tests_per_year")["total_usd"]
    assert costs[2] < costs[3] and rows["2"].endswith("interval too long")
    assert rows["3"].endswith("proposed")  # 80 MGT a year, and at most 30 between tests
    assert "set by the interval limit" in said(found)


def test_the_chance_shown_is_the_worst_years():
    study = scenario(
        line={"miles": 50}, inspection={"tests_per_year": 7}, run={"replications": 30, "years": 5}
    )
    breaks = 50 * simengine.expect(study)["service_per_mile"]
    found = simengine.plan(study, chance=0, jobs=1)
    allowed = int(50 * found.segments["target_per_mile"][0])
    chances = 100 * stats.poisson.cdf(allowed, breaks)  # near enough to the binomial
    assert chances.mean() > chances.min() + 10
    assert number_in(said(found), "today's tests is #%") == approx(chances.min(), abs=1.5)


def test_a_long_table_shows_the_greatest_changes(free, monkeypatch):
    monkeypatch.setattr(view, "_MOST_SEGMENTS", 2)
    rows = pd.concat(
        [free.segments[1:].assign(segment="C", inspection_segment="C"), free.segments],
        ignore_index=True,
    )
    rows.loc[1, "current_total_usd"] = 1e9
    text = repr(replace(free, segments=rows)).partition("What testing less adds")[0]
    assert "\nA " in text and "\nC " not in text and "1 of 3 rows" in " ".join(text.split())


def test_a_plan_shows_itself_after_pickling_with_its_warnings():
    found = planned(budget_miles=10)
    copy = pickle.loads(pickle.dumps(found))
    assert repr(copy) == repr(found) and "Warning: a budget of 10" in repr(copy)
    html = copy._repr_html_()
    assert "infeasible" in html and "&lt;b&gt; from 20" in html


@pytest.mark.parametrize("plot", [simengine.Plan.plot, simengine.plot_budgets])
def test_plots_draw_on_the_callers_axes(free, plot):
    best, figure = free.totals.iloc[1], Figure()
    axes = figure.subplots(1, 3)
    assert plot(free, ax=axes[0]) is plot(free, ax=axes[1:]) is figure
    if plot is simengine.Plan.plot:
        best = free.segments.set_index("segment").loc["A"]
    proposed = [each.lines[-1].get_ydata()[0] for each in axes]
    assert proposed == approx([best["total_usd"], best["total_usd"], best["service"]])
    with pytest.raises(simengine.InputError, match="one or two axes"):
        plot(free, ax=axes)


def test_errors_name_python_arguments(free):
    with pytest.raises(simengine.InputError, match="no segment 'C'"):
        free.plot(segment="C")
    for name in "chance", "most_tests", "solver_seconds", "jobs":
        with pytest.raises(simengine.InputError, match=f"`{name}` must"):
            simengine.plan("starter", **{name: -2})
