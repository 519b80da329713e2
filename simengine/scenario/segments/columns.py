"""The columns of a segment table, and their cells as values of the scenario's keys."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from simengine.errors import InputError, placed
from simengine.scenario.keys import SECTIONS, TYPE_KEYS, us_key
from simengine.scenario.sections.metric import MILEPOST_SPELLINGS, TRAFFIC, with_metric
from simengine.scenario.segments.place_columns import place_headers
from simengine.tables.headers import folded
from simengine.units.names import KM_PER_MILE, Twin

if TYPE_CHECKING:
    from simengine.tables import Table

_MILES, _START, _END = "line.miles", "line.milepost_start", "line.milepost_end"
_TESTS, _DATES = "inspection.tests_per_year", "inspection.dates"

PLAN_PREFIX = "plan_"  # marks a plan's findings, which are for people to read
# The columns that only restate these keys.
RESTATED = {"km": {_MILES}, "milepost_end": {_MILES, _START}}

_in_use: ContextVar[str | None] = ContextVar("column_in_use", default=None)


def _scalar(annotation: Any) -> type | None:
    """The one plain type that an annotation allows besides None, if there is one."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _scalar(parts[0])
    if origin in (Union, UnionType, Literal):
        inner = map(type, parts) if origin is Literal else parts
        kinds = {_scalar(part) for part in inner if part is not NoneType}
        return kinds.pop() if len(kinds) == 1 else None
    return annotation if annotation in (bool, int, float, str) else None


# By full key: bool, int, float or str, or tuple for a list of dates.
KINDS: dict[str, type] = {
    f"{name}.{key}": kind
    for name, section in SECTIONS.items()
    for key, field in section.model_fields.items()
    if (name not in ("plan", "run", "fit") or key == "start_year")
    and key != "currency"
    and (kind := _scalar(field.annotation))
} | {"inspection.dates": tuple, "inspection.past_dates": tuple}

# A key goes by its short name, unless two sections share that.
_USES = Counter(key.partition(".")[2] for key in KINDS)
NAMES = {key: leaf if _USES[leaf := key.partition(".")[2]] == 1 else key for key in KINDS}

_ALIASES = {
    "segment": ["segment id", "segment name"],
    "miles": ["length miles", "length mi", "track miles"],
    **MILEPOST_SPELLINGS,
    "annual_mgt": [
        *("mgt per year", "mgt/yr", "mgt/year"),
        *(f"{name} {unit}" for name in TRAFFIC for unit in ("mgt", "mgt per year", "mgt/yr")),
    ],
    "rail_age_mgt": ["age mgt", "cumulative mgt", "cumulative tonnage mgt", "accumulated mgt"],
    "track_class": ["class", "fra class"],
    "tests_per_year": ["tests/yr", "tests/year", "tests per yr", "tests a year", "annual tests"],
    "rail_weight": [
        "rail wt",
        "rail weight lb",
        "rail weight lbs",
        "rail weight lb yd",
        "lb per yard",
        "weight lb per yard",
    ],
    "year_laid": ["year installed", "install year", "laid year", "year rolled", "rolled year"],
    "rail_age_years": ["age years", "age yrs", "rail age yr", "rail age yrs"],
    "last_test": ["last tested", "last test date", "date of last test", "last inspection"],
    "tracks": ["number of tracks", "track count"],
}
COLUMNS = with_metric(
    _ALIASES | {name: [key, *_ALIASES.get(name, [])] for key, name in NAMES.items()}
)
_KEYS = {name: key for key, name in NAMES.items()}


def column_name(key: str) -> str:
    return NAMES.get(key, key)


def key_and_kind(column: str) -> tuple[str, type] | None:
    """The key and value type of a column. The columns of defect types use full keys."""
    if column in _KEYS:
        return _KEYS[column], KINDS[_KEYS[column]]
    parts = column.split(".")
    if len(parts) != 3 or parts[0] != "defects" or parts[2] not in TYPE_KEYS:
        return None
    field = TYPE_KEYS[parts[2]].model_fields.get(parts[2])
    kind = _scalar(field.annotation) if field else None
    return None if kind is None else (column, kind)


def read_columns(table: "Table") -> dict[str, list[Any]]:
    """By full key, each row's value, or None where its cell is blank."""
    columns = {
        key: _values(table, name, KINDS[key]) for key, name in NAMES.items() if name in table
    }
    for name in table.other_columns:
        if name not in _KEYS and (found := key_and_kind(name)):
            columns[name] = _values(table, name, found[1])
    for name, (column, twin) in _metric_type_columns(table).items():
        if column in table.other_columns:
            raise InputError(f"{table.name}: '{name}' and '{column}' are one quantity; keep one")
        values = _values(table, name, float)
        columns[column] = [None if value is None else twin.to_us(value) for value in values]
    if "km" in table or "milepost_end" in table:
        columns |= read_lengths(table)
    if _TESTS in columns and _DATES in columns:
        # A count that agrees with the dates beside it is not a second schedule.
        pairs = zip(columns[_TESTS], columns[_DATES], strict=True)
        columns[_TESTS] = [None if dates and len(dates) == n else n for n, dates in pairs]
    return columns


def _metric_type_columns(table: "Table") -> dict[str, tuple[str, Twin]]:
    found = {name: us_key(name) for name in table.other_columns if name.startswith("defects.")}
    return {name: pair for name, pair in found.items() if pair}


