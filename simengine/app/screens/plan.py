"""Plan: the tests that a what-if calls for, and its cost and breaks against today."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import simengine
from simengine import tables
from simengine.app.panel import Download, Panel, flags, set_flags
from simengine.app.worker import remembered
from simengine.present.document import Note
from simengine.present.result import document_of
from simengine.present.rounding import dollars, figure, whole
from simengine.units.shown import TEST_MILES, in_currency

BASE, _WHAT_IF = "The plan", "What-if"


def planned(scenario: str, settings: dict[str, Any]) -> simengine.Plan:
    def compute() -> simengine.Plan:
        return simengine.plan(simengine.load_scenario(scenario, settings), progress=True)

    return remembered(compute, "plan", scenario, settings)


def plan(scenario: str, settings: dict[str, Any], by: str | None = None) -> Panel:
    found = planned(scenario, settings)
    plans = {BASE: planned(scenario, {}), _WHAT_IF: found} if settings else {BASE: found}
    comparison = simengine.compare_plans(plans)
    rows = comparison.table
    notes = [part.text for part in document_of(comparison).parts if isinstance(part, Note)]
    commands = [["plan", scenario, *set_flags(settings), *flags(by=by), "--workbook", "plan.xlsx"]]
    if settings:
        case = {f"cases.{_WHAT_IF}.{key}": value for key, value in settings.items()}
        commands.append(["plan", scenario, *set_flags(case), "--compare"])
    with in_currency(found.scenario.cost.currency):
        figures = _against_today(rows.iloc[0], rows.iloc[-1], found.headline.period)
    return Panel(
        document=document_of(found, by=by),
        data={"rows": rows, "figures": figures, "notes": notes},
        commands=commands,
        downloads={
            "plan.xlsx": Download("Workbook", partial(simengine.write_workbook, found, by=by)),
            "brief.html": Download("Brief to sign", partial(simengine.write_brief, found)),
            "plan.html": Download("Report", partial(simengine.write_report, found)),
            "plan.csv": Download("CSV", partial(tables.write_table, found.table)),
        },
    )


def _against_today(today: pd.Series, row: pd.Series, period: str) -> list[dict[str, Any]]:
    """Large figures for the screen, from the comparison's rows for today and for a plan."""

    def change(name: str, write: Callable[[float], str], meaning: str) -> dict[str, Any]:
        ends = [_signed(row[f"{name}_{end}"], write) for end in ("min", "max")]
        has_range = pd.notna(row[f"{name}_min"]) and ends[0] != ends[1]
        detail = f"Range: {ends[0]} to {ends[1]}" if has_range else ""
        return {"value": _signed(row[name], write), "meaning": meaning, "detail": detail}

    return [
        change("service_change", partial(figure, digits=2), f"broken rails a year, {period}"),
        change("cost_change_usd", dollars, f"total cost, {period}"),
        {
            "value": dollars(row["testing_usd"]),
            "meaning": f"of testing a year ({whole(TEST_MILES(row['test_miles']))} {TEST_MILES})",
            "detail": f"Today: {dollars(today['testing_usd'])}",
        },
        {
            "value": whole(row["segments_below_chance"]),
            "meaning": f"segments below a {100 * row['chance']:g}% chance of meeting the target",
            "detail": f"Today: {whole(today['segments_below_chance'])}",
            "is_bad": row["segments_below_chance"] > 0,
        },
    ]


def _signed(value: float, write: Callable[[float], str]) -> str:
    is_zero, sign = abs(value) < 1e-9, "+" if value > 0 else "\N{MINUS SIGN}"
    return write(0) if is_zero else f"{sign}\N{WORD JOINER}{write(abs(value))}"
