"""simengine report"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.cli import options
from simengine.cli.output import tell


def report(
    file: options.ResultsArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.html", help="[default: FILE.html]"),
    ] = None,
    case: Annotated[
        str | None, typer.Option(help="The case to show in detail.  [default: the best]")
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """Write a stored run as one self-contained web page."""
    results = simengine.open_results(file)
    written = simengine.write_report(
        results, output or file.with_suffix(".html"), case=case, force=force
    )
    tell(f"Wrote {written}. Open it in a browser.")
