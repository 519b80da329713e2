import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simengine import InputError, InputWarning, expect, load_scenario
from simengine.scenario.cases import resolve
from simengine.scenario.scenario import stored_scenario
from simengine.scenario.segments.table import MOST_SEGMENTS, of_a_stored_run, segment_table
from simengine.tables import write_table

pytestmark = pytest.mark.filterwarnings("error::simengine.errors.InputWarning")

SCENARIO = """
[line]
segments = "t.csv"
annual_mgt = 50
rail_age_mgt = 100
[inspection]
tests_per_year = 2
"""


@pytest.fixture
def load(tmp_path):
    def load(table, scenario=SCENARIO, encoding="utf-8"):
        (tmp_path / "t.csv").write_text(table, "utf-8")
        (tmp_path / "s.toml").write_bytes(scenario.encode(encoding))
        return resolve(load_scenario(tmp_path / "s.toml"))[0].segments

    return load


def test_columns_stand_in_for_keys_and_blanks_fall_back(load):
    one, other = load(
        "Segment;Miles;Annual MGT;Rail age (MGT);Rail section;Hazmat;growth.life_mgt;shape;Dates\n"
        "007;1,5;20;1.000;115;Y;30;2;06-15 01-15\n"
        "7;2;;;;;;;\n"
    )
    assert (one.id, one.line.miles, one.line.annual_mgt) == ("007", 1.5, 20)
    assert (one.line.rail_age_mgt, one.line.rail_section, one.line.hazmat) == (1000, "115RE", True)
    assert (one.growth.life_mgt, one.formation.shape) == (30, 2)
    assert (one.inspection.dates, one.inspection.tests_per_year) == (("01-15", "06-15"), None)
    assert (other.id, other.line.annual_mgt, other.inspection.tests_per_year) == ("7", 50, 2)


def test_a_blank_flag_falls_back_rather_than_meaning_no(load):
    segments = load(
        "segment,miles,hazmat\nA,1,\nB,1,no\n", SCENARIO.replace("[line]", "[line]\nhazmat = true")
    )
    assert [each.line.hazmat for each in segments] == [True, False]


def test_lengths(load):
    segments = load(
        "segment,miles,km,milepost_start,milepost_end\n"
        "A,,16.09344,,\nB,,,10.3,10.1\nC,3,,20,\nD,5,8.05,30,35.004\n"
    )
    assert [each.line.miles for each in segments] == pytest.approx([10, 0.2, 3, 5], rel=1e-15)
    assert [each.line.milepost_start for each in segments] == [0, 10.1, 20, 30]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("segment,miles\nA,1\nB,1\nA,2\n", "row 4: segment 'A' is also on row 2"),
        ("segment,miles\nA,1\n,2\n", "row 3, column 'segment': the cell is blank"),
        ("miles\n1\n", "no column 'segment'"),
        ("segment,miles\nA,\nB,1\n", r"row 2.*the cell is blank.*no line\.miles to fall back"),
        ("segment,hazmat\nA,no\n", "miles has no value: the table gives none"),
        ("segment,miles,km\nA,5,5\n", "row 2.*5 miles by miles but 3.10686 by km"),
        ("segment,miles,from mp,to mp\nA,5,0,6\n", "row 2.*6 by the mileposts"),
        ("segment,milepost_end\nA,5\n", "row 2.*needs a milepost_start"),
        ("segment,from mp,to mp\nA,5,5\n", "row 2.*no length"),
        ("segment,miles\nA,-1\n", "row 2.*miles should be greater than 0"),
        ("segment,miles,track_class\nA,1,3.5\n", "row 2.*whole number"),
        ("segment,miles,dates\nA,1,15-01\n", "row 2.*MM-DD"),
        ("segment,miles,dates\nA,1,;\n", "row 2.*write dates"),
        ("segment,miles,dates,tests_per_year\nA,1,01-15,2\n", "row 2.*one schedule"),
        ("segment,miles,line.miles\nA,1,1\n", "mean the same"),
    ],
)
def test_faults_name_their_place(load, table, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        load(table)


def test_a_misspelt_column_is_flagged(load):
    with pytest.warns(InputWarning, match="'anual_mgt', 'years'. Did you mean 'annual_mgt'"):
        load("segment,miles,anual_mgt,years\nA,1,20,3\n")


def test_too_many_segments():
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        segment_table([{"segment": "A"}] * (MOST_SEGMENTS + 1), None)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_every_kind_of_source_gives_the_same_table(tmp_path, suffix):
    frame = pd.DataFrame(
        {"Segment": ["=A1", "-5"], "miles": [1.234, 2], "tests_per_year": [3, None]}
    )
    rows = [{"segment": "=A1", "miles": 1.234, "tests_per_year": 3}, {"segment": "-5", "miles": 2}]
    for source in (frame, frame.to_dict("records"), write_table(frame, tmp_path / f"t{suffix}")):
        assert segment_table(source, None).as_rows() == rows


ROW = st.fixed_dictionaries(
    {
        "segment": st.sampled_from(["Total", " a", "NA", "'=1"])
        | st.text("07 aé=\n\xa0", min_size=1).filter(str.strip)
    },
    optional={
        "miles": st.floats(1e-9, 1e6),
        "track_class": st.integers(1, 9),
        "hazmat": st.booleans(),
        "rail_section": st.just("115"),
        "dates": st.sampled_from([(), ("01-15", "06-15")]),
    },
)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(ROW, min_size=1, max_size=5, unique_by=lambda row: row["segment"]))
def test_stored_rows_come_back_exactly(rows):
    with of_a_stored_run():
        assert segment_table(json.loads(json.dumps(rows)), None).as_rows() == rows


