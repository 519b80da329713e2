from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine import InputError
from simengine.errors import collecting_warnings
from simengine.fitting.records.reading.defect_codes import TYPE_CODES
from simengine.fitting.records.reading.left_out import account_for_left_out
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.fitting.records.reading.network import read_network, read_study
from simengine.fitting.records.reading.period import Period
from simengine.fitting.records.reading.placing import read_log
from simengine.scenario.sections.models import TYPES
from simengine.tables.headers import folded

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

PERIOD = Period(date(2021, 1, 1), date(2021, 12, 31))
SETTINGS = {"line.annual_mgt": 30, "line.rail_age_mgt": 400, "inspection.tests_per_year": 3}
TWO_LINES = pd.DataFrame(
    {
        "segment": ["P1", "L1"],
        "Sub": ["Prairie", "Lake"],
        "milepost_start": 0,
        "milepost_end": 10,
    }
)
EXPORT = """\
SUBDIVISION,MILEPOST,TRACK TYPE,TRACK CODE,DEFECT TYPE,SIZE,DATE FOUND,CAR NAME
PRAIRIE,4.2,SG,M,TDD,20.0,02/03/2021,C901
PRAIRIE,4.2,SG,M,TDD,20.0,02/03/2021,C901
PRAIRIE,4.2,1,M,TDD,20.0,02/03/2021,C901
LAKE,4.2,SG,M,BRO,,12/20/2021,SERV
LAKE,5,SG,M,VSH,36,07/09/2021,C7
LAKE,6,SG,B,Thermite Weld,15,07/09/2021,
LAKE,yard,SD,S,??,big,unknown,C7
"""


def rows(**columns):
    return pd.DataFrame(columns).assign(date=columns.get("date", "2021-06-01"), kind="detected")


def read(log, segments=TWO_LINES, **options):
    """The log of 2021, and all that is said of it."""
    with collecting_warnings() as said:
        network = read_network(read_study(segments, None, SETTINGS, derives=False), PERIOD)
        found = read_log(read_rows(log, Reading(**options)), network)
        account_for_left_out(found, network, PERIOD)
    return found, said


@pytest.fixture
def export(tmp_path):
    (tmp_path / "log.csv").write_text(EXPORT)
    usual = {"names": {"kind": "CAR NAME"}, "service": "serv", "where": {"track code": ["M", "b"]}}
    return lambda **options: read(tmp_path / "log.csv", **usual | options)


def test_a_railroads_export_is_read_as_it_is(export):
    log, said = export()
    assert log["segment"].tolist() == ["P1"] * 3 + ["L1"] * 3
    assert log["kind"].tolist() == ["detected"] * 3 + ["service"] + ["detected"] * 2
    assert log["type"].tolist() == ["transverse"] * 3 + ["sudden", "split_head", "weld"]
    np.testing.assert_array_equal(log["size"], [20, 20, 20, np.nan, np.nan, 15])
    assert len(said) == 3
    assert "keeps 6 of 7 rows" in said[0] and "1 exact repeat of" in said[1]
    assert "ignored the column 'TRACK TYPE'" in said[2]


def test_only_whole_rows_are_dropped_as_repeats(export):
    log, said = export(drop_repeats=True)
    assert [place[-1] for place in log["place"]] == list("24567")
    assert "dropped 1 exact repeat" in said[0]


def test_conditions_on_two_headers_must_both_hold(export):
    log, _ = export(where={"TRACK CODE": "M", "CAR NAME": ["SERV", "C7"], "milepost": [4.2, 5]})
    assert log["type"].tolist() == ["sudden", "split_head"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"service": ["SERV", "SRV"]}, r"'SRV'.* 'CAR NAME'. The values there are 'C901' \(3\)"),
        ({"where": {"TRACK CODE": "Main"}}, r"The values there are 'M' \(5\), 'B' \(1\), 'S'"),
        ({"where": {"TRACK COD": "M"}}, "Did you mean 'TRACK CODE'"),
        ({"where": {"TRACK CODE": "S", "SIZE": 15}}, "meets all the conditions"),
        ({"service": (), "where": {"TRACK CODE": "M"}}, "'C901' is not a kind.* with `service`"),
        ({"names": {}}, "no column 'kind'.*'CAR NAME'"),
        ({"types": {"TDD": "wled"}}, "Did you mean 'weld'"),
    ],
)
def test_a_slip_in_an_option_is_explained(export, options, message):
    with pytest.raises(InputError, match=message):
        export(**options)


