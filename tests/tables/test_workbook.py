import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest

from simengine.errors import InputError, InputWarning
from simengine.tables import read_table

COLUMNS = {"id": [], "x": []}


def test_typed_cells(save):
    rows = [
        ["Title"],
        [],
        [None, "id", "x", "on", "day"],
        [None, 7, 1.234, True, dt.datetime(2020, 3, 4, 5, 6)],
        [None, 12.0, "2,5", "no", dt.date(2020, 4, 3)],
    ]
    path = save({"S": rows}, lambda page: setattr(page["B4"], "number_format", "000"))
    table = read_table(path, COLUMNS)
    assert table.text("id") == ["007", "12"]
    assert table.numbers("x").tolist() == [1.234, 2.5]
    assert table.flags("on").tolist() == [True, False]
    assert (table.dates("day") == np.array(["2020-03-04T05:06", "2020-04-03"], "M8[s]")).all()
    assert table.place(1).endswith("t.xlsx, row 5")
    for column in ("on", "day"):
        with pytest.raises(InputError, match="not a number"):
            table.numbers(column)


def test_a_formula_needs_its_stored_result(save):
    sheets = {"S": [["id", "x"], ["A", "=2-2"]]}
    zero, calculated = (b"</f><v />", b"</f><v>0</v>"), (b' fullCalcOnLoad="1"', b"")
    if openpyxl.LXML:
        zero = (b"</f><v></v>", zero[1])
    assert read_table(save(sheets, edits=[zero, calculated]), COLUMNS).numbers("x") == [0]
    for edits in ([], [zero], [calculated]):
        table = read_table(save(sheets, edits=edits), COLUMNS)
        assert table.text("id") == ["A"]
        with pytest.raises(InputError, match=r"row 2, column 'x'.*no stored result"):
            table.numbers("x", blank=True)


@pytest.mark.parametrize(
    ("style", "message"),
    [
        (lambda page: page.merge_cells("B2:B3"), "merged"),
        (lambda page: setattr(page["B3"], "value", "#N/A"), "error #N/A"),
        (lambda page: setattr(page["B3"], "number_format", "0%"), "'5%' is a percentage"),
    ],
)
def test_cells_that_are_not_what_they_seem(save, style, message):
    path = save({"S": [["id", "x"], ["A", 1], ["B", 0.05]]}, style)
    with pytest.raises(InputError, match=f"row 3, column 'x'.*{message}"):
        read_table(path, COLUMNS).numbers("x", blank=True)


def test_a_wrongly_stated_size_loses_no_rows(save):
    path = save({"S": [["id", "x"], ["A", 1], ["B", 2]]}, edits=[(b'"A1:B3"', b'"A1:A2"')])
    assert read_table(path, COLUMNS).numbers("x").tolist() == [1, 2]


def test_sheets(save):
    sheets = {"Notes": [["id"], ["The name"]], "Empty": [], "New": [["id", "x"], ["A", 1]]}
    assert read_table(save(sheets), COLUMNS).numbers("x") == [1]
    path = save({**sheets, "Old": [["id", "x"], ["A", 2]]})
    with pytest.raises(InputError, match=r"several sheets.*New, Old.*t\.xlsx#New"):
        read_table(path, COLUMNS)
    assert read_table(f"{path}#old", COLUMNS).numbers("x") == [2]
    with pytest.raises(InputError, match="no sheet 'Olde'"):
        read_table(f"{path}#Olde", COLUMNS)


@pytest.mark.parametrize(("formula", "is_blank"), [("=40*2", False), ('=IF(1,"",2)', True)])
def test_a_formula_of_text_type_without_a_value(save, formula, is_blank):
    sheets = {"S": [["id", "x"], ["A", formula]]}
    typed, calculated = (b'<c r="B2"', b'<c r="B2" t="str"'), (b' fullCalcOnLoad="1"', b"")
    for edits in [typed], [typed, calculated]:
        table = read_table(save(sheets, edits=edits), COLUMNS)
        if is_blank and calculated in edits:
            assert table.blanks("x").all()
        else:
            with pytest.raises(InputError, match="no stored result"):
                table.numbers("x", blank=True)


