"""The sections of a scenario that describe the rail, its defects and its testing."""

import re
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from simengine.rules.limits import TrackRules
from simengine.scenario import calendar
from simengine.scenario.sections import models, rail
from simengine.scenario.sections.fields import Curve, Date, Monthly, Number, Section, Whole
from simengine.scenario.sections.tabulation import tabulated

SCHEDULE_KEYS = ("tests_per_year", "dates", "interval_mgt")
PAST_KEYS = tuple(f"past_{key}" for key in SCHEDULE_KEYS)
_RULE_KEYS = attrgetter(*TrackRules._fields)

Miles = Annotated[Number, Field(gt=0, le=1e6)]
AnnualMgt = Annotated[Number, Field(gt=0, le=1000)]
AgeMgt = Annotated[Number, Field(ge=0, le=100_000)]
Year = Annotated[Whole, Field(ge=1800, le=2200)]


class Line(Section):
    """The track and its traffic. A segment table may supply the first three numbers."""

    miles: Miles | None = None
    annual_mgt: AnnualMgt | None = None
    past_annual_mgt: AnnualMgt | None = None
    rail_age_mgt: AgeMgt | None = None
    rail_age_years: Annotated[Number, Field(ge=0, le=200)] | None = None
    year_laid: Year | None = None
    rail_section: str = "132RE"
    rail_weight: Annotated[Number, Field(ge=rail.LIGHTEST_LB, le=rail.HEAVIEST_LB)] | None = None
    section_life_factor: Annotated[Number, Field(ge=0.05, le=20)] | None = None
    undetectable_factor: Number = Field(default=1.0, ge=0.001, le=1000)
    axle_load_factor: Number = Field(default=1.0, ge=0.1, le=10)
    track_class: Whole = Field(default=4, ge=1, le=9)
    passenger: bool = False
    hazmat: bool = False
    federal_limits: bool = True
    own_target_per_mile: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    limit_days: Annotated[Whole, Field(ge=1, le=7300)] | None = None
    limit_mgt: Annotated[Number, Field(ge=0.01, le=100_000)] | None = None
    last_test: Date | None = None
    monthly_traffic: Monthly | None = None
    climate: str = "temperate"
    winter_colder_f: Number = Field(default=0.0, ge=-30, le=30)
    milepost_start: Number = 0.0
    milepost_end: Number | None = None
    tracks: Whole = Field(default=1, ge=1, le=20)
    traffic_growth: Number = Field(default=0.0, ge=-0.5, le=0.5)
    renewal_year: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    inspection_segment: str | None = None

    @field_validator("inspection_segment", mode="before")
    @classmethod
    def _clean_name(cls, value: Any) -> Any:
        return str(value).strip() or None if type(value) in (str, int) else value

    @field_validator("rail_section", mode="before")
    @classmethod
    def _usual_spelling(cls, value: Any) -> Any:
        if not isinstance(value, str | int):
            return value
        weight = re.fullmatch(r"(\d+)[\s-]*(?:lbs?|#)?[\s-]*(?:RE)?", str(value).strip(), re.I)
        return f"{weight[1]}RE" if weight else str(value).strip()


class Track(Line):
    """The `Line` of one segment. Its length and traffic are known; the rail's age may not be."""

    miles: Miles
    annual_mgt: AnnualMgt

    @model_validator(mode="after")
    def _known_section(self) -> Self:
        if not self.life_factor:
            raise ValueError(
                f"rail_section '{self.rail_section}' is not a name such as 136RE or 60E1; give "
                "rail_weight, or give section_life_factor, its growth life relative to 132RE"
            )
        return self

    @property
    def rules(self) -> TrackRules:
        """The target and the interval limits that apply to this track."""
        return TrackRules(*_RULE_KEYS(self))

    @property
    def life_factor(self) -> float:
        """The growth life relative to 132RE."""
        return (
            self.section_life_factor or rail.life_factor(self.rail_section, self.rail_weight) or 0
        )

    @property
    def past_mgt(self) -> float:
        """The yearly traffic before year 1, under which the rail aged and its rate was measured."""
        return self.past_annual_mgt or self.annual_mgt

    @property
    def past_traffic_ratio(self) -> float:
        """The past traffic over that of year 1."""
        return self.past_mgt / self.annual_mgt

    @property
    def age_years(self) -> float | None:
        """The rail's age as year 1 begins, in years of the past traffic; None if unknown."""
        return None if self.rail_age_mgt is None else self.rail_age_mgt / self.past_mgt

    @property
    def growth_mgt(self) -> float:
        """The equivalent tonnage by which a defect grows in year 1, before the monthly factors."""
        return self.annual_mgt * self.axle_load_factor / self.life_factor

    @property
    def daily_traffic_share(self) -> NDArray[np.float64]:
        """The share of a year's tonnage that one day of each month carries."""
        return calendar.daily_share(self.monthly_traffic)

    @property
    def route_miles(self) -> float:
        """The distance between its mileposts."""
        return self.miles if self.milepost_end is None else self.miles / self.tracks


