import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simengine.errors import InputError
from simengine.tables import csv_text, read_table, write_table, writer

RISKY = ["=A1", "-5", "+1", "@SUM(A1)", "'=A1", '="007"', "a;=1", "a\n=1", "#N/A", "007", "'a", "é"]
TEXTS = st.text("=+-@'\";,\t\n aé1", min_size=1, max_size=6).map(str.strip).filter(bool)
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_guarded_text_reads_back(tmp_path, suffix):
    frame = pd.DataFrame({"id": RISKY, "=x": -1.5, "on": True, "day": pd.Timestamp("2020-03-04")})
    table = read_table(write_table(frame, tmp_path / f"t{suffix}"))
    assert table.text("id") == RISKY
    assert set(table.numbers("=x")) == {-1.5}
    assert table.flags("on").all()
    assert (table.dates("day") == np.datetime64("2020-03-04")).all()


@pytest.mark.parametrize(("suffix", "examples"), [(".csv", 80), (".xlsx", 15)])
def test_round_trip(tmp_path, suffix, examples):
    @settings(derandomize=True, max_examples=examples, deadline=None)
    @given(st.lists(st.tuples(TEXTS, FLOATS), min_size=1, max_size=8))
    def check(rows):
        path = write_table(pd.DataFrame(rows, columns=["id", "x"]), tmp_path / f"t{suffix}", True)
        table = read_table(path, required=["id", "x"])
        assert list(zip(table.text("id"), table.numbers("x"), strict=True)) == rows

    check()


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_csv_cell_is_a_formula_whatever_the_spreadsheets_separator(delimiter):
    text = csv_text(pd.DataFrame({"n": 1, "=x": [*RISKY, " =1", "\t=1", "\r=1", 'a;"=1']}))
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    assert [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_xlsx_text_is_text_and_numbers_are_numbers(tmp_path):
    path = write_table(pd.DataFrame({"=x": RISKY, "y": -1.5}), tmp_path / "t.xlsx")
    page = openpyxl.load_workbook(path).active
    assert {cell.data_type for cell in page["A"]} == {"s"}
    assert {cell.value for cell in page["B"][1:]} == {-1.5}


def test_csv_spelling(monkeypatch):
    monkeypatch.setattr(writer, "_BLOCK_ROWS", 2)
    frame = pd.DataFrame(
        {
            "f": [0.1 + 0.2, np.nan, -np.inf],
            "i": pd.array([-1, None, 3], "Int64"),
            "mixed": [1, True, -2.0],
            "c": pd.Categorical(["-a", None, "b,c"]),
        }
    )
    assert csv_text(frame) == (
        'f,i,mixed,c\n0.30000000000000004,-1,1,\'-a\n,,True,\n-inf,3,-2.0,"b,c"\n'
    )
    assert csv_text(frame[:0]) == "f,i,mixed,c\n"


def test_a_file_is_replaced_only_by_force_and_only_when_whole(tmp_path):
    path = write_table(pd.DataFrame({"x": [1]}), tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="already exists"):
        write_table(pd.DataFrame({"x": [2]}), path)
    with pytest.raises(InputError, match="control character"):
        write_table(pd.DataFrame({"x": ["\x07"]}), path, force=True)
    assert read_table(path).numbers("x") == [1]
    write_table(pd.DataFrame({"x": [3]}), path, force=True)
    assert read_table(path).numbers("x") == [3]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "message"), [("t.txt", r"\.csv or"), ("no/t.csv", "no folder")])
def test_places_that_cannot_be_written(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_table(pd.DataFrame({"x": [1]}), tmp_path / name)
