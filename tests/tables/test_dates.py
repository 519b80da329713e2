"""Timestamps from databases, and dates that a spreadsheet has half converted."""

import datetime as dt
import random

import numpy as np
import pytest

from simengine.errors import InputError, InputWarning, collecting_warnings
from simengine.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::simengine.InputWarning")
DRAW = random.Random(1)
DAYS = [dt.date(2026, 1, 1) + dt.timedelta(DRAW.randrange(200)) for _ in range(30)]


def dates_of(cells):
    return read_table([{"date": cell} for cell in cells]).dates("date").astype("M8[D]").tolist()


def half_converted(days, form, converted):
    swapped = (day.day <= 12 and day.replace(month=day.day, day=day.month) for day in days)
    return [converted(x) if x else f"{day:{form}}" for day, x in zip(days, swapped, strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        "10-FEB-26 02.15.00.000000 PM",
        "10-FEB-26 02.15.00,000000000 PM -05:00",
        "10-FEB-26 02.15.00.000000 PM AMERICA/NEW_YORK",
        "10-FEB-2026 14.15.00",
        "10-FEB-26 02:15:00 PM US/EASTERN EST",
        "2026-02-10-14.15.00.000000",
        "Feb 10 2026  2:15PM",
        "Feb 10 2026  2:15:00:000PM",
        "10 Feb 2026 14:15:00:000",
        "2026-02-10 14:15:00.0000000 +01:00",
        "2026-02-10 14:15:00+00",
        "2026-02-10T14:15:00+01:00[Europe/Paris]",
        "2026-02-10 14:15 CEST",
        "20260210T141500Z",
        "20260210141500",
        "20260210 14:15",
        "2026.02.10 14.15",
        "Tue Feb 10 14:15:00 EST 2026",
        "Tue Feb 10 2026 14:15:00 GMT-0500 (Eastern Standard Time)",
    ],
)
def test_timestamps(text):
    assert read_table([{"date": text}]).dates("date")[0] == np.datetime64("2026-02-10T14:15")


@pytest.mark.parametrize(
    "text",
    ["2026-02-10Z", "2026-02-10-05:00", "2026-02-10 24:00", "10 Feb 2026 2 PM", "Tue 10.02.26"],
)
def test_a_time_or_a_zone_never_changes_the_day(text):
    found = read_table([{"date": text}]).dates("date", day_first=True)
    assert found.astype("M8[D]")[0] == np.datetime64("2026-02-10")


@pytest.mark.parametrize("text", ["10-FEB-26 25.15.00", "2026-02-10 14:15 or later", "14.15.00 PM"])
def test_what_is_no_timestamp(text):
    with pytest.raises(InputError, match="is not a date"):
        dates_of([text])


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%Y 08:30"])
@pytest.mark.parametrize(
    "converted",
    [lambda day: day, str, "{:%d-%b-%y}".format, lambda day: (day - dt.date(1899, 12, 30)).days],
)
def test_half_converted_dates_are_swapped_back(form, converted):
    with pytest.warns(InputWarning, match="column 'date'.*swapped back"):
        assert dates_of(half_converted(DAYS, form, converted)) == DAYS


def test_a_subset_of_a_workbook_is_judged_by_the_whole_column(save):
    cells = half_converted(DAYS, "%d/%m/%Y", lambda day: day)
    table = read_table(save({"S": [["date"], *zip(cells)]}))
    early = np.array([day.day <= 12 for day in DAYS])
    with pytest.warns(InputWarning, match="swapped back") as caught:
        found = table.subset(early).dates("date").astype("M8[D]").tolist()
    assert (found, len(caught)) == ([day for day in DAYS if day.day <= 12], 1)


def test_swapped_dates_in_one_form_show_by_their_order():
    days = sorted(DAYS)
    with pytest.warns(InputWarning, match="in order of date only if"):
        assert dates_of(half_converted(days, "%Y-%m-%d", str)) == days


@pytest.mark.parametrize(
    "cells",
    [
        ["2026-10-02", "25/03/2026"],
        [*(f"2026-{month:02}-01" for month in range(1, 13)), "15/01/2026", "20/03/2026"],
        [*half_converted(DAYS, "%d/%m/%Y", str), "2026-08-20"],
    ],
)
def test_a_doubtful_swap_is_reported_and_not_undone(cells):
    with pytest.warns(InputWarning, match="may have swapped"):
        assert str(dates_of(cells)[0]) in (cells[0], str(DAYS[0]))


@pytest.mark.parametrize("order", [list, sorted])
def test_a_column_that_is_merely_mixed_is_read_as_it_stands(order):
    draw = random.Random(2)
    with collecting_warnings() as said:
        for _ in range(100):
            days = order(
                [dt.date(2026, 1, 1) + dt.timedelta(draw.randrange(365)) for _ in range(19)]
            )
            cells = [draw.choice([day, f"{day:%d/%m/%Y}"]) for day in days]
            assert dates_of([*cells, "31/12/2026"])[:-1] == days
    assert not said
