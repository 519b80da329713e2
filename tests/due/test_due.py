import calendar
import datetime as dt
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine.present.ical import Event, calendar_text

DAY = dt.timedelta(1)
ROUTE = """segment,miles,annual_mgt,track_class,Last tested,inspection_segment
yard,2,1,1,,
light,10,10,4,3/1/2027,
a,5,20,4,12/15/2027,main
b,5,73.2,4,,main
new,5,20,4,,
"""


def study(inspection=None, **line):
    line = {"miles": 10, "annual_mgt": 10, "rail_age_mgt": 100} | line
    return {"line": line, "inspection": inspection or {"tests_per_year": 2}}


def only(scenario, on="2030-01-01", **options):
    return next(simengine.due_dates(scenario, on, **options).segments.itertuples())


@pytest.fixture
def route(cli):
    Path("route.csv").write_text(ROUTE)
    Path("route.toml").write_text(
        '[line]\nsegments = "route.csv"\nrail_age_mgt = 100\n[inspection]\ntests_per_year = 2\n'
    )


def months_after(date, months):
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return dt.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def walked_due(line, last, year_1):
    """Walk on a day at a time, until the next would break the rule."""
    day, mgt, weights = last, 0.0, line["monthly_traffic"]
    while True:
        day += DAY
        year = sum(w * calendar.monthrange(day.year, m)[1] for m, w in enumerate(weights, 1))
        level = (1 + line["traffic_growth"]) ** max(day.year - year_1, 0)
        mgt += line["annual_mgt"] * level * weights[day.month - 1] / year
        days, light = (day - last).days, mgt <= 30 + 1e-9
        if line["track_class"] > 3 or line["hazmat"]:
            kept = light and days <= 370
        else:
            yearly = day <= months_after(last, 18) and day.year <= last.year + 1
            kept = (yearly or light) and day <= months_after(last, 60)
        if (
            not kept
            or days > (line["limit_days"] or days)
            or mgt > (line["limit_mgt"] or mgt) + 1e-9
        ):
            return day - DAY


@settings(derandomize=True, database=None, max_examples=60, deadline=None)
@given(
    st.fixed_dictionaries(
        {
            "annual_mgt": st.sampled_from([2, 7, 13, 19, 30, 45, 150]),
            "track_class": st.sampled_from([3, 3, 4, 5]),
            "hazmat": st.sampled_from([False, False, True]),
            "monthly_traffic": st.lists(st.integers(0, 4), min_size=12, max_size=12).filter(any),
            "traffic_growth": st.sampled_from([0, 0.1, -0.2]),
            "limit_days": st.none() | st.integers(20, 900),
            "limit_mgt": st.none() | st.integers(5, 60),
        }
    ),
    st.lists(st.dates(dt.date(2019, 1, 1), dt.date(2028, 12, 31)), min_size=1, max_size=4),
)
def test_dates_and_gaps_equal_a_walk_through_the_calendar(line, dates):
    dates, on = sorted(set(dates)), dt.date(2029, 1, 1)
    scenario = study(**line) | {"run": {"start_year": 2024}}
    found = simengine.due_dates(scenario, on, tests=pd.DataFrame({"date": dates[::-1]}))
    dues = [walked_due(line, date, 2024) for date in dates]
    row = found.segments.iloc[0]
    assert (row["due"].date(), row["overdue"]) == (dues[-1], dues[-1] < on)
    late = [due for due, following in zip(dues, dates[1:], strict=False) if following > due]
    assert sorted(found.gaps["due"].dt.date) == late


