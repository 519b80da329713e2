"""Documents as workbooks."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import simengine
from simengine.present.document import Column, Document, Heading, Table
from simengine.present.rounding import chance, dollars
from simengine.present.workbook import write_sheets


def test_cells_keep_their_types_and_full_precision(tmp_path):
    frame = pd.DataFrame(
        {
            "name": ["=A1", "007", "a\x00b"],
            "usd": [1234567.89, -5, None],
            "share": [0.999, 0.5, 0.001],
            "se": [0.1, 0.2, 0.3],
            "day": pd.to_datetime(["2030-01-02", None, "2030-03-04"]),
        }
    )
    columns = [
        Column("Name", "name"),
        Column("Cost", "usd", dollars),
        Column("Chance", "share", chance),
        Column("Rate", "share", error="se"),
        Column("Doubled", "se", lambda value: f"{200 * value:.0f}"),
        Column("Day", "day"),
    ]
    table = Table(frame, columns, brief=1)
    parts = ["=1+1", Heading("a/b"), table, table]
    book = openpyxl.load_workbook(write_sheets(Document("=T", "", parts), tmp_path / "a.xlsx"))
    assert book.sheetnames == ["Summary", "a b", "a b 2"]
    assert not [x for sheet in book for row in sheet for x in row if x.data_type == "f"]
    _, first, second, third = book["a b"].values
    assert first[:-1] == ("=A1", 1234567.89, 0.999, 0.999, approx(0.196, rel=1e-4), 20)
    assert first[-1] == dt.datetime(2030, 1, 2) and second[-1] is None
    assert (second[0], third[:2]) == ("007", ("a\\x00b", None))
    assert [x.number_format for x in book["a b"][2][1:3]] == [r"\$#,##0;-\$#,##0", "0.0%"]


def test_tiny_values_do_not_add_decimals_to_a_large_one(tmp_path):
    table = Table(pd.DataFrame({"x": [2.5, 1.2e-4, 3.4e-4]}), [Column("X", "x", "{:.2g}".format)])
    path = write_sheets(Document("T", "", [Heading("a"), table]), tmp_path / "a.xlsx")
    assert openpyxl.load_workbook(path)["a"]["A2"].number_format == "0.000"


def test_a_dataframe_is_written_whole(tmp_path):
    frame = pd.DataFrame({"n": range(400), "rate": [n / 7 for n in range(400)]})
    path = simengine.write_workbook(frame, tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(pd.read_excel(path), frame)
    with pytest.raises(simengine.InputError, match="leave out `by`"):
        simengine.write_workbook(frame, tmp_path / "b.xlsx", by="n")