def test_a_code_can_be_given_a_type_and_unknown_ones_are_counted():
    log = rows(segment="P1", Type=["XW", "tdd", "Q", "Q", "Z", "", "N/A", "web"])
    found, said = read(log, types={"xw": "Weld", "TDD": "surface"})
    assert found["type"].tolist() == ["weld", "surface", "", "", "", "", "", "web"]
    assert len(said) == 1 and "'Q' (2), 'Z' (1)." in said[0]


def test_each_code_has_one_type_of_the_field_model():
    codes = [folded(code) for words in TYPE_CODES.values() for code in words.split(",")]
    assert len(set(codes)) == len(codes)
    assert TYPE_CODES.keys() == TYPES["field"].keys()


def test_sizes_that_are_none_do_not_stop_a_fit():
    found, said = read(rows(segment="P1", size=["20%", "35 %HA", "large", "9999", "0", ""]))
    np.testing.assert_array_equal(found["size"], [20, 35] + [np.nan] * 4)
    assert "2 such rows" in said[0]


@pytest.mark.parametrize(
    ("theirs", "ours", "expected"),
    [
        (["01", "02"], [1.0, 2.0], ["P1", "L1"]),
        (["0", "00C"], ["000", "C"], ["P1", ""]),
        (["01", "1"], ["1", "01"], ["L1", "P1"]),
        (["Big  Sandy", "KD"], ["BIGSANDY", "k d"], ["P1", "L1"]),
        (["St Louis", "KD"], ["ST. LOUIS", "\uff2b\uff24"], ["P1", "L1"]),
        (["A", ""], ["A", ""], ["P1", "L1"]),
        (["A", ""], ["B", "A"], ["L1", "P1"]),
    ],
)
def test_places_are_the_same_where_a_person_would_say_so(theirs, ours, expected):
    found, _ = read(rows(milepost=[1, 2], subdivision=ours), TWO_LINES.assign(Sub=theirs))
    assert found["segment"].tolist() == expected


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from("AB"), st.sampled_from("123"), st.integers(-2, 22))))
def test_placing_agrees_with_a_search_of_every_segment(points):
    spans = [(s, t, at, at + 5) for s in "AB" for t in "12" for at in (0, 5, 15)]
    segments = pd.DataFrame(spans, columns=["line", "track", "mp_start", "mp_end"])
    segments["segment"] = [f"s{at}" for at in range(len(spans))]
    points = [("A", "1", 0), *points]
    expected = []
    for line, track, milepost in points:
        on = [i for i, s in enumerate(spans) if s[:2] == (line, track) and s[2] <= milepost <= s[3]]
        expected.append(f"s{on[-1]}" if on else "")
    log = rows(**pd.DataFrame(points, columns=["line", "track no", "milepost"]))
    assert read(log, segments)[0]["segment"].tolist() == expected


@pytest.mark.parametrize(
    ("log", "segments", "remedy"),
    [
        ({}, TWO_LINES, "differ in 'subdivision': add that column to the log"),
        ({"sub": ["Lake", ""]}, TWO_LINES, "Fill in the column 'subdivision'"),
        ({"track": ["1", "2"]}, TWO_LINES.drop(columns="Sub"), "Add the log's column 'track'"),
        ({}, TWO_LINES.drop(columns="Sub"), "Add a column such as"),
    ],
)
def test_segments_never_seem_sound_for_want_of_a_column(log, segments, remedy):
    with pytest.raises(InputError, match=f"'P1', 'L1'.*{remedy}"):
        read(rows(milepost=[4, 5], **log), segments)


def test_a_small_overlap_names_its_segments():
    segments = TWO_LINES.assign(milepost_start=[0, 9.9], milepost_end=[10, 20])
    _, said = read(rows(milepost=[*np.arange(0.5, 20), 9.95]), segments)
    assert "left out 1 of 21" in said[0] and "2 segments may have had more" in said[1]


