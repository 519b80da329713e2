"""A year's test days, which a feedback rule may choose from the year before."""

import math

from simengine.engine.inputs.records import ADAPTIVE, CUSTOM, FEDERAL, Array, Record, signed
from simengine.engine.jit import loop
from simengine.engine.outputs.names import DETECTED, SERVICE, TESTS
from simengine.engine.time.remedial import AS_PLANNED as AS_PLANNED
from simengine.engine.time.remedial import space_by_tonnage
from simengine.engine.time.timeline import Timeline
from simengine.engine.time.traffic import traffic_of
from simengine.rules.limits import REMEDIAL_YEARS
from simengine.scenario.calendar import DAYS


@loop
def list_tests(timeline: Timeline, elapsed: int, chosen: int, days: Array) -> int:
    """Write a year's tests into `days`, as days of the timeline, and return how many there are."""
    if chosen != AS_PLANNED and len(timeline.remedial):
        return space_by_tonnage(timeline.mgt, chosen, elapsed * DAYS, days)
    if chosen != AS_PLANNED:
        for k in range(chosen):
            days[k] = elapsed * DAYS + (2 * k + 1) * DAYS // (2 * chosen)
        return chosen
    first, count = (
        timeline.first_test[elapsed],
        timeline.first_test[elapsed + 1] - timeline.first_test[elapsed],
    )
    for k in range(count):
        days[k] = timeline.tests[first + k]
    return count


@loop
def choose_tests(
    track: Record,
    timeline: Timeline,
    year: int,
    detected: int,
    service: int,
    feedback: Array,
    years_over: int,
) -> tuple[int, int]:
    """Next year's tests, and the number of consecutive years over the target.

    `detected` and `service` are a counted year's, of the types that count toward the target.
    They are added to `feedback`, which holds those of the other rows of the inspection segment.
    """
    feedback[DETECTED] += detected * track.is_counted
    feedback[SERVICE] += service * track.is_counted
    if track.rule == CUSTOM:
        return signed(feedback[TESTS]), 0
    if track.rule == ADAPTIVE:
        annual_mgt = track.busiest_mgt * traffic_of(track, year + 1)[1]
        return _tests_within(
            _adapted_mgt(track, feedback[DETECTED] + feedback[SERVICE]), annual_mgt
        ), 0
    is_over = feedback[SERVICE] > track.most_failures and year + 1 != track.all_renewed
    years_over = years_over + 1 if is_over else 0
    if track.rule == FEDERAL and years_over >= REMEDIAL_YEARS:
        return timeline.remedial[year + 1], years_over
    return AS_PLANNED, years_over


@loop
def _adapted_mgt(track: Record, defects: int) -> float:
    """The interval X at which S/D = slope (X - theta) makes the expected breaks equal the target.

    If the target would be met even if all the defects broke, this is the longest interval.
    """
    spare = defects - track.target_failures
    if spare <= 0:
        return track.longest_mgt
    interval_mgt = track.theta_mgt + track.target_failures / (track.slope * spare)
    return min(max(interval_mgt, track.shortest_mgt), track.longest_mgt)


@loop
def _tests_within(interval_mgt: float, annual_mgt: float) -> int:
    return min(max(math.ceil(annual_mgt / interval_mgt - 1e-9), 1), DAYS)
