"""Which defects form, on which day, and with what luck. Every kernel starts from these.

A cohort is the defects of one segment, year and replication. Cohorts lie in that order, so a
year's defects are contiguous across replications and short segments still fill long loops.
"""

import math
from typing import NamedTuple

import numpy as np

from simengine.engine.jit import helper, kernel
from simengine.engine.records import Array, Record
from simengine.engine.streams import (
    COUNT,
    DEFECTS,
    GAMMA,
    MILEPOSTS,
    RAILS,
    YEARS,
    binomial,
    child,
    mix,
    uniform,
)
from simengine.engine.timeline import running_total
from simengine.scenario.calendar import DAYS

# One 64-bit draw per defect: 24 bits for its day, 24 for its luck and 16 for its pace.
_DAY_BITS = 24
_GUIDE_BITS = 10
_BLOCK = 2048


class Defects(NamedTuple):
    day: Array  # of the year
    luck: Array  # in (0, 1]: found once the chance of all its misses so far falls below this
    pace: Array  # the rank of its own growth factor
    starts: Array  # where each cohort begins, and where the last one ends
    year_one: Array  # each segment's first cohort of year 1
    replications: int
    years: int


@helper
def cohort(defects: Defects, segment: int, year: int) -> int:
    """The cohort of a year's first replication. Year 1 is 0; the warm-up is negative."""
    return defects.year_one[segment] + year * defects.replications


@kernel
def form(rails: Array, warmups: Array, years: int, first: int, replications: int) -> Defects:
    """Draw the defects of each segment, in the replications from `first` on."""
    year_one = np.empty(len(rails), np.int64)
    cohorts = 0
    for segment in range(len(rails)):
        year_one[segment] = cohorts + warmups[segment] * replications
        cohorts = year_one[segment] + years * replications

    starts = np.zeros(cohorts + 1, np.int64)
    keys = np.empty(cohorts, np.uint64)
    for segment in range(len(rails)):
        rail, origin = rails[segment], year_one[segment]
        chances = _yearly_chances(rail, warmups[segment], years)
        for replication in range(replications):
            key = child(rail.stream, first + replication)
            # Rounding at random keeps the mean right on a segment of a few rails.
            sound = int(rail.rails + uniform(child(key, RAILS)))
            key = child(key, YEARS)
            for turn in range(len(chances)):
                year = _year_of_turn(turn, years)
                at = origin + year * replications + replication
                keys[at] = child(key, year)
                starts[at + 1] = binomial(sound, chances[turn], uniform(child(keys[at], COUNT)))
                sound -= starts[at + 1]
    for at in range(cohorts):
        starts[at + 1] += starts[at]

    total = starts[cohorts]
    day, pace = np.empty(total, np.uint16), np.empty(total, np.uint16)
    defects = Defects(day, np.empty(total, np.float32), pace, starts, year_one, replications, years)
    for segment in range(len(rails)):
        share = running_total(rails[segment].daily_share)
        for year in range(-warmups[segment], years):
            at = cohort(defects, segment, year)
            if starts[at + replications] > starts[at]:
                _draw_year(defects, keys, at, _day_limits(rails[segment], share, year))
    return defects


@helper
def _year_of_turn(turn: int, years: int) -> int:
    """Counted years draw first, then the warm-up backwards: its length then changes no count."""
    return turn if turn < years else years - 1 - turn


@helper
def _hazard(rail: Record, years: float) -> float:
    """The Weibull cumulative hazard, so many years after the start of year 1."""
    return (max(rail.age_mgt + years * rail.annual_mgt, 0.0) / rail.scale_mgt) ** rail.shape


@helper
def _yearly_chances(rail: Record, warmup: int, years: int) -> Array:
    """By turn, the chance that a rail not taken by an earlier turn forms its defect in this one."""
    chances = np.empty(warmup + years)
    left = 1.0
    for turn in range(warmup + years):
        year = _year_of_turn(turn, years)
        before = _hazard(rail, float(year))
        mass = math.exp(-before) * -math.expm1(before - _hazard(rail, year + 1.0))
        chances[turn] = mass / left if left > mass else 1.0 * (mass > 0)
        left -= mass
    return chances


@helper
def _day_limits(rail: Record, share: Array, year: int) -> Array:
    """The distribution function of the day of forming, scaled to the range of a day's draw."""
    before = _hazard(rail, float(year))
    scale = 2.0**_DAY_BITS / math.expm1(before - _hazard(rail, year + 1.0))
    limits = np.empty(DAYS, np.uint32)
    for day in range(DAYS):
        limits[day] = int(math.expm1(before - _hazard(rail, year + share[day + 1])) * scale + 0.5)
    limits[DAYS - 1] = 2**_DAY_BITS
    return limits


@helper
def _draw_year(defects: Defects, keys: Array, at: int, limits: Array) -> None:
    """Fill in one year's defects across all replications, a block at a time."""
    guide = np.empty(2**_GUIDE_BITS, np.uint16)
    day = 0
    for cell in range(len(guide)):
        while limits[day] <= cell << (_DAY_BITS - _GUIDE_BITS):
            day += 1
        guide[cell] = day

    starts, states = defects.starts, np.empty(_BLOCK, np.uint64)
    end = starts[at + defects.replications]
    for low in range(starts[at], end, _BLOCK):
        high = min(low + _BLOCK, end)
        here = low
        while here < high:
            stop = min(starts[at + 1], high)
            state = child(keys[at], DEFECTS) + GAMMA * np.uint64(here - starts[at])
            for i in range(np.uint64(here - low), np.uint64(stop - low)):
                state += GAMMA
                states[i] = state
            here = stop
            at += stop == starts[at + 1]
        _unpack(states, defects.luck[low:high], defects.pace[low:high])
        _look_up_days(states, guide, limits, defects.day[low:high])


@helper
def _unpack(states: Array, luck: Array, pace: Array) -> None:
    """Hash each state and split it three ways, leaving the day's draw in its place."""
    for i in range(len(luck)):
        bits = mix(states[i])
        pace[i] = np.uint16(bits & np.uint64(0xFFFF))
        rank = np.int32((bits >> np.uint64(16)) & np.uint64(0xFFFFFF))
        luck[i] = (np.float32(rank) + np.float32(1)) * np.float32(2.0**-24)
        states[i] = bits >> np.uint64(64 - _DAY_BITS)


@helper
def _look_up_days(draws: Array, guide: Array, limits: Array, days: Array) -> None:
    for i in range(len(days)):
        draw = draws[i]
        day = np.uint64(guide[draw >> np.uint64(_DAY_BITS - _GUIDE_BITS)])
        # A guide cell seldom spans more than two days: one step without a branch, then rarely more.
        day += np.uint64(draw >= limits[day])
        while draw >= limits[day]:
            day += np.uint64(1)
        days[i] = day


@helper
def position(rail: Record, replication: int, year: int, index: int) -> float:
    """Where a cohort's `index`-th defect lies, as a share of the segment's length."""
    key = child(child(child(rail.stream, replication), YEARS), year)
    return uniform(child(child(key, MILEPOSTS), index))
