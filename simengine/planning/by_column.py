"""A plan's totals by a column of its segment table."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simengine.planning.gains import TOTALLED
from simengine.planning.inputs import one_case
from simengine.planning.outcomes import AMOUNTS
from simengine.scenario.cases import table_of_case
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.grouping import groups_by
from simengine.scenario.segments.table import NO_TABLE

if TYPE_CHECKING:
    from simengine.planning.planner import Plan


def require_column(scenario: Scenario, case: str | int | None, column: str) -> None:
    """Refuse an unknown column before the plan is made, which can take minutes."""
    groups_by(column, table_of_case(one_case(scenario, case), 0))


def totals_by(plan: "Plan", column: str) -> pd.DataFrame:
    rows, groups = plan.segments, groups_by(column, plan.scenario.line.segments or NO_TABLE)
    # An inspection segment is counted once, with its first row, so that the counts add up too.
    is_first = ~rows["inspection_segment"].duplicated()

    def count(flags: pd.Series) -> pd.Series:
        return flags.groupby(rows["inspection_segment"]).transform("any") & is_first

    parts = {"segments": is_first, "segments_changed": count(rows["changed"]), "miles": rows.miles}
    for prefix in "current_", "":
        parts |= {prefix + name: rows[prefix + name] for name in AMOUNTS}
        parts[f"{prefix}segments_over_interval"] = count(~rows[f"{prefix}keeps_interval"])
        parts[f"{prefix}segments_below_chance"] = count(rows[f"{prefix}meet_chance"] < plan.chance)
    parts |= {name: rows[name] for name in TOTALLED}
    totals = pd.DataFrame(parts).groupby(np.array(groups.of_row)).sum(min_count=1)
    totals.insert(0, groups.header(list(totals)), groups.values)
    return totals.reset_index(drop=True)
