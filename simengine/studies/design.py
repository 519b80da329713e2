"""A design: a table of points, each of which changes some keys of a scenario."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simengine.errors import InputError, listed
from simengine.scenario import keys
from simengine.scenario.cases import Case, as_changed, varied_keys, without_cases
from simengine.scenario.one_case import chosen_case
from simengine.scenario.scenario import Scenario, case_settings
from simengine.scenario.segments.builder import segments_of

MOST_POINTS = 1_000_000


@dataclass(frozen=True)
class Point:
    name: str  # for messages
    settings: Mapping[str, Any]

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            values = listed(f"{key} = {value!r}" for key, value in self.settings.items())
            raise InputError(f"{self.name} ({values}): {error}") from None


def checked_design(design: Any) -> pd.DataFrame:
    """The design as a table whose columns are scenario keys, and which has no blank cell."""
    if isinstance(design, Mapping):
        try:
            design = pd.DataFrame(design)
        except ValueError:
            raise InputError("give each key of the design a list of values, all as long") from None
    if not isinstance(design, pd.DataFrame):
        raise InputError(
            "a design is a DataFrame with a column for each key, such as line.annual_mgt, not a "
            f"{type(design).__name__}; wrap an array in pandas.DataFrame(array, columns=keys)"
        )
    if design.empty:
        raise InputError("the design needs at least one key and one point")
    if len(design) > MOST_POINTS:
        raise InputError(f"the design has {len(design):,} points; the limit is {MOST_POINTS:,}")
    case_settings(dict.fromkeys(design), "the design")
    names = list(design)
    for at, key in enumerate(names):
        if same := [other for other in names[:at] if keys.in_us(other) in keys.displaced([key])]:
            raise InputError(f"the design's {same[0]} and {key} set the same thing; keep one")
    if "line.segments" in design:
        raise InputError("the design cannot vary line.segments; evaluate each table separately")
    rows, columns = design.isna().to_numpy().nonzero()
    if len(rows):
        raise InputError(f"{_row_name(design.index[rows[0]])}: {names[columns[0]]} has no value")
    return design


def points_of(design: pd.DataFrame) -> list[Point]:
    rows = zip(design.index, design.to_dict("records"), strict=True)
    return [Point(_row_name(label), settings) for label, settings in rows]


def extreme_points(design: pd.DataFrame) -> list[Point]:
    """The first point, and those that hold the least or the greatest value of a key."""
    numbers = design.select_dtypes("number").to_numpy(float)
    return points_of(design.iloc[sorted({0, *numbers.argmin(axis=0), *numbers.argmax(axis=0)})])


def _row_name(label: object) -> str:
    return f"row {label} of the design"


def one_case(scenario: Scenario, case: str | int | None, replaced: Sequence[str] = ()) -> Scenario:
    """The scenario without its sweep and cases. If they differ, `case` must choose one."""
    if case is None and keys.displaced(replaced).issuperset(varied_keys(scenario)):
        return without_cases(scenario)
    return chosen_case(scenario, case)


def case_at(scenario: Scenario, point: Point) -> Case:
    changed = scenario.with_settings(point.settings)
    return Case(point.name, point.settings, segments_of(as_changed(changed)), changed.run)