@pytest.mark.parametrize(
    ("line", "last", "due", "limit"),
    [
        ({}, "2027-03-01", "2028-03-05", "370 days"),
        ({"annual_mgt": 36.6}, "2027-12-31", "2028-10-26", "30 MGT"),
        ({"track_class": 3, "annual_mgt": 40}, "2026-03-31", "2027-09-30", "18 months"),
        ({"track_class": 3, "annual_mgt": 40}, "2026-10-01", "2027-12-31", "each calendar year"),
        ({"track_class": 3, "annual_mgt": 15}, "2024-12-31", "2026-12-31", "30 MGT"),
        ({"track_class": 3, "annual_mgt": 1}, "2024-02-29", "2029-02-28", "5 years"),
        ({"federal_limits": False, "limit_mgt": 100}, "2019-12-31", "2029-12-31", "100 MGT"),
    ],
)
def test_the_limit_that_decides(line, last, due, limit):
    row = only(study(last_test=last, **line))
    assert (str(row.due.date()), row.limit) == (due, limit)
    day = dt.date.fromisoformat(due)
    assert [only(study(last_test=last, **line), on).overdue for on in (day, day + DAY)] == [0, 1]


@pytest.mark.parametrize(
    ("dates", "due", "gaps"),
    [
        (["2027-03-01"], "2027-12-31", []),
        (["2027-03-01", "2027-06-28"], "2027-12-31", []),
        (["2027-03-01", "2027-06-29"], "2028-09-02", []),
        (["2026-06-01", "2027-03-01", "2028-03-01"], "2028-12-31", ["2027-12-31"]),
        (["2026-10-01", "2027-09-03", "2027-12-31"], "2028-09-02", ["2027-09-02"]),
    ],
)
def test_class_6_needs_two_tests_a_year_120_days_apart(dates, due, gaps):
    found = simengine.due_dates(
        study(track_class=6), "2029-01-01", tests=pd.DataFrame({"date": dates})
    )
    assert str(found.segments["due"][0].date()) == due
    assert found.gaps["due"].astype(str).tolist() == gaps


@pytest.mark.parametrize(
    ("inspection", "suggested"),
    [
        ({"tests_per_year": 4}, "2027-09-11"),
        ({"tests_per_year": 1, "every_years": 2}, "2029-06-11"),
        ({"tests_per_year": 1, "first_year_tests": 4}, "2027-09-11"),
        ({"dates": ["01-15", "06-15"]}, "2028-01-15"),
        ({"dates": ["06-01", "09-01"]}, "2027-09-01"),
        ({"interval_mgt": 2}, "2027-08-24"),
    ],
)
def test_the_schedules_own_date(inspection, suggested):
    row = only(study(inspection, last_test=dt.date(2027, 6, 12)), "2027-07-01")
    assert str(row.suggested.date()) == suggested


def test_the_command_puts_the_most_urgent_first(cli, route):
    outcome = cli("due route.toml --on 2028-03-06 --format json --report due.html")
    assert outcome.code == 1 and "Warning" not in outcome.err
    rows = [(r["segment"], r["status"], r["due"], r["overdue"]) for r in json.loads(outcome.out)]
    assert rows == [
        ("light", "overdue", "2028-03-05", True),
        ("new", "no last test", None, None),
        ("a", "in time", "2028-05-12", False),
        ("b", "in time", "2028-05-12", False),
        ("yard", "no limit", None, False),
    ]
    assert "does not certify compliance" in Path("due.html").read_text("utf-8")


def test_a_missing_or_future_last_test_does_not_pass(cli, route):
    outcome = cli("due route.toml --on 2028-01-01")
    assert outcome.code == 1 and "No last test is known for 1 segment" in outcome.out
    assert cli("due route.toml --on 2028-01-01 --set line.last_test=2027-12-01").code == 0
    outcome = cli("due route.toml --on 2028-01-01 --set line.last_test=2072-12-01")
    assert outcome.code == 1 and "dated after 2028-01-01" in outcome.err


def test_past_tests_name_segments_or_inspection_segments(cli, route):
    Path("t.csv").write_text(
        "Segment;Day\nmain;15.06.2027\nMAIN;15.12.2027\nnew;1.12.2027\nnwe;1.1.2027\n"
    )
    outcome = cli(
        "due route.toml --on 2028-01-01 --tests t.csv --column date=Day --gaps --format json"
    )
    assert outcome.code == 0 and "no segment 'nwe'" in outcome.err
    (gap,) = json.loads(outcome.out)
    assert (gap["segment"], gap["days"], gap["limit"]) == ("b", 183, "30 MGT")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--on 03/04/2028", "day or the month first"),
        ("--on soon", "--on 'soon' is not a date"),
        ("--set line.last_test=0026-01-01", "1900 to 2200"),
        ("--gaps", "--tests"),
        ("--calendar due.txt", ".ics"),
    ],
)
def test_bad_input_is_named(cli, route, flags, words):
    outcome = cli(f"due route.toml {flags}")
    assert outcome.code == 2 and words in outcome.err