def test_cells_merged_sideways_are_not_blank(save):
    rows = [["Title"], ["id", "w", "x"], ["A", 1, 2], ["B", 3]]
    path = save({"S": rows}, lambda page: [page.merge_cells(span) for span in ("A1:C1", "B4:C4")])
    with pytest.raises(InputError, match=r"row 4, column 'x'.*merged with one on its left"):
        read_table(path, COLUMNS).numbers("x", blank=True)


def test_merged_headers_and_labels(save):
    rows = [["id", "x", None, "line"], [None, "low", "high"], ["A", 1, 2, "Lake"], ["B", 3, 4]]
    spans = "A1:A2", "B1:C1", "D1:D2", "D3:D4"
    path = save({"S": rows}, lambda page: [page.merge_cells(span) for span in spans])
    table = read_table(path, {"id": [], "x_low": [], "x_high": []})
    assert table.numbers("x_high").tolist() == [2, 4]
    assert table.text("line", merged=True) == ["Lake", "Lake"]


def test_day_numbers_count_from_the_workbooks_own_epoch(save):
    day = dt.datetime(2020, 3, 4)
    sheets = {"S": [["id", "x"], ["A", (day - dt.datetime(1904, 1, 1)).days], ["B", day]]}
    path = save(sheets, lambda page: setattr(page.parent, "epoch", dt.datetime(1904, 1, 1)))
    assert read_table(path, COLUMNS).dates("x").tolist() == [day, day]


def test_a_day_of_the_year_that_became_a_date(save):
    sheets = {"S": [["id", "x"], ["A", dt.date(2026, 6, 15)], ["B", dt.date(2015, 6, 1)]]}
    path = save(sheets, lambda page: setattr(page["B3"], "number_format", "mmm-yy"))
    assert read_table(path, COLUMNS).days_of_year("x") == [("06-15",), ("06-15",)]


def test_strict_open_xml(save):
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    edits = [
        (usual + b"spreadsheetml/2006/main", strict + b"spreadsheetml/main"),
        (usual + b"officeDocument/2006/relationships", strict + b"officeDocument/relationships"),
        (b"<workbook ", b'<workbook conformance="strict" '),
    ]
    sheets = {"S": [["id", "x", "day"], ["A", 1.5, dt.date(2020, 3, 4)]]}
    path = save(sheets, lambda page: setattr(page.parent, "iso_dates", True), edits)
    table = read_table(path, COLUMNS)
    assert (table.text("id"), table.numbers("x").tolist()) == (["A"], [1.5])
    assert table.dates("day").tolist() == [dt.datetime(2020, 3, 4)]


def formatted(save, column, value, code):
    sheets = {"S": [["id", column], ["A", value]]}
    path = save(sheets, lambda page: setattr(page["B2"], "number_format", code))
    return read_table(path, {"id": [], column: []})


@pytest.mark.parametrize(
    ("column", "value", "code", "number"),
    [
        ("miles", 12.34, '0.0" mi"', 12.34),
        ("miles", 1234, '_(* #,##0.00_);[Red](#,##0.00);_(* "-"??_)', 1234),
        ("miles", 1234, "0.00E+00", 1234),
        ("km", 12340, '0.0," km"', 12.34),
        ("annual_mgt", 30e6, '0.0,," MGT"', 30),
        ("annual_mgt", 30e6, '0.0,,"M"', 30),
        ("annual_mgt", 30, 'General" MGT/yr"', 30),
        ("annual_tonnes", 30e6, '0.0,,"M"', 30e6),
        ("break_usd", 1200, '[$$-409]#,##0,"k"', 1200),
        ("track_class", 4, '"Class "0', 4),
        ("km_post", 12045, '0"+"000', 12.045),
        ("milepost", 12.34, '"MP "0.0', 12.34),
    ],
)
def test_a_number_format_that_agrees_with_the_header(save, column, value, code, number):
    assert formatted(save, column, value, code).numbers(column) == pytest.approx([number])