class Formation(Section):
    """How defects form: the [formation] section.

    Parameters
    ----------
    shape : float
        Weibull shape. Under the steady law, the rate rises as age to the power `shape` - 1.
    scale_mgt : float
        Weibull scale, in million gross tons (MGT).
    rails_per_mile : float
        Number of rails in a track-mile.
    law : {"weibull", "power", "steady"}
        Each rail forms one defect at a Weibull age ("weibull") or continues to form defects
        ("power"), or the track forms `defects_per_mile` ("steady").
    defects_per_mile : float, optional
        Defects per track-mile and year at the past traffic. It selects the steady law.
    rate_factor : float
        Multiplies the rate at which defects form.
    cluster_sigma, rate_sigma : float
        Sigma of a lognormal rate factor with mean 1: for each mile, and for the whole segment.

    Examples
    --------
    >>> import simengine
    >>> simengine.Formation(defects_per_mile=0.6).law
    'steady'
    """

    shape: Number = Field(default=3.1, ge=0.1, le=20)
    scale_mgt: Number = Field(default=2150.0, ge=1, le=1e7)
    rails_per_mile: Number = Field(default=273.0, gt=0, le=10_000)
    law: Literal["weibull", "power", "steady"] = "weibull"
    defects_per_mile: Number | None = Field(default=None, ge=0, le=1000)
    rate_factor: Number = Field(default=1.0, gt=0, le=1000)
    cluster_sigma: Number = Field(default=0.0, ge=0, le=2)
    rate_sigma: Number = Field(default=0.0, ge=0, le=2)

    @model_validator(mode="before")
    @classmethod
    def _rate_selects_steady_law(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("defects_per_mile") is None:
            return values
        if values.get("law") == "power":
            raise ValueError("defects_per_mile takes the place of the power law; give one of them")
        return values if values.get("law", "weibull") != "weibull" else {**values, "law": "steady"}


class Growth(Section):
    """How a defect grows with tonnage: the [growth] section.

    MGT is million gross tons. %HA is a defect's size as a percentage of the rail head's area.

    Parameters
    ----------
    life_mgt : float
        MGT to grow from 5 to 80 %HA, in 132RE rail at its neutral temperature.
    monthly_factor : tuple of 12 floats
        Multiplies the growth rate in each month.
    scatter : float
        Sigma of each defect's lognormal growth factor, whose median is 1.
    initial_size : float
        Size of a new defect, in %HA.
    critical_size : float
        Size at which the rail breaks on a mild day, in %HA.
    cold_stress : float
        Fractional increase in the stress on a crack, per degree F below `cold_below_f`.
    cold_below_f : float
        The daily low below which cold adds stress, in degrees F.
    min_annual_mgt : float
        On lines with less traffic, cracks grow as they would at this many MGT a year.
    curve : sequence of (MGT, %HA) or callable, optional
        A growth curve that replaces `life_mgt` and `initial_size`. A function takes the MGT since
        the defect formed and returns its size. It is tabulated to within 0.01% of the size.

    Examples
    --------
    >>> import simengine
    >>> simengine.Growth(life_mgt=30).critical_size
    80.0
    """

    life_mgt: Number = Field(default=39.0, ge=0.1, le=100_000)
    monthly_factor: Monthly = (1.66, 1.66, 1.3, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.2, 1.66)
    scatter: Number = Field(default=0.0, ge=0, le=1.5)
    initial_size: Number = Field(default=0.5, gt=0, lt=100)
    critical_size: Number = Field(default=80.0, gt=0, le=100)
    cold_stress: Number = Field(default=0.0, ge=0, le=0.1)
    cold_below_f: Number = Field(default=54.0, ge=-60, le=130)
    min_annual_mgt: Number = Field(default=0.0, ge=0, le=1000)
    curve: Annotated[Curve | None, BeforeValidator(partial(tabulated, "growth.curve"))] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        first_size = self.curve[0][1] if self.curve else self.initial_size
        if first_size >= self.critical_size:
            source = "curve's first size" if self.curve else "initial_size"
            raise ValueError(
                f"{source} ({first_size:g}) must be below critical_size ({self.critical_size:g})"
            )
        if self.curve is None:
            return self
        if self.changed("life_mgt"):
            raise ValueError("curve takes the place of life_mgt; give one of them")
        if self.changed("initial_size") and self.initial_size != first_size:
            raise ValueError(f"curve starts at {first_size:g} %HA, so initial_size cannot differ")
        if self.curve[0][0] != 0 or first_size <= 0:
            raise ValueError("curve must start at 0 MGT, with a size above 0")
        if any(a[1] == b[1] for a, b in pairwise(self.curve)):
            raise ValueError("curve must rise in size from each point to the next")
        if not self.critical_size <= self.curve[-1][1] <= 100:
            raise ValueError(
                f"curve must end between critical_size ({self.critical_size:g}) and 100 %HA, "
                f"but ends at {self.curve[-1][1]:g}"
            )
        return self


class Detection(Section):
    """The probability that one test finds a defect: the [detection] section.

    %HA is a defect's size as a percentage of the rail head's area.

    Parameters
    ----------
    ceiling : float
        The highest probability of detection.
    min_size : float
        The smallest size that a test can find, in %HA.
    scale : float
        The growth, in %HA, over which the probability closes 63% of its gap to the ceiling.
    masking : float, optional
        How much smaller some defects appear than they are. By default each type has its own.
    undetectable : float, optional
        The probability that no test can find a defect, at 25 million gross tons a year. By default
        each type has its own.
    undetectable_exponent : float
        The odds of being undetectable are proportional to past traffic to this power.
    test_effect : {"low", "central", "high"}
        How much tests prevent. It selects each type's default `masking` and `undetectable`.
    curve : sequence of (%HA, probability) or callable, optional
        A detection curve that replaces `ceiling`, `min_size` and `scale`. A function takes a size
        and returns the probability. It is tabulated to within 0.0001.

    Examples
    --------
    >>> import simengine
    >>> simengine.Detection(ceiling=0.9).min_size
    5.0
    """

    ceiling: Number = Field(default=1.0, ge=0, le=1)
    min_size: Number = Field(default=5.0, ge=0, le=100)
    scale: Number = Field(default=14.0, gt=0, le=10_000)
    masking: Number | None = Field(default=None, ge=0, le=10)
    undetectable: Number | None = Field(default=None, ge=0, le=1)  # at 25 MGT a year
    undetectable_exponent: Number = Field(default=0.0, ge=-2, le=2)
    test_effect: models.TestEffect = "central"
    curve: Annotated[Curve | None, BeforeValidator(partial(tabulated, "detection.curve"))] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.curve is None:
            return self
        if unused := self.changed("ceiling", "min_size", "scale"):
            raise ValueError(f"curve takes the place of {unused[0]}; give one of them")
        for size, chance in self.curve:
            if not (0 <= size <= 100 and 0 <= chance <= 1):
                raise ValueError(
                    f"curve point [{size:g}, {chance:g}] must be a size from 0 to 100 %HA and a "
                    "probability from 0 to 1"
                )
        return self


class TypeShare(Section):
    """The keys of a defect type that belong to neither [growth] nor [detection]."""

    share: Number = Field(default=1.0, ge=0, le=1e9)
    counts_toward_target: bool = True


class EffectRange(Section):
    """A defect type's own values for when `detection.test_effect` is "low" or "high"."""

    low_effect_undetectable: Number | None = Field(default=None, ge=0, le=1)
    low_effect_masking: Number | None = Field(default=None, ge=0, le=10)
    high_effect_undetectable: Number | None = Field(default=None, ge=0, le=1)
    high_effect_masking: Number | None = Field(default=None, ge=0, le=10)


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
        Number of evenly spaced tests in a year.
    dates : tuple of str, optional
        Test days, written MM-DD.
    interval_mgt : float, optional
        Traffic between tests, in million gross tons.
    car_miles_per_day : float, optional
        Miles that the detector car tests in a day. By default a test takes no time.
    every_years : int
        With 2, tests are made only in years 1, 3, 5 and so on.
    first_year_tests, new_rail_tests_per_year : int, optional
        Tests a year that replace the schedule: in year 1, and after the rail is renewed.
    past_tests_per_year, past_dates, past_interval_mgt, past_every_years : optional
        The schedule before year 1, in the same units. By default it is the same schedule.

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


class Run(Section):
    """How long and how many times to simulate: the [run] section.

    Parameters
    ----------
    years : int
        Number of years that are counted.
    replications : int
        Number of independent histories.
    seed : int
        The same seed gives the same counts, on any machine.
    warmup : bool
        Whether year 1 starts with the cracks that earlier years would have left.
    start_year : int, optional
        The calendar year of year 1.

    Examples
    --------
    >>> import simengine
    >>> simengine.Run(replications=200).years
    5
    """

    years: Whole = Field(default=5, ge=1, le=200)
    replications: Whole = Field(default=1000, ge=1, le=100_000_000)
    seed: Whole = Field(default=1, ge=0, lt=2**63)
    warmup: bool = True
    start_year: Year | None = None


class Fit(Section):
    """What `fit_records` notes in the scenario that it writes. It changes no result.

    `backtest` says how the fit's forecast compared with naive ones, if a backtest was run. The
    `log_` keys are the options with which the log was read, so that later logs are read alike.
    """

    fitted_keys: tuple[str, ...] = ()
    backtest: Literal["better", "mixed", "worse"] | None = None
    backtest_summary: str = ""
    log_columns: tuple[tuple[str, str], ...] = ()
    log_service: tuple[str, ...] = ()
    log_where: tuple[tuple[str, str], ...] = ()
    log_types: tuple[tuple[str, str], ...] = ()
    log_drop_repeats: bool = False
    log_day_first: bool | None = None
