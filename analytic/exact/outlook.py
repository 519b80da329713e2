"""A run's expected counts, and the later outcomes of the cracks that are still in the track."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from analytic.exact.blocks import BY_RECORD_YEAR, CARRIED, DETECTED, SERVICE, Block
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
from analytic.exact.weighing import TypeSolver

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
        ends = undetectable_ends(shared, group)
        low, *high = (_Followed(each, years, warmup, oldest_mgt, moments, coarse) for each in ends)
        return [_between(model, low, *high) if high else low.outlook(model) for model in group]

    return solve_in_groups(models, follow_group, threads)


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
        self._after = math.ceil(
            min(max(_AFTER_MGT / model.traffic.annual_mgt, _LEAST_YEARS), _MOST_YEARS)
        )
        self._years, self._moments = years, moments
        super().__init__(model, years + self._after, warmup, oldest_mgt, (), False, coarse)
        self._kept = [tuple(self._blocks_of_run(each)) for each in self._types]

    def _blocks_of_run(self, solver: TypeSolver) -> Iterator[Block]:
        end = solver.timeline.warmup_years + self._years
        return takewhile(lambda block: block.year < end, solver.blocks())

    def outlook(self, model: Model, parts: Floats | float = 1.0) -> Outlook:
        """The outlook for the given part of each type's defects."""
        timeline, years, starts = self._types[0].timeline, self._years, self._starts
        traffic, formation = model.traffic, model.formation
        if formation.law == "steady":
            rates = steady_rates(timeline, traffic, traffic.rail_age_mgt, formation)
            rates, (run, later) = rates[:years], self._steady
        else:
            age_mgt = age_to_cover(traffic.rail_age_mgt, formation)
            totals = []
            for each, blocks in zip(self._types, self._blocks(), strict=True):
                formed = formed_by_day(each.timeline, age_mgt, formation, traffic.axle_load_factor)
                totals.append(each.weigh_until(blocks, formed, years))
            stacked = self._stack(totals, np.ones(len(totals)))
            until = {at: stacked[:, at, None] for at in {*self._moments, years}}
            rates, (run, later) = np.ones(1), self._parts(until)
        shares = np.array([each.share for each in model.types] or [1.0])
        weights = np.outer(parts * shares / shares.sum(), rates)
        by_type = np.einsum("tf,tfyo->tyo", weights, run)
        left = np.einsum("tf,tfmyo->myo", weights, later)
        year = np.arange(years)[:, None]
        by_start = by_type[:, year, BY_RECORD_YEAR + (year + np.arange(starts)) % starts]
        return Outlook(
            tests=timeline.tests_by_year[timeline.warmup_years :][:years],
            detected=by_type[..., DETECTED].sum(axis=(0, 2)),
            service_by_month=by_type[..., SERVICE].sum(axis=0),
            service_by_start=by_start.sum(axis=0),
            federal_service_by_start=np.einsum("t,tys->ys", self._is_federal, by_start),
            later_detected=left[..., DETECTED].sum(axis=2),
            later_service=left[..., SERVICE],
            never_removed=left[:, -1, CARRIED],
        )

    @cached_property
    def _steady(self) -> tuple[Floats, Floats]:
        """The totals for one defect a year, by formation year. The warm-up is part of year 1."""
        traffic, years = self.model.traffic, self._years
        share_by_day = mgt_by_day(traffic) / traffic.annual_mgt
        pairs = zip(self._types, self._blocks(), strict=True)
        by_type = [each.weigh_steady(blocks, share_by_day, years) for each, blocks in pairs]
        totals = self._stack(by_type, np.ones(len(by_type)))
        until = {}
        for at in {*self._moments, years}:
            until[at] = totals[:, 1:] * (np.arange(years)[:, None, None] < at)
            until[at][:, 0] += totals[:, 0]
        return self._parts(until)

    def _parts(self, until: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Split [type, year formed, row, outcome] into the run and the years after each moment."""
        after = self._after
        later = [until[at][:, :, at + 1 : at + 1 + after, :BY_RECORD_YEAR] for at in self._moments]
        return until[self._years][:, :, 1 : self._years + 1].copy(), np.stack(later, axis=2)
