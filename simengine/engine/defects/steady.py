"""The steady law: a yearly rate, and a warm-up that draws only what can still be in track.

A defect formed k years back has broken by year 1 unless it is among the slowest. So the warm-up
is one cohort, whose defects each draw a year and a growth rank among those that can last.
"""

import math

import numpy as np

from simengine.engine.inputs.curves import GROWTH_RANKS
from simengine.engine.inputs.records import Array, Record
from simengine.engine.jit import loop
from simengine.engine.time.traffic import ageing
from simengine.scenario.sections.models import YOUNG_YEARS

GUIDE_BITS = 10


@loop
def yearly_defects(rail: Record, year: int) -> float:
    """The mean size of a cohort. That of year -1 stands for the whole warm-up."""
    if year < 0:
        ranks = 0
        for back in range(rail.warmup):
            ranks += _surviving_ranks(rail, back)
        return rail.yearly_defects * ranks / GROWTH_RANKS
    renewed = year >= rail.renewal
    age_mgt, year_mgt = ageing(rail, year, renewed)
    past_mgt = rail.annual_mgt * rail.past_traffic
    traffic = (year_mgt if rail.follows_growth else rail.annual_mgt) / past_mgt
    if renewed:
        years = (age_mgt + year_mgt / 2) / past_mgt
        return traffic * rail.mature_defects * (years / YOUNG_YEARS) ** (rail.shape - 1)
    if rail.age_mgt < 0:
        return traffic * rail.yearly_defects
    older = (age_mgt + year_mgt / 2) / (rail.age_mgt + rail.annual_mgt / 2)
    return traffic * rail.yearly_defects * older ** (rail.shape - 1)


@loop
def _surviving_ranks(rail: Record, years: int) -> int:
    """An upper bound on the number of growth ranks that survive for `years` years."""
    lives = 0.999 * years / rail.life_years
    scatter = rail.most_scatter if lives > 1 else rail.least_scatter
    if years == 0 or scatter == 0:
        return GROWTH_RANKS * (lives <= 1)
    share = math.erfc(math.log(lives) / (scatter * math.sqrt(2))) / 2
    return min(int(share * GROWTH_RANKS) + 1, GROWTH_RANKS)


@loop
def tabulate_warmup(rail: Record, starts: Array, guide: Array) -> None:
    """Accumulate each year's surviving ranks, the latest year first, and build a guide table."""
    starts[0] = 0
    for back in range(rail.warmup):
        starts[back + 1] = starts[back] + _surviving_ranks(rail, back)
    back = 0
    for cell in range(len(guide)):
        while starts[back + 1] <= (cell * starts[rail.warmup]) >> GUIDE_BITS:
            back += 1
        guide[cell] = back


@loop
def draw_warmup(draws: Array, starts: Array, guide: Array, years_back: Array, ranks: Array) -> None:
    """Give each warm-up defect its year and growth rank, from the top 32 bits of its draw."""
    for i in range(len(ranks)):
        draw = np.int64(draws[i] >> np.uint64(32))
        place, back = (draw * starts[-1]) >> 32, guide[np.uint64(draw >> (32 - GUIDE_BITS))]
        while starts[np.uint64(back + 1)] <= place:
            back += 1
        years_back[i], ranks[i] = back, place - starts[np.uint64(back)]