def read_place_columns(table: "Table") -> dict[str, tuple[str, ...]]:
    """By their usual names, the place columns that have any text."""
    columns = {}
    for name, header in place_headers(table).items():
        with suppress(InputError):  # as in `read_others`
            columns[name] = tuple(table.text(header, blank=True, merged=True))
    return {name: cells for name, cells in columns.items() if any(cells)}


@contextmanager
def column_in_use(header: str | None) -> Iterator[None]:
    """Tables read inside the block do not report this column of the user's own as ignored."""
    token = _in_use.set(header)
    try:
        yield
    finally:
        _in_use.reset(token)


def read_others(table: "Table") -> dict[str, tuple[Any, ...]]:
    """Read the columns that are not keys, for writing out again. Warn of unknown ones."""
    findings = [name for name in table.other_columns if name.startswith(PLAN_PREFIX)]
    keyed = [name for name in table.other_columns if key_and_kind(name)]
    keyed += [*_metric_type_columns(table), *table.set_aside]
    header = _in_use.get()
    used = [name for name in table.other_columns if header and folded(name) == folded(header)]
    for name in findings + keyed + used:
        with suppress(InputError):
            table.blanks(name)  # a column that has been read is not warned of
    table.warn_of_ignored()
    others: dict[str, Any] = {
        name: table.numbers(name, blank=True) for name in RESTATED if name in table
    }
    if "milepost_end" in table and "milepost_start" in table:  # the start becomes the lower
        start = table.numbers("milepost_start", blank=True)
        others["milepost_end"] = np.maximum(others["milepost_end"], start)
    for name in table.other_columns:
        # A repeated header or a broken cell must not stop a run that has no use for it.
        with suppress(InputError):
            if name not in findings + keyed:
                others[name] = table.text(name, blank=True, merged=True)
    return {name: tuple(cells) for name, cells in others.items()}


def _values(table: "Table", name: str, kind: type) -> list[Any]:
    values: list[Any]
    if kind is bool:
        values = table.flags(name, blank=True).tolist()
    elif name == "last_test":
        values = np.datetime_as_string(table.dates(name, blank=True), "D").tolist()
    elif kind is str:
        values = table.text(name, blank=True)
    elif kind is tuple:
        values = table.days_of_year(name)
        for row in np.flatnonzero(~table.blanks(name)).tolist():
            if not values[row]:
                raise InputError(placed(table.place(row, name), "write dates such as 01-15 06-15"))
    else:
        values = table.numbers(name, blank=True).tolist()
        if kind is int:  # validation rejects a fraction later
            values = [int(value) if value.is_integer() else value for value in values]
    blanks = table.blanks(name).tolist()
    return [None if blank else value for value, blank in zip(values, blanks, strict=True)]


def read_lengths(table: "Table") -> dict[str, list[Any]]:
    """Each row's track-miles and mileposts, from whichever columns it fills.

    The higher milepost is kept only where the length follows from it, so that a later change of
    `tracks` knows which lengths to multiply.
    """
    miles, km, start, end, tracks = (
        table.numbers(name, blank=True) if name in table else np.full(len(table), np.nan)
        for name in ("miles", "km", "milepost_start", "milepost_end", "tracks")
    )
    for row in np.flatnonzero(np.isnan(start) & ~np.isnan(end)).tolist():
        raise InputError(placed(table.place(row), "milepost_end needs a milepost_start; add it"))
    for row in np.flatnonzero(tracks < 1).tolist():  # otherwise the error would name the length
        raise InputError(
            placed(
                table.place(row),
                f"tracks should be at least 1, but is {tracks[row]:g}; "
                "correct it, or remove the row",
            )
        )
    with np.errstate(all="ignore"):  # validation rejects extreme values later
        route = np.round(abs(end - start), 9)
        between = route * np.nan_to_num(tracks, nan=1)
        stated = np.where(np.isnan(miles), km / KM_PER_MILE, miles)
        one_track = (tracks > 1) & (abs(stated - route) <= 0.01 + 0.01 * abs(stated))
        lengths = {
            "miles": miles,
            "km": km / KM_PER_MILE,
            "the mileposts": np.where(one_track, route, between),
        }
        for name, other in lengths.items():
            # Lengths may have been rounded separately.
            for row in np.flatnonzero(abs(miles - other) > 0.01 + 0.01 * abs(miles)).tolist():
                first = "km" if np.isnan(lengths["miles"][row]) else "miles"
                raise InputError(
                    placed(
                        table.place(row),
                        f"the length is {miles[row]:g} miles by {first} but "
                        f"{other[row]:g} by {name}; correct one, or keep only one of miles, km and "
                        "milepost_end",
                    )
                )
            miles = np.where(np.isnan(miles), other, miles)
    for row in np.flatnonzero((miles == 0) & (start == end)).tolist():
        raise InputError(
            placed(
                table.place(row),
                f"both mileposts are {start[row]:g}, so the segment has no length; "
                "correct one, or remove the row",
            )
        )
    # A length and posts in kilometres differ in their last digits once converted.
    miles = np.where(np.isclose(miles, between, rtol=0, atol=1e-7), between, miles)
    higher = np.where(miles == between, np.fmax(start, end), np.nan)
    return {
        key: [None if math.isnan(value) else value for value in values.tolist()]
        for key, values in {_MILES: miles, _START: np.fmin(start, end), _END: higher}.items()
    }
