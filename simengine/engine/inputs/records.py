"""The flat records that kernels read, and where each of their fields comes from.

A rail record holds everything that decides which defects form. A track record and its type records
hold everything that decides their outcomes. Cases with equal rail records share their defects.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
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
RULES = ("none", "adaptive", "federal", "custom")
NO_FEEDBACK, ADAPTIVE, FEDERAL, CUSTOM = range(len(RULES))
USUAL, PAST, FIRST_YEAR, NEW_RAIL = range(4)  # a track's schedules
NEVER = 2**20  # a year beyond any run
TYPE_BITS = 20  # of the draw that picks a defect's type


class Field(NamedTuple):
    """`source` is an attribute path or a function. Without one, `packing` supplies the values."""

    dtype: Any
    source: str | Callable[[Any], Any] | None = None


class Layout:
    """The fields of one kind of record."""

    def __init__(self, **fields: Field) -> None:
        self.dtype = np.dtype([(name, each.dtype) for name, each in fields.items()], align=True)
        self._getters = {
            name: attrgetter(each.source) if isinstance(each.source, str) else each.source
            for name, each in fields.items()
        }

    def fill(self, sources: Sequence[Any], supplied: Mapping[str, Any]) -> Array:
        """One record for each source. `supplied` must have every field that has no source."""
        filled = np.zeros(len(sources), self.dtype)
        for name, getter in self._getters.items():
            filled[name] = list(map(getter, sources)) if getter else supplied[name]
        return filled


def year_index(year: int | None) -> int:
    """A year of the run as kernels count it, from 0."""
    return year - 1 if year else NEVER


_TRAFFIC = {
    "miles": Field("f8", "line.miles"),
    "annual_mgt": Field("f8", "line.annual_mgt"),
    "past_traffic": Field("f8", "line.past_traffic_ratio"),
    "traffic_growth": Field("f8", "line.traffic_growth"),
    "daily_share": Field(("f8", 12), "line.daily_traffic_share"),
    "renewal": Field("i8", lambda segment: year_index(segment.line.renewal_year)),
}
RAIL = Layout(
    **_TRAFFIC,
    stream=Field("u8"),
    weather_stream=Field("u8"),
    replication=Field("i8"),  # an offset, for when each replication has a record of its own
    rails=Field("f8", "rails"),
    age_mgt=Field("f8", lambda s: -1 if s.line.rail_age_mgt is None else s.line.rail_age_mgt),
    shape=Field("f8", "formation.shape"),
    scale_mgt=Field("f8", "weibull_scale_mgt"),
    law=Field("i8", lambda segment: LAWS.index(segment.formation.law)),
    cluster_sigma=Field("f8", "formation.cluster_sigma"),
    rate_sigma=Field("f8", "formation.rate_sigma"),
    # Under the steady law only:
    yearly_defects=Field("f8", "yearly_defects"),
    mature_defects=Field("f8", "mature_yearly_defects"),
    follows_growth=Field("i8", "rate_follows_growth"),
    warmup=Field("i8"),
    life_years=Field("f8"),  # of a median defect of the slowest type
    least_scatter=Field("f8"),
    most_scatter=Field("f8"),
)
TRACK = Layout(
    **_TRAFFIC,
    warmup=Field("i8"),  # years
    growth_mgt=Field("f8", "line.growth_mgt"),
    first_type=Field("i8"),  # its rows of Tables.types
    last_type=Field("i8"),
    has_car=Field("i8", "has_car"),
    # The share of the segment that the car tests in a day.
    car_reach=Field(
        "f8", lambda s: (s.inspection.car_miles_per_day or s.line.miles) / s.line.miles
    ),
    repairs_per_day=Field("i8", lambda segment: segment.repair.repairs_per_day or 0),
    delay_days=Field("i8", "repair.delay_days"),
    rule=Field("i8", lambda segment: RULES.index(segment.feedback.rule)),
    shortest_mgt=Field("f8", "feedback.shortest_mgt"),
    longest_mgt=Field("f8", "feedback.longest_mgt"),
    slope=Field("f8", "feedback.slope"),
    theta_mgt=Field("f8", "feedback.theta_mgt"),
    # Under feedback, of its whole inspection segment:
    target_failures=Field("f8"),
    most_failures=Field("f8"),
    busiest_mgt=Field("f8"),
    all_renewed=Field("i8"),
    is_counted=Field("i8"),  # whether this row's defects enter the inspection segment's rate
    is_regular=Field("i8"),  # whether one schedule holds in all years
    # By USUAL, PAST, FIRST_YEAR and NEW_RAIL:
    interval_mgt=Field(("f8", 4)),  # 0 where tests go by date
    every_years=Field(("i8", 4)),  # 0 where the usual schedule applies instead
    test_on=Field(("u1", (4, DAYS))),
)
TYPE = Layout(
    index=Field("i8"),  # on the results' axis of types
    is_federal=Field("i8", "counts_toward_target"),
    draws_below=Field("i8"),  # type draws below this are of this type or an earlier one
    undetectable=Field("f4"),  # the probability that no test can find a defect
    clock=Field("i8"),  # types with the same seasonal growth share a clock
    daily_growth=Field(("f8", 12)),  # the day's share of the tonnage, times its monthly factor
    min_annual_mgt=Field("f8", "growth.min_annual_mgt"),
    detectable_mgt=Field("f8"),
    life_mgt=Field("f8"),
    urgent_mgt=Field("f8"),  # a defect that has grown less than this waits for its repair
    scatter=Field("f8", "growth.scatter"),
    masking=Field("f8"),  # stages for each unit of |z|
    is_even=Field("i8"),  # whether its stages rise evenly in log size
    stages=Field("i8"),  # its row of Tables.size_class, apparent and undetected
    factors=Field("i8"),  # its row of Tables.life_factors
    first_month=Field("i8"),  # its first row of Tables.strength and weakest
    weather_years=Field("i8"),  # 0 where cold has no effect
    weakest=Field("f8"),  # the least of its strengths
)


class Tables(NamedTuple):
    """The look-up tables that track records point into. `curves` explains each."""

    types: Array
    size_class: Array
    apparent: Array
    undetected: Array
    life_factors: Array
    half_normal: Array
    strength: Array
    weakest: Array  # the least strength in each month
