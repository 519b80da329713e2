"""Choose the sheets of a workbook that hold a table, and join those that divide it by period."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from simengine.errors import InputError, listed, warn
from simengine.tables.dates import MONTHS
from simengine.tables.grid import Grid
from simengine.tables.headers import Headers, folded

_PERIOD = re.compile(
    r"(?<!\d)(?:19|20)\d\d(?:[-_./ ]?\d\d(?!\d))?(?!\d)|(?<![a-z])(?:[fc]y ?\d\d(?!\d)|[qh][1-4]"
    rf"|(?:{'|'.join(sorted(MONTHS, key=len, reverse=True))})(?![a-z])(?:[-' ]?\d\d(?!\d))?)"
)
_NOT_DATA = re.compile(r"summar|pivot|total|overview|notes?\b|read ?me|chart|legend")


def choose_sheets(
    known: Mapping[str, set[str]], headers: Headers, required: Collection[str], name: str
) -> list[str]:
    """The titles to read. `known` has the expected columns of each sheet that is not empty.

    Several sheets are one table only if its rows are dated, and each title names its own period.
    A segment table for each year would be versions of one table.
    """
    # Count at most two names: the sheet with more of them may be last year's table.
    fits = {title: (has.issuperset(required), min(len(has), 2)) for title, has in known.items()}
    best = [title for title in fits if fits[title] == max(fits.values())]
    if not fits[best[0]][0]:
        return best[:1]
    best = [title for title in best if not _NOT_DATA.search(title.casefold())] or best
    dated = [title for title in best if _period(title)]
    if dated and not {"date", "month"}.isdisjoint(headers.spellings.values()):
        for title in in_series(dated, known.keys() - best):
            if missing := sorted(known[dated[0]] - known[title]):
                raise InputError(
                    f"{name}#{title} has no column {listed(map(repr, missing))}, which the sheet "
                    f"'{dated[0]}' has; give both the same headers, or name one sheet, as in "
                    f"'{name}#{dated[0]}'"
                )
        shared = set.intersection(*(known[title] for title in dated))
        rivals = [title for title in best if title not in dated and known[title] >= shared]
        if len(dated) > 1 and not rivals and _are_distinct(list(map(_period, dated))):
            return dated
    if len(best) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table ({listed(best)}); name one, as "
            f"in '{name}#{best[0]}'"
        )
    return best


def in_series(chosen: Sequence[str], others: Collection[str]) -> list[str]:
    """The other titles that differ from a chosen one only in their period."""
    stems = {_stem(title) for title in chosen if _period(title)}
    return sorted(title for title in others if _period(title) and _stem(title) in stems)


def _period(title: str) -> frozenset[str]:
    return frozenset(_PERIOD.findall(title.casefold()))


def _stem(title: str) -> str:
    return folded(_PERIOD.sub("", title.casefold()))


def _are_distinct(periods: Sequence[frozenset[str]]) -> bool:
    return not any(one <= other for one, other in permutations(periods, 2))


def joined(parts: Sequence[tuple[Grid, list[str]]], headers: Headers) -> tuple[Grid, list[str]]:
    """One body and header from those of several sheets. Columns are matched by their headers."""
    titles: dict[tuple[str, int], str] = {}
    indices = []
    for _, header in parts:
        names = [headers.column(text) or folded(text) for text in header]
        indices.append({(name, names[:at].count(name)): at for at, name in enumerate(names)})
        titles |= {key: header[at] for key, at in indices[-1].items() if key not in titles}
    name = parts[0][0].name.rpartition("#")[0]
    whole = replace(parts[0][0], name=name, rows=[], row_numbers=[], sheets=[], merged={})
    for (body, _), index in zip(parts, indices, strict=True):
        order = [index.get(key) for key in titles]
        whole.merged |= {order.index(at): place for at, place in body.merged.items()}
        whole.rows += [["" if at is None else row[at] for at in order] for row in body.rows]
        whole.row_numbers += body.row_numbers
        whole.sheets += [body.name] * len(body.rows)
        if missing := [repr(text) for key, text in titles.items() if text and key not in index]:
            warn(
                f"{body.name} lacks {listed(missing)}, which other sheets have; it counts as blank"
            )
    return whole, list(titles.values())
