"""Named alternatives: the [cases] of a copy of the scenario, which `plan --compare` reads."""

from pathlib import Path
from typing import Any

import tomli_w

import simengine
from simengine.app.panel import Panel, usual_downloads
from simengine.app.project import ALTERNATIVES
from simengine.app.screens.plan import BASE, planned
from simengine.errors import InputError, as_input_error
from simengine.present.result import document_of
from simengine.scenario.keys import flattened
from simengine.scenario.loading import parse_file
from simengine.tables.files import new_file

_MARK = "# The app keeps the [cases] of this file, and copies the rest from the project's scenario."
_RESERVED = (BASE.casefold(), "base", "today")


def alternatives(
    scenario: str, name: str | None = None, settings: dict[str, Any] | None = None
) -> Panel:
    """List the alternatives, after saving the one named, or removing it if it has no settings."""
    path, cases = Path(ALTERNATIVES), {}
    if path.exists():
        cases = {key: flattened(case) for key, case in parse_file(path).get("cases", {}).items()}
        if not path.read_bytes().removeprefix(b"\xef\xbb\xbf").startswith(_MARK.encode()):
            raise InputError(f"{path} was not written by the app, which needs that name; rename it")
    if name is not None and settings is None:
        cases.pop(name, None)
    elif name is not None and settings is not None:
        if not name.strip() or name.strip().casefold() in _RESERVED:
            raise InputError(f"an alternative cannot be named '{name}'; choose another name")
        simengine.load_scenario(scenario, settings)  # so that a faulty one is never saved
        cases[name.strip()] = settings
    if cases or path.exists():
        values = {"name": Path(scenario).stem, **parse_file(Path(scenario)), "cases": cases}
        text = f"{_MARK}\n\n{tomli_w.dumps(values)}".encode()
        if not path.exists() or path.read_bytes() != text:
            with new_file(path, force=True) as file:
                file.write(text)
    listed = [{"name": key, "settings": case} for key, case in cases.items()]
    return Panel(data={"cases": listed}, choices={})


def compare(scenario: str, cases: list[tuple[str, dict[str, Any]]]) -> Panel:
    plans = {BASE: planned(scenario, {})}
    for name, settings in cases:
        with as_input_error(f"the alternative '{name}': "):
            plans[name] = planned(scenario, settings)
    found = simengine.compare_plans(plans)
    return Panel(
        document=document_of(found),
        data={"rows": found.table},
        commands=[["plan", ALTERNATIVES, "--compare"]],
        downloads=usual_downloads("comparison", found, found.table),
    )
