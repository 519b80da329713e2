"""simengine expect"""

from enum import StrEnum
from typing import Annotated

import typer

import simengine
from simengine.present import options
from simengine.present.options import Format
from simengine.present.output import show


class Split(StrEnum):
    type = "type"


def expect(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
    by: Annotated[Split | None, typer.Option(help="A row for each type of defect.")] = None,
) -> None:
    """Compute exact expected rates, without sampling."""
    study = options.scenario_from(scenario, settings)
    frame = simengine.expect(study, "type" if by else None)
    show(frame, frame, style)