def test_a_calendar_keeps_its_ids_and_is_not_overwritten(cli, route):
    def values(path, name):
        lines = Path(path).read_text("utf-8").splitlines()
        return [line.partition(":")[2] for line in lines if line.startswith(name)]

    cli("due route.toml --on 2028-03-06 --calendar a.ics")
    cli("due route.toml --on 2028-04-01 --set line.last_test=2028-03-30 --calendar b.ics")
    assert values("a.ics", "DTSTART") == ["20280306", "20280306", "20280512"]
    assert sorted(set(values("a.ics", "UID"))) == sorted(values("b.ics", "UID"))
    assert cli("due route.toml --calendar a.ics").code == 2


def test_a_calendar_escapes_and_folds_text():
    day, long = dt.date(2028, 1, 1), "東海道本線" * 20
    text = calendar_text("x", [Event("k", day, f"a,b;c\\d\r\nEND:VEVENT{long}", "")])
    assert max(map(len, text.encode().split(b"\r\n"))) <= 75
    lines = text.replace("\r\n ", "").split("\r\n")
    assert rf"SUMMARY:a\,b\;c\\d\nEND:VEVENT{long}" in lines


def test_a_calendar_without_events_still_has_a_component(tmp_path):
    path = simengine.due_dates(study(track_class=1)).write_calendar(tmp_path / "a.ics")
    begun = [line for line in path.read_text().splitlines() if line.startswith("BEGIN:")]
    assert begun == ["BEGIN:VCALENDAR", "BEGIN:VTIMEZONE", "BEGIN:STANDARD"]


def test_a_calendars_revision_follows_the_time_of_writing(tmp_path):
    def fields(text):
        return dict(line.split(":", 1) for line in text.splitlines() if ":" in line)

    before = dt.datetime.now(dt.UTC) - dt.timedelta(seconds=1)
    old = fields(calendar_text("x", [Event("k", dt.date(2090, 1, 1), "", "")], before))
    found = simengine.due_dates(study(last_test="2001-01-01"), "2001-02-01")
    new = fields(found.write_calendar(tmp_path / "a.ics").read_text())
    assert int(old["SEQUENCE"]) < int(new["SEQUENCE"]) < 2**31
    assert old["DTSTAMP"] < new["DTSTAMP"] <= f"{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%SZ}"


def test_own_limits_are_not_called_federal():
    found = simengine.due_dates(study(last_test="2027-01-01", limit_days=90), "2027-02-01")
    text = repr(pickle.loads(pickle.dumps(found)))
    assert "90 days" in text and "federal" not in text


def test_a_written_plan_keeps_last_test(cli, route):
    Path("route.csv").write_text(ROUTE.replace("main", ""))
    outcome = cli("plan route.toml --replications 50 --set run.years=1 -j 1 -o planned.csv")
    assert outcome.code == 0 and "ignored" not in outcome.err, outcome.err
    assert pd.read_csv("planned.csv").set_index("segment")["last_test"]["light"] == "2027-03-01"


@pytest.mark.parametrize(("on", "is_behind"), [("2030-02-01", False), ("2030-06-01", True)])
def test_a_schedule_that_has_slipped_is_told_of_before_the_limit(on, is_behind):
    said = repr(simengine.due_dates(study({"tests_per_year": 4}, last_test="2030-01-01"), on))
    assert "Nothing is overdue" in said and ("already past" in " ".join(said.split())) == is_behind


def test_tonnage_before_year_1_is_the_past_traffic():
    line = study(annual_mgt=20, past_annual_mgt=10, last_test="2028-12-31")
    row = only(line | {"run": {"start_year": 2030}}, on="2030-12-31")
    assert row.mgt_since == pytest.approx(10 + 20)
