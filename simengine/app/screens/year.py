"""This year: each inspection segment's status, and the calendar of the test cars."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import simengine
from simengine.app.panel import Download, Panel, flags, set_flags, usual_downloads
from simengine.app.screens.plan import planned
from simengine.app.worker import remembered
from simengine.present.result import document_of


def status(
    scenario: str, defects: str, on: str, period_start: str = "01-01", tests: str | None = None
) -> Panel:
    options: dict[str, Any] = {"on": on, "period_start": period_start, "tests": tests}
    found = remembered(
        lambda: simengine.segment_status(scenario, defects, **options),
        *("status", scenario, defects, options),
    )
    yearly = Download(
        "Yearly table of 213.240", lambda x: simengine.write_workbook(found.yearly, x)
    )
    shown = ["inspection_segment", "failures", "failures_to_come", "allowed", "action"]
    return Panel(
        document=document_of(found),
        data={"segments": found.segments[shown]},
        commands=[["status", scenario, *flags(defects=defects, **options)]],
        downloads=usual_downloads("status", found, found.segments) | {"yearly.xlsx": yearly},
    )


def schedule(
    scenario: str,
    cars: int,
    miles_per_day: float,
    tests: str | None = None,
    settings: dict[str, Any] | None = None,
) -> Panel:
    """Schedule today's tests or, if `settings` is given, those of the plan for these settings."""

    def compute() -> simengine.CarSchedule:
        study = scenario if settings is None else planned(scenario, settings).scenario
        return simengine.schedule_cars(study, cars, miles_per_day, tests=tests, progress=True)

    found = remembered(compute, "schedule", scenario, cars, miles_per_day, tests, settings)
    commands = [["schedule", scenario, *flags(cars=cars, miles_per_day=miles_per_day, tests=tests)]]
    if settings is not None:
        kept = {key: value for key, value in settings.items() if key != "line.changes"}
        commands[0] += set_flags(kept | {"line.segments": "plan.csv"})
        commands.insert(0, ["plan", scenario, *set_flags(settings), "-o", "plan.csv"])

    def write_calendars(path: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            found.write_calendars(folder)
            shutil.make_archive(str(path.with_suffix("")), "zip", folder)

    downloads = usual_downloads("schedule", found, found.tests)
    return Panel(
        document=document_of(found),
        data={
            "tests": found.tests[["car", "inspection_segment", "start", "end", "line"]],
            "cars": found.cars["car"].tolist(),
        },
        commands=commands,
        downloads=downloads | {"calendars.zip": Download("Calendars", write_calendars)},
    )
