"""Whatever could be written against the released version still works. Additions pass."""

import pkgutil
import shutil

import pytest

import simengine
from tests.compatibility import surface
from tests.compatibility.pinned import FOLDER, read

CALLS, CLASSES, COMMANDS = read("calls"), read("classes"), read("commands")
KEYS, SEGMENT_COLUMNS, OUTPUTS = read("keys"), read("segment-columns"), read("outputs")
PLAIN = {
    "line": {"miles": 200, "annual_mgt": 80, "rail_age_mgt": 300},
    "inspection": {"tests_per_year": 4},
}

# These arguments now default to the scenario's [plan] section, which has the released defaults.
FROM_THE_SCENARIO = {"chance=0.9": "chance=None", "most_tests=52": "most_tests=None"}
CALLS["simengine.plan"] = [FROM_THE_SCENARIO.get(x, x) for x in CALLS["simengine.plan"]]
FLAG_DEFAULTS = [COMMANDS["simengine plan"][x].pop("default") for x in ("--chance", "--most-tests")]


def test_a_plan_has_the_released_defaults():
    own = simengine.Scenario().plan
    assert [f"{own.chance:.0%}", own.most_tests] == FLAG_DEFAULTS


def test_every_name_is_still_exported():
    names = {name.split(".")[1] for name in CALLS | CLASSES if name.startswith("simengine.")}
    assert not names - {"tables", *simengine.__all__}


def test_every_call_still_works():
    broken = {
        name: list(surface.breaks(released, surface.parameters(pkgutil.resolve_name(name))))
        for name, released in CALLS.items()
    }
    assert not {name: reasons for name, reasons in broken.items() if reasons}


@pytest.mark.parametrize(
    ("function", "reasons"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, c=2, d=3, *, e=4: 0, []),
        (lambda a, b=1, *, d=2: 0, ["c is gone"]),
        (lambda a, b=5, *, c=2: 0, ["b=1 has become b=5"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is required"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["the positional parameters have moved"]),
        (lambda a, *, b=1, c=2: 0, ["the positional parameters have moved"]),
    ],
)
def test_a_break_is_told_from_an_addition(function, reasons):
    assert list(surface.breaks(["a", "b=1", "*", "c=2"], surface.parameters(function))) == reasons


def test_classes_and_modules_keep_their_members():
    assert not [
        f"{name}.{member}"
        for name, released in CLASSES.items()
        for member in set(released) - surface.members(pkgutil.resolve_name(name))
    ]


def test_keys_keep_their_defaults():
    values = simengine.load_scenario(PLAIN).to_dict()
    released = {key: each["default"] for key, each in KEYS.items() if "default" in each}
    assert {key: values[key.split(".")[0]].get(key.split(".")[1]) for key in released} == released


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_every_key_can_be_set():
    for key, each in KEYS.items():
        section, leaf = key.split(".")
        value = each.get("example", each.get("default"))
        scenario = simengine.load_scenario(PLAIN, {**each.get("needs", {}), key: value})
        assert scenario.to_dict()[section][leaf] == value, key


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_every_column_of_a_segment_table_is_read():
    for column, (cells, released) in SEGMENT_COLUMNS.items():
        scenario = simengine.load_scenario(PLAIN, {"line.segments": [cells]})
        (row,) = scenario.to_dict()["line"]["segments"]
        # The column may be stored under another of its spellings.
        again = simengine.load_scenario(PLAIN, {"line.segments": [released]})
        assert row.items() >= again.to_dict()["line"]["segments"][0].items(), column
        assert all(value in row.values() for value in released.values()), column


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_keeps_its_arguments_and_flags(words):
    released, current = COMMANDS[words], surface.command_line(words)
    assert not released.keys() - current.keys()
    for name, now in current.items():
        before = released.get(name, {})
        assert now.get("required", False) <= before.get("required", False), name
        if name in released:
            assert now.get("switch") == before.get("switch"), name
            assert now.get("repeats", False) >= before.get("repeats", False), name
            assert "default" not in before or now.get("default") == before["default"], name
            if "choices" in now:
                assert set(now["choices"]) >= set(before.get("choices", ["any value"])), name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    shutil.copytree(FOLDER / "version-1", folder, dirs_exist_ok=True)
    for example in "rail-lives", "records", "hotspots", "geometry":
        simengine.copy_example(example, folder)
    (folder / "line.toml").write_text(
        'line.segments = "segments.csv"\n'
        "inspection.tests_per_year = 4\n"
        "run = { years = 2, replications = 40 }\n"
    )
    simengine.simulate(folder / "line.toml", folder / "line.h5", jobs=1)
    more = simengine.load_scenario(folder / "run.toml", {"run.replications": 40})
    simengine.simulate(more, folder / "more.h5", jobs=1)
    return folder


@pytest.mark.parametrize("line", OUTPUTS)
def test_a_command_keeps_its_columns(line, folder, monkeypatch):
    monkeypatch.chdir(folder)
    released = OUTPUTS[line]
    # One writer serves both forms, so the slower commands are spared the second.
    for form in ("csv", "json") if line.startswith(("summary", "volpe", "expect")) else ("csv",):
        assert [name for name in surface.columns(line, form) if name in released] == released
