"""A railroad's log of detected defects and breaks, matched to its segments."""

import pandas as pd

from simengine.errors import InputError, listed, warn
from simengine.fitting.records.reading.defect_codes import KINDS as KINDS
from simengine.fitting.records.reading.histories import Network
from simengine.fitting.records.reading.log_rows import LogRows
from simengine.fitting.records.reading.log_rows import Reading as Reading
from simengine.fitting.records.reading.placing import AMBIGUOUS, place_rows
from simengine.fitting.records.reading.selection import plain
from simengine.scenario.segments.place_columns import PLACE_COLUMNS

_COLUMNS = ["place", "date", "segment", "milepost", "kind", "reason", "type", "size", "suspects"]


def read_log(source: LogRows, network: Network) -> pd.DataFrame:
    """Each chosen row's `place`, `date`, `segment`, `milepost`, `kind`, `type` and `size`.

    `reason` is empty for a row that has its segment. For any other it says why not, and `suspects`
    has the indices of the segments that may be missing it. The place columns come last.
    """
    table, rows = source.table, source.frame
    placed = ["line.milepost_start" in row for row in network.table.rows]
    if "milepost" in table and (rows["segment"] == "").all() and not any(placed):
        raise InputError(
            f"{table.name} places defects by milepost, but the segment table has no "
            "milepost_start; add it there, or add a column 'segment' here"
        )
    log = rows.assign(**place_rows(rows, network.segments, placed, network.places))
    table.warn_of_ignored()
    if not log["reason"].isin(["", AMBIGUOUS]).any():
        raise InputError(
            f"no row of {table.name} matches a segment ({log['reason'][0]}). The segments are "
            f"{listed(map(repr, network.table.ids), 3)}; use the same ids, or the same places and "
            "mileposts, in both"
        )
    own_places = [name for name in PLACE_COLUMNS if name in log]
    _warn_of_mixed_lines(log[(rows["segment"] == "") & (log["reason"] == "")], own_places, network)
    return log[[*_COLUMNS, *own_places]]


def _warn_of_mixed_lines(log: pd.DataFrame, columns: list[str], network: Network) -> None:
    """A place column that the segment table lacks may show rows from several lines on a segment."""
    for name in columns:
        # One segment may well span several tracks.
        if name in network.table.place_columns or name == "track":
            continue
        rows = log.assign(word=log[name].map(plain))
        spans = (
            rows[rows["word"] != ""].groupby(["segment", "word"])["milepost"].agg(["min", "max"])
        )
        spans = spans.reset_index().sort_values(["segment", "min"])
        # Values that follow one another along a segment are one line that changes its name.
        mixed = spans["segment"][spans["min"] <= spans.groupby("segment")["max"].shift()].unique()
        if len(mixed):
            warn(
                f"rows of more than one {name} fall on the same mileposts of "
                f"{listed(map(repr, mixed), 3)}, and all count there. Add the column '{name}' to "
                "the segment table, or choose one with `where`"
            )
            return
