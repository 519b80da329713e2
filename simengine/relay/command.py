"""simengine relay"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine import tables
from simengine.errors import warn
from simengine.present import options
from simengine.present import output as out
from simengine.present.options import Format, option, output_option
from simengine.relay.defaults import LEAST_MILES, MOVE_USD
from simengine.shell import command_line

Harm = StrEnum("Harm", "cost breaks")


def relay(
    scenario: options.ScenarioArgument,
    capital_usd: Annotated[str, option("DOLLARS", "The most all projects may cost.")],
    output: Annotated[
        Path | None, output_option("FILE", "Write the list, as .csv or .xlsx.")
    ] = None,
    harm: Annotated[Harm, typer.Option(help="What the relays should reduce.")] = Harm.cost,
    candidates: Annotated[
        str | None, option("FILE", "Your own candidate stretches, or committed ones.")
    ] = None,
    least_miles: Annotated[
        float | None, option("MILES", "The shortest project.", default=f"{LEAST_MILES:g}, assumed")
    ] = None,
    move_usd: Annotated[
        str | None,
        option(
            "DOLLARS", "Cost of moving the gang to a project.", default=f"{MOVE_USD:g}, assumed"
        ),
    ] = None,
    years: Annotated[
        int | None, typer.Option(help="Years of benefit; overrides run.years.")
    ] = None,
    case: Annotated[str | None, option("CASE", "The case, by name or number.", "--case")] = None,
    solver_seconds: Annotated[float, typer.Option(help="Time limit for the search.")] = 20,
    settings: options.SetOption = None,
    relays: options.RelaysOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Choose the stretches of rail to relay, to avoid the most harm for the capital."""
    study = options.scenario_from(scenario, settings, relays, years=years)
    out.require_outputs(force, (output, out.TABLE), page=report)
    found = simengine.plan_relays(
        study,
        options.dollars(capital_usd, "--capital-usd"),
        harm="breaks" if harm == Harm.breaks else "cost",
        candidates=candidates,
        least_miles=LEAST_MILES if least_miles is None else least_miles,
        move_usd=MOVE_USD if move_usd is None else options.dollars(move_usd, "--move-usd"),
        case=case,
        solver_seconds=solver_seconds,
    )
    if output:
        tables.write_table(found.projects, output, force)
        if study.line.relays:
            warn(f"{output} lists only the new projects; add the earlier rows to simulate both")
    out.show(found, found.projects, style, page=report, force=force)
    if output:
        flag = command_line("--relays", output)
        use = f" Give it to run, expect or plan with {flag}" * bool(len(found.projects))
        out.tell(f"Written to {output}.{use}")
