"""Sum one defect type's outcomes over formation days, weighted by the defects formed each day.

Row 0 of the totals is the year before the run; its CARRIED column is carried into year 1. The other
rows are the years of the run.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from analytic.exact.blocks import (
    BY_RECORD_YEAR,
    DETECTED,
    NEGLIGIBLE,
    SERVICE,
    Block,
    outcome_blocks,
    outcome_count,
)
from analytic.exact.defect import Defect, Floats
from analytic.exact.model import (
    DAYS_PER_YEAR,
    Detection,
    Formation,
    Growth,
    Model,
    Schedule,
    Traffic,
)
from analytic.exact.quadrature import fineness
from analytic.exact.timeline import MONTH_OF_DAY, Timeline, build_timeline, daily_growth_mgt

# Steady formation has no first year. Its warm-up stops here, if under 1 defect in 1,000 is older.
_LONGEST_WARMUP_YEARS, _RARE_Z = 2000, -3.1
_ANY_FORMATION, _ANY_DETECTION = Formation(law="steady"), Detection()  # a timeline uses neither


class TypeSolver:
    """One defect type on one track. Its warm-up covers rail of up to `oldest_age_mgt`."""

    def __init__(
        self,
        model: Model,
        defect: Defect,
        undetectable: float,
        years: int,
        warmup: bool,
        age_mgt: float,
        size_edges: tuple[float, ...],
    ) -> None:
        warmup_years, self.oldest_age_mgt = 0, math.inf
        if warmup and model.traffic.renewal_year != 1:
            warmup_years, self.oldest_age_mgt = _warmup(model, defect, age_mgt)
        self.timeline = _timeline(model.traffic, model.schedule, defect.growth, warmup_years, years)
        self._defect, self._size_edges = defect, size_edges
        self.is_direct = defect.is_uniform and not defect.delay_days  # see `weigh_uniform`
        self._undetectable, self._past_level = float(undetectable), model.traffic.past_level
        self._shape = years + 1, outcome_count(defect, size_edges)
        self._renewal_row = self.timeline.renewal_year - warmup_years + 1

    def blocks(self, years: int | None = None) -> Iterator[Block]:
        """The blocks of the warm-up, and of the run or only its first `years`."""
        stop_year = years and self.timeline.warmup_years + years
        return outcome_blocks(
            self.timeline, self._defect, self._undetectable, self._size_edges, stop_year
        )

    def weigh(self, blocks: Iterable[Block], formed_by_day: Floats) -> Floats:
        """[row, outcome], given the defects formed on every day of the timeline."""
        totals = np.zeros(self._shape)
        for _, rows, counts in self._weighed(blocks, formed_by_day, self._shape[0] - 1):
            totals[rows] += counts
        return totals

    def weigh_until(self, blocks: Iterable[Block], formed_by_day: Floats, years: int) -> Floats:
        """[n, row, outcome] of the defects formed before n years of the run have passed."""
        totals = np.zeros((years + 1, *self._shape))
        for run_year, rows, counts in self._weighed(blocks, formed_by_day, years):
            totals[max(run_year + 1, 0), rows] += counts
        return totals.cumsum(axis=0)

    def weigh_uniform(self, formed_by_day: Floats, totals: Floats) -> None:
        """`weigh_until` without blocks, for a uniform defect that is repaired at once.

        It fills in `totals`, whose columns are those of together.py.
        """
        from analytic.exact import kernel

        timeline, defect = self.timeline, self._defect
        years = timeline.warmup_years, timeline.renewal_year
        calendar = timeline.clock_mgt, timeline.test_days, MONTH_OF_DAY, *years
        detection = (
            defect.detectable_mgt,
            defect.critical_mgt,
            defect.miss_table,
            self._undetectable,
        )
        kernel.weigh_uniform(totals, formed_by_day, calendar, detection, NEGLIGIBLE)
        totals.cumsum(axis=0, out=totals)

    def _weighed(
        self, blocks: Iterable[Block], formed_by_day: Floats, years: int
    ) -> Iterator[tuple[int, slice, Floats]]:
        """The year formed, the rows and their counts, for the warm-up and the first `years`."""
        timeline = self.timeline
        formed = formed_by_day.reshape(-1, DAYS_PER_YEAR)[: timeline.warmup_years + years]
        for block in blocks:
            own = formed[block.year :: block.shifts_years.step]
            if block.span_years > 1:
                own = formed[: block.span_years].reshape(1, -1)
            for shift, weight in zip(block.shifts_years, block.at_points(own), strict=False):
                top = block.first_year + shift - timeline.warmup_years + 1
                # The old rail's defects leave with it, so their later outcomes never happen.
                is_old = block.year + shift < timeline.renewal_year
                end = self._renewal_row if is_old else self._shape[0]
                first, stop = max(top, 0), min(top + len(block.chance), end)
                if first < stop:
                    counts = block.chance[first - top : stop - top] @ weight
                    yield block.year + shift - timeline.warmup_years, slice(first, stop), counts

    def weigh_by_year(self, blocks: Iterable[Block], share_by_day: Floats) -> Floats:
        """[year formed, row, outcome] for one defect a year. The warm-up counts with year 1."""
        totals = self.weigh_steady(blocks, share_by_day, self._shape[0] - 1)
        totals[1] += totals[0]
        return totals[1:]

    def weigh_steady(self, blocks: Iterable[Block], share_by_day: Floats, years: int) -> Floats:
        """[year formed, row, outcome] for one defect a year, in the first `years` of the run.

        Year 0 is the whole warm-up, at a rate in proportion to its traffic.
        """
        totals = np.zeros((years + 1, *self._shape))
        for block in blocks:
            chance = block.chance @ block.at_points(np.tile(share_by_day, block.span_years))
            for shift in block.shifts_years:
                year = block.year + shift - self.timeline.warmup_years
                top = year + block.first_year - block.year + 1
                first, stop = max(top, 0), min(top + len(chance), self._shape[0])
                if year < years and first < stop:
                    totals[max(year + 1, 0), first:stop] += chance[first - top : stop - top]
        totals[0] *= self._past_level
        totals[: self._renewal_row, self._renewal_row :] = 0
        return totals

    def over_starts(self, totals: Floats, chances: Floats | None) -> Floats:
        """Weight each month's detections and breaks by the weather's starting years, if unequal."""
        if chances is None or self._defect.start_chances is None:
            return totals
        rows, sizes = totals.shape[:-1], outcome_count(self._defect, ())
        apart = totals[..., BY_RECORD_YEAR:sizes].reshape(*rows, 12, 2, len(chances))
        starts = np.arange(len(chances)) - np.arange(-1, rows[-1] - 1)[:, None]
        by_record_year = chances[starts % len(chances)]
        months = np.einsum("...rmks,rs->k...rm", apart, by_record_year)
        totals[..., SERVICE], totals[..., DETECTED] = months
        whole_years = apart.sum(axis=-3).reshape(*rows, -1)
        return np.concatenate((totals[..., :BY_RECORD_YEAR], whole_years, totals[..., sizes:]), -1)


@lru_cache(maxsize=8)  # a model's types of defect have only a few growth laws between them
def _timeline(
    traffic: Traffic, schedule: Schedule, growth: Growth, warmup_years: int, years: int
) -> Timeline:
    model = Model(traffic, _ANY_FORMATION, growth, _ANY_DETECTION, schedule)
    return build_timeline(model, warmup_years, years)


def _warmup(model: Model, defect: Defect, age_mgt: float) -> tuple[int, float]:
    """The years of warm-up needed for rail of `age_mgt`, and the greatest age that they cover."""
    annual_mgt, level = model.traffic.past_mgt, model.traffic.past_level
    median_mgt = float(daily_growth_mgt(model.traffic, defect.growth, level).sum())
    life_years = defect.critical_mgt / median_mgt if median_mgt else math.inf
    # Any defect formed earlier than this has left the track by year 1.
    longest_years = life_years * math.exp(-defect.scatter * fineness(defect).slowest_z)
    if age_mgt == math.inf:
        if life_years * math.exp(-defect.scatter * _RARE_Z) > _LONGEST_WARMUP_YEARS:
            raise ValueError(
                f"some defects would stay over {_LONGEST_WARMUP_YEARS} years in the track, too "
                "long for a warm-up; lower scatter or life_mgt, or run without the warm-up"
            )
        return math.ceil(min(longest_years, _LONGEST_WARMUP_YEARS)), math.inf
    age_years = math.ceil(age_mgt / annual_mgt)
    if age_years >= longest_years:
        return math.ceil(longest_years), math.inf
    return age_years, max(age_years * annual_mgt, age_mgt)
