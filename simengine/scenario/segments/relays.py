"""A table of stretches of track: the rail to relay, or the candidates for relaying."""

import math
import os
import re
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simengine import tables
from simengine.errors import InputError
from simengine.scenario.sections.fields import FrozenDict, located
from simengine.scenario.sections.metric import MILEPOST_SPELLINGS, with_metric
from simengine.scenario.segments.columns import read_place_columns

KEY = "line.relays"
MOST_STRETCHES = 100_000

_POSTS = list(MILEPOST_SPELLINGS)
_COLUMNS = with_metric(
    {
        "segment": ["segment id", "segment name"],
        **MILEPOST_SPELLINGS,
        "name": ["project", "project name", "curve", "curve name", "curve number", "curve no"],
        "year": ["relay year", "renewal year", "program year", "programme year"],
        "decided": ["already decided", "committed"],
    }
)
# The other columns that `simengine relay` writes. They are for people to read.
_FINDINGS = re.compile(r"rank|miles|km|pays|annual_mg?t|(past|benefit)_.*|.*_(avoided.*|usd)")


@dataclass(frozen=True)
class Stretches:
    """Each row has its place columns, and both mileposts or a `segment` or all three."""

    rows: tuple[FrozenDict, ...] = field(repr=False)
    file: str = field(default="", compare=False)
    places: tuple[str, ...] = field(default=(), compare=False, repr=False)  # for messages

    @property
    def source(self) -> str:
        """A name that distinguishes this table from others in a sweep."""
        return self.file or f"table-{zlib.crc32(ascii(self.rows).encode()):08x}"


def relay_table(source: Any, info: Any) -> Stretches | None:
    """From a path, which starts at the folder `info.context`, a DataFrame or a list of rows."""
    if source is None or isinstance(source, Stretches):
        return source
    if not isinstance(source, str | os.PathLike):
        return read_stretches(source, KEY)
    path = located(os.fspath(source), getattr(info, "context", None), KEY)
    return replace(read_stretches(path, KEY), file=os.fspath(source))


def read_stretches(source: Any, label: str) -> Stretches:
    """Read the places, and the optional columns `name`, `year` and `decided`."""
    table = tables.read_table(source, _COLUMNS, label=label, most_rows=MOST_STRETCHES)
    if "segment" not in table and not all(name in table for name in _POSTS):
        raise InputError(
            f"{table.name} needs the columns 'milepost_start' and 'milepost_end', or a column "
            "'segment', to say where the rail is"
        )
    segment = table.text("segment", blank=True) if "segment" in table else [""] * len(table)
    start, end = map(table.optional_numbers, _POSTS)
    table.refuse(np.isnan(start) != np.isnan(end), "one milepost is blank; give both")
    is_nowhere = np.isnan(start) & (np.array(segment) == "")
    table.refuse(is_nowhere, "give two mileposts or a segment, or remove the row if it is a total")
    table.refuse(start == end, "the mileposts are equal, so the stretch has no length")
    columns: dict[str, Any] = {
        **read_place_columns(table),
        "segment": [name or None for name in segment],
        **dict(zip(_POSTS, map(_filled, (np.fmin(start, end), np.fmax(start, end))), strict=True)),
    }
    if "year" in table:
        years = table.numbers("year", blank=True)
        is_wrong = (years < 1) | (years > 2200) | (years % 1 > 0)
        table.refuse(is_wrong, "give a year of the run from 1, or a calendar year", "year")
        columns["year"] = [year and int(year) for year in _filled(years)]
    if "name" in table:
        columns["name"] = table.text("name", blank=True)
    if "decided" in table:
        columns["decided"] = table.flags("decided", blank=True).tolist()
    for name in filter(_FINDINGS.fullmatch, table.other_columns):
        table.blanks(name)  # a column that has been read is not warned of
    table.warn_of_ignored()
    rows = (
        FrozenDict({name: cells[at] for name, cells in columns.items() if cells[at] is not None})
        for at in range(len(table))
    )
    return Stretches(tuple(rows), places=tuple(map(table.place, range(len(table)))))


def _filled(values: Any) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def years_of(relays: Stretches, start_year: int | None) -> list[int]:
    """The year of the run, from 1, that each stretch starts with new rail."""
    years = []
    for row, place in zip(relays.rows, relays.places, strict=True):
        if (year := row.get("year", 1)) > 1000:
            if start_year is None:
                raise InputError(f"{place}: the calendar year {year} needs run.start_year")
            if year < start_year:
                raise InputError(
                    f"{place}: the year {year} is before run.start_year, {start_year}; for rail "
                    "that is already laid, give the segment a year_laid"
                )
            year -= start_year - 1
        years.append(year)
    return years
