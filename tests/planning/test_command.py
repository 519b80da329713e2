import io
import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import simengine

LINE = """
[line]
miles = 20
annual_mgt = 50
rail_age_mgt = 400
{segments}
[inspection]
interval_mgt = 35
[run]
years = 2
replications = 100
"""
TABLE = """Segment;From MP;To MP;MGT per year;Class;Dates;Subdivision
007;12,5;0;62,5;;03-01 09-01;Côte
b;12,5;30;;2;;"East; old"
"""


@pytest.fixture(autouse=True)
def scenarios(cli):
    Path("line.toml").write_text(LINE.format(segments=""))
    Path("route.toml").write_text(LINE.format(segments='segments = "route.csv"'))
    Path("route.csv").write_text(TABLE, "utf-8")


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype={"segment": str})


@pytest.mark.parametrize("dates", ["", "--dates"])
@pytest.mark.parametrize(
    ("name", "file"), [("line", "p.csv"), ("route", "p.csv"), ("route", "p.xlsx")]
)
def test_run_takes_the_plan_as_it_is(cli, name, file, dates):
    for taken in f"{name}.h5", "planned.h5":
        Path(taken).touch()
    made = cli(f"plan {name}.toml {dates} -o {file} --set line.rail_age_mgt=450 --format csv")
    assert made.code == 0
    planned = frame(made.out)
    command = shlex.split(made.err.rpartition("simengine")[2])
    ran = cli(shlex.join([*command, "--format", "csv"]))
    assert ran.code == 0
    assert "plan_" not in ran.err
    assert list(frame(ran.out).query("year == 1")["tests"]) == list(planned["tests_per_year"])
    exact = frame(cli(shlex.join(["expect", *command[1:-2], "--format", "csv"])).out)
    rates = exact.groupby("segment", sort=False)["service_per_mile"].mean()
    assert list(rates) == pytest.approx(list(planned["plan_service_per_mile"]))


def test_the_plan_keeps_the_tables_columns_and_can_be_planned_again(cli):
    first = frame(cli("plan route.toml -o p.csv --format csv").out)
    assert list(first["segment"]) == ["007", "b"]
    assert list(first["Subdivision"]) == ["Côte", "East; old"]
    assert list(first["milepost_end"]) == [12.5, 30]
    again = frame(cli("plan route.toml --set line.segments=p.csv --format csv").out)
    assert list(again.columns) == list(first.columns)
    assert list(again["plan_current_tests_per_year"]) == list(first["tests_per_year"])


def test_dates_and_a_count_that_disagree_are_refused(cli):
    Path("route.csv").write_text("segment,tests_per_year,dates\na,3,03-01 09-01\n")
    assert "keep one schedule" in cli("run route.toml").err


def test_the_terminal_shows_the_curve_the_constraint_and_the_confirmation(cli):
    out = cli("plan cost-study --set inspection.tests_per_year=4 --replications 100").out
    words = " ".join(out.split())
    assert "Test 11 times a year, against 4 now" in words
    assert "from 10 to 15 costs within 1%" in words
    assert "Arithmetic checked by 100 fresh replications (seed 2)" in words
    assert "needs renewal" in cli("plan line.toml --set detection.ceiling=0.02").out
    assert "How often to test b:" in cli("plan route.toml --segment b --plot b.png").out
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")
    out = cli("plan route.toml --dates --budget-miles 100").out
    assert "Risk against budget" in out
    assert max(map(len, out.splitlines())) <= 100


@pytest.mark.parametrize("show", ["plan", "frequencies", "budgets", "confirmation"])
def test_show_chooses_the_terminals_table(cli, show):
    rows = frame(cli(f"plan route.toml --show {show} --format csv").out)
    out = cli(f"plan route.toml --show {show}").out
    costs = rows.query("tests_per_year > 0") if show == "frequencies" else rows
    for usd in costs[
        {"plan": "plan_total_usd", "confirmation": "discounted_usd"}.get(show, "total_usd")
    ]:
        assert f"{usd:,.0f}" in out
    assert "Searched" not in out
    assert max(map(len, out.splitlines())) <= 100


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
@pytest.mark.parametrize("show", ["segments", "totals"])
def test_a_table_has_the_same_columns_in_python_and_in_csv(cli, show):
    shown = frame(cli(f"plan route.toml --show {show} --format csv").out)
    own = getattr(simengine.plan("route.toml"), show)
    assert list(shown) == list(own) and list(shown["service"]) == pytest.approx(
        list(own["service"])
    )


