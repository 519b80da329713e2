"""Compare logistic scores with the simulated breaks of a stored run."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simengine.errors import InputError, listed, warn
from simengine.present.rounding import counted
from simengine.results.results import Results


@dataclass(frozen=True)
class RunComparison:
    """How a table and a run compare. The totals cover the segments that are in both."""

    case: str
    years: int  # the run's first years, whose average rate is used
    only_in_table: tuple[str, ...]
    only_in_run: tuple[str, ...]
    logistic_breaks: float
    simulated_breaks: float
    rank_correlation: float  # Spearman's, of the rates; NaN if either rate is constant


def compare_with_run(
    rows: pd.DataFrame, table: str, run: Results, case: str | int | None, years: float
) -> tuple[pd.DataFrame, RunComparison]:
    """Add the simulated columns, blank where the run lacks a segment."""
    name = run.cases[0 if case is None else run.case_index(case)]
    if case is None and len(run.cases) > 1:
        warn(f"the run has {len(run.cases)} cases; showing '{name}'. Choose another with `case`.")
    matched = rows["segment"].isin(run.segments)
    if not matched.any():
        raise InputError(
            f"no segment of {table} ({listed(rows['segment'], 3)}) is in {run.path.name} "
            f"({listed(run.segments, 3)}); run a scenario whose line.segments has the same ids"
        )
    only_in_table = tuple(rows["segment"][~matched])
    only_in_run = tuple(pd.Index(run.segments).difference(rows["segment"], sort=False))
    file = run.path.name
    for ids, one, other in (only_in_table, table, file), (only_in_run, file, table):
        if ids:
            warn(f"{counted(len(ids), 'segment')} of {one} matched none in {other}: {listed(ids)}")
    span = min(math.ceil(years), run.years)
    if years > run.years:
        warn(f"the run has {counted(span, 'year')}; its average rate is extended to {years:g}")

    summary = run.summary(years=(1, span))
    summary = summary[summary["case"] == name].set_index("segment")
    simulated = summary.reindex(rows["segment"]).set_index(rows.index)
    if (unlike := matched & ~np.isclose(rows["miles"], simulated["miles"], rtol=0.01)).any():
        warn(f"{table} and the run differ on the length of {listed(rows['segment'][unlike])}")
    rate = simulated["service_per_mile"]
    rows = rows.assign(
        simulated_rank=rate.rank(method="min", ascending=False).astype("Int64"),
        simulated_service_per_mile=rate,
        simulated_service_per_mile_se=simulated["service_per_mile_se"],
        simulated_breaks=rate * rows["miles"] * years,
    )
    both = rows[matched]
    rates = both[["service_per_mile", "simulated_service_per_mile"]]
    return rows, RunComparison(
        case=name,
        years=span,
        only_in_table=only_in_table,
        only_in_run=only_in_run,
        logistic_breaks=float(both["expected_breaks"].sum()),
        simulated_breaks=float(both["simulated_breaks"].sum()),
        rank_correlation=float(rates.corr("spearman").iloc[0, 1]),
    )
