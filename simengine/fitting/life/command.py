"""simengine fit life"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.errors import InputError
from simengine.present import options
from simengine.present.options import Format, option
from simengine.present.output import PLOT, require_outputs, save_plot, show


def life(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="A row per unit, or per group.")],
    column: options.ColumnOption = None,
    time: Annotated[
        str | None, option("HEADER", "The column of ages at failure, or when last seen.")
    ] = None,
    event: Annotated[str | None, option("HEADER", "The column of failed or censored.")] = None,
    entry: Annotated[
        str | None, option("HEADER", "The column of ages when the record begins.")
    ] = None,
    count: Annotated[str | None, option("HEADER", "The column of units in each row.")] = None,
    failed: Annotated[
        list[str] | None,
        option("VALUE", "A value of the event column that means a failure. May be repeated."),
    ] = None,
    plot: Annotated[Path | None, option("FILE.png", "Save a probability plot.")] = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Fit a Weibull distribution to lifetimes, with censoring and late entry.

    For a table to try: simengine examples rail-lives
    """
    require_outputs(force, (plot, PLOT), page=report)
    given = {"time": time, "event": event, "entry": entry, "count": count}
    names = options.pairs(column, "--column")
    for role, header in given.items():
        if header is not None and names.setdefault(role, header) != header:
            raise InputError(f"--{role} and --column name different headers for {role}; give one")
    fit = simengine.fit_life(table, names=names, failed=failed or ())
    save_plot(fit.plot, plot, force)
    show(fit, fit.estimates, style, page=report, force=force)
