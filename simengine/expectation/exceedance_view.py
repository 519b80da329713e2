"""The view of the probability of more than a given number of breaks, exact or from a run."""

import pandas as pd

from simengine.present.document import (
    Column,
    Document,
    Note,
    Table,
    column_if_varied,
    interval_columns,
)
from simengine.present.rounding import counted, figure

_SMALLEST, _MOST_ROWS = 1e-6, 40


def exceedance_document(frame: pd.DataFrame, name: str, replications: int = 0) -> Document:
    is_long = len(frame) > _MOST_ROWS
    if is_long:
        frame = frame.sort_values("chance", ascending=False, kind="stable")
    columns = [
        column_if_varied(frame, "case"),
        column_if_varied(frame, "segment"),
        Column("Year", "year"),
        Column("Expected breaks", "expected_breaks", figure),
        Column("More than", "more_than", "{:,}".format),
        Column("Probability", "chance", _sampled if replications else _exact),
        *(interval_columns(_sampled, "chance_") if replications else ()),
    ]
    table = Table(frame, columns, "Most probable first." if is_long else "", brief=_MOST_ROWS)
    unseen = replications and (frame["chance"] == 0).any()
    note = Note(
        "A probability of 0 means only that no replication had so many breaks. For a smaller "
        "bound, add replications, or use expect, which does not sample."
    )
    source = f"from {counted(replications, 'replication')}" if replications else "exact"
    subtitle = f"probability of more than a number of breaks in a year, {source}"
    return Document(name, subtitle, [table, note if unseen else None])


def _sampled(chance: float) -> str:
    if 0 < chance < 0.01:
        return f"1 in {float(f'{1 / chance:.2g}'):,.0f}"
    return (
        ">99.9%" if 0.999 < chance < 1 else f"{chance:.1%}" if 0 < chance < 1 else f"{chance:.0%}"
    )


def _exact(chance: float) -> str:
    return "under 1 in 1,000,000" if chance < _SMALLEST else _sampled(min(chance, 1 - _SMALLEST))
