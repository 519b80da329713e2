"""The tasks behind the screens. Each calls the public functions, and returns a `Panel`."""

from collections.abc import Callable
from typing import Any

from pydantic import ValidationError, validate_call

from simengine.app.panel import Panel
from simengine.app.screens import alternatives, overview, plan, relays, start, track, what_if, year
from simengine.errors import InputError

_FUNCTIONS: tuple[Callable[..., Panel], ...] = (
    *(start.example, start.preview, start.fit, start.open_scenario),
    *(overview.about, overview.forecast, overview.due, overview.backtest),
    *(track.chart, track.worst_miles),
    *(what_if.form, plan.plan, alternatives.alternatives, alternatives.compare),
    *(relays.relay, relays.keep_relays),
    *(year.status, year.schedule),
)
_TASKS = {function.__name__: validate_call(function) for function in _FUNCTIONS}


def run(task: str, arguments: dict[str, Any]) -> Panel:
    if task not in _TASKS:
        raise InputError(f"there is no task named {task}")
    try:
        return _TASKS[task](**arguments)
    except ValidationError as error:
        if error.title != task:
            raise
        first = error.errors()[0]
        raise InputError(f"`{first['loc'][0]}`: {first['msg']}") from None
