"""Add the --units option to a command, without changing the command's own code."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any, get_args

import typer

from simengine.errors import InputError
from simengine.present.flags import flag_of
from simengine.present.options import option
from simengine.units.frames import Units
from simengine.units.names import Twin, agree, metric_twin

System = StrEnum("System", "us metric")


_OPTION = inspect.Parameter(
    "units",
    inspect.Parameter.KEYWORD_ONLY,
    default=System.us,
    annotation=Annotated[System, typer.Option(help="Show and write miles and MGT, or km and Mt.")],
)


def with_units(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --units, and a metric flag such as --budget-km for each flag in a US unit."""
    own = inspect.signature(command)
    twins = {
        name: twin
        for name, each in own.parameters.items()
        if (twin := metric_twin(name))
        and twin.name not in own.parameters
        and get_args(each.annotation)[:1] == (float | None,)
    }

    @functools.wraps(command)
    def run(*, units: System, **options: Any) -> Any:
        for name, twin in twins.items():
            if (value := options.pop(twin.name)) is None:
                continue
            if options[name] is None:
                options[name] = twin.to_us(value)
            elif not agree(options[name], twin.to_us(value)):
                flags = f"{flag_of(name)} and {flag_of(twin.name)}"
                raise InputError(f"{flags} are one quantity, but do not agree; keep one of them")
        with Units("metric" if units == System.metric else "us"):
            return command(**options)

    added = [*(_twin_option(name, twin) for name, twin in twins.items()), _OPTION]
    vars(run)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added])
    run.__annotations__ = command.__annotations__ | {each.name: each.annotation for each in added}
    return run


def _twin_option(name: str, twin: Twin) -> inspect.Parameter:
    about = option("X", f"{flag_of(name)}, in metric units.")
    return _OPTION.replace(name=twin.name, default=None, annotation=Annotated[float | None, about])


def add_units(group: typer.Typer, *names: str) -> None:
    """Give --units to these commands of a group, by their functions' names; or to all of them."""
    for command in group.registered_commands:
        if command.callback and (not names or command.callback.__name__ in names):
            command.callback = with_units(command.callback)
