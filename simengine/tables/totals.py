"""Total rows, which add up their neighbours and so would count the same track twice."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simengine.errors import InputError, listed, placed, warn
from simengine.tables.body import TOTAL_LABEL
from simengine.tables.table import Table

# These words mark a total only as the whole name: Grand Island is a place.
_TOTAL_NAME = re.compile(r"\W*(grand|sum|summe|gesamt|all|overall|network|system)\W*", re.I)
_TOLERANCE = 0.01  # assumed: the rounding of a total, as a share of the total
_MIN_GROUPED_ROWS = 4  # assumed: fewer rows add up by chance too often


def check_totals(table: Table, lengths: NDArray[np.float64], names: Sequence[str]) -> list[int]:
    """Refuse a row that is named like a total and is the sum of its neighbours.

    A row with only the name draws a warning, as do subtotals under any name that divide the whole
    table into groups. Returns the indices of the rows in the warning.
    """
    labelled = np.array([bool(TOTAL_LABEL.search(n) or _TOTAL_NAME.fullmatch(n)) for n in names])
    rows = np.arange(len(names))
    for order in rows, rows[::-1]:
        is_sum = group_ends(lengths[order]) > rows + 1
        for row in sorted(order[is_sum & labelled[order]]):
            raise InputError(
                placed(
                    table.place(row),
                    f"'{names[row]}' is a total of the rows next to it, which would count twice; "
                    "remove every total row, or rename it if it is a real segment",
                )
            )
    others = rows[~labelled]
    subtotals = [*others[_subtotals(lengths[others])]]
    subtotals = subtotals or [*others[::-1][_subtotals(lengths[others[::-1]])]]
    suspects = sorted([*rows[labelled], *subtotals])
    if suspects:
        named = (f"'{names[row]}' ({table.place(row).rpartition(', ')[2]})" for row in suspects)
        verb = "looks like a total" if len(suspects) == 1 else "look like totals"
        warn(
            f"{table.name}: {listed(named, 8)} {verb} of the lengths above or below, which would "
            "then count twice; remove every total row"
        )
    return suspects


def group_ends(amounts: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each row, the last of the following rows that add up to its amount; -1 if none do."""
    amounts = np.where((amounts > 0) & (amounts < 1e12), amounts, 0)
    running = np.cumsum(amounts)
    nearest = np.searchsorted((running[:-1] + running[1:]) / 2, running + amounts)
    adds_up = np.abs(running[nearest] - running - amounts) < _TOLERANCE * amounts
    return np.where(adds_up, nearest, -1)


def _subtotals(amounts: NDArray[np.float64]) -> list[int]:
    """The first row of each group, if all rows fall into groups that start with their sum."""
    ends, starts = group_ends(amounts), [0]
    while starts[-1] < len(amounts):
        if ends[starts[-1]] < 0:
            return []
        starts.append(int(ends[starts[-1]]) + 1)
    heads, sizes = starts[:-1], np.diff(starts) - 1
    # Equal neighbours and repeating patterns (1, 2, 3, 1, 2, 3) are common, so are no evidence.
    repeats = len(heads) > 1 and len(set(amounts[heads])) == 1
    return heads if sizes[sizes > 1].sum() >= _MIN_GROUPED_ROWS and not repeats else []
