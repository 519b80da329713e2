"""simengine due"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.errors import InputError
from simengine.present import options
from simengine.present.options import Format, option
from simengine.present.output import dates_as_text, require_outputs, show, tell


def due(
    scenario: options.ScenarioArgument,
    on: options.OnOption = None,
    tests: Annotated[str | None, option("FILE", "A table of past tests: segment, date.")] = None,
    column: options.ColumnOption = None,
    defects: Annotated[
        str | None,
        option("TABLE", "A defect log, to apply 10 MGT after two periods over target."),
    ] = None,
    period_start: options.PeriodStartOption = "01-01",
    gaps: Annotated[
        bool, typer.Option("--gaps", help="As CSV or JSON, give the past gaps that broke a limit.")
    ] = False,
    stretches: Annotated[
        bool, typer.Option("--stretches", help="As CSV or JSON, give the due dates by milepost.")
    ] = False,
    all_rows: Annotated[bool, typer.Option("--all", help="Print every row of the tables.")] = False,
    calendar: Annotated[Path | None, option("FILE.ics", "Also write a calendar file.")] = None,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
) -> None:
    """List when each segment's next test is due, the most urgent first.

    Exits 1 if a test is overdue, or if a segment has an interval limit but no last test.
    It does not certify compliance.
    """
    from simengine.due.view import due_document

    if gaps and tests is None:
        raise InputError("--gaps needs a table of past tests; give --tests FILE")
    if gaps and stretches:
        raise InputError("--gaps and --stretches each choose the table to give; keep one")
    study, names = options.scenario_from(scenario, settings), options.pairs(column, "--column")
    areas = None
    if defects is not None:
        areas = simengine.remedial_areas(study, defects, on, period_start=period_start)
    found = simengine.due_dates(study, on, tests=tests, names=names, remedial=areas)
    require_outputs(force, (calendar, (".ics",)), page=report)
    if calendar:
        tell(f"Wrote {found.write_calendar(calendar, force=force)}")
    frame = found.gaps if gaps and found.gaps is not None else found.segments
    frame = found.stretches if stretches else frame
    document = due_document(found, rows=None) if all_rows else found
    show(document, dates_as_text(frame), style, page=report, force=force)
    raise typer.Exit(0 if found.passed else 1)
