"""The chance of each fate of a defect, by the day it forms, in blocks of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analytic.exact.laws import DefectLaw, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR
from analytic.exact.scatter import FactorRule
from analytic.exact.timeline import Timeline, year_and_month

# The fates in one year: found in each month, broken in each month, still in the track at its end.
DETECTED, SERVICE, CARRIED = slice(0, 12), slice(12, 24), 24
FATES_PER_YEAR = 25

# Few enough nodes to stay in cache, and at most 8 MB of table.
_BLOCK_NODES, _BLOCK_ENTRIES = 2**15, 2**20
# A defect this unlikely to be still in the track is not followed further.
_NEGLIGIBLE = 1e-18


@dataclass(frozen=True, eq=False)
class Block:
    """`chance[y, fate, d]` is for year `first_year + y` and a defect formed on `first_day + d`.

    It also holds for the defects formed each of `shifts_years` later, that much later.
    """

    first_day: int
    first_year: int
    shifts_years: range
    chance: Floats


def fate_blocks(timeline: Timeline, law: DefectLaw, scatter: float) -> Iterator[Block]:
    """Blocks that between them cover every formation day of the timeline."""
    for year in range(timeline.period_years):
        shifts_years = range(0, timeline.years - year, timeline.period_years)
        # Fates before this year fall in the warm-up for every shift.
        counted_year = max(timeline.warmup_years - shifts_years[-1], year)
        # One year earlier, to hold what is carried into the run.
        first_year = max(counted_year - 1, year)
        start, stop = year * DAYS_PER_YEAR, (year + 1) * DAYS_PER_YEAR

        step = _BLOCK_ENTRIES // (FATES_PER_YEAR * (timeline.years + 1 - first_year))
        rule = None
        if scatter > 0:
            rule = FactorRule(timeline, law, scatter, year, counted_year)
            step = min(step, _BLOCK_NODES // rule.nodes_per_day(stop - 1))
        step = max(step, 1)

        for first_day in range(start, stop, step):
            days = np.arange(first_day, min(first_day + step, stop))
            if rule is None:
                nodes = days - first_day, np.ones(len(days)), np.ones(len(days))
            else:
                nodes = rule.nodes(days)
            chance = _follow(timeline, law, days, first_year, *nodes)
            yield Block(first_day, first_year, shifts_years, chance)


def _follow(
    timeline: Timeline,
    law: DefectLaw,
    days: Ints,
    first_year: int,
    row: Ints,
    factor: Floats,
    mass: Floats,
) -> Floats:
    """Take defects from test to test; each has a place in `days`, a factor and a probability."""
    formed_day = days[row]
    start_mgt = timeline.clock_mgt[formed_day]
    # A defect that outlives the timeline gets the day after it, in a year that is dropped below.
    break_day = timeline.clock_mgt.searchsorted(start_mgt + law.critical_mgt / factor)
    break_day = np.maximum(break_day, formed_day + 1)
    # The break comes first on its day, so a test on that day is too late.
    stop = timeline.tests_before[break_day]
    test = timeline.test_clock_mgt.searchsorted(start_mgt + law.detectable_mgt / factor)
    # The clock stands still on idle days, so it alone cannot rule out tests before formation.
    test = np.maximum(test, timeline.tests_before[formed_day])

    years = max(int(break_day.max(initial=0)) // DAYS_PER_YEAR - first_year, 0) + 1
    chance = np.zeros((years, FATES_PER_YEAR, len(days)))
    flat = chance.reshape(-1)

    def offset(day: Ints) -> Ints:
        # Anything earlier than the table lands in its first year, where only CARRIED is read.
        year, month = year_and_month(day)
        return (np.maximum(year - first_year, 0) * FATES_PER_YEAR + month) * len(days)

    test_offset = offset(timeline.test_days[: stop.max(initial=0)])
    if law.urgent_mgt > 0:
        repair_days = timeline.days_after_tests(law.delay_days)[: len(test_offset)]
        repair_offset = offset(repair_days)
    break_offset = offset(break_day) + SERVICE.start * len(days)
    live = np.flatnonzero(test < stop)
    while len(live):
        now = test[live]
        gained_mgt = (timeline.test_clock_mgt[now] - start_mgt[live]) * factor[live]
        present = mass[live]
        found = present * law.chance_found(gained_mgt)
        fate = test_offset[now]
        if law.urgent_mgt > 0:
            # A defect that waits meets no more tests, so its fate is settled when it is found.
            in_time = repair_days[now] < break_day[live]
            delayed = np.where(in_time, repair_offset[now], break_offset[live])
            fate = np.where(gained_mgt < law.urgent_mgt, delayed, fate)
        np.add.at(flat, fate + row[live], found)
        present -= found
        now += 1
        mass[live], test[live] = present, now
        live = live[(now < stop[live]) & (present > _NEGLIGIBLE)]
    # Tests that were skipped would have found nearly all that is left of these.
    mass[test < stop] = 0
    np.add.at(flat, break_offset + row, mass)

    # Summing later fates, not subtracting earlier ones, keeps small values accurate.
    chance[:-1, CARRIED] = chance[:0:-1].sum(axis=1).cumsum(axis=0)[::-1]
    return chance[: timeline.years - first_year]
