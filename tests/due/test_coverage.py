import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine.scenario.cases import resolve
from simengine.scenario.segments.past_tests import read_past_tests

LINE = {"milepost_start": 100, "milepost_end": 140, "annual_mgt": 10}
ROUTE = """segment,subdivision,track,milepost_start,milepost_end,annual_mgt,inspection_segment
a,East,1,0,20,36.5,main
b,East,1,20,40,36.5,main
c,East,2,0,40,36.5,main
d,West,1,0,40,36.5,west
"""


def study(**line):
    return {"model": "field", "line": LINE | line, "inspection": {"tests_per_year": 2}}


def due(tmp_path, text, on="2027-06-01", **line):
    (tmp_path / "t.csv").write_text(text)
    return simengine.due_dates(study(**line), on, tests=tmp_path / "t.csv")


def late(found):
    rows = found.stretches[found.stretches["status"] != "in time"]
    return rows[["milepost_start", "milepost_end"]].round(2).to_numpy().tolist()


@pytest.fixture
def route(cli):
    Path("route.csv").write_text(ROUTE)
    Path("route.toml").write_text(
        'model = "field"\n[line]\nsegments = "route.csv"\nlast_test = "2027-01-01"\n'
        "[inspection]\ntests_per_year = 2\n"
    )


@pytest.mark.parametrize(
    ("header", "limits"),
    [
        ("milepost_start,milepost_end", "110,112"),
        ("Begin MP,End MP", "112,110"),
        ("From,To", "110,112"),
        ("From (km),To (km)", "177.028,180.247"),
    ],
)
def test_a_test_of_two_miles_resets_only_those(tmp_path, header, limits):
    found = due(tmp_path, f"date,{header}\n2026-01-01,,\n2027-05-01,{limits}\n")
    assert not found.passed and late(found) == [[100, 110], [112, 140]]
    row = found.segments.iloc[0]
    assert (str(row["due"].date()), round(row["overdue_miles"], 2)) == ("2027-01-06", 38)
    assert "left out 38.00 track-miles" in " ".join(repr(found).split())


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Valid?", "Y", "N"),
        ("valid", "", "no"),
        ("Invalid", "", "x"),
        ("Validity", "Valid", "Invalid"),
        ("Status", "Complete", "No test"),
    ],
)
def test_an_invalid_test_does_not_count(tmp_path, header, good, bad):
    text = f"date,{header}\n2026-01-01,{good}\n2027-05-01,{bad}\n"
    assert late(due(tmp_path, text, last_test="2026-01-01")) == [[100, 140]]
    segments = resolve(simengine.load_scenario(study()))[0].segments
    assert read_past_tests(tmp_path / "t.csv", segments, None) == [{dt.date(2026, 1, 1)}]


def test_last_test_stands_in_unless_the_table_has_that_day(tmp_path):
    text = "date,from,to\n2027-05-01,100,102\n"
    assert due(tmp_path, text, last_test="2027-01-01").passed
    found = due(tmp_path, text, last_test="2027-05-01")
    assert found.segments["status"][0] == "no last test" and late(found) == [[102, 140]]


def test_an_invalid_spot_within_a_test_stays_due_until_it_is_retested(tmp_path):
    text = "date,from,to,valid\n2026-01-01,,,y\n2027-01-02,,,y\n2027-01-02,120,120,n\n"
    assert late(due(tmp_path, text)) == [[120, 120.02]]
    found = due(tmp_path, text + "2027-01-16,119,121,y\n")
    assert found.passed and found.gaps[["days_late", "miles"]].to_numpy().tolist() == [[10, 0.02]]


def test_a_test_in_pieces_is_one_test(tmp_path):
    pieces = "2026-01-05,120,140\n2026-09-01,100,120\n2026-09-02,140,120\n2027-01-01,100,101\n"
    text = f"date,from,to\n{pieces}2027-05-03,100,125\n2027-05-04,124,140\n"
    found = due(tmp_path, text)
    assert found.passed and not found.stretches["left_out"].any()
    assert str(found.segments["last_test"][0].date()) == "2027-05-03"
    segments = resolve(simengine.load_scenario(study()))[0].segments
    (whole,) = read_past_tests(tmp_path / "t.csv", segments, None)
    assert sorted(map(str, whole)) == ["2026-01-05", "2026-09-01", "2027-05-03"]


