"""The types of defect on a segment, each with its own growth and detection."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from simengine.errors import InputError, suggestion
from simengine.scenario import keys
from simengine.scenario.sections import models
from simengine.scenario.sections.core import Detection, EffectRange, Growth, TypeShare
from simengine.scenario.sections.fields import FrozenDict, Section, frozen
from simengine.scenario.sections.tabulation import tabulated

MOST_TYPES = 32


@dataclass(frozen=True, slots=True, eq=False)  # compared by identity, for fast lookups
class Behaviour:
    """A defect type without its share, so that segments with other shares can reuse it."""

    name: str
    counts_toward_target: bool
    growth: Growth
    detection: Detection  # whose masking and undetectable are never None


@dataclass(frozen=True, slots=True, eq=False)
class DefectType(Behaviour):
    share: float  # of all defects that form


def type_settings(given: Any) -> FrozenDict:
    """A scenario's [defects.NAME] sections, checked as far as their keys."""
    if not isinstance(given, Mapping):
        raise InputError("write each defect type as a section of its own, such as [defects.weld]")
    settings = {k: tabulated(k, v) for k, v in keys.dotted({"defects": given}).items()}
    stated = keys.by_name("defects", settings).items()
    return frozen({name: {k: v for k, v in own.items() if v is not None} for name, own in stated})


@lru_cache(maxsize=4096)
def defect_types(
    model: str, revision: int, settings: FrozenDict, growth: Growth, detection: Detection
) -> tuple[tuple[DefectType, ...], tuple[Behaviour, ...]]:
    """The types whose share is above 0 after the user's `settings`, and their behaviours."""
    built_in = models.built_in_types(model, revision=revision)
    # A tuple, as the order of the types is part of the key.
    without_shares = tuple(
        (name, FrozenDict({key: own[key] for key in own if key != "share"}))
        for name, own in settings.items()
    )
    shares = {name: _share(name, settings, built_in, model) for name in built_in | settings}
    if not (total := math.fsum(shares.values())):
        raise InputError("every defect type has a share of 0; give at least one a share above 0")
    behaviours = _behaviours(model, revision, without_shares, growth, detection)
    kept = tuple(each for each in behaviours if shares[each.name])
    types = (
        DefectType(x.name, x.counts_toward_target, x.growth, x.detection, shares[x.name] / total)
        for x in kept
    )
    return tuple(types), kept


def _share(
    name: str, settings: Mapping[str, Any], built_in: Mapping[str, Any], model: str
) -> float:
    own = settings.get(name, {})
    if "share" in own:
        return keys.build(TypeShare, {"share": own["share"]}, f"defects.{name}").share
    if name not in built_in:
        hint = suggestion(name, built_in) or f" The {model} model has {', '.join(built_in)}."
        raise InputError(f"[defects.{name}] is a new type, and so needs a share.{hint}")
    return built_in[name]["share"]


@lru_cache(maxsize=4096)
def _behaviours(
    model: str,
    revision: int,
    given: tuple[tuple[str, FrozenDict], ...],
    growth: Growth,
    detection: Detection,
) -> tuple[Behaviour, ...]:
    settings = dict(given)
    built_in = models.built_in_types(model, detection.test_effect, revision)
    if len(names := [*{**built_in, **settings}]) > MOST_TYPES:
        raise InputError(f"there are {len(names)} defect types; the limit is {MOST_TYPES}")
    found = []
    filled = detection.model_copy(
        update={key: getattr(detection, key) or 0.0 for key in models.EFFECT_KEYS}
    )
    for name in names:
        own = _own_keys(name, built_in.get(name, {}), settings.get(name, {}), detection)
        counts = _section(TypeShare(), "", name, own).counts_toward_target
        own_growth = _section(growth, "growth", name, own)
        found.append(Behaviour(name, counts, own_growth, _section(filled, "detection", name, own)))
    return tuple(found)


def _own_keys(
    name: str, built_in: Mapping[str, Any], stated: Mapping[str, Any], detection: Detection
) -> dict[str, Any]:
    """The keys in which a type differs from [growth] and [detection]."""
    replaced = {key for key in models.EFFECT_KEYS if getattr(detection, key) is not None}
    # A masking given without an undetectable share accounts for all of a type's breaks. A masking
    # for all types does not affect the sudden type's share, whose breaks are not due to masking.
    if "masking" in stated or ("masking" in replaced and name != models.SUDDEN_TYPE):
        replaced.add("undetectable")
    if "detection_curve" in stated:
        replaced.add("ceiling")
    ends = _section(EffectRange(), "", name, stated).model_dump(exclude_none=True)
    prefix = f"{detection.test_effect}_effect_"
    at_end = {key: ends[prefix + key] for key in models.EFFECT_KEYS if prefix + key in ends}
    return {**{key: built_in[key] for key in built_in if key not in replaced}, **stated, **at_end}


def _section(base: Section, section: str, name: str, own: Mapping[str, Any]) -> Any:
    """Apply a type's keys to `base`. A curve replaces the equivalent numbers, and the reverse."""
    changes = {key: own[key] for key in type(base).model_fields if key in own}
    replaced = models.CURVE_REPLACES.get(section, ())
    gone: tuple[str, ...] = ()
    if f"{section}_curve" in own:
        changes["curve"], gone = own[f"{section}_curve"], replaced
    elif changes.keys() & replaced:
        gone = ("curve",)
    if not changes:
        return base
    kept = {key: value for key, value in base if key not in gone}
    return keys.build(type(base), {**kept, **changes}, f"defects.{name}")


@lru_cache(maxsize=4096)
def undetectable_shares(
    types: tuple[Behaviour, ...], annual_mgt: float, factor: float
) -> tuple[float, ...]:
    """The probability that a defect of each type is undetectable, at this traffic."""
    return tuple(
        models.undetectable_at(x.undetectable or 0.0, x.undetectable_exponent, annual_mgt, factor)
        for x in (each.detection for each in types)
    )
