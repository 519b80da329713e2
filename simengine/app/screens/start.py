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
from simengine.units.shown import TONNAGE, TRACK_MILES, shown_name

_EXAMPLE = "regional"
# The example's day is just after its latest test. Its fleet and its price of rail are assumed.
_EXAMPLE_CHOICES = {
    "on": "2026-12-04",
    "fleet": {"cars": 1, "miles_per_day": 30},
    "relay": {"capital_usd": 5_000_000, "renewal_mile_usd": 400_000},
}
# What belongs to one railroad, and so is forgotten when another is opened.
_OF_A_RAILROAD = ("defects", "tests", "on", "what_if", "line", "fit")
_YEAR_1 = "run.start_year"
# Columns that one number can replace: the setting, its label, and how its error begins.
_ON_ALL_ROWS = {
    "tests_per_year": ("inspection.tests_per_year", "Tests a year", "inspection needs a schedule"),
    "annual_mgt": ("line.annual_mgt", "Annual tonnage", "annual_mgt has no value"),
}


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
    found, year = _previewed(records)
    data = dataclasses.asdict(found)
    data["assumed_year"] = year
    if year:  # it must not be saved with a suggestion, because a log brings its own year
        for options in data["suggested_options"], *(x["options"] for x in data["suggestions"]):
            options.get("settings", {}).pop(_YEAR_1, None)
    data["length"] = f"{TRACK_MILES(found.counts.get('track_miles', 0)):,.0f} {TRACK_MILES}"
    for problem in data["problems"]:
        problem["message"] = in_screen_words(problem["message"])
    data["boxes"] = _boxes(found)
    for box in data["boxes"]:
        data["problems"] = _pointing_at(box, data["problems"])
    return Panel(data=data, commands=[_command(found, "fitted.toml")])


def _previewed(records: dict[str, Any]) -> tuple[simengine.RecordsPreview, int | None]:
    """The preview, and year 1 if it is assumed, as for a table with years laid and no log."""
    found = simengine.preview_records(**records)
    for each in found.suggestions:
        if each["topic"] == "start_year":
            options = each["options"]
            return simengine.preview_records(**records | options), options["settings"][_YEAR_1]
    return found, None


def _boxes(found: simengine.RecordsPreview) -> list[dict[str, Any]]:
    """A box for each needed column that the table lacks. It stays while it has a value."""
    boxes = []
    for field in found.segments["fields"] if found.segments and found.segments["headers"] else ():
        if field["name"] not in _ON_ALL_ROWS:
            continue
        key, label, _ = _ON_ALL_ROWS[field["name"]]
        key, is_count = shown_name(key), field["name"] == "tests_per_year"
        is_needed = field["required"] and not field["header"]
        if is_needed or key in found.options.get("settings", {}):
            label += ", on blank rows" if field["header"] else ", on all rows"
            box = {"field": field["name"], "key": key, "label": label, "needed": is_needed}
            boxes.append(box | {"unit": "" if is_count else str(TONNAGE), "whole": is_count})
    return boxes


def _pointing_at(box: dict[str, Any], problems: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Replace each row's error about the missing column with one that names the box."""
    _, label, beginning = _ON_ALL_ROWS[box["field"]]
    own = [each for each in problems if each["message"].startswith(beginning)]
    if not (own and box["needed"]):
        return problems
    message = (
        f"no column gives the {label.lower()}. Type a number under “{box['label']}” above, or "
        "choose a column under “Your column” below"
    )
    first: dict[str, Any] = own[0] | {"row": None, "header": "", "cells": [], "message": message}
    return [first, *(each for each in problems if each not in own)]


def fit(records: dict[str, Any]) -> Panel:
    """Write a new scenario beside any earlier one."""
    found, _ = _previewed(records)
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
