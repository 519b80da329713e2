"""The tables of scenario keys.

A key's meaning comes from its section's docstring, and its default and range from its field. The
source of a default comes from `scenario.provenance` if reports state it, and otherwise from a line
of the docstring that starts with "Source:".
"""

import dataclasses
import inspect
import json
import re
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from analytic import cost, delay
from simengine import Scenario
from simengine.scenario import provenance
from simengine.scenario.keys import PLAIN_KEYS, SECTIONS
from simengine.scenario.sections import models
from simengine.scenario.sections.changes import Change
from simengine.scenario.sections.core import EffectRange, TypeShare
from simengine.scenario.sections.costs import DAMAGE_CLASS_FACTORS
from simengine.scenario.weather.climates import Climate
from simengine.units.names import metric_twin
from tools.reference.markdown import table

_BLOCK = re.compile(r"(<!-- keys: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_ENTRY = re.compile(r"^(\w+) : .*\n((?: {4}.*\n?)+)", re.MULTILINE)

_CLASSES = {
    **{name: [Scenario.model_fields[name].annotation] for name in SECTIONS},
    "top": [Scenario],
    "line.changes": [Change],
    "defects": [TypeShare, EffectRange],
    "climates": [Climate],
}
# Defaults that the fields do not show. A price that is left at None takes its published value.
_DEFAULTS = {"defects.share": None} | {
    f"cost.{field.name}": field.default
    for kind in (vars(cost) | vars(delay)).values()
    if dataclasses.is_dataclass(kind)
    for field in dataclasses.fields(kind)
    if field.name.endswith("_usd") and field.default is not dataclasses.MISSING
}
_FIELD_DEFAULTS = {"cost.damage_class_factors": DAMAGE_CLASS_FACTORS} | {
    f"{section}.{key}": value
    for section, values in models.FIELD_DEFAULTS.items()
    for key, value in values.items()
}


def with_tables(page):
    """Fill each block that opens with a comment such as <!-- keys: line -->."""
    return _BLOCK.sub(lambda found: f"{found[1]}\n{_table(found[2])}\n\n{found[3]}", page)


def _table(section):
    rows = []
    for kind in _CLASSES[section]:
        entries = _entries(kind)
        names = PLAIN_KEYS if kind is Scenario else kind.model_fields
        if missing := set(names) - entries.keys():
            raise ValueError(f"give {min(missing)} its own entry in {kind.__name__}'s docstring")
        for name in (name for name in entries if name in names):
            rows.append(_row(f"{section}.{name}", kind.model_fields[name], entries[name]))
    return table(["Key", "Meaning", "Default", "Range"], rows)


def _entries(kind):
    """Each parameter's description, from the docstrings of the class and of its base."""
    found = {}
    for each in kind.__base__, kind:
        for name, text in _ENTRY.findall(inspect.cleandoc(each.__doc__)):
            found[name] = " ".join(text.split())
    return found


def _row(key, field, entry):
    meaning, _, source = entry.partition(" Source: ")
    names = [key, twin.name] if (twin := metric_twin(key)) else [key]
    default = _written(_DEFAULTS.get(key, field.default))
    if key in _FIELD_DEFAULTS:
        default = _lines(default, f"Field: {_written(_FIELD_DEFAULTS[key])}")
    sources = source, _source(provenance.DEFAULTS, key), _field_source(key)
    return [
        _lines(*(f"`{name.rpartition('.')[2]}`" for name in names)),
        _lines(meaning, *(f"*{text}.*" for text in sources if text)),
        default,
        _range(field),
    ]


def _lines(*texts):
    return "<br>".join(filter(None, texts))


def _source(sources, key):
    if key not in sources:
        return ""
    origin, detail = sources[key]
    joint = " " if detail.startswith("to ") else ": "
    return origin.capitalize() + (detail and joint + detail)


def _field_source(key):
    text = _source(provenance.FIELD_DEFAULTS, key)
    return text and f"Field model, {text[0].lower()}{text[1:]}"


def _written(value):
    if value is None or value in ("", (), {}):
        return ""
    if isinstance(value, tuple):
        is_uniform = len(set(value)) == 1
        return f"all {_written(value[0])}" if is_uniform else ", ".join(map(_written, value))
    if isinstance(value, str | bool):
        return json.dumps(value)
    if value == 2**63:
        return "2^63"
    if value >= 1e6:
        return f"{value:.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{value:,g}" if value >= 10_000 else f"{value:g}"


def _range(field):
    kinds, limits = _unwrapped(field.annotation, field.metadata)
    if all(get_origin(kind) is Literal for kind in kinds):
        return ", ".join(_written(choice) for kind in kinds for choice in get_args(kind))
    bounds = {
        word: _written(getattr(each, word))
        for each in limits
        for word in ("ge", "gt", "le", "lt")
        if hasattr(each, word)
    }
    if not bounds:
        return ""
    low = bounds["ge"] if "ge" in bounds else f"above {bounds['gt']}"
    if "le" in bounds:
        return f"{low} to {bounds['le']}"
    return f"{low} to below {bounds['lt']}" if "lt" in bounds else f"{low} or more"


def _unwrapped(annotation, metadata):
    """The types that an annotation allows, None aside, and all the constraints on them."""
    limits = [limit for each in metadata for limit in getattr(each, "metadata", [each])]
    if get_origin(annotation) is Annotated:
        inner, *more = get_args(annotation)
        return _unwrapped(inner, limits + more)
    if get_origin(annotation) not in (Union, UnionType):
        return [annotation], limits
    parts = [_unwrapped(each, limits) for each in get_args(annotation) if each is not NoneType]
    return [x for kinds, _ in parts for x in kinds], [x for _, found in parts for x in found]
