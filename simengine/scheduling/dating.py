"""The best dates for the visits of one pass, among given openings, by dynamic programming.

The cost is `LATE` for each day past a deadline, less the breaks avoided. To be safe on every mile,
an interval runs from the first day of one visit to the last day of the next.
"""

from typing import NamedTuple

import numpy as np

from simengine.rules.limits import APART_DAYS
from simengine.scheduling.passes import Pass
from simengine.scheduling.timetable import TICKS, Ints, Openings

LATE = 1e6  # far more than the breaks of any pass
_PIVOT_STEP_DAYS = 10


class Score(NamedTuple):
    late_days: int
    late_intervals: int
    avoided: float  # breaks, by the approximation in `breaks`


def score(one: Pass, first_days: Ints, last_days: Ints) -> Score:
    """Of visits that are in date order."""
    length = len(one.due_after)
    late = np.append(last_days, length) - np.append(one.first_due, one.due_after[first_days])
    late = np.append(late, _too_close_days(one, first_days, last_days)).clip(0)
    middle = (first_days + last_days) // 2
    avoided = np.diff(middle, prepend=one.last_day) @ one.later_weight[middle]
    return Score(int(late.sum()), int(np.count_nonzero(late)), float(avoided))


def best_visits(one: Pass, openings: Openings, most: int, travel_cost: float) -> list[Ints]:
    """The best openings for 0, 1, 2 ... visits, up to `most` or as many as fit.

    `travel_cost` is in breaks for each day of travel.
    """
    paths = _paths(one, openings, most, travel_cost)
    days = ((openings.first_day[path], openings.last_day[path]) for path in paths)
    pairs = list(days)[2 if one.first_made is None else 1 :]
    if all(_too_close_days(one, *each) <= 0 for each in pairs):
        return paths

    def rank(path: Ints) -> tuple[int, float]:
        found = score(one, openings.first_day[path], openings.last_day[path])
        return found.late_days, -found.avoided

    # The two tests of Class 6 to 9 need not be consecutive, so days for the first are tried.
    pivots = [*openings.last_day[::_PIVOT_STEP_DAYS]]
    for pivot in pivots if one.first_made is None else [one.first_made]:
        for count, path in enumerate(_paths(one, openings, most, travel_cost, pivot)):
            paths[count] = min(paths[count], path, key=rank)
    return paths


def _too_close_days(one: Pass, first_days: Ints, last_days: Ints) -> int:
    """On Class 6 to 9, the days by which the year's first and last tests are too close."""
    if not (one.needs_two_a_year and len(first_days)):
        return APART_DAYS * (one.needs_two_a_year and one.first_due < len(one.due_after))
    first = last_days[0] if one.first_made is None else one.first_made
    return int(min(APART_DAYS - (first_days[-1] - first), APART_DAYS))


def _paths(
    one: Pass, openings: Openings, most: int, travel_cost: float, pivot: int | None = None
) -> list[Ints]:
    """With a `pivot`, the year's first test is by that day, and its last is far enough after."""
    first, last = openings.first_day, openings.last_day
    paths = [np.zeros(0, np.int64)]
    if not len(first):
        return paths
    middle, due = (first + last) // 2, one.due_after[first]
    weight, travel = one.later_weight[middle], travel_cost / TICKS * openings.added_travel
    cost = LATE * (last - one.first_due).clip(0) - (middle - one.last_day) * weight + travel
    closing = LATE * (len(one.due_after) - due).clip(0)
    if pivot is not None:
        cost += LATE * (last - pivot).clip(0) * (one.first_made is None)
        closing += LATE * (pivot + APART_DAYS - first).clip(0)
    if most > 1:  # as [next visit, this visit]
        step = np.outer(weight, middle) + (travel - weight * middle)[:, None]
        if due.min() < last[-1]:
            step += LATE * (last[:, None] - due).clip(0)
        step[first[:, None] <= last] = np.inf
    previous: list[Ints] = []
    for count in range(1, most + 1):
        if count > 1:
            total = step + cost
            previous.append(total.argmin(axis=1))
            cost = total[np.arange(len(cost)), previous[-1]]
        path = [(cost + closing).argmin()]
        if np.isinf(cost[path[0]]):
            break
        for links in reversed(previous):
            path.append(links[path[-1]])
        paths.append(np.array(path[::-1]))
    return paths
