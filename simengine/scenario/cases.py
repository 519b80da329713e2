"""Resolve a scenario into cases, and each case into fully specified segments."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from simengine.errors import InputError, suggestion
from simengine.scenario import federal, keys
from simengine.scenario.costs import Cost
from simengine.scenario.fields import FrozenDict, Section
from simengine.scenario.policies import Feedback, Repair
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import (
    SCHEDULE_KEYS,
    Detection,
    Formation,
    Growth,
    Inspection,
    Run,
    Track,
)
from simengine.scenario.segments import SegmentTable
from simengine.scenario.uncertainty import NUMBERS, Unknowns

MOST_CASES = 1000
MOST_CASE_SEGMENTS = 2_000_000
WHOLE_LINE = "line"  # the id of the only segment, where there is no table
ONLY_CASE = "base"

# The sections that each segment has for itself.
_PARTS: dict[str, type[Section]] = {
    name: section for name, section in keys.SECTIONS.items() if name not in ("uncertainty", "run")
} | {"line": Track}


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

    @property
    def rails(self) -> float:
        """A rate factor acts as more rails would."""
        return self.line.miles * self.formation.rails_per_mile * self.formation.rate_factor

    @property
    def is_binomial(self) -> bool:
        """Whether a fixed number of rails each form one defect at most."""
        varying = self.uncertain or self.formation.cluster_sigma
        return self.formation.law == "weibull" and not varying

    @property
    def has_car(self) -> bool:
        """Whether a test takes days, rather than covering the segment at once."""
        return bool(self.inspection.car_miles_per_day or self.repair.repairs_per_day)

    @property
    def feedback_target(self) -> float:
        return self.feedback.target_per_mile or federal.target_per_mile(self.line)


@dataclass(frozen=True, slots=True)
class Case:
    name: str
    settings: Mapping[str, Any]  # the value here of each key that some case changes
    segments: tuple[Segment, ...]
    run: Run
    unknowns: Unknowns | None = None


@lru_cache(maxsize=2)
def resolve(scenario: Scenario) -> tuple[Case, ...]:
    """Every named case crossed with every combination of the sweep."""
    _check_size(scenario)
    varied = varied_keys(scenario)
    plain = scenario.model_copy(update={"sweep": FrozenDict(), "cases": FrozenDict()})
    cases: dict[str, Case] = {}
    for name, settings in _combinations(scenario):
        if name in cases:
            raise InputError(f"[sweep] gives the case '{name}' twice; list each value once")
        try:
            one = plain.with_settings(settings) if settings else plain
            segments = _segments(one)
            unknowns = _unknowns(one, segments)
        except InputError as error:
            raise InputError(f"case '{name}': {error}" if varied else str(error)) from None
        first = next(iter(cases.values()), None)
        if first and [each.id for each in first.segments] != [each.id for each in segments]:
            raise InputError(
                f"case '{name}' must list the same segments, in the same order, as '{first.name}'"
            )
        shown = {key: _shown(one, key) for key in varied}
        cases[name] = Case(name, shown, segments, one.run, unknowns)
    return tuple(cases.values())


def varied_keys(scenario: Scenario) -> list[str]:
    named = (key for settings in scenario.cases.values() for key in settings)
    return list(dict.fromkeys([*named, *scenario.sweep]))


def _check_size(scenario: Scenario) -> None:
    count = max(len(scenario.cases), 1) * math.prod(map(len, scenario.sweep.values()))
    rows = len(scenario.line.segments.ids) if scenario.line.segments else 1
    if count > MOST_CASES:
        raise InputError(f"the study has {count:,} cases; the limit is {MOST_CASES:,}")
    if count * rows > MOST_CASE_SEGMENTS:
        raise InputError(
            f"{count:,} cases of {rows:,} segments make {count * rows:,}; the limit is "
            f"{MOST_CASE_SEGMENTS:,}. Split the study."
        )


def _combinations(scenario: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    swept = keys.displaced(scenario.sweep)
    leaves = [key.partition(".")[2] for key in scenario.sweep]
    labels = leaves if len(set(leaves)) == len(leaves) else list(scenario.sweep)
    for name, settings in (scenario.cases or {"": {}}).items():
        if clash := [key for key in settings if key in swept]:
            raise InputError(f"[cases.{name}] sets {clash[0]}, which [sweep] would override")
        for values in itertools.product(*scenario.sweep.values()):
            words = [f"{label}={_word(value)}" for label, value in zip(labels, values, strict=True)]
            title = ", ".join(filter(None, [name, *words])) or ONLY_CASE
            yield title, {**settings, **dict(zip(scenario.sweep, values, strict=True))}


def _word(value: Any) -> str:
    if isinstance(value, SegmentTable):
        return value.source
    if isinstance(value, tuple):
        return f"[{' '.join(map(_word, value))}]"
    if isinstance(value, Mapping):
        return f"({' '.join(map(_word, value.values()))})"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _shown(scenario: Scenario, key: str) -> Any:
    """A key's value as one cell of a table; None where it differs from segment to segment."""
    section, _, leaf = key.partition(".")
    table = scenario.line.segments
    if table and not table.keys.isdisjoint(keys.displaced([key])):
        return None
    if key in scenario.distributions:
        return _word(scenario.distributions[key].model_dump(exclude_none=True))
    value = getattr(getattr(scenario, section), leaf)
    return value if value is None or isinstance(value, str | int | float) else _word(value)


