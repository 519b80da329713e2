"""An inspection segment's options: its old rail's tests, a renewal, and the new rail's tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytic.knapsack import undominated
from simengine.planning import renewal
from simengine.planning.curves import Curve, Limits
from simengine.planning.outcomes import Outcome
from simengine.planning.schedules import Rows, Tests, renewed, scheduled, with_past_stated
from simengine.results.scan import Array

# Under the field model, the share of a segment's cost that a change must save to be proposed.
LEAST_SAVING = 0.01
_NO_REMEDY = 1e-3  # the shortfall added to a schedule that is not even the rule's remedy


class Losses(NamedTuple):
    """A plan's objectives, in priority order."""

    over_interval: float
    under_floor: float
    shortfall: float  # from the chance asked for, summed over the years; see `_shortfall`
    usd: float  # for today's schedule, less the saving that a change must exceed


class Stage(NamedTuple):
    """A schedule for the years on the old rail, or for those on the new."""

    tests: Tests
    outcome: Outcome
    spends: Array  # [test-miles or dollars, year]
    losses: Losses


@dataclass(frozen=True, eq=False)
class Option:
    old: Stage
    losses: Losses
    renewal_year: int | None = None
    new: Stage | None = None
    opening_usd: Array | None = None  # each row's credit for today's cracks, after a renewal
    is_today: bool = False

    @property
    def usd(self) -> float:
        """The total cost, without the preference for today's schedule that `losses` has."""
        return self.old.losses.usd if self.is_today else self.losses.usd

    @cached_property
    def tests(self) -> Tests:
        if not self.new:
            return self.old.tests
        if self.renewal_year == 1:
            return self.new.tests
        return self.old.tests._replace(new_rail=self.new.tests.per_year)

    @property
    def spends(self) -> Array:
        return np.hstack((self.old.spends, self.new.spends)) if self.new else self.old.spends

    @cached_property
    def outcome(self) -> Outcome:
        """The years before a renewal are as they would be without it."""
        old = self.old.outcome
        if not (self.new and self.renewal_year) or self.opening_usd is None:
            return old
        new, at, first = self.new.outcome, self.renewal_year - 1, old.rows[0].inspection
        tests = self.tests._replace(days=first.days) if first.dates and at else self.tests
        return replace(
            new,
            rows=scheduled(renewed(old.rows, self.renewal_year), tests),
            yearly=np.concatenate((old.yearly[..., :at], new.yearly[..., at:]), axis=2),
            chances=np.append(old.chances[:at], new.chances[at:]),
            cracks_usd=np.column_stack((self.opening_usd, new.cracks_usd[:, 1:])),
        )


