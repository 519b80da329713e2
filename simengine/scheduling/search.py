"""The heuristic that books the passes. The same input always gives the same schedule.

1. Book the visits that the interval limits require, the earliest deadline first.
2. Add the plan's other visits, those that avoid the most breaks for a car's day first.
3. Take out a few passes at a time and book them again, keeping each improvement.

A pass is always booked whole, on the best dates that the other passes leave open.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine.scheduling import dating
from simengine.scheduling.fleet import MOST_CARS, Fleet
from simengine.scheduling.passes import Pass
from simengine.scheduling.timetable import (
    END,
    NO_PASS,
    PASS,
    START,
    TICKS,
    Ints,
    Openings,
    Timetable,
    with_visits,
    without,
)

_MOST_STEPS = 6  # in which one pass gets its optional visits
_MOVES_PER_PASS, _FEWEST_MOVES, _MOST_MOVES = 8, 100, 1500
_OFFERED_SHARES = 1, 0.6
_REPAIRS = 60  # moves for late passes, before the optional visits take the room
# A day of travel costs this share of what a plan's last visit typically avoids in a day.
_TRAVEL_SHARE = 0.1


class Goal(NamedTuple):
    """What a pass would get if it had the fleet, and one more car, to itself."""

    required: int  # visits
    wanted: int
    late_intervals: int  # which no number of cars would prevent
    avoided: list[float]  # breaks, by the number of visits


class Search:
    def __init__(self, fleet: Fleet, passes: Sequence[Pass], travel_days: NDArray) -> None:
        self.passes, self._travel_days = passes, travel_days
        self.timetable = Timetable(fleet, passes, travel_days)
        spare = Timetable(fleet.with_extra(1), passes, travel_days)
        self.goals = [_goal(spare, which) for which in range(len(passes))]
        self._wanted = np.array([goal.wanted for goal in self.goals])
        self.booked = self.timetable.empty
        self.scores = [self._score(self.booked, which) for which in range(len(passes))]
        self._days = [own[own > 0].mean() / TICKS for own in self.timetable.duration]
        values = [self.value(at, len(goal.avoided) - 1) for at, goal in enumerate(self.goals)]
        self._travel_cost = _TRAVEL_SHARE * float(np.median(values))
        self._random = np.random.default_rng(0)

    @property
    def visits(self) -> Ints:
        """The number booked, by pass."""
        return np.bincount(self.booked[PASS] + 1, minlength=len(self.passes) + 1)[1:]

    @property
    def is_complete(self) -> bool:
        """Whether every visit is booked, and every limit is kept that can be."""
        return not (self._short() or self._late())

    @property
    def moves(self) -> int:
        return min(max(_MOVES_PER_PASS * len(self.passes), _FEWEST_MOVES), _MOST_MOVES)

    def build(self) -> "Search":
        for which in sorted(range(len(self.passes)), key=lambda at: self.passes[at].first_due):
            self._grow(which, self.goals[which].required)
        for _ in range(_REPAIRS):
            if late := self._late():
                self._rebook_around(self._random.choice(late))
        steps = [
            (self.value(which, count), which, count)
            for which, goal in enumerate(self.goals)
            for count in set(np.linspace(goal.required, goal.wanted, _MOST_STEPS + 1, dtype=int))
            if count > goal.required
        ]
        full: set[int] = set()
        for _, which, count in sorted(steps, reverse=True):
            if which not in full and not self._grow(which, count):
                full.add(which)
        return self

    def improve(self, advance: Callable[[], None]) -> None:
        for move in range(self.moves):
            troubled = move % 2 and (self._late() or self._short())
            self._rebook_around(self._random.choice(troubled or len(self.passes)))
            advance()

    def extra_cars_needed(self, advance: Callable[[], None]) -> int | None:
        """By bisection, how many more cars make the schedule complete; None if none would."""
        fleet = self.timetable.fleet

        def is_enough(extra: int) -> bool:
            search = Search(fleet.with_extra(extra), self.passes, self._travel_days)
            advance()
            return search.build().is_complete

        journey = self._travel_days.mean()
        work = self._wanted @ (np.array(self._days) + journey)
        lacking = (work - sum(len(car.days) for car in fleet.cars)) / len(fleet.working_days)
        most = MOST_CARS - len(fleet.cars)
        too_few, enough, step = 0, min(max(math.ceil(lacking), 1), most), 1
        while not is_enough(enough):
            if enough >= min(most, len(self.passes)):  # by then, each pass has its own car
                return None
            too_few, enough, step = enough, min(enough + step, most), 2 * step
        middle = enough - 1  # the estimate is usually close
        while middle > too_few:
            too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
            middle = (too_few + enough) // 2
        return enough

    def value(self, which: int, count: int) -> float:
        """The breaks that the last of `count` visits avoids, for each day that it takes."""
        avoided = self.goals[which].avoided
        days = self._days[which] + self._travel_days[self.passes[which].line].mean()
        return (avoided[count] - avoided[count - 1]) / days if count else 0

    def _short(self) -> list[int]:
        return np.flatnonzero(self.visits < self._wanted).tolist()

    def _late(self) -> list[int]:
        pairs = enumerate(zip(self.scores, self.goals, strict=True))
        return [at for at, (score, goal) in pairs if score.late_intervals > goal.late_intervals]

    def _score(self, booked: Ints, which: int) -> dating.Score:
        first, last = self.timetable.days(booked[:, booked[PASS] == which])
        return dating.score(self.passes[which], np.sort(first), np.sort(last))

    def _book(self, booked: Ints, which: int, count: int, share: float) -> Ints:
        """Add up to `count` visits of a pass, or two more if only that keeps its limits.

        Only a random `share` of the openings is offered.
        """
        one, openings = self.passes[which], self.timetable.openings(booked, which)
        is_offered = self._random.random(len(openings.start)) < share
        openings = Openings(*(each[is_offered] for each in openings))

        def rank(path: Ints) -> tuple[int, int]:
            late = dating.score(one, openings.first_day[path], openings.last_day[path]).late_days
            return late, abs(count - len(path))

        path = dating.best_visits(one, openings, count, self._travel_cost)[-1]
        if rank(path)[0]:
            path = min(dating.best_visits(one, openings, count + 2, self._travel_cost), key=rank)
        return with_visits(booked, which, openings.start[path], openings.end[path])

    def _grow(self, which: int, count: int) -> bool:
        """Try to give a pass `count` visits, closing up the cars' small gaps if need be."""
        for attempt in range(2):
            if attempt:
                self._close_gaps(which)
            self._keep_if_better([which], [count], growing=True)
            if self.visits[which] >= count and which not in self._late():
                return True
        return bool(self.visits[which] >= count)

    def _rebook_around(self, which: int) -> None:
        """Book a pass again, ahead of one or two others that share a car with it."""
        cars = self.timetable.car_of[self.booked[START, :-1] // TICKS]
        owners = self.booked[PASS, :-1]
        others = owners[(self.timetable.duration[which, cars] > 0) & (owners != NO_PASS)]
        drawn = self._random.choice(others, min(int(self._random.integers(1, 3)), len(others)))
        chosen = list(dict.fromkeys([which, *drawn]))
        visits = self.visits
        has_optional = (visits > [goal.required for goal in self.goals]).any()
        counts = [
            max(min(visits[at] + has_optional, self.goals[at].wanted), self.goals[at].required)
            for at in chosen
        ]
        self._keep_if_better(chosen, counts)

    def _keep_if_better(self, chosen: list[int], counts: list[int], growing: bool = False) -> None:
        booked = without(self.booked, *chosen)
        for which, count in zip(chosen, counts, strict=True):
            # If the first pass always took its best dates, two passes could never compromise.
            is_first_of_several = which == chosen[0] and len(chosen) > 1
            share = self._random.choice(_OFFERED_SHARES) if is_first_of_several else 1
            booked = self._book(booked, which, count, share)
        wanted = self._wanted

        def rank(each: Ints, scores: Sequence[dating.Score]) -> tuple[float, ...]:
            visits = np.bincount(each[PASS] + 1, minlength=len(wanted) + 1)[1:]
            travel = self._travel_cost / TICKS * self.timetable.journeys(each).sum()
            return (
                sum(score.late_days for score in scores),
                (wanted - visits).clip(0).sum() if growing else int((visits < wanted).any()),
                (visits - wanted).clip(0).sum(),
                travel - sum(score.avoided for score in scores),
            )

        scores = [self._score(booked, which) for which in chosen]
        before = rank(self.booked, [self.scores[which] for which in chosen])
        if rank(booked, scores) < before and self.timetable.is_possible(booked):
            self.booked = booked
            for which, score in zip(chosen, scores, strict=True):
                self.scores[which] = score

    def _close_gaps(self, which: int) -> None:
        """Move visits earlier until the idle time adds up to gaps that can hold this pass.

        A pass that this would make late stays where it is.
        """
        timetable, fixed = self.timetable, {NO_PASS}
        owners = self.booked[PASS]
        needed = (
            timetable.duration[which].max()
            + timetable.travel[owners[:-1], which]
            + timetable.travel[which, owners[1:]]
            - timetable.journeys(self.booked)
        )
        idle = self.booked[START, 1:] - self.booked[END, :-1] - timetable.journeys(self.booked)
        gaps = list(zip(idle.tolist(), needed.tolist(), owners[1:].tolist(), strict=True))
        while True:
            shifts = [0]
            for gap, enough, owner in gaps:
                gathered = shifts[-1] + gap
                shifts.append(0 if gathered >= enough or owner in fixed else gathered)
            moved = self.booked - np.outer([1, 1, 0], shifts)
            changed = np.not_equal(timetable.days(moved), timetable.days(self.booked)).any(axis=0)
            scores = {at: self._score(moved, at) for at in set(owners[changed].tolist())}
            worse = {
                at
                for at, score in scores.items()
                if score.late_days > self.scores[at].late_days or self._overlaps(moved, at)
            }
            if not worse:
                break
            fixed |= worse
        self.booked = moved
        for at, score in scores.items():
            self.scores[at] = score

    def _overlaps(self, booked: Ints, which: int) -> bool:
        first, last = self.timetable.days(booked[:, booked[PASS] == which])
        return bool((np.sort(first) <= [self.passes[which].latest_day, *np.sort(last)[:-1]]).any())


def _goal(timetable: Timetable, which: int) -> Goal:
    one, openings = timetable.passes[which], timetable.openings(timetable.empty, which)
    length = len(one.due_after)
    shortest_limit = (one.due_after - np.arange(length))[one.due_after < length].min(initial=length)
    # Weekends and the length of a visit can make the intervals much shorter than the limit.
    most = max(one.wanted, 3 * length // max(shortest_limit, 1))
    paths = dating.best_visits(one, openings, most, 0)
    scores = [dating.score(one, openings.first_day[x], openings.last_day[x]) for x in paths]
    required = min(range(len(scores)), key=lambda count: scores[count].late_days)
    wanted = min(max(one.wanted, required), len(paths) - 1)
    avoided = [each.avoided for each in scores[: wanted + 1]]
    return Goal(required, wanted, scores[required].late_intervals, avoided)
