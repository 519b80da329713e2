"""Try each inspection segment at rising frequencies, on its old rail and on new."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from simengine.planning.curves import Curve, Limits
from simengine.planning.outcomes import (
    Outcome,
    exact_outcomes,
    run_schedules,
    simulated_outcomes,
    why_simulated,
)
from simengine.planning.schedules import Rows, Tests, scheduled, seasonal_patterns
from simengine.scenario.scenario import Scenario

WEEKLY = 52
_DOUBT_FROM = 12  # tests a year that still fall short


@dataclass(frozen=True)
class Search:
    study: Scenario
    limits: Limits
    jobs: int

    @property
    def frequencies(self) -> list[Tests]:
        counts = range(1, self.limits.most_tests + 1)
        return [Tests(0), Tests(1, every_years=3), Tests(1, every_years=2), *map(Tests, counts)]

    def evaluate(self, units: Sequence[Rows], every_moment: bool = False) -> list[Outcome]:
        """A segment meets the same simulated defects in every call, so differences are precise."""
        found = self._exact(units, every_moment)
        waiting = [at for at, rows in enumerate(units) if why_simulated(rows)]
        while waiting:
            # A run takes each segment once.
            batch = list({units[at][0].id: at for at in waiting}.values())
            results = run_schedules(self.study, [units[at] for at in batch], self.jobs)
            seen = simulated_outcomes(results, [found[at] for at in batch])
            for at, outcome in zip(batch, seen, strict=True):
                found[at] = outcome
            waiting = sorted(set(waiting) - set(batch))
        return found

    def walk(self, curves: Sequence[Curve]) -> None:
        """All curves take each step together, so that alike segments share a solve."""
        for tests in self.frequencies:
            self._try([(curve, tests) for curve in curves if curve.wants(tests)])
            if tests.per_year == _DOUBT_FROM:
                self._leap([x for x in curves if x.reach < x.stop and not x.at_most])
        self._try([(curve, tests) for curve in curves for tests in curve.backlog_schedules()])

    def fill_below(self, curves: Sequence[Curve], most: int | None = None) -> None:
        """Try the frequencies too low to be fit, or just the `most` highest of them."""
        wanted, steps = [], self.frequencies[::-1]
        for curve in curves:
            lowest = min(tests.rate for tests in curve.tried)
            below = [tests for tests in steps if tests.rate < lowest and tests.every_years == 1]
            wanted += [(curve, tests) for tests in below[:most]]
        self._try(wanted)

    def _leap(self, curves: Sequence[Curve]) -> None:
        """One try at the most tests shows whether the target is in reach."""
        most = Tests(self.limits.most_tests)
        # A car may not keep up with that many, so it goes on step by step.
        free = [curve for curve in curves if not any(row.has_car for row in curve.rows)]
        found = self.evaluate([scheduled(curve.rows, most) for curve in free])
        for curve, outcome in zip(free, found, strict=True):
            curve.at_most = outcome
            if not curve.is_new_rail:
                curve.known[most] = outcome

    def try_beyond_most(self, curves: Sequence[Curve]) -> None:
        """Where the most tests fall short and are under one a week, see if weekly tests would."""
        short = [x for x in curves if x.reach < x.stop and self.limits.most_tests < WEEKLY]
        found = self.evaluate([scheduled(curve.rows, Tests(WEEKLY)) for curve in short])
        for curve, outcome in zip(short, found, strict=True):
            curve.reached_by_more = curve.years_met(outcome) == curve.stop
        most = Tests(self.limits.most_tests)
        self._try([(x, most) for x in short if x.reached_by_more and most not in x.tried])

    def _try(self, wanted: Sequence[tuple[Curve, Tests]]) -> None:
        if not wanted:
            return
        is_new_rail = any(curve.is_new_rail for curve, _ in wanted)
        units = [scheduled(x.rows, tests) for x, tests in wanted if tests not in x.known]
        found = iter(self.evaluate(units, is_new_rail))
        for curve, tests in wanted:
            outcome = curve.known.get(tests) or next(found)
            if tests.first_year is None:
                curve.first_year_chances[tests.per_year] = float(outcome.chances[0])
            is_plain = tests.per_year and tests.first_year is None and not curve.is_new_rail
            if self.limits.dates and is_plain:
                outcome = self._with_dates(curve, tests, outcome)
            curve.tried[tests] = outcome

    def _exact(self, units: Sequence[Rows], every_moment: bool = False) -> list[Outcome]:
        return exact_outcomes(units, self.study.run, self.jobs, every_moment)

    def _with_dates(self, curve: Curve, tests: Tests, even: Outcome) -> Outcome:
        """The outcome of the best dates for as many tests, where those do better.

        They are ranked by the exact solver, and without the paper model's scatter, which is slow.
        """
        plain = tuple(
            replace(row, growth=row.growth.model_copy(update={"scatter": 0.0}))
            if row.model == "paper"
            else row
            for row in curve.rows
        )
        busiest = max(plain, key=lambda row: row.line.annual_mgt)
        patterns = [(), *seasonal_patterns(busiest, tests.per_year)]
        rivals = self._exact([scheduled(plain, tests._replace(days=days)) for days in patterns])
        days = patterns[rivals.index(min(rivals, key=self._rank(rivals[0])))]
        if not days:
            return even
        (dated,) = self.evaluate([scheduled(curve.rows, tests._replace(days=days))])
        return min(even, dated, key=self._rank(even))

    def _rank(self, even: Outcome) -> Callable[[Outcome], tuple[float, ...]]:
        """The least cost of breaks, at no more total cost than even spacing."""

        def rank(each: Outcome) -> tuple[float, ...]:
            return (
                not each.keeps_interval,
                each.chance < self.limits.chance,
                max(each.total_usd - even.total_usd, 0),
                each.usd_between(0, each.years, "breaks_usd"),
            )

        return rank
