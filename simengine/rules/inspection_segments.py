"""Inspection segments, 49 CFR 213.237(b): groups of rows that share their tests and one target."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any, NamedTuple, Protocol

from simengine.rules.target import Target


class Row(Protocol):
    """A scenario's `Segment`. This package is below `scenario`, so it cannot import that class."""

    @property
    def id(self) -> str: ...
    @property
    def line(self) -> Any: ...
    @property
    def formation(self) -> Any: ...
    @property
    def feedback(self) -> Any: ...
    @property
    def rails(self) -> float: ...


class InspectionSegment(NamedTuple):
    name: str  # for a row that is in no named group, the row's id
    rows: tuple[int, ...]  # indices into the case's segments
    busiest: int  # the row with the most traffic, which sets the days of tests by tonnage


class FeedbackGroup(NamedTuple):
    """What a feedback rule needs to know about one row's inspection segment."""

    name: str
    target: Target
    busiest_mgt: float  # a year
    renewal_year: int | None  # the year from which all the counted rail is new
    is_counted: bool  # whether this row's defects enter the rate


def inspection_segments(segments: Sequence[Row]) -> list[InspectionSegment]:
    """Group the segments, in the order of each group's first row."""
    found = []
    for rows in rows_by_name(each.line.inspection_segment for each in segments):
        busiest = max(rows, key=lambda row: (segments[row].line.annual_mgt, segments[row].id))
        name = segments[busiest].line.inspection_segment or segments[busiest].id
        found.append(InspectionSegment(name, tuple(rows), busiest))
    return found


def rows_by_name(names: Iterable[str | None]) -> list[list[int]]:
    """The indices that share each name. An index without a name is a group by itself."""
    groups: dict[str | int, list[int]] = {}
    for row, name in enumerate(names):
        groups.setdefault(name or row, []).append(row)
    return list(groups.values())


def required_target(rows: Sequence[Row]) -> Target:
    """The federal or owner's target of one inspection segment, by which its results are judged."""
    tracks = [row.line for row in rows]
    return Target.of([x.rules.target_per_mile for x in tracks], [x.miles for x in tracks])


def planning_target(rows: Sequence[Row]) -> Target:
    """The stricter of the required target and `feedback.target_per_mile`."""
    return required_target(rows).tightened(rows[0].feedback.target_per_mile)


def feedback_groups(name: str, rows: Sequence[Row]) -> list[FeedbackGroup]:
    """One for each row. `feedback.target_per_mile` replaces the required target, on all rows."""
    own, tracks = rows[0].feedback.target_per_mile, [row.line for row in rows]
    target = Target.of([own] * len(rows), [x.miles for x in tracks]) if own else None
    target = target or required_target(rows)
    renewals = [x.renewal_year or 0 for x in compress(tracks, target.counted)]
    renewal_year = max(renewals) if all(renewals) else None
    busiest_mgt = max(x.annual_mgt for x in tracks)
    return [FeedbackGroup(name, target, busiest_mgt, renewal_year, x) for x in target.counted]
