"""One inspection segment's outcomes by frequency, and which frequency is worth trying next."""

from dataclasses import dataclass, field

import numpy as np

from simengine.expectation.intervals import intervals
from simengine.planning.outcomes import Outcome
from simengine.planning.schedules import Rows, Tests, scheduled

_LOOK_PAST = 2  # frequencies tried beyond the cheapest


@dataclass(frozen=True)
class Limits:
    chance: float
    most_tests: int
    years: int
    # A large network is spared the schedules that could matter only to a budget that is too small.
    is_large: bool


@dataclass(eq=False)
class Curve:
    """Only the years from `first` up to `stop` are judged: the others are another curve's."""

    rows: Rows
    limits: Limits
    floor: float  # the fewest tests a year
    first: int
    stop: int
    today: float = 0.0  # the tests a year that rail short of the chance keeps
    is_new_rail: bool = False
    may_renew: bool = False
    tried: dict[Tests, Outcome] = field(default_factory=dict)
    known: dict[Tests, Outcome] = field(default_factory=dict)  # solved before their turn
    # Year 1's chance by its count of evenly spaced tests, on which alone it depends.
    first_year_chances: dict[int, float] = field(default_factory=dict)
    at_most: Outcome | None = None  # under the most tests, once the target looks hard to reach
    reached_by_more: bool = False  # whether more than the most tests would give the chance
    _walked: list[Tests] = field(default_factory=list)
    _costs: dict[Tests, float] = field(default_factory=dict)
    _done: bool = False

    def usd(self, outcome: Outcome) -> float:
        if not self.is_new_rail:
            return outcome.total_usd
        return outcome.usd_between(self.first, self.stop) + outcome.cracks_at_end_usd(-1)

    def years_met(self, outcome: Outcome) -> int:
        """The years gone by before the first that falls short."""
        short = np.flatnonzero(outcome.chances[self.first : self.stop] < self.limits.chance)
        return self.first + int(short[0]) if len(short) else self.stop

    def is_fit(self, tests: Tests) -> bool:
        """Whether a schedule that was tried keeps the interval limit and the floor."""
        return tests.rate >= self.floor and self.tried[tests].keeps_interval

    def is_remedy(self, tests: Tests) -> bool:
        """Whether it is as close as today's, and as the rule asks once a target is exceeded."""
        return tests.rate >= self.today and self.tried[tests].is_remedial

    def could_be_fit(self, tests: Tests) -> bool:
        rows = scheduled(self.rows, tests)
        within = (intervals(row, self.limits.years).within_limit for row in rows)
        return tests.rate >= self.floor and all(within)

    @property
    def fit(self) -> list[Tests]:
        return [tests for tests in self.tried if self.is_fit(tests)]

    @property
    def reach(self) -> int:
        """The most years for which any schedule gives the chance."""
        outcomes = [*(self.tried[tests] for tests in self.fit), *filter(None, [self.at_most])]
        return max(map(self.years_met, outcomes), default=self.first)

    @property
    def is_cheapest_at_lowest(self) -> bool:
        cheapest = min(self.tried, key=lambda tests: self.usd(self.tried[tests]))
        return cheapest.rate == min(tests.rate for tests in self.tried)

    def applies(self, tests: Tests) -> bool:
        if tests.every_years == 1:
            return True
        room = not self.is_new_rail and tests.every_years <= self.limits.years
        return room and self.could_be_fit(tests)

    def wants(self, tests: Tests) -> bool:
        """Asked of each frequency in rising order. Once it has had enough, it wants no more."""
        if self._done:
            return False
        may_skip = self.limits.is_large and tests.per_year < self.limits.most_tests
        if self._walked:
            self._done = self.tried[self._walked[-1]].falls_behind or self._has_enough()
        elif may_skip and not self.could_be_fit(tests):
            return False
        if self._done or not self.applies(tests):
            return False
        self._walked.append(tests)
        return True

    def _has_enough(self) -> bool:
        fit = [tests for tests in self._walked if self.is_fit(tests)]
        if not fit:
            return False
        costs = [self._usd_under(tests) for tests in fit]
        cheapest, last = fit[int(np.argmin(costs))], self.tried[fit[-1]]
        is_smooth = self.limits.is_large and self.rows[0].model == "field"
        if sum(x.per_year > cheapest.per_year for x in fit) < (1 if is_smooth else _LOOK_PAST):
            return False
        if self.rows[0].model == "paper" and not self.limits.is_large:
            # Its costs rise and fall with where tests meet the winter, so a rise proves nothing.
            # Stop when one more test would not pay even if it ended every break.
            testing, breaks = (
                last.usd_between(self.first, self.limits.years, name)
                for name in ("testing_usd", "breaks_usd")
            )
            if costs[-1] - breaks + testing / fit[-1].per_year < min(costs):
                return False
        met = max(self.years_met(self.tried[tests]) for tests in fit)
        goal = self.years_met(self.at_most) if self.at_most else self.stop
        if goal == self.stop:
            return met == self.stop
        return self.is_remedy(fit[-1]) and (met >= goal or not self.may_renew)

    def _usd_under(self, tests: Tests) -> float:
        if tests not in self._costs:
            self._costs[tests] = self.usd(self.tried[tests])
        return self._costs[tests]

    def backlog_schedules(self) -> list[Tests]:
        """Schedules that fall short in year 1, with the fewest tests in that year that do not."""
        chance = self.limits.chance
        enough = [count for count, own in self.first_year_chances.items() if own >= chance]
        if self.is_new_rail or self.stop < 2 or not enough:
            return []
        found = []
        for tests in self.fit:
            chances = self.tried[tests].chances[: self.stop]
            more = [count for count in enough if count > tests.per_year]
            hopeless = self.limits.is_large and chances[1:].max() < chance
            if chances[0] < chance and more and not hopeless:
                found.append(tests._replace(first_year=min(more)))
        return found
