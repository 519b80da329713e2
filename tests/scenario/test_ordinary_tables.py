"""Segment tables as railroads keep them: with totals, overlaps and headers of their own."""

import random
import re
import warnings

import pytest

from simengine.errors import InputError, InputWarning
from simengine.scenario.segments.table import segment_table
from simengine.units.names import KM_PER_MILE, TONNES_PER_TON

TOWNS = ["Ames", "Boone", "Cary", "Dale", "Elgin", "Flint", "Gary", "Hays", "Iola", "Joliet"]


@pytest.fixture
def read(tmp_path):
    """The rows of a table, written with a bar for each line end, and its warnings."""

    def read(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            rows = segment_table(tmp_path / "t.csv", None).as_rows()
        return rows, " ".join(str(each.message) for each in caught)

    return read


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("East 1,10|East 2,15|East Division,25|West 1,8|West 2,4|West Division,12", [4, 7]),
        ("Ames,10|Boone,15|Iowa,25|Cary,8|Dale,4|Ohio,12", [4, 7]),
        ("Iowa,25|Ames,10|Boone,15|Ohio,12|Cary,8|Dale,4", [2, 5]),
        ("A,10.4|B,15.3|C,3.3|Iowa,29.1|D,8.2|E,4.1|Ohio,12.2", [5, 8]),
        ("A,1|B,2|C,3|D,5|Iowa,11|E,4|F,4|G,8|Ohio,16", [6, 10]),
        ("Ames,12.3|Boone,7.4|Cary,5.2|Dale,2|Iowa,26.9", [6]),
        ("Iowa,25|Ames,10|Boone,15|Utah,6|Provo,6|Ohio,12|Cary,8|Dale,4", [2, 5, 7]),
        ("A,10|B,15|Iowa,25|C,8|D,4|Ohio,12|Grand,37", [4, 7, 8]),
        ("A,10|B,15|Total Petroleum Spur,2", [4]),
        ("101,12.31|102,7.45|100,19.76|201,3.12|202,9.9|203,4|200,17.02", [4, 8]),
    ],
)
def test_totals_are_named(read, rows, totals):
    said = read(f"segment,miles|{rows}")[1]
    assert list(map(int, re.findall(r"\(row (\d+)\)", said))) == totals


def test_a_total_with_mileposts_is_reported_as_an_overlap(read):
    assert "overlap" in read("segment,from_mp,to_mp|A,0,10|B,10,20|C,0,20")[1]


@pytest.mark.parametrize(
    "text",
    [
        "segment,miles|A,5|B,6|,11",
        "segment,miles|A,5|B,6|,11|C,7",
        "segment,miles|Grand,11|A,5|B,6",
        "segment,miles|A,5|B,6|Grand Total,11",
        "segment,km|A,16|B,24|Sum:,40",
        "division,segment,miles|Iowa,A,5|Iowa,B,6|Iowa Total,,11|Ohio,C,7|Ohio Total,,7",
    ],
)
def test_spreadsheet_totals_are_refused(read, text):
    with pytest.raises(InputError, match=r"row \d.*total"):
        read(text)


@pytest.mark.parametrize(
    "label", ["East Total", "Total East", "East subtotal", "TOTAL_EAST", "Grand", "Sum", "Network"]
)
def test_a_labelled_total_is_refused(read, label):
    with pytest.raises(InputError, match=f"row 4: '{label}' is a total"):
        read(f"segment,miles|A,5|B,5|{label},10|C,7")


@pytest.mark.parametrize(
    "text",
    [
        "segment,miles|A,1|B,2|C,3",
        "segment,miles|Ames,12|Boone,8|Grand Island,20|Summit,40|Cary,3",
        "segment,miles|A1,5|A2,5|B1,7|B2,7|C1,9|C2,9",
        "segment,miles|Ames,1|Boone,2|Cary,3",
        "segment,miles|Ames,12|Boone,8|Cary,20",
        "segment,miles|A,5|B,5|C,10|D,5|E,5|F,10",
        "segment,miles|A,10|B,10|C,10|D,30",
        "segment,miles|Main 1,5|Main 2,5|Branch,10",
        "segment,miles|North Division,10|South Division,10|East Division,20",
        "segment,miles|" + "|".join(f"S{n},{n % 3 + 1}" for n in range(60)),
        "segment,from_mp,to_mp|A,0,12.31|B,12.31,19.76|Iowa Division,19.76,39.52",
        "segment,track,from_mp,to_mp|A,1,0,12.31|B,1,12.31,19.76|Second,2,0,19.76",
        "segment,subdivision,from_mp,to_mp|A,Lake,0,10|B,Prairie,0,10",
        "segment,from_mp,to_mp|A,20,12|B,12,0",
        "segment,miles,track|A,3,1|B,4,2",
    ],
)
def test_ordinary_tables_draw_no_warning(read, text):
    assert read(text)[1] == ""


def test_chance_sums_are_seldom_reported_and_true_ones_mostly(read):
    draw, alarms, found, tables = random.Random(1), 0, 0, 150
    for _ in range(tables):
        digits, size = draw.randrange(3), draw.randrange(2, 6)
        miles = [round(draw.uniform(1, 20), digits) for _ in range(2 * size)]
        rows = [f"{town},{each}" for town, each in zip(TOWNS, miles, strict=False)]
        alarms += bool(read("|".join(["segment,miles", *rows]))[1])
        rows.insert(size, f"Iowa,{sum(miles[:size]):.2f}")
        said = read("|".join(["segment,miles", *rows, f"Ohio,{sum(miles[size:]):.2f}"]))[1]
        found += "'Iowa'" in said and "'Ohio'" in said
    assert alarms <= 0.02 * tables
    assert found >= 0.95 * tables


