"""Divide track into lots and sections (He et al. 2012, section 2), and match points to ranges."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

LOT_MILES, SECTION_MILES = 0.02, 2.0
TRACK = ["line", "track"]
SECTION = [*TRACK, "section"]
SPOT = [*TRACK, "lot", "defect_type"]  # identifies a defect across runs, as tags have no id
Indices = NDArray[np.intp]


def piece(mileposts: ArrayLike, miles: float) -> NDArray[np.int64]:
    """The index of each milepost's interval of length `miles`. A boundary starts the next one."""
    return np.floor(np.divide(mileposts, miles) + 1e-9).astype(np.int64)


def located(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the `lot` and `section` of each row's `milepost`."""
    lot = piece(rows["milepost"], LOT_MILES)
    return rows.assign(lot=lot, section=lot // round(SECTION_MILES / LOT_MILES))


def spans(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Expand the ranges [first, stop). Returns the range's index and the value, for each value."""
    sizes = stop - first
    owner = np.repeat(np.arange(len(first)), sizes)
    return owner, first[owner] + np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]


def within(points: pd.DataFrame, ranges: pd.DataFrame) -> tuple[Indices, Indices]:
    """The indices of every point and range on the same track with start <= milepost < end."""
    found = [(np.empty(0, np.intp), np.empty(0, np.intp))]
    on_track = ranges.groupby(TRACK).indices
    mileposts, ends = points["milepost"].to_numpy(), ranges[["start", "end"]].to_numpy()
    for track, members in points.groupby(TRACK).indices.items():
        if track in on_track:
            ordered = members[np.argsort(mileposts[members])]
            first, stop = np.searchsorted(mileposts[ordered], ends[on_track[track]]).T
            owner, at = spans(first, stop)
            found.append((ordered[at], on_track[track][owner]))
    point, holder = map(np.concatenate, zip(*found, strict=True))
    return point, holder
