"""The boxes of the what-if form. Each sets one key of the scenario."""

from functools import cache
from typing import Any

import simengine
from simengine.app.panel import Panel
from simengine.costs.units import dollar_year, prices
from simengine.present.rounding import symbol
from simengine.scenario.keys import SECTIONS
from simengine.units.shown import (
    DEGREE,
    LENGTH,
    TEST_MILES,
    in_currency,
    is_metric,
    shown_name,
    shown_value,
)

# The words by which a JSON schema gives each end of a range.
_LIMITS = {
    "min": ("minimum", "exclusiveMinimum", "ge", "gt"),
    "max": ("maximum", "exclusiveMaximum", "le", "lt"),
}


def form(scenario: str) -> Panel:
    """Each box has the scenario's own value, and `places` has the track that a change can name."""
    study = simengine.load_scenario(scenario)
    with in_currency(study.cost.currency):
        money = symbol().strip()
    limits, cost = study.plan, study.cost
    paid = prices(cost.model_copy(update={"track_hour_usd": None}))
    speed = "km an hour" if is_metric() else "miles an hour"
    groups = {
        "budget": [
            _box("plan.budget_usd", "Testing budget", f"{money} a year", limits.budget_usd),
            _box(
                "plan.budget_miles",
                "Or a budget in",
                f"{TEST_MILES} a year",
                limits.budget_miles,
                name="Testing budget",
            ),
        ],
        "limits": [
            _box("plan.chance", "Chance of meeting the target", "%", limits.chance, scale=100),
            _box("plan.most_tests", "Most tests", "a year", limits.most_tests, whole=True),
            _box("plan.capital_usd", "Capital for renewals", f"{money} a year", limits.capital_usd),
        ],
        "winter": [
            _box(
                "line.winter_colder_f",
                "Winter colder by",
                str(DEGREE).replace("degree ", "\N{DEGREE SIGN}"),
                study.line.winter_colder_f,
            )
        ],
        "prices": [
            _box("cost.test_hour_usd", "Test car", f"{money} an hour", paid.test_hour_usd),
            _box("cost.test_speed_mph", "Test speed", speed, paid.test_speed_mph),
            _box("cost.track_hour_usd", "Track time", f"{money} an hour", cost.track_hour_usd),
            _box("cost.defect_work_usd", "Repair of a defect", money, paid.defect_work_usd),
            _box("cost.break_work_usd", "Repair of a broken rail", money, paid.break_work_usd),
            _box("cost.train_hour_usd", "Train delay", f"{money} an hour", paid.train_hour_usd),
            _box("cost.damage_mean_usd", "Damage of a derailment", money, paid.damage_mean_usd),
            _box(
                "cost.renewal_mile_usd",
                "New rail",
                f"{money} a track-{LENGTH}",
                cost.renewal_mile_usd,
            ),
        ],
    }
    table = study.line.segments
    columns = table.place_columns if table else {}
    places = {name: sorted(set(filter(None, cells))) for name, cells in columns.items()}
    return Panel(data={"groups": groups, "places": places, "dollar_year": dollar_year(cost)})


def _box(key: str, label: str, unit: str, value: float | None, **more: Any) -> dict[str, Any]:
    """`scale` is what the box shows for a value of 1. The limits are the scenario's own.

    `name` replaces the label where the value is shown away from the form.
    """
    section, _, name = key.partition(".")
    schema = _schemas(section)[name]
    schema = schema.get("anyOf", [schema])[0]
    limits = {
        end: next((shown_value(key, schema[word]) for word in words if word in schema), None)
        for end, words in _LIMITS.items()
    }
    box = {"key": shown_name(key), "label": label, "unit": unit, "value": shown_value(key, value)}
    return box | limits | {"scale": 1, "name": label} | more


@cache
def _schemas(section: str) -> dict[str, Any]:
    return SECTIONS[section].model_json_schema()["properties"]
