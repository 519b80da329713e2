"""simengine volpe"""

from enum import StrEnum
from typing import Annotated, Any, Literal

import typer

import simengine
from simengine.errors import InputError
from simengine.present import options
from simengine.present.options import Format, command_group, option
from simengine.present.output import show

app = command_group("The Volpe formula: spacing of tests, seasons and sensitivity.")


class First(StrEnum):
    warm = "warm"
    cold = "cold"


Tests = Annotated[
    str | None, option("K|A-B|all", "Tests a year.  [default: the scenario's, or all]")
]
AnnualMgt = Annotated[float | None, option("X", "Traffic, in million gross tons a year.")]
RailAge = Annotated[float | None, option("X", "The rail's age at the first test, in MGT.")]
Shape = Annotated[float | None, option("X", "Weibull shape.", default=3.1)]
Scale = Annotated[float | None, option("X", "Weibull scale.", default=2150)]
Rails = Annotated[float | None, option("X", "Rails in a track-mile.", default=273)]
Slope = Annotated[
    float | None, option("X", "Breaks per detected defect, per MGT over theta.", default=0.014)
]
Theta = Annotated[float | None, option("X", "The interval that gives no breaks.", default=10)]


@app.command()
def schedule(
    context: typer.Context,
    scenario: options.OptionalScenario = None,
    annual_mgt: AnnualMgt = None,
    rail_age_mgt: RailAge = None,
    tests: Tests = None,
    shortest_mgt: Annotated[float, option("X", "The shortest interval allowed.")] = 10,
    longest_mgt: Annotated[float, option("X", "The longest interval allowed.")] = 30,
    by_interval: Annotated[bool, typer.Option("--by-interval", help="A row per interval.")] = False,
    shape: Shape = None,
    scale_mgt: Scale = None,
    rails_per_mile: Rails = None,
    slope: Slope = None,
    theta_mgt: Theta = None,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Space a year's tests to minimize broken rails, by the Volpe formula.

    For example: simengine volpe schedule --annual-mgt 80 --rail-age-mgt 300
    """
    frame = simengine.volpe_schedule(
        _study(scenario, settings),
        tests=_counts(tests),
        shortest_mgt=shortest_mgt,
        longest_mgt=longest_mgt,
        by_interval=by_interval,
        **_inputs(context),
    )
    data = frame
    if style == Format.csv and not by_interval:
        data = frame.assign(intervals_mgt=[" ".join(map(str, x)) for x in frame["intervals_mgt"]])
    show(frame, data, style)


@app.command()
def seasonal(
    context: typer.Context,
    scenario: options.OptionalScenario = None,
    annual_mgt: AnnualMgt = None,
    rail_age_mgt: RailAge = None,
    tests: Tests = None,
    first: Annotated[First, typer.Option(help="The season that starts the year.")] = First.warm,
    cold_share: Annotated[
        str | None, option("X", "The cold season's share of traffic.", default="28.7%")
    ] = None,
    cold_derailments: Annotated[str, option("X", "Derailments per cold-season break.")] = "2%",
    warm_derailments: Annotated[str, option("X", "Derailments per warm-season break.")] = "4%",
    all_splits: Annotated[
        bool, typer.Option("--all-splits", help="Show every split of the tests, not only the best.")
    ] = False,
    shape: Shape = None,
    scale_mgt: Scale = None,
    rails_per_mile: Rails = None,
    slope: Slope = None,
    theta_mgt: Theta = None,
    cold_slope: Annotated[float | None, option("X", "--slope, for the cold season.")] = None,
    cold_theta_mgt: Annotated[
        float | None, option("X", "--theta-mgt, for the cold season.")
    ] = None,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Divide tests between seasons to minimize derailments.

    --slope and --theta-mgt are the warm season's.

    For example: simengine volpe seasonal --annual-mgt 80 --rail-age-mgt 500
    """
    frame = simengine.volpe_seasonal(
        _study(scenario, settings),
        tests=_counts(tests),
        cold_share=None if cold_share is None else options.fraction(cold_share, "--cold-share"),
        cold_first=first == First.cold,
        cold_slope=cold_slope,
        cold_theta_mgt=cold_theta_mgt,
        cold_derailments_per_break=options.fraction(cold_derailments, "--cold-derailments"),
        warm_derailments_per_break=options.fraction(warm_derailments, "--warm-derailments"),
        all_splits=all_splits,
        **_inputs(context),
    )
    show(frame, frame, style)


@app.command()
def sensitivity(
    context: typer.Context,
    scenario: options.OptionalScenario = None,
    interval_mgt: Annotated[
        float | None, option("X", "MGT between tests.", default="the scenario's, or 20")
    ] = None,
    rail_age_mgt: Annotated[
        float | None, option("X", "Rail age.", default="the scenario's, or 300")
    ] = None,
    shape: Shape = None,
    scale_mgt: Scale = None,
    rails_per_mile: Rails = None,
    slope: Slope = None,
    theta_mgt: Theta = None,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Rank the Volpe formula's inputs by their effect on breaks."""
    study = _study(scenario, settings)
    frame = simengine.volpe_sensitivity(study, interval_mgt=interval_mgt, **_inputs(context))
    show(frame, frame, style)


def _inputs(context: typer.Context) -> dict[str, Any]:
    """The flags that are inputs of the formula."""
    from simengine.volpe.inputs import INPUTS

    return {name: value for name, value in context.params.items() if name in INPUTS}


def _study(source: str | None, settings: list[str] | None) -> "simengine.Scenario | None":
    if source is None and settings:
        raise InputError("--set changes a scenario; name one, or use the flags that --help lists")
    return None if source is None else options.scenario_from(source, settings)


def _counts(text: str | None) -> range | Literal["all"] | None:
    if text is not None and text.strip().lower() == "all":
        return "all"
    ends = options.span(text, "--tests")
    return None if ends is None else range(ends[0], ends[1] + 1)
