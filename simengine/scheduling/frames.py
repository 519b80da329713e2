"""The tables of a finished schedule."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.scheduling.check import Late, Test
from simengine.scheduling.fleet import Fleet
from simengine.scheduling.lines import Lines
from simengine.scheduling.needs import Need
from simengine.scheduling.search import Search
from simengine.scheduling.timetable import NO_PASS, TICKS, ticks, without
from simengine.scheduling.year import Year, model_day

_DATE = "datetime64[s]"
_TESTS = {"car": "str", "inspection_segment": "str", "start": _DATE, "end": _DATE, "line": "str"}
_TESTS |= dict.fromkeys(["miles", "test_days", "travel_days"], "float")
_LATE = {"inspection_segment": "str", "due": _DATE, "tested": _DATE, "limit": "str"}
_DROPPED = ["inspection_segment", "line", "miles", "dropped", "scheduled", "breaks_per_car_day"]


def booked_tests(search: Search, needs: Sequence[Need], year: Year) -> Iterator[Test]:
    """Each visit of a pass as the tests of its inspection segments, by car in the order of work."""
    timetable = search.timetable
    for start, end, which in search.booked.T.tolist():
        if which == NO_PASS:
            continue
        car, days = int(timetable.car_of[start // TICKS]), 0.0
        for at in search.passes[which].members:
            first = min(start + ticks(days), end - 1)
            days += needs[at].miles / timetable.fleet.cars[car].miles_per_day
            last = min(max(start + ticks(days) - 1, first), end - 1)
            yield Test(car, at, *(year.date(timetable.day_of[x // TICKS]) for x in (first, last)))


def model_days(tests: Sequence[Test], needs: Sequence[Need], year: Year) -> list[tuple[int, ...]]:
    """By segment, the model's days of year 1's tests. A long test counts at its middle."""
    dates = [list(map(year.date, need.made)) for need in needs]
    for test in tests:
        dates[test.need].append(test.start + (test.end - test.start) // 2)
    days = {
        row: tuple(sorted(set(map(model_day, own))))
        for need, own in zip(needs, dates, strict=True)
        for row in need.rows
    }
    return [days[row] for row in range(len(days))]


def tests_frame(
    tests: Sequence[Test], needs: Sequence[Need], fleet: Fleet, lines: Lines, travel_days: NDArray
) -> pd.DataFrame:
    rows, places = [], dict[int, int]()
    for number, at, start, end in tests:
        car, need, line = fleet.cars[number], needs[at], lines.line_of[at]
        days = need.miles / car.miles_per_day, travel_days[places.get(number, line), line]
        rows.append((car.name, need.name, start, end, lines.names[line], need.miles, *days))
        places[number] = line
    return _frame(rows, _TESTS)


def cars_frame(tests: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    frame = pd.DataFrame(
        [(car.name, float(car.miles_per_day), len(car.days)) for car in fleet.cars],
        columns=["car", "miles_per_day", "working_days"],
    )
    sums = tests.assign(tests=1).groupby("car")[["tests", "miles", "test_days", "travel_days"]]
    frame = frame.join(sums.sum().reindex(frame["car"], fill_value=0), on="car")
    return frame.assign(use=(frame["test_days"] + frame["travel_days"]) / frame["working_days"])


def weeks_frame(search: Search, year: Year) -> pd.DataFrame:
    """Each car's working days and days of testing, in the week that starts on each Monday."""
    timetable, cars = search.timetable, search.timetable.fleet.cars
    change = np.zeros(len(timetable.day_of) * TICKS + 1, np.int8)
    start, end, _ = without(search.booked, NO_PASS)
    change[start] += 1
    change[end] -= 1
    busy = change[:-1].cumsum(dtype=np.int8).reshape(-1, TICKS).mean(axis=1)
    first = timetable.fleet.working_days[0]
    monday = first - year.date(first).weekday()
    mondays = list(map(year.date, range(monday, year.length, 7)))
    frames = []
    for number, car in enumerate(cars):
        week = (np.array(car.days, int) - monday) // 7
        own = busy[:-1][timetable.car_of == number][1:]  # the first is the car's separator
        columns = {
            "car": car.name,
            "week": np.array(mondays, _DATE),
            "working_days": np.bincount(week, minlength=len(mondays)),
            "test_days": np.bincount(week, own, len(mondays)).astype(float),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def segments_frame(
    tests: Sequence[Test], needs: Sequence[Need], lines: Lines, breaks: NDArray, of_plan: NDArray
) -> pd.DataFrame:
    counts = Counter(test.need for test in tests)
    return pd.DataFrame(
        {
            "inspection_segment": need.name,
            "line": lines.names[lines.line_of[at]],
            "miles": need.miles,
            "planned": need.planned,
            "made": len(need.made),
            "missed": max(need.planned - len(need.made) - max(need.wanted, counts[at]), 0),
            "scheduled": counts[at],
            "dropped": max(need.wanted - counts[at], 0),
            "added": max(len(need.made) + counts[at] - max(need.planned, len(need.made)), 0),
            "breaks": breaks[need.rows, 0].sum(),
            "plan_breaks": of_plan[need.rows, 0].sum(),
            "breaks_year_2": breaks[need.rows, 1].sum(),
            "plan_breaks_year_2": of_plan[need.rows, 1].sum(),
        }
        for at, need in enumerate(needs)
    )


def dropped_frame(search: Search, segments: pd.DataFrame) -> pd.DataFrame:
    values = {
        at: search.value(which, search.goals[which].wanted)
        for which, one in enumerate(search.passes)
        for at in one.members
    }
    frame = segments.assign(breaks_per_car_day=pd.Series(values))[segments["dropped"] > 0]
    return frame[_DROPPED].sort_values("breaks_per_car_day", kind="stable", ignore_index=True)


def late_frame(late: Iterable[Late]) -> pd.DataFrame:
    return _frame(list(late), _LATE).sort_values("due", kind="stable", ignore_index=True)


def _frame(rows: Sequence[tuple[object, ...]], kinds: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(kinds), dtype=object).astype(kinds)
