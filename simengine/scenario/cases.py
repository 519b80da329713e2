"""Resolve a scenario into cases, and each case into fully specified segments."""

import itertools
import math
import zlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from simengine.errors import InputError, suggestion
from simengine.scenario import keys
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import models
from simengine.scenario.sections.changes import KEY as CHANGES
from simengine.scenario.sections.changes import Change
from simengine.scenario.sections.fields import FrozenDict, given
from simengine.scenario.sections.run import Run
from simengine.scenario.sections.tabulation import FEWEST_POINTS
from simengine.scenario.sections.uncertainty import NUMBERS, Unknowns, may_be_uncertain
from simengine.scenario.segments.builder import segments_of
from simengine.scenario.segments.changed import changed_table
from simengine.scenario.segments.relays import KEY as RELAYS
from simengine.scenario.segments.relays import Stretches
from simengine.scenario.segments.segment import Segment as Segment
from simengine.scenario.segments.table import NO_TABLE, SegmentTable
from simengine.scenario.segments.table import WHOLE_LINE as WHOLE_LINE
from simengine.scenario.weather.units import Readings

MOST_CASES = 1000
MOST_CASE_SEGMENTS = 2_000_000
ONLY_CASE = "base"

_TABLE = "line.segments"


@dataclass(frozen=True, slots=True)
class Case:
    name: str
    settings: Mapping[str, Any]  # the value here of each key that some case changes
    segments: tuple[Segment, ...]
    run: Run
    unknowns: Unknowns | None = None
    type_names: tuple[str, ...] = ()  # of every case of the study, so that all share one axis


def resolve(scenario: Scenario) -> tuple[Case, ...]:
    """Build every combination of named case and sweep values. The result is cached."""
    # Equal scenarios can differ in which keys the user gave, which matters if the model varies.
    stated = tuple(frozenset(given(getattr(scenario, name))) for name in models.FIELD_DEFAULTS)
    varied = varied_keys(scenario)
    # They can also differ in the user's own columns, by which a change can choose its track.
    tables = [scenario.line.segments, *(each.get(_TABLE) for each in scenario.cases.values())]
    has_changes = scenario.line.changes or CHANGES in varied
    own = tuple(table.others for table in tables if table and has_changes)
    return _resolve(scenario, stated if "model" in varied else (), own)


def table_of_case(scenario: Scenario, index: int) -> SegmentTable:
    """The segment table of one case, with a row for each of the case's segments."""
    _, settings = list(combinations(scenario))[index]
    one = without_cases(scenario).with_settings(settings) if settings else scenario
    return as_relaid(one, _relay_lists(scenario)).line.segments or NO_TABLE


def without_cases(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"sweep": FrozenDict(), "cases": FrozenDict()})


def _relay_lists(scenario: Scenario) -> list[Any]:
    lists = [scenario.line.relays, *scenario.sweep.get(RELAYS, ())]
    return lists + [settings.get(RELAYS) for settings in scenario.cases.values()]


def forget() -> None:
    """Clear the cache of `resolve`, so that it can be timed."""
    _resolve.cache_clear()


@lru_cache(maxsize=2)
def _resolve(scenario: Scenario, *_unequal: Hashable) -> tuple[Case, ...]:
    _check_size(scenario)
    varied = varied_keys(scenario)
    plain, relay_lists = without_cases(scenario), _relay_lists(scenario)
    cases: dict[str, Case] = {}
    for name, settings in combinations(scenario):
        if name in cases:
            raise InputError(f"[sweep] gives the case '{name}' twice; list each value once")
        try:
            one = plain.with_settings(settings) if settings else plain
            segments = segments_of(as_relaid(as_changed(one), relay_lists))
            unknowns = _unknowns(one, segments)
        except InputError as error:
            if not varied:
                raise
            raise InputError(f"case '{name}': {error}") from None
        first = next(iter(cases.values()), None)
        if first and [each.id for each in first.segments] != [each.id for each in segments]:
            raise InputError(
                f"case '{name}' must list the same segments, in the same order, as '{first.name}'"
            )
        shown = {key: _table_value(one, key) for key in varied}
        cases[name] = Case(
            name=name, settings=shown, segments=segments, run=one.run, unknowns=unknowns
        )
    segments = tuple(segment for case in cases.values() for segment in case.segments)
    distinct = {(id(s.defects), id(s.growth), id(s.detection)): s for s in segments}.values()
    names = tuple(dict.fromkeys(each.name for segment in distinct for each in segment.types))
    return tuple(replace(case, type_names=names) for case in cases.values())


def as_changed(scenario: Scenario) -> Scenario:
    """One case's scenario, with its `line.changes` replaced by cells of its segment table."""
    if not scenario.line.changes:
        return scenario
    table = changed_table(scenario, segments_of(scenario))
    line = scenario.line.model_copy(update={"segments": table, "changes": None})
    return scenario.model_copy(update={"line": line})


def without_changes(scenario: Scenario) -> Scenario:
    """The scenario under today's tonnage and tests."""
    return _with_changes(scenario, ())


