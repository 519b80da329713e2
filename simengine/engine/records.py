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
from simengine.scenario.federal import most_failures
from simengine.scenario.sections import Inspection, Run

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one row of a structured array, whose fields Numba reads as attributes

_RULES = ("none", "adaptive", "federal")
NO_FEEDBACK, ADAPTIVE, FEDERAL = range(len(_RULES))
NEVER = 2**20

RAIL = np.dtype(
    [
        ("stream", "u8"),
        ("replication", "i8"),  # added to the batch's, where each has a record of its own
        ("miles", "f8"),
        ("rails", "f8"),
        ("age_mgt", "f8"),
        ("annual_mgt", "f8"),
        ("daily_share", "f8", 12),  # of the year's tonnage, on one day of each month
        ("shape", "f8"),
        ("scale_mgt", "f8"),
        ("is_power_law", "i8"),
        ("cluster_sigma", "f8"),
        ("traffic_growth", "f8"),
        ("renewal", "i8"),  # the year, counted from 0, that opens with new rail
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
        ("annual_mgt", "f8"),
        ("traffic_growth", "f8"),
        ("renewal", "i8"),
        ("miles", "f8"),
        ("has_car", "i8"),
        ("car_reach", "f8"),  # the share of the segment that it tests in a day
        ("repairs_per_day", "i8"),  # 0 for no limit
        ("delay_days", "i8"),
        ("urgent_mgt", "f8"),  # a defect that has grown less than this waits for its repair
        ("rule", "i8"),
        ("target_failures", "f8"),
        ("most_failures", "f8"),
        ("shortest_mgt", "f8"),
        ("longest_mgt", "f8"),
        ("slope", "f8"),
        ("theta_mgt", "f8"),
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
            0,
            segment.line.miles,
            segment.rails,
            segment.line.rail_age_mgt,
            segment.line.annual_mgt,
            _daily_share(segment.line.monthly_traffic),
            segment.formation.shape,
            segment.formation.scale_mgt / segment.line.axle_load_factor,
            segment.formation.law == "power",
            segment.formation.cluster_sigma,
            segment.line.traffic_growth,
            _renewal(segment),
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
            segment.line.annual_mgt,
            segment.line.traffic_growth,
            _renewal(segment),
            *_field_work(segment),
            *_feedback(segment),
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


def expected_defects(segment: Segment, run: Run, warmup: int | None = None) -> float:
    """How many defects one replication follows, warm-up included."""
    line, formation = segment.line, segment.formation

    def formed_between(younger_mgt: float, older_mgt: float) -> float:
        low, high = (
            min(max(mgt, 0) * line.axle_load_factor / formation.scale_mgt, 1e12) ** formation.shape
            for mgt in (younger_mgt, older_mgt)
        )
        return high - low if formation.law == "power" else math.exp(-low) - math.exp(-high)

    def mgt_by(year: int) -> float:
        growth = line.traffic_growth
        return line.annual_mgt * (
            math.expm1(year * math.log1p(growth)) / growth if growth else year
        )

    renewal = min(_renewal(segment), run.years)
    warmup = warmup_years(segment, run) if warmup is None else warmup
    oldest_mgt = line.rail_age_mgt - warmup * line.annual_mgt
    share = formed_between(oldest_mgt, line.rail_age_mgt + mgt_by(renewal))
    if renewal < run.years:
        share += formed_between(0, mgt_by(run.years) - mgt_by(renewal))
    return segment.rails * share


def _renewal(segment: Segment) -> int:
    return segment.line.renewal_year - 1 if segment.line.renewal_year else NEVER


def _field_work(segment: Segment) -> tuple[float, ...]:
    miles, repair, growth = segment.line.miles, segment.repair, segment.growth
    reach = (segment.inspection.car_miles_per_day or miles) / miles
    urgent_mgt = curves.mgt_to_reach(growth, repair.delay_below_size) if repair.delay_days else 0
    return miles, segment.has_car, reach, repair.repairs_per_day or 0, repair.delay_days, urgent_mgt


def _feedback(segment: Segment) -> tuple[float, ...]:
    rule = segment.feedback
    if rule.rule == "none":
        return (NO_FEEDBACK, 0, 0, 0, 0, 0, 0)
    target, miles = segment.feedback_target, segment.line.miles
    limits = target * miles, float(most_failures(target, miles))
    line = rule.shortest_mgt, rule.longest_mgt, rule.slope, rule.theta_mgt
    return _RULES.index(rule.rule), *limits, *line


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
