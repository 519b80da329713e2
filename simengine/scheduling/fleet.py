"""The detector cars: their speeds, territories and working days."""

import datetime as dt
import math
import numbers
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simengine import tables
from simengine.errors import InputError
from simengine.scheduling.lines import Lines
from simengine.scheduling.year import Year

MOST_CARS = 200
_SLOWEST, _FASTEST = 0.1, 2000  # miles a day
_SPEEDS = f"should be {_SLOWEST} to {_FASTEST:,} miles a day"
_COLUMNS = {
    "car": ["car id", "car name", "car number", "vehicle"],
    "miles_per_day": ["miles a day", "miles/day", "car miles per day"],
    "km_per_day": ["km a day", "km/day"],
    "territory": ["territories"],
    "out_from": ["out of service from"],
    "out_to": ["out of service to", "out until"],
}


@dataclass(frozen=True)
class Car:
    name: str
    miles_per_day: float
    days: tuple[int, ...]  # of the year, on which it can work
    territory: frozenset[int] | None = None  # inspection segments; None is all of them

    def covers(self, inspection_segment: int) -> bool:
        return self.territory is None or inspection_segment in self.territory


@dataclass(frozen=True)
class Fleet:
    cars: tuple[Car, ...]
    working_days: tuple[int, ...]

    def with_extra(self, count: int) -> "Fleet":
        """With more cars of the median speed, which go anywhere and are always in service."""
        speed = statistics.median(car.miles_per_day for car in self.cars)
        return Fleet((*self.cars, *[Car("", speed, self.working_days)] * count), self.working_days)


def working_days(year: Year, days_per_week: int, holidays: Iterable[dt.date]) -> tuple[int, ...]:
    if days_per_week not in range(1, 8):
        raise InputError(f"`days_per_week` should be 1 to 7, not {days_per_week}")
    closed = set(map(year.day, holidays))
    left = range(year.first_day, year.length)
    days = tuple(x for x in left if year.date(x).weekday() < days_per_week and x not in closed)
    if not days:
        raise InputError(
            f"{year.number} has no working day from {year.date(year.first_day)}; give an earlier "
            "`on`, or a day of the next year"
        )
    return days


def fleet_of(
    cars: Any, miles_per_day: float | None, days: tuple[int, ...], year: Year, lines: Lines
) -> Fleet:
    """From a number of identical cars, or from a table."""
    if miles_per_day is not None and not _SLOWEST <= miles_per_day <= _FASTEST:
        raise InputError(f"`miles_per_day` {_SPEEDS}, not {miles_per_day:g}")
    if not isinstance(cars, numbers.Real):
        return Fleet(_read_cars(cars, miles_per_day, days, year, lines), days)
    if cars not in range(1, MOST_CARS + 1):
        raise InputError(f"`cars` should be a whole number from 1 to {MOST_CARS}, not {cars}")
    if miles_per_day is None:
        raise InputError("give `miles_per_day`: the track that a car tests in a working day")
    names = (f"Car {number + 1}" for number in range(math.floor(cars)))
    return Fleet(tuple(Car(name, miles_per_day, days) for name in names), days)


def _read_cars(
    source: Any, usual_speed: float | None, days: Sequence[int], year: Year, lines: Lines
) -> tuple[Car, ...]:
    """A car may have several rows, to list more territory or more periods out of service."""
    table = tables.read_table(source, _COLUMNS, required=["car"], label="`cars`")
    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(table.text("car", merged=True)):
        rows_of.setdefault(name, []).append(row)
    if len(rows_of) > MOST_CARS:
        raise InputError(f"{table.name} has {len(rows_of):,} cars; the limit is {MOST_CARS}")
    speeds = table.optional_numbers("miles_per_day")
    table.refuse((speeds < _SLOWEST) | (speeds > _FASTEST), _SPEEDS, "miles_per_day")
    territories, days_out = _territories(table, lines), _days_out(table, year)
    table.warn_of_ignored()
    cars = []
    for name, rows in rows_of.items():
        stated = {float(speeds[row]) for row in rows if not np.isnan(speeds[row])}
        if len(stated) > 1:
            raise InputError(f"{table.place(rows[-1])}: car '{name}' has two speeds; keep one")
        if (speed := max(stated, default=usual_speed)) is None:
            raise InputError(
                f"{table.place(rows[0])}: car '{name}' has no miles_per_day; fill it in, or give "
                "`miles_per_day`"
            )
        free = tuple(day for day in days if not any(day in days_out[row] for row in rows))
        territory = frozenset().union(*(territories[row] for row in rows))
        cars.append(Car(name, speed, free, territory or None))
    return tuple(cars)


def _territories(table: tables.Table, lines: Lines) -> list[set[int]]:
    texts = table.text("territory", blank=True) if "territory" in table else [""] * len(table)
    return [
        {
            at
            for name in filter(str.strip, text.replace("\n", ";").split(";"))
            for at in lines.named(name.strip(), table.place(row, "territory"))
        }
        for row, text in enumerate(texts)
    ]


def _days_out(table: tables.Table, year: Year) -> list[range]:
    if "out_from" not in table and "out_to" not in table:
        return [range(0)] * len(table)
    first, last = (table.dates(x, blank=True).astype("M8[D]") for x in ("out_from", "out_to"))
    table.refuse(np.isnat(first) != np.isnat(last), "give both out_from and out_to, or neither")
    table.refuse(last < first, "out_to is before out_from; correct one")
    return [
        range(year.day(start), year.day(end) + 1) if start else range(0)
        for start, end in zip(first.tolist(), last.tolist(), strict=True)
    ]
