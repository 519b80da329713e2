"""A run's expected counts, and the later outcomes of the cracks that are still in the track."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from analytic.exact.blocks import BY_RECORD_YEAR, DETECTED
from analytic.exact.defect import Floats, Ints
from analytic.exact.expectation import (
    Solution,
    age_to_cover,
    solve_in_groups,
    undetectable_ends,
    weights_of_highest,
)
from analytic.exact.formation import formed_by_day, steady_rates
from analytic.exact.model import Model
from analytic.exact.timeline import mgt_by_day
from analytic.exact.together import (
    BROKEN,
    BY_RECORD,
    FOUND,
    LEFT,
    Kinds,
    can_solve_together,
    solve_together,
)

# Cracks are followed for this much traffic after the run, but for 3 to 20 years.
_AFTER_MGT, _LEAST_YEARS, _MOST_YEARS = 200, 3, 20


@dataclass(frozen=True, eq=False)
class Outlook:
    """Expected counts per track-mile. The first five fields are as in `Expectation`.

    The last three describe the cracks in the track at each requested moment, if the schedule
    continues: their detections as [moment, year after], their breaks as [moment, year after,
    month], and the cracks that remain after the last of those years.
    """

    tests: Ints
    detected: Floats
    service_by_month: Floats
    service_by_start: Floats
    federal_service_by_start: Floats
    later_detected: Floats
    later_service: Floats
    never_removed: Floats


def outlooks(
    models: Sequence[Model],
    years: int,
    warmup: bool,
    moments: Sequence[int],
    threads: int = 1,
    coarse: bool = False,
) -> list[Outlook]:
    """An outlook for each model. Models share solutions as in `expect_each`.

    `moments` are in years from the start, from 0 to `years`. All starting years of the weather
    record are equally likely. `coarse` is as in `solve`.
    """

    def follow_group(shared: Model, oldest_mgt: float, group: list[Model]) -> list[Outlook]:
        if can_solve_together(shared):
            kinds, parts = _followed_together(shared, years, warmup, tuple(moments), coarse)
            return [parts.outlook(_rates(each, years), kinds.shares(each)) for each in group]
        ends = undetectable_ends(shared, group)
        low, *high = (_Followed(each, years, warmup, oldest_mgt, moments, coarse) for each in ends)
        return [_between(model, low, *high) if high else low.outlook(model) for model in group]

    return solve_in_groups(models, follow_group, threads)


class _Parts(NamedTuple):
    """Totals by kind of defect and year formed, in the columns of together.py."""

    tests: Ints
    run: Floats  # [kind, year formed, year, outcome]
    later: Floats  # [kind, year formed, moment, year after, outcome]

    @classmethod
    def of(cls, tests: Ints, until: dict[int, Floats], moments: Sequence[int]) -> "_Parts":
        """From the [kind, year formed, row, outcome] of the defects formed until each moment."""
        years = len(tests)
        after = until[years].shape[2] - 1 - years
        later = [until[at][:, :, at + 1 : at + 1 + after, :BY_RECORD] for at in moments]
        return cls(tests, until[years][:, :, 1 : years + 1].copy(), np.stack(later, axis=2))

    @classmethod
    def of_steady(cls, tests: Ints, totals: Floats, moments: Sequence[int]) -> "_Parts":
        """From the totals for one defect a year. The warm-up becomes part of year 1."""
        years, until = len(tests), {}
        for at in {*moments, years}:
            until[at] = totals[:, 1:] * (np.arange(years)[:, None, None] < at)
            until[at][:, 0] += totals[:, 0]
        return cls.of(tests, until, moments)

    def outlook(self, rates: Floats, shares: Floats) -> Outlook:
        """Given each year's defects, and each kind's share: of all, and of those in the target."""
        weights = shares[:, :, None] * rates
        run = np.einsum("skf,kfyo->syo", weights, self.run)
        left = np.einsum("kf,kfmyo->myo", weights[0], self.later)
        year, starts = np.arange(len(self.tests))[:, None], run.shape[2] - BY_RECORD
        by_start = run[:, year, BY_RECORD + (year + np.arange(starts)) % starts]
        return Outlook(
            tests=self.tests.copy(),
            detected=run[0, :, FOUND],
            service_by_month=run[0, :, BROKEN],
            service_by_start=by_start[0],
            federal_service_by_start=by_start[1],
            later_detected=left[..., FOUND],
            later_service=left[..., BROKEN],
            never_removed=left[:, -1, LEFT],
        )


def _years_after(model: Model) -> int:
    return math.ceil(min(max(_AFTER_MGT / model.traffic.annual_mgt, _LEAST_YEARS), _MOST_YEARS))


def _rates(model: Model, years: int) -> Floats:
    return steady_rates(model.traffic, model.traffic.rail_age_mgt, model.formation, years)


@lru_cache(maxsize=1024)  # of about 0.15 MB each; other prices or budgets need no new solution
def _followed_together(
    model: Model, years: int, warmup: bool, moments: tuple[int, ...], coarse: bool
) -> tuple[Kinds, _Parts]:
    tests, kinds, totals = solve_together(model, years, _years_after(model), warmup, True, coarse)
    # Interpolating between formation days can give tiny negative values.
    return kinds, _Parts.of_steady(tests, np.maximum(totals, 0, out=totals), moments)


def _between(model: Model, low: "_Followed", high: "_Followed") -> Outlook:
    """Interpolate between two solutions that differ in their undetectable probabilities."""
    parts = weights_of_highest(model, low.model, high.model)
    one, other = vars(low.outlook(model, 1 - parts)), vars(high.outlook(model, parts))
    return Outlook(**{name: x if name == "tests" else x + other[name] for name, x in one.items()})


class _Followed(Solution):
    """A solution that continues after the run, with no new defects forming."""

    def __init__(
        self,
        model: Model,
        years: int,
        warmup: bool,
        oldest_mgt: float,
        moments: Sequence[int],
        coarse: bool,
    ) -> None:
        self._years, self._moments = years, moments
        super().__init__(model, years + _years_after(model), warmup, oldest_mgt, (), False, coarse)
        timeline = self._types[0].timeline
        self._tests = timeline.tests_by_year[timeline.warmup_years :][:years]
        is_steady = model.formation.law == "steady"
        self._is_direct = not is_steady and all(each.is_direct for each in self._types)
        if not self._is_direct:
            self._kept = [tuple(each.blocks(years)) for each in self._types]

    def outlook(self, model: Model, parts: Floats | float = 1.0) -> Outlook:
        """The outlook for the given part of each type's defects."""
        years, traffic, formation = self._years, model.traffic, model.formation
        shares = np.array([each.share for each in model.types] or [1.0])
        shares = parts * shares / shares.sum()
        shares = np.array([shares, shares * self._is_federal])
        if formation.law == "steady":
            return self._steady.outlook(_rates(model, years), shares)
        age_mgt, load = age_to_cover(traffic.rail_age_mgt, formation), traffic.axle_load_factor
        formed = [formed_by_day(x.timeline, age_mgt, formation, load, years) for x in self._types]
        if self._is_direct:
            rows = years + _years_after(model) + 1
            totals = np.zeros((len(formed), years + 1, rows, BY_RECORD + 1))
            for each, own, into in zip(self._types, formed, totals, strict=True):
                each.weigh_uniform(own, into)
        else:
            by_type = zip(self._types, self._blocks(), formed, strict=True)
            totals = self._in_columns([x.weigh_until(y, z, years) for x, y, z in by_type])
        until = {at: totals[:, at, None] for at in {*self._moments, years}}
        return _Parts.of(self._tests, until, self._moments).outlook(np.ones(1), shares)

    @cached_property
    def _steady(self) -> _Parts:
        share_by_day = mgt_by_day(self.model.traffic) / self.model.traffic.annual_mgt
        pairs = zip(self._types, self._blocks(), strict=True)
        by_type = [each.weigh_steady(blocks, share_by_day, self._years) for each, blocks in pairs]
        return _Parts.of_steady(self._tests, self._in_columns(by_type), self._moments)

    def _in_columns(self, by_type: list[Floats]) -> Floats:
        """The types' totals, with the months of detection added up as in together.py."""
        totals, last = self._stack(by_type, np.ones(len(by_type))), DETECTED.stop - 1
        totals[..., last] = totals[..., DETECTED].sum(axis=-1)
        return totals[..., last : BY_RECORD_YEAR + self._starts]
