"""The calendar: each day's tonnage, growth and test, over the warm-up and the run."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from analytic.exact.defect import TIE, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR, Growth, Model, Schedule, Traffic

_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTH_OF_DAY = np.repeat(np.arange(12), _MONTH_DAYS)
_MONTH_ENDS = np.cumsum(_MONTH_DAYS) - 1
# Far beyond any railway, and far short of overflow.
_HIGHEST_LEVEL = 1e30


@dataclass(eq=False)
class Timeline:
    """Whole years of days. Days and years are numbered from 0 at the start of the warm-up.

    `boundary_mgt` is the tonnage since 1 January of year 1 at each midnight, so it has one more
    entry than there are days. `growth_mgt` is the equivalent tonnage that a median defect gains on
    each day. It and `is_test` have a row for each year. The rail is replaced as `renewal_year`
    begins; that is `years` if it never is.
    """

    warmup_years: int
    boundary_mgt: Floats
    growth_mgt: Floats
    is_test: NDArray[np.bool_]
    renewal_year: int

    def __post_init__(self) -> None:
        self.years = len(self.growth_mgt)
        self.test_days: Ints = self.is_test.ravel().nonzero()[0]
        self.tests_by_year: Ints = np.bincount(self.test_days // DAYS_PER_YEAR, None, self.years)
        # A defect formed on day i has gained clock_mgt[j] - clock_mgt[i] by the end of day j.
        self.clock_mgt: Floats = self.growth_mgt.cumsum()
        self.test_clock_mgt: Floats = self.clock_mgt[self.test_days]

    @cached_property
    def period(self) -> tuple[int, int]:
        """The year from which growth and tests repeat, and after how many years they do."""
        return _period(self)

    def month_ends(self) -> Ints:
        """The last day of every month."""
        return (DAYS_PER_YEAR * np.arange(self.years)[:, None] + _MONTH_ENDS).ravel()

    def days_after_tests(self, delay_days: int) -> Ints:
        """The day `delay_days` after each test, or the day after the timeline if that is sooner."""
        end = self.years * DAYS_PER_YEAR
        return np.minimum(self.test_days + min(delay_days, end), end)


def build_timeline(
    model: Model,
    warmup_years: int,
    years: int,
    growth: Growth | None = None,
    growing_years: int | None = None,
) -> Timeline:
    """The timeline of the run, after a warm-up under the past traffic.

    If `growing_years` is given, traffic stops growing after that many years.
    """
    traffic, schedule, growth = model.traffic, model.schedule, growth or model.growth
    # One year more, whose first midnight ends the timeline.
    level = traffic_levels(traffic, warmup_years, growing_years or years + 1)
    if growing_years:
        level = np.append(level, np.full(years + 1 - growing_years, level[-1]))
    boundary_mgt = _boundaries(traffic, level, warmup_years)

    old_years = years if traffic.renewal_year is None else min(traffic.renewal_year - 1, years)
    is_test = _test_days(schedule, warmup_years, boundary_mgt)
    for other, when in (
        (schedule.past, slice(warmup_years)),
        (schedule.first_year, slice(warmup_years, warmup_years + 1)),
        (schedule.new_rail, slice(warmup_years + old_years, None)),
    ):
        if other is not None:
            is_test[when] = _test_days(other, warmup_years, boundary_mgt)[when]
    growth_mgt = daily_growth_mgt(traffic, growth, level[:-1, None])
    return Timeline(warmup_years, boundary_mgt, growth_mgt, is_test, warmup_years + old_years)


def _boundaries(traffic: Traffic, level: Floats, warmup_years: int) -> Floats:
    # Restarting the sum each year keeps rounding far below the tie tolerance.
    carried = np.concatenate(([0], level[:-1].cumsum()))
    year_start_mgt = traffic.annual_mgt * (carried - carried[warmup_years])
    by_day = level[:, None] * np.concatenate(([0], mgt_by_day(traffic)[:-1].cumsum()))
    by_day += year_start_mgt[:, None]
    boundary_mgt = by_day.ravel()[: 1 - DAYS_PER_YEAR]
    if traffic.monthly_traffic is None:
        return boundary_mgt
    # That restart must not turn an idle day's 0 into a tiny negative tonnage.
    return np.maximum.accumulate(boundary_mgt)


def _test_days(schedule: Schedule, warmup_years: int, boundary_mgt: Floats) -> NDArray[np.bool_]:
    """Whether each [year, day] has a test, if this schedule applied throughout."""
    if schedule.interval_mgt is not None:
        multiples = np.floor(boundary_mgt / schedule.interval_mgt + TIE)
        return (multiples[1:] > multiples[:-1]).reshape(-1, DAYS_PER_YEAR)
    is_test = np.zeros((len(boundary_mgt) // DAYS_PER_YEAR, DAYS_PER_YEAR), dtype=np.bool_)
    is_test[warmup_years % schedule.every_years :: schedule.every_years, list(schedule.days)] = True
    return is_test


def daily_growth_mgt(traffic: Traffic, growth: Growth, level: Floats | float = 1.0) -> Floats:
    """The equivalent tonnage that a median defect gains each day, at `level` times year 1's."""
    floored: Floats = np.maximum(level, growth.min_annual_mgt / traffic.annual_mgt)
    return floored * _growth_by_day(traffic, growth)


