"""The table of a plan's totals by a column of its segment table."""

from collections.abc import Callable

import pandas as pd

from simengine.costs.ranges import ENDS
from simengine.planning.figures import rate, rough_rate
from simengine.planning.planner import Plan
from simengine.present.document import Column, Table, group_column
from simengine.present.rounding import counted, whole, whole_dollars
from simengine.units.shown import TEST_MILES, TRACK_MILES

_USUAL = ("division", "subdivision")


def usual_column(plan: Plan) -> str | None:
    """The column to total by, when the user names none."""
    table = plan.scenario.line.segments
    return next((name for name in _USUAL if table and name in table.place_columns), None)


def totals_table(plan: Plan, by: str, *, in_full: bool = False) -> Table:
    """`in_full` adds the columns for which only a workbook has room."""
    groups, head = plan.totals_by(by), plan.headline
    label = group_column(groups.iloc[:, 0])
    amounts = groups.iloc[:, 1:]
    rows = pd.concat([amounts, amounts.sum(min_count=1).to_frame().T], ignore_index=True)
    over, below = f"over {counted(head.years, 'year')}", f"Below {100 * plan.chance:g}% chance"
    change = rows["testing_usd"] - rows["current_testing_usd"]

    def more(*columns: Column) -> tuple[Column, ...]:
        return columns if in_full else ()

    columns = [
        label,
        Column("Segments", "segments", whole),
        Column("Changed", "segments_changed", whole),
        Column(TRACK_MILES.title, "miles", whole),
        *more(
            Column(TEST_MILES.title, "current_test_miles", whole, unit="a year, today"),
            Column(TEST_MILES.title, "test_miles", whole, unit="a year, plan"),
        ),
        Column("Change in testing cost", change, whole_dollars, unit="a year"),
        Column("Breaks", "current_service", rate, unit="a year, today"),
        Column("Breaks", "service", rate, unit="a year, plan"),
        *more(Column("Breaks avoided", "avoided_service", rough_rate, unit="a year")),
        *more(*at_ends(plan, "Breaks avoided", "avoided_service", rough_rate)),
        Column("Saving", "saving_usd", whole_dollars, unit=over),
        *more(*at_ends(plan, "Saving", "saving_usd", whole_dollars)),
        *more(Column(below, "current_segments_below_chance", whole, unit="today")),
        Column(below, "segments_below_chance", whole, unit="in plan"),
    ]
    caption = f"Totals by {label.heading.lower()}. Yearly figures are means over {head.period}."
    if head.segments < len(plan.segments):
        caption += " An inspection segment counts once, where its first row is."
    name = f"{label.heading}s" if groups.columns[0] in _USUAL else f"By {label.heading.lower()}"
    return Table(rows, columns, caption, sortable=True, name=name, has_total=True)


def at_ends(plan: Plan, heading: str, name: str, write: Callable[[float], str]) -> list[Column]:
    """A gain at the low and at the high test effect, if the plan has a range."""
    ends = ENDS if plan.has_range else ()
    return [Column(heading, f"{name}_{end}", write, unit=f"at {end} test effect") for end in ends]
