"""The value types that scenario sections are made of."""

import datetime as dt
import os
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from simengine.errors import InputError, as_input_error
from simengine.tables.dates import parse_dates
from simengine.tables.files import expanded
from simengine.tables.grid import CellError


class Section(BaseModel):
    """One table of a scenario: frozen, hashable, and strict about its keys."""

    # pydantic 2.9 would warn of the key model_revision, whose prefix it protects.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, protected_namespaces=()
    )

    def changed(self, *keys: str) -> list[str]:
        """The `keys` whose values differ from their defaults."""
        fields = type(self).model_fields
        return [key for key in keys if getattr(self, key) != fields[key].default]


def given(section: Section) -> dict[str, Any]:
    """The values that the user gave, without the defaults."""
    return {key: value for key, value in section if key in section.model_fields_set}


def _reject_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _twelve(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 12:
        raise ValueError(f"needs twelve numbers, January to December, but has {len(values)}")
    if not any(values):
        raise ValueError("needs at least one month above 0")
    return values


def _rising(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    for before, after in pairwise(points):
        if after[0] <= before[0] or after[1] < before[1]:
            raise ValueError(
                f"is not monotone: {list(after)} follows {list(before)}; from point to point the "
                "first number must rise and the second must not fall"
            )
    return points


def iso_date(value: Any) -> str:
    """A date, or any text that a table's cell may have for one, as YYYY-MM-DD."""
    try:
        date = value if isinstance(value, dt.date) else parse_dates([str(value)], None, set)[0]
    except CellError as error:
        raise ValueError(str(error)) from None
    if not 1900 <= date.year <= 2200:
        raise ValueError(f"should be in the years 1900 to 2200, not {date.year}")
    return f"{date:%Y-%m-%d}"


def date_argument(value: dt.date | str | None, what: str = "`on`") -> dt.date:
    """The date that an argument gives, or else today."""
    with as_input_error(f"{what} "):
        return dt.date.today() if value is None else dt.date.fromisoformat(iso_date(value))


Date = Annotated[str, BeforeValidator(iso_date)]
Number = Annotated[float, BeforeValidator(_reject_bool)]
Whole = Annotated[int, BeforeValidator(_reject_bool)]
Monthly = Annotated[tuple[Annotated[Number, Field(ge=0, le=1e9)], ...], AfterValidator(_twelve)]
Curve = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1), AfterValidator(_rising)]


def located(name: str, folder: Path | None, key: str) -> Path:
    """The file that a key names, from the scenario's folder."""
    if not name.strip() or not name.isprintable():
        raise InputError(
            f"{key} is {name!r}, which is not a file name; write the path with forward slashes, "
            "since a backslash in double quotes starts an escape"
        )
    path = Path(folder or "", expanded(name))
    # A scenario written on Windows should run anywhere.
    return path if os.path.lexists(path) else Path(str(path).replace("\\", "/"))


class FrozenDict(dict[str, Any]):
    """A mapping that a frozen section can hold."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __setitem__(self, key: str, value: Any) -> None:
        raise TypeError("a scenario is frozen; use with_settings() for a changed copy")

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def frozen(value: Any) -> Any:
    """A hashable copy made of plain Python values."""
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, Mapping):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(frozen, value)) if isinstance(value, list | tuple | range) else value