def test_metric_units_and_a_currency_reach_every_output(cli):
    priced = "--set cost.currency=€ --set cost.renewal_km_usd=2000 --capital-usd 30000"
    command = f"plan route.toml {priced} --budget-km 50 --replications 30"
    made = cli(f"{command} --units metric -o p.csv --report p.html")
    assert made.code == 1 and "a budget of 50 test-km a year is infeasible" in made.err
    page = re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", Path("p.html").read_text(), flags=re.S)
    for text in made.out, made.err, page:
        assert not re.findall(r"(?i)mile|MGT|\$|(?<!US )dollar", text)
    metric, us = pd.read_csv("p.csv"), frame(cli(f"{command} --format csv").out)
    assert list(metric["plan_test_km"]) == pytest.approx(list(us["plan_test_miles"] * 1.609344))
    assert cli("expect route.toml --set line.segments=p.csv").code == 0


def test_a_bad_name_for_the_page_is_refused_before_the_work(cli):
    Path("taken.html").write_text("mine")
    for name, why in {"taken.html": "exists", "a.pdf": "FILE.html", "a/b.html": "folder"}.items():
        outcome = cli(f"plan line.toml --most-tests 0 --report {name}")
        assert outcome.code == 2 and why in outcome.err
    assert Path("taken.html").read_text() == "mine"


def test_a_case_is_chosen_by_name_or_number(cli):
    cases = '[cases.light]\n"line.annual_mgt" = 20\n[cases.heavy]\n"line.annual_mgt" = 70\n'
    Path("line.toml").write_text(LINE.format(segments="") + cases)
    first, second, heavy = (cli(f"plan line.toml --case {case}").out for case in (1, 2, "heavy"))
    assert first != second == heavy


def test_an_infeasible_budget_gets_the_best_plan_for_that_money(cli):
    short = cli("plan route.toml --budget-usd 300 --show budgets --format json")
    chosen, least = json.loads(short.out)[:2]
    assert short.code == 1
    assert chosen["chosen"] and 0 < chosen["first_year_testing_usd"] <= 300
    assert f"need {least['first_year_testing_usd']:,.0f}." in short.err
    assert cli(f"plan route.toml --budget {least['first_year_testing_usd']}").code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cost-study", "--set on loading, as in inspection.tests_per_year=3"),
        ("line.toml --set feedback.rule=federal", '--set "feedback.rule=none"'),
        ("line.toml --chance 90", "as in 90% or 0.9"),
        ("line.toml --budget-usd 1 --budget-miles 1", "--budget-usd or --budget-miles, not both"),
        ("line.toml --budget-usd nan", "takes dollars"),
        ("line.toml --most-tests 0", "--most-tests must be a whole number from 1 to 365"),
        ("line.toml --least-tests now", "--least-tests must be today, or a whole number"),
        ("line.toml --least-tests 9 --most-tests 8", "from 0 to the 8 of --most-tests"),
        ("line.toml --capital-usd 1e6", "no price; give cost.renewal_mile_usd"),
        ("line.toml --solver-seconds 0", "above 0"),
        ("line.toml --replications 5", "30 or more"),
        ("line.toml --case x", "no named cases"),
        ("line.toml --case 2", "no case '2'"),
        ("route.toml --segment 07", "Did you mean '007'"),
        ("route.toml -o route.csv", "would replace the input"),
        ("route.toml -o plan.txt", ".csv or .xlsx"),
    ],
)
def test_bad_input(cli, arguments, message):
    outcome = cli(f"plan {arguments}")
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("rows", "is_told"),
    [
        ("from_mp,to_mp,annual_mgt\n0,10,10\n10,20,90", True),
        ("from_mp,to_mp,annual_mgt\n0,10,10\n15,25,90", False),
        ("from_mp,to_mp,annual_mgt\n0,10,90\n10,20,90", False),
        ("from_mp,to_mp,annual_mgt,inspection_segment\n0,10,10,A\n10,20,90,A", False),
    ],
)
def test_neighbours_that_would_part_are_told_of_inspection_segments(cli, rows, is_told):
    Path("route.csv").write_text(rows)
    said = cli("plan route.toml --set inspection.tests_per_year=3")
    assert said.code == 0 and ("Each row is planned alone" in said.out) == is_told
