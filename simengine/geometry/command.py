"""simengine geometry"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.errors import InputError
from simengine.geometry.repair import command as geometry_repair
from simengine.present import options
from simengine.present.options import ColumnOption, Format, option, output_option, pairs
from simengine.present.output import PLOT, require_outputs, save_plot, show, tell

app = options.command_group("Track geometry: deterioration, derailment risk and repairs.")


DefectsOption = Annotated[str, option("TABLE", "The geometry car's red and yellow tags.")]
TonnageOption = Annotated[str | None, option("TABLE", "Monthly traffic by milepost range.")]
InspectionsOption = Annotated[
    str | None, option("TABLE", "The milepost ranges that each run covered.")
]


@app.command()
def fit(
    defects: DefectsOption,
    output: Annotated[Path, output_option("MODEL.json", "The model to write.")],
    tonnage: TonnageOption = None,
    inspections: InspectionsOption = None,
    derailments: Annotated[str | None, option("TABLE", "Derailments by milepost and date.")] = None,
    derailment_rate: Annotated[
        float | None, option("RATE", "Without records: derailments per track-mile and year.")
    ] = None,
    limits: Annotated[
        str | None, option("TABLE", "The red-tag limits.  [default: from the tags]")
    ] = None,
    column: ColumnOption = None,
    plot: Annotated[
        Path | None, option("FILE.png", "Save a plot of the Cox-Snell residuals.")
    ] = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Fit the chance that a yellow tag turns red, and the risk of a derailment.

    For tables to try: simengine examples geometry
    """
    if plot and derailments is None:
        raise InputError("--plot draws the residuals of a Cox fit, so it needs --derailments")
    require_outputs(force, (plot, PLOT), (output, ()), page=report)
    fitted = simengine.fit_geometry(
        defects,
        tonnage,
        inspections,
        derailments,
        limits=limits,
        derailment_rate=derailment_rate,
        names=pairs(column, "--column"),
    )
    simengine.save_geometry_model(fitted, output, force=force)
    tell(f"Wrote {output}")
    save_plot(fitted.plot, plot, force)
    show(fitted, fitted.estimates, style, page=report, force=force)


@app.command()
def evaluate(
    model: Annotated[Path, typer.Argument(metavar="MODEL.json", help="From 'geometry fit'.")],
    defects: DefectsOption,
    tonnage: TonnageOption = None,
    inspections: InspectionsOption = None,
    table_2: Annotated[
        bool, typer.Option("--table-2", help="Also score the paper's published coefficients.")
    ] = False,
    column: ColumnOption = None,
    plot: Annotated[
        Path | None, option("FILE.png", "Save a plot of each model's calibration.")
    ] = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Score a model's chances of turning red on tags that it was not fitted to."""
    require_outputs(force, (plot, PLOT))
    result = simengine.evaluate_geometry(
        simengine.load_geometry_model(model),
        defects,
        tonnage,
        inspections,
        table_2=table_2,
        names=pairs(column, "--column"),
    )
    save_plot(result.plot, plot, force)
    show(result, result.scores, style)


app.command()(geometry_repair.repair)
