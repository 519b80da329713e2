"""What differs between the scenario of a stored run and the one that would continue it."""

import re
from collections.abc import Iterator
from typing import Any

from simengine.errors import InputError, listed

_HARMLESS = ("name", "description", "fit", "run.replications", "milepost_end")
# Prices decide no count. A sweep of them does decide which cases there are.
_PRICES = re.compile(r"cost|cases\..+\.cost\.\w+")


def require_same(before: dict[str, Any], now: dict[str, Any], where: object) -> None:
    if changes := list(_changes(before, now, "")):
        raise InputError(
            f"cannot resume {where}, as the scenario has changed: {listed(changes)}. Undo that, "
            "write to another file, or start afresh with `force=True`."
        )


def prices_differ(before: dict[str, Any], now: dict[str, Any]) -> bool:
    """Of two scenarios that `require_same` has passed."""
    return any(before[section] != now[section] for section in ("cost", "cases"))


def _changes(before: Any, now: Any, key: str) -> Iterator[str]:
    if key in _HARMLESS or _PRICES.fullmatch(key):
        return
    if key == "line.segments" and before and now:
        yield from _segment_changes(*({row["segment"]: row for row in t} for t in (before, now)))
    elif isinstance(before, dict) and isinstance(now, dict):
        if key in ("sweep", "cases") and before.keys() == now.keys() and [*before] != [*now]:
            yield f"[{key}] is in another order"
        for name in {**before, **now}:
            yield from _changes(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif before != now:
        yield f"{key} was {_brief(before)} and is now {_brief(now)}"


def _segment_changes(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for name in {**before, **now}:
        if name not in before or name not in now:
            yield f"segment '{name}' was {'added' if name in now else 'removed'}"
        else:
            yield from (f"in segment '{name}' {c}" for c in _changes(before[name], now[name], ""))
    if before.keys() == now.keys() and [*before] != [*now]:
        yield "the segments are in another order"


def _brief(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 50 else f"{text[:47]}..."
