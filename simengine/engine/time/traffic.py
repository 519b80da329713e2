"""Tonnage through the year, and from year to year. Year 1 is 0; the warm-up is negative."""

import numpy as np

from simengine.engine.inputs.records import Array, Record
from simengine.engine.jit import helper, loop
from simengine.scenario.calendar import DAYS, MONTH_OF_DAY


@helper
def running_total(daily_by_month: Array, scale: float) -> Array:
    """The total at the start of each day of a year, and at its end."""
    total = np.empty(DAYS + 1, np.float64)
    total[0] = 0
    for day in range(DAYS):
        total[day + 1] = total[day] + scale * daily_by_month[MONTH_OF_DAY[day]]
    return total


@loop
def traffic_of(track: Record, year: int) -> tuple[float, float]:
    """The tonnage from year 1 to this year's start, and in this year, in units of year 1's."""
    if year < 0:
        return year * track.past_traffic, track.past_traffic
    if track.traffic_growth == 0:
        return float(year), 1.0
    before, level = 0.0, 1.0
    for _ in range(year):
        before += level
        level *= 1 + track.traffic_growth
    return before, level


@loop
def ageing(rail: Record, year: int, renewed: bool) -> tuple[float, float]:
    """The rail's age at the start of a year, and the year's tonnage."""
    before, level = traffic_of(rail, year)
    if renewed:
        before -= traffic_of(rail, rail.renewal)[0]
    return (0.0 if renewed else rail.age_mgt) + before * rail.annual_mgt, level * rail.annual_mgt
