"""The sections of a scenario that say how defects form, grow and are detected.

The other sections that a simulation needs can be imported from here too.
"""

from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from simengine.scenario.sections import models
from simengine.scenario.sections.fields import Curve, Monthly, Number, Section
from simengine.scenario.sections.inspection import Inspection as Inspection
from simengine.scenario.sections.run import Run as Run
from simengine.scenario.sections.tabulation import tabulated
from simengine.scenario.sections.track import Track as Track


class Formation(Section):
    """How defects form: the [formation] section.

    Parameters
    ----------
    law : {"weibull", "power", "steady"}
        Each rail forms one defect at a Weibull age ("weibull") or continues to form defects
        ("power"), or the track forms `defects_per_mile` ("steady").
    defects_per_mile : float, optional
        Defects of all types per track-mile and year, at the past traffic. It selects the steady
        law. Without it, the steady law takes its rate from the traffic and the rail's age.
    shape : float
        Weibull shape of the age at which a rail forms a defect. Under the steady law, the rate
        rises as age to the power `shape` - 1.
    scale_mgt : float
        Weibull scale, in million gross tons (MGT). The steady law does not use it.
    rails_per_mile : float
        Number of 39-foot rails in a track-mile. The steady law does not use it.
    rate_factor : float
        Multiplies the rate at which defects form.
    cluster_sigma : float
        Sigma of each mile's lognormal rate factor, whose mean is 1.
    rate_sigma : float
        Sigma of the whole segment's lognormal rate factor, whose mean is 1.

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
        Multiplies the growth rate in each month: twelve numbers, each 0 or more.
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
        Points of [MGT, %HA] that replace `life_mgt` and `initial_size`. In Python it may be a
        function from the MGT since the defect formed to its size, which is tabulated to within
        0.01% of the size.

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
        How much smaller some defects appear than they are. By default each type has its own value,
        which is 0 in the paper model.
    undetectable : float, optional
        The probability that no test can find a defect, at 25 million gross tons a year. By default
        each type has its own value, which is 0 in the paper model.
    undetectable_exponent : float
        The odds of being undetectable are proportional to past traffic to this power.
    test_effect : {"low", "central", "high"}
        How much tests prevent. It selects each type's default `masking` and `undetectable`.
    curve : sequence of (%HA, probability) or callable, optional
        Points of [%HA, probability] that replace `ceiling`, `min_size` and `scale`. In Python it
        may be a function from size to probability, which is tabulated to within 0.0001.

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
    """The keys of a defect type that belong to neither [growth] nor [detection].

    Parameters
    ----------
    share : float
        The type's share of all defects. Shares are scaled to sum to 1, and 0 removes the type. A
        built-in type has its own share, and a new type must be given one.
    counts_toward_target : bool
        Whether the type's breaks count toward the federal target. A built-in type has its own
        default.
    """

    share: Number = Field(default=1.0, ge=0, le=1e9)
    counts_toward_target: bool = True


class EffectRange(Section):
    """A defect type's own values for when `detection.test_effect` is "low" or "high".

    Parameters
    ----------
    low_effect_undetectable : float, optional
        The type's `undetectable` when `detection.test_effect` is "low".
    low_effect_masking : float, optional
        The type's `masking` when `detection.test_effect` is "low".
    high_effect_undetectable : float, optional
        The type's `undetectable` when `detection.test_effect` is "high".
    high_effect_masking : float, optional
        The type's `masking` when `detection.test_effect` is "high".
    """

    low_effect_undetectable: Number | None = Field(default=None, ge=0, le=1)
    low_effect_masking: Number | None = Field(default=None, ge=0, le=10)
    high_effect_undetectable: Number | None = Field(default=None, ge=0, le=1)
    high_effect_masking: Number | None = Field(default=None, ge=0, le=10)
