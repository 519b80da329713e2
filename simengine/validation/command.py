"""simengine validate, simengine reproduce"""

from dataclasses import replace
from typing import Annotated

import typer

import simengine
from simengine.present import options
from simengine.present.options import Format
from simengine.present.output import show, tell


def validate(
    file: options.ResultsArgument,
    style: options.FormatOption = Format.table,
    details: Annotated[
        bool, typer.Option("--details", help="Show the comparisons by type and by month.")
    ] = False,
) -> None:
    """Check a stored run against the exact expectation, beside the Volpe formula."""
    from simengine.results.heading import heading
    from simengine.validation.view import validation_document, verdict

    results = simengine.open_results(file)
    validation, (title, subtitle) = simengine.validate(results), heading(results)
    document = validation_document(validation, details=details)
    frame = validation.details if details else validation.rows
    show(replace(document, title=title, subtitle=subtitle), frame, style)
    if style != Format.table:
        tell(verdict(validation))
    raise typer.Exit(0 if validation.passed else 1)


def reproduce(style: options.FormatOption = Format.table) -> None:
    """Recompute the published numbers and findings on which the models are based."""
    frame = simengine.reproduce()
    show(frame, frame, style)
    raise typer.Exit(1 if (frame["verdict"] == "FAILS").any() else 0)
