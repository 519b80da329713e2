"""The units and the currency in which results are shown. Results themselves stay in US units.

A sentence, a heading or an axis label is built from the `Unit` constants below, for example
`f"{RATE(rate):.2f} breaks {RATE}"` or `f"a test every {TONNAGE.amount(10)}"`. Finished text is
never rewritten, so a user's own words are never changed.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from simengine.units.names import KM_PER_MILE, TONNES_PER_TON, metric_twin

# A stack, because `with Units(...)` blocks can be nested.
active_systems: ContextVar[tuple[str, ...]] = ContextVar("systems", default=("us",))
_currency: ContextVar[str] = ContextVar("currency", default="$")


def is_metric() -> bool:
    return active_systems.get()[-1] == "metric"


@dataclass(frozen=True)
class Unit:
    """A unit in both systems. Calling it converts a US value; in an f-string it gives its name."""

    us: str
    metric: str
    factor: float  # metric value / US value

    def __call__(self, value: Any) -> Any:
        return value * self.factor if is_metric() else value

    def __str__(self) -> str:
        return self.metric if is_metric() else self.us

    @property
    def title(self) -> str:
        """The name with a capital first letter, for a heading."""
        return str(self)[0].upper() + str(self)[1:]

    def written(self, value: float) -> str:
        """A round number, such as a limit: as it was given, or converted to three digits."""
        if not is_metric():
            return f"{value:g}"
        return f"{self(value):,.0f}" if self(value) >= 100 else f"{self(value):.3g}"

    def amount(self, value: float) -> str:
        """A round number with its unit: "30 MGT" or "27.2 Mt"."""
        return f"{self.written(value)} {self}"


LENGTH = Unit("mile", "km", KM_PER_MILE)
MILES = Unit("miles", "km", KM_PER_MILE)
TRACK_MILES = Unit("track-miles", "track-km", KM_PER_MILE)
TEST_MILES = Unit("test-miles", "test-km", KM_PER_MILE)
MILEPOST = Unit("milepost", "kilometre post", KM_PER_MILE)
RATE = Unit("per mile", "per km", 1 / KM_PER_MILE)
TONNAGE = Unit("MGT", "Mt", TONNES_PER_TON)
TONNAGE_IN_FULL = Unit("million gross tons", "million gross tonnes", TONNES_PER_TON)
DEGREE = Unit("degree F", "degree C", 5 / 9)  # a difference of temperatures


def shown_name(name: str) -> str:
    """The name of a key or a column in the units shown."""
    return twin.name if is_metric() and (twin := metric_twin(name)) else name


def shown_value(key: str, value: Any) -> Any:
    """A key's number, list of numbers or distribution, in the units shown."""
    if not (is_metric() and (twin := metric_twin(key))):
        return value
    if isinstance(value, Mapping):
        parts = {part: shown_value(key, value[part]) for part in value if part != "sigma"}
        return {**value, **parts} | ({"sd": value["sd"] * twin.factor} if "sd" in value else {})
    if isinstance(value, list | tuple):
        if twin.is_point(value):
            return (shown_value(key, value[0]), *value[1:])
        return tuple(shown_value(key, item) for item in value)
    if not isinstance(value, int | float) or not math.isfinite(value):
        return value
    return float(f"{twin.to_metric(value):.10g}")


def shown_settings(values: Any, section: str = "") -> Any:
    """A scenario's values, nested by section or by case, in the units shown."""
    if isinstance(values, list):
        return [shown_settings(row) for row in values]
    if not isinstance(values, Mapping):
        return values
    if "correlations" in values and section == "uncertainty":
        triples = [[*map(shown_name, each[:2]), *each[2:]] for each in values["correlations"]]
        return {**values, "correlations": triples}
    shown = {}
    for name, value in values.items():
        key = f"{section}.{name}" if section in ("feedback", "growth") else name
        is_users_name = section in ("cases", "defects", "climates")
        if is_users_name or shown_name(key) == key:
            shown[name] = shown_settings(value, "" if is_users_name else name)
        else:
            shown[shown_name(key).removeprefix(f"{section}.")] = shown_value(key, value)
    return shown


def currency() -> str:
    return _currency.get()


def currency_name() -> str:
    """The currency as a word in a sentence."""
    return "dollars" if currency() == "$" else currency()


@contextmanager
def in_currency(symbol: str | None) -> Iterator[None]:
    token = _currency.set(symbol or "$")
    try:
        yield
    finally:
        _currency.reset(token)
