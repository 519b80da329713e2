"""The sections that say what is done about the defects that tests find."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simengine.scenario.sections.fields import Number, Section, Whole


class Repair(Section):
    """By default a defect is removed on the day that it is found."""

    delay_days: Whole = Field(default=0, ge=0, le=3650)
    delay_below_size: Number = Field(default=100.0, ge=0, le=100)
    repairs_per_day: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None


class Feedback(Section):
    """How each year's counts set the next year's tests. Year 1 follows [inspection]."""

    rule: Literal["none", "adaptive", "federal"] = "none"
    target_per_mile: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    # Published in Liu et al. (2014): the bounds on an interval, and Orringer's line.
    shortest_mgt: Number = Field(default=10.0, ge=0.01, le=100_000)
    longest_mgt: Number = Field(default=30.0, ge=0.01, le=100_000)
    slope: Number = Field(default=0.014, gt=0, le=10)
    theta_mgt: Number = Field(default=10.0, ge=0, le=1000)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shortest_mgt > self.longest_mgt:
            raise ValueError(
                f"shortest_mgt ({self.shortest_mgt:g}) must not exceed longest_mgt "
                f"({self.longest_mgt:g})"
            )
        return self
