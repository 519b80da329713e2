"""The view of a repair plan."""

from collections.abc import Iterator
from functools import partial

import simengine
from simengine.errors import listed
from simengine.geometry.repair.planner import STRATEGIES, RepairPlan, RepairPrices
from simengine.present.document import Column, Document, Heading, KeyFigure, Part, Plot, Table
from simengine.present.rounding import chance, counted, dollars, figure, whole_dollars
from simengine.units.shown import LENGTH, MILEPOST, MILES

_MOST_TAGS, _MOST_BUDGETS = 15, 6


def repair_document(plan: RepairPlan, *, show: str | None = None) -> Document:
    """`show` names one table, which is then given alone and in full."""
    tags = plan.tags
    reds = int((tags["tag"] == "red").sum())
    sections = tags.groupby(["line", "track", "section_start"]).ngroups
    dates = " to ".join(map(str, sorted({tags["date"].min(), tags["date"].max()})))
    subtitle = (
        f"{len(tags) - reds:,} yellow and {counted(reds, 'red tag')} on "
        f"{counted(sections, 'section')}, found {dates}"
    )
    tables = {
        "work": _work(plan, None if show else _MOST_TAGS),
        "strategies": _strategies(plan),
        "budgets": _budgets(plan, None if show else _MOST_BUDGETS),
    }
    shown = [tables[show]] if show else [_answer(plan, reds), *tables.values(), _assumptions(plan)]
    parts = [part for section in shown for part in section]
    source = plan.broken_rail_source
    doubt = f"the broken-rail credit ({source}) is an association, not a measured effect of repair"
    return Document("Geometry repairs", subtitle, parts).warning_of([doubt] if source else [])


def _answer(plan: RepairPlan, reds: int) -> Iterator[Part]:
    strategies, days = plan.strategies.set_index("strategy"), counted(plan.horizon_days, "day")
    best, saving = strategies.loc["optimal"], strategies["saving_usd"]
    red = f", and {counted(reds, 'red tag')} for {whole_dollars(best['red_usd'])}" if reds else ""
    yield (
        f"Repair {counted(best['repairs'], 'yellow tag')} for {whole_dollars(best['repair_usd'])}"
        f"{red}. The budget is {whole_dollars(plan.budget_usd)} for "
        f"{'red and yellow' if plan.includes_red else 'the yellow'} tags."
    )
    yield (
        f"Over the next {days}, the expected cost, with derailments, is then "
        f"{dollars(best['total_usd'])}. That is {dollars(saving['none'])} less than repairing only "
        f"red tags, and {dollars(saving[['distance', 'severity']].min())} less than the better "
        "rule of thumb on the same budget."
    )
    if plan.uncovered:
        yield (
            f"The model of derailments does not cover {listed(plan.uncovered, 16)}, whose repair "
            "removes no risk here."
        )
    yield KeyFigure(f"{best['repairs']:,.0f} of {len(plan.tags) - reds:,}", "yellow tags to repair")
    yield KeyFigure(dollars(best["total_usd"]), f"expected cost in {days}")
    yield KeyFigure(dollars(saving["none"]), "saved against red tags only")


def _work(plan: RepairPlan, most: int | None) -> Iterator[Part]:
    work = plan.work
    columns = [
        Column("Line", "line"),
        Column("Track", "track"),
        Column(MILEPOST.title, "milepost", "{:.3f}".format),
        Column("Type", "defect_type"),
        Column("Tag", "tag"),
        Column("Inches", "amplitude_inches", "{:.2f}".format),
        Column("Cost", work["repair_usd"] + work["red_usd"], whole_dollars),
        Column("Turns red", work["chance_red"].where(work["tag"] == "yellow"), chance),
        Column("Risk removed", "risk_removed", partial(figure, digits=2)),
        Column("Saves", "saving_usd", whole_dollars),
    ]
    yield Heading("The work")
    yield Plot(lambda: simengine.plot_repair_work(plan), "Each section's tags, repaired or left.")
    table = Table(work, columns, "In order along the line.", brief=most, sortable=True)
    yield table if len(work) else "The work list is empty."


def _strategies(plan: RepairPlan) -> Iterator[Part]:
    rows = plan.strategies
    label, other = Column("Strategy", rows["strategy"].map(STRATEGIES)), rows.index > 0
    usd = partial(Column, write=whole_dollars)
    columns = [
        label,
        usd("Repairs now", rows["repair_usd"] + rows["red_usd"]),
        usd("Repairs later", "later_red_usd"),
        usd("Broken rails", "broken_rail_usd") if plan.broken_rail_source else None,
        usd("Derailments", "derailment_usd"),
        usd("Total", "total_usd"),
        usd("Optimal saves", rows["saving_usd"].where(other)),
        Column("Share", rows["saving_share"].where(other), "{:.1%}".format),
    ]
    yield Heading("Against rules of thumb")
    yield Table(rows, columns, f"Expected costs in {counted(plan.horizon_days, 'day')}.")
    yield (
        f"A derailment costs {dollars(plan.derailment_usd)} on average, but varies widely. Over "
        "sampled costs:"
    )
    levels = {"p05": "5%", "p50": "median", "p95": "95%"}.items()
    totals = [usd("Total", f"total_usd_{level}", unit=word) for level, word in levels]
    savings = [usd("Saving", rows[f"saving_usd_{p}"].where(other), unit=word) for p, word in levels]
    yield Table(rows, [label, *totals, *savings])


def _budgets(plan: RepairPlan, most: int | None) -> Iterator[Part]:
    rows = plan.budgets
    if most and len(rows) > most:
        rows = rows.iloc[[row * (len(rows) - 1) // (most - 1) for row in range(most)]]
    headings = STRATEGIES | {"budget": "Budget"}
    columns = [Column(headings[n.removesuffix("_usd")], n, whole_dollars) for n in rows.columns]
    yield Heading("Other budgets")
    yield Plot(plan.plot, "Expected cost against the budget.")
    yield Table(rows, columns, "Total expected cost.")


def _assumptions(plan: RepairPlan) -> Iterator[Part]:
    prices = plan.repair_prices
    whose = "those of He et al. (2012), not your own" if prices == RepairPrices() else "as given"
    by_type = prices.yellow_usd_by_type or prices.red_usd_by_type
    near = (LENGTH if prices.near_miles == 1 else MILES).amount(prices.near_miles)
    yield Heading("Assumptions")
    yield (
        f"Repair prices are {whose}: {whole_dollars(prices.yellow_usd)} for a yellow tag and "
        f"{whole_dollars(prices.red_usd)} for a red one"
        f"{', with exceptions by type' if by_type else ''}. A yellow tag costs "
        f"{prices.near_share:.0%} of its price within {near} of a "
        "red tag of its type."
    )
    yield (
        f"Derailment risk: {plan.risk_source}. A repair is assumed to remove the risk that goes "
        "with its tag, and only sections that have a tag are counted."
    )
