"""Read the inputs of the Volpe formula from a scenario or numbers, and warn of unused keys."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from analytic import volpe
from simengine.errors import InputError, listed, suggestion, warn
from simengine.scenario.cases import Case, Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.sections import models

_SCENARIO_KEYS = {
    "annual_mgt": "line.annual_mgt",
    "rail_age_mgt": "line.rail_age_mgt",
    "shape": "formation.shape",
    "scale_mgt": "formation.scale_mgt",
    "rails_per_mile": "formation.rails_per_mile",
}
_FORMULA_KEYS = ("slope", "theta_mgt")
INPUTS = (*_SCENARIO_KEYS, *_FORMULA_KEYS)
# Placeholders for keys that a scenario requires but the formula does not use.
_PLACEHOLDERS = {"line.miles": 1, "inspection.tests_per_year": 1, "run.years": 1}
NO_AGE = "the rail's age is unknown; give line.rail_age_mgt, or year_laid and run.start_year"


@dataclass(frozen=True)
class SegmentInputs:
    """The inputs of the formula for one segment in one case."""

    labels: Mapping[str, Any]  # the leading columns of its rows
    title: str  # for messages; empty if there is no other
    segment: Segment
    parameters: volpe.Parameters
    age_mgt: float
    scenario_name: str | None  # None if only numbers were given

    @property
    def annual_mgt(self) -> float:
        return self.segment.line.annual_mgt

    @property
    def tests(self) -> int:
        """The tests a year. For a tonnage interval, the fewest tests that meet that interval."""
        inspection = self.segment.inspection
        if inspection.interval_mgt is None:
            return len(inspection.days)
        return max(math.ceil(self.annual_mgt / inspection.interval_mgt - 1e-9), 1)

    def about(self, message: object) -> str:
        return f"{self.title}: {message}" if self.title else str(message)


@contextmanager
def as_input_error(*arguments: str, **renamed: str) -> Iterator[None]:
    """Raise a ValueError as an InputError, with `arguments` and `renamed` words in backticks."""
    names = {name: name for name in arguments} | renamed
    try:
        yield
    except ValueError as error:
        words = re.split(r"([\w.]*\w)", str(error))
        raise InputError("".join(f"`{names[w]}`" if w in names else w for w in words)) from None


def checked_tests(tests: Iterable[Any], least: int = 0) -> list[int]:
    """Numbers of tests a year, in order and each once."""
    counts = []
    for count in tests:
        if count not in range(least, volpe.MOST_TESTS + 1):
            why = ", as each season needs one" if least > 1 else ""
            raise InputError(
                f"`tests` must be whole numbers from {least} to {volpe.MOST_TESTS}{why}; "
                f"{count!r} is not"
            )
        counts.append(int(count))
    if not counts:
        raise InputError("`tests` is empty; give a number, or a range with its smaller end first")
    return sorted(set(counts))


def formula_parameters(segment: Segment) -> volpe.Parameters:
    """A segment's Weibull parameters, adjusted for axle load as in the simulation."""
    rails = segment.rails / segment.line.miles
    return volpe.Parameters(segment.formation.shape, segment.weibull_scale_mgt, rails)


def segment_inputs(
    scenario: ScenarioLike | None,
    inputs: Mapping[str, float | None],
    own_schedule: bool,
    reads_months: bool = False,
) -> list[SegmentInputs]:
    """Every case and segment, with `inputs` in place of the scenario's values."""
    if unknown := [name for name in inputs if name not in INPUTS]:
        hint = suggestion(unknown[0], INPUTS) or f" The inputs are {', '.join(INPUTS)}."
        raise InputError(f"the Volpe formula has no input '{unknown[0]}'.{hint}")
    given = {name: value for name, value in inputs.items() if value is not None}
    settings = {key: given[name] for name, key in _SCENARIO_KEYS.items() if name in given}
    if scenario is None:
        if lacking := [f"`{name}`" for name in ("annual_mgt", "rail_age_mgt") if name not in given]:
            raise InputError(f"without a scenario, give {' and '.join(lacking)}")
        settings = {**_PLACEHOLDERS, **settings}
    with as_input_error(**{key: name for name, key in _SCENARIO_KEYS.items() if name in given}):
        study = load_scenario({} if scenario is None else scenario, settings)
    if not own_schedule:  # so that a sweep of schedules does not repeat each answer
        study = study.with_settings({"inspection.tests_per_year": 1})
    cases = resolve(study)
    formula = {name: given[name] for name in _FORMULA_KEYS if name in given}
    found = []
    for case in cases:
        for segment in case.segments:
            labels = {"case": case.name, "segment": segment.id, **case.settings}
            if scenario is not None:
                labels["miles"] = segment.line.miles
            words = [f"case '{case.name}'"] if len(cases) > 1 else []
            words += [f"segment '{segment.id}'"] if len(case.segments) > 1 else []
            title, age_mgt = ", ".join(words), segment.line.rail_age_mgt
            if age_mgt is None:
                where = f" for {title}" if title else ""
                raise InputError(
                    f"the Volpe formula has no answer{where}: {NO_AGE}, or `rail_age_mgt`. "
                    "'simengine plan' needs no age"
                )
            with as_input_error(*formula):
                parameters = replace(formula_parameters(segment), **formula)
            name = None if scenario is None else study.name
            found.append(SegmentInputs(labels, title, segment, parameters, age_mgt, name))
    _warn_of_ignored(cases, reads_months)
    return found


def _warn_of_ignored(cases: tuple[Case, ...], reads_months: bool) -> None:
    segments = [segment for case in cases for segment in case.segments]
    unread = ["rail_section", "rail_weight", "climate", "section_life_factor", "renewal_year"]
    unread.append("undetectable_factor")
    unread += [] if reads_months else ["monthly_traffic"]
    ignored = {f"line.{key}" for each in segments for key in each.line.changed(*unread)}
    ignored |= {key for each in segments for key in each.uncertain}
    ignored |= {f"defects.{name}" for each in segments for name in each.defects}
    unused = {"formation": ("law", "defects_per_mile"), "inspection": ("car_miles_per_day",)}
    for name in "formation", "inspection", "growth", "detection", "repair", "feedback":
        for model, section in {(each.model, getattr(each, name)) for each in segments}:
            implied = models.FIELD_DEFAULTS.get(name, {}) if model == "field" else {}
            ignored |= {
                f"{name}.{key}"
                for key in section.changed(*unused.get(name, type(section).model_fields))
                if key not in implied or getattr(section, key) != implied[key]
            }
    if any(each.model == "field" for each in segments):
        warn(
            "the Volpe formula ignores the field model: it has one type of defect, which forms by "
            "the Weibull law, and neither masking nor cold"
        )
    if ignored:
        warn(
            f"the Volpe formula ignores {listed(sorted(ignored), 8)}; 'simengine expect' and "
            "'simengine run' do not"
        )
    if any(each.line.axle_load_factor != 1 for each in segments):
        warn(
            "line.axle_load_factor divides the Weibull scale, but the Volpe formula ignores its "
            "effect on growth"
        )
    if any(each.inspection.dates for each in segments):
        warn("the Volpe formula counts inspection.dates, but ignores when they fall")
