"""simengine expect"""

from enum import StrEnum
from typing import Annotated

import typer

import simengine
from simengine.present import options, output
from simengine.present.options import Format


class Split(StrEnum):
    type = "type"


def expect(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
    by: Annotated[Split | None, typer.Option(help="A row for each type of defect.")] = None,
    plot: options.SweepPlotOption = None,
    plot_column: options.PlotColumnOption = None,
    against: options.AgainstOption = None,
    force: options.ForceOption = False,
) -> None:
    """Compute exact expected rates, without sampling."""
    output.require_sweep_plot(plot, force, plot_column, against)
    study = options.scenario_from(scenario, settings)
    frame = simengine.expect(study, "type" if by else None)
    output.save_plot(lambda: simengine.plot_sweep(frame, plot_column, against, by=by), plot, force)
    output.show(frame, frame, style)
