"""Scenario keys by name, and messages about the ones that are wrong."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from simengine.errors import InputError
from simengine.scenario.sections import core
from simengine.scenario.sections.costs import Cost
from simengine.scenario.sections.fields import Section
from simengine.scenario.sections.inspection import PAST_KEYS, SCHEDULE_KEYS, Inspection
from simengine.scenario.sections.metric import in_us_units
from simengine.scenario.sections.plan import PlanSettings
from simengine.scenario.sections.policies import Feedback, Repair
from simengine.scenario.sections.run import Fit, Run
from simengine.scenario.sections.track import Line
from simengine.scenario.sections.uncertainty import Uncertainty
from simengine.scenario.weather.climates import Climate
from simengine.units.names import Twin, key_suggestion, metric_twin

S = TypeVar("S", bound=Section)

SECTIONS: dict[str, type[Section]] = {
    "line": Line,
    "formation": core.Formation,
    "growth": core.Growth,
    "detection": core.Detection,
    "inspection": Inspection,
    "repair": Repair,
    "feedback": Feedback,
    "uncertainty": Uncertainty,
    "cost": Cost,
    "plan": PlanSettings,
    "run": Run,
    "fit": Fit,
}
KEYS = [f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields]
KEYS += ["line.segments", "line.relays", "line.changes", "fit.cells", "fit.defects"]
PLAIN_KEYS = ("name", "description", "model", "model_revision")

# What may stand in [defects.NAME], and the section that defines each.
TYPE_KEYS: dict[str, type[Section]] = {
    f"{section.__name__.lower()}_curve" if key == "curve" else key: section
    for section in (core.TypeShare, core.Growth, core.Detection, core.EffectRange)
    for key in section.model_fields
    if key != "test_effect"
}
# The sections that the user names, as in [defects.weld], with their keys.
NAMED = {"defects": list(TYPE_KEYS), "climates": list(Climate.model_fields)}
_TOP_LEVEL = [*PLAIN_KEYS, *SECTIONS, *NAMED, "sweep", "cases"]

# Groups of alternative keys: setting one clears the others.
_ALTERNATIVES = [
    {f"inspection.{key}" for key in SCHEDULE_KEYS},
    {f"inspection.{key}" for key in PAST_KEYS},
    {"line.rail_age_mgt", "line.rail_age_years", "line.year_laid"},
    {"line.rail_section", "line.rail_weight"},
    {"line.miles", "line.milepost_end"},
    {"plan.budget_usd", "plan.budget_miles"},
]


_US_KEYS = {twin.name: (key, twin) for key in KEYS if (twin := metric_twin(key))}
_US_TYPE_KEYS = {twin.name: (key, twin) for key in TYPE_KEYS if (twin := metric_twin(key))}


def us_key(key: str) -> tuple[str, Twin] | None:
    """The US key that corresponds to a metric key, and the conversion between them."""
    section, _, leaf = key.rpartition(".")
    if section.startswith("defects.") and leaf in _US_TYPE_KEYS:
        return f"{section}.{_US_TYPE_KEYS[leaf][0]}", _US_TYPE_KEYS[leaf][1]
    return _US_KEYS.get(key)


def in_us(key: str) -> str:
    return pair[0] if (pair := us_key(key)) else key


def sections_in_us_units(values: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's values, with no metric key left in its sections or its defect types."""

    def converted(name: str, section: Any) -> Any:
        if not isinstance(section, Mapping):
            return section
        if name == "defects":
            return {own: converted(f"defects.{own}", each) for own, each in section.items()}
        if name == "uncertainty" and isinstance(pairs := section.get("correlations"), list):
            return {**section, "correlations": list(map(_correlated, pairs))}
        return in_us_units(section, us_key, f"{name}.")

    names = [name for name in values if name in (*SECTIONS, "defects")]
    return {**values, **{name: converted(name, values[name]) for name in names}}


def _correlated(pair: Any) -> Any:
    if not isinstance(pair, list | tuple):
        return pair
    return [in_us(item) if isinstance(item, str) else item for item in pair]


def dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Convert nested or flat settings to full keys, such as "line.miles", in US units."""
    return in_us_units(flattened(settings), us_key)


def flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by full key, in the units that they were given in."""
    flat = {}
    for name, value in settings.items():
        group, *rest = str(name).split(".")
        if isinstance(value, Mapping) and (name in SECTIONS or (group in NAMED and len(rest) < 2)):
            flat.update(flattened({f"{name}.{key}": item for key, item in value.items()}))
        elif is_known(name) or us_key(str(name)):
            flat[name] = value
        else:
            raise InputError(unknown_key(str(name)))
    return flat


def is_known(key: str) -> bool:
    group, *rest = str(key).split(".")
    named = len(rest) == 2 and rest[0].strip() != "" and rest[1] in NAMED.get(group, ())
    return named or key in KEYS or key in PLAIN_KEYS


def unknown_key(key: str) -> str:
    return f"unknown key '{key}'.{_hint(key)}"


def _hint(key: str) -> str:
    section, _, leaf = key.rpartition(".")
    if (group := key.partition(".")[0]) in NAMED:
        if key.count(".") != 2:
            return f" Write {group}.NAME.KEY, where NAME has no dot."
        siblings = NAMED[group]
    elif elsewhere := [known for known in (*KEYS, *_US_KEYS) if known.endswith(f".{leaf}")]:
        return f" Did you mean '{elsewhere[0]}'?"
    elif not (siblings := list(within(section, dict.fromkeys(KEYS)))):
        hint = key_suggestion(key, [*KEYS, *_US_KEYS, *_TOP_LEVEL])
        return hint or f" The sections are {', '.join(SECTIONS)}."
    hint = key_suggestion(leaf, [*siblings, *within(section, _US_KEYS)])
    return hint or f" [{section}] takes {', '.join(siblings)}."


def within(section: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of one section, by their short keys."""
    prefix = f"{section}."
    return {key.removeprefix(prefix): settings[key] for key in settings if key.startswith(prefix)}


def by_name(group: str, settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The settings of each section of a group, such as [defects.NAME], by their short keys."""
    found: dict[str, dict[str, Any]] = {}
    for key, value in within(group, settings).items():
        name, _, leaf = key.partition(".")
        found.setdefault(name, {})[leaf] = value
    return found


def displaced(changed: Iterable[str]) -> set[str]:
    """These keys and their alternatives, whose earlier values they replace."""
    found = set(map(in_us, changed))
    return found.union(*(group for group in _ALTERNATIVES if group & found))


def merged(section: str, values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """One section's values after some changes. A new schedule, say, replaces the old one."""
    gone = _displaced_within(section, tuple(changes))
    return {key: value for key, value in values.items() if key not in gone} | {**changes}


@lru_cache(maxsize=256)
def _displaced_within(section: str, changed: tuple[str, ...]) -> set[str]:
    """Cached, because most rows of a table set the same keys."""
    return set(within(section, dict.fromkeys(displaced(f"{section}.{key}" for key in changed))))


def build(
    section: type[S], values: Mapping[str, Any], name: str = "", folder: Path | None = None
) -> S:
    """Validate `values`, and report the first fault by its key. Paths start from `folder`."""
    try:
        return section.model_validate(values, context=folder)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key = ".".join(str(part) for part in (name, *faults[0]["loc"]) if part)
        raise InputError(_describe(faults[0], name)).about(key) from None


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
        about_a_key = is_known(f"{key}.{first_word}")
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