def without_set_tests(scenario: Scenario) -> Scenario:
    """The scenario with only the tonnage of its `line.changes`."""
    changes = (each for each in scenario.line.changes or () if each.tonnage_factor)
    return _with_changes(scenario, (x.model_copy(update={"tests_per_year": None}) for x in changes))


def _with_changes(scenario: Scenario, changes: Iterable[Change]) -> Scenario:
    if not scenario.line.changes:
        return scenario
    line = scenario.line.model_copy(update={"changes": tuple(changes) or None})
    return scenario.model_copy(update={"line": line})


def as_relaid(scenario: Scenario, others: Iterable[Stretches | None] = ()) -> Scenario:
    """One case's scenario, with its relay list replaced by rows of its segment table.

    `others` are the lists of the other cases, at whose ends the segments are also divided.
    """
    if not (lists := list(dict.fromkeys(filter(None, [*others, scenario.line.relays])))):
        return scenario
    from simengine.scenario.segments.relaid import relaid_table  # it needs pandas

    table = relaid_table(scenario, segments_of(scenario), lists)
    line = scenario.line.model_copy(update={"segments": table, "relays": None})
    return scenario.model_copy(update={"line": line})


def without_relays(scenario: Scenario) -> Scenario:
    """The scenario on today's rail, whose segments are those of its table and its cells."""
    return scenario.with_settings({RELAYS: None}) if scenario.line.relays else scenario


def varied_keys(scenario: Scenario) -> list[str]:
    named = (key for settings in scenario.cases.values() for key in settings)
    return list(dict.fromkeys([*named, *map(keys.in_us, scenario.sweep)]))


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


def combinations(scenario: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    swept = keys.displaced(scenario.sweep)
    leaves = [key.partition(".")[2] or key for key in scenario.sweep]
    labels = leaves if len(set(leaves)) == len(leaves) else list(scenario.sweep)
    for name, settings in (scenario.cases or {"": {}}).items():
        if clash := [key for key in settings if key in swept]:
            raise InputError(f"[cases.{name}] sets {clash[0]}, which [sweep] would override")
        for values in itertools.product(*scenario.sweep.values()):
            words = [
                f"{label}={_label(value)}" for label, value in zip(labels, values, strict=True)
            ]
            title = ", ".join(filter(None, [name, *words])) or ONLY_CASE
            yield title, {**settings, **dict(zip(scenario.sweep, values, strict=True))}


def _label(value: Any) -> str:
    if isinstance(value, SegmentTable | Stretches | Readings):
        return value.source
    if isinstance(value, tuple) and value and isinstance(value[0], Change):
        return "; ".join(map(str, value))
    if isinstance(value, tuple) and len(value) >= FEWEST_POINTS and isinstance(value[0], tuple):
        return f"[{len(value)} points, {zlib.crc32(repr(value).encode()):08x}]"  # a long curve
    if isinstance(value, tuple):
        return f"[{' '.join(map(_label, value))}]"
    if isinstance(value, Mapping):
        return f"({' '.join(map(_label, value.values()))})"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _table_value(scenario: Scenario, key: str) -> Any:
    """A key's value as one cell of a table; None where it differs from segment to segment."""
    section, _, leaf = key.partition(".")
    table = scenario.line.segments
    if table and not table.keys.isdisjoint(keys.displaced([key])):
        return None
    if key in scenario.distributions:
        return _label(scenario.distributions[key].model_dump(exclude_none=True))
    name, _, own = leaf.partition(".")
    if section == "defects":
        effect, revision = scenario.detection.test_effect, scenario.model_revision
        built_in = models.built_in_types(scenario.model, effect, revision)
        value = (built_in.get(name, {}) | scenario.defects.get(name, {})).get(own)
    elif section == "climates":
        value = getattr(scenario.climates.get(name), own, None)
    else:
        value = getattr(getattr(scenario, section), leaf) if leaf else getattr(scenario, key)
    return value if value is None or isinstance(value, str | int | float) else _label(value)


def _unknowns(scenario: Scenario, segments: tuple[Segment, ...]) -> Unknowns | None:
    """The case's distributions, after checking that they cannot produce an invalid value."""
    for key in (key for pair in scenario.uncertainty.correlations for key in pair[:2]):
        if not may_be_uncertain(key):
            raise InputError(
                f"uncertainty.correlations cannot name '{key}'.{suggestion(key, NUMBERS)}"
            )
    if not scenario.distributions:
        return None
    unknowns = Unknowns(
        scenario.distributions, scenario.uncertainty.correlations, scenario.run.seed
    )
    unknowns.mixing()
    distinct = {(s.growth, s.detection, s.defects, s.uncertain): s for s in segments}.values()
    for name in "growth", "detection":
        for values, segment in itertools.product(unknowns.extremes(name), distinct):
            drawn = segment.with_values({k: values[k] for k in values if k in segment.uncertain})
            try:
                for section in getattr(drawn, name), *(getattr(t, name) for t in drawn.types):
                    keys.build(type(section), dict(section), name)
            except InputError as error:
                raise InputError(f"a distribution can draw what is not allowed: {error}") from None
    return unknowns
