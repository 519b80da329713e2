"""The two models. They share every mechanism, and differ only in their defaults."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

Model: TypeAlias = Literal["paper", "field"]
TestEffect: TypeAlias = Literal["low", "central", "high"]

# Revision 1 is kept so that stored runs can be checked and extended. It has no undetectable
# defects, and its steady rate ignores traffic growth.
REVISION = 2

# Where the field model departs from the sections' own defaults, which are the paper model's.
FIELD_DEFAULTS: dict[str, dict[str, Any]] = {
    "formation": {"law": "steady"},
    "growth": {
        "scatter": 0.39,
        "initial_size": 5.0,
        "critical_size": 100.0,
        "cold_stress": 0.006,
        "min_annual_mgt": 2.0,
    },
    "detection": {"scale": 2.0, "undetectable_exponent": 0.3},
}
# The keys that a user's curve stands in for.
CURVE_REPLACES = {
    "growth": ("life_mgt", "initial_size"),
    "detection": ("ceiling", "min_size", "scale"),
}
# The keys whose defaults `detection.test_effect` chooses.
EFFECT_KEYS = ("undetectable", "masking")

PAPER_TYPE, SUDDEN_TYPE = "transverse", "sudden"


class _FieldType(NamedTuple):
    share: float
    breaks_in_cold: bool
    counts_toward_target: bool  # 49 CFR 213.237(j)(3)
    effects: tuple[tuple[float, float], ...]  # EFFECT_KEYS, for each TestEffect


# Shares and effects are fitted to one railroad's log.
_FIELD_TYPES = {
    PAPER_TYPE: _FieldType(0.30, True, True, ((0.055, 0.31), (0.046, 0.58), (0.031, 0.75))),
    "split_head": _FieldType(0.035, False, True, ((0.055, 0.83), (0.046, 0.97), (0.031, 1.10))),
    "weld": _FieldType(0.31, True, False, ((0.032, 0.03), (0.027, 0.35), (0.018, 0.54))),
    "web": _FieldType(0.175, False, False, ((0.024, 0.73), (0.020, 0.84), (0.013, 0.95))),
    "surface": _FieldType(0.158, False, False, ((0.048, 0.85), (0.040, 0.99), (0.027, 1.12))),
    SUDDEN_TYPE: _FieldType(0.022, True, False, ((0.84, 0.5),) * 3),
}
_NO_COLD = {"cold_stress": 0.0, "monthly_factor": (1.0,) * 12}

_REVISION_1_DEFAULTS = {"growth": {"cold_stress": 0.0035}}
_REVISION_1_TYPES: dict[str, dict[str, Any]] = {
    PAPER_TYPE: {"share": 0.30, "masking": 1.09},
    "split_head": {"share": 0.035, "masking": 1.27},
    "weld": {"share": 0.33, "masking": 0.90},
    "web": {"share": 0.16, "masking": 1.07},
    "surface": {"share": 0.157, "masking": 1.30},
    SUDDEN_TYPE: {"share": 0.018, "ceiling": 0.0},
}


@cache
def built_in_types(
    model: str, test_effect: str = "central", revision: int = REVISION
) -> dict[str, dict[str, Any]]:
    """A model's defect types, each with the keys that its [defects.NAME] section would hold."""
    if model == "paper":
        return {PAPER_TYPE: {"share": 1.0}}
    types = {}
    for name, each in _FIELD_TYPES.items():
        effect = each.effects[get_args(TestEffect).index(test_effect)]
        fitted = {"share": each.share, **dict(zip(EFFECT_KEYS, effect, strict=True))}
        types[name] = {
            **(_REVISION_1_TYPES[name] if revision == 1 else fitted),
            **({} if each.breaks_in_cold else _NO_COLD),
            **({} if each.counts_toward_target else {"counts_toward_target": False}),
        }
    return types


TYPES = {model: built_in_types(model) for model in get_args(Model)}

YOUNG_YEARS = 15.0  # assumed: rail younger than this forms fewer defects


def usual_defects_per_mile(annual_mgt: float) -> float:
    """Defects a track-mile and year on rail that is not young; fitted to the same log."""
    return 0.61 * (annual_mgt / 25) ** 0.13


def undetectable_at(probability: float, exponent: float, annual_mgt: float, factor: float) -> float:
    """The probability that a defect is undetectable at this traffic, from that at 25 MGT a year.

    `factor` is the track's own multiplier of the odds.
    """
    scaled = probability * factor * (max(annual_mgt, 2) / 25) ** exponent
    return scaled / (scaled + (1 - probability))


def defaults(
    model: str, section: str, given: Mapping[str, Any], revision: int = REVISION
) -> dict[str, Any]:
    """The model's defaults for a section, given the keys that the user set."""
    if model != "field":
        return {}
    replaced = CURVE_REPLACES.get(section, ()) if given.get("curve") is not None else ()
    earlier = _REVISION_1_DEFAULTS.get(section, {}) if revision == 1 else {}
    supplied = FIELD_DEFAULTS[section] | earlier
    return {key: value for key, value in supplied.items() if key not in replaced}
