"""simengine plan --compare"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import simengine
from simengine import tables
from simengine.errors import InputError, RunError
from simengine.planning.answer import contradiction
from simengine.present import output as out
from simengine.present.options import Format
from simengine.present.result import document_of
from simengine.scenario.scenario import Scenario


def show_comparison(
    study: Scenario,
    arguments: Mapping[str, Any],
    of_one_plan: Mapping[str, Any],
    output: Path | None,
    report: Path | None,
    workbook: Path | None,
    plot: Path | None,
    force: bool,
    style: Format,
) -> None:
    """`of_one_plan` has the options that a comparison cannot take."""
    if given := [name for name, value in of_one_plan.items() if value]:
        raise InputError(f"`{given[0]}` is for a single plan; leave out either it or `compare`")
    found = simengine.compare_plans(study, **arguments)
    if output:
        tables.write_table(found.table, output, force)
    if workbook:
        out.save_workbook(document_of(found), workbook, force)
    out.save_plot(found.plot, plot, force)
    out.show(found, found.table, style, page=report, force=force)
    if output:
        out.tell(f"Written to {output}.")
    for name, each in found.plans.items():
        if not each.confirmed:
            raise RunError(f"case '{name}': {contradiction(each)}")