@pytest.mark.parametrize(("misspelt", "opening"), [(5, "20.0% of"), (1, "some of")])
def test_a_misspelt_line_is_named(misspelt, opening):
    names = ["Prairie"] * 20 + ["Lakes"] * misspelt
    _, said = read(rows(sub=names, milepost=np.linspace(0, 9, len(names))))
    assert "no segment has this subdivision ('Lakes'; row 21" in said[0]
    assert said[1].startswith(opening) and "counted: 'L1'" in said[1]
    assert "1 will count as free of defects" in said[1]


def test_rows_outside_the_period_are_no_fault():
    log = rows(sub=["Lake", "", "Hill"], milepost=4, date=["2021-06-01", *["2020-06-01"] * 2])
    assert read(log)[1] == []


def test_rows_of_two_lines_on_one_segment_are_noticed():
    segment = TWO_LINES.drop(columns="Sub")[:1]
    assert read(rows(sub=list("AABB"), milepost=[1, 2, 3, 4]), segment)[1] == []
    (warning,) = read(rows(sub=list("ABAB"), milepost=[1, 2, 3, 4]), segment)[1]
    assert "more than one subdivision" in warning


def test_place_columns_are_kept_and_change_no_count():
    table = TWO_LINES.assign(track=["01", ""], tracks=2, Division="East")
    run = SETTINGS | {"run.replications": 20, "run.years": 1}
    with collecting_warnings() as said:
        study = simengine.Scenario().with_settings(run | {"line.segments": table})
    assert said == []
    assert simengine.load_scenario(study.to_dict()) == study
    assert read_network(simengine.load_scenario(study.to_dict()), PERIOD).places.to_dict("split")[
        "data"
    ] == [
        ["East", "Prairie", "01"],
        ["East", "Lake", ""],
    ]
    bare = study.with_settings({"line.segments": table.drop(columns=["Sub", "track", "Division"])})
    assert simengine.simulate(bare).summary().equals(simengine.simulate(study).summary())


def test_the_command_reads_an_export_and_writes_its_places(cli, tmp_path):
    TWO_LINES.to_csv("segments.csv", index=False)
    (tmp_path / "log.csv").write_text(EXPORT)
    sets = " ".join(f"--set {key}={value}" for key, value in SETTINGS.items())
    fit = (
        f"fit records --segments segments.csv --defects {tmp_path / 'log.csv'} {sets} "
        "--column kind=CAR_NAME --service SERV --where TRACK_CODE=M --where TRACK_CODE=B "
        "--type VSH=web --drop-repeats --from 2021 --to 2021"
    )
    outcome = cli(f"{fit} -o fitted.toml --show segments --format csv")
    assert outcome.code == 0, outcome.err
    assert "--where keeps 6 of 7 rows; dropped 1 exact repeat" in outcome.err
    assert pd.read_csv("fitted-segments.csv")["subdivision"].tolist() == ["Prairie", "Lake"]
    assert "takes HEADER=VALUE" in cli(f"{fit} --where M").err


def test_words_for_a_break_that_service_leaves_out_are_warned_of():
    words = ["Sperry"] * 4 + ["SF", "Broken Rail", "Broken Rail", "Signal"]
    log = pd.DataFrame({"date": "2021-06-01", "segment": "P1", "How Found": words})
    with pytest.raises(InputError, match=r"'Sperry' \(4\), 'Broken Rail' \(2\), 'SF' \(1\)"):
        read(log)
    (said,) = read(log, service=["SF"])[1]
    assert "'Broken Rail' (2), 'Signal' (1) count as defects that a test found" in str(said)
    found, said = read(log, service=words[4:])
    assert (found["kind"] == "service").sum() == 4 and not said


def test_an_unreadable_milepost_beside_segment_ids_is_named_in_a_warning(tmp_path):
    path = tmp_path / "log.csv"
    rows(segment=["P1", "L1", "L1"], milepost=["4.2", "near the yard", "6"]).to_csv(
        path, index=False
    )
    found, (warning,) = read(path)
    assert found["segment"].tolist() == ["P1", "L1", "L1"]
    for words in "row 3", "near the yard", "mileposts are all ignored":
        assert words in warning
    assert read(rows(segment=["P1", "L1"], milepost=[4.2, None]))[1] == []
