"""The [line] section: the track and its traffic."""

import re
from operator import attrgetter
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from simengine.rules.limits import TrackRules
from simengine.scenario import calendar
from simengine.scenario.sections import rail
from simengine.scenario.sections.fields import Date, Monthly, Number, Section, Whole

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
