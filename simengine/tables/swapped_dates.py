"""Find dates whose day and month a spreadsheet has swapped.

A spreadsheet that expects the other order converts 10/02/2026 to 2 October. It cannot convert
25/03/2026, and leaves that as text. So the form of a cell then depends on its day of the month.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from simengine.tables.dates import has_either_order

# Assumed. The highest probability that the two forms split at day 12 by chance, for a repair and,
# where the split is not complete, for a warning.
_REPAIR_BELOW, _PARTIAL_BELOW = 0.01, 1e-4
_FEWEST_IN_ORDER = 8  # assumed: fewer dates fall into order by chance too often
_REMEDY = "import the original file again with this column as text, or write dates year first"


class Swap(NamedTuple):
    cell: str  # the first cell in doubt
    reason: str
    repaired: dict[str, dt.datetime]  # empty if the column leaves doubt


def find_swap(dates: Mapping[str, dt.datetime]) -> Swap | None:
    """Check one column. `dates` has each distinct cell and its reading, in the order of rows."""
    swapped = {
        text: date.replace(month=date.day, day=date.month)
        for text, date in dates.items()
        if date.day <= 12 and date.day != date.month
    }
    if not swapped:
        return None
    first = next(iter(swapped))
    example = f"{dates[first]:%Y-%m-%d} as {swapped[first]:%Y-%m-%d}"
    typed: set[dt.date] = set()
    stored: set[dt.date] = set()
    for text, date in dates.items():
        (typed if has_either_order(text) else stored).add(date.date())
    if _falls_into_order(list(dates.values()), [swapped.get(*item) for item in dates.items()]):
        evidence = "the rows are in order of date only if the days up to 12 are months"
    elif not typed or min(date.day for date in typed) <= 12:
        return None
    else:
        late = len(typed) + sum(date.day > 12 for date in stored)
        chance = math.prod(
            (late - n) / (len(typed) + len(stored) - n) for n in range(len(typed))
        )  # that the cells left as text all have a day above 12
        evidence = "the dates written with the year last all have a day above 12"
        if late == len(typed):
            evidence += ", and no other date has"
        elif chance > _PARTIAL_BELOW:
            return None
        if late > len(typed) or chance > _REPAIR_BELOW or _is_monthly(stored, typed):
            reason = (
                f"{evidence}, so a spreadsheet may have swapped day and month in the others. They "
                f"are read as they stand; if you meant {example}, {_REMEDY}"
            )
            return Swap(first, reason, {})
    reason = (
        f"{evidence}, so a spreadsheet has swapped day and month. They are swapped back, which "
        f"reads {example}; if that is wrong, {_REMEDY}"
    )
    return Swap(first, reason, swapped)


def _is_monthly(stored: set[dt.date], typed: set[dt.date]) -> bool:
    """Whether the stored dates may be one day of each month, such as the first."""
    days = {date.day for date in stored}
    return len(days) == 1 and days != {date.month for date in typed}


def _falls_into_order(before: Sequence[dt.datetime], after: Sequence[dt.datetime]) -> bool:
    def reversals(dates: Sequence[dt.datetime]) -> int:
        pairs = list(pairwise(date.toordinal() for date in dates))
        return min(sum(a < b for a, b in pairs), sum(a > b for a, b in pairs))

    if len({date.date() for date in before}) < _FEWEST_IN_ORDER or reversals(after):
        return False
    # Monthly dates that are grouped by their day of the month would also fall into order.
    return reversals(before) > 1 and any(date.day > 12 for date in before[:-1])
