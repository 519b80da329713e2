"""simengine fit records"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import simengine
from simengine.errors import InputError
from simengine.fitting.records.reading import options as reading
from simengine.present import options
from simengine.present.options import Format, option, output_option
from simengine.present.output import PLOT, require_outputs, save_page, save_plot, show, tell
from simengine.present.result import document_of
from simengine.shell import command_line
from simengine.tables.files import as_input


class Show(StrEnum):
    parameters = "parameters"
    years = "years"
    segments = "segments"
    ages = "ages"
    forecast = "forecast"
    left_out = "left-out"
    rates = "rates"
    backtest = "backtest"
    scores = "scores"
    effect = "effect"
    smoothing = "smoothing"
    mile_scores = "mile-scores"


_OF_BACKTEST = Show.backtest, Show.scores, Show.mile_scores


def records(
    defects: Annotated[
        str | None, option("TABLE", "The log: date, segment or milepost, and kind.")
    ] = None,
    segments: reading.SegmentsOption = None,
    tests: Annotated[
        str | None, option("TABLE", "Past tests: segment, date.", default="inferred from finds")
    ] = None,
    scenario: Annotated[
        str | None, option("FILE", "A scenario for the keys that are not fitted.")
    ] = None,
    settings: options.SetOption = None,
    column: options.ColumnOption = None,
    segment_column: Annotated[
        list[str] | None, option("NAME=HEADER", "Your header for a column of the segment table.")
    ] = None,
    service: reading.ServiceOption = None,
    where: reading.WhereOption = None,
    types: reading.TypesOption = None,
    day_first: Annotated[
        bool | None,
        typer.Option(
            "--day-first/--month-first",
            help="The order in the log's dates, as in 03/04/2020.",
            show_default=False,
        ),
    ] = None,
    drop_repeats: reading.DropRepeatsOption = False,
    derive_segments: reading.DeriveSegmentsOption = False,
    segment_miles: reading.SegmentMilesOption = None,
    start: reading.StartOption = None,
    end: reading.EndOption = None,
    ages_at: reading.AgesAtOption = None,
    hold: Annotated[
        list[str] | None,
        option("NAME", "A parameter to keep fixed, such as masking or shape. May be repeated."),
    ] = None,
    backtest: Annotated[
        bool,
        typer.Option("--backtest", help="Forecast the last year from the others, and score it."),
    ] = False,
    preview: Annotated[
        bool, typer.Option("--preview", help="Show how the tables are read, and suggest options.")
    ] = False,
    output: Annotated[Path | None, output_option("FILE.toml", "Write the fitted scenario.")] = None,
    uncertainty: Annotated[
        bool, typer.Option("--uncertainty", help="Write distributions in place of best values.")
    ] = False,
    plot: Annotated[Path | None, option("FILE.png", "Plot observed against fitted rates.")] = None,
    part: Annotated[
        Show | None, typer.Option("--show", help="Print only this table, in full.")
    ] = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Fit the model to a log of defects and breaks, and forecast the next year.

    For tables to try: simengine examples records
    """
    from simengine.fitting.records.fit import fit_records
    from simengine.fitting.records.fitted_scenario import scenario_files
    from simengine.fitting.records.presentation.backtest_view import shown_tables
    from simengine.fitting.records.presentation.view import dates, mile_scores, test_date_source

    if not (defects or (preview and segments)):
        raise InputError("give the log with --defects TABLE, or check a table alone with --preview")
    of_fit = {"-o": output and defects, "--hold": hold, "--plot": plot, "--show": part}
    for flag in (flag for flag, value in of_fit.items() if preview and value):
        raise InputError(f"--preview fits nothing, so {flag} does not apply; leave out one of them")
    if uncertainty and not output:
        raise InputError("--uncertainty applies to the written scenario; add -o FILE.toml")
    # The inputs are noted before they are read, so that a clash is refused before the fit.
    for path in filter(None, (segments, defects, tests, scenario)):
        as_input(path)
    require_outputs(force, (plot, PLOT), (output, ()), page=report)
    if output:
        scenario_files(output, force)
    how: dict[str, Any] = {
        "settings": options.parsed(settings),
        "names": options.pairs(column, "--column", blank=True),
        "segment_names": options.pairs(segment_column, "--segment-column", blank=True),
        "service": service or (),
        "where": reading.conditions(where),
        "types": options.pairs(types, "--type"),
        "day_first": day_first,
        "drop_repeats": drop_repeats,
        "derive_segments": derive_segments,
        "segment_miles": segment_miles,
        "tests": tests,
        "start": start,
        "end": end,
        "ages_at": ages_at,
    }
    if preview:
        found = simengine.preview_records(segments, defects, scenario, backtest=backtest, **how)
        _show_preview(found, output, report, force, style)
        return
    fit = fit_records(
        segments,
        defects,
        scenario,
        hold=hold or (),
        # A written scenario carries a verdict whenever the log is long enough for one.
        backtest=backtest or part in _OF_BACKTEST or (None if output else False),
        progress=True,
        **how,
    )
    if output:
        fit.write_scenario(output, uncertainty=uncertainty, force=force)
        tell(
            f"Wrote {output}, and its tables as {output.stem}-*.csv. Year 1 is {fit.first_year}, "
            f"with ages rolled forward. Next: simengine plan {command_line(output)}, or "
            f"simengine run {command_line(output)}"
        )
    save_plot(fit.plot, plot, force)
    save_page(document_of(fit), report, force)  # whole, whichever table is printed
    if style != Format.table:
        tell(f"{dates(fit)}\n{fit.notes[-1]}")
        if fit._effect:
            tell(test_date_source(fit._effect))
    table = part or (Show.backtest if backtest else Show.parameters)
    if table in (Show.years, Show.segments):
        frame = fit.totals(table.removesuffix("s"))
    elif table == Show.mile_scores:
        frame = mile_scores(fit)
    elif fit.backtest and table in (Show.backtest, Show.scores):
        frame = fit.backtest.scores if table == Show.scores else shown_tables(fit.backtest)
    else:
        frame = getattr(fit, table.name)
    show(document_of(fit, show=part), frame, style)


def _show_preview(
    preview: "simengine.RecordsPreview",
    output: Path | None,
    report: Path | None,
    force: bool,
    style: Format,
) -> None:
    from simengine.fitting.records.preview.view import problem_table

    show(preview, problem_table(preview), style, page=report, force=force)
    if not preview.ready:
        raise typer.Exit(1)
    if output:
        scenario, table = preview.write_scenario(output, force=force)
        tell(f"Wrote {scenario} and {table}. Next: simengine plan {command_line(scenario)}")
