"""Which defects form, on which day, and with what luck. Every kernel starts from these.

A cohort is the defects of one segment, year and replication. Cohorts lie in that order, so a
year's defects are contiguous across replications and short segments still fill long loops.
"""

import math
from typing import NamedTuple

import numpy as np

from simengine.engine.clusters import rate_of
from simengine.engine.days import DRAW_BITS, GUIDE_CELLS, build_guide, look_up_days
from simengine.engine.jit import kernel, loop
from simengine.engine.records import Array, Record
from simengine.engine.streams import (
    COUNT,
    DEFECTS,
    GAMMA,
    RAILS,
    RENEWED_COUNT,
    YEARS,
    child,
    mix,
    uniform,
)
from simengine.engine.traffic import running_total, traffic_of
from simengine.engine.variates import LANES, SCRATCH, Law, binomial, poisson, quantiles
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS, MONTH_STARTS

# One 64-bit draw per defect: from the top, 24 bits for its day, 16 for its pace, 23 for its luck.
LUCK_BITS = 23
_BLOCK = 1024
_STRIDE = 16
_SMOOTH = 0.25  # a month this gentle is a cubic, to within 1e-6 of the year's defects


class Defects(NamedTuple):
    mark: Array  # day of the year << LUCK_BITS | luck
    pace: Array  # the rank of its own growth factor; empty where none has one
    starts: Array  # where each cohort begins, and where the last one ends
    year_one: Array  # each segment's first cohort of year 1
    replications: int
    years: int


@loop
def cohort(defects: Defects, segment: int, year: int) -> int:
    """The cohort of a year's first replication. Year 1 is 0; the warm-up is negative."""
    return defects.year_one[segment] + year * defects.replications


@loop
def day_of(mark: np.uint32) -> np.uint32:
    return np.uint32(mark >> np.uint32(LUCK_BITS))


@loop
def luck_of(mark: np.uint32) -> np.float32:
    """In (0, 1]. A defect is found once the chance of all its misses so far falls below this."""
    rank = np.int32(mark & np.uint32(2**LUCK_BITS - 1))
    return (np.float32(rank) + np.float32(1)) * np.float32(2.0**-LUCK_BITS)


def form(rails: Array, warmups: Array, years: int, replications: range, paces: bool) -> Defects:
    """Draw the defects of each segment and replication."""
    count = len(replications)
    ends = np.cumsum((warmups + years) * count)
    year_one = ends - years * count
    starts, keys = np.zeros(ends[-1] + 1, np.int64), np.empty(ends[-1], np.uint64)
    _count(rails, warmups, years, replications.start, count, year_one, starts[1:], keys)
    total = np.cumsum(starts, out=starts)[-1]
    mark, pace = np.empty(total, np.uint32), np.empty(total * paces, np.uint16)
    defects = Defects(mark, pace, starts, year_one, count, years)
    _draw(rails, warmups, defects, keys)
    return defects


@kernel
def _count(
    rails: Array,
    warmups: Array,
    years: int,
    first: int,
    replications: int,
    year_one: Array,
    sizes: Array,
    keys: Array,
) -> None:
    """Fill in each cohort's size, and the key of its defects."""
    rails_in, year_keys = np.empty(replications, np.int64), np.empty(replications, np.uint64)
    sound, levels = np.empty(replications, np.int64), np.empty(replications, np.float64)
    scratch = np.empty(SCRATCH, np.float64)
    scratch[:] = 0
    for segment in range(len(rails)):
        rail, origin = rails[segment], year_one[segment]
        for replication in range(replications):
            key = child(rail.stream, rail.replication + first + replication)
            # Rounding at random keeps the mean right on a segment of a few rails.
            rails_in[replication] = int(
                rail.rails * rate_of(rail, key) + uniform(child(key, RAILS))
            )
            year_keys[replication] = child(key, YEARS)
        # The old rail draws for every year, so that a renewal changes nothing before it.
        for renewed in range(1 + (rail.renewal < years)):
            for replication in range(replications):
                sound[replication] = rails_in[replication]
            left = 1.0  # the share of rails that no turn has taken yet
            purpose = RENEWED_COUNT if renewed else COUNT
            for turn in range(rail.renewal * renewed, years + warmups[segment] * (1 - renewed)):
                # Counted years draw first, then the warm-up backwards: its length changes no count.
                year = turn if turn < years else years - 1 - turn
                age_mgt, year_mgt = _ageing(rail, year, renewed == 1)
                before = _hazard(rail, age_mgt)
                hazard = _hazard(rail, age_mgt + year_mgt) - before
                share = math.exp(-before) * -math.expm1(-hazard)
                law = binomial(share / left if left > share else 1.0 * (share > 0))
                if rail.is_power_law:
                    law = poisson(hazard if renewed or year < rail.renewal else 0.0)
                left -= share
                at = origin + year * replications
                own = slice(at, at + replications)
                _draw_sizes(
                    law, year, purpose, year_keys, sound, levels, scratch, sizes[own], keys[own]
                )
                for replication in range(replications * (not rail.is_power_law)):
                    sound[replication] -= sizes[at + replication]


