"""The view of a schedule of cars."""

from collections.abc import Iterator

import pandas as pd

from simengine.present.document import Column, Document, Heading, KeyFigure, Note, Part, Plot, Table
from simengine.present.rounding import counted, figure, percent, whole
from simengine.scheduling.study import CarSchedule
from simengine.units.shown import TEST_MILES, TRACK_MILES

_BRIEF_ROWS = 12
_day = "{:%Y-%m-%d}".format
_tenths = "{:,.1f}".format
_NAME = Column("Inspection segment", "inspection_segment")


def schedule_document(found: CarSchedule) -> Document:
    note = Note(
        f"{found._assumptions} The search is a heuristic, so a better schedule may exist. Breaks "
        "are the model's exact expectations, and year 2 follows the plan's dates in both figures. "
        "This does not certify compliance."
    )
    parts = [*_answer(found), *_late(found), *_dropped(found), *_cars(found), *_tests(found), note]
    return Document(found.scenario.name, f"test schedule from {found.on}", parts)


def _answer(found: CarSchedule) -> Iterator[Part]:
    total = found.segments.sum(numeric_only=True)
    words = [
        f"{counted(len(found.tests), 'test')} for {counted(len(found.cars), 'car')}: "
        f"{TEST_MILES(found.tests['miles'].sum()):,.0f} {TEST_MILES}."
    ]
    if found.passed:
        words.append("Every interval limit is kept.")
    else:
        words.append(f"The schedule misses {counted(len(found.late), 'deadline')}.")
    if overdue := (found.late["due"] < pd.Timestamp(found.on)).sum():
        words.append(f"Of those, {overdue:,} had passed before {found.on}.")
    if total["added"]:
        words.append(f"The limits add {counted(total['added'], 'test')} to the plan.")
    if total["missed"]:
        words.append(f"It is too late to make up {counted(total['missed'], 'planned test')}.")
    if total["dropped"]:
        words.append(f"There is no room for {counted(total['dropped'], 'planned test')}.")
    if found.cars_needed is None:
        words.append("No larger fleet was found that would do all the work in time.")
    elif found.cars_needed > len(found.cars):
        words.append(f"The fleet is too small: {found.cars_needed} cars would do.")
    elif total["dropped"] or len(found.late) > overdue:
        words.append("More cars would not help, because one test takes too much of the time left.")
    yield " ".join(words)
    why = ""
    if float(f"{total['breaks']:.4g}") < float(f"{total['plan_breaks']:.4g}"):  # as they are shown
        added = " and adds tests" if total["added"] else ""
        why = f" The schedule has fewer because it also chooses better dates{added}."
    yield (
        f"Expected breaks in {found.on.year}: {figure(total['breaks'], 4)}, against "
        f"{figure(total['plan_breaks'], 4)} on the plan's own dates with unlimited cars.{why} "
        f"In the year after: {figure(total['breaks_year_2'], 4)}, against "
        f"{figure(total['plan_breaks_year_2'], 4)}."
    )
    yield KeyFigure(whole(len(found.tests)), "tests scheduled")
    yield KeyFigure(whole(total["dropped"]), "tests dropped")
    yield KeyFigure(whole(len(found.late)), "deadlines missed")
    yield KeyFigure(figure(total["breaks"], 4), f"expected breaks in {found.on.year}")


def _late(found: CarSchedule) -> Iterator[Part]:
    if len(found.late):
        yield Heading("Deadlines missed")
        dates = Column("Due", "due", _day), Column("Tested", "tested", _day)
        yield Table(found.late, [_NAME, *dates, Column("Limit", "limit")], brief=_BRIEF_ROWS)


def _dropped(found: CarSchedule) -> Iterator[Part]:
    if len(found.dropped):
        yield Heading("Tests dropped, the least valuable first")
        columns = [
            _NAME,
            Column("Length", "miles", _tenths, unit=TRACK_MILES),
            Column("Dropped", "dropped", whole),
            Column("Kept", "scheduled", whole),
            Column("Breaks avoided", "breaks_per_car_day", "{:.4f}".format, unit="by a car's day"),
        ]
        yield Table(found.dropped, columns, brief=_BRIEF_ROWS)


def _cars(found: CarSchedule) -> Iterator[Part]:
    yield Heading("Cars")
    yield Plot(found.plot, "The days that each car spends testing in each week")
    columns = [
        Column("Car", "car"),
        Column("Tests", "tests", whole),
        Column("Tested", "miles", whole, unit=TEST_MILES),
        Column("Available", "working_days", whole, unit="days"),
        Column("Testing", "test_days", _tenths, unit="days"),
        Column("Travel", "travel_days", _tenths, unit="days"),
        Column("Use", "use", percent),
    ]
    yield Table(found.cars, columns)


def _tests(found: CarSchedule) -> Iterator[Part]:
    if len(found.tests):
        yield Heading("Tests, the earliest first")
        columns = [
            Column("Start", "start", _day),
            Column("End", "end", _day),
            Column("Car", "car"),
            _NAME,
            Column("Length", "miles", _tenths, unit=TRACK_MILES),
        ]
        rows = found.tests.sort_values("start", kind="stable")
        yield Table(rows, columns, brief=_BRIEF_ROWS, sortable=True)
