"""simengine schedule"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine import tables
from simengine.errors import InputError
from simengine.present import options
from simengine.present import output as out
from simengine.present.options import Format, option, output_option
from simengine.scheduling import defaults
from simengine.shell import command_line

Show = StrEnum("Show", "tests cars weeks segments dropped late")


def schedule(
    scenario: options.ScenarioArgument,
    cars: Annotated[str, option("N|FILE", "The number of cars, or a table of them.")],
    miles_per_day: Annotated[
        float | None, option("X", "Track-miles that a car tests in a working day.")
    ] = None,
    on: Annotated[
        str | None,
        option("DATE", "The first day.", default="1 January of run.start_year, or today"),
    ] = None,
    tests: Annotated[str | None, option("FILE", "The tests already made: segment, date.")] = None,
    column: options.ColumnOption = None,
    travel: Annotated[str | None, option("FILE", "Travel between lines: from, to, days.")] = None,
    travel_days: Annotated[
        float, option("DAYS", "Days between lines not in --travel; the default is assumed.")
    ] = defaults.TRAVEL_DAYS,
    days_per_week: Annotated[
        int, option("N", "Working days, from Monday.")
    ] = defaults.DAYS_PER_WEEK,
    holiday: Annotated[list[str] | None, option("DATE", "A day off. May be repeated.")] = None,
    output: Annotated[
        Path | None, output_option("FILE", "Write the tests, as .csv or .xlsx.")
    ] = None,
    dated_segments: Annotated[
        Path | None, option("FILE", "Write the segment table with these dates, for run.")
    ] = None,
    calendars: Annotated[Path | None, option("FOLDER", "Write a calendar for each car.")] = None,
    plot: Annotated[Path | None, option("FILE.png", "Draw the cars by week.")] = None,
    show: Annotated[Show, typer.Option(help="The table to give as CSV or JSON.")] = Show.tests,
    case: Annotated[str | None, option("CASE", "The case, by name or number.", "--case")] = None,
    settings: options.SetOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Assign a car and dates to each test of year 1, within the interval limits.

    Exits 1 if a deadline is missed. It does not certify compliance.
    """
    if show != Show.tests and style == Format.table:
        raise InputError(f"--show {show} needs --format csv or --format json")
    study = options.scenario_from(scenario, settings)
    files = (output, out.TABLE), (dated_segments, out.TABLE), (plot, out.PLOT)
    out.require_outputs(force, *files, page=report)
    if calendars:
        _require_folder(calendars, force)
    found = simengine.schedule_cars(
        study,
        _number_or_file(cars),
        miles_per_day,
        on=on,
        tests=tests,
        names=options.pairs(column, "--column"),
        travel=travel,
        travel_days=travel_days,
        days_per_week=days_per_week,
        holidays=holiday or (),
        case=case,
        progress=True,
    )
    if output:
        out.tell(f"Wrote {tables.write_table(out.dates_as_text(found.tests), output, force)}")
    if dated_segments:
        found.write_segments(dated_segments, force=force)
        setting = command_line(f"line.segments={dated_segments}")
        out.tell(f"Wrote {dated_segments}. Give it to run or expect with --set {setting}")
    if calendars:
        found.write_calendars(calendars, force=force)
        out.tell(f"Wrote a calendar for each car in {calendars}")
    out.save_plot(found.plot, plot, force)
    out.show(found, out.dates_as_text(getattr(found, show)), style, page=report, force=force)
    raise typer.Exit(0 if found.passed else 1)


def _number_or_file(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _require_folder(folder: Path, force: bool) -> None:
    if folder.is_file() or not folder.parent.is_dir():
        raise InputError(f"cannot make the folder {folder}; choose another")
    if not force and any(folder.glob("*.ics")):
        raise InputError(f"{folder} already has calendars; choose another folder, or use --force")
