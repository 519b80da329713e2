"""The preview reads as the commands do, places every fault, and suggests the right options."""

import dataclasses
import json
import pickle
import shlex
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine import InputError, preview_records
from simengine.fitting.records.preview.arguments import arguments_of
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.scenario.loading import parse_setting

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

REAL = Path(__file__).parents[3] / "shared/data/class1-log"
TABLE = """segment,subdivision,milepost_start,milepost_end,annual_mgt,rail_age_mgt,tests_per_year
P1,Prairie,0,10,30,400,3
P2,Prairie,10,20,30,400,3
L1,Lake,0,10,12,600,2
"""
FIELD = {"model": "field"}
HELD = ["shape", "life_mgt"]  # for a quick fit


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lines.csv").write_text(TABLE)


def export(first="2020-09-02", last="2022-12-30"):
    """A synthetic log with a row every third day: every fifth a break, every seventh in a yard."""
    dates = pd.date_range(first, last, freq="3D")
    at = np.arange(len(dates))
    return pd.DataFrame(
        {
            "Subdivision": np.where(at % 3, "Prairie", "Lake"),
            "MP": (at * 0.37 % 9.9).round(2),
            "Compass": np.where(at % 2, "N", "S"),
            "Trk Use": np.where(at % 7, "MAIN", "YARD"),
            "Date Found": dates.strftime("%m/%d/%Y"),
            "Unit": np.where(at % 5, np.where(at % 2, "S901", "D17"), "SF"),
            "Size": 20,
            "MGT": 25,
        }
    )


def saved(frame, name="log.csv"):
    frame.to_csv(name, index=False)
    return name


def errors(preview):
    return [(p["row"], p["header"]) for p in preview.problems if p["severity"] == "error"]


def field(file, name):
    return next(each for each in file["fields"] if each["name"] == name)


def test_the_suggestions_lead_to_a_fit_of_the_rows_that_the_preview_counted():
    log = export()
    with warnings.catch_warnings(action="error"):
        first = preview_records("lines.csv", saved(log))
    assert not first.ready
    assert first.options == {"segments": "lines.csv", "defects": "log.csv"}
    assert first.suggested_options == first.options | {
        "names": {"kind": "Unit"},
        "service": ["SF"],
        "where": {"Trk Use": ["MAIN"]},
        "start": 2021,
        "end": 2022,
        "backtest": True,
        "settings": FIELD,
    }
    second = preview_records(**first.suggested_options)
    assert second.ready and not second.suggestions
    on_main, in_2020 = log["Trk Use"] == "MAIN", log["Date Found"].str.endswith("2020")
    breaks = int((log["Unit"][on_main & ~in_2020] == "SF").sum())
    counts = second.counts
    assert (counts["used"], counts["breaks"]) == ((on_main & ~in_2020).sum(), breaks)
    assert counts["left_out"] == {
        "not among the chosen rows": (~on_main).sum(),
        "outside the period": (on_main & in_2020).sum(),
    }
    fitted = simengine.fit_records(
        **second.options | {"backtest": False, "settings": {}}, hold=HELD
    ).counts
    assert (fitted["service"].sum(), fitted["detected"].sum()) == (breaks, counts["finds"])
    assert json.loads(json.dumps(dataclasses.asdict(second))) == dataclasses.asdict(second)
    assert pickle.loads(pickle.dumps(second)) == second


def test_a_file_is_described_with_a_spreadsheets_row_numbers():
    Path("log.csv").write_text("Defect report\n\n" + export().to_csv(index=False))
    file = preview_records("lines.csv", "log.csv").defects
    assert (file["header_row"], file["row_count"]) == (3, len(export()))
    assert file["headers"] == list(export())
    assert file["first_rows"][0]["row"] == 4
    assert file["first_rows"][0]["cells"][4] == "09/02/2020"
    assert field(file, "date")["sample"][0] == "2020-09-02"
    assert (field(file, "kind")["header"], field(file, "kind")["required"]) == ("", True)
    assert file["unused_headers"] == ["Compass", "Trk Use", "Unit", "MGT"]
    tally = {each["value"]: each["rows"] for each in file["values"]["Unit"]}
    assert tally == export()["Unit"].value_counts().to_dict()
    assert "Date Found" not in file["values"]


