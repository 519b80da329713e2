"""The flat records that kernels read, so that one call can serve many segments.

A rail record holds all that decides which defects form; a track record and its type records, all
that decides what becomes of them. Cases with equal rail records share their defects.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simengine.scenario.calendar import DAYS

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # one row of a structured array, whose fields Numba reads as attributes
# In compiled code `int` would leave an unsigned number unsigned.
signed: Any = np.int64

LAWS = ("weibull", "power", "steady")
WEIBULL, POWER, STEADY = range(len(LAWS))
RULES = ("none", "adaptive", "federal")
NO_FEEDBACK, ADAPTIVE, FEDERAL = range(len(RULES))
USUAL, PAST, FIRST_YEAR, NEW_RAIL = range(4)  # a track's schedules
NEVER = 2**20
TYPE_BITS = 20  # of the draw that picks a defect's type

RAIL = np.dtype(
    [
        ("stream", "u8"),
        ("weather_stream", "u8"),
        ("replication", "i8"),  # added to the batch's, where each has a record of its own
        ("miles", "f8"),
        ("rails", "f8"),
        ("age_mgt", "f8"),  # negative where it is not known
        ("annual_mgt", "f8"),
        ("daily_share", "f8", 12),  # of the year's tonnage, on one day of each month
        ("shape", "f8"),
        ("scale_mgt", "f8"),
        ("law", "i8"),
        ("cluster_sigma", "f8"),
        ("rate_sigma", "f8"),
        ("past_traffic", "f8"),  # in the years before year 1, in units of its traffic
        ("traffic_growth", "f8"),
        ("renewal", "i8"),  # the year, counted from 0, that opens with new rail
        # Under the steady law alone:
        ("yearly_defects", "f8"),  # in year 1, at the past traffic
        ("usual_defects", "f8"),  # the same on new rail, once it is no longer young
        ("follows_growth", "i8"),  # whether both rise in proportion to traffic growth
        ("warmup", "i8"),
        ("life_years", "f8"),  # of a median defect of the slowest type
        ("least_scatter", "f8"),
        ("most_scatter", "f8"),
    ],
    align=True,
)
TRACK = np.dtype(
    [
        ("warmup", "i8"),  # years
        ("daily_mgt", "f8", 12),
        ("growth_mgt", "f8"),  # equivalent tonnage in year 1, before the monthly factors
        ("first_type", "i8"),  # its rows of Tables.types
        ("last_type", "i8"),
        ("annual_mgt", "f8"),
        ("past_traffic", "f8"),  # in the years before year 1, in units of its traffic
        ("traffic_growth", "f8"),
        ("renewal", "i8"),
        ("miles", "f8"),
        ("has_car", "i8"),
        ("car_reach", "f8"),  # the share of the segment that it tests in a day
        ("repairs_per_day", "i8"),  # 0 for no limit
        ("delay_days", "i8"),
        ("rule", "i8"),
        ("target_failures", "f8"),
        ("most_failures", "f8"),
        ("busiest_mgt", "f8"),  # these four are its inspection segment's
        ("all_renewed", "i8"),
        ("shortest_mgt", "f8"),
        ("longest_mgt", "f8"),
        ("slope", "f8"),
        ("theta_mgt", "f8"),
        ("is_regular", "i8"),  # whether one schedule holds in all years
        # By USUAL, PAST, FIRST_YEAR and NEW_RAIL:
        ("interval_mgt", "f8", 4),  # 0 where tests go by date
        ("every_years", "i8", 4),  # 0 where the usual schedule stands in
        ("test_on", "u1", (4, DAYS)),
    ],
    align=True,
)
TYPE = np.dtype(
    [
        ("index", "i8"),  # on the results' axis of types
        ("is_federal", "i8"),
        ("draws_below", "i8"),  # type draws below this are of this type or an earlier one
        ("undetectable", "f4"),  # the probability that no test can find a defect
        ("clock", "i8"),  # types that grow alike through the seasons share one
        ("daily_growth", "f8", 12),  # the day's share of the tonnage, times its monthly factor
        ("min_annual_mgt", "f8"),
        ("detectable_mgt", "f8"),
        ("life_mgt", "f8"),
        ("urgent_mgt", "f8"),  # a defect that has grown less than this waits for its repair
        ("scatter", "f8"),
        ("masking", "f8"),  # stages for each unit of |z|
        ("is_even", "i8"),
        ("stages", "i8"),  # its row of Tables.size_class, apparent and undetected
        ("factors", "i8"),  # its row of Tables.life_factors
        ("first_month", "i8"),  # its rows of Tables.strength and weakest
        ("weather_years", "i8"),  # 0 where cold does nothing
        ("weakest", "f8"),  # the least of its strengths
    ],
    align=True,
)


class Tables(NamedTuple):
    """What a set of track records points into. `curves` explains each."""

    types: Array
    size_class: Array
    apparent: Array
    undetected: Array
    life_factors: Array
    half_normal: Array
    strength: Array
    weakest: Array  # the least strength in each month
