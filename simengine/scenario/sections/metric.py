"""The metric spellings of columns and keys, and metric settings as the model's own."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from simengine.errors import InputError
from simengine.scenario.sections.tabulation import tabulated
from simengine.units.names import Twin, agree, metric_twin, posts_agree

_POSTS = ["km", "kp", "pk", "km post", "kilometre post", "kilometer post"]
_POSTS += ["kilometre", "kilometer", "kilometrage"]
_MILEPOSTS = ["mp", "milepost", "mile", "miles", "mi", "mileage", "mile marker", "milepoint"]
_STARTS = ["start", "from", "begin", "beg", "bgn", "beginning", "starting", "fr", "frm"]
_STARTS += ["low", "lo"]
_ENDS = ["end", "to", "ending", "finish", "stop", "thru", "through", "high", "hi"]
TRAFFIC = ["traffic", "tonnage", "annual tonnage", "annual traffic", "traffic density"]
_MILLIONS = ["mt", "million tonnes", "million gross tonnes", "mtonnes", "mgtonnes", "m tonnes"]


def _either_order(words: Iterable[str], others: Iterable[str]) -> list[str]:
    return [text for a in words for b in others for text in (f"{a} {b}", f"{b} {a}")]


MILEPOST_SPELLINGS = {
    "milepost_start": [*_either_order(_MILEPOSTS, _STARTS), "bmp", "mp1", "milepost 1", "min mp"],
    "milepost_end": [*_either_order(_MILEPOSTS, _ENDS), "emp", "mp2", "milepost 2", "max mp"],
}
# By metric name. Case, spacing and punctuation never matter in a header.
SPELLINGS = {
    "km": ["length km", "kilometres", "kilometers", "track km", "length kilometres"],
    "km_start": _either_order(_POSTS, _STARTS),
    "km_end": _either_order(_POSTS, _ENDS),
    "km_post": [*_POSTS, "location km", "position km", "chainage km"],
    "annual_mt": [
        *_either_order(_MILLIONS, ["annual", "per year", "a year", "traffic", "tonnage"]),
        *("mtpa", "mgtpa", "annual tonnage mt", "annual traffic mt"),
        *(f"{name} mt per year" for name in TRAFFIC),
    ],
    "rail_age_mt": _either_order(_MILLIONS, ["rail age", "age", "cumulative"]),
    "rail_kg_per_m": [
        f"{what} {unit}"
        for what in ("", "rail", "weight", "rail weight", "rail mass")
        for unit in ("kg/m", "kg per m", "kg per metre", "kg per meter", "kg")
        if what.startswith("rail") or unit != "kg"
    ],
}
# Tonnage that is not in millions.
IN_TONNES = {
    "annual_tonnes": ["annual gross tonnes", "tonnes per year", "gross tonnes per year"],
    "rail_age_tonnes": ["age tonnes", "rail age gross tonnes", "cumulative tonnes"],
}


def with_metric(columns: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """These columns and their metric twins, which a `Table` then reads in their place."""
    twins: dict[str, list[str]] = {}
    for name, aliases in columns.items():
        if twin := metric_twin(name):
            keys = [found.name for a in aliases if "." in a and (found := metric_twin(a))]
            twins[twin.name] = [*keys, *SPELLINGS.get(twin.name, [])]
            if (plain := twin.name.removesuffix("_mt") + "_tonnes") in IN_TONNES:
                twins[plain] = IN_TONNES[plain]
    return {name: list(aliases) for name, aliases in columns.items()} | twins


def in_us_units(
    settings: Mapping[str, Any], us_key: Callable[[str], tuple[str, Twin] | None], prefix: str = ""
) -> dict[str, Any]:
    """Each metric key as the US key that `us_key` gives for it. `prefix` is their section's."""
    found = {key: value for key, value in settings.items() if not us_key(f"{prefix}{key}")}
    for key, value in settings.items():
        if not (pair := us_key(f"{prefix}{key}")):
            continue
        name, converted = pair[0].removeprefix(prefix), _converted(value, pair[1], prefix + key)
        if not _same(found.setdefault(name, converted), converted, name):
            raise InputError(
                f"{prefix}{key} = {value} and {prefix}{name} = {found[name]} are one quantity, but "
                "do not agree; keep one of them"
            )
    return found


def _converted(value: Any, twin: Twin, key: str) -> Any:
    """A number, a sweep's list, or a distribution, whose spread on a log scale has no unit."""
    value = tabulated(key, value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        parts = {p: _converted(value[p], twin, key) for p in value.keys() & _IN_THE_KEYS_UNIT}
        spread = {"sd": value["sd"] / twin.factor} if isinstance(value.get("sd"), Real) else {}
        return {**value, **parts, **spread}
    if isinstance(value, list | tuple | range):
        if twin.is_point(value):
            return [twin.to_us(value[0]), *value[1:]]
        return [_converted(item, twin, key) for item in value]
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} should be a number, but is {value!r:.60}")
    return twin.to_us(value)


_IN_THE_KEYS_UNIT = {"low", "high", "mode", "mean", "median"}


def _same(one: Any, other: Any, name: str) -> bool:
    if isinstance(one, Real) and isinstance(other, Real):
        return bool((posts_agree if "milepost" in name else agree)(one, other))
    return bool(one == other)
