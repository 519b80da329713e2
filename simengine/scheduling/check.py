"""Check a finished schedule from its rows alone. Nothing here is shared with the search."""

import bisect
import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from numpy.typing import NDArray

from simengine.due.deadlines import History
from simengine.scheduling.fleet import Car, Fleet
from simengine.scheduling.needs import Need
from simengine.scheduling.year import Year

_TOLERANCE_DAYS = 0.002  # about a minute of a working day


class Test(NamedTuple):
    car: int
    need: int
    start: dt.date
    end: dt.date


class Late(NamedTuple):
    inspection_segment: str
    due: dt.date
    tested: dt.date | None  # None if there is no later test in year 1
    limit: str


def faults(
    tests: Sequence[Test],
    needs: Sequence[Need],
    fleet: Fleet,
    line_of: Sequence[int],
    travel_days: NDArray,
    year: Year,
) -> Iterator[str]:
    """What makes the schedule impossible to work. Each car's tests are in the order of work."""
    for number, car in enumerate(fleet.cars):
        own = [test for test in tests if test.car == number]
        yield from _car_faults(car, own, needs, line_of, travel_days, year)
    for need, own in _by_need(tests, needs):
        ends = [max(each.tests[-1] for each in need.histories), *(test.end for test in own)]
        for end, test in zip(ends, own, strict=False):
            if test.start <= end:
                yield f"'{need.name}' is tested twice on {test.start}"


def late_tests(tests: Sequence[Test], needs: Sequence[Need], year: Year) -> Iterator[Late]:
    """Each deadline of year 1 that is missed, by the same code as `due_dates`."""
    for need, own in _by_need(tests, needs):
        for count, test in enumerate([*own, None]):
            deadlines = (_deadline(each, own[:count], year) for each in need.histories)
            found = min(filter(None, deadlines), default=None)
            if found and found[0] < (test.end if test else year.date(year.length)):
                yield Late(need.name, found[0], test.end if test else None, found[1])


def _deadline(history: History, tests: Sequence[Test], year: Year) -> tuple[dt.date, str] | None:
    dates = [*history.tests, *(test.start for test in tests)]
    if len(tests) > 1 and history.tests[-1].year < year.number:
        dates[len(history.tests)] = tests[0].end  # the two tests of Class 6 to 9 count from here
    return history.deadline(dates)


def _by_need(tests: Sequence[Test], needs: Sequence[Need]) -> Iterator[tuple[Need, list[Test]]]:
    grouped = defaultdict(list)
    for test in sorted(tests, key=lambda test: test.start):
        grouped[test.need].append(test)
    return ((need, grouped[at]) for at, need in enumerate(needs))


def _car_faults(
    car: Car,
    tests: Sequence[Test],
    needs: Sequence[Need],
    line_of: Sequence[int],
    travel_days: NDArray,
    year: Year,
) -> Iterator[str]:
    """Work through the tests as early as their dates allow, counting the car's working days."""
    clock, line = 0.0, None
    for test in tests:
        what = f"{car.name} on '{needs[test.need].name}', {test.start}"
        days = year.day(test.start), year.day(test.end)
        if not car.covers(test.need):
            yield f"{what}: outside its territory"
        if not all(day in car.days for day in days):
            yield f"{what}: not one of its working days"
        first, last = (bisect.bisect_left(car.days, day) for day in days)
        clock = max(clock + (0 if line is None else travel_days[line, line_of[test.need]]), first)
        if clock > first + 1 + _TOLERANCE_DAYS:
            yield f"{what}: it has not arrived"
        clock, line = clock + needs[test.need].miles / car.miles_per_day, line_of[test.need]
        if clock > last + 1 + _TOLERANCE_DAYS:
            yield f"{what}: it cannot finish by {test.end}"
