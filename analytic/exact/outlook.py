"""A run's expected counts, and what later becomes of the cracks that are in the track."""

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

# Cracks are followed for this much traffic after the run, within these many years.
_AFTER_MGT, _AFTER_YEARS = 200, (3, 20)


@dataclass(frozen=True, eq=False)
class Outlook:
    """Per track-mile. The first five are those of `Expectation`.

    The last three are for the cracks in the track at each moment asked for, if the schedule goes
    on: their finds as [moment, year after], their breaks as [moment, year after, month], and those
    still there after the last of these years.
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
    """`moments` are years gone by, from 0 to `years`. Solves are shared as in `expect_each`.

    Every starting year of the weather is taken to be as likely as any other.
    """

    def follow_group(shared: Model, oldest_mgt: float, group: list[Model]) -> list[Outlook]:
        return list(map(_Followed(shared, years, warmup, oldest_mgt, moments).outlook, group))

    return solve_in_groups(models, follow_group, threads)


class _Followed(Solution):
    """A solution that goes on past the run, where no more defects form."""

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
        """For one defect a year, by the year that it forms. The warm-up counts with year 1."""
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
        """From [type, year formed, row, outcome] at each moment: the run, and what follows each."""
        later = [
            until[at][:, :, at + 1 : at + 1 + self._after, :BY_RECORD_YEAR] for at in self._moments
        ]
        return until[self._years][:, :, 1 : self._years + 1].copy(), np.stack(later, axis=2)
