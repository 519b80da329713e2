"""The month in which a defect breaks the rail, found without stepping through its days."""

import numpy as np

from simengine.engine.defects.cohorts import Defects, weather_start
from simengine.engine.inputs.curves import MONTH_ROW
from simengine.engine.inputs.records import Array, Record, signed
from simengine.engine.jit import loop
from simengine.engine.time.calendar import first_day_of
from simengine.engine.time.timeline import Timeline, breaks_in_cold

UNBROKEN = -1
_ONE = np.uint64(1)


@loop
def find_weather(
    rail: Record, track: Record, defects: Defects, timeline: Timeline, rows: Array
) -> None:
    """The month of the weather record in which each replication's warm-up begins."""
    years = 0
    for kind in timeline.types:
        years = max(years, kind.weather_years)
    ahead = -track.warmup % max(years, 1)
    for replication in range(len(rows) * (years > 0)):
        rows[replication] = 12 * (weather_start(rail, defects, replication, years) + ahead)


@loop
def earliest_month(month_ends: Array, guide: Array, bits: np.uint32, tick: np.int32) -> int:
    """The month in which a clock reaches `tick`, which must be within the run."""
    month = np.uint64(guide[np.uint32(tick) >> bits])
    month += np.uint64(month_ends[month] < tick)
    while month_ends[month] < tick:
        month += _ONE
    return signed(month)


@loop
def month_of_cold_break(
    clock: Array,
    month_ends: Array,
    weakest: Array,
    strength: Array,
    defect: tuple[np.int32, np.float32, np.int32, np.int32],
    month: int,
    first_row: np.uint32,
) -> int:
    """Search from `month` on. Month 0 has the weather of `first_row`.

    `defect` holds the tick of forming, the life, the critical tick and the last tick in track.
    A month is searched by day only if its coldest night would break the defect at its final size.
    """
    formed, life, critical, last_tick = defect
    now, rows, stop = np.uint64(month), np.uint64(len(weakest)), min(critical, last_tick)
    row = np.uint64(np.uint32(month + first_row) % np.uint32(rows))
    while True:
        end = min(month_ends[now], stop)
        if end == critical:
            return signed(now)
        if breaks_in_cold(end - formed, life, weakest[row]):
            first, days = np.uint64(first_day_of(signed(now))), np.int32(0)
            for day in range(MONTH_ROW):
                tick = clock[first + np.uint64(day)]
                breaks = (tick <= end) & breaks_in_cold(tick - formed, life, strength[row, day])
                days = np.int32(days + np.int32(breaks))
            if days:
                return signed(now)
        if end == stop:
            return UNBROKEN
        now, row = now + _ONE, row + _ONE if row + _ONE < rows else np.uint64(0)