def _segments(scenario: Scenario) -> tuple[Segment, ...]:
    table = scenario.line.segments
    base = {
        name: {key: value for key, value in getattr(scenario, name) if value is not None}
        for name in _PARTS
    }
    base["line"].pop("segments", None)
    built: dict[tuple[Any, ...], Any] = {}
    # The full and short names of the table's keys, so that no row has to be searched for them.
    columns = {
        part: sorted(keys.within(part, {key: key for key in table.keys}).items()) if table else []
        for part in _PARTS
    }
    needed = [key for key, field in Track.model_fields.items() if field.is_required()]

    def build(part: str, changes: Mapping[str, Any]) -> Section:
        values = keys.merged(base[part], changes)
        if table and part == "line" and (lacking := [key for key in needed if key not in values]):
            key = lacking[0]
            cause = "the cell is blank" if f"line.{key}" in table.keys else "the table gives none"
            raise InputError(
                f"{key} has no value: {cause}, and the scenario has no line.{key} to fall back "
                "on; give it in one or the other"
            )
        section = keys.build(_PARTS[part], values, part)
        if part == "inspection" and not section.changed(*SCHEDULE_KEYS):
            where = "; neither this row nor the scenario gives one" if table else ""
            raise InputError(
                f"inspection needs a schedule: one of {', '.join(SCHEDULE_KEYS)}{where}"
            )
        return section

    def segment(name: str, row: Mapping[str, Any]) -> Segment:
        parts = {}
        for part, names in columns.items():
            changes = {short: row[key] for short, key in names if key in row}
            same = (part, *changes.items())
            if same not in built:
                built[same] = build(part, changes)
            parts[part] = built[same]
        uncertain = tuple(key for key in scenario.distributions if key not in row)
        made = Segment(name, **parts, uncertain=uncertain)
        if made.feedback.rule == "adaptive" and math.isnan(made.feedback_target):
            raise InputError(
                "the adaptive rule needs feedback.target_per_mile, as the federal rule sets no "
                "target for this track"
            )
        return made

    if table is None:
        return (segment(WHOLE_LINE, {}),)
    segments = []
    for name, row, place in zip(table.ids, table.rows, table.places, strict=True):
        try:
            segments.append(segment(name, row))
        except InputError as error:
            raise InputError(f"{place} (segment '{name}'): {error}") from None
    return tuple(segments)


def _unknowns(scenario: Scenario, segments: tuple[Segment, ...]) -> Unknowns | None:
    """The case's distributions, once it is certain that no draw can be illegal."""
    for key in (key for pair in scenario.uncertainty.correlations for key in pair[:2]):
        if key not in NUMBERS:
            raise InputError(
                f"uncertainty.correlations cannot name '{key}'.{suggestion(key, NUMBERS)}"
            )
    if not scenario.distributions:
        return None
    unknowns = Unknowns(
        scenario.distributions, scenario.uncertainty.correlations, scenario.run.seed
    )
    unknowns.mixing()
    for name in "growth", "detection":
        extremes = unknowns.extremes(name)
        for section, uncertain in {(getattr(each, name), each.uncertain) for each in segments}:
            for values in extremes:
                drawn = {key: values[key] for key in values if f"{name}.{key}" in uncertain}
                try:
                    keys.build(type(section), {**dict(section), **drawn}, name)
                except InputError as error:
                    raise InputError(
                        f"a distribution can draw what is not allowed: {error}"
                    ) from None
    return unknowns
