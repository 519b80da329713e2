"""Which segment each row of a defect log belongs to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.fitting.records.reading.selection import counterparts, plain
from simengine.scenario.cases import Segment
from simengine.units.shown import MILEPOST

UNKNOWN_ID = "no segment has this id"
_BEFORE_MILEPOST = "neither a segment nor a", "no segment has this", "several segments have this"
NOWHERE, NO_MILEPOST, AMBIGUOUS = (f"{words} {MILEPOST.us}" for words in _BEFORE_MILEPOST)
UNKNOWN_PLACE = "no segment has this {}"


def place_rows(
    rows: pd.DataFrame, segments: Sequence[Segment], placed: Sequence[bool], places: pd.DataFrame
) -> pd.DataFrame:
    """Each row's `segment`, or else its `reason` for having none and the `suspects` for it.

    A row without an id goes by its milepost, among the segments that are `placed` by milepost and
    agree with it in every column of `places` that it has too. Suspects are indices of segments.
    """
    ids = np.array([segment.id for segment in segments], object)
    named = rows["segment"].map(counterparts(rows["segment"].unique(), ids))
    segment = named.fillna(rows["segment"]).to_numpy(object, copy=True)
    reason = np.where(named.isna(), UNKNOWN_ID, "").astype(object)
    suspects = np.empty(len(rows), object)
    suspects.fill(())
    unnamed = np.flatnonzero(~pd.Index(ids).isin(segment))
    suspects[(segment != "") & named.isna().to_numpy()] = _cell(unnamed)

    shared = [name for name in places if name in rows]
    theirs = places[shared].map(plain).to_numpy(object)
    ours = np.empty((len(rows), len(shared)), object)
    for at, name in enumerate(shared):
        words = {text: plain(text) for text in rows[name].unique()}
        same = counterparts(words.values(), theirs[:, at])
        ours[:, at] = rows[name].map({text: same.get(w, w) for text, w in words.items()})
    lines: dict[tuple[str, ...], list[int]] = {}
    for row in np.flatnonzero(segment == "").tolist():
        lines.setdefault(tuple(ours[row]), []).append(row)

    starts = np.array([each.line.milepost_start for each in segments], float)
    ends = np.round(starts + [each.line.route_miles for each in segments], 9)
    mileposts, has_posts = rows["milepost"].to_numpy(), np.array(placed, bool)
    for line, members in lines.items():
        agreeing, likeness, stray = _agreeing(line, theirs)
        on_line, unmeasured = agreeing[has_posts[agreeing]], agreeing[~has_posts[agreeing]]
        owners = _owners(mileposts[members], starts[on_line], ends[on_line], likeness[on_line])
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
                beyond = np.maximum(
                    starts[on_line] - mileposts[row], mileposts[row] - ends[on_line]
                )
                reason[row], near = NO_MILEPOST, on_line[np.argsort(beyond)[:1]]
            suspects[row] = (*near.tolist(), *unmeasured.tolist())
    return pd.DataFrame({"segment": segment, "reason": reason, "suspects": suspects}, rows.index)


def _cell(indices: NDArray[np.intp]) -> NDArray[np.object_]:
    """One cell that holds them all, to be broadcast."""
    cell = np.empty(1, object)
    cell[0] = tuple(indices.tolist())
    return cell


def _agreeing(
    line: tuple[str, ...], theirs: NDArray[np.object_]
) -> tuple[NDArray[np.intp], NDArray[np.int64], int | None]:
    """The segments that may be on this line, and in how many columns each is the same.

    A blank agrees with anything. If some column leaves no segment, it is returned, with the
    segments that the broader columns left.
    """
    agreeing, likeness = np.arange(len(theirs)), np.zeros(len(theirs), np.int64)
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


def _owners(
    mileposts: NDArray[np.float64],
    starts: NDArray[np.float64],
    ends: NDArray[np.float64],
    likeness: NDArray[np.int64],
) -> list[list[int]]:
    """For each milepost, the segments with the best claim to it."""
    order = np.argsort(mileposts)
    rising = mileposts[order]
    firsts, lasts = rising.searchsorted(starts), rising.searchsorted(ends)
    owners: list[list[int]] = [[] for _ in order]
    taken = np.zeros(len(order), bool)
    for level in np.unique(likeness)[::-1]:
        # A segment's far end is its own only where no other segment begins there.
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
