"""Arguments and options that several commands share."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simengine
from simengine.errors import InputError

if TYPE_CHECKING:
    from simengine import Scenario


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def option(metavar: str, about: str, *flags: str, default: object = None) -> Any:
    """An option that takes a value. `default` is shown in the help; the library applies it."""
    shown = "" if default is None else f"  [default: {default}]"
    return typer.Option(*flags, metavar=metavar, help=about + shown)


def output_option(metavar: str, about: str) -> Any:
    return option(metavar, about, "--output", "-o")


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of an example.")
]
OptionalScenario = Annotated[
    str | None,
    typer.Argument(metavar="SCENARIO", help="A TOML file or an example. Options override it."),
]
ResultsArgument = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A stored run.")]
FormatOption = Annotated[
    Format,
    typer.Option("--format", help="Print a summary to read, or all the data as CSV or JSON."),
]
SetOption = Annotated[
    list[str] | None, option("KEY=VALUE", "Change a scenario key. May be repeated.", "--set")
]
SweepPlotOption = Annotated[Path | None, option("FILE.png", "Plot a column against a swept key.")]
PlotColumnOption = Annotated[
    str | None, option("NAME", "The column to plot.  [default: broken rails]")
]
AgainstOption = Annotated[
    str | None, option("KEY", "The key to plot against.  [default: the one with most values]")
]
RelaysOption = Annotated[
    str | None, option("FILE", "Rail to relay, as 'simengine relay' writes it.", "--relays")
]
OnOption = Annotated[str | None, option("DATE", "The date of the assessment.", default="today")]
PeriodStartOption = Annotated[str, option("MM-DD", "First day of the owner's 12-month period.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace an existing file.")]
ReportOption = Annotated[Path | None, option("FILE.html", "Also write a web page.", "--report")]
ColumnOption = Annotated[
    list[str] | None, option("NAME=HEADER", "Your header for a column. May be repeated.")
]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", "-j", help="Cores to use.  [default: all cores]")
]
YearsOption = Annotated[str | None, option("A-B", "Average over these years.", "--years")]
ReplicationsOption = Annotated[
    int | None, typer.Option(help="Replications; overrides run.replications.")
]
SeedOption = Annotated[int | None, typer.Option(help="The random seed; overrides run.seed.")]
MoreThanOption = Annotated[
    list[int] | None, option("N", "The probability of over N breaks in a year. May be repeated.")
]
NetworkOption = Annotated[bool, typer.Option("--network", help="Total over all segments.")]


def command_group(about: str | None = None) -> typer.Typer:
    # Plain help avoids importing rich, which would double the start-up time.
    return typer.Typer(
        help=about,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def parsed(settings: list[str] | None) -> dict[str, Any]:
    """The keys and values of --set."""
    from simengine.scenario.loading import parse_setting

    return dict(map(parse_setting, settings or []))


def scenario_from(
    source: str, settings: list[str] | None, relays: str | None = None, **run: Any
) -> "Scenario":
    changes = parsed(settings) | ({} if relays is None else {"line.relays": relays})
    changes.update({f"run.{key}": value for key, value in run.items() if value is not None})
    return simengine.load_scenario(source, changes)


def pairs(texts: list[str] | None, option: str, blank: bool = False) -> dict[str, str]:
    """Values of an option written NAME=VALUE. With `blank`, the value may be empty."""
    found = {}
    for text in texts or []:
        name, equals, value = map(str.strip, text.partition("="))
        if not (name and equals and (value or blank)):
            raise InputError(f"{option} takes a name, '=' and a value, not '{text}'")
        found[name] = value
    return found


def dollars(text: str, option: str) -> float:
    if not re.fullmatch(r"[$€£¥]?(\d{1,3}(,\d{3})+|\d+)(\.\d*)?(e\d{1,2})?", text.strip()):
        raise InputError(f"{option} takes dollars, 0 or more, such as 6500; not '{text}'")
    return float(re.sub("[$€£¥,]", "", text))


def fraction(text: str, option: str) -> float:
    """A share written as 1% or as 0.01."""
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise InputError(f"{option} takes a share such as 5% or 0.05, not '{text}'") from None


def span(text: str | None, option: str) -> tuple[int, int] | None:
    """Whole numbers written as 2-5, or as one number."""
    if text is None:
        return None
    if not (parts := re.fullmatch(r"\s*(\d+)\s*(?:(?:-|\.\.)\s*(\d+))?\s*", text)):
        raise InputError(f"{option} takes a range such as 2-5, not '{text}'")
    return int(parts[1]), int(parts[2] or parts[1])