def test_every_fault_is_found_at_its_row():
    log = export().astype(str)
    log.loc[[3, 40], "Date Found"] = "unknown"
    log.loc[7, "Date Found"] = "02/30/2021"
    log.loc[20, "MP"] = "near the bridge"
    Path("log.csv").write_text(log.to_csv(index=False) + "Total,,,,,,,\n")
    Path("lines.csv").write_text(
        TABLE + "L2,Lake,10,20,heavy,1,2\nL1,Lake,20,30,5,1,2\nL4,Lake,30,40,-5,1,2\nL5,Lake\n"
    )
    preview = preview_records("lines.csv", "log.csv", names={"kind": "Unit"}, service=["SF"])
    assert errors(preview) == [
        *[(5, "annual_mgt"), (6, ""), (7, "annual_mgt"), (8, "")],
        *[(5, "Date Found"), (9, "Date Found"), (22, "MP"), (42, "Date Found")],
        (len(log) + 2, ""),
    ]
    assert preview.problems[6]["cells"] == log.loc[20].tolist()
    assert not preview.more_problems


def test_a_fault_of_the_whole_column_is_listed_once_and_many_faults_are_capped():
    Path("lines.csv").write_text(TABLE.replace("annual_mgt", "remarks"))
    assert len(errors(preview_records("lines.csv"))) == 1
    log = export()
    log.loc[5:, "Date Found"] = [f"day {at}" for at in log.index[5:]]
    preview = preview_records(None, saved(log), names={"kind": "Unit"}, service=["SF"])
    assert 20 < len(preview.problems) <= 100 and preview.more_problems


def test_an_error_keeps_its_place():
    Path("lines.csv").write_text(TABLE.replace(",12,", ",heavy,"))
    with pytest.raises(InputError, match=r"lines.csv, row 4, column 'annual_mgt': 'heavy'") as info:
        simengine.fit_records("lines.csv", saved(export()))
    place = pickle.loads(pickle.dumps(info.value)).place
    assert (place.file, place.row, place.header) == ("lines.csv", 4, "annual_mgt")


@pytest.mark.parametrize(
    "content", [b"", b"\x00\x01\xff" * 50, b"PK\x03\x04junk", b"date\n", b'a,"b\n1,2', b"<html>"]
)
def test_an_unusable_file_is_a_problem(content):
    Path("bad.csv").write_bytes(content)
    for preview in preview_records("bad.csv"), preview_records("lines.csv", "bad.csv"):
        assert not preview.ready and errors(preview)
        assert "Not ready" in repr(preview)


@pytest.mark.parametrize(
    "options",
    [
        {"names": {"kind": "Absent"}},
        {"names": {"colour": "Unit"}},
        {"names": {"kind": "Unit", "date": ""}},
        {"names": {"kind": "Unit", "milepost": "Unit"}},
        {"segment_names": {"segment": "", "milepost_start": ""}},
        {"where": {"Trk Use": "SPUR"}},
        {"start": "soon"},
        {"start": 2022, "backtest": True},
        {"settings": {"line.milez": 3}},
        {"derive_segments": True},
        {"tests": "absent.csv", "settings": FIELD},
        {"scenario": "absent.toml"},
    ],
)
def test_a_bad_option_is_a_problem_and_the_fit_refuses_it_too(options):
    options = {"names": {"kind": "Unit"}, "service": ["SF"]} | options
    preview = preview_records("lines.csv", saved(export()), **options)
    assert not preview.ready and preview.defects["headers"]
    with pytest.raises(InputError) as info:
        simengine.fit_records(**preview.options)
    assert any(each["message"] in str(info.value) for each in preview.problems[:2])


def test_a_segment_tables_columns_can_be_chosen_and_set_aside():
    Path("own.csv").write_text(
        "Name,Territory,A,B,Gross tons 2025,MGT/yr,Class,tests_per_year\n"
        "P1,Prairie,0,10,30,99,primary,3\nP2,Prairie,10,25,20,99,branch,3\n"
    )
    names = {
        "segment": "Name",
        "subdivision": "Territory",
        "milepost_start": "A",
        "milepost_end": "B",
        "annual_mgt": "Gross tons 2025",
    }
    assert errors(preview_records("own.csv", segment_names=names))[0] == (2, "Class")
    names["track_class"] = ""
    preview = preview_records("own.csv", segment_names=names, settings=FIELD)
    assert preview.ready and preview.segments["unused_headers"] == ["MGT/yr", "Class"]
    assert field(preview.segments, "annual_mgt")["sample"] == ["30", "20"]
    table = simengine.load_scenario(preview.write_scenario("new.toml")[0]).line.segments
    assert [(x["line.miles"], x["line.annual_mgt"]) for x in table.rows] == [(10, 30), (15, 20)]
    assert table.place_columns == {"subdivision": ("Prairie", "Prairie")}


