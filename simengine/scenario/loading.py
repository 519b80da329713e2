"""From a file, an example's name or a dict to a checked scenario."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from simengine.errors import InputError, suggestion, warn
from simengine.scenario import keys
from simengine.scenario.cases import resolve, varied_keys
from simengine.scenario.examples import example_paths
from simengine.scenario.plausibility import warn_if_implausible, warn_of_overrides
from simengine.scenario.scenario import Scenario
from simengine.shell import command_line
from simengine.tables.files import as_input, expanded
from simengine.tables.text import decode

ScenarioLike: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]

_MOST_BYTES = 20_000_000
# Patterns for a line of invalid TOML, with advice. The first match is used.
_TOML_HINTS = {
    r'"[^"]*\\': "A backslash in double quotes starts an escape; write paths with forward slashes.",
    "[\u2018\u2019\u201c\u201d\u201e]": 'Replace the curly quotes with straight ones (").',
    "[\xa0\u2000-\u200b\u202f\u3000]": "Retype its spaces: one is non-breaking or invisible.",
    "[\u2013\u2014\u2212]": "Replace the dash with a plain hyphen (-).",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point, and no thousands separator.",
    r"=\s*-?(\.\d|\d+\.(\s|$)|0\d+(\s|$))": "Write numbers as 0.5 or 5, not .5, 5. or 05.",
    r"(?i)=\s*(true|false|yes|no)\s*(#|$)": "Write true or false, in lower case.",
    r"^\s*(;|//)": "A comment starts with #.",
    r"=\s*(#|$)": "Give the key a value, or remove the line.",
    r"=\s*[\d.]+(\s+[A-Za-z]|\s*%)": "Write the number alone, without its unit.",
    r"=\s*\d*[A-Za-z]": 'Put text in quotes, as in rail_section = "115RE".',
    r"^\s*[\w.]+\s*:": "Write key = value, with an equals sign.",
}


def load_scenario(source: ScenarioLike, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario.

    Parameters
    ----------
    source : path, str, dict or Scenario
        A TOML file, the name of an example, a dict with the structure of the file, or a scenario.
    settings : dict, optional
        Keys to change, in the unit that each key names. A key such as
        ``"cases.cold.line.winter_colder_f"`` changes one named case, and adds it if need be.

    Returns
    -------
    Scenario
        The checked scenario. Invalid input raises `InputError`.

    Examples
    --------
    >>> import simengine
    >>> simengine.load_scenario("starter", {"run.years": 3}).run.years
    3
    """
    settings = dict(settings or {})
    of_cases = {key: settings.pop(key) for key in list(settings) if str(key).startswith("cases.")}
    scenario = read_scenario(source, replaced=keys.dotted(settings))
    try:
        return _checked(scenario, settings, of_cases)
    except InputError as error:
        if isinstance(source, Scenario | Mapping):
            raise
        raise InputError(f"{source}: {error}") from None


def read_scenario(source: ScenarioLike, replaced: Collection[str] = ()) -> Scenario:
    """A scenario whose keys are each valid, but which need not be complete."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return keys.build(Scenario, source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a file, an example's name, a dict or a Scenario, not a "
            f"{type(source).__name__}; a table of segments goes in its line.segments"
        )
    path = _find(source)
    values = {"name": path.stem, **parse_file(path)}
    for table in "segments", "relays":
        if f"line.{table}" in replaced and isinstance(values.get("line"), dict):
            values["line"].pop(table, None)  # so that a table which is not used is not read
    try:
        return keys.build(Scenario, values, folder=path.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE from a command line. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"`settings` takes KEY=VALUE, such as line.annual_mgt=60, not '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _with_cases(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    cases = {name: dict(case) for name, case in scenario.cases.items()}
    for full_key, value in settings.items():
        name, _, key = full_key.removeprefix("cases.").partition(".")
        if not (name and key):
            raise InputError(f"'{full_key}' needs a case and a key, as in cases.heavy.line.miles")
        changed = keys.dotted({key: value})
        replaced = keys.displaced(changed)
        cases[name] = {k: x for k, x in cases.get(name, {}).items() if k not in replaced} | changed
    return keys.build(Scenario, {**dict(scenario), "cases": cases})


def _checked(
    scenario: Scenario, settings: Mapping[str, Any], of_cases: Mapping[str, Any]
) -> Scenario:
    if settings:
        changed = keys.dotted(settings)
        warn_of_overrides(scenario, changed, "the setting")
        for key in keys.displaced(changed).intersection(varied_keys(scenario)):
            warn(f"{key} no longer differs between cases, as a setting fixes it")
        scenario = scenario.with_settings(changed)
    if of_cases:
        scenario = _with_cases(scenario, of_cases)
    warn_of_overrides(scenario, scenario.sweep, "[sweep]")
    for name, case in scenario.cases.items():
        warn_of_overrides(scenario, case, f"[cases.{name}]")
    warn_if_implausible(resolve(scenario))
    return scenario


def _find(source: str | os.PathLike[str]) -> Path:
    path, examples = expanded(source), example_paths()
    if not path.is_file() and str(source) in examples:
        return examples[str(source)]
    if not path.exists():
        hint = suggestion(str(source), [*examples, *map(str, path.parent.glob("*.toml"))])
        raise InputError(f"'{source}' is neither a file nor a shipped example.{hint}")
    return path


def parse_file(path: Path) -> dict[str, Any]:
    try:
        with as_input(path).open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith(b"\x89HDF"):
        summary = command_line("simengine", "summary", path)
        raise InputError(f"{path} holds results, not a scenario; try: {summary}")
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES // 10**6} MB, too large for a scenario")
    text = decode(raw, path)
    if not text.strip():
        raise InputError(f"{path} is empty; 'simengine new FILE' writes a scenario to start from")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = _toml_hint(path, text, str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has brackets too deep, or a number too long, to read") from None


def _toml_hint(path: Path, text: str, error: str) -> str:
    if path.suffix.lower() in (".csv", ".tsv"):
        return f' A table is not a scenario; name it in one, under [line]: segments = "{path.name}"'
    at = re.search(r"at line (\d+)", error)
    line = (text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2])[:200]
    if re.search("overwrite|twice", error):
        advice = "Give each key and each section once."
    else:
        advice = next((hint for sign, hint in _TOML_HINTS.items() if re.search(sign, line)), "")
    return f" The line is `{line.strip()[:80]}`. {advice}".rstrip()
