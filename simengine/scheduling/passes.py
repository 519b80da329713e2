"""Passes: neighbouring inspection segments that a car tests one after another on each visit."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simengine.errors import InputError, listed
from simengine.scenario.calendar import DAYS
from simengine.scheduling.fleet import Fleet
from simengine.scheduling.needs import Need
from simengine.scheduling.year import Year

MOST_PASSES = 2000
# A pass takes at most this many working days, and this share of its shortest interval limit.
_LONGEST_DAYS, _SHARE_OF_LIMIT = 10, 0.1


@dataclass(frozen=True, eq=False)
class Pass:
    """The fields are those of `Need`, for all the members together."""

    members: tuple[int, ...]  # inspection segments, in milepost order
    line: int
    miles: float
    wanted: int
    last_day: float
    next_year_day: int
    latest_day: int  # of any member's last test
    first_due: int
    due_after: NDArray[np.intp]
    needs_two_a_year: bool
    first_made: int | None  # the day of year 1's first test, if there has been one
    later_weight: NDArray[np.float64]  # from each day until `next_year_day`; see `breaks`


def passes_of(
    needs: Sequence[Need],
    line_of: Sequence[int],
    fleet: Fleet,
    weights: NDArray[np.float64],
    year: Year,
) -> list[Pass]:
    alike: dict[tuple[object, ...], list[int]] = {}
    for at, need in enumerate(needs):
        cars = tuple(car.covers(at) for car in fleet.cars)
        made = need.made if need.needs_two_a_year else None
        alike.setdefault((line_of[at], need.wanted, cars, made), []).append(at)
    months = np.array([year.date(day).month - 1 for day in range(year.length + DAYS)])
    passes = []
    for members in alike.values():
        speeds = [car.miles_per_day for car in fleet.cars if car.covers(members[0])]
        members.sort(key=lambda at: needs[at].milepost)
        for part in _split(members, needs, min(speeds), year):
            daily = sum(weights[row] for at in part for row in needs[at].rows)
            passes.append(_pass(part, needs, line_of[part[0]], np.asarray(daily)[months], year))
    if len(passes) > MOST_PASSES:
        raise InputError(
            f"the track needs {len(passes):,} separate passes of a car, and the limit is "
            f"{MOST_PASSES:,}; schedule one region at a time"
        )
    return passes


def require_cover(needs: Sequence[Need], fleet: Fleet) -> None:
    is_covered = [any(car.covers(at) for car in fleet.cars) for at in range(len(needs))]
    if left := [repr(x.name) for x, ok in zip(needs, is_covered, strict=True) if not ok]:
        raise InputError(
            f"no car's territory has {listed(left)}; add to a territory, or leave one blank"
        )


def _split(
    members: Sequence[int], needs: Sequence[Need], miles_per_day: float, year: Year
) -> Iterator[tuple[int, ...]]:
    """Cut a line into parts of about equal length."""
    limit_days = min(needs[at].due_after[0] for at in members)
    interval_days = year.length / max(needs[members[0]].wanted, 1)
    most_days = min(_LONGEST_DAYS, _SHARE_OF_LIMIT * limit_days, interval_days / 3)
    miles = np.array([needs[at].miles for at in members])
    count = np.ceil(miles.sum() / (miles_per_day * max(most_days, 1)))
    parts = (miles.cumsum() - miles / 2) / miles.sum() * count // 1
    for _, part in itertools.groupby(range(len(members)), parts.tolist().__getitem__):
        yield tuple(members[at] for at in part)


def _pass(
    members: tuple[int, ...], needs: Sequence[Need], line: int, daily: NDArray, year: Year
) -> Pass:
    own = [needs[at] for at in members]
    miles = [each.miles for each in own]
    next_year_day = min(each.next_year_day for each in own)
    return Pass(
        members=members,
        line=line,
        miles=sum(miles),
        wanted=own[0].wanted,
        last_day=float(np.average([each.last_day for each in own], weights=miles)),
        next_year_day=next_year_day,
        latest_day=max(year.day(x.tests[-1]) for each in own for x in each.histories),
        first_due=min(each.first_due for each in own),
        due_after=np.min([each.due_after for each in own], axis=0),
        needs_two_a_year=own[0].needs_two_a_year,
        first_made=min(own[0].made, default=None),
        later_weight=daily[:next_year_day][::-1].cumsum()[::-1][: year.length],
    )
