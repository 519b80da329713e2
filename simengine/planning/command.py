"""simengine plan"""

import itertools
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import simengine
from simengine import tables
from simengine.errors import InputError, RunError
from simengine.present import options
from simengine.present import output as out
from simengine.present.options import Format, option, output_option
from simengine.present.result import document_of
from simengine.shell import command_line

Show = StrEnum("Show", "plan segments totals frequencies years budgets confirmation")


def plan(
    scenario: options.ScenarioArgument,
    output: Annotated[
        Path | None, output_option("FILE", "Write the plan, as .csv or .xlsx.")
    ] = None,
    chance: Annotated[
        str | None, option("SHARE", "Required chance of meeting the target; by default 90%.")
    ] = None,
    dates: Annotated[bool, typer.Option("--dates", help="Choose the test dates too.")] = False,
    budget_usd: Annotated[
        str | None,
        option("DOLLARS", "The most testing may cost a year.", "--budget-usd", "--budget"),
    ] = None,
    budget_miles: Annotated[float | None, option("MILES", "The most test-miles a year.")] = None,
    capital_usd: Annotated[
        str | None, option("DOLLARS", "The most renewal may cost a year.", "--capital-usd")
    ] = None,
    least_tests: Annotated[
        str | None, option("N|today", "Minimum tests a year on a segment.", "--least-tests")
    ] = None,
    most_tests: Annotated[
        int | None, typer.Option(help="Maximum tests a year on a segment; by default 52.")
    ] = None,
    case: Annotated[
        str | None, option("CASE", "The case to plan, by name or number.", "--case")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Plan every named case, and compare each with today.")
    ] = False,
    segment: Annotated[
        str | None, option("ID", "Show this segment's cost for each number of tests.")
    ] = None,
    show: Annotated[Show | None, typer.Option(help="Print only this table, in full.")] = None,
    by: Annotated[
        str | None, option("COLUMN", "Total by this column of the segment table.", "--by")
    ] = None,
    replications: options.ReplicationsOption = None,
    seed: options.SeedOption = None,
    solver_seconds: Annotated[float, typer.Option(help="Time limit for allocating a budget.")] = 20,
    jobs: options.JobsOption = None,
    settings: options.SetOption = None,
    relays: options.RelaysOption = None,
    report: options.ReportOption = None,
    workbook: Annotated[
        Path | None, option("FILE.xlsx", "Also write a formatted workbook.", "--workbook")
    ] = None,
    brief: Annotated[
        Path | None, option("FILE.html", "Also write a one-page brief for approval.", "--brief")
    ] = None,
    plot: Annotated[Path | None, option("FILE.png", "Save cost and risk against tests.")] = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Choose each segment's tests and renewal, at least cost within the federal limits."""
    from simengine.planning.answer import contradiction
    from simengine.planning.by_column import require_column
    from simengine.planning.comparison_command import show_comparison
    from simengine.planning.inputs import require_segment
    from simengine.planning.view import of_segment, table_document
    from simengine.scenario.cases import resolve
    from simengine.scenario.segments.columns import column_in_use

    with column_in_use(by):
        study = options.scenario_from(
            scenario, settings, relays, replications=replications, seed=seed
        )
    if segment is not None:
        require_segment(segment, [each.id for each in resolve(study)[0].segments])
    if by is not None and not compare:
        if show:
            raise InputError("`by` and `show` give different tables; choose one")
        require_column(study, case, by)
    documents = (workbook, out.WORKBOOK), (brief, out.PAGE)
    out.require_outputs(force, (output, out.TABLE), (plot, out.PLOT), *documents, page=report)
    # `plan` itself refuses a floor that is neither a number nor "today".
    text = least_tests and least_tests.strip().lower()
    given: dict[str, Any] = {
        "chance": None if chance is None else options.fraction(chance, "--chance"),
        "dates": dates,
        "budget_usd": None if budget_usd is None else options.dollars(budget_usd, "--budget-usd"),
        "budget_miles": budget_miles,
        "capital_usd": None
        if capital_usd is None
        else options.dollars(capital_usd, "--capital-usd"),
        "least_tests": int(text) if text and text.isdecimal() else text,
        "most_tests": most_tests,
        "solver_seconds": solver_seconds,
        "jobs": jobs,
        "progress": True,
    }
    if compare:
        of_one_plan = {"case": case, "segment": segment, "show": show, "by": by, "brief": brief}
        show_comparison(study, given, of_one_plan, output, report, workbook, plot, force, style)
        return
    found = simengine.plan(study, case=case, **given)
    if output:
        tables.write_table(found.table, output, force)
    document = document_of(found, segment=segment, by=by)
    out.save_page(document, report, force)
    if workbook:
        out.save_workbook(document_of(found, for_workbook=True, by=by), workbook, force)
    if brief:
        written = simengine.write_brief(found, brief, force=force)
        out.tell(f"Wrote {written}. Print it from a browser.")
    out.save_plot(lambda: found.plot(segment=segment), plot, force)
    if show and style == Format.table:
        document = table_document(found, show, segment)
    frame = found.table if show in (None, Show.plan) else getattr(found, str(show))
    out.show(document, found.totals_by(by) if by else of_segment(frame, segment), style)
    if output:
        out.tell(f"Written to {output}. To simulate it: {_run_command(scenario, settings, output)}")
    if not found.confirmed:
        raise RunError(f"{contradiction(found)}, and see --show confirmation")
    if found.allocation and found.allocation.status == "infeasible":
        raise typer.Exit(1)


def _run_command(scenario: str, settings: list[str] | None, output: Path) -> str:
    from simengine.scenario.keys import displaced

    replaced = displaced(["line.segments", "inspection.tests_per_year"])
    kept = [text for text in settings or [] if text.partition("=")[0].strip() not in replaced]
    words = [word for text in (*kept, f"line.segments={output}") for word in ("--set", text)]
    names = (f"planned{f'-{n}' if n > 1 else ''}.h5" for n in itertools.count(1))
    free = next(name for name in names if not Path(name).exists())
    return command_line("simengine", "run", scenario, *words, "-o", free)
