"""What one case of a stored run gains over another by its tests, with the range of that gain."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simengine.costs.ranges import ENDS, End
from simengine.costs.units import unit_costs
from simengine.expectation.exact import beyond_exact, expectations
from simengine.results.scan import Array
from simengine.scenario.cases import Case

_MOST_SEGMENTS = 1000  # six exact solutions of more would hold up the prices for too long


def differ_in_testing(one: Case, other: Case) -> bool:
    """Whether they test differently, under one assumption about what a test achieves."""
    pairs = list(zip(one.segments, other.segments, strict=True))
    alike = all(
        (a.model, a.detection.test_effect) == (b.model, b.detection.test_effect) for a, b in pairs
    )
    return alike and any((a.inspection, a.feedback) != (b.inspection, b.feedback) for a, b in pairs)


def exact_gains(case: Case, baseline: Case, years: tuple[int, int]) -> pd.Series | None:
    """Breaks avoided a year, and the present value saved. None without a quick exact solution."""
    segments = (*case.segments, *baseline.segments)
    if len(case.segments) > _MOST_SEGMENTS or any(map(beyond_exact, segments)):
        return None
    gains = {}
    for end in (None, *ENDS):
        found = _totals(baseline, end, years) - _totals(case, end, years)
        suffix = f"_{end}" if end else ""
        gains[f"avoided_service{suffix}"], gains[f"saving_usd{suffix}"] = found
    return pd.Series(gains)


def _totals(case: Case, end: End | None, years: tuple[int, int]) -> Array:
    """Mean yearly breaks, and discounted cost."""
    if end:
        case = replace(case, segments=tuple(each.with_test_effect(end) for each in case.segments))
    span, totals = slice(years[0] - 1, years[1]), np.zeros(2)
    for segment, rates in zip(case.segments, expectations(case), strict=True):
        units = unit_costs(segment)
        usd = rates.tests * units.test_mile_usd + rates.detected * units.defect_usd
        usd = usd + rates.service_by_month @ units.break_usd_by_month
        usd *= (1 + segment.cost.discount_rate) ** -np.arange(len(usd))
        totals += segment.line.miles * np.array([rates.service[span].mean(), usd[span].sum()])
    return totals