def test_a_scenario_never_replaces_the_table_that_it_came_from():
    Path("new-segments.csv").write_text(TABLE)
    with pytest.raises(InputError, match="would replace the input"):
        preview_records("new-segments.csv").write_scenario("new.toml", force=True)


def test_a_metric_column_is_not_read_as_miles():
    Path("own.csv").write_text("segment,Extent km,annual_mgt,tests_per_year\nA,16.09344,30,3\n")
    wrong = preview_records("own.csv", segment_names={"miles": "Extent km"}, settings=FIELD)
    assert "name it as km" in wrong.problems[0]["message"]
    preview = preview_records("own.csv", segment_names={"km": "Extent km"}, settings=FIELD)
    assert preview.counts["track_miles"] == 10
    length = field(preview.segments, "miles")
    assert (length["header"], length["unit"], length["is_metric"]) == (
        "Extent km",
        "track-km",
        True,
    )


@pytest.mark.parametrize(
    ("header", "tons", "is_offered"),
    [("Gross tons 2025", 30, True), ("Gross tons 2025", 3e7, False), ("Lifetime tons", 30, False)],
)
def test_tonnage_is_suggested_only_if_it_can_be_mgt_a_year(header, tons, is_offered):
    preview = preview_records([{"segment": "A", "miles": 5, header: tons, "tests_per_year": 2}])
    offered = preview.suggested_options.get("segment_names")
    assert offered == ({"annual_mgt": header} if is_offered else None)


@pytest.mark.parametrize(
    ("header", "values", "options"),
    [
        ("Source", ["SRS 812", "SRS 9", "Service"], {"service": ["Service"]}),
        (
            "Reported by",
            ["Car 1", "Car 2", "Car 1", "Signal", "Crew"],
            {"service": ["Signal", "Crew"]},
        ),
        ("Status", ["Detected", "Detected", "Broken"], {}),
        ("Service failure?", ["N", "N", "Y"], {"service": ["Y"]}),
        ("Rail", ["N", "N", "S"], None),
        ("Remarks", ["repaired", "out of service", "plugged"], None),
        ("Car", ["C1", "C2", "C3"], None),
    ],
)
def test_the_column_that_tells_breaks_from_finds(header, values, options):
    log = [{"date": "2021-05-20", "segment": "P1", header: value} for value in values]
    offered = {x["topic"]: x["options"] for x in preview_records("lines.csv", log).suggestions}
    assert offered.get("service") == (
        None if options is None else {"names": {"kind": header}} | options
    )


@pytest.mark.parametrize(
    ("header", "values", "kept"),
    [
        ("Track code", "M M S Y", ["M"]),
        ("Location", "Mainline Mainline Siding Industry", ["Mainline"]),
        ("Track", "MT1 MT1 MT2 YD", ["MT1", "MT2"]),
        ("Track", "1 2", None),
        ("Track", "N M S", None),
        ("Priority", "M S L", None),
    ],
)
def test_the_column_that_tells_main_track_from_yards(header, values, kept):
    log = [{"date": "2021-05-20", "segment": "P1", "kind": "D", header: x} for x in values.split()]
    where = preview_records("lines.csv", log).suggested_options.get("where")
    assert where == (kept and {header: kept})


def test_a_stray_date_and_a_part_year_are_not_whole_years():
    log = export("2020-01-02", "2022-05-30")
    log.loc[0, "Date Found"] = "03/15/2002"
    assert preview_records("lines.csv", saved(log)).counts["whole_years"] == [2020, 2021]


def test_an_ambiguous_date_order_is_offered_and_remembered():
    dates = ["11/01/2021", "03/02/2021", "12/02/2021", "05/09/2021", "02/12/2021"]
    log = saved(pd.DataFrame({"date": dates, "segment": "P1", "kind": [*"DDDDS"]}))
    preview = preview_records("lines.csv", log)
    assert len(errors(preview)) == 1 and preview.suggested_options["day_first"] is True
    preview = preview_records(**preview.suggested_options)
    assert (preview.counts["first_date"], preview.counts["last_date"]) == (
        "2021-01-11",
        "2021-12-02",
    )
    fit = simengine.fit_records(**preview.options).scenario().fit
    assert read_rows(log, Reading().filled_from(fit)).frame["date"][0] == pd.Timestamp("2021-01-11")


