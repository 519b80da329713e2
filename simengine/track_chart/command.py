"""simengine chart"""

from pathlib import Path
from typing import Annotated

import simengine
from simengine.present import options
from simengine.present.options import option
from simengine.present.output import tell


def chart(
    scenario: options.ScenarioArgument,
    output: Annotated[Path, options.output_option("FILE", "The chart: .png, .svg or .pdf.")],
    line: Annotated[str | None, option("NAME", "A line; for a PDF, also a division.")] = None,
    start: Annotated[float | None, option("POST", "The first post to draw.", "--from")] = None,
    end: Annotated[float | None, option("POST", "The last post to draw.", "--to")] = None,
    relays: options.RelaysOption = None,
    sheet_length: Annotated[
        float | None, option("X", "The most track on a sheet.", default="50 miles or 80 km")
    ] = None,
    settings: options.SetOption = None,
    force: options.ForceOption = False,
) -> None:
    """Draw a track chart: defects, risk, rail and traffic by milepost.

    Without --line, a PDF has every line, and a picture has the one with most forecast breaks.
    With --units metric, the posts are in km and the paper is A4.
    """
    path = simengine.write_track_chart(
        options.scenario_from(scenario, settings, relays),
        output,
        line,
        start=start,
        end=end,
        sheet_length=sheet_length,
        force=force,
    )
    tell(f"Wrote {path}")
