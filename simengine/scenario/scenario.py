"""A whole study: its sections, its segments and the cases to compare."""

import math
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from simengine.errors import InputError, suggestion
from simengine.scenario import keys
from simengine.scenario.sections import core, models, track, uncertainty
from simengine.scenario.sections.changes import KEY as CHANGES
from simengine.scenario.sections.changes import Change, change_list
from simengine.scenario.sections.costs import Cost
from simengine.scenario.sections.defect_types import type_settings
from simengine.scenario.sections.fields import FrozenDict, Section, Whole, frozen, given
from simengine.scenario.sections.inspection import Inspection
from simengine.scenario.sections.plan import PlanSettings
from simengine.scenario.sections.policies import Feedback, Repair
from simengine.scenario.sections.run import Fit as FitNotes
from simengine.scenario.sections.run import Run
from simengine.scenario.sections.tabulation import tabulated
from simengine.scenario.sections.uncertainty import Distribution, Uncertainty
from simengine.scenario.segments.cells import FittedTable, cell_table, defect_table
from simengine.scenario.segments.relays import Stretches, relay_table
from simengine.scenario.segments.table import SegmentTable, of_a_stored_run, segment_table
from simengine.scenario.segments.where import with_ids
from simengine.scenario.weather import climates
from simengine.scenario.weather.climates import Climate
from simengine.scenario.weather.units import Readings

# All cases share the axes of the result arrays.
_SAME_IN_EVERY_CASE = ["run.years", "run.replications", "cost.currency"]
_SAME_IN_EVERY_CASE += [key for key in keys.PLAIN_KEYS if key != "model"]


def case_settings(settings: Any, where: str) -> dict[str, Any]:
    if not isinstance(settings, Mapping):
        raise InputError(f"{where} should be a section of keys, such as line.annual_mgt")
    try:
        keys.dotted(settings)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    flat = keys.flattened(settings)  # a swept key names its cases in the user's own units
    for key in _SAME_IN_EVERY_CASE:
        if key in flat:
            raise InputError(f"{where}: {key} must be the same in every case; make separate runs")
    return flat


def _sweep(settings: Any, info: Any) -> FrozenDict:
    sweep = {}
    for key, values in case_settings(settings, "[sweep]").items():
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"[sweep]: {key} needs a list of values, such as [2, 3, 4]")
        sweep[key] = tuple(_frozen_setting(key, value, info) for value in values)
    return FrozenDict(sweep)


def _cases(named: Any, info: Any) -> FrozenDict:
    if not isinstance(named, Mapping):
        raise InputError("write each named case as a section of its own, such as [cases.heavy]")
    cases = {}
    for name, settings in named.items():
        flat = keys.dotted(case_settings(settings, f"[cases.{name}]"))
        cases[str(name)] = FrozenDict({key: _frozen_setting(key, flat[key], info) for key in flat})
    return FrozenDict(cases)


def _frozen_setting(key: str, value: Any, info: Any) -> Any:
    if key.startswith("climates.") and key.endswith(".weather"):
        return climates.readings(value, info)
    if key == "line.relays":
        return relay_table(value, info)
    if key == CHANGES:
        return change_list(value) or ()
    return segment_table(value, info) if key == "line.segments" else frozen(tabulated(key, value))


def _climates(named: Any, info: Any) -> FrozenDict:
    if not isinstance(named, Mapping):
        raise InputError("write each climate as a section of its own, such as [climates.north]")
    plain_values = {name: dict(c) if isinstance(c, Climate) else c for name, c in named.items()}
    found = {}
    for name, changes in keys.by_name("climates", keys.dotted({"climates": plain_values})).items():
        values = climates.changed(climates.BUILT_IN.get(name), changes)
        found[name] = keys.build(Climate, values, f"climates.{name}", info.context)
    return FrozenDict(found)


