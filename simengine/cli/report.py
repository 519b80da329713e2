"""simengine report"""

from pathlib import Path
from typing import Annotated, Any

import typer

import simengine
from simengine.cli import options
from simengine.cli.output import tell
from simengine.report.pages import write_report


def report(
    file: options.ResultsArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.html",
            help="The page to write.  [default: the run's name + .html]",
        ),
    ] = None,
    case: Annotated[
        str | None,
        typer.Option(
            "--case",
            metavar="CASE",
            help="The case to show in detail, by name or number.  [default: the best]",
        ),
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """Write a stored run as one self-contained web page."""
    results = simengine.open_results(file)
    save_report(results, output or file.with_suffix(".html"), force, case)


def save_report(subject: Any, path: Path | None, force: bool, case: str | None = None) -> None:
    if path:
        tell(f"Wrote {write_report(subject, path, case=case, force=force)}. Open it in a browser.")
