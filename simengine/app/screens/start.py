"""Start: from a railroad's files, or the example's, to a scenario."""

import dataclasses
import datetime as dt
import os
import tempfile
from pathlib import Path
from typing import Any

import simengine
from simengine import tables
from simengine.app.panel import Panel, command_text, in_screen_words
from simengine.app.project import UPLOADS, numbered, store
from simengine.batch.progress import progress_bar
from simengine.errors import InputError
from simengine.present.result import document_of
from simengine.units.shown import TRACK_MILES

_EXAMPLE = "regional"
# The example's day is just after its latest test. Its fleet and its price of rail are assumed.
_EXAMPLE_CHOICES = {
    "on": "2026-12-04",
    "fleet": {"cars": 1, "miles_per_day": 30},
    "relay": {"capital_usd": 5_000_000, "renewal_mile_usd": 400_000},
}
# What belongs to one railroad, and so is forgotten when another is opened.
_OF_A_RAILROAD = ("defects", "tests", "on", "what_if", "line", "fit")


def example() -> Panel:
    with tempfile.TemporaryDirectory() as temporary:
        copied = {x.name: x.read_bytes() for x in simengine.copy_example(_EXAMPLE, temporary)}
    segments, defects = (
        store(Path.cwd(), f"{UPLOADS}/{name}", copied[name])
        for name in (f"{_EXAMPLE}.csv", f"{_EXAMPLE}-defects.csv")
    )
    settings = {"model": "field", "name": "Synthetic regional railroad"}
    records = {"segments": segments, "defects": defects, "settings": settings, "backtest": True}
    made = fit(records).choices or {}
    return Panel(choices={**made, **_EXAMPLE_CHOICES, "records": records})


def preview(records: dict[str, Any]) -> Panel:
    found = simengine.preview_records(**records)
    data = dataclasses.asdict(found)
    data["length"] = f"{TRACK_MILES(found.counts.get('track_miles', 0)):,.0f} {TRACK_MILES}"
    for problem in data["problems"]:
        problem["message"] = in_screen_words(problem["message"])
    return Panel(data=data, commands=[_command(found, "fitted.toml")])


def fit(records: dict[str, Any]) -> Panel:
    """Write a new scenario beside any earlier one."""
    found = simengine.preview_records(**records)
    name = _free_scenario_name("fitted" if found.defects else "railroad")
    command = _command(found, name)
    warnings: list[str] = []
    if found.defects:
        fitted = simengine.fit_records(**found.options, progress=True)
        with progress_bar(0, None, True, "Writing the report"):
            simengine.write_report(fitted, beside(name, "report.html"))
        if fitted.backtest:
            tables.write_table(fitted.backtest.tables, beside(name, "backtest.csv"))
        fitted.write_scenario(name)  # last, so that a cancelled fit leaves no scenario
        command += ["--report", beside(name, "report.html")]
        warnings = list(map(in_screen_words, document_of(fitted).cautions))
    else:
        found.write_scenario(name)
    choices: dict[str, Any] = dict.fromkeys(_OF_A_RAILROAD)
    choices["scenario"] = name
    choices["fit"] = {"commands": [command_text(command)], "warnings": warnings}
    last = found.counts.get("last_date")
    if last and dt.date.fromisoformat(last) < dt.date.today() - dt.timedelta(days=365):
        choices["on"] = last  # so old a log says nothing of today
    return Panel(choices=choices | {key: records.get(key) for key in ("defects", "tests")})


def open_scenario(scenario: str) -> Panel:
    study = simengine.load_scenario(scenario)
    if study.cases or study.sweep:
        raise InputError(
            f"{scenario} has [cases] or a [sweep], but the app opens a scenario of one case; open "
            "a copy without them, and add alternatives on the Plan screen"
        )
    return Panel(choices=dict.fromkeys(_OF_A_RAILROAD) | {"scenario": scenario})


def beside(scenario: str, ending: str) -> str:
    return f"{Path(scenario).stem}-{ending}"


def _command(found: simengine.RecordsPreview, output: str) -> list[object]:
    return ["fit", "records", *found.arguments(), "-o", output]


def _free_scenario_name(stem: str) -> str:
    def is_free(name: str) -> bool:
        others = ("segments.csv", "cells.csv", "defects.csv", "report.html", "backtest.csv")
        return not any(map(os.path.lexists, [name, *(beside(name, x) for x in others)]))

    return next(filter(is_free, numbered(f"{stem}.toml")))
