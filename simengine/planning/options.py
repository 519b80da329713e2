"""An inspection segment's options: tests on the old rail, a renewal, and tests on the new rail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from analytic.knapsack import undominated
from simengine.planning import renewal
from simengine.planning.curves import Curve, Limits
from simengine.planning.inputs import Floor
from simengine.planning.outcomes import MEANS, Outcome
from simengine.planning.schedules import SegmentRows, Tests, renewed, scheduled, with_past_stated
from simengine.results.scan import Array

# Under the field model, the share of a segment's cost that a change must save to be proposed.
LEAST_SAVING = 0.01
# Tests a year that differ by less are the same. A schedule by tonnage gives no whole number.
SAME_TESTS = 0.05
_NO_REMEDY = 1e-3  # the shortfall added to a schedule that is not remedial either


class Objectives(NamedTuple):
    """A plan's objectives, in priority order."""

    over_interval: float
    under_floor: float
    shortfall: float  # below the required chance of meeting the target; see `_shortfall`
    usd: float  # total cost; reduced by `LEAST_SAVING` for today's schedule

    def then(self, later: "Objectives", renewal_usd: float) -> "Objectives":
        """The objectives of these years, followed by a renewal and the later years."""
        over_interval, under_floor = map(max, self[:2], later[:2])
        usd = self.usd + later.usd + renewal_usd
        return Objectives(over_interval, under_floor, self.shortfall + later.shortfall, usd)


class Stage(NamedTuple):
    """A schedule for the years before a renewal, or for the years from the renewal onward."""

    tests: Tests
    outcome: Outcome
    spends: Array  # [test-miles or dollars, year]
    objectives: Objectives


@dataclass(frozen=True, eq=False)
class Option:
    """One complete choice for an inspection segment."""

    old: Stage
    objectives: Objectives
    renewal_year: int | None = None
    new: Stage | None = None
    initial_cracks_usd: Array | None = None  # each row's credit for today's cracks, after a renewal
    is_today: bool = False

    @property
    def usd(self) -> float:
        """The total cost, without the preference for today's schedule in `objectives`."""
        return self.old.objectives.usd if self.is_today else self.objectives.usd

    @cached_property
    def tests(self) -> Tests:
        if not self.new:
            return self.old.tests
        if self.renewal_year == 1:
            return self.new.tests
        return self.old.tests._replace(new_rail=self.new.tests.per_year)

    def spending(self, unit: str) -> Array:
        """Each year's testing, in "test_miles" or "testing_usd"."""
        stages = [self.old, self.new] if self.new else [self.old]
        return np.concatenate([stage.spends[MEANS.index(unit)] for stage in stages])

    @cached_property
    def outcome(self) -> Outcome:
        """The outcome of the whole run: the old rail's years, followed by the new rail's."""
        old = self.old.outcome
        if not (self.new and self.renewal_year) or self.initial_cracks_usd is None:
            return old
        new, at, first = self.new.outcome, self.renewal_year - 1, old.rows[0].inspection
        tests = self.tests._replace(days=first.days) if first.dates and at else self.tests
        return replace(
            new,
            rows=scheduled(renewed(old.rows, self.renewal_year), tests),
            yearly=np.concatenate((old.yearly[..., :at], new.yearly[..., at:]), axis=2),
            chances=np.append(old.chances[:at], new.chances[at:]),
            cracks_usd=np.column_stack((self.initial_cracks_usd, new.cracks_usd[:, 1:])),
        )


