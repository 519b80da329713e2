"""A stored run's totals by a column of its segment table."""

import json

import numpy as np
import pandas as pd

from simengine.results.grouping import Grouping
from simengine.results.layout import OWN_COLUMNS
from simengine.results.scan import Array, Pooling
from simengine.results.stored import StoredRun
from simengine.results.summary import RATES, over_target, rates_of, without_idle_car
from simengine.scenario.cases import table_of_case
from simengine.scenario.segments.grouping import Groups, groups_by

_NOT_STORED = " If the original table has it, this file is too old to hold it: run it again."


def totals_by(pooling: Pooling, cases: list[int], column: str) -> pd.DataFrame:
    """The counts are summed within each replication, so the errors allow for shared causes."""
    run, years, frames = pooling.run, pooling.year_labels, []
    for case in cases:
        groups = _groups(run, case, column)
        rows = Grouping.of_groups(run, case, groups.of_row)
        with run.open() as file:
            columns = rates_of(pooling, file, case, rows)
        for name in RATES:
            for end in "", "_se":
                columns[f"{name}{end}"] = columns[f"{name}_per_mile{end}"] * columns["miles"]
        columns["segments_missing"] = _segments_missing(pooling, case, rows).ravel()
        columns = {"segments": rows.sizes.repeat(len(years)), **columns}
        header = groups.header(["case", "year", *columns])
        frame = run.labels([case], group=range(len(rows)), year=years).assign(**columns)
        frame["group"] = pd.Series(groups.values).to_numpy()[frame["group"]]
        frames.append(frame.rename(columns={"group": header}))
    return without_idle_car(pd.concat(frames, ignore_index=True))


def _groups(run: StoredRun, case: int, column: str) -> Groups:
    with run.open() as file:
        own = json.loads(file[OWN_COLUMNS][()]) if OWN_COLUMNS in file else None
    advice = _NOT_STORED if own is None else ""
    return groups_by(column, table_of_case(run.scenario, case), own or {}, advice)


def _segments_missing(pooling: Pooling, case: int, rows: Grouping) -> Array:
    """The expected inspection segments over their target, each in the group of its first row."""
    judged = Grouping(pooling.run, case)
    with pooling.run.open() as file:
        over = over_target(pooling, file, case, judged)["over"] / pooling.years_per_row
    group = rows.of_row[np.unique(judged.of_row, return_index=True)[1]]
    total = np.zeros((len(rows), over.shape[1]))
    np.add.at(total, group, over)
    has_target = rows.total(np.isfinite(pooling.run.target_per_mile[case]).astype(int)) > 0
    return np.where(has_target[:, None], total, np.nan)