def test_a_sheet_is_offered():
    with pd.ExcelWriter("book.xlsx") as book:
        for name in "Old copy", "Defect log":
            export()[:9].to_excel(book, sheet_name=name, index=False)
    preview = preview_records("lines.csv", "book.xlsx")
    assert preview.defects["sheets"] == ["Old copy", "Defect log"]
    chosen = preview_records(**preview.suggested_options).defects
    assert (chosen["sheet"], chosen["row_count"]) == ("Defect log", 9)


def test_faults_are_found_on_each_sheet_of_a_log_by_year():
    with pd.ExcelWriter("book.xlsx") as book:
        for year in 2021, 2022:
            rows = [[f"{year}-0{month}-15", "P1", "detected"] for month in range(1, 6)]
            rows[year - 2020][0] = "soon"
            frame = pd.DataFrame([*rows, ["Total", "", ""]], columns=["date", "segment", "kind"])
            frame.to_excel(book, sheet_name=str(year), index=False)
    preview = preview_records("lines.csv", "book.xlsx")
    found = {(p["file"], p["row"]) for p in preview.problems if p["severity"] == "error"}
    faults = (2021, 3), (2021, 7), (2022, 4), (2022, 7)
    assert found == {(f"book.xlsx#{year}", row) for year, row in faults}
    assert (preview.counts["rows"], preview.counts["used"]) == (12, 8)


def test_a_later_log_is_read_with_the_options_of_a_fit_that_derived_its_segments():
    log = export().rename(columns={"MGT": "Density"}).assign(Type="not a code")
    names = {"kind": "Unit", "annual_mgt": "Density", "defect_type": "", "size": ""}
    preview = preview_records(
        None, saved(log), names=names, settings={"inspection.tests_per_year": 3}
    )
    assert not preview.ready
    options = preview.suggested_options | {"backtest": False}
    simengine.fit_records(**options).write_scenario("fit.toml")
    fit = simengine.load_scenario("fit.toml").fit
    rows = read_rows("log.csv", Reading().filled_from(fit)).frame
    on_main = log[log["Trk Use"] == "MAIN"]
    assert (rows["kind"] == "service").tolist() == (on_main["Unit"] == "SF").tolist()
    assert rows["size"].isna().all()
    again = preview_records(None, "log.csv", "fit.toml")
    assert again.ready and again.counts["breaks"] == (on_main["Unit"] == "SF").sum()


def test_the_printed_command_gives_the_same_options(cli):
    tables = f"--segments lines.csv --defects {saved(export())}"
    first = cli(f"fit records {tables} --column size= --month-first --preview")
    assert first.code == 1
    words = shlex.split(first.out.splitlines()[-1])[1:]
    second = cli(f"{shlex.join(words)} --preview")
    assert second.code == 0 and "Suggestions" not in second.out
    assert sorted(shlex.split(second.out.splitlines()[-1])[1:]) == sorted(words)
    assert {"size=", "--month-first", "kind=Unit", "Trk Use=MAIN"} <= set(words)


_LETTERS = """a1 .="'#\\[é"""
_VALUES = (
    st.booleans()
    | st.integers(-99, 99)
    | st.floats(allow_nan=False)
    | st.text(_LETTERS, max_size=6)
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    _VALUES
    | st.lists(_VALUES, max_size=3)
    | st.dictionaries(st.text(_LETTERS, max_size=3), _VALUES)
)
def test_a_setting_survives_the_command_line(value):
    _, text = arguments_of({"defects": "log.csv", "settings": {"key": value}})[2:]
    assert parse_setting(text) == ("key", value)


@pytest.mark.skipif(not REAL.exists(), reason="needs the real log")
def test_the_real_log_needs_no_typed_option():
    options = preview_records(REAL / "segments.csv", REAL / "defects.csv").suggested_options
    assert (options["names"], options["service"]) == ({"kind": "CAR NAME"}, ["SERV"])
    assert (options["where"], options["start"], options["end"]) == (
        {"TRACK CODE": ["M"]},
        2011,
        2012,
    )


def test_a_warning_about_cells_is_listed_while_an_error_stands():
    posts = ["0.0000", "0.1320", "2.0220", "2.1650", "3.0880", "5.0044"]
    rows = [f"ABC1,{start},{end},30" for start, end in pairwise(posts)]
    Path("yards.csv").write_text("\n".join(["ELR,Start mileage,End mileage,annual_mgt", *rows]))
    error, *warned = preview_records("yards.csv", settings=FIELD).problems
    mended = preview_records("yards.csv", settings=FIELD | {"inspection.tests_per_year": 2})
    assert "needs a schedule" in error["message"]
    assert warned == mended.problems and "miles and yards" in warned[0]["message"]
