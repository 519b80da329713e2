"""One inspection segment's outcomes by test frequency, and when to stop trying higher ones."""

from dataclasses import dataclass, field
from functools import cached_property

from simengine.expectation.intervals import intervals
from simengine.planning.dates import Shortlist
from simengine.planning.outcomes import Outcome
from simengine.planning.schedules import SegmentRows, Tests, scheduled


@dataclass(frozen=True)
class Limits:
    """The settings of a plan that apply to every segment."""

    chance: float
    most_tests: int
    years: int
    dates: bool  # whether the plan chooses the test dates too


@dataclass(eq=False)
class Curve:
    """The schedules tried on one segment's old rail or new rail, and their outcomes.

    Only the years from `first` up to `stop`, counted from 0, are judged. The other years belong to
    the curve on the other side of the renewal.
    """

    rows: SegmentRows
    limits: Limits
    floor: float  # the minimum tests a year
    first: int
    stop: int
    today: float = 0.0  # today's tests a year, kept if the target cannot be met
    is_new_rail: bool = False
    may_renew: bool = False
    tried: dict[Tests, Outcome] = field(default_factory=dict)
    presolved: dict[Tests, Outcome] = field(default_factory=dict)  # ahead of the search
    # The chance of meeting the target in year 1, by that year's count of evenly spaced tests.
    first_year_chances: dict[int, float] = field(default_factory=dict)
    at_maximum: Outcome | None = None  # tried early if the target is hard to meet
    needs_more_tests: bool = False  # whether only exceeding `most_tests` meets the target
    _searched: list[Tests] = field(default_factory=list)
    _costs: list[float] = field(default_factory=list)  # of the permitted ones among those
    is_done: bool = False  # whether the search has stopped

    @cached_property
    def shortlist(self) -> Shortlist:
        return Shortlist(self.rows, self.limits.years)

    def usd(self, outcome: Outcome, span: slice | None = None) -> float:
        """The cost of some years, by default the curve's own, with the cracks left at the end."""
        if self.is_new_rail:
            first = span.start if span else self.first
            return outcome.usd_between(first, self.stop) + outcome.cracks_at_end_usd
        if span and span.stop < self.limits.years:
            return outcome.usd_between(0, span.stop)
        return outcome.total_usd

    def years_met(self, outcome: Outcome) -> int:
        """The number of years before the first year that is too unlikely to meet the target."""
        chances = outcome.chances.tolist()
        short = (at for at in range(self.first, self.stop) if chances[at] < self.limits.chance)
        return next(short, self.stop)

    def permits(self, tests: Tests) -> bool:
        """Whether a schedule that was tried satisfies the interval limit and the floor."""
        return tests.rate >= self.floor and self.tried[tests].keeps_interval

    def is_remedy(self, tests: Tests) -> bool:
        """Whether tests are as frequent as today's, and as the rule requires of a missed target."""
        return tests.rate >= self.today and self.tried[tests].is_remedial

    def may_permit(self, tests: Tests) -> bool:
        """`permits` for a schedule not yet tried, assuming that its tests all happen on time."""
        rows = scheduled(self.rows, tests)
        within = (intervals(row, self.limits.years).within_limit for row in rows)
        return tests.rate >= self.floor and all(within)

    @property
    def permitted(self) -> list[Tests]:
        return [tests for tests in self.tried if self.permits(tests)]

    @property
    def years_attainable(self) -> int:
        """The highest `years_met` of any permitted schedule."""
        outcomes = filter(None, [*map(self.tried.get, self.permitted), self.at_maximum])
        return max(map(self.years_met, outcomes), default=self.first)

    @property
    def misses_target(self) -> bool:
        return self.years_attainable < self.stop

    @property
    def is_cheapest_at_lowest(self) -> bool:
        cheapest = min(self.tried, key=lambda tests: self.usd(self.tried[tests]))
        return cheapest.rate == min(tests.rate for tests in self.tried)

    def wants(self, tests: Tests) -> bool:
        """Whether to try a frequency. Called for each one in rising order, until the search stops.

        The search starts at the lowest frequency that can be permitted.
        """
        if self._searched and not self.is_done:
            self.is_done = self.tried[self._searched[-1]].falls_behind or self._can_stop()
        if self.is_done or not self.applies(tests):
            return False
        # Chosen dates may keep an interval limit that evenly spaced tests exceed.
        may_skip = not (self._searched or self.limits.dates or tests.rate == self.limits.most_tests)
        if may_skip and not self.may_permit(tests):
            return False
        self._searched.append(tests)
        return True

    def applies(self, tests: Tests) -> bool:
        """A test every few years is only for old rail, and only where the limits allow it."""
        if tests.every_years == 1:
            return True
        in_run = not self.is_new_rail and tests.every_years <= self.limits.years
        return in_run and self.may_permit(tests)

    def _can_stop(self) -> bool:
        """Whether more tests would neither cost less nor help to meet the target."""
        permitted = [tests for tests in self._searched if self.permits(tests)]
        if not permitted or not self._is_past_cheapest(permitted):
            return False
        met = max(self.years_met(self.tried[tests]) for tests in permitted)
        goal = self.years_met(self.at_maximum) if self.at_maximum else self.stop
        if goal == self.stop:
            return met == self.stop
        return self.is_remedy(permitted[-1]) and (met >= goal or not self.may_renew)

    def _is_past_cheapest(self, permitted: list[Tests]) -> bool:
        for tests in permitted[len(self._costs) :]:
            self._costs.append(self.usd(self.tried[tests]))
        least, last = min(self._costs), permitted[-1]
        cheapest = permitted[self._costs.index(least)]
        # Cost depends on which tests fall in winter, so it can fall again after one rise.
        if sum(tests.per_year > cheapest.per_year for tests in permitted) < 2:
            return False
        if self.rows[0].model == "field":
            return True
        # The paper model has no scatter to smooth its cost, so even two rises prove nothing.
        # Stop when one more test would not pay even if it prevented every break.
        testing, breaks = (
            self.tried[last].usd_between(self.first, self.limits.years, name)
            for name in ("testing_usd", "breaks_usd")
        )
        return self._costs[-1] - breaks + testing / last.per_year >= least

    def backlog_schedules(self) -> list[Tests]:
        """Schedules with extra tests in year 1.

        They are for a segment whose existing cracks make year 1 too unlikely to meet the target.
        """
        chance = self.limits.chance
        enough = [count for count, own in self.first_year_chances.items() if own >= chance]
        if self.is_new_rail or self.stop < 2:
            return []
        short = (tests for tests in self.permitted if self.tried[tests].chances[0] < chance)
        more = {tests: [count for count in enough if count > tests.per_year] for tests in short}
        return [tests._replace(first_year=min(counts)) for tests, counts in more.items() if counts]
