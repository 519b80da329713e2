"""simengine cost"""

from pathlib import Path
from typing import Annotated, Any

from typer.core import TyperGroup

import simengine
from simengine.errors import InputError, suggestion
from simengine.present import options
from simengine.present.options import Format, command_group, option
from simengine.present.output import print_data, print_document, show

_PRICE = "price"


class _FileOrCommand(TyperGroup):
    """Read `cost FILE.h5` as `cost price FILE.h5`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, *ctx.help_option_names):
            mistyped = args[0].isalpha() and not Path(args[0]).exists()
            if mistyped and (hint := suggestion(args[0], self.commands)):
                raise InputError(f"'{args[0]}' is neither a file nor a command of cost.{hint}")
            args = [_PRICE, *args]
        return super().parse_args(ctx, args)


app = command_group(
    "Price a stored run, train delay, or test frequencies.\n\n"
    "'simengine cost FILE.h5' is short for 'simengine cost price FILE.h5'."
)
app.info.cls = _FileOrCommand

AnnualMgt = Annotated[float | None, option("X", "Million gross tons a year.")]
DelayedShare = Annotated[
    str | None,
    option("SHARE", "Share of trains that a repair delays; 50% or less on double track."),
]


@app.command(_PRICE)
def price(
    file: options.ResultsArgument,
    prices: Annotated[
        str | None, option("SCENARIO", "Use this file's [cost] in place of the run's.")
    ] = None,
    settings: options.SetOption = None,
    network: options.NetworkOption = False,
    years: Annotated[str | None, option("A-B", "Total over these years.")] = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Price a stored run, without simulating again.

    For example: simengine cost FILE.h5 --set cost.train_hour_usd=400
    """
    from simengine.costs.view import price_document

    results, span = simengine.open_results(file), options.span(years, "--years")
    pricing = results, prices, options.parsed(settings)
    if style == Format.table:
        print_document(price_document(None, *pricing, span))
    else:
        print_data(simengine.price_run(*pricing, network=network, years=span), style)


@app.command()
def delay(
    scenario: options.OptionalScenario = None,
    annual_mgt: AnnualMgt = None,
    hours: Annotated[
        list[float] | None, option("X", "Price a closure of this length. May be repeated.")
    ] = None,
    delayed_share: DelayedShare = None,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Price the train delay of repairs, derailments and closures.

    For example: simengine cost delay --annual-mgt 80 --hours 24
    """
    unread = {"line.miles": 1, "line.rail_age_mgt": 0}
    study = _study(scenario, settings, delayed_share, unread, annual_mgt=annual_mgt)
    frame = simengine.delay_costs(study, hours or ())
    show(frame, frame, style)


@app.command()
def frequency(
    scenario: options.OptionalScenario = None,
    miles: Annotated[float | None, option("X", "Track-miles.")] = None,
    annual_mgt: AnnualMgt = None,
    rail_age_mgt: Annotated[float | None, option("X", "The rail's age, in MGT.")] = None,
    tests: Annotated[str | None, option("A-B", "The numbers of tests a year to compare.")] = None,
    delayed_share: DelayedShare = None,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Find the number of tests a year that costs least.

    Flags alone use the Volpe formula; a scenario adds the simulation model's exact expectation.

    For example: simengine cost frequency --miles 200 --annual-mgt 80 --rail-age-mgt 300
    """
    from simengine.costs.formulas import MODELS

    line = {"miles": miles, "annual_mgt": annual_mgt, "rail_age_mgt": rail_age_mgt}
    study = _study(scenario, settings, delayed_share, {}, **line)
    ends = options.span(tests, "--tests")
    counts = None if ends is None else range(ends[0], ends[1] + 1)
    frame = simengine.frequency_costs(study, counts, MODELS if scenario else ["volpe"])
    show(frame, frame, style)


def _study(
    source: str | None,
    settings: list[str] | None,
    delayed_share: str | None,
    unread: dict[str, Any],
    **line: float | None,
) -> "simengine.Scenario":
    """A scenario with the flags laid over it. Without one, `unread` fills what is not needed."""
    changes = options.parsed(settings)
    changes |= {f"line.{key}": value for key, value in line.items() if value is not None}
    if delayed_share is not None:
        changes["cost.delayed_share"] = options.fraction(delayed_share, "--delayed-share")
    if source is not None:
        return simengine.load_scenario(source, changes)
    if lacking := [f"--{key.replace('_', '-')}" for key in line if f"line.{key}" not in changes]:
        raise InputError(f"name a scenario, or give {' and '.join(lacking)}")
    bare = {"name": "The line", "inspection": {"tests_per_year": 1}, "run": {"years": 1}}
    return simengine.load_scenario(bare, unread | changes)