def _with_model_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Fill in the model's defaults, and record which keys the user gave.

    The user's keys are kept if the model changes later; the defaults are not.
    """
    for name in models.FIELD_DEFAULTS:
        kind, stated = keys.SECTIONS[name], values.get(name, {})
        stated = given(stated) if isinstance(stated, kind) else stated
        if isinstance(stated, Mapping):
            revision = values.get("model_revision", models.REVISION)
            supplied = models.defaults(values.get("model", "paper"), name, stated, revision)
            section = keys.build(kind, {**supplied, **stated}, name)
            values[name] = kind.model_construct(set(stated), **dict(section))
    return values


def _lift_distributions(values: Mapping[str, Any]) -> dict[str, Any]:
    """Move distributions out of the sections, and leave their medians in their place."""
    values, found = dict(values), dict(values.get("distributions", {}))

    def lifted(key: str, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        if not uncertainty.may_be_uncertain(key):
            return {leaf: lifted(f"{key}.{leaf}", item) for leaf, item in value.items()}
        if unknown := value.keys() - Distribution.model_fields.keys():
            hint = suggestion(min(unknown), Distribution.model_fields)
            raise InputError(f"{key}: a distribution has no '{min(unknown)}'.{hint}")
        distribution = found[key] = keys.build(Distribution, value, key)
        least, most = uncertainty.legal_range(key)
        for part in "low", "mean", "median", "high":
            bound = getattr(distribution, part)
            if bound is not None and not least - 1e-9 <= bound <= most:
                raise InputError(f"{key}: {part} must lie between {least:g} and {most:g}")
        return float(distribution.at(0, key))

    for name in values.keys() & {*models.FIELD_DEFAULTS, "defects"}:
        values[name] = lifted(name, values[name])
    return {**values, "distributions": FrozenDict(sorted(found.items(), key=_in_section_order))}


def _in_section_order(item: tuple[str, Any]) -> tuple[int, str]:
    return keys.KEYS.index(item[0]) if item[0] in keys.KEYS else len(keys.KEYS), item[0]


def plain(value: Any) -> Any:
    """Convert settings to values that JSON can hold."""
    if isinstance(value, SegmentTable):
        return value.as_rows()
    if isinstance(value, FittedTable):
        return {name: list(cells) for name, cells in value.columns.items()}
    if isinstance(value, Stretches):
        return list(map(dict, value.rows))
    if isinstance(value, Readings | Change):
        return value.as_dict()
    if isinstance(value, Climate):
        return value.model_dump(mode="json", exclude_none=True)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


_Settings = Mapping[str, Any]
_AS_PLAIN = PlainSerializer(plain)
_EMPTY = FrozenDict()


class Line(track.Line):
    """The track and its traffic: the [line] section.

    MGT is million gross tons. A segment table can give any of these keys for each row.

    Parameters
    ----------
    miles : float
        Length in track-miles, of all tracks together.
    annual_mgt : float
        Traffic on each track, in MGT a year.
    past_annual_mgt : float, optional
        Traffic before year 1, in MGT a year: the traffic under which the rail aged and its defect
        rate was measured. The default is `annual_mgt`. Give it before you ask what different
        traffic would do.
    rail_age_mgt : float, optional
        The MGT that the rail has carried before 1 January of year 1.
    rail_age_years : float, optional
        The rail's age in years, as an alternative to `rail_age_mgt`. It is multiplied by the past
        traffic.
    year_laid : int, optional
        Another alternative: the age is the past traffic times the years until `run.start_year`. If
        `rail_age_mgt` is also given, `rail_age_mgt` is used.
    rail_section : str
        Any usual name, such as "136RE", "141AB" or "60E1".
    rail_weight : float, optional
        Weight in lb a yard. It overrides the weight of the section.
    section_life_factor : float, optional
        Growth life relative to 132RE. It overrides the section and the weight.
    undetectable_factor : float
        Multiplies the odds that a defect on this track is undetectable. A fit of records estimates
        it for each segment.
    axle_load_factor : float
        Axle load relative to nominal. It divides `formation.scale_mgt` and multiplies growth. It
        does not change `annual_mgt`.
    track_class : int
        Federal class of track. With `passenger` and `hazmat`, it decides the federal target.
    passenger : bool
        Whether the track has scheduled passenger trains.
    hazmat : bool
        Whether the track is a hazardous-materials route: one that carries 10,000 loads of hazardous
        materials a year, or 4,000 of those named in 49 CFR 172.820.
    federal_limits : bool
        Whether the federal target and interval limits apply. If not, only your own target and
        limits apply.
    own_target_per_mile : float, optional
        Your own target, in service failures per track-mile and year. If there is also a federal
        target, the lower one applies.
    limit_days : int, optional
        Your own limit on the days between tests, on any class of track.
    limit_mgt : float, optional
        Your own limit on the MGT between tests. The limit that is reached first applies.
    last_test : str, optional
        Date of the last test, such as 2026-06-15. It sets due dates and schedules, and changes no
        simulated count.
    monthly_traffic : tuple of 12 floats, optional
        Relative daily traffic in each month: twelve numbers, each 0 or more. The year still sums to
        `annual_mgt`.
    climate : str
        "cold", "temperate", "warm", or the name of one of the scenario's climates.
    winter_colder_f : float
        Degrees F by which each low of December to February is below the climate's record.
    milepost_start : float
        The milepost at which the segment begins.
    milepost_end : float, optional
        The milepost at which the segment ends, as an alternative to `miles`.
    tracks : int
        Number of tracks. It multiplies a length that comes from mileposts, but never `miles`.
    traffic_growth : float
        Yearly change in traffic from year 2; 0.03 is 3%.
    renewal_year : int, optional
        The year of the run, counted from 1, that starts with new rail.
    inspection_segment : str, optional
        Rows with the same name are tested together and judged together against the target. A row
        without a name is judged alone.
    segments : path, DataFrame or list of dict, optional
        A table with one row for each segment.
    relays : path, DataFrame or list of dict, optional
        A table of the stretches that get new rail, such as a relay plan writes.
    changes : list of dict, optional
        Up to 1,000 changes. Each gives the track that matches its `where` a `tonnage_factor` or
        `tests_per_year`, from year 1.

    Examples
    --------
    >>> import simengine
    >>> simengine.Line(miles=50, annual_mgt=60).track_class
    4
    """

    segments: Annotated[SegmentTable | None, PlainValidator(segment_table), _AS_PLAIN] = None
    relays: Annotated[Stretches | None, PlainValidator(relay_table), _AS_PLAIN] = None
    changes: Annotated[tuple[Change, ...] | None, PlainValidator(change_list), _AS_PLAIN] = None


class Fit(FitNotes):
    """The [fit] section, with the risk along the line and the rows of the log that were fitted.

    Parameters
    ----------
    cells : path, optional
        The table of risk along the line.
    defects : path, optional
        The table of the log's rows that were fitted.
    """

    cells: Annotated[FittedTable | None, PlainValidator(cell_table), _AS_PLAIN] = None
    defects: Annotated[FittedTable | None, PlainValidator(defect_table), _AS_PLAIN] = None


class Scenario(Section):
    """All the inputs of a study. A section can be given as an object or as a dict.

    Parameters
    ----------
    name : str
        The title of the output.
    description : str
        Free text.
    model : {"paper", "field"}
        Selects the defaults. Use "field" for real track. Every key works under either model.
    model_revision : int
        1 repeats a run that was stored in format version 2.
    line, formation, growth, detection, inspection, repair, feedback, cost, run
        The sections; see the classes of the same names.
    uncertainty : dict
        `correlations`: triples of two uncertain keys and their correlation coefficient.
    plan : dict
        The defaults of the budgets and constraints of `plan`. They change no simulated count.
    fit : dict
        Notes and tables written by `fit_records`. They change no simulated count.
    defects, climates : dict
        Defect types and climates to add or change, by name.
    sweep : dict
        A list of values for each key. Every combination is a case.
    cases : dict
        The keys that each named case changes.
    distributions : dict
        Filled in from any number that is given as a distribution.

    Examples
    --------
    >>> import simengine
    >>> study = simengine.Scenario(line={"miles": 50, "annual_mgt": 60})
    >>> study.line.miles
    50.0
    """

    name: str = "Untitled"
    description: str = ""
    model: models.Model = "paper"
    model_revision: Whole = Field(default=models.REVISION, ge=1, le=models.REVISION)
    line: Line = Field(default_factory=Line)
    formation: core.Formation = Field(default_factory=core.Formation)
    growth: core.Growth = Field(default_factory=core.Growth)
    detection: core.Detection = Field(default_factory=core.Detection)
    inspection: Inspection = Field(default_factory=Inspection)
    repair: Repair = Field(default_factory=Repair)
    feedback: Feedback = Field(default_factory=Feedback)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    cost: Cost = Field(default_factory=Cost)
    plan: PlanSettings = Field(default_factory=PlanSettings)
    run: Run = Field(default_factory=Run)
    fit: Fit = Field(default_factory=Fit)
    defects: Annotated[_Settings, PlainValidator(type_settings), _AS_PLAIN] = _EMPTY
    climates: Annotated[_Settings, PlainValidator(_climates), _AS_PLAIN] = _EMPTY
    sweep: Annotated[_Settings, PlainValidator(_sweep), _AS_PLAIN] = _EMPTY
    cases: Annotated[_Settings, PlainValidator(_cases), _AS_PLAIN] = _EMPTY
    # By key. The section's own field holds the distribution's median.
    distributions: Annotated[_Settings, PlainValidator(lambda each: FrozenDict(each))] = Field(
        default=_EMPTY, exclude=True
    )

    @model_validator(mode="before")
    @classmethod
    def _lift(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        return _with_model_defaults(_lift_distributions(keys.sections_in_us_units(values)))

    def __repr__(self) -> str:
        """One line; `to_dict` has every key."""
        line, segments = self.line, self.line.segments
        cases = math.prod(map(len, self.sweep.values())) * max(len(self.cases), 1)
        facts = {
            "model": self.model,
            "segments": segments and len(segments.as_rows()),
            "miles": None if segments else line.miles,
            "annual_mgt": None if segments else line.annual_mgt,
            "cases": cases,
            "years": self.run.years,
            "replications": self.run.replications,
            "seed": self.run.seed,
        }
        shown = ", ".join(f"{key}={value}" for key, value in facts.items() if value is not None)
        return f"<Scenario {self.name!r}: {shown}>"

    __str__ = __repr__

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """Return a copy with some keys changed.

        A changed key applies to every case and segment, so it is removed from the sweep, the
        named cases and the segment table.

        Parameters
        ----------
        settings : dict
            New values by full key, in the unit that each key names.

        Returns
        -------
        Scenario
            The changed copy.

        Examples
        --------
        >>> import simengine
        >>> simengine.Scenario().with_settings({"run.years": 10}).run.years
        10
        """
        flat = keys.dotted(settings)
        fixed = keys.displaced(flat)
        values = dict(self)
        if not fixed.isdisjoint(self.fit.fitted_keys):
            still_fitted = tuple(key for key in self.fit.fitted_keys if key not in fixed)
            values["fit"] = self.fit.model_copy(update={"fitted_keys": still_fitted})
        for name in keys.SECTIONS:
            if changes := keys.within(name, flat):
                values[name] = keys.merged(name, given(values[name]), changes)
        values.update({key: flat[key] for key in keys.PLAIN_KEYS if key in flat})
        values["defects"], values["climates"] = dict(self.defects), dict(self.climates)
        for name, own in keys.by_name("defects", flat).items():
            values["defects"][name] = _changed_type(self.defects.get(name, {}), own)
        for name, own in keys.by_name("climates", flat).items():
            values["climates"][name] = climates.changed(self.climates.get(name), own)

        def kept(by_key: Mapping[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in by_key.items() if keys.in_us(key) not in fixed}

        values["distributions"], values["sweep"] = kept(self.distributions), kept(self.sweep)
        values["cases"] = {name: kept(case) for name, case in self.cases.items()}
        line = given(self.line) if values["line"] is self.line else values["line"]
        if table := segment_table(line.get("segments"), None):
            values["line"] = {**line, "segments": table.without(fixed)}
        return keys.build(Scenario, values)

    def to_dict(self) -> dict[str, Any]:
        """Return every key with its value, and the segments row by row.

        Returns
        -------
        dict
            Plain values that `load_scenario` accepts.

        Examples
        --------
        >>> import simengine
        >>> simengine.Scenario().to_dict()["run"]["years"]
        5
        """
        values = self.model_dump(mode="json", exclude_none=True)
        if self.line.changes:
            values["line"]["changes"] = _storable(self.line.changes, self.line.segments)
        for name, case in self.cases.items():
            if CHANGES in case:
                table = case.get("line.segments", self.line.segments)
                values["cases"][name][CHANGES] = _storable(case[CHANGES], table)
        if swept := self.sweep.get(CHANGES):
            values["sweep"][CHANGES] = [_storable(each, self.line.segments) for each in swept]
        if _varies_model(self):
            # If one model's defaults were written out, they would apply to the other model too.
            for name, defaults in models.FIELD_DEFAULTS.items():
                for key in defaults.keys() - given(getattr(self, name)).keys():
                    del values[name][key]
        for key, distribution in self.distributions.items():
            *sections, leaf = key.split(".")
            reduce(getitem, sections, values)[leaf] = distribution.model_dump(exclude_none=True)
        return values


def _storable(changes: tuple[Change, ...], table: SegmentTable | None) -> list[dict[str, Any]]:
    return [with_ids(each, table).as_dict() for each in changes]


def _changed_type(before: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply changes to a type. A new masking or undetectable share discards the old range."""
    outdated = core.EffectRange.model_fields if changes.keys() & models.EFFECT_KEYS else ()
    return {**{key: before[key] for key in before if key not in outdated}, **changes}


