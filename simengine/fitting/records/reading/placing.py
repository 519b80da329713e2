"""Match each row of a defect log to its segment."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic.exact.defect import Floats, Ints
from simengine.errors import InputError, listed, warn
from simengine.fitting.records.reading.log_rows import LogRows
from simengine.fitting.records.reading.network import Network
from simengine.fitting.records.reading.selection import match_spellings, normalized
from simengine.scenario.cases import Segment
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.units.shown import MILEPOST

UNKNOWN_ID = "no segment has this id"
_BEFORE_MILEPOST = "neither a segment nor a", "no segment has this", "several segments have this"
NOWHERE, NO_MILEPOST, AMBIGUOUS = (f"{words} {MILEPOST.us}" for words in _BEFORE_MILEPOST)
UNKNOWN_PLACE = "no segment has this {}"
_COLUMNS = ["place", "date", "segment", "milepost", "kind", "reason", "type", "size", "suspects"]


def read_log(source: LogRows, network: Network) -> pd.DataFrame:
    """Return each row's `place`, `date`, `segment`, `milepost`, `kind`, `type` and `size`.

    `reason` is empty for a matched row. For other rows it says why matching failed, and `suspects`
    has the indices of the segments that the row may belong to. The location columns come last.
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
    """Warn if a location column that only the log has shows several lines on one segment."""
    for name in columns:
        # One segment may well span several tracks.
        if name in network.table.place_columns or name == "track":
            continue
        rows = log.assign(word=log[name].map(normalized))
        groups = rows[rows["word"] != ""].groupby(["segment", "word"])["milepost"]
        spans = groups.agg(["min", "max"]).reset_index().sort_values(["segment", "min"])
        # Values that follow one another along a segment are one line that changes its name.
        mixed = spans["segment"][spans["min"] <= spans.groupby("segment")["max"].shift()].unique()
        if len(mixed):
            warn(
                f"rows of more than one {name} fall on the same mileposts of "
                f"{listed(map(repr, mixed), 3)}, and all count there. Add the column '{name}' to "
                "the segment table, or choose one with `where`"
            )
            return


def place_rows(
    rows: pd.DataFrame, segments: Sequence[Segment], placed: Sequence[bool], places: pd.DataFrame
) -> pd.DataFrame:
    """Return each row's `segment`, or its `reason` for having none and candidate `suspects`.

    A row without an id is matched by milepost. The candidates are the segments that have mileposts
    (`placed`) and agree with the row in every shared column of `places`. Suspects are segment
    indices.
    """
    ids = np.array([segment.id for segment in segments], object)
    named = rows["segment"].map(match_spellings(rows["segment"].unique(), ids))
    segment = named.fillna(rows["segment"]).to_numpy(object, copy=True)
    reason = np.where(named.isna(), UNKNOWN_ID, "").astype(object)
    unnamed = tuple(np.flatnonzero(~pd.Index(ids).isin(segment)).tolist())
    suspects = [unnamed if is_unknown else () for is_unknown in (segment != "") & named.isna()]

    shared = [name for name in places if name in rows]
    theirs = places[shared].map(normalized).to_numpy(object)
    ours = np.empty((len(rows), len(shared)), object)
    for at, name in enumerate(shared):
        words = {text: normalized(text) for text in rows[name].unique()}
        same = match_spellings(words.values(), theirs[:, at])
        ours[:, at] = rows[name].map({text: same.get(w, w) for text, w in words.items()})
    lines: dict[tuple[str, ...], list[int]] = {}
    for row in np.flatnonzero(segment == "").tolist():
        lines.setdefault(tuple(ours[row]), []).append(row)

    starts = np.array([each.line.milepost_start for each in segments], float)
    ends = np.round(starts + [each.line.route_miles for each in segments], 9)
    mileposts, has_posts = rows["milepost"].to_numpy(), np.array(placed, bool)
    for line, members in lines.items():
        agreeing, likeness, stray = _segments_on_line(line, theirs)
        on_line, unmeasured = agreeing[has_posts[agreeing]], agreeing[~has_posts[agreeing]]
        owners = _containing_segments(
            mileposts[members], starts[on_line], ends[on_line], likeness[on_line]
        )
        for row, found in zip(members, owners, strict=True):
            near = on_line[found]
            if np.isnan(mileposts[row]):
                reason[row], near = NOWHERE, on_line
            elif stray is not None:
                reason[row] = UNKNOWN_PLACE.format(shared[stray])
            elif len(found) == 1:
                segment[row], reason[row] = ids[near[0]], ""
                continue
            elif found:
                reason[row], suspects[row] = AMBIGUOUS, tuple(near.tolist())
                continue
            else:
                post = mileposts[row]
                beyond = np.maximum(starts[on_line] - post, post - ends[on_line])
                reason[row], near = NO_MILEPOST, on_line[np.argsort(beyond)[:1]]
            suspects[row] = (*near.tolist(), *unmeasured.tolist())
    return pd.DataFrame({"segment": segment, "reason": reason, "suspects": suspects}, rows.index)


def _segments_on_line(
    line: tuple[str, ...], theirs: NDArray[np.object_]
) -> tuple[Ints, Ints, int | None]:
    """Return the segments that may be on this line, and each segment's matching columns.

    A blank matches anything. If a column excludes every segment, its index is the third result, and
    the segments are those that matched the broader columns.
    """
    agreeing, likeness = np.arange(len(theirs)), np.zeros(len(theirs), np.intp)
    for at, word in enumerate(line):
        cells = theirs[agreeing, at]
        same = cells == word
        likeness[agreeing] += same
        if word:
            left = agreeing[same | (cells == "")]
            if not len(left):
                return agreeing, likeness, at
            agreeing = left
    return agreeing, likeness, None


def _containing_segments(
    mileposts: Floats, starts: Floats, ends: Floats, likeness: Ints
) -> list[list[int]]:
    """For each milepost, list the best-matching segments that contain it."""
    order = np.argsort(mileposts)
    rising = mileposts[order]
    firsts, lasts = rising.searchsorted(starts), rising.searchsorted(ends)
    owners: list[list[int]] = [[] for _ in order]
    taken = np.zeros(len(order), bool)
    for level in np.unique(likeness)[::-1]:
        # A segment includes its end milepost only if no other segment begins there.
        for begin, stop in (firsts, lasts), (lasts, rising.searchsorted(ends, "right")):
            before = taken.copy()
            for at in np.flatnonzero((likeness == level) & (begin < stop)).tolist():
                rows = order[begin[at] : stop[at]]
                taken[rows] = True
                for row in rows[~before[rows]].tolist():
                    owners[row].append(at)
    return owners


def shown_reason(reason: str) -> str:
    """The reason why a row is left out, in the units shown."""
    shown = {f"{words} {MILEPOST.us}": f"{words} {MILEPOST}" for words in _BEFORE_MILEPOST}
    return shown.get(reason, reason)
