"""The [inspection] section: when the rail is tested."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from simengine.scenario import calendar
from simengine.scenario.sections.fields import Number, Section, Whole

SCHEDULE_KEYS = ("tests_per_year", "dates", "interval_mgt")
PAST_KEYS = tuple(f"past_{key}" for key in SCHEDULE_KEYS)


def _real_days(dates: tuple[str, ...]) -> tuple[str, ...]:
    days = sorted(map(calendar.day_of_year, dates))
    if twice := [a for a, b in pairwise(days) if a == b]:
        raise ValueError(f"lists {calendar.date_of(twice[0])} twice; give each date only once")
    return tuple(map(calendar.date_of, days))


Dates = Annotated[tuple[str, ...], AfterValidator(_real_days)]
Tests = Annotated[Whole, Field(ge=0, le=calendar.DAYS)]
IntervalMgt = Annotated[Number, Field(ge=0.001, le=100_000)]


class Inspection(Section):
    """When the rail is tested: the [inspection] section.

    Give one of `tests_per_year`, `dates` and `interval_mgt`.

    Parameters
    ----------
    tests_per_year : int, optional
        Number of tests in a year. Each is in the middle of an equal part of the year.
    dates : tuple of str, optional
        Test days, the same in each year, such as `["01-15", "06-15"]`.
    interval_mgt : float, optional
        Million gross tons between tests. A test is made on each day that the tonnage since the
        start of year 1 passes a multiple of this number.
    car_miles_per_day : float, optional
        Miles that the detector car tests in a day. By default a test takes no time.
    every_years : int
        With 2, the tests or dates apply only in years 1, 3, 5 and so on.
    first_year_tests : int, optional
        Evenly spaced tests that replace the schedule in year 1.
    new_rail_tests_per_year : int, optional
        Evenly spaced tests a year that replace the schedule from `line.renewal_year` on.
    past_tests_per_year : int, optional
        Tests a year before year 1. The past schedule decides which cracks are in the track today.
        By default it is the same as the future schedule.
    past_dates : tuple of str, optional
        The past schedule, as test days.
    past_interval_mgt : float, optional
        The past schedule, as million gross tons between tests.
    past_every_years : int
        With 2, past tests were made every second year, most recently two years before year 1.

    Examples
    --------
    >>> import simengine
    >>> simengine.Inspection(tests_per_year=2).days
    (91, 273)
    """

    tests_per_year: Tests | None = None
    dates: Dates | None = None
    interval_mgt: IntervalMgt | None = None
    car_miles_per_day: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    every_years: Whole = Field(default=1, ge=1, le=10)
    first_year_tests: Tests | None = None
    new_rail_tests_per_year: Tests | None = None
    past_tests_per_year: Tests | None = None
    past_dates: Dates | None = None
    past_interval_mgt: IntervalMgt | None = None
    past_every_years: Whole = Field(default=1, ge=1, le=10)

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        for prefix, keys in ("", SCHEDULE_KEYS), ("past_", PAST_KEYS):
            if len(given := self.changed(*keys)) > 1:
                raise ValueError(f"gives {' and '.join(given)}; keep one schedule")
            if self.changed(f"{prefix}every_years") and self.changed(f"{prefix}interval_mgt"):
                raise ValueError(
                    f"{prefix}every_years applies to tests by count or by date, not to "
                    f"{prefix}interval_mgt"
                )
        return self

    @property
    def past(self) -> "Inspection":
        """The schedule before year 1, without the exceptions for year 1 and new rail."""
        prefix = "past_" if self.changed(*PAST_KEYS) else ""
        values = {key: getattr(self, prefix + key) for key in (*SCHEDULE_KEYS, "every_years")}
        return Inspection.model_construct(**values, car_miles_per_day=self.car_miles_per_day)

    @property
    def is_regular(self) -> bool:
        """Whether the same schedule applies in every year, past and future."""
        others = "every_years", "first_year_tests", "new_rail_tests_per_year"
        return not self.changed(*others, *PAST_KEYS)

    @property
    def days(self) -> tuple[int, ...]:
        """The test days of a normal year, from 0 on 1 January; empty for tests by tonnage."""
        if self.dates is not None:
            return tuple(map(calendar.day_of_year, self.dates))
        return calendar.evenly_spaced(self.tests_per_year or 0)
