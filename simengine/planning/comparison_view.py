"""A comparison of plans as a document. No plan is ranked, since their conditions can differ."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from simengine.costs.ranges import range_note
from simengine.planning.comparison import PlanComparison
from simengine.present.document import Column, Document, Heading, Note, Part, Plot, Table
from simengine.present.rounding import NONE, counted, dollars, figure, symbol, whole, whole_dollars
from simengine.scenario.cases import resolve
from simengine.units.shown import MILES, TEST_MILES

_ONE_YEAR = "a year"  # in place of "5-year mean"
_SMALL_SAVINGS = (
    "A plan keeps today's tests where a change would save 1% or less. A budget can force such a "
    "change, so a plan with a budget can cost slightly less than one without."
)
_AT_END = (
    "An estimate can lie at one end of its range, because a plan suits the estimated effect of a "
    "test. If tests are weaker, those that it adds gain less. If they are stronger, those that it "
    "removes are missed more."
)
_WINTER = (
    "A colder winter is taken to come every year, past years too. The first hard winter after "
    "mild ones would add more breaks than shown, because it also breaks the cracks that they left."
)


def comparison_document(found: PlanComparison) -> Document:
    table, study, years = found.table, found.scenario, found.scenario.run.years
    base, today = next(iter(found.plans.values())), table.iloc[0]
    period = f"over {years} years" if years > 1 else "in the year"
    money = _Money(table["total_usd"].max())
    mean = f"({years}-year mean)" if years > 1 else _ONE_YEAR
    breaks = f"{figure(today['first_year_service'])} broken rails next year"
    if years > 1:
        breaks += f", and a mean of {figure(today['service'])} a year {period}"
    parts: list[Part] = [
        f"Under today's tests and conditions, expect {breaks}. Every other row is a plan.",
        _outcomes(table, money, mean),
        Note(
            f"Total cost is testing, repairs, delays, derailments and new rail {period}, "
            f"discounted, at {base.dollar_year} prices. New rail is charged less the value of the "
            f"life that it has left."
        ),
        Heading("Change from today"),
        _changes(table.iloc[1:], money, mean),
        Note(words) if (words := range_note(study, resolve(study)[0].segments)) else None,
        Plot(found.plot, "Each plan's change from today in broken rails and in total cost."),
    ]
    if table["conditions_differ"].any():
        parts += [
            Heading("The conditions and the plan"),
            "Where traffic, weather, prices or rail differ from today's, part of the change would "
            "come under today's tests too. Only the rest is the plan's gain, so the rows are not "
            "a ranking.",
            _causes(table.iloc[1:], money, mean),
        ]
    if len({each.scenario.line.winter_colder_f for each in found.plans.values()}) > 1:
        parts.append(Note(_WINTER))
    if any(_is_at_end(table, name) for name in ("service_change", "cost_change_usd")):
        parts.append(Note(_AT_END))
    limited = table[table["feasible"].notna() & ~table["conditions_differ"]]
    if base.allocation is None and (limited["total_usd"] < table["total_usd"].iloc[1]).any():
        parts.append(Note(_SMALL_SAVINGS))
    parts += [Heading("Limits and budgets"), _limits(table, money)]
    plans = counted(len(found.plans), "plan")
    return Document(found.scenario.name, f"{plans} against today", parts)


def _is_at_end(table: pd.DataFrame, name: str) -> bool:
    low, high = table[f"{name}_min"], table[f"{name}_max"]
    return bool(((low < high) & ((table[name] == low) | (table[name] == high))).any())


class _Money:
    """Writes amounts in one unit, which suits the largest of them."""

    def __init__(self, largest: float) -> None:
        self.size, word = (1e6, "million") if largest >= 1e7 else (1e3, "thousand")
        self.unit = f"({symbol().strip()} {word})"
        self.decimals = 2 if self.size == 1e6 else 1 if largest < 1e6 else 0

    def __call__(self, value: float) -> str:
        return f"{value / self.size:,.{self.decimals}f}"


def _signed(write: Callable[[float], str]) -> Callable[[float], str]:
    def signed(value: float) -> str:
        text = write(abs(value))
        return "0" if not text.strip("0.") else f"{'+' if value > 0 else '-'}{text}"

    return signed


def _breaks(table: pd.DataFrame) -> Callable[[float], str]:
    """Differences in breaks, to the decimals that suit their total."""
    decimals = len(figure(table["service"].max()).partition(".")[2])
    return lambda value: f"{value:,.{max(decimals, 1)}f}"


def _range(
    table: pd.DataFrame, heading: str, name: str, write: Callable[[float], str]
) -> Column | None:
    if table[f"{name}_min"].isna().all():
        return None
    ends = zip(table[f"{name}_min"], table[f"{name}_max"], strict=True)
    texts = [NONE if math.isnan(low) else f"{write(low)} to {write(high)}" for low, high in ends]
    return Column(heading, pd.Series(texts))


def _outcomes(table: pd.DataFrame, money: _Money, mean: str) -> Table:
    breaks = _breaks(table)
    return Table(
        table,
        [
            Column("Case", "case"),
            Column(TEST_MILES.title, "test_miles", whole, unit="a year"),
            Column("Testing", "testing_usd", whole_dollars, unit="a year"),
            Column("Breaks", "first_year_service", breaks, unit="next year"),
            Column("Breaks", "service", breaks, unit=mean) if mean != _ONE_YEAR else None,
            Column("Derailments", "derailments", figure, unit="a year"),
            Column("Total cost", "total_usd", money, unit=money.unit),
        ],
    )


def _changes(table: pd.DataFrame, money: _Money, mean: str) -> Table:
    breaks, cost = _signed(_breaks(table)), _signed(money)
    return Table(
        table,
        [
            Column("Case", "case"),
            Column("Breaks", "first_year_service_change", breaks, unit="next year")
            if mean != _ONE_YEAR
            else None,
            Column("Breaks", "service_change", breaks, unit=mean),
            _range(table, "Range of breaks", "service_change", breaks),
            Column("Total cost", "cost_change_usd", cost, unit=money.unit),
            _range(table, "Range of cost", "cost_change_usd", cost),
        ],
    )


def _causes(table: pd.DataFrame, money: _Money, mean: str) -> Table:
    breaks, cost = _signed(_breaks(table)), _signed(money)
    return Table(
        table,
        [
            Column("Case", "case"),
            Column("Breaks from conditions", "conditions_service_change", breaks, unit=mean),
            Column("Breaks from the plan", -table["avoided_service"], breaks, unit=mean),
            Column("Cost from conditions", "conditions_cost_change_usd", cost, unit=money.unit),
            Column("Cost from the plan", -table["saving_usd"], cost, unit=money.unit),
        ],
    )


def _limits(table: pd.DataFrame, money: _Money) -> Table:
    has_renewal, has_budget = table["renewal_miles"].any(), table["feasible"].notna().any()
    budgets = pd.Series([_budget(row) for row in table.itertuples()])
    chances = table["chance"].map(lambda chance: f"{100 * chance:g}%")
    is_same = chances.nunique() == 1
    below = f"a {chances[0]} chance" if is_same else "the chance"
    return Table(
        table,
        [
            Column("Case", "case"),
            None if is_same else Column("Chance", chances),
            Column("Segments below", "segments_below_chance", whole, unit=below),
            Column("Segments over", "segments_over_interval", whole, unit="the interval limit"),
            Column("New rail", "renewal_miles", figure, unit=str(MILES)) if has_renewal else None,
            Column("Outlay", "renewal_usd", money, unit=money.unit) if has_renewal else None,
            Column("Budget a year", budgets) if has_budget else None,
        ],
        "The chance is that of meeting the target, in the segment's worst year.",
    )


def _budget(row: Any) -> str:
    amounts = []
    if not math.isnan(row.budget_usd):
        amounts.append(dollars(row.budget_usd))
    if not math.isnan(row.budget_miles):
        amounts.append(f"{whole(TEST_MILES(row.budget_miles))} {TEST_MILES}")
    if not math.isnan(row.capital_usd):
        amounts.append(f"{dollars(row.capital_usd)} capital")
    return f"{', '.join(amounts)}{'' if row.feasible else ': infeasible'}" if amounts else NONE
