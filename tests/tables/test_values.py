import numpy as np
import pytest

from simengine.errors import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x,y\n1.234,a\n", [1.234]),
        ('x,y\n"1,234",a\n2.5,b\n', [1234, 2.5]),
        ('x,y\n"1,234",0.5\n', [1234]),
        ('x,y\n"1,234,567.5",a\n"-$1,200",b\n$-3,c\n', [1234567.5, -1200, -3]),
        ("x;y\n1,234;0,5\n", [1.234]),
        ("x;y\n1.234;0,5\n", [1234]),
        ("x;y\n1.234;0.5\n", [1.234]),
        ("x;y\n1.234,5;a\n0,125;b\n1,5E-3;c\n", [1234.5, 0.125, 0.0015]),
        ("x;y\n1\xa0234,5;a\n1\u202f000;b\n\u22122;c\n", [1234.5, 1000, -2]),
        ("x;y\n1'234.5;a\n.5;b\n\uff11\uff12;c\n", [1234.5, 0.5, 12]),
    ],
)
def test_numbers(read, text, values):
    assert read(text).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x,y\n7,a\n"1,234",b\n', "row 3, column 'x': '1,234' could be 1234 or 1.234"),
        ("x;y\n1.234;a\n", "could be"),
        ("x\ty\n1.234\ta\n", "could be"),
        ("x;id\n1,234;4.1\n", "could be"),
        ('x,tracks\n1.234,"1,2"\n', "could be"),
        ("x;y\n1.5;a\n2,5;b\n", "row 3.*differ in decimal mark"),
        ("x,y\n90%,a\n", "percentage"),
        ("x,y\n1,a\n,b\n", "row 3.*blank"),
        ("x,y\nNA,a\n", "missing value"),
        *((f"x;y\n{bad};a\n", "not a number") for bad in ["inf", "1e999", "1_0", "-", "1,2,3"]),
    ],
)
def test_doubtful_numbers_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, {"x": []}).numbers("x")


def test_blanks_where_they_are_allowed(read):
    table = read("x,y\n,a\nNA,b\n")
    assert np.isnan(table.numbers("x", blank=True)).all()
    assert np.isnat(table.dates("x", blank=True)).all()
    assert table.flags("x", blank=True).tolist() == [False, False]
    assert table.text("x", blank=True) == ["", "NA"]


def test_flags(read):
    assert read("x\nyes\nY\n1\nTRUE\nNo\nn\n0\nfalse\n").flags("x").tolist() == [1] * 4 + [0] * 4
    with pytest.raises(InputError, match="row 3, column 'x': '2' is neither"):
        read("x\n1\n2\n").flags("x")


@pytest.mark.parametrize(
    ("text", "time"),
    [
        *(
            (text, "00:00:00")
            for text in [
                *["2013-01-25", "2013/1/25", "20130125", "25Jan2013", "25-JAN-13", "1/25/2013"],
                *["25.01.2013", "1/25/13", "Jan 25, 2013", "Friday, 25th January 2013", "41299"],
            ]
        ),
        ("2013-01-25T23:30:05.5-06:00", "23:30:05"),
        ("1/25/2013 12:05 AM", "00:05:00"),
        ("1/25/2013 2:05 pm", "14:05:00"),
        ("25JAN2013:14:05:09", "14:05:09"),
        ("41299.75", "18:00:00"),
    ],
)
def test_dates(read, text, time):
    assert str(read(f"x;y\n{text};a\n").dates("x")[0]) == f"2013-01-25T{time}"


@pytest.mark.parametrize(
    ("rest", "day_first", "date"),
    [
        ("a\n25/04/2020,b", None, "2020-04-03"),
        ("a\n04/25/2020,b", None, "2020-03-04"),
        ("25/04/2020", None, "2020-04-03"),
        ("a", True, "2020-04-03"),
        ("a", False, "2020-03-04"),
    ],
)
def test_the_order_of_day_and_month_comes_from_evidence(read, rest, day_first, date):
    table = read(f"x,y\n03/04/2020,{rest}\n")
    assert table.dates("x", day_first=day_first)[0] == np.datetime64(date)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("2020-04-25\n03/04/2020", "row 3.*day or the month first"),
        ("25/04/2020\n04/25/2020", "row 3.*differ in the order"),
        *((bad, "not a date") for bad in ["2021-02-29", "13-01-25", "2020", "Jan 2013", "5Foo13"]),
    ],
)
def test_doubtful_dates_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(f"x\n{cells}\n").dates("x")
