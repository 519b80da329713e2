"""The sections of a scenario that describe the rail, its defects and its testing."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from simengine.scenario import calendar
from simengine.scenario.fields import Curve, Monthly, Number, Section, Whole

# Growth life relative to 132RE (Jeong and Gordon 2009).
SECTION_LIFE_FACTORS = {"132RE": 1.0, "115RE": 0.71}
SCHEDULE_KEYS = ("tests_per_year", "dates", "interval_mgt")

Miles = Annotated[Number, Field(gt=0, le=1e6)]
AnnualMgt = Annotated[Number, Field(gt=0, le=1000)]
AgeMgt = Annotated[Number, Field(ge=0, le=100_000)]


class Line(Section):
    """The track and its traffic. A segment table may supply the first three numbers."""

    miles: Miles | None = None
    annual_mgt: AnnualMgt | None = None
    rail_age_mgt: AgeMgt | None = None
    rail_section: str = "132RE"
    section_life_factor: Annotated[Number, Field(ge=0.05, le=20)] | None = None
    axle_load_factor: Number = Field(default=1.0, ge=0.1, le=10)
    track_class: Whole = Field(default=4, ge=1, le=9)
    passenger: bool = False
    hazmat: bool = False
    monthly_traffic: Monthly | None = None
    milepost_start: Number = 0.0
    traffic_growth: Number = Field(default=0.0, ge=-0.5, le=0.5)
    renewal_year: Annotated[Whole, Field(ge=1, le=1000)] | None = None

    @field_validator("rail_section", mode="before")
    @classmethod
    def _usual_spelling(cls, value: Any) -> Any:
        if not isinstance(value, str | int):
            return value
        weight = re.fullmatch(r"(\d+)[\s-]*(?:lbs?|#)?[\s-]*(?:RE)?", str(value).strip(), re.I)
        return f"{weight[1]}RE" if weight else str(value).strip()


class Track(Line):
    """One segment's `Line`, with nothing left open."""

    miles: Miles
    annual_mgt: AnnualMgt
    rail_age_mgt: AgeMgt

    @model_validator(mode="after")
    def _known_section(self) -> Self:
        if self.section_life_factor is None and self.rail_section not in SECTION_LIFE_FACTORS:
            raise ValueError(
                f"rail_section '{self.rail_section}' has no published growth life (132RE and 115RE "
                "do); give section_life_factor, its life relative to 132RE"
            )
        return self

    @property
    def life_factor(self) -> float:
        return self.section_life_factor or SECTION_LIFE_FACTORS[self.rail_section]


class Formation(Section):
    """Each rail forms one defect at a Weibull age; under the power law, it goes on forming them."""

    shape: Number = Field(default=3.1, ge=0.1, le=20)
    scale_mgt: Number = Field(default=2150.0, ge=1, le=1e7)
    rails_per_mile: Number = Field(default=273.0, gt=0, le=10_000)
    law: Literal["weibull", "power"] = "weibull"
    rate_factor: Number = Field(default=1.0, gt=0, le=1000)
    cluster_sigma: Number = Field(default=0.0, ge=0, le=2)


class Growth(Section):
    """How a defect grows with tonnage. Sizes are percentages of the head's area."""

    life_mgt: Number = Field(default=39.0, ge=0.1, le=100_000)
    monthly_factor: Monthly = (1.66, 1.66, 1.3, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.2, 1.66)
    scatter: Number = Field(default=0.0, ge=0, le=1.5)
    initial_size: Number = Field(default=0.5, gt=0, lt=100)
    critical_size: Number = Field(default=80.0, gt=0, le=100)
    curve: Curve | None = None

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
    """The chance that one test finds a defect of a given size."""

    ceiling: Number = Field(default=1.0, ge=0, le=1)
    min_size: Number = Field(default=5.0, ge=0, le=100)
    scale: Number = Field(default=14.0, gt=0, le=10_000)
    curve: Curve | None = None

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


class Inspection(Section):
    """When the rail is tested: by count, by date or by tonnage."""

    tests_per_year: Annotated[Whole, Field(ge=0, le=calendar.DAYS)] | None = None
    dates: tuple[str, ...] | None = None
    interval_mgt: Annotated[Number, Field(ge=0.001, le=100_000)] | None = None
    car_miles_per_day: Annotated[Number, Field(gt=0, le=1e6)] | None = None

    @field_validator("dates")
    @classmethod
    def _real_days(cls, dates: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if dates is None:
            return None
        days = sorted(map(calendar.day_of_year, dates))
        if twice := [a for a, b in pairwise(days) if a == b]:
            raise ValueError(f"lists {calendar.date_of(twice[0])} twice; a day has one test")
        return tuple(map(calendar.date_of, days))

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if len(given := self.changed(*SCHEDULE_KEYS)) > 1:
            raise ValueError(f"gives {' and '.join(given)}; keep one schedule")
        return self

    @property
    def days(self) -> tuple[int, ...]:
        """The test days of every year; none where tests go by tonnage."""
        if self.dates is not None:
            return tuple(map(calendar.day_of_year, self.dates))
        return calendar.evenly_spaced(self.tests_per_year or 0)


class Run(Section):
    """How long and how often to simulate."""

    years: Whole = Field(default=5, ge=1, le=200)
    replications: Whole = Field(default=1000, ge=1, le=100_000_000)
    seed: Whole = Field(default=1, ge=0, lt=2**63)
    warmup: bool = True
