"""simengine sensitivity"""

from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.present import options, output
from simengine.present.options import Format, option


def sensitivity(
    scenario: options.ScenarioArgument,
    samples: Annotated[
        int,
        typer.Option(
            metavar="N", help="Sample size, a power of 2. More samples narrow the intervals."
        ),
    ] = 1024,
    years: options.YearsOption = None,
    case: Annotated[
        str | None, option("CASE", "The case to study, by name or number.", "--case")
    ] = None,
    settings: options.SetOption = None,
    seed: options.SeedOption = None,
    jobs: options.JobsOption = None,
    plot: Annotated[Path | None, option("FILE.png", "Also plot the indices.")] = None,
    page: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Rank the uncertain numbers by their Sobol indices."""
    output.require_outputs(force, (plot, output.PLOT), page=page)
    study, span = (
        options.scenario_from(scenario, settings, seed=seed),
        options.span(years, "--years"),
    )
    result = simengine.sensitivity(study, samples=samples, years=span, case=case, jobs=jobs)
    output.save_plot(result.plot, plot, force)
    output.show(result, result.indices, style, page=page, force=force)
