"""A plan's breaks and cost at each test effect, so that finished plans can be compared."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simengine.costs.ranges import ENDS
from simengine.planning.gains import Gains
from simengine.planning.outcomes import Outcome, totals


def effects_frame(
    gained: Gains,
    current: Sequence[Outcome],
    proposed: Sequence[Outcome],
    savings: Mapping[str, Any],
) -> pd.DataFrame:
    """A row for each test effect and schedule. `savings` has the plan's total gains."""
    rows, has_range = [], pd.notna(savings["saving_usd_low"])
    for end in (None, *ENDS):
        now, new = (gained.at(end, each) if end else each for each in (current, proposed))
        usd = totals(now)["total_usd"]
        saving = savings[f"saving_usd_{end}"] if end and has_range else savings["saving_usd"]
        for name, outcomes, cost in ("current", now, usd), ("proposed", new, usd - saving):
            breaks = np.sum([each.by_year("service").sum(axis=0) for each in outcomes], axis=0)
            rows.append((name, end or "central", breaks[0], breaks.mean(), cost))
    columns = ["schedule", "test_effect", "first_year_service", "service", "total_usd"]
    return pd.DataFrame(rows, columns=columns)
