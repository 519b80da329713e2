"""One inspection segment's outcomes by frequency, and which frequency is worth trying next."""

from dataclasses import dataclass, field

import numpy as np

from simengine.expectation.intervals import intervals
from simengine.planning.outcomes import Outcome
from simengine.planning.schedules import Rows, Tests, scheduled

FLAT = 0.01  # costs within this share of the lowest are nearly equal


@dataclass(frozen=True)
class Limits:
    chance: float
    most_tests: int
    years: int
    dates: bool  # whether the plan chooses the test dates too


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
    _done: bool = False

    def usd(self, outcome: Outcome) -> float:
        if not self.is_new_rail:
            return outcome.total_usd
        return outcome.usd_between(self.first, self.stop) + outcome.cracks_at_end_usd(-1)

    def years_met(self, outcome: Outcome) -> int:
        """The years gone by before the first that falls short."""
        short = np.flatnonzero(outcome.chances[self.first : self.stop] < self.limits.chance)
        return self.first + int(short[0]) if len(short) else self.stop

    def permits(self, tests: Tests) -> bool:
        """Whether a schedule that was tried keeps the interval limit and the floor."""
        return tests.rate >= self.floor and self.tried[tests].keeps_interval

    def is_remedy(self, tests: Tests) -> bool:
        """Whether it is as close as today's, and as the rule asks once a target is exceeded."""
        return tests.rate >= self.today and self.tried[tests].is_remedial

    def may_permit(self, tests: Tests) -> bool:
        rows = scheduled(self.rows, tests)
        within = (intervals(row, self.limits.years).within_limit for row in rows)
        return tests.rate >= self.floor and all(within)

    @property
    def permitted(self) -> list[Tests]:
        return [tests for tests in self.tried if self.permits(tests)]

    @property
    def reach(self) -> int:
        """The most years for which any schedule gives the chance."""
        outcomes = [*(self.tried[tests] for tests in self.permitted), *filter(None, [self.at_most])]
        return max(map(self.years_met, outcomes), default=self.first)

    @property
    def is_cheapest_at_lowest(self) -> bool:
        cheapest = min(self.tried, key=lambda tests: self.usd(self.tried[tests]))
        return cheapest.rate == min(tests.rate for tests in self.tried)

    def wants(self, tests: Tests) -> bool:
        """Whether to try a frequency. Called for each one in rising order, until the search stops.

        The search starts at the lowest frequency that can be permitted.
        """
        if self._walked and not self._done:
            self._done = self.tried[self._walked[-1]].falls_behind or self._can_stop()
        if self._done or not self.applies(tests):
            return False
        # Chosen dates may keep an interval limit that evenly spaced tests exceed.
        may_skip = not (self._walked or self.limits.dates or tests.rate == self.limits.most_tests)
        if may_skip and not self.may_permit(tests):
            return False
        self._walked.append(tests)
        return True

    def applies(self, tests: Tests) -> bool:
        """A test every few years is only for old rail, and only where the limits allow it."""
        if tests.every_years == 1:
            return True
        in_run = not self.is_new_rail and tests.every_years <= self.limits.years
        return in_run and self.may_permit(tests)

    def _can_stop(self) -> bool:
        """Whether more tests would neither cost less nor help to meet the target."""
        permitted = [tests for tests in self._walked if self.permits(tests)]
        if not permitted or not self._is_past_cheapest(permitted):
            return False
        met = max(self.years_met(self.tried[tests]) for tests in permitted)
        goal = self.years_met(self.at_most) if self.at_most else self.stop
        if goal == self.stop:
            return met == self.stop
        return self.is_remedy(permitted[-1]) and (met >= goal or not self.may_renew)

    def _is_past_cheapest(self, permitted: list[Tests]) -> bool:
        costs = [self.usd(self.tried[tests]) for tests in permitted]
        least, last = min(costs), permitted[-1]
        beyond = sum(x.per_year > permitted[costs.index(least)].per_year for x in permitted)
        if self.rows[0].model == "field":
            # Its cost curve is smooth, so one clear rise is enough.
            return beyond >= (1 if costs[-1] > least + FLAT * abs(least) else 2)
        # The paper model's cost depends on which tests fall in winter, so a rise proves nothing.
        # Stop when one more test would not pay even if it prevented every break.
        testing, breaks = (
            self.tried[last].usd_between(self.first, self.limits.years, name)
            for name in ("testing_usd", "breaks_usd")
        )
        return beyond >= 2 and costs[-1] - breaks + testing / last.per_year >= least

    def backlog_schedules(self) -> list[Tests]:
        """Schedules that fall short in year 1, with the fewest tests in that year that do not."""
        chance = self.limits.chance
        enough = [count for count, own in self.first_year_chances.items() if own >= chance]
        if self.is_new_rail or self.stop < 2 or not enough:
            return []
        found = []
        for tests in self.permitted:
            more = [count for count in enough if count > tests.per_year]
            if more and self.tried[tests].chances[0] < chance:
                found.append(tests._replace(first_year=min(more)))
        return found