@pytest.mark.parametrize(
    "text",
    [
        "segment,from_mp,to_mp|A,0,12|B,10,20",
        "segment,from_mp,to_mp|B,20,10|A,12,0",
        "segment,from_km,to_km|A,0,30|B,10,12",
        "segment,from_mp,miles|A,0,12|B,10,10",
        "segment,line,track,from_mp,to_mp|A,Lake,1,0,12|C,Lake,2,0,12|B,LAKE,01,11.5,20",
    ],
)
def test_overlaps_are_named(read, text):
    assert "overlap, so some track counts twice: 'A' and 'B'. " in read(text)[1]


@pytest.mark.parametrize(
    "header",
    [
        "Segment,Begin MP,End MP",
        "Segment,BMP,EMP",
        "Segment,BEG_MP,END_MP",
        "Segment,MP From,MP To",
        "Segment,Beginning Milepost,Ending Milepost",
        "Segment,Low MP,High MP",
        "Segment,From (mi),To (mi)",
        "Segment,Begin MP (miles),End MP (miles)",
        "Segment,From,To|,mi,mi",
        "Segment,Milepost,|,From,To",
        ",Milepost,|Segment,Begin,End",
        ",Location,|Segment,Begin MP,End MP",
        "Lake line,,|Segment,Milepost,|,From,To|,(mi),(mi)",
    ],
)
def test_spellings_of_from_and_to(read, header):
    row = {"segment": "A", "milepost_start": 2, "milepost_end": 12, "miles": 10}
    assert read(f"{header}|A,2,12") == ([row], "")


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("Segment,Length|,miles", "miles", 8),
        ("Segment,Length|text,[km]", "miles", 8 / KM_PER_MILE),
        ("Segment,Traffic|,MGT/yr", "annual_mgt", 8),
        ("Segment,annual_mgt|,MGT", "annual_mgt", 8),
        ("Segment,Traffic|,Mt/yr", "annual_mgt", 8 / TONNES_PER_TON),
        ("Segment,Rail age|,years", "rail_age_years", 8),
        ("Segment,Age|,MGT", "rail_age_mgt", 8),
        ("Segment,Rail|,Age (yrs)", "rail_age_years", 8),
        ("Segment,Begin MP|,km", "milepost_start", 8 / KM_PER_MILE),
        (",Kilometres|Segment,From", "milepost_start", 8 / KM_PER_MILE),
        (",km|Segment,Begin MP", "milepost_start", 8 / KM_PER_MILE),
    ],
)
def test_a_unit_on_another_row_is_honoured(read, header, key, value):
    assert read(f"{header}|A,8") == ([{"segment": "A", key: pytest.approx(value)}], "")


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("traffic_growth", "%"),
        ("miles", "ft"),
        ("annual_mgt", "MGT/month"),
        ("rail_age_mgt", "years"),
        ("miles", "chains"),
    ],
)
def test_a_unit_that_is_not_the_columns_is_refused(read, name, unit):
    with pytest.raises(InputError, match=f"row 2: '{name}' cannot be read in '{unit}'"):
        read(f"segment,{name},Rail weight|,{unit},lb/yd|A,8,136")


@pytest.mark.parametrize(
    ("header", "choices"),
    [("Age", "'rail_age_mgt' or .*'rail_age_years'"), ("From", "'milepost_start' or 'km_start'")],
)
def test_a_header_without_a_unit_is_asked_for_one(read, header, choices):
    said = read(f"segment,miles,{header}|A,8,22")[1]
    assert re.search(f"'{header}' names no unit.*{choices}", said)
    assert "Did you mean" not in said


@pytest.mark.parametrize("header", ["Tonnage (000 MGT)", "Monthly MGT", "Age (months)", "Mileage"])
def test_no_hint_changes_what_a_column_means(read, header):
    assert read(f"segment,{header}|A,22")[1].endswith(f"ignored the column '{header}'.")


def test_a_row_of_words_is_not_taken_for_units(read):
    rows, _ = read("segment,miles,track|A,,M|B,3,1")
    assert [row["segment"] for row in rows] == ["A", "B"]


@pytest.mark.parametrize(
    "cell",
    ["15-Jun", "Jun-15", "June 15", "15. Jun", "2026-06-15", "6/15/2026", "15/06/2026 00:00",
     "15-Jun-26", '"Jun 15, 2026"', "46188"],
)  # fmt: skip
def test_a_test_day_as_a_spreadsheet_rewrites_it(read, cell):
    rows, _ = read(f'segment,dates|A,{cell}|B,"15 Jan, 06-15 1-Nov"')
    assert [row["dates"] for row in rows] == [("06-15",), ("01-15", "06-15", "11-01")]


@pytest.mark.parametrize(
    ("cell", "why"), [("6/5/2026", "day or the month"), ("2025-06-15 2026-01-15", "several years")]
)
def test_doubtful_test_days_are_refused(read, cell, why):
    with pytest.raises(InputError, match=f"row 2, column 'dates'.*{why}"):
        read(f"segment,dates|A,{cell}")
