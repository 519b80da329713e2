"""Hold the reference pages to the code."""

import dataclasses
import inspect
import re
import tomllib
from types import UnionType

import h5py
import pytest

import simengine
from analytic import cost, delay
from simengine.fitting.records.reading.defect_codes import TYPE_CODES
from simengine.scenario.keys import KEYS, NAMED, SECTIONS, TYPE_KEYS
from simengine.scenario.sections import models
from simengine.scenario.segments.columns import COLUMNS
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.scenario.weather.climates import Climate
from tests.docs.manual import DOCS, PAGES, code, name_of, prose, rows, sections
from tools import reference

# A price left out of [cost] is the published one.
PUBLISHED = {
    field.name: field.default
    for kind in (vars(cost) | vars(delay)).values()
    if dataclasses.is_dataclass(kind)
    for field in dataclasses.fields(kind)
}
BOUNDS = ("minimum", "exclusiveMinimum", "ge", "gt", "maximum", "exclusiveMaximum", "le", "lt")
IN_WORDS = {"": None, "none": None, "twelve 1s": [1] * 12, "the index's last year, or 2011": None}


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_generated_page_is_current(name):
    current = (DOCS / name).read_text(encoding="utf-8") == reference.PAGES[name]()
    assert current, "rewrite it with: python -m tools.reference"


def test_every_public_name_is_listed_once():
    page = (DOCS / "reference/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto\w+:: simengine\.(\w+)$", page, flags=re.MULTILINE)
    assert sorted(listed) == sorted(simengine.__all__), "give each name a line in api.md"


def test_every_public_name_is_described():
    # A dataclass without a docstring is given its signature as one.
    docs = {name: getattr(simengine, name).__doc__ for name in simengine.__all__}
    assert not [name for name, doc in docs.items() if not doc or doc.startswith(f"{name}(")]


def test_what_a_public_function_returns_is_public():
    things = (getattr(simengine, name) for name in simengine.__all__)
    returned = [each.__annotations__["return"] for each in things if inspect.isfunction(each)]
    unions = (kind.__args__ if isinstance(kind, UnionType) else [kind] for kind in returned)
    names = {getattr(kind, "__name__", kind) for each in unions for kind in each if kind}
    assert names - set(simengine.__all__) <= {"DataFrame", "Figure", "Path", "dict", "list"}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_options_named_in_prose_exist(page):
    commands = reference.commands()
    options = [one for each in commands.values() for one in each.params]
    known = {flag for one in options for flag in (*one.opts, *one.secondary_opts)}
    starts = ("--", "simengine ", *(f"{name} " for name in commands))
    spans = " ".join(span for span in code(prose(page)) if span.startswith(starts))
    assert not set(re.findall(r"--[a-z][\w-]*", spans)) - known - {"--help", "--version"}


def key_rows():
    """Each key that the manual lists, with its row."""
    tables = {
        title.strip("[]"): text
        for title, text in sections(DOCS / "reference/scenario.md").items()
        if title.startswith("[") and "NAME" not in title
    }
    tables["cost"] = sections(DOCS / "methods/costs.md")["The `[cost]` keys"]
    return [
        (f"{name}.{row['Key'].strip('`')}", row) for name in tables for row in rows(tables[name])
    ]


def test_every_key_is_listed_once():
    assert sorted(key for key, _ in key_rows()) == sorted(KEYS)


def test_listed_defaults_are_the_schemas():
    defaults, listed, actual = simengine.Scenario().model_dump(mode="json"), {}, {}
    for key, row in key_rows():
        section, _, leaf = key.partition(".")
        cell = re.sub(r"(?<=\d),(?=\d{3})", "", row["Default"])
        listed[key] = IN_WORDS[cell] if cell in IN_WORDS else tomllib.loads(f"x = {cell}")["x"]
        actual[key] = defaults[section][leaf]
        if section == "cost" and actual[key] is None:
            actual[key] = PUBLISHED.get(leaf)
    assert listed == actual


def test_listed_field_defaults_are_the_models():
    listed = {
        key: tomllib.loads(f"x = {row['Field']}")["x"]
        for key, row in key_rows()
        if row.get("Field")
    }
    assert listed == {
        f"{section}.{key}": value
        for section, values in models.FIELD_DEFAULTS.items()
        for key, value in values.items()
    }