@loop
def _draw_sizes(
    law: Law,
    year: int,
    purpose: int,
    year_keys: Array,
    rails: Array,
    levels: Array,
    scratch: Array,
    sizes: Array,
    keys: Array,
) -> None:
    for i in range(len(sizes)):
        key = child(year_keys[i], year)
        levels[i], keys[i] = uniform(child(key, purpose)), child(key, DEFECTS)
    for i in range(0, len(sizes), LANES):
        quantiles(law, rails[i:], levels[i:], sizes[i : i + LANES], scratch)


@kernel
def _draw(rails: Array, warmups: Array, defects: Defects, keys: Array) -> None:
    limits, guide = np.empty(DAYS, np.int64), np.empty(GUIDE_CELLS, np.int32)
    states, draws = np.empty(_BLOCK + _STRIDE, np.uint64), np.empty((2, _BLOCK), np.uint32)
    for segment in range(len(rails)):
        share = running_total(rails[segment].daily_share)
        for year in range(-warmups[segment], defects.years):
            at = cohort(defects, segment, year)
            if defects.starts[at + defects.replications] > defects.starts[at]:
                _tabulate_days(rails[segment], share, year, limits, guide)
                _draw_year(defects, keys, at, limits, guide, states, draws)


@loop
def _ageing(rail: Record, year: int, renewed: bool) -> tuple[float, float]:
    """The rail's age at the start of a year, and the year's tonnage."""
    before, level = traffic_of(year, rail.traffic_growth)
    if renewed:
        before -= traffic_of(rail.renewal, rail.traffic_growth)[0]
    return (0.0 if renewed else rail.age_mgt) + before * rail.annual_mgt, level * rail.annual_mgt


@loop
def _hazard(rail: Record, age_mgt: float) -> float:
    """The Weibull cumulative hazard."""
    return (max(age_mgt, 0.0) / rail.scale_mgt) ** rail.shape


@loop
def _formed_by(rail: Record, age_mgt: float, hazard_before: float) -> float:
    """Defects formed since that hazard, for each rail that was sound then."""
    hazard = _hazard(rail, age_mgt) - hazard_before
    return hazard if rail.is_power_law else -math.expm1(-hazard)


@loop
def _tabulate_days(rail: Record, share: Array, year: int, limits: Array, guide: Array) -> None:
    """The distribution function of the day of forming, and its guide table."""
    age_mgt, year_mgt = _ageing(rail, year, year >= rail.renewal)
    before = _hazard(rail, age_mgt)
    scale = 2.0**DRAW_BITS / _formed_by(rail, age_mgt + year_mgt * share[DAYS], before)
    for month in range(12):
        first, length = MONTH_STARTS[month], MONTH_LENGTHS[month]
        start_mgt = age_mgt + year_mgt * share[first]
        month_mgt = year_mgt * (share[first + length] - share[first])
        bend = month_mgt * (rail.shape * (1 + before) + 3)
        if not bend < _SMOOTH * start_mgt:
            for day in range(first, first + length):
                formed = _formed_by(rail, age_mgt + year_mgt * share[day + 1], before)
                limits[day] = int(formed * scale + 0.5)
            continue
        # Newton's cubic through four exact points spares most of the powers.
        a = _formed_by(rail, start_mgt, before) * scale
        b = _formed_by(rail, start_mgt + month_mgt / 3, before) * scale
        c = _formed_by(rail, start_mgt + month_mgt * 2 / 3, before) * scale
        d = _formed_by(rail, start_mgt + month_mgt, before) * scale
        for day in range(length):
            x = 3.0 * (day + 1) / length
            curve = (c - 2 * b + a) / 2 + (x - 2) * (d - 3 * c + 3 * b - a) / 6
            limits[first + day] = int(a + x * (b - a + (x - 1) * curve) + 0.5)
    limits[DAYS - 1] = 2**DRAW_BITS
    build_guide(limits, guide)


@loop
def _draw_year(
    defects: Defects, keys: Array, at: int, limits: Array, guide: Array, states: Array, draws: Array
) -> None:
    """Fill in one year's defects across all replications, a block at a time."""
    starts = defects.starts
    end = starts[at + defects.replications]
    for low in range(starts[at], end, _BLOCK):
        high = min(low + _BLOCK, end)
        here = low
        while here < high:
            stop = min(starts[at + 1], high)
            state = keys[at] + GAMMA * np.uint64(here - starts[at])
            # Whole strides may overshoot; the next cohort writes over that.
            for i in range(here - low, stop - low, _STRIDE):
                for lane in range(_STRIDE):
                    state += GAMMA
                    states[np.uint64(i + lane)] = state
            here = stop
            at += stop == starts[at + 1]
        marks, days = defects.mark[low:high], draws[1, : high - low]
        _hash(states, draws[0], marks)
        pace = defects.pace[low:high]
        for i in range(len(pace)):
            pace[i] = np.uint16((states[i] >> np.uint64(LUCK_BITS)) & np.uint64(0xFFFF))
        look_up_days(draws[0, : high - low], limits, guide, days)
        for i in range(len(marks)):
            marks[i] |= days[i] << np.uint32(LUCK_BITS)


@loop
def _hash(states: Array, day_draws: Array, lucks: Array) -> None:
    for i in range(len(lucks)):
        states[i] = bits = mix(states[i])
        day_draws[i] = bits >> np.uint64(64 - DRAW_BITS)
        lucks[i] = bits & np.uint64(2**LUCK_BITS - 1)