@dataclass(eq=False)
class Menu:
    """One inspection segment's curves, and the options built from them."""

    rows: SegmentRows
    limits: Limits
    current: Outcome
    old: Curve
    fixed_year: int | None  # the year in which the scenario already renews all the rows
    new: dict[int, Curve] = field(default_factory=dict)  # by renewal year
    renewal_years: Sequence[int] = ()  # the years in which renewal could be chosen

    @classmethod
    def of(cls, current: Outcome, limits: Limits, least_tests: Floor) -> "Menu":
        """The menu of a segment whose outcome under today's schedule is `current`."""
        today = min(max(current.usual_tests) - SAME_TESTS, limits.most_tests)
        rows = current.rows
        own = {row.line.renewal_year for row in rows}
        fixed = renewal.year_in_run(rows[0], limits.years) if len(own) == 1 else None
        old = Curve(
            rows=renewed(rows, None) if fixed else rows,
            limits=limits,
            floor=today if least_tests == "today" else least_tests,
            today=today,
            first=0,
            stop=fixed - 1 if fixed else limits.years,
            may_renew=own == {None} and all(x.cost.renewal_mile_usd is not None for x in rows),
        )
        now = rows[0].inspection
        varies = fixed or now.changed("first_year_tests", "new_rail_tests_per_year")
        if now.tests_per_year is not None and not varies:
            tests = Tests(now.tests_per_year, now.every_years)
            old.presolved[tests] = replace(current, rows=scheduled(rows, tests))
        return cls(rows=rows, limits=limits, current=current, old=old, fixed_year=fixed)

    def offer_renewal(self, has_test_budget: bool) -> None:
        """Add the curves of new rail, unless no renewal could be chosen."""
        years, old = self.limits.years, self.old
        if self.fixed_year:
            self.renewal_years = [self.fixed_year]
        elif old.may_renew:
            enough = [x for x in old.permitted if old.years_met(old.tried[x]) == years]
            if has_test_budget:  # renewal can save tests, unless the minimum is enough
                least = min(tests.rate for tests in old.permitted)
                enough = [x for x in enough if x.rate == least and x.first_year is None]
            best_usd = min((old.tried[x].total_usd for x in enough), default=np.inf)
            self.renewal_years = [x for x in range(1, years + 1) if self._least_usd(x) < best_usd]
        wanted = set(self.renewal_years)
        if old.misses_target:
            wanted.add(old.years_attainable + 1)  # to report whether renewal would meet the target
        is_steady = not any(row.line.traffic_growth for row in self.rows)
        for year in {1} if wanted and is_steady else wanted:
            rows = renewed(self.rows, year)
            self.new[year] = Curve(rows, self.limits, old.floor, year - 1, years, is_new_rail=True)

    def _least_usd(self, year: int) -> float:
        """A lower bound on the cost of renewing in `year`: new rail is assumed to cost nothing."""
        before = min(each.usd_between(0, year - 1) for each in self.old.tried.values())
        return before + self._renewal_usd(year)

    def _renewal_usd(self, year: int) -> float:
        """The net cost of new rail, less the credit for removing today's cracks."""
        net_usd = sum(renewal.net_usd(row, year, self.limits.years) for row in self.rows)
        return net_usd - float(self.current.discount[:, -1] @ self._initial_cracks_usd)

    @cached_property
    def _initial_cracks_usd(self) -> Array:
        """Each row's cost of today's cracks, under the cheapest schedule without renewal."""
        if self.fixed_year:
            return np.zeros(len(self.rows))
        return self.cheapest_on_old_rail.cracks_usd[:, 0]

    @cached_property
    def cheapest_on_old_rail(self) -> Outcome:
        return min((self.old.tried[tests] for tests in self.old.permitted), key=self.old.usd)

    @cached_property
    def today(self) -> Option | None:
        """The option of changing nothing; None except under the field model.

        It is chosen unless another is nearer to the constraints, or saves over `LEAST_SAVING`.
        """
        now, tests = self.current, self.rows[0].inspection
        rate = max(now.usual_tests)
        if self.rows[0].model != "field" or rate > self.limits.most_tests:
            return None
        year, years = self.fixed_year, self.limits.years
        spans = [(self.old, self.old.tried, slice(0, year - 1 if year else years))]
        if year:
            spans.append((*self._new_rail(year), slice(year - 1, years)))
        shortfall = 0.0
        for curve, tried, span in spans:
            own = _shortfall(now, self.limits.chance, span)
            level = self._remedy(curve, tried, span)[1] if own else None
            shortfall += _effective_shortfall(own, level, now.is_remedial)
        lowest = min(rate, x) if (x := tests.new_rail_tests_per_year) is not None and year else rate
        objectives = Objectives(
            over_interval=float(not now.keeps_interval),
            under_floor=float(lowest < self.old.floor),
            shortfall=shortfall,
            usd=now.total_usd,
        )
        stage = Stage(
            tests=Tests(round(rate) if tests.interval_mgt else len(tests.days), tests.every_years),
            outcome=replace(now, rows=with_past_stated(self.rows)),
            spends=now.yearly[:2].sum(axis=1),
            objectives=objectives,
        )
        preferred = objectives._replace(usd=objectives.usd - LEAST_SAVING * abs(objectives.usd))
        return Option(stage, preferred, year, is_today=True)

    @cached_property
    def options(self) -> list[Option]:
        """Every schedule tried without renewal, and the undominated schedules with renewal."""
        years, found = self.limits.years, [self.today] if self.today else []
        if not self.fixed_year:
            found += [Option(each, each.objectives) for each in self._old_stages(years)]
        for year in self.renewal_years:
            olds, news = self._old_stages(year - 1), self.new_stages(year)
            if year == 2:  # the old rail's only year needs no count of its own
                olds = [each for each in olds if each.tests.first_year is None]
            if year == 1:  # the old rail has no years
                olds = [olds[0]._replace(objectives=Objectives(0, 0, 0, 0))]
            elif not self.fixed_year:
                olds = _undominated_stages(olds)
            if not self.fixed_year or year > 1:
                news = _undominated_stages(news)
            usd = self._renewal_usd(year)
            for old, new in product(olds, news):
                objectives = old.objectives.then(new.objectives, usd)
                found.append(Option(old, objectives, year, new, self._initial_cracks_usd))
        return found

    @cached_property
    def allowed(self) -> list[Option]:
        """The options that satisfy the constraints or, if none does, come nearest."""
        return _nearest_to_constraints(self.options)

    def with_same_renewal(self, chosen: Option) -> list[Option]:
        """As `allowed`, but among the options with the same renewal year as `chosen`."""
        alike = [each for each in self.options if each.renewal_year == chosen.renewal_year]
        return _nearest_to_constraints(alike)

    def _old_stages(self, stop: int) -> list[Stage]:
        return list(self._stages(self.old, self.old.tried, slice(0, stop)))

    def new_stages(self, year: int) -> list[Stage]:
        return list(self._stages(*self._new_rail(year), slice(year - 1, self.limits.years)))

    def _new_rail(self, year: int) -> tuple[Curve, dict[Tests, Outcome]]:
        curve = self.new.get(year) or self.new[1]
        return curve, {x: y.delayed(year - 1 - curve.first) for x, y in curve.tried.items()}

    def _remedy(
        self, curve: Curve, tried: dict[Tests, Outcome], span: slice
    ) -> tuple[list[Tests], float | None]:
        """The remedial schedules and the cheapest one's shortfall, if none meets the target."""
        short = (_shortfall(tried[tests], self.limits.chance, span) for tests in curve.permitted)
        if curve.needs_more_tests or not all(short):
            return [], None
        remedies = [tests for tests in curve.permitted if curve.is_remedy(tests)]
        remedies = remedies or [max(curve.permitted, key=lambda tests: tests.rate)]
        least = min((tried[tests] for tests in remedies), key=lambda x: curve.usd(x, span))
        return remedies, _shortfall(least, self.limits.chance, span)

    def _stages(self, curve: Curve, tried: dict[Tests, Outcome], span: slice) -> Iterator[Stage]:
        remedies, level = self._remedy(curve, tried, span)
        for tests in sorted(tried, key=lambda tests: (tests.rate, tests.first_year or 0)):
            outcome = tried[tests]
            own = _shortfall(outcome, self.limits.chance, span)
            objectives = Objectives(
                over_interval=float(not curve.tried[tests].keeps_interval),
                under_floor=float(tests.rate < curve.floor),
                shortfall=_effective_shortfall(own, level, tests in remedies),
                usd=curve.usd(outcome, span),
            )
            yield Stage(tests, outcome, outcome.yearly[:2, :, span].sum(axis=1), objectives)


