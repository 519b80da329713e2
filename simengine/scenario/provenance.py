"""Where each number of a study comes from: published, fitted, assumed, or the user's own."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from simengine.scenario import keys
from simengine.scenario.cases import Segment, resolve, varied_keys
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import models
from simengine.scenario.sections.tabulation import FEWEST_POINTS
from simengine.scenario.segments.builder import PARTS
from simengine.units.shown import shown_value

PUBLISHED, FITTED, ASSUMED, OWN = "published", "fitted", "assumed", "the user's own"
_LIU, _JEONG = "Liu et al. 2014", "Jeong and Gordon 2009"
_RATIOS = "to Orringer's ratios of breaks to detections"

# The defaults that affect a result. Every other default turns a feature off or is a published
# price.
DEFAULTS = {
    "line.rail_section": (ASSUMED, ""),
    "line.axle_load_factor": (ASSUMED, "nominal axles"),
    "line.track_class": (ASSUMED, ""),
    "line.passenger": (ASSUMED, ""),
    "line.hazmat": (ASSUMED, ""),
    "formation.shape": (PUBLISHED, _LIU),
    "formation.scale_mgt": (PUBLISHED, _LIU),
    "formation.rails_per_mile": (PUBLISHED, _LIU),
    "growth.life_mgt": (FITTED, _RATIOS),
    "growth.monthly_factor": (FITTED, f"{_RATIOS}; March and November are assumed"),
    "growth.scatter": (ASSUMED, "all defects grow alike"),
    "growth.initial_size": (PUBLISHED, _JEONG),
    "growth.critical_size": (PUBLISHED, _JEONG),
    "detection.ceiling": (PUBLISHED, _JEONG),
    "detection.min_size": (PUBLISHED, _JEONG),
    "detection.scale": (PUBLISHED, _JEONG),
    "repair.delay_days": (ASSUMED, "repair on the day of finding"),
    "feedback.shortest_mgt": (PUBLISHED, _LIU),
    "feedback.longest_mgt": (PUBLISHED, _LIU),
    "feedback.slope": (PUBLISHED, _LIU),
    "feedback.theta_mgt": (PUBLISHED, _LIU),
    "cost.discount_rate": (ASSUMED, ""),
    "cost.rail_life_mgt": (ASSUMED, "rail of unknown age is taken to have used half"),
    "cost.derailments_per_break": (PUBLISHED, _LIU),
    "cost.damage_sigma": (FITTED, "to 112 federal accident reports"),
}
_LOG = "to one US Class I railroad's log of 2011 and 2012"
FIELD_DEFAULTS = {
    "line.climate": (ASSUMED, "a synthetic record, midway between Flint and Dallas"),
    "formation.law": (FITTED, f"a steady rate, {_LOG}"),
    "formation.shape": (ASSUMED, "the paper model's, here for young rail and ageing"),
    "growth.scatter": (FITTED, _LOG),
    "growth.initial_size": (ASSUMED, "smaller defects can be neither found nor broken"),
    "growth.critical_size": (ASSUMED, "without cold, a rail breaks once its head is fully cracked"),
    "growth.cold_stress": (FITTED, _LOG),
    "growth.cold_below_f": (FITTED, _LOG),
    "growth.min_annual_mgt": (ASSUMED, "cracks on lighter lines grow as at this traffic"),
    "detection.scale": (FITTED, _LOG),
    "detection.undetectable_exponent": (FITTED, _LOG),
    "detection.test_effect": (FITTED, f"{_LOG}; low and high bound its range"),
}
_OWN_LOG = "to your defect log"
_FRA_RECORDS = "to FRA records of 2001 to 2022; Class 6 to 9 are assumed to be as Class 5"
_VARIES = "differs by case or segment"


class Assumption(NamedTuple):
    key: str
    value: str
    origin: str
    source: str


def assumptions(scenario: Scenario) -> Iterator[Assumption]:
    """Each key that the user set, and each default that matters, over all cases and segments.

    Values are in the units shown, and go with their keys' `shown_name`.
    """
    cases = resolve(scenario)
    segments = [segment for case in cases for segment in case.segments]
    drawn: dict[str, dict[str, None]] = {}
    for case in cases:
        for key, distribution in case.unknowns.distributions.items() if case.unknowns else ():
            parameters = shown_value(key, distribution.model_dump(exclude_none=True))
            drawn.setdefault(key, {})[_written(parameters)] = None

    used = {segment.model for segment in segments}
    model: models.Model = "field" if "field" in used else "paper"
    usual = Scenario(model=model, model_revision=scenario.model_revision)
    sources = DEFAULTS | (FIELD_DEFAULTS if model == "field" else {})
    fitted = set(scenario.fit.fitted_keys) - keys.displaced(varied_keys(scenario))
    yield Assumption("model", _range(list(used)), OWN, source="")
    for name in PARTS:
        sections = list({id(part): part for s in segments for part in [getattr(s, name)]}.values())
        for leaf in keys.SECTIONS[name].model_fields:
            key, default = f"{name}.{leaf}", getattr(getattr(usual, name), leaf)
            values = list(dict.fromkeys(getattr(section, leaf) for section in sections))
            origin, source = (FITTED, _OWN_LOG) if key in fitted else (OWN, "")
            if key in drawn:
                yield Assumption(key, "; ".join(drawn[key]), origin, "drawn for each replication")
            elif values != [default] or key in fitted:
                given = [shown_value(key, value) for value in values if value is not None]
                yield Assumption(key, _range(given), origin, source or _VARIES * (len(values) > 1))
            elif key in sources and any(_uses(section, key) for section in sections):
                yield Assumption(key, _written(shown_value(key, default)), *sources[key])
    if any(s.cost.class_factors(s.model) and not s.cost.damage_class_factors for s in segments):
        factors = _written(usual.cost.class_factors(model))
        yield Assumption("cost.damage_class_factors", factors, FITTED, _FRA_RECORDS)
    yield from _type_assumptions(segments, drawn, fitted)


def _type_assumptions(
    segments: list[Segment], drawn: Mapping[str, Iterable[str]], fitted: set[str]
) -> Iterator[Assumption]:
    found: dict[tuple[str, str, str], dict[Any, None]] = {}
    for segment in {(s.model, id(s.defects), id(s.detection)): s for s in segments}.values():
        for name, defaults in _type_defaults(segment).items():
            for leaf, value in (defaults | segment.defects.get(name, {})).items():
                key, origin = f"defects.{name}.{leaf}", (FITTED, _LOG)
                if leaf in segment.defects.get(name, {}):
                    origin = (FITTED, _OWN_LOG) if key in fitted else (OWN, "")
                found.setdefault((key, *origin), {})[shown_value(leaf, value)] = None
    for (key, kind, source), values in found.items():
        shown = "; ".join(drawn[key]) if key in drawn else _range(list(values))
        yield Assumption(key, shown, kind, source or _VARIES * (len(values) > 1))


def _type_defaults(segment: Segment) -> dict[str, dict[str, float]]:
    """For each type, the model's fitted values that are in force."""
    defaults: dict[str, dict[str, float]] = {}
    if segment.model == "field":
        effect, revision = segment.detection.test_effect, segment.model_revision
        used = {each.name: each.detection for each in segment.behaviours}
        for name, own in models.built_in_types("field", effect, revision).items():
            effects = (k for k in models.EFFECT_KEYS if k in own and name in used)
            in_force = [key for key in effects if own[key] == getattr(used[name], key)]
            defaults[name] = {key: own[key] for key in ("share", *in_force)}
    return defaults | {name: {} for name in segment.defects if name not in defaults}


def _uses(section: Any, key: str) -> bool:
    if key.startswith("feedback."):
        return bool(section.rule == "adaptive")
    if key in ("formation.scale_mgt", "formation.rails_per_mile"):
        return bool(section.law != "steady")
    if key == "cost.rail_life_mgt":
        return section.renewal_mile_usd is not None
    if key == "line.rail_section":
        return section.rail_weight is None
    replaced = key.startswith("detection.") or key in ("growth.life_mgt", "growth.initial_size")
    return not (replaced and section.curve)


def _range(values: list[Any]) -> str:
    if len(values) > 4 and all(isinstance(value, int | float) for value in values):
        return f"{_written(min(values))} to {_written(max(values))}"
    more = f"; and {len(values) - 4:,} more" if len(values) > 4 else ""
    return "; ".join(map(_written, sorted(values)[:4])) + more


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_written(item)}" for key, item in value.items())
    if isinstance(value, tuple) and len(value) >= FEWEST_POINTS:
        return f"{len(value):,} points from {_written(value[0])} to {_written(value[-1])}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.6g}" if isinstance(value, float) else str(value)