@dataclass(eq=False)
class Menu:
    """One inspection segment's curves, and the options that they make."""

    rows: Rows
    limits: Limits
    current: Outcome
    old: Curve
    fixed_year: int | None  # of a renewal of all its rows that the scenario already has
    new: dict[int, Curve] = field(default_factory=dict)  # by renewal year
    renewal_years: Sequence[int] = ()  # those on offer

    @classmethod
    def of(cls, current: Outcome, limits: Limits, floor: float, today: float) -> "Menu":
        rows = current.rows
        own = {row.line.renewal_year for row in rows}
        fixed = renewal.year_in_run(rows[0], limits.years) if len(own) == 1 else None
        old = Curve(
            rows=renewed(rows, None) if fixed else rows,
            limits=limits,
            floor=floor,
            today=today,
            first=0,
            stop=fixed - 1 if fixed else limits.years,
            may_renew=own == {None} and all(x.cost.renewal_mile_usd is not None for x in rows),
        )
        now = rows[0].inspection
        if now.tests_per_year is not None and not (
            fixed or now.changed("first_year_tests", "new_rail_tests_per_year")
        ):
            tests = Tests(now.tests_per_year, now.every_years)
            old.known[tests] = replace(current, rows=scheduled(rows, tests))
        return cls(rows=rows, limits=limits, current=current, old=old, fixed_year=fixed)

    @property
    def curves(self) -> list[Curve]:
        return [self.old, *self.new.values()]

    def offer_renewal(self, tests_are_rationed: bool) -> None:
        """Add the curves of new rail, unless no renewal could be chosen."""
        years, old = self.limits.years, self.old
        if self.fixed_year:
            self.renewal_years = [self.fixed_year]
        elif old.may_renew:
            enough = [x for x in old.permitted if old.years_met(old.tried[x]) == years]
            if tests_are_rationed:  # renewal might free tests, unless the fewest already do
                least = min(tests.rate for tests in old.permitted)
                enough = [x for x in enough if x.rate == least and x.first_year is None]
            to_beat = min((old.tried[x].total_usd for x in enough), default=np.inf)
            self.renewal_years = [x for x in range(1, years + 1) if self._least_usd(x) < to_beat]
        wanted = set(self.renewal_years)
        if old.reach < old.stop:
            wanted.add(old.reach + 1)  # to say whether it would reach the target
        is_steady = not any(row.line.traffic_growth for row in self.rows)
        for year in {1} if wanted and is_steady else wanted:
            self.new[year] = Curve(
                rows=renewed(self.rows, year),
                limits=self.limits,
                floor=old.floor,
                first=year - 1,
                stop=years,
                is_new_rail=True,
            )

    def _least_usd(self, year: int) -> float:
        """A bound on the cost of renewing then: as if the new rail cost nothing to keep."""
        before = min(each.usd_between(0, year - 1) for each in self.old.tried.values())
        return before + self._renewal_usd(year)

    def _renewal_usd(self, year: int) -> float:
        net_usd = sum(renewal.net_usd(row, year, self.limits.years) for row in self.rows)
        return net_usd - float(self.current.discount[:, -1] @ self._opening_usd)

    @cached_property
    def _opening_usd(self) -> Array:
        """Today's cracks are credited as under the cheapest schedule that keeps the old rail."""
        if self.fixed_year:
            return np.zeros(len(self.rows))
        return self.cheapest_on_old_rail.cracks_usd[:, 0]

    @cached_property
    def cheapest_on_old_rail(self) -> Outcome:
        return min((self.old.tried[tests] for tests in self.old.permitted), key=self.old.usd)

    @cached_property
    def today(self) -> Option | None:
        """Under the field model, the option of changing nothing.

        It wins unless another is nearer to the constraints, or saves more than `LEAST_SAVING`.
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
            shortfall += _judged(own, level, now.is_remedial)
        lowest = min(rate, x) if (x := tests.new_rail_tests_per_year) is not None and year else rate
        losses = Losses(
            over_interval=float(not now.keeps_interval),
            under_floor=float(lowest < self.old.floor),
            shortfall=shortfall,
            usd=now.total_usd,
        )
        stage = Stage(
            tests=Tests(round(rate) if tests.interval_mgt else len(tests.days), tests.every_years),
            outcome=replace(now, rows=with_past_stated(self.rows)),
            spends=now.yearly[:2].sum(axis=1),
            losses=losses,
        )
        preferred = losses._replace(usd=losses.usd - LEAST_SAVING * abs(losses.usd))
        return Option(stage, preferred, year, is_today=True)

    @cached_property
    def options(self) -> list[Option]:
        """Without renewal, every schedule tried; with it, those that no other beats outright."""
        years, found = self.limits.years, [self.today] if self.today else []
        if not self.fixed_year:
            found += [Option(each, each.losses) for each in self._old_stages(years)]
        for year in self.renewal_years:
            olds, news = self._old_stages(year - 1), self.new_stages(year)
            if year == 2:  # the old rail's only year needs no count of its own
                olds = [each for each in olds if each.tests.first_year is None]
            if not self.fixed_year or year == 1:
                olds = (
                    _unbeaten(olds) if year > 1 else [olds[0]._replace(losses=Losses(0, 0, 0, 0))]
                )
            if not self.fixed_year or year > 1:
                news = _unbeaten(news)
            usd = self._renewal_usd(year)
            for old in olds:
                for new in news:
                    a, b = old.losses, new.losses
                    losses = Losses(
                        over_interval=max(a.over_interval, b.over_interval),
                        under_floor=max(a.under_floor, b.under_floor),
                        shortfall=a.shortfall + b.shortfall,
                        usd=a.usd + b.usd + usd,
                    )
                    found.append(Option(old, losses, year, new, self._opening_usd))
        return found

    @cached_property
    def allowed(self) -> list[Option]:
        """Those that keep the constraints, or come as near as any can."""
        least = min(each.losses[:-1] for each in self.options)
        return [each for each in self.options if each.losses[:-1] == least]

    def _old_stages(self, stop: int) -> list[Stage]:
        return list(self._stages(self.old, self.old.tried, slice(0, stop)))

    def new_stages(self, year: int) -> list[Stage]:
        return list(self._stages(*self._new_rail(year), slice(year - 1, self.limits.years)))

    def _new_rail(self, year: int) -> tuple[Curve, dict[Tests, Outcome]]:
        curve = self.new.get(year) or self.new[1]
        return curve, {x: y.delayed(year - 1 - curve.first) for x, y in curve.tried.items()}

    def _usd(self, curve: Curve, outcome: Outcome, span: slice) -> float:
        if curve.is_new_rail:
            return outcome.usd_between(span.start, span.stop) + outcome.cracks_at_end_usd(-1)
        is_all = span.stop == self.limits.years
        return outcome.total_usd if is_all else outcome.usd_between(0, span.stop)

    def _remedy(
        self, curve: Curve, tried: dict[Tests, Outcome], span: slice
    ) -> tuple[list[Tests], float | None]:
        """If no frequency gives the chance: the rule's remedies, and the cheapest's shortfall."""
        short = (_shortfall(tried[tests], self.limits.chance, span) for tests in curve.permitted)
        if curve.reached_by_more or not all(short):
            return [], None
        remedies = [tests for tests in curve.permitted if curve.is_remedy(tests)]
        remedies = remedies or [max(curve.permitted, key=lambda tests: tests.rate)]
        least = min((tried[tests] for tests in remedies), key=lambda x: self._usd(curve, x, span))
        return remedies, _shortfall(least, self.limits.chance, span)

    def _stages(self, curve: Curve, tried: dict[Tests, Outcome], span: slice) -> Iterator[Stage]:
        remedies, level = self._remedy(curve, tried, span)
        for tests in sorted(tried, key=lambda tests: (tests.rate, tests.first_year or 0)):
            own = _shortfall(tried[tests], self.limits.chance, span)
            losses = Losses(
                over_interval=float(not curve.tried[tests].keeps_interval),
                under_floor=float(tests.rate < curve.floor),
                shortfall=_judged(own, level, tests in remedies),
                usd=self._usd(curve, tried[tests], span),
            )
            yield Stage(tests, tried[tests], tried[tests].yearly[:2, :, span].sum(axis=1), losses)


def _shortfall(outcome: Outcome, chance: float, span: slice) -> float:
    """Each year's is weighed by its breaks, or the worst rail would have nothing left to lose."""
    breaks = outcome.by_year("federal_service")[list(outcome.target.counted), span].sum(axis=0)
    return float(np.maximum(chance - outcome.chances[span], 0) @ breaks)


def _judged(shortfall: float, remedy_level: float | None, is_remedy: bool) -> float:
    """Where the rule's remedy takes the place of the chance, further tests earn nothing."""
    if remedy_level is None:
        return shortfall
    return remedy_level if is_remedy else max(shortfall, remedy_level) + _NO_REMEDY


def _unbeaten(stages: list[Stage]) -> list[Stage]:
    figures = np.array([[*each.spends.ravel(), *each.losses] for each in stages])
    return [stages[at] for at in undominated(figures)]


def cheapest(options: Sequence[Option]) -> Option:
    return min(options, key=lambda each: each.losses.usd)
