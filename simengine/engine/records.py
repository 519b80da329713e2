"""Segments as flat records, so that one kernel call can serve many of them.

A rail record holds all that decides which defects form; a regime record, all that decides what
becomes of them. Cases with equal rail records share their defects.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simengine.engine import curves, streams
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS
from simengine.scenario.cases import Segment
from simengine.scenario.sections import Inspection, Run

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one row of a structured array, whose fields Numba reads as attributes

RAIL = np.dtype(
    [
        ("stream", "u8"),
        ("rails", "f8"),
        ("age_mgt", "f8"),
        ("annual_mgt", "f8"),
        ("daily_share", "f8", 12),  # of the year's tonnage, on one day of each month
        ("shape", "f8"),
        ("scale_mgt", "f8"),
    ],
    align=True,
)
REGIME = np.dtype(
    [
        ("warmup", "i8"),  # years
        ("daily_mgt", "f8", 12),
        ("daily_growth_mgt", "f8", 12),
        ("ripe_mgt", "f8"),
        ("life_mgt", "f8"),
        ("scatter", "f8"),
        ("stages", "i8"),  # row of Tables.miss and Tables.size_class
        ("paces", "i8"),  # row of Tables.slowness
        ("interval_mgt", "f8"),  # 0 where tests go by date
        ("test_on", "u1", DAYS),
    ],
    align=True,
)


class Tables(NamedTuple):
    """The look-up tables that a set of regimes points into."""

    miss: Array
    size_class: Array
    slowness: Array


def rail_records(segments: Sequence[Segment], seed: int) -> Array:
    rows = [
        (
            streams.stream(seed, segment.id),
            segment.line.miles * segment.formation.rails_per_mile,
            segment.line.rail_age_mgt,
            segment.line.annual_mgt,
            _daily_share(segment.line.monthly_traffic),
            segment.formation.shape,
            segment.formation.scale_mgt / segment.line.axle_load_factor,
        )
        for segment in segments
    ]
    return np.array(rows, RAIL)


def regime_records(segments: Sequence[Segment], run: Run) -> tuple[Array, Tables]:
    stages: dict[Any, int] = {}
    paces: dict[float, int] = {}
    rows = [
        (
            warmup_years(segment, run),
            segment.line.annual_mgt * _daily_share(segment.line.monthly_traffic),
            _growth_per_share(segment) * _seasonal_share(*_seasons(segment)),
            *curves.window_mgt(segment.growth, segment.detection),
            segment.growth.scatter,
            stages.setdefault((segment.growth, segment.detection), len(stages)),
            paces.setdefault(segment.growth.scatter, len(paces)),
            segment.inspection.interval_mgt or 0,
            _test_mask(segment.inspection),
        )
        for segment in segments
    ]
    miss, size_class = zip(*(curves.stage_tables(*pair) for pair in stages), strict=True)
    slowness = [curves.slowness_table(scatter) for scatter in paces]
    return np.array(rows, REGIME), Tables(*map(np.array, (miss, size_class, slowness)))


def annual_growth_mgt(segment: Segment) -> float:
    """The equivalent tonnage that a median defect gains in a year."""
    return _growth_per_share(segment) * _seasonal_mean(*_seasons(segment))


def warmup_years(segment: Segment, run: Run) -> int:
    """Far enough back that even the slowest older defect has broken, or back to new rail."""
    if not run.warmup:
        return 0
    growth = segment.growth
    life_mgt = curves.mgt_to_reach(growth, growth.critical_size)
    slowest_mgt = life_mgt * curves.greatest_slowness(growth.scatter)
    in_service = segment.line.rail_age_mgt / segment.line.annual_mgt
    return math.ceil(min(slowest_mgt / max(annual_growth_mgt(segment), 1e-300), in_service, 1e18))


def expected_defects(segment: Segment, run: Run) -> float:
    """How many defects one replication follows, warm-up included."""
    line, formation = segment.line, segment.formation

    def sound_after(years: int) -> float:
        age_mgt = max(line.rail_age_mgt + years * line.annual_mgt, 0)
        return math.exp(
            -((age_mgt * line.axle_load_factor / formation.scale_mgt) ** formation.shape)
        )

    share = sound_after(-warmup_years(segment, run)) - sound_after(run.years)
    return line.miles * formation.rails_per_mile * share


def _growth_per_share(segment: Segment) -> float:
    return segment.line.annual_mgt * segment.line.axle_load_factor / segment.line.life_factor


def _seasons(segment: Segment) -> tuple[tuple[float, ...] | None, tuple[float, ...]]:
    return segment.line.monthly_traffic, segment.growth.monthly_factor


@lru_cache(maxsize=256)
def _daily_share(monthly_traffic: tuple[float, ...] | None) -> Array:
    rates = np.array(monthly_traffic or [1.0] * 12)
    return rates / math.fsum(rates * MONTH_LENGTHS)


@lru_cache(maxsize=256)
def _seasonal_share(traffic: tuple[float, ...] | None, factor: tuple[float, ...]) -> Array:
    return _daily_share(traffic) * factor


@lru_cache(maxsize=256)
def _seasonal_mean(traffic: tuple[float, ...] | None, factor: tuple[float, ...]) -> float:
    return math.fsum(_seasonal_share(traffic, factor) * MONTH_LENGTHS)


@lru_cache(maxsize=1024)
def _test_mask(inspection: Inspection) -> Array:
    mask = np.zeros(DAYS, np.uint8)
    mask[list(inspection.days)] = 1
    return mask
