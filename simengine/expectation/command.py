"""simengine expect"""

from enum import StrEnum
from typing import Annotated

import typer

import simengine
from simengine.errors import InputError
from simengine.present import options, output
from simengine.present.options import Format


class Split(StrEnum):
    type = "type"


def expect(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    relays: options.RelaysOption = None,
    style: options.FormatOption = Format.table,
    by: Annotated[Split | None, typer.Option(help="A row for each type of defect.")] = None,
    more_than: options.MoreThanOption = None,
    network: Annotated[
        bool, typer.Option("--network", help="With --more-than, total over all segments.")
    ] = False,
    plot: options.SweepPlotOption = None,
    plot_column: options.PlotColumnOption = None,
    against: options.AgainstOption = None,
    force: options.ForceOption = False,
) -> None:
    """Compute exact expected rates, without sampling."""
    if more_than and (by or plot):
        raise InputError("--more-than gives a table of its own; use it without --by and --plot")
    if network and not more_than:
        raise InputError("--network applies only to --more-than")
    output.require_sweep_plot(plot, force, plot_column, against)
    study = options.scenario_from(scenario, settings, relays)
    if more_than:
        frame = simengine.expect_exceedance(study, more_than, network=network)
    else:
        frame = simengine.expect(study, "type" if by else None)
    output.save_plot(lambda: simengine.plot_sweep(frame, plot_column, against, by=by), plot, force)
    output.show(frame, frame, style)


def forecast(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    relays: options.RelaysOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Forecast next year's broken rails, and each segment's chance of missing its target."""
    output.require_outputs(force, page=report)
    found = simengine.forecast_year(options.scenario_from(scenario, settings, relays))
    output.show(found, found.segments, style, page=report, force=force)
