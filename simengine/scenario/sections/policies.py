"""The sections that say what is done about the defects that tests find."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simengine.scenario.sections.fields import Number, Section, Whole


class Repair(Section):
    """When detected defects are removed: the [repair] section.

    Parameters
    ----------
    delay_days : int
        Days from detection to removal. By default a defect is removed on the same day.
        49 CFR 213.113 requires a slow order or joint bars meanwhile, which are not modelled.
    delay_below_size : float
        Only defects smaller than this are delayed, in percent of the rail head's area.
    repairs_per_day : int, optional
        The detector car stops for the day after this many immediate repairs.

    Examples
    --------
    >>> import simengine
    >>> simengine.Repair(delay_days=30, delay_below_size=20).delay_days
    30
    """

    delay_days: Whole = Field(default=0, ge=0, le=3650)
    delay_below_size: Number = Field(default=100.0, ge=0, le=100)
    repairs_per_day: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None


class Feedback(Section):
    """How each year's counts set the next year's tests: the [feedback] section.

    Year 1 follows [inspection]. MGT is million gross tons.

    Parameters
    ----------
    rule : {"none", "adaptive", "federal", "custom"}
        "adaptive" chooses the interval that is expected to meet the target. "federal" tests every
        10 MGT after two consecutive years over the target. "custom" marks a run with a `policy`.
    target_per_mile : float, optional
        Service failures per track-mile and year at which the rule aims. The default is the track's
        target. A plan meets the stricter of the two.
    shortest_mgt : float
        The adaptive rule's shortest interval, in MGT.
    longest_mgt : float
        The adaptive rule's longest interval, in MGT.
    slope : float
        Breaks per detection that the adaptive rule expects, per MGT of interval.
    theta_mgt : float
        The interval at which the adaptive rule expects no breaks, in MGT.

    Examples
    --------
    >>> import simengine
    >>> simengine.Feedback(rule="adaptive").longest_mgt
    30.0
    """

    rule: Literal["none", "adaptive", "federal", "custom"] = "none"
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
