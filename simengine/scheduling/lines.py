"""The line that each inspection segment is on, and the days of travel between lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import InputError, suggestion
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.cases import Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.table import NO_TABLE

MOST_LINES, MOST_TRAVEL_DAYS = 2000, 60

_COLUMNS = {
    "from": ["from line", "origin"],
    "to": ["to line", "destination"],
    "days": ["travel days", "days of travel"],
}


class Lines:
    """A line is the inspection segments that agree in every place column but `track`.

    Without place columns, each inspection segment is a line of its own.
    """

    def __init__(self, study: Scenario, segments: Sequence[Segment]) -> None:
        table = study.line.segments or NO_TABLE
        columns = [cells for name, cells in table.place_columns.items() if name != "track"]
        places = {
            name: tuple(filter(None, cells))
            for name, *cells in zip(table.ids, *columns, strict=True)
        }
        numbers: dict[str, int] = {}
        self.line_of: list[int] = []  # by inspection segment
        self._named: dict[str, set[int]] = {}
        for at, group in enumerate(inspection_segments(segments)):
            place = places.get(segments[group.rows[0]].id, ())
            line = " ".join(place) or group.name
            self.line_of.append(numbers.setdefault(line, len(numbers)))
            for name in group.name, line, *place:
                self._named.setdefault(_plain(name), set()).add(at)
        self.names = list(numbers)
        if len(numbers) > MOST_LINES:
            raise InputError(
                f"the scenario has {len(numbers):,} lines, and the limit is {MOST_LINES:,}; give "
                "the segment table a column such as 'subdivision', to say which share a line"
            )

    def named(self, name: str, where: str) -> set[int]:
        """The inspection segments that have this name, or lie on a line or place of this name."""
        if _plain(name) not in self._named:
            hint = suggestion(_plain(name), self._named)
            raise InputError(
                f"{where}: the scenario has no line, place or inspection segment '{name}'.{hint}"
            )
        return self._named[_plain(name)]


def travel_between(lines: Lines, source: Any, default_days: float) -> NDArray[np.float64]:
    """The working days of travel, as [from, to]. A narrower row of `source` overrides a wider."""
    if not 0 <= default_days <= MOST_TRAVEL_DAYS:
        raise InputError(f"`travel_days` should be 0 to {MOST_TRAVEL_DAYS}, not {default_days:g}")
    days = np.full((len(lines.names),) * 2, float(default_days))
    if source is not None:
        stated = _read_travel(lines, source)
        both_ways = {(end, start): value for (start, end), value in stated.items()} | stated
        for start, end in sorted(both_ways, key=lambda pair: -len(pair[0]) * len(pair[1])):
            days[np.ix_(start, end)] = both_ways[start, end]
    np.fill_diagonal(days, 0)
    return days


def _read_travel(lines: Lines, source: Any) -> dict[tuple[tuple[int, ...], ...], float]:
    table = tables.read_table(source, _COLUMNS, required=list(_COLUMNS), label="`travel`")
    days = table.numbers("days")
    table.refuse(
        (days < 0) | (days > MOST_TRAVEL_DAYS), f"should be 0 to {MOST_TRAVEL_DAYS}", "days"
    )

    def ends(column: str) -> list[tuple[int, ...]]:
        names = enumerate(table.text(column, merged=True))
        found = (lines.named(name, table.place(row, column)) for row, name in names)
        return [tuple(sorted({lines.line_of[at] for at in each})) for each in found]

    stated: dict[tuple[tuple[int, ...], ...], float] = {}
    for row, pair in enumerate(zip(ends("from"), ends("to"), strict=True)):
        if stated.setdefault(pair, days[row]) != days[row]:
            raise InputError(f"{table.place(row)}: an earlier row gives this journey other days")
    table.warn_of_ignored()
    return stated


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())
