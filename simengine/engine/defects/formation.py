"""Which defects form, on which day, and with what traits. Every kernel starts from these."""

import math
from typing import NamedTuple

import numpy as np

from simengine.engine.defects import steady
from simengine.engine.defects.clusters import rate_factor
from simengine.engine.defects.cohorts import UNIFORM_BITS, Defects, cohort, first_year
from simengine.engine.inputs.records import POWER, STEADY, WEIBULL, Array, Record, signed
from simengine.engine.jit import helper, loop
from simengine.engine.random.days import DRAW_BITS, GUIDE_CELLS, build_guide, look_up_days
from simengine.engine.random.streams import (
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
from simengine.engine.random.variates import (
    LANES,
    SCRATCH,
    Distribution,
    binomial,
    poisson,
    quantiles,
)
from simengine.engine.time.traffic import ageing, running_total
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS, MONTH_STARTS

_BLOCK = 1024
_STRIDE = 16
_SMOOTH = 0.25  # with less curvature than this, a cubic fits a month to 2e-6 of the year's defects


class Draws(NamedTuple):
    """What to draw for a chunk."""

    numbers: Array  # of its replications
    life_scales: Array  # [replication, type], where lives are uncertain; else empty
    years: int
    with_scatter: bool
    with_traits: bool


@helper
def form(rail: Record, warmup: int, draws: Draws, first: int, last: int) -> Defects:
    """Draw one segment's defects, in the chunk's replications from `first` up to `last`."""
    numbers, earliest, is_steady = (
        draws.numbers[first:last],
        first_year(rail, warmup),
        rail.law == STEADY,
    )
    cohorts, year_one = (draws.years - earliest) * len(numbers), -earliest * len(numbers)
    starts, keys = np.zeros(cohorts + 1, np.int64), np.empty(cohorts, np.uint64)
    _draw_counts(rail, warmup, draws.years, numbers, year_one, starts[1:], keys)
    for at in range(cohorts):
        starts[at + 1] += starts[at]
    total = starts[cohorts]
    defects = Defects(
        np.empty(total, np.uint32),
        np.empty(total * (draws.with_scatter or is_steady), np.uint16),
        np.empty(total * draws.with_traits, np.uint32),
        np.empty(starts[year_one] * is_steady, np.uint16),
        starts,
        year_one,
        numbers,
        draws.life_scales[first:last],
        len(numbers),
        draws.years,
    )
    _draw_defects(rail, earliest, defects, keys)
    return defects


@helper
def _draw_counts(
    rail: Record, warmup: int, years: int, numbers: Array, year_one: int, sizes: Array, keys: Array
) -> None:
    """Fill in each cohort's size, and the key of its defects."""
    replications = len(numbers)
    trials, year_keys = np.empty(replications, np.float64), np.empty(replications, np.uint64)
    sound, levels = np.empty(replications, np.float64), np.empty(replications, np.float64)
    scratch = np.empty(SCRATCH, np.float64)
    scratch[:] = 0
    for replication in range(replications):
        key = child(rail.stream, rail.replication + numbers[replication])
        trials[replication], year_keys[replication] = rate_factor(rail, key), child(key, YEARS)
        if rail.law != STEADY:
            # Rounding at random keeps the mean right on a segment of a few rails.
            rounding = uniform(child(key, RAILS))
            trials[replication] = int(rail.rails * trials[replication] + rounding)
    if rail.law == STEADY:
        for year in range(first_year(rail, warmup), years):
            law, at = poisson(steady.yearly_defects(rail, year)), year_one + year * replications
            own, purpose = slice(at, at + replications), signed(COUNT)
            _draw_sizes(
                law, year, purpose, year_keys, trials, levels, scratch, sizes[own], keys[own]
            )
        return
    # The old rail draws for every year, so that a renewal changes nothing before it.
    for renewed in range(1 + (rail.renewal < years)):
        for replication in range(replications):
            sound[replication] = trials[replication]
        left = 1.0  # the share of rails that has formed no defect in the years drawn so far
        purpose = RENEWED_COUNT if renewed else COUNT
        for turn in range(rail.renewal * renewed, years + warmup * (1 - renewed)):
            # Drawing the warm-up last, and backwards, keeps counts independent of its length.
            year = turn if turn < years else years - 1 - turn
            age_mgt, year_mgt = ageing(rail, year, renewed == 1)
            before = _hazard(rail, age_mgt)
            hazard = _hazard(rail, age_mgt + year_mgt) - before
            share = math.exp(-before) * -math.expm1(-hazard)
            law = binomial(share / left if left > share else 1.0 * (share > 0))
            if rail.law == POWER:
                law = poisson(hazard if renewed or year < rail.renewal else 0.0)
            left -= share
            at = year_one + year * replications
            own = slice(at, at + replications)
            _draw_sizes(
                law, year, purpose, year_keys, sound, levels, scratch, sizes[own], keys[own]
            )
            for replication in range(replications * (rail.law == WEIBULL)):
                sound[replication] -= sizes[at + replication]


@loop
def _draw_sizes(
    law: Distribution,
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


@helper
def _draw_defects(rail: Record, earliest: int, defects: Defects, keys: Array) -> None:
    """Fill in each defect's day of forming and its random traits."""
    limits, guide = np.empty(DAYS, np.int64), np.empty(GUIDE_CELLS, np.int32)
    states, draws = np.empty(_BLOCK + _STRIDE, np.uint64), np.empty((2, _BLOCK), np.uint32)
    old_guide, old_starts = (
        np.empty(1 << steady.GUIDE_BITS, np.int64),
        np.empty(rail.warmup + 1, np.int64),
    )
    share = running_total(rail.daily_share, 1.0)
    if rail.warmup:
        steady.tabulate_warmup(rail, old_starts, old_guide)
    if rail.law == STEADY:
        for day in range(DAYS):
            limits[day] = int(share[day + 1] / share[DAYS] * 2.0**DRAW_BITS + 0.5)
        build_guide(limits, guide)
    for year in range(earliest, defects.years):
        at = cohort(defects, year)
        end = defects.starts[at + defects.replications]
        if end > defects.starts[at] and rail.law != STEADY:
            _tabulate_days(rail, share, year, limits, guide)
        for low in range(defects.starts[at], end, _BLOCK):
            own = slice(low, min(low + _BLOCK, end))
            at = _seed(defects.starts, keys, at, low, own.stop, states)
            _draw_block(defects, own, limits, guide, states, draws)
            if len(defects.traits) or (rail.warmup and year < 0):
                _hash_again(states[: own.stop - low], defects.traits[own])
            if rail.warmup and year < 0:
                years_back, ranks = defects.years_back[own], defects.growth_rank[own]
                steady.draw_warmup(states, old_starts, old_guide, years_back, ranks)


@loop
def _hazard(rail: Record, age_mgt: float) -> float:
    """The Weibull cumulative hazard."""
    return (max(age_mgt, 0.0) / rail.scale_mgt) ** rail.shape


@loop
def _formed_by(rail: Record, age_mgt: float, hazard_before: float) -> float:
    """Defects formed since that hazard, for each rail that was sound then."""
    hazard = _hazard(rail, age_mgt) - hazard_before
    return hazard if rail.law == POWER else -math.expm1(-hazard)


@loop
def _tabulate_days(rail: Record, share: Array, year: int, limits: Array, guide: Array) -> None:
    """The distribution function of the day of forming, and its guide table."""
    age_mgt, year_mgt = ageing(rail, year, year >= rail.renewal)
    before = _hazard(rail, age_mgt)
    scale = 2.0**DRAW_BITS / _formed_by(rail, age_mgt + year_mgt * share[DAYS], before)
    for month in range(12):
        first, length = MONTH_STARTS[month], MONTH_LENGTHS[month]
        start_mgt = age_mgt + year_mgt * share[first]
        month_mgt = year_mgt * (share[first + length] - share[first])
        curvature = month_mgt * (rail.shape * (1 + before) + 3)
        if not curvature < _SMOOTH * start_mgt:
            for day in range(first, first + length):
                formed = _formed_by(rail, age_mgt + year_mgt * share[day + 1], before)
                limits[day] = int(formed * scale + 0.5)
            continue
        # Newton's cubic through four exact points avoids most calls of pow.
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
def _seed(starts: Array, keys: Array, at: int, low: int, high: int, states: Array) -> int:
    """The generator's state for each defect of a block. Returns the next block's first cohort."""
    here = low
    while here < high:
        end = starts[np.uint64(at + 1)]
        stop = min(end, high)
        state = keys[np.uint64(at)] + GAMMA * np.uint64(here - starts[np.uint64(at)])
        # A stride may write past the end; the next cohort overwrites that.
        while True:
            for lane in range(_STRIDE):
                state += GAMMA
                states[np.uint64(here - low + lane)] = state
            here += _STRIDE
            if here >= stop:
                break
        here = stop
        at += stop == end
    return at


@loop
def _draw_block(
    defects: Defects, own: slice, limits: Array, guide: Array, states: Array, draws: Array
) -> None:
    """A defect's 64 bits, from the top: 24 for its day, 16 for its growth, 23 for its uniform."""
    packed, ranks = defects.draw[own], defects.growth_rank[own]
    days = draws[1, : len(packed)]
    _hash(states, draws[0], packed)
    for i in range(len(ranks)):
        ranks[i] = np.uint16((states[i] >> np.uint64(UNIFORM_BITS)) & np.uint64(0xFFFF))
    look_up_days(draws[0, : len(packed)], limits, guide, days)
    for i in range(len(packed)):
        packed[i] |= days[i] << np.uint32(UNIFORM_BITS)


@loop
def _hash(states: Array, day_draws: Array, uniforms: Array) -> None:
    for i in range(len(uniforms)):
        states[i] = bits = mix(states[i])
        day_draws[i] = bits >> np.uint64(64 - DRAW_BITS)
        uniforms[i] = bits & np.uint64(2**UNIFORM_BITS - 1)


@loop
def _hash_again(states: Array, traits: Array) -> None:
    """Another 64 bits: the low half for its traits, and the high half for a steady warm-up."""
    for i in range(len(states)):
        states[i] = mix(states[i] + GAMMA)
    for i in range(len(traits)):
        traits[i] = np.uint32(states[i])
