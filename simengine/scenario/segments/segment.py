"""A fully specified segment, and the quantities that are derived from its settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simengine.rules.inspection_segments import FeedbackGroup
from simengine.scenario import keys
from simengine.scenario.sections import defect_types, models
from simengine.scenario.sections.core import Detection, Formation, Growth
from simengine.scenario.sections.costs import Cost
from simengine.scenario.sections.defect_types import Behaviour, DefectType
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.sections.inspection import Inspection
from simengine.scenario.sections.policies import Feedback, Repair
from simengine.scenario.sections.track import Track
from simengine.scenario.weather.record import Weather


@dataclass(frozen=True, slots=True)
class Segment:
    id: str
    line: Track
    formation: Formation
    growth: Growth
    detection: Detection
    inspection: Inspection
    repair: Repair
    feedback: Feedback
    cost: Cost
    uncertain: tuple[str, ...] = ()  # the keys that take their case's draws
    model: str = "paper"
    model_revision: int = models.REVISION
    defects: FrozenDict = field(default_factory=FrozenDict)  # changes to the model's types
    weather: Weather | None = None  # only where cold breaks rails
    # Under a feedback rule, the inspection segment whose counts set this segment's tests.
    feedback_group: FeedbackGroup | None = field(default=None, compare=False, repr=False)
    # Under a user's policy, the number of tests as an array of [replication, year].
    chosen_tests: Any = field(default=None, compare=False, repr=False)
    types: tuple[DefectType, ...] = field(init=False, compare=False, repr=False)
    behaviours: tuple[Behaviour, ...] = field(init=False, compare=False, repr=False)  # the types'

    def __post_init__(self) -> None:
        types, behaviours = defect_types.defect_types(
            self.model, self.model_revision, self.defects, self.growth, self.detection
        )
        object.__setattr__(self, "types", types)
        object.__setattr__(self, "behaviours", behaviours)

    @property
    def rails(self) -> float:
        """The number of rails, multiplied by the rate factor."""
        return self.line.miles * self.formation.rails_per_mile * self.formation.rate_factor

    @property
    def weibull_scale_mgt(self) -> float:
        """The Weibull scale under this track's axle loads."""
        return self.formation.scale_mgt / self.line.axle_load_factor

    @property
    def yearly_defects(self) -> float:
        """Under the steady law, the defects that today's rail forms a year at the past traffic."""
        line, formation = self.line, self.formation
        rate = formation.defects_per_mile
        if rate is None:
            years = math.inf if line.age_years is None else line.age_years + 0.5
            youth = min(years / models.YOUNG_YEARS, 1) ** (formation.shape - 1)
            rate = models.usual_defects_per_mile(line.past_mgt) * youth
        return rate * (line.miles * formation.rate_factor)

    @property
    def mature_yearly_defects(self) -> float:
        """Under the steady law, the defects a year on replacement rail that is no longer young."""
        rate = models.usual_defects_per_mile(self.line.past_mgt)
        return rate * (self.line.miles * self.formation.rate_factor)

    @property
    def is_binomial(self) -> bool:
        """Whether a fixed number of rails each form one defect at most."""
        varies = self.uncertain or self.formation.cluster_sigma or self.formation.rate_sigma
        return self.formation.law == "weibull" and not varies

    @property
    def has_car(self) -> bool:
        """Whether a test takes days, rather than covering the segment at once."""
        return bool(self.inspection.car_miles_per_day or self.repair.repairs_per_day)

    @property
    def rate_follows_growth(self) -> bool:
        """Whether a steady defect rate rises in proportion to traffic growth."""
        return self.model_revision > 1

    def counts_toward_target(self, type_names: Sequence[str]) -> list[bool]:
        """For each named type, whether it occurs here and its breaks count toward the target."""
        counted = {each.name for each in self.types if each.counts_toward_target}
        return [name in counted for name in type_names]

    @property
    def undetectable_shares(self) -> tuple[float, ...]:
        """For each type, the probability that no test can find a defect."""
        line, types = self.line, self.behaviours
        return defect_types.undetectable_shares(types, line.past_mgt, line.undetectable_factor)

    def mgt_in(self, year: int) -> float:
        """The traffic of a year of the run, counted from 0."""
        return self.line.annual_mgt * (1 + self.line.traffic_growth) ** year

    def with_test_effect(self, effect: models.TestEffect) -> "Segment":
        """A copy at the low end, the centre or the high end of the range of a test's effect."""
        return replace(self, detection=self.detection.model_copy(update={"test_effect": effect}))

    @property
    def has_test_effect_range(self) -> bool:
        """Whether the low and high ends differ."""
        ends = self.with_test_effect("low").behaviours, self.with_test_effect("high").behaviours
        return any(
            getattr(low.detection, key) != getattr(high.detection, key)
            for low, high in zip(*ends, strict=True)
            for key in models.EFFECT_KEYS
        )

    def with_values(self, values: Mapping[str, float]) -> "Segment":
        """A copy with sampled values, which are not validated again."""
        changes: dict[str, Any] = {
            name: getattr(self, name).model_copy(update=own)
            for name in ("formation", "growth", "detection")
            if (own := keys.within(name, values))
        }
        if own := keys.by_name("defects", values):
            changes["defects"] = merged_types(self.defects, own)
        return replace(self, **changes)


def merged_types(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> FrozenDict:
    merged = {name: FrozenDict(settings.get(name, {}), **own) for name, own in changes.items()}
    return FrozenDict({**settings, **merged})
