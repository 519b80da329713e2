"""Report the rows of a log that a fit cannot use."""

from collections import Counter
from itertools import chain

import numpy as np
import pandas as pd

from simengine.errors import InputError, listed, warn
from simengine.fitting.records.reading import placing
from simengine.fitting.records.reading.network import Network
from simengine.fitting.records.reading.period import OUTSIDE, Period
from simengine.fitting.records.reading.selection import normalized
from simengine.present.rounding import counted
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.units.shown import LENGTH, MILEPOST

_TOLERABLE_SHARE = 0.1


def account_for_left_out(log: pd.DataFrame, network: Network, period: Period) -> pd.DataFrame:
    """Warn about the rows that have a `reason` for being left out, and return them.

    Rows outside the period cause no warning, even if they have other faults.
    """
    log = log.assign(reason=log["reason"].where(period.holds(log["date"]), OUTSIDE))
    inside = log[log["reason"] != OUTSIDE]
    _refuse_ambiguity(inside, network)
    if len(faulty := inside[inside["reason"] != ""]):
        reasons = (_described(*each) for each in faulty.groupby("reason", sort=False))
        message = (
            f"{_file(log)}: left out {len(faulty):,} of {len(inside):,} rows in the period: "
            + "; ".join(reasons)
        )
        if len(faulty) == len(inside):
            raise InputError(f"{message}. That leaves none; check the period, ages and schedules")
        warn(message)
    _warn_of_affected(inside, log, network)
    return log[log["reason"] != ""].drop(columns="suspects").reset_index(drop=True)


def _file(rows: pd.DataFrame) -> str:
    return str(rows["place"].iloc[0]).rpartition(", ")[0]


def _described(reason: object, rows: pd.DataFrame) -> str:
    """Describe a reason, with its first rows and the most common unmatched values."""
    numbers = listed((place.rpartition(" ")[2] for place in rows["place"]), 2)
    columns = {placing.UNKNOWN_PLACE.format(name): name for name in PLACE_COLUMNS}
    column = {placing.UNKNOWN_ID: "segment", **columns}.get(str(reason))
    values = f"{listed(map(repr, rows[column].value_counts().index), 2)}; " if column else ""
    return f"{placing.shown_reason(str(reason))} ({values}row {numbers})"


def _rows_on(rows: pd.DataFrame, network: Network) -> np.ndarray:
    """How many of these rows each segment has."""
    return rows["segment"].value_counts().reindex(network.table.ids, fill_value=0).to_numpy()


def _refuse_ambiguity(rows: pd.DataFrame, network: Network) -> None:
    """Raise if most of a segment's rows may be ambiguous, as it would look free of defects."""
    ambiguous = rows[rows["reason"] == placing.AMBIGUOUS]
    own = _rows_on(rows, network)
    losses = Counter(chain.from_iterable(ambiguous["suspects"]))
    if not (at_risk := {at for at, lost in losses.items() if lost > own[at]}):
        return
    row = ambiguous[[not at_risk.isdisjoint(each) for each in ambiguous["suspects"]]].iloc[0]
    names = listed(repr(network.table.ids[at]) for at in row["suspects"])
    raise InputError(
        f"{row['place']}: {MILEPOST} {LENGTH(row['milepost']):g} "
        f"lies on several segments ({names}). "
        f"Without {counted(len(ambiguous), 'such row')}, {counted(len(at_risk), 'segment')} could "
        f"wrongly seem free of defects. {_remedy(row, network.places.iloc[list(row['suspects'])])}"
    )


def _remedy(row: pd.Series, places: pd.DataFrame) -> str:
    """Suggest the column that would distinguish these segments."""
    for name in places:
        if places[name].map(normalized).nunique() > 1:
            if name in row:
                return f"Fill in the column '{name}', in both tables"
            return (
                f"The segments differ in '{name}': add that column to the log, or name it as in "
                f'`names={{"{name}": "HEADER"}}`'
            )
    if own := [name for name in PLACE_COLUMNS if name in row and name not in places]:
        columns = " or ".join(map(repr, own))
        return f"Add the log's column {columns} to the segment table, or correct the mileposts"
    return (
        "Add a column such as 'subdivision' or 'track' to both tables, or 'segment' to the log, or "
        "correct the mileposts that overlap"
    )


def _warn_of_affected(inside: pd.DataFrame, log: pd.DataFrame, network: Network) -> None:
    """Name the segments that unplaced rows may belong to, where that could change a figure."""
    unplaced = inside[(inside["reason"] != "") & ~inside["segment"].isin(network.table.ids)]
    suspects = sorted(set(chain.from_iterable(set(unplaced["suspects"]))))
    many = len(unplaced) > _TOLERABLE_SHARE * len(inside)
    if not many:
        ambiguous = unplaced["suspects"][unplaced["reason"] == placing.AMBIGUOUS]
        certain = {*chain.from_iterable(ambiguous), *_unreached(log, network)}
        suspects = [at for at in suspects if at in certain]
    if not (many or suspects):
        return
    share = len(unplaced) / len(inside)
    opening = f"{share:.1%} of" if many else "some of"
    opening += " the period's rows could not be placed"
    if not suspects:
        warn(f"{opening}. They lie near no segment, so the table may lack part of the network")
        return
    own = _rows_on(inside, network)
    suspects.sort(key=lambda at: own[at])
    empty = int((own[suspects] == 0).sum())
    warn(
        f"{opening}, so {counted(len(suspects), 'segment')} may have had more defects than are "
        f"counted: {listed((repr(network.table.ids[at]) for at in suspects), 8)}"
        + (f". Of these, {empty:,} will count as free of defects" if empty else "")
    )


def _unreached(log: pd.DataFrame, network: Network) -> list[int]:
    """List the segments without rows whose line has no rows either, or that lack mileposts."""
    own = _rows_on(log, network)
    lines = [tuple(map(normalized, line)) for line in network.places.to_numpy().tolist()]
    reached = {line for line, rows in zip(lines, own, strict=True) if rows}
    return [
        at
        for at, (line, row) in enumerate(zip(lines, network.table.rows, strict=True))
        if not own[at] and (line not in reached or "line.milepost_start" not in row)
    ]
