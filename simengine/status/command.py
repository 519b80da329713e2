"""simengine status"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine import tables
from simengine.fitting.records.reading import options as reading
from simengine.present import options
from simengine.present.options import Format, option
from simengine.present.output import TABLE, dates_as_text, require_outputs, show, tell
from simengine.present.result import document_of


def status(
    scenario: options.ScenarioArgument,
    defects: Annotated[str, option("TABLE", "The log: date, segment or milepost, and kind.")],
    on: options.OnOption = None,
    period_start: options.PeriodStartOption = "01-01",
    tests: Annotated[str | None, option("TABLE", "Past tests: segment, date.")] = None,
    column: options.ColumnOption = None,
    service: reading.ServiceOption = None,
    where: reading.WhereOption = None,
    types: reading.TypesOption = None,
    drop_repeats: reading.DropRepeatsOption = False,
    start: reading.StartOption = None,
    yearly: Annotated[
        Path | None, option("FILE.csv", "Write the yearly table of 49 CFR 213.240.")
    ] = None,
    all_rows: Annotated[bool, typer.Option("--all", help="Print every row.")] = False,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
) -> None:
    """List each inspection segment's failures so far, and its chance of missing the target.

    Exits 1 if a segment is over its target or overdue for a test. It does not certify compliance.
    """
    found = simengine.segment_status(
        options.scenario_from(scenario, settings),
        defects,
        on,
        period_start=period_start,
        tests=tests,
        start=start,
        names=options.pairs(column, "--column"),
        service=service or (),
        where=reading.conditions(where),
        types=options.pairs(types, "--type"),
        drop_repeats=drop_repeats,
    )
    require_outputs(force, (yearly, TABLE), page=report)
    if yearly:
        tell(f"Wrote {tables.write_table(dates_as_text(found.yearly), yearly, force)}")
    document = document_of(found, all_rows=all_rows)
    show(document, dates_as_text(found.segments), style, page=report, force=force)
    raise typer.Exit(0 if found.passed else 1)