@pytest.mark.parametrize(
    ("column", "code"),
    [
        ("miles", '0.0" km"'),
        ("miles", r"0.0\ \k\m"),
        ("miles", '0" ft"'),
        ("miles", "#,##0,"),
        ("milepost", '"km "0.0'),
        ("annual_mgt", '0" Mt"'),
        ("annual_mgt", '0" million tonnes"'),
        ("axle_load_tons", '0" tonnes"'),
        ("rail_weight", '0" kg/m"'),
        ("traffic_growth", '0"%"'),
        ("break_usd", '"$"0"k"'),
    ],
)
def test_a_number_format_that_contradicts_the_header(save, column, code):
    with pytest.raises(InputError, match=f"row 2, column '{column}'.*(format|header's unit)"):
        formatted(save, column, 12, code).numbers(column)


def test_a_number_format_can_give_a_post_its_prefix(save):
    assert formatted(save, "milepost", 12.3, '"BA "0.0').text("prefix") == ["BA"]


def test_merged_values_apply_to_each_row_unless_they_may_be_totals(save):
    header = ["inspection_segment", "date", "hazmat", "annual_mgt", "note", "miles", "id"]
    rows = [header, ["West", dt.date(2026, 2, 10), "yes", 30, None, 9, "A"], [*[None] * 6, "B"]]
    path = save({"S": rows}, lambda page: [page.merge_cells(f"{x}2:{x}3") for x in "ABCDEF"])
    table = read_table(path)
    assert table.row(1)[:5] == ["West", "2026-02-10", "yes", "30", ""]
    assert table.numbers("annual_mgt").tolist() == [30, 30]
    with pytest.raises(InputError, match=r"row 3, column 'miles'.*may be their total"):
        table.numbers("miles")


LOG = {"date": ["date found"], "milepost": ["mp"], "kind": []}
YEARS = {
    "Notes": [["The log of the Lake line"], ["date", "when the defect was found"]],
    "Log 2011": [["date", "mp", "Sub"], ["2011-03-04", 1.5, "Lake"]],
    "Log 2012": [["Defects"], ["SUB", "Milepost", "Date found"], ["Hill", 2.5, "2012-03-04"]],
    "Log 2013": [["date", "mp", "Sub"]],
    "Summary 2012": [["date", "kind"], ["2012-12-31", 2]],
}


@pytest.mark.filterwarnings("error::simengine.InputWarning")
def test_a_sheet_for_each_year_is_one_table(save):
    table = read_table(save(YEARS), LOG, required=["date"])
    assert table.numbers("milepost").tolist() == [1.5, 2.5]
    assert table.text("Sub") == ["Lake", "Hill"]
    assert table.subset(np.array([False, True])).place(0).endswith("t.xlsx#Log 2012, row 3")


@pytest.mark.parametrize(
    ("title", "header", "why"),
    [
        ("All", ["date", "mp"], "several sheets"),
        ("Log 2012 (2)", ["date", "mp"], "several sheets"),
        ("Log 2014", ["dt", "mp"], "Log 2014 has no column 'date'"),
    ],
)
def test_sheets_that_may_repeat_or_lose_rows_are_refused(save, title, header, why):
    with pytest.raises(InputError, match=why):
        read_table(save(YEARS | {title: [header, ["2014-01-01", 1]]}), LOG, required=["date"])


def test_a_column_that_one_year_lacks_is_reported(save):
    with pytest.warns(InputWarning, match="Log 2014 lacks 'Sub'"):
        table = read_table(save(YEARS | {"Log 2014": [["date", "mp"], ["2014-01-01", 1]]}), LOG)
    assert table.text("Sub", blank=True) == ["Lake", "Hill", ""]


def test_undated_sheets_for_each_year_are_versions(save):
    with pytest.raises(InputError, match="several sheets"):
        read_table(save({year: [["id", "x"], ["A", 1]] for year in ("2011", "2012")}), COLUMNS)


def test_parts_with_other_names(save, tmp_path):
    path = save({"S": [["id", "x"], ["A", 1], [None, 2]]}, lambda page: page.merge_cells("A2:A3"))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "u.xlsx", "w") as new:
        for name in old.namelist():
            name, part = name.encode(), old.read(name)
            for was, now in (b"workbook.xml", b"book2.xml"), (b"sheet1.xml", b"data.xml"):
                name, part = name.replace(was, now), part.replace(was, now)
            new.writestr(name.decode(), part)
    assert read_table(tmp_path / "u.xlsx", COLUMNS).text("id") == ["A", "A"]
