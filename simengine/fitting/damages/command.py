"""simengine fit damages"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.errors import InputError
from simengine.present import options
from simengine.present.options import Format, option, output_option
from simengine.present.output import require_outputs, show, tell
from simengine.shell import command_line
from simengine.tables.files import new_file


def damages(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Form 6180.54 accident downloads.")
    ],
    railroads: Annotated[
        list[str] | None,
        option("MARK", "Use only this railroad's accidents. May be repeated.", "--railroad"),
    ] = None,
    prices: Annotated[
        str | None, option("SCENARIO", "Starting prices; their price_index adjusts the damages.")
    ] = None,
    output: Annotated[
        Path | None, output_option("FILE.toml", "Write the fitted [cost] section.")
    ] = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Fit derailment damage to Federal Railroad Administration files."""
    if output and output.suffix.lower() != ".toml":
        raise InputError(f"--output writes a [cost] section; end {output} with .toml")
    require_outputs(force, (output, ()), page=report)
    fit = simengine.fit_damages(files, prices=prices, railroads=railroads or ())
    if output:
        with new_file(output, force) as file:
            file.write(fit.toml.encode())
        tell(f"Wrote {output}. Use it with: simengine cost FILE.h5 --prices {command_line(output)}")
    show(fit, fit.estimates, style, page=report, force=force)
