"""Track that a segment table gives twice: in a total row, or in segments that overlap."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simengine.errors import listed, warn
from simengine.scenario.segments.columns import read_lengths
from simengine.tables.headers import folded
from simengine.units.names import KM_PER_MILE

if TYPE_CHECKING:
    from simengine.tables import Table

# Miles by which neighbours may overlap through rounding: of posts, and of a length to a tenth.
_POST_ROUNDING, _LENGTH_ROUNDING = 0.011, 0.051


def check_counted_once(
    table: "Table", ids: Sequence[str], places: Mapping[str, Sequence[str]]
) -> None:
    """`places` has the cells of the table's place columns."""
    from simengine.tables.totals import Rows, check_totals

    def column(name: str) -> NDArray[Any]:
        return table.numbers(name, blank=True) if name in table else np.full(len(table), np.nan)

    if len(table) < 2:
        return
    miles = np.array(read_lengths(table)["line.miles"], float)
    start, end = column("milepost_start"), column("milepost_end")
    rounding = np.where(np.isnan(end), _LENGTH_ROUNDING, _POST_ROUNDING)
    with np.errstate(all="ignore"):  # validation rejects extreme values later
        end = np.where(np.isnan(end), start + miles / np.nan_to_num(column("tracks"), nan=1), end)
        metric = "miles" not in table and ("km" in table or "km_end" in table)
        amounts = np.round(miles * (KM_PER_MILE if metric else 1), 6)
    posts = np.sort(np.column_stack([start, end]), axis=1)
    plain = {name: list(map(_plain, cells)) for name, cells in places.items()}
    lines = ["/".join(cells) for cells in zip(*plain.values(), strict=True)] or [""] * len(ids)
    # Without posts, a total's own subdivision or the like may well be its label.
    tracks = [
        track if np.isnan(post) else line.strip("/")
        for track, line, post in zip(plain.get("track", [""] * len(ids)), lines, start, strict=True)
    ]
    rows = Rows(
        amounts=amounts, names=ids, tracks=tracks, posts=posts, other_amounts=[column("annual_mgt")]
    )
    totals = set(check_totals(table, rows, "lengths"))
    if pairs := _overlapping(posts, lines, rounding, totals):
        named = (f"'{ids[one]}' and '{ids[other]}'" for one, other in pairs)
        warn(
            f"{table.place(pairs[0][1])}: segments overlap, so some track counts twice: "
            f"{listed(named, 3)}. Correct their posts or, if they are on "
            "separate lines or tracks, say so in a column 'line' or 'track'"
        )


def _plain(text: str) -> str:
    return folded(re.sub(r"^0*(\d+)(\.0)?$", r"\1", text))


def _overlapping(
    posts: NDArray[np.float64],
    lines: Sequence[str],
    rounding: NDArray[np.float64],
    passed_over: Collection[int],
) -> list[tuple[int, int]]:
    """Each row that starts within an earlier one of its line and track, after that one."""
    pairs: list[tuple[int, int]] = []
    farthest: dict[str, int] = {}
    lows, highs = posts.T.tolist()
    for row in np.argsort(posts[:, 0], kind="stable").tolist():
        if row in passed_over or not highs[row] > lows[row]:
            continue
        last = farthest.setdefault(lines[row], row)
        if last != row and min(highs[last], highs[row]) - lows[row] > rounding[last]:
            pairs.append((last, row))
        if highs[row] > highs[last]:
            farthest[lines[row]] = row
    return pairs
