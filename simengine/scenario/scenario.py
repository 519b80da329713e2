"""A whole study: its sections, its segments and the cases to compare."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from simengine.errors import InputError, suggestion
from simengine.scenario import keys, sections
from simengine.scenario.costs import Cost
from simengine.scenario.fields import FrozenDict, Section, frozen
from simengine.scenario.policies import Feedback, Repair
from simengine.scenario.sections import Detection, Formation, Growth, Inspection, Run
from simengine.scenario.segments import SegmentTable, segment_table
from simengine.scenario.uncertainty import NUMBERS, Distribution, Uncertainty, legal_range

# All cases share the axes of the result arrays.
_SAME_IN_EVERY_CASE = ("run.years", "run.replications", "name", "description")


def _case_settings(settings: Any, where: str) -> dict[str, Any]:
    if not isinstance(settings, Mapping):
        raise InputError(f"{where} should be a section of keys, such as line.annual_mgt")
    try:
        flat = keys.dotted(settings)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    for key in _SAME_IN_EVERY_CASE:
        if key in flat:
            raise InputError(f"{where}: {key} must be the same in every case; make separate runs")
    return flat


def _sweep(settings: Any, info: Any) -> FrozenDict:
    sweep = {}
    for key, values in _case_settings(settings, "[sweep]").items():
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"[sweep]: {key} needs a list of values, such as [2, 3, 4]")
        sweep[key] = tuple(_held(key, value, info) for value in values)
    return FrozenDict(sweep)


def _cases(named: Any, info: Any) -> FrozenDict:
    if not isinstance(named, Mapping):
        raise InputError("write each named case as a section of its own, such as [cases.heavy]")
    cases = {}
    for name, settings in named.items():
        flat = _case_settings(settings, f"[cases.{name}]")
        cases[str(name)] = FrozenDict({key: _held(key, flat[key], info) for key in flat})
    return FrozenDict(cases)


def _held(key: str, value: Any, info: Any) -> Any:
    return segment_table(value, info) if key == "line.segments" else frozen(value)


def _lift_distributions(values: Mapping[str, Any]) -> dict[str, Any]:
    """Move distributions out of a scenario's sections, leaving their medians in their place."""
    values, found = dict(values), dict(values.get("distributions", {}))
    for key in NUMBERS:
        name, _, leaf = key.partition(".")
        section = values.get(name)
        if not (isinstance(section, Mapping) and isinstance(section.get(leaf), Mapping)):
            continue
        if unknown := section[leaf].keys() - Distribution.model_fields.keys():
            hint = suggestion(min(unknown), Distribution.model_fields)
            raise InputError(f"{key}: a distribution has no '{min(unknown)}'.{hint}")
        law = found[key] = keys.build(Distribution, section[leaf], key)
        least, most = legal_range(key)
        for part in "low", "mean", "median", "high":
            if (value := getattr(law, part)) is not None and not least - 1e-9 <= value <= most:
                raise InputError(f"{key}: {part} must lie between {least:g} and {most:g}")
        values[name] = {**section, leaf: float(law.at(0, key))}
    return {**values, "distributions": FrozenDict(found)}


def plain(value: Any) -> Any:
    """Settings as JSON would hold them."""
    if isinstance(value, SegmentTable):
        return value.as_rows()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


class Line(sections.Line):
    """The track and its traffic. `segments` is a table's path, a DataFrame or a list of rows."""

    segments: Annotated[
        SegmentTable | None, PlainValidator(segment_table), PlainSerializer(plain)
    ] = None


class Scenario(Section):
    """Everything that a run depends on. Sections may be given as objects or as dicts."""

    name: str = "Untitled"
    description: str = ""
    line: Line = Field(default_factory=Line)
    formation: Formation = Field(default_factory=Formation)
    growth: Growth = Field(default_factory=Growth)
    detection: Detection = Field(default_factory=Detection)
    inspection: Inspection = Field(default_factory=Inspection)
    repair: Repair = Field(default_factory=Repair)
    feedback: Feedback = Field(default_factory=Feedback)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    cost: Cost = Field(default_factory=Cost)
    run: Run = Field(default_factory=Run)
    sweep: Annotated[Mapping[str, Any], PlainValidator(_sweep), PlainSerializer(plain)] = Field(
        default_factory=FrozenDict
    )
    cases: Annotated[Mapping[str, Any], PlainValidator(_cases), PlainSerializer(plain)] = Field(
        default_factory=FrozenDict
    )
    # By key. They are written in place of their numbers, which then hold their medians.
    distributions: Annotated[Mapping[str, Any], PlainValidator(lambda laws: FrozenDict(laws))] = (
        Field(default_factory=FrozenDict, exclude=True)
    )

    @model_validator(mode="before")
    @classmethod
    def _lift(cls, values: Any) -> Any:
        return _lift_distributions(values) if isinstance(values, Mapping) else values

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, such as `{"inspection.tests_per_year": 6}`.

        A changed key holds for every case and segment: it leaves the sweep, the named cases and
        the segment table.
        """
        flat = keys.dotted(settings)
        fixed = keys.displaced(flat)
        values = dict(self)
        for name in keys.SECTIONS:
            if changes := keys.within(name, flat):
                values[name] = keys.merged(dict(values[name]), changes)
        values.update({key: flat[key] for key in ("name", "description") if key in flat})
        values["distributions"] = {
            k: law for k, law in self.distributions.items() if k not in fixed
        }
        values["sweep"] = {key: each for key, each in self.sweep.items() if key not in fixed}
        values["cases"] = {
            name: {key: value for key, value in case.items() if key not in fixed}
            for name, case in self.cases.items()
        }
        line = dict(values["line"])
        if table := segment_table(line["segments"], None):
            values["line"] = {**line, "segments": table.without(fixed)}
        return keys.build(Scenario, values)

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, and the segments row by row; `load_scenario` takes it back."""
        values = self.model_dump(mode="json", exclude_none=True)
        for key, law in self.distributions.items():
            section, _, leaf = key.partition(".")
            values[section][leaf] = law.model_dump(exclude_none=True)
        return values