def test_a_list_of_dicts_gets_the_checks_of_a_file():
    rows = [{"segment": name, "miles": miles} for name, miles in [("A", 5), ("B", 6), ("Sum", 11)]]
    with pytest.raises(InputError, match="row 3: 'Sum' is a total"):
        segment_table(rows, None)
    line = {"segments": rows, "annual_mgt": 30, "rail_age_mgt": 100}
    assert len(stored_scenario({"line": line}).line.segments.ids) == 3
    with pytest.warns(InputWarning, match="overlap.*'A' and 'B'"):
        segment_table([row | {"milepost_start": 0} for row in rows[:2]], None)
    days = {"A": "25/03/2026", "B": "10/02/2026"}
    table = segment_table([{"segment": name, "last_test": days[name]} for name in days], None)
    assert [row["last_test"] for row in table.as_rows()] == ["2026-03-25", "2026-02-10"]
    exact = [{"segment": " A", "miles": 2, "dates": ()}]
    assert segment_table(exact, None).as_rows() == exact


def test_tables_without_files_can_be_swept():
    tables = [[{"segment": "A", "miles": miles}] for miles in (1, 2)]
    scenario = load_scenario(
        {
            "line": {"annual_mgt": 50, "rail_age_mgt": 100},
            "inspection": {"tests_per_year": 2},
            "sweep": {"line.segments": tables},
        }
    )
    assert [case.segments[0].line.miles for case in resolve(scenario)] == [1, 2]


def test_a_scenario_saved_on_windows(load):
    scenario = SCENARIO.replace('"t.csv"', r"'.\t.csv'").replace("\n", "\r\n")
    assert load("segment,miles\nA,3\n", scenario, "utf-16")[0].line.miles == 3


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'segments = "C:\Users\t.csv"', "forward slashes"),
        (r'segments = "data\t.csv"', "forward slashes"),
        ("rail_section = \u201c115RE\u201d", "curly quotes"),
        ("rail_section = 115RE", "in quotes"),
        ("miles\xa0= 5", "non-breaking"),
        ("miles = 1,5", "decimal point"),
        ("miles = 5 km", "without its unit"),
        ("hazmat = True", "lower case"),
        ("miles = 1\nmiles = 2", "once"),
        ("miles = 1\0", "NUL byte on line 2"),
        pytest.param("x = " + "[" * 5000, "too deep", id="nested"),
    ],
)
def test_scenario_file_hints(load, line, hint):
    with pytest.raises(InputError, match=hint):
        load("", f"[line]\n{line}\n")


def test_the_network_example():
    scenario = load_scenario("network", {"run.years": 1})
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    tracks = [each.line for each in resolve(load_scenario("network"))[0].segments]
    ends = [track.milepost_start + track.miles for track in tracks]
    assert ends[:-1] == pytest.approx([track.milepost_start for track in tracks[1:]])
    missed = expect(scenario)["service_per_mile"] > [x.rules.target_per_mile for x in tracks]
    assert 8 <= missed.sum() <= len(tracks) - 8


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("Sub,From MP,To MP\nAsh,0.0,4.5\nAsh,4.50,9\nElk,0,3", ["Ash 0", "Ash 4.5", "Elk 0"]),
        ("From MP,Miles\n0,4\n4,2", ["MP 0", "MP 4"]),
        ("Line,From km,To km\nAsh,0,8\nAsh,8,20", ["Ash 0", "Ash 8"]),
    ],
)
def test_rows_without_names_go_by_their_place_and_first_post(load, table, names):
    assert [each.id for each in load(table)] == names


def test_short_headers(load):
    (one,) = load("Segment,Miles,Tests/yr,Rail Wt,FRA Class\na,3,5,115,3")
    assert (one.inspection.tests_per_year, one.line.rail_weight, one.line.track_class) == (
        5,
        115,
        3,
    )