def stored_scenario(values: Mapping[str, Any]) -> Scenario:
    """The scenario of a stored run, under the revision of the model that it was run with."""
    if "model_revision" not in values and _revision_matters(values):
        values = {**values, "model_revision": 1}
    with of_a_stored_run():
        return keys.build(Scenario, values)


def _revision_matters(values: Any) -> bool:
    """Whether a stored scenario has the field model, or a steady rate under changing traffic."""
    leaves = _leaves("", values)
    nonzero = {key for key, value in leaves if value}
    is_steady = ("law", "steady") in leaves or "defects_per_mile" in nonzero
    return ("model", "field") in leaves or (is_steady and "traffic_growth" in nonzero)


def _leaves(key: str, value: Any) -> list[tuple[str, Any]]:
    """Every single value in nested settings, with the last word of its key."""
    if isinstance(value, Mapping):
        return [leaf for name in value for leaf in _leaves(name.rpartition(".")[2], value[name])]
    if isinstance(value, list):
        return [leaf for item in value for leaf in _leaves(key, item)]
    return [(key, value)]


def own_name(scenario: Scenario) -> str:
    """The scenario's name, or nothing if it was given none."""
    return "" if scenario.name == Scenario.model_fields["name"].default else scenario.name


def without_defaults(scenario: Scenario) -> dict[str, Any]:
    """Like `to_dict`, but without the keys that have their default values."""
    usual = Scenario(model=scenario.model, model_revision=scenario.model_revision)
    values, defaults = scenario.to_dict(), usual.to_dict()
    defaults |= {"model": "paper", "model_revision": models.REVISION}
    for name in keys.SECTIONS:
        if name in models.FIELD_DEFAULTS:  # keep every key that the user gave
            stated = given(getattr(scenario, name))
            values[name] = {key: value for key, value in values[name].items() if key in stated}
        if not (name in models.FIELD_DEFAULTS and _varies_model(scenario)):
            values[name] = {k: v for k, v in values[name].items() if v != defaults[name].get(k)}
    return {name: value for name, value in values.items() if value and value != defaults[name]}


def _varies_model(scenario: Scenario) -> bool:
    return any("model" in settings for settings in (scenario.sweep, *scenario.cases.values()))
