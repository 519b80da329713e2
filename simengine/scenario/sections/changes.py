"""`line.changes`: other tonnage or tests on chosen track, from year 1."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, ValidationError, model_validator

from simengine.errors import InputError, suggestion
from simengine.scenario.sections.fields import FrozenDict, Number, Section, frozen
from simengine.scenario.sections.inspection import Tests

KEY = "line.changes"
MOST_CHANGES = 1000

_EXAMPLE = '[{where = {subdivision = "North"}, tonnage_factor = 1.2}]'
_RANGES = {
    "tonnage_factor": "a number from 0.01 to 100, such as 1.2 for 20% more",
    "tests_per_year": "a whole number from 0 to 365",
    "where": 'columns, each with a value or a list of values, such as {subdivision = "North"}',
}


def _where(columns: Any) -> FrozenDict:
    """By column, the values to match."""
    if not isinstance(columns, Mapping):
        raise ValueError(_RANGES["where"])
    found = {}
    for name, given in frozen(columns).items():
        values = found[str(name)] = given if isinstance(given, tuple) else (given,)
        if not values or not all(isinstance(each, str | int | float) for each in values):
            raise ValueError(_RANGES["where"])
    return FrozenDict(found)


def _as_written(where: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
    return {name: each[0] if len(each) == 1 else list(each) for name, each in where.items()}


class Change(Section):
    """One change, to the rows that match every column of `where`.

    Parameters
    ----------
    where : dict
        Columns of the segment table, each with a value or a list of values. A row must match every
        column. By default the change applies to all track.
    tonnage_factor : float, optional
        Multiplies `annual_mgt`. Today's traffic becomes the past traffic.
    tests_per_year : int, optional
        Tests in every year. Today's schedule becomes the past schedule.
    """

    where: Annotated[Mapping[str, Any], PlainValidator(_where), PlainSerializer(_as_written)] = (
        FrozenDict()
    )
    tonnage_factor: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    tests_per_year: Tests | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.tonnage_factor is None and self.tests_per_year is None:
            raise ValueError("changes nothing")
        return self

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)

    def __str__(self) -> str:
        what = [f"{self.tonnage_factor:g} times the tonnage"] if self.tonnage_factor else []
        if (tests := self.tests_per_year) is not None:
            what.append(f"{tests} test{'s' * (tests != 1)} a year")
        places = (f"{name} {' or '.join(map(str, each))}" for name, each in self.where.items())
        return f"{' and '.join(what)} on {', '.join(places) or 'all track'}"


def change_list(source: Any) -> tuple[Change, ...] | None:
    """From a list of changes, or a single one. An empty list is None."""
    entries = [source] if isinstance(source, Mapping | Change) else source
    if entries is None:
        return None
    if not isinstance(entries, list | tuple):
        raise InputError(f"{KEY} should be a list such as {_EXAMPLE}, but is {source!r:.60}")
    if len(entries) > MOST_CHANGES:
        raise InputError(f"{KEY} has {len(entries):,} changes; the limit is {MOST_CHANGES:,}")
    return tuple(_change(each, number) for number, each in enumerate(entries, 1)) or None


def _change(entry: Any, number: int) -> Change:
    try:
        return Change.model_validate(entry)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    name = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        hint = suggestion(name, _RANGES) or f" It takes {', '.join(_RANGES)}."
        cause = f"unknown key '{name}'.{hint}"
    elif name:
        cause = f"{name} should be {_RANGES[name]}, but is {fault['input']!r:.60}"
    else:
        cause = f"give tonnage_factor, tests_per_year or both, as in {_EXAMPLE}"
    raise InputError(f"{KEY}, change {number}: {cause}")
