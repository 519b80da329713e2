"""Evaluate each inspection segment at increasing test frequencies, on its old rail and on new."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from simengine.batch.progress import progress_bar
from simengine.planning.curves import Curve, Limits
from simengine.planning.outcomes import Outcome, exact_outcomes, simulate_forecasts, why_simulated
from simengine.planning.schedules import SegmentRows, Tests, scheduled, seasonal_patterns
from simengine.scenario.scenario import Scenario

WEEKLY = 52
_HIGH_FREQUENCY = 12  # tests a year; if these miss the target, the maximum is tried next


@dataclass(frozen=True)
class Search:
    """Evaluates schedules for many segments at a time, exactly where possible."""

    study: Scenario
    limits: Limits
    jobs: int
    coarse: bool = False  # see `exact_outcomes`
    progress: bool = False

    @property
    def frequencies(self) -> list[Tests]:
        counts = range(1, self.limits.most_tests + 1)
        return [Tests(0), Tests(1, every_years=3), Tests(1, every_years=2), *map(Tests, counts)]

    def evaluate(self, units: Sequence[SegmentRows], every_moment: bool = False) -> list[Outcome]:
        """The outcome of each inspection segment, under the schedule that its rows have.

        A simulated segment has the same defects in every call, so differences are precise.
        """
        found = exact_outcomes(units, self.study.run, self.jobs, every_moment, self.coarse)
        waiting = [at for at, rows in enumerate(units) if why_simulated(rows)]
        while waiting:
            # A simulation can include each segment only once.
            batch = list({units[at][0].id: at for at in waiting}.values())
            seen = simulate_forecasts(self.study, [found[at] for at in batch], self.jobs)
            for at, outcome in zip(batch, seen, strict=True):
                found[at] = outcome
            waiting = sorted(set(waiting) - set(batch))
        return found

    def scan(self, curves: Sequence[Curve]) -> None:
        """Try increasing frequencies. All curves step together, so similar ones share solutions."""
        if not curves:
            return
        with progress_bar(0, len(curves), self.progress, "Searching segments") as advance:
            finished = 0
            for tests in self.frequencies:
                wanted = [(curve, tests) for curve in curves if curve.wants(tests)]
                while finished < sum(curve.is_done for curve in curves):
                    finished += 1
                    advance()
                self._try(wanted)
                if tests.per_year == _HIGH_FREQUENCY:
                    self._try_maximum([x for x in curves if x.misses_target and not x.at_maximum])
            self._try([(curve, tests) for curve in curves for tests in curve.backlog_schedules()])

    def fill_below(self, curves: Sequence[Curve], most: int | None = None) -> None:
        """Try the frequencies below each curve's lowest, or only the highest `most` of them."""
        wanted, steps = [], self.frequencies[::-1]
        for curve in curves:
            lowest = min(tests.rate for tests in curve.tried)
            below = [tests for tests in steps if tests.rate < lowest and tests.every_years == 1]
            wanted += [(curve, tests) for tests in below[:most]]
        self._try(wanted)

    def _try_maximum(self, curves: Sequence[Curve]) -> None:
        """Try the maximum frequency early, to learn whether testing can meet the target at all."""
        most = Tests(self.limits.most_tests)
        # A detector car may not manage that many tests, so its segments are left out.
        free = [curve for curve in curves if not any(row.has_car for row in curve.rows)]
        found = self.evaluate([scheduled(curve.rows, most) for curve in free])
        for curve, outcome in zip(free, found, strict=True):
            curve.at_maximum = outcome
            if not curve.is_new_rail:
                curve.presolved[most] = outcome

    def try_weekly(self, curves: Sequence[Curve]) -> None:
        """Where the maximum frequency misses the target, check whether weekly tests meet it."""
        short = [x for x in curves if x.misses_target and self.limits.most_tests < WEEKLY]
        found = self.evaluate([scheduled(curve.rows, Tests(WEEKLY)) for curve in short])
        for curve, outcome in zip(short, found, strict=True):
            curve.needs_more_tests = curve.years_met(outcome) == curve.stop
        most = Tests(self.limits.most_tests)
        self._try([(x, most) for x in short if x.needs_more_tests and most not in x.tried])

    def _try(self, wanted: Sequence[tuple[Curve, Tests]]) -> None:
        if not wanted:
            return
        is_new_rail = any(curve.is_new_rail for curve, _ in wanted)
        units = [scheduled(x.rows, tests) for x, tests in wanted if tests not in x.presolved]
        found = iter(self.evaluate(units, is_new_rail))
        for curve, tests in wanted:
            outcome = curve.presolved.get(tests) or next(found)
            if tests.first_year is None:
                curve.first_year_chances[tests.per_year] = float(outcome.chances[0])
            curve.tried[tests] = outcome
        if self.limits.dates:
            plain = [(x, tests) for x, tests in wanted if tests.per_year and not x.is_new_rail]
            self._try_dates([(x, tests) for x, tests in plain if tests.first_year is None])

    def _try_dates(self, wanted: Sequence[tuple[Curve, Tests]]) -> None:
        """Replace each evenly spaced outcome with the best dated one, if that is better."""
        units = [[scheduled(x.rows, each) for each in self._dated(x, tests)] for x, tests in wanted]
        found = iter(self.evaluate([rows for own in units for rows in own]))
        for (curve, tests), own in zip(wanted, units, strict=True):
            curve.tried[tests] = self._best([curve.tried[tests], *islice(found, len(own))])

    def _dated(self, curve: Curve, tests: Tests) -> list[Tests]:
        """The sets of dates to evaluate in full.

        Without its scatter, the paper model is quick enough to solve for every pattern.
        """
        if curve.rows[0].model != "paper":
            return curve.shortlist.of(tests)
        plain = tuple(
            replace(row, growth=row.growth.model_copy(update={"scatter": 0.0}))
            for row in curve.rows
        )
        busiest = max(plain, key=lambda row: row.line.annual_mgt)
        patterns = [(), *seasonal_patterns(busiest, tests.per_year)]
        units = [scheduled(plain, tests._replace(days=days)) for days in patterns]
        rivals = exact_outcomes(units, self.study.run, self.jobs)
        days = patterns[rivals.index(self._best(rivals))]
        return [tests._replace(days=days)] if days else []

    def _best(self, outcomes: Sequence[Outcome]) -> Outcome:
        """The one whose breaks cost least, within the constraints and the first one's cost."""
        return min(
            outcomes,
            key=lambda each: (
                not each.keeps_interval,
                each.chance < self.limits.chance,
                max(each.total_usd - outcomes[0].total_usd, 0),
                each.usd_between(0, each.years, "breaks_usd"),
            ),
        )
