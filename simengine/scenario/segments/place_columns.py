"""The columns that say where on a railroad a segment or a defect is, besides its milepost."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from simengine.tables.headers import folded
from simengine.tables.post_letters import LETTER_COLUMNS

if TYPE_CHECKING:
    from simengine.tables import Table

# From broad to narrow, each with its other spellings.
PLACE_COLUMNS = {
    "railroad": ["railway", "rr"],
    "region": ["region name"],
    "division": ["div", "division name", "division code"],
    "district": ["district name"],
    "subdivision": ["sub", "subdiv", "subdivision name", "subdivision code", "sub name"],
    "route": ["route name", "route id", "corridor"],
    "line": ["line name", "line id", "line code", "line number", "line segment", "elr"],
    "branch": ["branch name"],
    **LETTER_COLUMNS,
    "track": ["track id", "track number", "track no", "track nbr", "track name", "trk"],
}


def named_places(names: Iterable[str]) -> dict[str, list[str]]:
    """The place columns that the user named, as further columns for `read_table` to expect."""
    return {name: PLACE_COLUMNS[name] for name in names if name in PLACE_COLUMNS}


def place_headers(table: "Table") -> dict[str, str]:
    """The table's own header for each place column that it has. The plainest spelling wins."""
    headers = {folded(header): header for header in reversed(table.other_columns)}
    found: dict[str, str] = {}
    named = table.names
    for name, spellings in PLACE_COLUMNS.items():
        if name in named:
            found |= {name: name} if named[name] else {}
        elif present := [word for word in map(folded, [name, *spellings]) if word in headers]:
            found[name] = headers[present[0]]
    return found


def normalized(name: str) -> str:
    """The name of a line or track, such that 01, 1 and 1.0 are equal."""
    return folded(re.sub(r"^0*(\d+)(\.0)?$", r"\1", name))


def place_names(places: Sequence[Iterable[str]], starts: Iterable[float]) -> list[str]:
    """Segments' names: the two narrowest places and the first post, or more if need be."""
    posts = [f"{start:g}" for start in starts]
    for columns in places[-2:], places:
        names = [" ".join(filter(None, words)) for words in zip(*columns, posts, strict=True)]
        if len(set(names)) == len(names):
            return names if places else [f"MP {name}" for name in names]
    return [f"{name} ({number})" for number, name in enumerate(names, 1)]
