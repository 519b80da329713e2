"""A run's expected counts, and the later outcomes of the cracks that are still in the track."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.exact.blocks import BY_RECORD_YEAR, CARRIED, DETECTED, SERVICE
from analytic.exact.defect import Floats, Ints
from analytic.exact.expectation import Solution, age_to_cover, solve_in_groups
from analytic.exact.formation import formed_by_day, steady_rates
from analytic.exact.model import DAYS_PER_YEAR, Model
from analytic.exact.timeline import mgt_by_day

# Cracks are followed for this much traffic after the run, but for 3 to 20 years.
_AFTER_MGT, _AFTER_YEARS = 200, (3, 20)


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
    models: Sequence[Model], years: int, warmup: bool, moments: Sequence[int], threads: int = 1
) -> list[Outlook]:
    """An outlook for each model. Models share solutions as in `expect_each`.

    `moments` are in years from the start, from 0 to `years`. All starting years of the weather
    record are equally likely.
    """

    def follow_group(shared: Model, oldest_mgt: float, group: list[Model]) -> list[Outlook]:
        return list(map(_Followed(shared, years, warmup, oldest_mgt, moments).outlook, group))

    return solve_in_groups(models, follow_group, threads)


class _Followed(Solution):
    """A solution that continues after the run, with no new defects forming."""

    def __init__(
        self, model: Model, years: int, warmup: bool, oldest_mgt: float, moments: Sequence[int]
    ) -> None:
        self._after = int(np.clip(np.ceil(_AFTER_MGT / model.traffic.annual_mgt), *_AFTER_YEARS))
        self._years, self._moments = years, moments
        super().__init__(model, years + self._after, warmup, oldest_mgt, (), keep=True)

    def outlook(self, model: Model) -> Outlook:
        timeline, years, starts = self._types[0].timeline, self._years, self._starts
        traffic, formation = model.traffic, model.formation
        if formation.law == "steady":
            rates = steady_rates(timeline, traffic, traffic.rail_age_mgt, formation)
            rates, (run, later) = rates[:years], self._steady
        else:
            age_mgt = age_to_cover(traffic.rail_age_mgt, formation)
            formed = [
                formed_by_day(each.timeline, age_mgt, formation, traffic.axle_load_factor)
                for each in self._types
            ]
            until = {at: self._formed_until(at, formed)[:, None] for at in {*self._moments, years}}
            rates, (run, later) = np.ones(1), self._parts(until)
        shares = np.array([each.share for each in model.types] or [1.0])
        weights = np.outer(shares / shares.sum(), rates)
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
        ones = np.ones(len(self._types))
        totals = self._stack([each[: self._years] for each in self._by_year_formed], ones)
        formed_in = np.arange(self._years)[:, None, None]
        until = {at: totals * (formed_in < at) for at in {*self._moments, self._years}}
        if 0 in until:
            traffic = self.model.traffic
            share = mgt_by_day(traffic) / traffic.annual_mgt * traffic.past_level
            formed = [np.tile(share, each.timeline.years) for each in self._types]
            until[0][:, 0] = self._formed_until(0, formed)
        return self._parts(until)

    def _formed_until(self, moment: int, formed: list[Floats]) -> Floats:
        """[type, row, outcome] of the defects formed before a moment."""
        totals = []
        for each, blocks, by_day in zip(self._types, self._blocks(), formed, strict=True):
            year = each.timeline.warmup_years + moment
            before = np.arange(len(by_day)) < year * DAYS_PER_YEAR
            totals.append(each.weigh((b for b in blocks if b.year < year), by_day * before))
        return self._stack(totals, np.ones(len(totals)))

    def _parts(self, until: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Split [type, year formed, row, outcome] into the run and the years after each moment."""
        after = self._after
        later = [until[at][:, :, at + 1 : at + 1 + after, :BY_RECORD_YEAR] for at in self._moments]
        return until[self._years][:, :, 1 : self._years + 1].copy(), np.stack(later, axis=2)
