"""The remedial tests required after two years over the target: 49 CFR 213.237(d)."""

import math

import numpy as np

from simengine.engine.inputs.records import FEDERAL, Array, Record
from simengine.engine.jit import helper, loop
from simengine.engine.time.traffic import traffic_of
from simengine.rules.limits import REMEDIAL_MGT
from simengine.scenario.calendar import DAYS

AS_PLANNED = -1
_TIE = 1e-9


@helper
def remedial_tests(track: Record, mgt: Array, tests: Array, first_test: Array) -> Array:
    """Each year's number of remedial tests. Empty under any other rule.

    `mgt` is the running total through year 1, and `tests` are the planned days of the timeline.
    """
    years = len(first_test) - 1 - track.warmup
    counts, days = np.empty(years * (track.rule == FEDERAL), np.int32), np.empty(DAYS, np.int32)
    limit = REMEDIAL_MGT * track.annual_mgt / track.busiest_mgt * (1 + _TIE)  # in its own tonnage
    for year in range(len(counts)):
        first, last = first_test[track.warmup + year], first_test[track.warmup + year + 1]
        if first > 0 and _longest_wait(track, mgt, tests[first - 1 : last], year) <= limit:
            counts[year] = AS_PLANNED
            continue
        most = limit / traffic_of(track, year)[1]
        count = min(max(math.ceil(mgt[DAYS] / most), last - first), DAYS)
        while count < DAYS and not _keeps_limit(
            mgt, days[: space_by_tonnage(mgt, count, 0, days)], most
        ):
            count += 1
        counts[year] = count
    return counts


@loop
def space_by_tonnage(mgt: Array, count: int, new_year: int, days: Array) -> int:
    """Write a test at the middle of each equal share of a year's tonnage, one a day at most."""
    made = 0
    for k in range(count):
        middle = mgt[DAYS] * ((k + 0.5) / count + _TIE)
        day = (2 * k + 1) * DAYS // (2 * count)  # under level traffic
        while mgt[day + 1] <= middle:
            day += 1
        while mgt[day] > middle:
            day -= 1
        if made == 0 or days[made - 1] != new_year + day:
            days[made] = new_year + day
            made += 1
    return made


@loop
def _keeps_limit(mgt: Array, days: Array, most: float) -> bool:
    """Each end of the year has half the limit, so any two remedial years can be consecutive."""
    longest = 2 * max(mgt[days[0] + 1], mgt[DAYS] - mgt[days[-1] + 1])
    for k in range(1, len(days)):
        longest = max(longest, mgt[days[k] + 1] - mgt[days[k - 1] + 1])
    return bool(longest <= most)


@loop
def _longest_wait(track: Record, mgt: Array, tests: Array, year: int) -> float:
    """The longest interval in MGT, from the first of these tests to the end of the year."""
    longest, later = 0.0, _tonnage_by(track, mgt, (track.warmup + year + 1) * DAYS - 1)
    for k in range(len(tests) - 1, -1, -1):
        earlier = _tonnage_by(track, mgt, tests[k])
        longest, later = max(longest, later - earlier), earlier
    return longest


@loop
def _tonnage_by(track: Record, mgt: Array, day: int) -> float:
    """The tonnage by the end of a day, which is when that day's test is made."""
    before, level = traffic_of(track, day // DAYS - track.warmup)
    return float(before * mgt[DAYS] + level * mgt[day % DAYS + 1])
