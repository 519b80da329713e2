"""US and metric units. The model works in US units, and each name states its unit.

`metric_twin` gives the metric name and factor of a key or column, for both input and output.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from simengine.errors import suggestion

KM_PER_MILE = 1.609344
TONNES_PER_TON = 0.90718474  # the short ton of 2,000 lb
METRES_PER_YARD = 0.9144
KG_M_PER_LB_YD = 0.45359237 / METRES_PER_YARD
LITRES_PER_GALLON = 3.785411784


@dataclass(frozen=True)
class Twin:
    """The metric name of a quantity, and its conversion from US units."""

    name: str
    factor: float
    zero: float = 0.0  # the US value at which the metric one is 0

    def to_metric(self, value: Any) -> Any:
        return (value - self.zero) * self.factor

    def is_point(self, value: Any) -> bool:
        """Whether it is a point of a growth curve, of which only the tonnage has a unit."""
        return self.name.endswith("curve_mt") and bool(value) and isinstance(value[0], int | float)

    def to_us(self, value: Any) -> Any:
        return value / self.factor + self.zero


# Whole words of a name, their metric form and the factor. Rules apply in this order.
_RULES = (
    ("per_mile", "per_km", 1 / KM_PER_MILE),
    ("mile_usd", "km_usd", 1 / KM_PER_MILE),
    ("milepost_start", "km_start", KM_PER_MILE),
    ("milepost_end", "km_end", KM_PER_MILE),
    ("milepost", "km_post", KM_PER_MILE),
    ("miles?", "km", KM_PER_MILE),
    ("mph", "kmh", KM_PER_MILE),
    ("per_mgt", "per_mt", 1 / TONNES_PER_TON),
    ("mgt", "mt", TONNES_PER_TON),
    ("ton_usd", "tonne_usd", 1 / TONNES_PER_TON),
    ("tons", "tonnes", TONNES_PER_TON),
    ("rail_weight(?:_lb)?", "rail_kg_per_m", KG_M_PER_LB_YD),
    ("lb_per_yard", "kg_per_m", KG_M_PER_LB_YD),
    ("yards", "metres", METRES_PER_YARD),
    ("gallon_usd", "litre_usd", 1 / LITRES_PER_GALLON),
    ("gallons", "litres", LITRES_PER_GALLON),
)
# Names that the rules above do not cover.
_WHOLE = {
    "cold_below_f": Twin("cold_below_c", 5 / 9, 32),
    "winter_colder_f": Twin("winter_colder_c", 5 / 9),  # a difference of temperatures
    "cold_stress": Twin("cold_stress_per_c", 9 / 5),
    "growth.curve": Twin("growth.curve_mt", TONNES_PER_TON),
    "growth_curve": Twin("growth_curve_mt", TONNES_PER_TON),
    "feedback.slope": Twin("feedback.slope_per_mt", 1 / TONNES_PER_TON),
}


@lru_cache(maxsize=2048)
def metric_twin(name: str) -> Twin | None:
    """`service_per_mile` gives `service_per_km`; a name without a US unit gives None."""
    section, dot, leaf = name.rpartition(".")
    if name in _WHOLE:
        return _WHOLE[name]
    if whole := _WHOLE.get(leaf):
        return Twin(section + dot + whole.name, whole.factor, whole.zero)
    renamed, factor = leaf, 1.0
    for words, metric, each in _RULES:
        renamed, count = re.subn(rf"(?<![^_]){words}(?![^_])", metric, renamed)
        factor *= each**count
    if leaf.endswith(("_ratio", "_share", "_rank")):  # these have no unit
        factor = 1.0
    return None if renamed == leaf else Twin(section + dot + renamed, factor)


def agree(one: Any, other: Any) -> Any:
    """Whether two values are equal, allowing for rounding in each unit system."""
    return abs(one - other) <= 0.01 * abs(one)


def posts_agree(one: Any, other: Any) -> Any:
    """Whether two mileposts are equal. The tolerance is absolute, as the origin is arbitrary."""
    return abs(one - other) <= 0.1


_UNIT_WORDS = {
    "mile": r"\w*mile\w*|mi|mp|mph",
    "km": r"\w*kilomet\w*|km\w*|\w*km|kp|pk|kph",
    "metre": r"m|met(?:er|re)s?|chainage",
    "foot": r"ft|feet|foot",
    "yard": r"yds?|yards?",
    "chain": r"ch|chains?",
    "mgt": r"\w*mgt",
    "ton": r"tons?",
    "tonne": r"t|\w*tonnes?",
    "mt": r"mt|mtpa|e?mgtpa",
    "lb": r"lbs?|pounds?",
    "kg": r"kg\w*|kilos?|kilogram\w*",
    "year": r"years|yrs?",
    "month": r"months",
    "week": r"weeks",
    "day": r"days",
    "hour": r"hours|hrs",
    "minute": r"minutes|mins",
    "fahrenheit": r"f|fahrenheit",
    "celsius": r"c|celsius",
    "gallon": r"gal|gallons?",
    "litre": r"lit(?:er|re)s?",
    "percent": r"pct|percent",
}
_JUMBLED = {"".join(sorted(word)): word for word in ("miles", "mgt", "years", "tonnes")}


def units_named(name: str) -> frozenset[str]:
    """The units that a header or a key mentions."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold().replace("%", " pct ")
    words = re.findall(r"[^\W\d_]+", re.sub(r"(per[\W_]*|/ ?)(yrs?|years)", " ", spaced))
    words = [_JUMBLED.get("".join(sorted(word)), word) for word in words]
    return frozenset(
        unit for unit, form in _UNIT_WORDS.items() if any(re.fullmatch(form, w) for w in words)
    )


def key_suggestion(key: str, known: Iterable[str]) -> str:
    """Suggest a known key that has the same unit, so that the user's number stays valid."""
    return suggestion(key, (name for name in known if units_named(name) == units_named(key)))
