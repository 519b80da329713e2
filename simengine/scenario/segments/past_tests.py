"""Read a table of past tests: a row for each test of a segment, or of an inspection segment."""

import datetime as dt
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from simengine import tables
from simengine.errors import InputError, listed, suggestion, warn
from simengine.scenario.cases import Segment
from simengine.scenario.sections.fields import iso_date

_GROUP = "inspection_segment"
COLUMNS = {
    "segment": ["segment id", "segment name"],
    _GROUP: [],
    "date": ["test date", "date tested", "tested", "tested on", "inspection date", "date of test"],
}


def read_past_tests(
    source: Any, segments: Sequence[Segment], names: Mapping[str, str] | None
) -> list[set[dt.date]]:
    """The days on which each of `segments` was tested."""
    table = tables.read_table(source, COLUMNS, required=["date"], names=names, label="`tests`")
    if "segment" not in table and _GROUP not in table and len(segments) > 1:
        raise InputError(
            f"{table.name} needs a column 'segment' or '{_GROUP}', to say what was tested; if it "
            "has one under another header, change that header to 'segment'"
        )
    by_id = {each.id: [row] for row, each in enumerate(segments)}
    by_group: dict[str, list[int]] = {}
    for row, each in enumerate(segments):
        by_group.setdefault(each.line.inspection_segment or each.id, []).append(row)
    alike: dict[str, list[int]] = {}
    for name, rows in (by_group | by_id).items():  # an ambiguous spelling matches nothing
        alike[_plain(name)] = [] if _plain(name) in alike else rows
    ids, groups = (
        table.text(name, blank=True) if name in table else [""] * len(table)
        for name in ("segment", _GROUP)
    )
    tested: list[set[dt.date]] = [set() for _ in segments]
    unknown: dict[str, None] = {}
    for at, date in enumerate(table.dates("date").astype("datetime64[D]").tolist()):
        try:
            iso_date(date)
        except ValueError as error:
            raise InputError(f"{table.place(at, 'date')}: the date {error}") from None
        name = ids[at] or groups[at]
        if not name and len(segments) > 1:
            raise InputError(f"{table.place(at)}: the segment is blank; say what was tested")
        rows = by_id.get(ids[at]) or by_group.get(name) or alike.get(_plain(name), [])
        if not name:  # the scenario has only one segment
            rows = [0]
        elif not rows:
            unknown[name] = None
        for row in rows:
            tested[row].add(date)
    table.warn_of_ignored()
    if unknown:
        hint = suggestion(next(iter(unknown)), [*by_id, *by_group])
        fault = f"{table.name}: the scenario has no segment {listed(map(repr, unknown))}"
        if not any(tested):
            raise InputError(f"{fault}.{hint or f' It has {listed(map(repr, by_id))}.'}")
        warn(f"{fault}, so those tests are left out.{hint}")
    return tested


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
