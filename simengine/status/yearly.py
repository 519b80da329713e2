"""The figures for the yearly report of 49 CFR 213.240(g)."""

import datetime as dt
from collections.abc import Collection, Sequence

import pandas as pd

from simengine.rules.periods import OwnersPeriod
from simengine.status.log import Log


def yearly_table(log: Log, tests: Sequence[Collection[dt.date]]) -> pd.DataFrame:
    """A row for each segment, for the last whole calendar year that the log covers.

    If it covers none, the table is for this year so far. `tests` has each segment's known tests.
    """
    network, segments = log.network, log.network.segments
    year = OwnersPeriod.containing(log.on, "01-01")
    if log.on < year.end and log.start <= year.shifted(-1).start:
        year = year.shifted(-1)
    start, end = max(year.start, log.start), min(year.end, log.on)
    rows, lines = log.between(start, end), [each.line for each in segments]
    is_past = year.start.year < (network.scenario.run.start_year or log.on.year)
    made = [sum(start <= day <= end for day in own) if own else None for own in tests]
    return pd.DataFrame(
        {
            "inspection_segment": [x.line.inspection_segment or x.id for x in segments],
            "segment": network.table.ids,
            **network.table.place_columns,
            "milepost_start": log.ends[:, 0],
            "milepost_end": log.ends[:, 1],
            "miles": network.miles,
            "track_class": [line.track_class for line in lines],
            "annual_mgt": [line.past_mgt if is_past else line.annual_mgt for line in lines],
            "from": pd.Timestamp(start),
            "to": pd.Timestamp(end),
            "tests": pd.array(made, "Int64"),
            "defects_found": log.count(rows[rows["kind"] == "detected"]),
            "service_failures": log.count(rows[rows["is_service_failure"]]),
        }
    )