@lru_cache(maxsize=4096)  # a plan comes back to each track at every frequency
def _growth_by_day(traffic: Traffic, growth: Growth) -> Floats:
    factor = traffic.axle_load_factor / growth.section_life_factor
    return mgt_by_day(traffic) * (factor * np.array(growth.monthly_factor))[MONTH_OF_DAY]


def year_and_month(days: Ints) -> tuple[Ints, Ints]:
    year = days // DAYS_PER_YEAR
    return year, MONTH_OF_DAY[days - DAYS_PER_YEAR * year]


def traffic_levels(traffic: Traffic, warmup_years: int, years: int) -> Floats:
    """Each year's tonnage as a multiple of year 1's."""
    if (years - 1) * math.log1p(traffic.growth) > math.log(_HIGHEST_LEVEL):
        raise ValueError(
            f"traffic growth of {traffic.growth:g} multiplies the tonnage by over "
            f"{_HIGHEST_LEVEL:g} during the run; give it as a fraction, such as 0.03 for 3% a year"
        )
    past = np.full(warmup_years, traffic.past_level)
    return np.concatenate((past, (1.0 + traffic.growth) ** np.arange(years)))


def mgt_by_day(traffic: Traffic) -> Floats:
    """The tonnage on each day of year 1."""
    if traffic.monthly_traffic is None:
        return np.full(DAYS_PER_YEAR, traffic.annual_mgt / DAYS_PER_YEAR)
    rates = np.array(traffic.monthly_traffic)[MONTH_OF_DAY]
    return rates * (traffic.annual_mgt / rates.sum())


def _period(timeline: Timeline) -> tuple[int, int]:
    """The first year and the period of a cycle in growth and tests, chosen to minimize the work."""
    # Every year's growth is a multiple of the same daily pattern, so one day tells them apart.
    levels = timeline.growth_mgt[:, timeline.growth_mgt[0].argmax()].tolist()
    kinds = list(zip(levels, map(np.ndarray.tobytes, timeline.is_test), strict=True))
    if kinds.count(kinds[0]) == len(kinds):
        return 0, 1

    def period(first: int) -> int:
        rest = kinds[first:]
        return next((n for n in range(1, len(rest)) if rest[n:] == rest[:-n]), len(rest))

    # The warm-up's years can be solved together, at about the cost of two.
    work = {timeline.warmup_years + 1: 3, timeline.warmup_years: 2, 0: 0}
    first = min(work, key=lambda first: (work[first] + period(first), first))
    return first, period(first)