def test_the_named_sections_keys_are_listed():
    page = sections(DOCS / "reference/scenario.md")
    listed = {
        name: {row["Key"].strip("`") for row in rows(page[f"[{name}.NAME]"])} for name in NAMED
    }
    assert listed["climates"] == set(Climate.model_fields)
    shared = {*SECTIONS["growth"].model_fields, *SECTIONS["detection"].model_fields}
    assert listed["defects"] == set(TYPE_KEYS) - shared


EFFECTS = ("low", "central", "high")


def test_the_listed_types_are_the_field_models():
    listed = {
        row["Type"].strip("`"): (
            float(row["Share"]),
            [tuple(map(float, row[effect.title()].split(","))) for effect in EFFECTS],
            row["Affected by cold"] == "yes",
            row["Counts toward the target"] == "yes",
        )
        for row in rows(sections(DOCS / "methods/simulation.md")["The field model"])
    }
    assert listed == {
        name: (
            own["share"],
            [
                tuple(models.built_in_types("field", effect)[name][k] for k in models.EFFECT_KEYS)
                for effect in EFFECTS
            ],
            "cold_stress" not in own,
            own.get("counts_toward_target", True),
        )
        for name, own in models.TYPES["field"].items()
    }


def test_listed_ranges_are_the_schemas():
    listed, actual = {}, {}
    for key, row in key_rows():
        section, _, leaf = key.partition(".")
        if "Range" not in row or leaf not in SECTIONS[section].model_fields:
            continue
        field = SECTIONS[section].model_json_schema()["properties"][leaf]
        field = field.get("anyOf", [field])[0]
        if bounds := [field[word] for word in BOUNDS if word in field]:
            numbers = re.findall(r"-?\d[\d.e^]*", row["Range"].replace(",", ""))
            listed[key] = [2**63 if text == "2^63" else float(text) for text in numbers]
            actual[key] = bounds
    assert len(actual) > 30
    assert listed == actual


def test_the_segment_tables_spellings_are_read():
    table = rows(sections(DOCS / "reference/tables.md")["The segment table"])
    listed = {name for row in table for name in code(row["Column"] + row["Also spelt"])}
    read = {name.replace(" ", "_") for name, others in COLUMNS.items() for name in (name, *others)}
    assert not {name for name in listed if not name.startswith("[")} - read


def test_the_result_format_is_that_of_a_real_file(tmp_path):
    settings = {"model": "field", "run.replications": 2, "run.years": 1}
    settings["line.inspection_segment"] = "Main"
    scenario = simengine.load_scenario("uncertainty", settings)
    results = simengine.simulate(scenario, tmp_path / "run.h5", log_defects=1)
    page, listed, stored = sections(DOCS / "reference/results-format.md"), {}, {}
    axes = ""
    for row in rows(page["Datasets"]) + rows(page["Weather"]):
        axes = axes if row["Axes"] == "the same" else row["Axes"]
        listed |= dict.fromkeys(code(row["Path"]), axes.split(", ") if axes else [])

    def note(path, item):
        if isinstance(item, h5py.Dataset) and not item.is_scale:
            path = re.sub("^draws/.*", "draws/KEY", re.sub("^defect_log/.*", "defect_log/*", path))
            path = re.sub("^weather/lows/.*", "weather/lows/N", path)
            stored[path] = item.ndim, item.attrs.get("axes")

    with results.open() as file:
        file.visititems(note)
        attributes = dict(file.attrs)
    assert listed.keys() == stored.keys()
    for path, (dimensions, named) in stored.items():
        assert len(listed[path]) == dimensions, path
        assert named in (None, ",".join(listed[path]).replace(" ", "_")), path
    root = {name: row for row in rows(page["Attributes of the root"]) for name in code(row["Name"])}
    assert root.keys() == attributes.keys()
    for name in "format", "format_version":
        assert root[name]["Holds"].strip('"') == str(attributes[name])


def test_the_defect_logs_places_and_codes_are_those_that_are_read():
    page = sections(DOCS / "reference/defect-logs.md")
    places = {
        code(r["Place column"])[0]: code(r["Also spelt"]) for r in rows(page["Placing a row"])
    }
    assert places == {k: [w.replace(" ", "_") for w in v] for k, v in PLACE_COLUMNS.items()}
    codes = {code(r["Type"])[0]: set(r["Codes"].split(", ")) for r in rows(page["Types and sizes"])}
    assert codes == {k: set(filter(str.isupper, v.split(", "))) for k, v in TYPE_CODES.items()}
