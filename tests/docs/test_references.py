"""Hold the reference pages to the code."""

import inspect
import json
import re
from types import UnionType

import h5py
import pytest

import simengine
from simengine.scenario.keys import KEYS, SECTIONS
from simengine.scenario.sections import models
from simengine.scenario.sections.changes import Change
from tests.docs.manual import DOCS, PAGES, README, code, name_of, prose, rows, sections
from tools import reference


@pytest.mark.parametrize("name", reference.PAGES)
def test_a_generated_page_is_current(name):
    text = (reference.FOLDER / name).read_text(encoding="utf-8")
    is_current = text == reference.PAGES[name](text)
    assert is_current, "rewrite it with: python -m tools.reference"


def test_every_command_belongs_to_one_task():
    listed = [word for words in reference.commands.TASKS.values() for word in words]
    assert sorted(listed) == sorted({name.split()[0] for name in reference.commands.commands()})


def test_every_public_name_is_listed_once():
    listed = reference.api.NAME_ROW.findall(prose(DOCS / "reference/api.md"))
    assert sorted(listed) == sorted(simengine.__all__), "give each name a row in api.md"


def test_the_guides_and_the_readme_are_under_12_000_words():
    texts = [page.read_text(encoding="utf-8") for page in [README, *DOCS.glob("guides/*.md")]]
    for notebook in DOCS.glob("guides/*.ipynb"):
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        texts += ["".join(cell["source"]) for cell in cells]
    words = sum(len(text.split()) for text in texts)
    assert words < 12_000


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
    commands = reference.commands.commands()
    options = [one for each in commands.values() for one in each.params]
    known = {flag for one in options for flag in (*one.opts, *one.secondary_opts)}
    starts = ("--", "simengine ", *(f"{name} " for name in commands))
    spans = " ".join(span for span in code(prose(page)) if span.startswith(starts))
    assert not set(re.findall(r"--[a-z][\w-]*", spans)) - known - {"--help", "--version"}


def test_every_key_is_listed_once():
    page = sections(DOCS / "reference/scenario.md")
    listed = [
        f"{name}.{code(row['Key'])[0]}" for name in SECTIONS for row in rows(page[f"[{name}]"])
    ]
    assert sorted(listed) == sorted([*KEYS, *(f"line.{key}" for key in Change.model_fields)])


def test_every_price_with_a_default_says_where_it_comes_from():
    prices = rows(sections(DOCS / "reference/scenario.md")["[cost]"])
    numbers = [row for row in prices if re.search(r"\d", row["Default"])]
    assert len(numbers) > 35
    source = re.compile(r"<br>\*(Published|Fitted|Assumed|Field model, fitted)")
    assert not [row["Key"] for row in numbers if not source.search(row["Meaning"])]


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
