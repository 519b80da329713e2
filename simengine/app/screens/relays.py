"""Relays: the best projects for a capital, and the user's choice among them."""

from pathlib import Path
from typing import Any, Literal

import simengine
from simengine import tables
from simengine.app.panel import Panel, flags, set_flags, usual_downloads
from simengine.app.project import store
from simengine.app.worker import remembered
from simengine.errors import InputError
from simengine.present.result import document_of
from simengine.units.shown import shown_name, shown_value

_PRICE = "cost.renewal_mile_usd"
Harm = Literal["cost", "breaks"]


def relay(scenario: str, capital_usd: float, renewal_mile_usd: float, harm: Harm = "cost") -> Panel:
    found = _relay_plan(scenario, capital_usd, renewal_mile_usd, harm)
    options = [*flags(capital_usd=capital_usd, harm=harm), *set_flags(_price(renewal_mile_usd))]
    return Panel(
        document=document_of(found),
        data={"count": len(found.projects)},
        commands=[["relay", scenario, *options, "-o", "relays.csv"]],
        downloads=usual_downloads("relays", found, found.projects),
    )


def keep_relays(
    scenario: str, capital_usd: float, renewal_mile_usd: float, rows: list[int], harm: Harm = "cost"
) -> Panel:
    """Save these projects as a relay list, and give the settings that put it in a what-if."""
    projects = _relay_plan(scenario, capital_usd, renewal_mile_usd, harm).projects
    chosen = projects.reset_index(drop=True).filter(items=sorted(set(rows)), axis=0)
    if chosen.empty:
        raise InputError("no project is chosen; tick one or more")
    name = store(Path.cwd(), "relays.csv", tables.csv_text(chosen).encode("utf-8-sig"))
    # With a price and no limit on capital, a plan would add renewals of its own.
    settings = {"line.relays": name, **_price(renewal_mile_usd), "plan.capital_usd": 0}
    return Panel(data={"settings": settings}, choices={})


def _price(usd: float) -> dict[str, Any]:
    return {shown_name(_PRICE): shown_value(_PRICE, usd)}


def _relay_plan(scenario: str, capital_usd: float, usd: float, harm: Harm) -> simengine.RelayPlan:
    def compute() -> simengine.RelayPlan:
        study = simengine.load_scenario(scenario, {_PRICE: usd})
        return simengine.plan_relays(study, capital_usd, harm=harm)

    return remembered(compute, "relay", scenario, capital_usd, usd, harm)
