"""Track that a segment table lists twice: in a total row, or in segments that overlap."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simengine.errors import listed, placed, warn
from simengine.scenario.segments.columns import read_lengths
from simengine.scenario.segments.place_columns import normalized

if TYPE_CHECKING:
    from simengine.tables import Table

# The overlap, in miles, that rounding can cause: of mileposts, and of a length to one decimal.
_POST_ROUNDING, _LENGTH_ROUNDING = 0.011, 0.051


def check_counted_once(
    table: "Table", ids: Sequence[str], places: Mapping[str, Sequence[str]]
) -> None:
    """Check for totals and overlaps. `places` has the cells of columns such as line and track."""
    from simengine.tables.totals import check_totals

    if len(table) < 2:
        return
    miles = np.array(read_lengths(table)["line.miles"], float)
    start, end, tracks = map(table.optional_numbers, ("milepost_start", "milepost_end", "tracks"))
    rounding = np.where(np.isnan(end), _LENGTH_ROUNDING, _POST_ROUNDING)
    with np.errstate(all="ignore"):  # impossible lengths are refused later, by `Line`
        end = np.where(np.isnan(end), start + miles / np.nan_to_num(tracks, nan=1), end)
    posts = np.sort(np.column_stack([start, end]), axis=1)
    posts[check_totals(table, miles, ids)] = np.nan  # a total is not also reported as an overlap
    lines = ["/".join(map(normalized, cells)) for cells in zip(*places.values(), strict=True)]
    if pairs := _overlapping(posts, lines or [""] * len(ids), rounding):
        named = (f"'{ids[one]}' and '{ids[other]}'" for one, other in pairs)
        warn(
            placed(
                table.place(pairs[0][1]),
                "segments overlap, so some track counts twice: "
                f"{listed(named, 3)}. Correct their mileposts or, if they are on "
                "separate lines or tracks, say so in a column 'line' or 'track'",
            )
        )


def _overlapping(
    posts: NDArray[np.float64], lines: Sequence[str], rounding: NDArray[np.float64]
) -> list[tuple[int, int]]:
    """Pairs of rows on the same line and track, where the second starts inside the first."""
    pairs: list[tuple[int, int]] = []
    farthest: dict[str, int] = {}
    lows, highs = posts.T.tolist()
    for row in np.argsort(posts[:, 0], kind="stable").tolist():
        if not highs[row] > lows[row]:
            continue
        last = farthest.setdefault(lines[row], row)
        if last != row and min(highs[last], highs[row]) - lows[row] > rounding[last]:
            pairs.append((last, row))
        if highs[row] > highs[last]:
            farthest[lines[row]] = row
    return pairs
