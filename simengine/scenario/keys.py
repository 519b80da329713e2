"""Scenario keys by name, and messages about the ones that are wrong."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from simengine.errors import InputError, suggestion
from simengine.scenario.costs import Cost
from simengine.scenario.fields import Section
from simengine.scenario.policies import Feedback, Repair
from simengine.scenario.sections import (
    SCHEDULE_KEYS,
    Detection,
    Formation,
    Growth,
    Inspection,
    Line,
    Run,
)
from simengine.scenario.uncertainty import Uncertainty

S = TypeVar("S", bound=Section)

SECTIONS: dict[str, type[Section]] = {
    "line": Line,
    "formation": Formation,
    "growth": Growth,
    "detection": Detection,
    "inspection": Inspection,
    "repair": Repair,
    "feedback": Feedback,
    "uncertainty": Uncertainty,
    "cost": Cost,
    "run": Run,
}
KEYS = [f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields]
KEYS.append("line.segments")
_TOP_LEVEL = ["name", "description", *SECTIONS, "sweep", "cases"]


def dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by full key, whether they came so or nested by section."""
    flat = {}
    for name, value in settings.items():
        if name in SECTIONS and isinstance(value, Mapping):
            flat.update({f"{name}.{key}": item for key, item in value.items()})
        else:
            flat[name] = value
    for key in flat:
        if key not in KEYS and key not in ("name", "description"):
            raise InputError(unknown_key(key))
    return flat


def unknown_key(key: str) -> str:
    section, _, leaf = key.rpartition(".")
    elsewhere = [known for known in KEYS if known.endswith(f".{leaf}")]
    if elsewhere:
        return f"unknown key '{key}'. Did you mean '{elsewhere[0]}'?"
    siblings = [known.partition(".")[2] for known in KEYS if known.startswith(f"{section}.")]
    if siblings:
        hint = suggestion(leaf, siblings) or f" [{section}] takes {', '.join(siblings)}."
    else:
        hint = suggestion(key, KEYS + _TOP_LEVEL) or f" The sections are {', '.join(SECTIONS)}."
    return f"unknown key '{key}'.{hint}"


def within(section: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of one section, by their short keys."""
    prefix = f"{section}."
    return {key.removeprefix(prefix): settings[key] for key in settings if key.startswith(prefix)}


def displaced(changed: Iterable[str]) -> set[str]:
    """The keys whose earlier values no longer hold once these are set."""
    found, schedules = set(changed), {f"inspection.{key}" for key in SCHEDULE_KEYS}
    return found | schedules if found & schedules else found


def merged(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """One section's values after some changes. A new schedule replaces the old one."""
    if any(key in SCHEDULE_KEYS for key in changes):
        values = {key: value for key, value in values.items() if key not in SCHEDULE_KEYS}
    return {**values, **changes}


def build(
    section: type[S], values: Mapping[str, Any], name: str = "", folder: Path | None = None
) -> S:
    """Validate `values`, and report the first fault by its key. Paths start from `folder`."""
    try:
        return section.model_validate(values, context=folder)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_describe(faults[0], name)) from None


def _describe(fault: Any, section: str) -> str:
    names = [part for part in (section, *fault["loc"]) if part and isinstance(part, str)][:2]
    key = ".".join(names)
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    if fault["type"] == "extra_forbidden":
        return unknown_key(key)
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return f"{key} is missing"
    if cause is not None:
        first_word = str(cause).split()[0].removesuffix("'s")
        about_a_key = f"{key}.{first_word}" in KEYS
        return f"{key}.{cause}" if about_a_key else f"{key} {cause}"
    given = repr(fault["input"])
    given = given if len(given) <= 60 else f"{given[:57]}..."
    expected = _EXPECTED.get(fault["type"]) or fault["msg"].removeprefix("Input ")
    return f"{key} {expected}, but is {given}"


_EXPECTED = {
    "tuple_type": "should be a list in square brackets",
    "model_type": "should be a section with keys of its own",
    "missing": "should hold pairs of numbers",
    "too_long": "should hold pairs of numbers",
    "too_short": "should not be empty",
    "float_parsing": "should be a number",
    "float_type": "should be a number",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "string_type": "should be text in quotes",
}