def test_a_test_of_one_track_leaves_the_other_due(tmp_path):
    text = "date,track\n2026-01-01,both\n2027-05-01,Main 1\n"
    assert due(tmp_path, text, tracks=2).segments["overdue_miles"][0] == 40
    assert due(tmp_path, text + "2027-05-02,2\n", tracks=2).passed
    assert due(tmp_path, text).passed
    with pytest.warns(simengine.InputWarning, match="names more tracks"):
        due(tmp_path, text + "2027-05-02,siding\n")


@settings(derandomize=True, database=None, max_examples=30, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 900), st.integers(100, 139), st.integers(1, 40), st.booleans()),
        min_size=1,
        max_size=8,
        unique_by=lambda test: test[0],
    )
)
def test_each_mile_has_its_own_clock(tests):
    first = dt.date(2025, 1, 1)
    rows = [(first + dt.timedelta(day), a, a + miles, valid) for day, a, miles, valid in tests]
    table = pd.DataFrame(rows, columns=["date", "from", "to", "valid"])
    found = simengine.due_dates(study(last_test="2024-06-01"), "2028-01-01", tests=table)
    assert found.stretches["miles"].sum() == pytest.approx(40)
    stretches = list(found.stretches.itertuples())
    for mile in range(100, 140):
        dates = [date for date, start, end, valid in rows if valid and start <= mile < end]
        (own,) = (x.due for x in stretches if x.milepost_start <= mile < x.milepost_end)
        assert own.date() == max(dates, default=dt.date(2024, 6, 1)) + dt.timedelta(370)
    assert found.segments["due"][0] == found.stretches["due"].min()


def test_rows_may_name_a_line_and_cross_segments(cli, route):
    Path("t.csv").write_text("Sub,Track,Date,BMP,EMP\neast,1,2027-05-01,30,10\n")
    outcome = cli("due route.toml --on 2027-06-01 --tests t.csv --stretches --format json")
    rows = [row for row in json.loads(outcome.out) if row["last_test"] == "2027-05-01"]
    assert [(x["segment"], x["milepost_start"], x["miles"]) for x in rows] == [
        ("a", 10, 10),
        ("b", 20, 10),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("segment,date,from,to\na,2027-05-01,1,", "row 2: one milepost is blank"),
        ("segment,date,from mp\na,2027-05-01,1", "two columns"),
        ("segment,date,MP range\na,2027-05-01,1-3", "two columns"),
        ("segment,date,from,to\na,2027-05-01,50,60", "from milepost 0 to 20"),
        ("segment,date,track\na,2027-05-01,2", "no segment 'a track 2'"),
        ("date,from,to\n2027-05-01,1,2", "on both 'a' and 'd'"),
        ("segment,date,status\na,2027-05-01,failed", "'failed' does not say"),
        ("segment,date,valid\na,2027-05-01,maybe", "row 2, column 'valid'"),
    ],
)
def test_unclear_tests_are_refused(cli, route, text, words):
    Path("t.csv").write_text(text)
    outcome = cli("due route.toml --on 2027-06-01 --tests t.csv")
    assert outcome.code == 2 and words in " ".join(outcome.err.split())


def test_the_remedial_limit_holds_only_where_it_is_given(route):
    places = [{"inspection_segment": "west", "milepost_start": 5, "milepost_end": 8}]
    found = simengine.due_dates("route.toml", "2027-06-01", remedial=places)
    row = found.segments.iloc[0]  # at 0.1 MGT a day, 10 MGT take 100 days
    assert (row["segment"], str(row["due"].date())) == ("d", "2027-04-11")
    assert (row["limit"], row["overdue_miles"]) == ("10 MGT, remedial", 3)
    assert late(found) == [[5, 8]]
    assert simengine.due_dates("route.toml", "2027-06-01", remedial=pd.DataFrame()).passed
    slowed = simengine.load_scenario("route.toml", {"line.track_class": 2})
    assert simengine.due_dates(slowed, "2027-06-01", remedial=places).passed


def test_all_prints_every_row(cli, route):
    Path("route.csv").write_text(
        "segment,miles,annual_mgt\n" + "".join(f"s{n},5,10\n" for n in range(40))
    )
    assert "s39" not in cli("due route.toml --on 2027-06-01").out
    assert "s39" in cli("due route.toml --on 2027-06-01 --all").out