def _shortfall(outcome: Outcome, chance: float, span: slice) -> float:
    """How far the chance of meeting the target is below `chance`, summed over the years.

    Each year is weighted by its breaks. Otherwise, rail with a chance near 0 would lose nothing by
    having fewer tests.
    """
    breaks = outcome.by_year("federal_service")[list(outcome.target.counted), span].sum(axis=0)
    return float(np.maximum(chance - outcome.chances[span], 0) @ breaks)


def _effective_shortfall(shortfall: float, remedy_level: float | None, is_remedy: bool) -> float:
    """The shortfall to minimize. If the target cannot be met, every remedial schedule ties."""
    if remedy_level is None:
        return shortfall
    return remedy_level if is_remedy else max(shortfall, remedy_level) + _NO_REMEDY


def _undominated_stages(stages: list[Stage]) -> list[Stage]:
    figures = np.array([[*each.spends.ravel(), *each.objectives] for each in stages])
    return [stages[at] for at in undominated(figures)]


def _nearest_to_constraints(options: Sequence[Option]) -> list[Option]:
    least = min(each.objectives[:-1] for each in options)
    return [each for each in options if each.objectives[:-1] == least]


def cheapest(options: Sequence[Option]) -> Option:
    return min(options, key=lambda each: each.objectives.usd)
