"""Expected breaks: exactly for a whole schedule, and as a quick approximation for the search.

The approximation takes the rate of avoidable breaks on a day to be a seasonal weight times the
days since the last test. A test then avoids the days since the test before it, times the weights
of all later days. The exact solver gives each segment's weights.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from analytic import exact
from simengine.batch.threads import thread_count
from simengine.errors import as_input_error
from simengine.expectation.exact import exact_model
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS, evenly_spaced
from simengine.scenario.cases import Case

Floats = NDArray[np.float64]

# Keeps the tests evenly spaced on track where they avoid nothing.
_LEAST_WEIGHT = 1e-12


class Breaks:
    def __init__(self, case: Case) -> None:
        self._models = list(map(exact_model, case.segments))
        self._miles = np.array([each.line.miles for each in case.segments])
        self._warmup = case.run.warmup
        self._plan = self._solve(self._models, 2)

    def of_plan(self) -> Floats:
        """Breaks as [segment, year], in years 1 and 2 on the scenario's own dates."""
        return self._totals(self._plan)

    def of_dates(self, days: Sequence[tuple[int, ...]]) -> Floats:
        """The same, with each segment tested on its `days` in year 1."""
        models = [
            replace(model, schedule=replace(model.schedule, first_year=exact.Schedule(own)))
            for model, own in zip(self._models, days, strict=True)
        ]
        return self._totals(self._solve(models, 2))

    def weights(self) -> Floats:
        """As [segment, month], the breaks a day that each day since the last test adds.

        The season is that of the breaks on track that is never tested, since those are what tests
        avoid. The scale comes from the breaks that twice the plan's tests would avoid.
        """
        planned = np.array([each.tests.mean() for each in self._plan]).clip(0.25)
        frequent = np.minimum(np.ceil(2 * planned), DAYS).astype(int)
        models = [
            replace(model, schedule=exact.Schedule(evenly_spaced(count)))
            for model, count in zip(self._models, frequent.tolist(), strict=True)
        ]
        solved = self._solve(models, 1)
        avoided = self.of_plan()[:, 0] - self._totals(solved)[:, 0]
        shorter_days = (DAYS / 2 * (1 / planned - 1 / frequent)).clip(0.01)  # the mean wait
        return self._seasons() * (avoided / shorter_days).clip(_LEAST_WEIGHT)[:, None]

    def _seasons(self) -> Floats:
        """As [segment, month], a day's share of the year's breaks on track that is never tested.

        One solution serves all segments with the same climate, growth and similar tonnage.
        """
        keys = [
            (x.weather, x.growth, x.traffic.monthly_traffic, round(np.log2(x.traffic.annual_mgt)))
            for x in self._models
        ]
        examples = dict(zip(keys, self._models, strict=True))
        solved = self._solve([replace(x, schedule=exact.Schedule()) for x in examples.values()], 1)
        of_key = dict(zip(examples, solved, strict=True))
        by_month = np.array([of_key[key].service_by_month[0] for key in keys]) + _LEAST_WEIGHT
        return by_month / by_month.sum(axis=1, keepdims=True) / MONTH_LENGTHS

    def _solve(self, models: Sequence[exact.Model], years: int) -> list[exact.Expectation]:
        with as_input_error("the scenario cannot be solved: "):
            return exact.expect_each(models, years, self._warmup, threads=thread_count())

    def _totals(self, solved: Sequence[exact.Expectation]) -> Floats:
        return np.array([each.service for each in solved]) * self._miles[:, None]
