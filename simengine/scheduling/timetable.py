"""The cars' bookings, and the openings between them.

Time is in whole ticks on one axis, which has the first car's working days, then the second's, and
so on. A booking of no pass separates one car from the next. Bookings are never changed in place,
so the search undoes a move by keeping the earlier ones.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine.scheduling.fleet import Fleet
from simengine.scheduling.passes import Pass

Ints = NDArray[np.int64]

TICKS = 1200  # in a working day
START, END, PASS = range(3)  # the rows of an array of bookings, whose columns are in time order
NO_PASS = -1
_MOST_IDLE_DAYS = 3  # the working days out of service that may interrupt a test


class Openings(NamedTuple):
    """Places for one more visit of a pass, at most one ending on each day, in order."""

    start: Ints
    end: Ints
    first_day: Ints
    last_day: Ints
    added_travel: Ints


def ticks(days: float) -> int:
    return math.ceil(days * TICKS - 1e-6)


class Timetable:
    def __init__(self, fleet: Fleet, passes: Sequence[Pass], travel_days: NDArray) -> None:
        self.fleet, self.passes = fleet, passes
        days = [(0, *car.days) for car in fleet.cars]  # each car's first is its separator
        self.day_of = np.array([*itertools.chain(*days), 0])
        self.car_of = np.repeat(range(len(days)), list(map(len, days)))
        self._working_day = np.searchsorted(fleet.working_days, self.day_of)
        starts = TICKS * np.cumsum([0, *map(len, days)])
        self.empty = np.array([starts, starts + TICKS, np.full(len(starts), NO_PASS)])
        lines = [each.line for each in passes]
        between = np.ceil(travel_days[np.ix_(lines, lines)] * TICKS - 1e-6).astype(np.int64)
        self.travel = np.pad(between, (0, 1))  # the last row and column are NO_PASS
        # As [pass, car]; 0 outside the car's territory.
        self.duration = np.array(
            [
                [
                    max(ticks(each.miles / car.miles_per_day), 1) * car.covers(each.members[0])
                    for car in fleet.cars
                ]
                for each in passes
            ]
        )

    def openings(self, booked: Ints, which: int) -> Openings:
        """For each day, the opening with the least travel, and then the least time wasted."""
        before, after = booked[PASS, :-1], booked[PASS, 1:]
        duration = self.duration[which, self.car_of[booked[START, :-1] // TICKS]]
        arrive, leave = self.travel[before, which], self.travel[which, after]
        low, high = booked[END, :-1] + arrive, booked[START, 1:] - leave - duration
        gaps = np.flatnonzero((low <= high) & (duration > 0))
        # In each gap: as early as possible, the start of each day, and as late as possible.
        counts = high[gaps] // TICKS - low[gaps] // TICKS + 2
        gap = gaps.repeat(counts)
        step = np.arange(len(gap)) - (counts.cumsum() - counts).repeat(counts)
        low, high = low[gap], high[gap]
        start = ((low // TICKS + step) * TICKS).clip(low, high)
        end = start + duration[gap]
        first, last = start // TICKS, (end - 1) // TICKS
        added = (arrive + leave - self.travel[before, after])[gap]
        wasted = np.minimum(start - low, high - start)
        idle = self._working_day[last] - self._working_day[first] - (last - first)
        usable = self.day_of[first] > self.passes[which].latest_day
        if (uninterrupted := usable & (idle <= _MOST_IDLE_DAYS)).any():
            usable = uninterrupted
        order = np.flatnonzero(usable)
        order = order[np.argsort((4 * (added + duration[gap]) + wasted)[order], kind="stable")]
        best = order[np.unique(self.day_of[last[order]], return_index=True)[1]]
        days = self.day_of[first[best]], self.day_of[last[best]]
        return Openings(start[best], end[best], *days, added[best])

    def days(self, booked: Ints) -> tuple[Ints, Ints]:
        """The first and last day of each booking."""
        return self.day_of[booked[START] // TICKS], self.day_of[(booked[END] - 1) // TICKS]

    def journeys(self, booked: Ints) -> Ints:
        """The travel between each booking and the next."""
        return self.travel[booked[PASS, :-1], booked[PASS, 1:]]

    def is_possible(self, booked: Ints) -> bool:
        """Removing a visit can leave too little time, if the direct journey is the longer one."""
        return bool((booked[END, :-1] + self.journeys(booked) <= booked[START, 1:]).all())


def without(booked: Ints, *passes: int) -> Ints:
    for which in passes:
        booked = booked[:, booked[PASS] != which]
    return booked


def with_visits(booked: Ints, which: int, start: Ints, end: Ints) -> Ints:
    joined = np.hstack([booked, [start, end, np.full(len(start), which)]])
    return joined[:, joined[START].argsort(kind="stable")]
