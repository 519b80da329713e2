"""Compare a stored run's scenario with the scenario that is to resume it."""

import re
from collections.abc import Iterator
from typing import Any

from simengine.errors import InputError, listed
from simengine.scenario.segments.relays import KEY as RELAYS

_MAY_CHANGE = ("name", "description", "fit", "plan", "run.replications", "milepost_end")
# Prices and budgets affect no count, so they may change. A sweep of them defines the cases.
_PRICES = re.compile(r"cost|cases\..+\.(cost|plan)\.\w+")


def require_same(before: dict[str, Any], now: dict[str, Any], where: object) -> None:
    changes = list(_changes(before, now, ""))
    if _has_relays(now) and _cells(before) != _cells(now):
        changes.append("fit.cells, which divides the risk of relaid segments, is different")
    if changes:
        raise InputError(
            f"cannot resume {where}, because the scenario has changed: {listed(changes)}. Undo the "
            "change, write to another file, or start again with `force=True`."
        )


def prices_differ(before: dict[str, Any], now: dict[str, Any]) -> bool:
    """Whether the prices or budgets differ between two scenarios that `require_same` accepts."""
    return any(before[section] != now[section] for section in ("cost", "plan", "cases"))


def _has_relays(settings: dict[str, Any]) -> bool:
    varied = [settings["sweep"], *settings["cases"].values()]
    return bool(settings["line"].get("relays")) or any(each.get(RELAYS) for each in varied)


def _cells(settings: dict[str, Any]) -> Any:
    return settings.get("fit", {}).get("cells")


def _changes(before: Any, now: Any, key: str) -> Iterator[str]:
    if key in _MAY_CHANGE or _PRICES.fullmatch(key):
        return
    if key == "line.segments" and before and now:
        yield from _segment_changes(*({row["segment"]: row for row in t} for t in (before, now)))
    elif isinstance(before, dict) and isinstance(now, dict):
        if key in ("sweep", "cases") and before.keys() == now.keys() and [*before] != [*now]:
            yield f"[{key}] is in another order"
        for name in {**before, **now}:
            yield from _changes(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif before != now:
        yield f"{key} was {_shortened(before)} and is now {_shortened(now)}"


def _segment_changes(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for name in {**before, **now}:
        if name not in before or name not in now:
            yield f"segment '{name}' was {'added' if name in now else 'removed'}"
        else:
            yield from (f"in segment '{name}' {c}" for c in _changes(before[name], now[name], ""))
    if before.keys() == now.keys() and [*before] != [*now]:
        yield "the segments are in another order"


def _shortened(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 50 else f"{text[:47]}..."
