"""The report of a run, against the run's own summary and prices."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from pytest import approx

import simengine
from simengine.runs.analysis import RunAnalysis
from simengine.runs.answer import answer
from tests.present.reading import Read, number_in
from tests.support import scenario


def paragraphs(run):
    return [part for part in answer(run, with_choice=run.has_cases) if isinstance(part, str)]


@pytest.fixture
def simulate(tmp_path):
    def run(replications=200, years=2, **sections):
        study = scenario(run={"replications": replications, "years": years}, **sections)
        return simengine.simulate(study, tmp_path / "run.h5", jobs=1)

    return run


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    study = scenario(run={"replications": 200, "seed": 7}, detection={"ceiling": 0.95})
    results = simengine.simulate(study, folder / "run.h5", jobs=1)
    return results, Read(simengine.write_report(results.path, folder / "run.html"))


def test_the_answer_agrees_with_the_summary_and_the_prices(line):
    results, page = line
    years, costs = results.summary(), simengine.price_run(results)
    breaks = 200 * years["service_per_mile"]
    for pattern, value in {
        "about # broken rails a year on 200 track-miles": breaks.mean(),
        ": # in year 1": breaks[0],
        "and # in year 2.": breaks[1],
        "find about # defects": 200 * years["detected_per_mile"].mean(),
        "per mile is #% in year 1": 100 * years["miss_chance"][0],
    }.items():
        assert number_in(page.answer, pattern) == approx(value, abs=0.5), pattern
    assert number_in(page.answer, "cost about # a") == approx(costs["total_usd"].mean(), rel=0.005)
    assert number_in(page.answer, "testing is #") == approx(costs["testing_usd"].mean(), rel=0.005)
    rates = years.loc[1, ["tests", "detected_per_mile", "service_per_mile"]].tolist()
    assert [float(cell.split()[0]) for cell in page.row("2")[:3]] == approx(rates, rel=0.005)


def test_only_what_applies_is_shown(line, awkward):
    alone, network = line[1], Read(awkward.page)
    assert set(network.headings) - set(alone.headings) == {"The cases", "Along the line"}
    assert "Randomness and input uncertainty" not in alone.headings
    assert "cases" not in alone.answer and "Of the 4 cases" in network.answer


def test_a_line_without_breaks_or_a_target_shows_neither(simulate, tmp_path):
    results = simulate(1, line={"rail_age_mgt": 0, "miles": 0.1, "track_class": 2})
    page = Read(simengine.write_report(results, tmp_path / "quiet.html"))
    assert "No rail broke" in page.answer and "only 1 replication," in page.source
    assert not {"Through the year", "How a year may turn out"} & set(page.headings)
    assert "sets no target" in page.answer and "exceeding the" not in page.source
    assert "Federal target" not in page.source


def test_a_bad_year_in_the_middle_is_named(simulate):
    view = RunAnalysis(simulate(years=3))
    view.by_year["miss_chance"] = [0.0, 0.4, 0.05]
    assert "and 5% in year 3, but 40% in year 2." in paragraphs(view)[0]


def test_cases_with_different_traffic_are_not_called_alternatives(simulate):
    opening = paragraphs(RunAnalysis(simulate(sweep={"line.annual_mgt": [40, 80]})))[0]
    assert "such as traffic" in opening and "none is ranked" in opening


def test_each_assumption_has_its_origin(line):
    page = line[1]
    assert page.row("detection.ceiling")[:2] == ["0.95", "the user's own"]
    assert page.row("formation.scale_mgt")[1] == "published"
    assert page.row("growth.life_mgt")[1] == "fitted"
    assert page.row("cost.discount_rate")[1] == "assumed"
    assert "feedback.slope" not in page.source  # the rule is off


@pytest.mark.parametrize("which", ["line", "awkward"])
def test_the_printed_scenario_gives_the_same_counts(which, line, awkward, cli, tmp_path):
    results, page = line if which == "line" else (awkward.results, Read(awkward.page))
    (tmp_path / "again.toml").write_text(page.code[-1], "utf-8")
    assert cli("run again.toml -o again.h5 --jobs 1").code == 0
    with results.open() as first, h5py.File("again.h5") as second:
        assert first["counts/service"][...].any()
        for name, counts in first["counts"].items():
            np.testing.assert_array_equal(counts, second["counts"][name])


@pytest.mark.parametrize(
    ("tests", "cost", "best", "why"),
    [
        ([4, 10, 40], {}, 10, ": the cheapest."),
        # Where breaks cost little beside tests, the cheapest case exceeds the target.
        ([4, 10, 40], {"test_hour_usd": 75_000}, 10, ": the cheapest that keeps the interval"),
        ([4, 10], {"test_hour_usd": 75_000}, 10, ": the only one that keeps"),
        ([1, 3, 2], {"test_hour_usd": 750_000}, 3, "none keeps the interval"),
    ],
)
def test_the_best_case(simulate, tests, cost, best, why):
    cases = {f"{count} tests": {"inspection.tests_per_year": count} for count in tests}
    opening = paragraphs(RunAnalysis(simulate(cases=cases, cost=cost)))[0]
    assert f"is “{best} tests”" in opening and why in opening and "differ" not in opening


def test_the_margin_over_the_next_case(simulate):
    results = simulate(cases={f"{n}": {"inspection.tests_per_year": n} for n in (3, 10)})
    cost = simengine.price_run(results).groupby("case")["total_usd"].mean()
    breaks = 200 * results.summary().groupby("case")["service_per_mile"].mean()
    opening, detail = paragraphs(RunAnalysis(results, "3"))
    assert number_in(opening, "costs # a year less") == approx(cost["3"] - cost["10"], rel=0.005)
    assert number_in(opening, "has # ±") == approx(breaks["3"] - breaks["10"], abs=0.5)
    assert "fewer broken rails" in opening and detail.startswith("With “3”")


def test_a_run_needs_no_fitting_library():
    heavy = {"lifelines", "statsmodels", "pulp"}
    modules = "simengine.present.page, simengine.runs.background"
    code = f"import sys, {modules}; sys.exit(' '.join({heavy} & set(sys.modules)) or None)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_best_case_keeps_the_interval_limit(simulate):
    """One test in 60 MGT is cheapest on new rail, and meets the target, but is not allowed."""
    cases = {f"{count} tests": {"inspection.tests_per_year": count} for count in (1, 3)}
    run = RunAnalysis(simulate(cases=cases, line={"rail_age_mgt": 0, "annual_mgt": 60}, years=1))
    assert run.by_case["discounted_usd"].idxmin() == 0 and run.by_case["miss_chance"][0] < 0.01
    assert "is “3 tests”: the only one that keeps the interval limit" in paragraphs(run)[0]


def test_the_safest_case_is_passed_over_if_it_breaks_the_interval_limit(simulate):
    """On old rail both exceed the target. The better detector is safer, but tests too seldom."""
    cases = {
        "seldom": {"inspection.tests_per_year": 2},
        "poor": {"inspection.tests_per_year": 4, "detection.ceiling": 0.1},
    }
    run = RunAnalysis(simulate(cases=cases, line={"rail_age_mgt": 1000, "annual_mgt": 80}))
    assert run.acceptable.empty and run.by_case["service_per_mile"].idxmin() == 0
    assert "The safest that keeps the interval limit is “poor”" in paragraphs(run)[0]


def test_no_case_is_best_if_all_break_the_interval_limit(simulate):
    cases = {f"{count} tests": {"inspection.tests_per_year": count} for count in (1, 2)}
    opening = paragraphs(RunAnalysis(simulate(cases=cases, line={"annual_mgt": 80})))[0]
    assert "none keeps the federal limit on the interval" in opening and "best" not in opening


def test_a_segments_chance_is_that_of_its_worst_year(awkward):
    yearly = awkward.results.summary(case=1).groupby("segment", sort=False)["miss_chance"]
    shown = RunAnalysis(awkward.results, 1).by_segment["miss_chance"]
    assert shown.tolist() == approx(yearly.max().tolist())
    assert (yearly.max() > yearly.mean()).any()
