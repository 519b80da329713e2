"""The owner's inspection segments, 49 CFR 213.237(b): rows that share tests and a verdict."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simengine.errors import warn
from simengine.scenario import federal

if TYPE_CHECKING:
    from simengine.scenario.segments.segment import Segment


@dataclass(frozen=True, slots=True)
class InspectionSegment:
    name: str  # a row that stands alone gives its id
    rows: tuple[int, ...]  # places among the case's segments
    busiest: int  # the row whose tonnage sets the days of tests by tonnage
    miles: float
    target_per_mile: float  # the strictest of its rows'; NaN where none has one
    most_failures: float  # in a year; infinite without a target
    busiest_mgt: float  # a year
    renewal_year: int | None  # the year from which all its rail is new, if that comes


def _federal_target(segment: "Segment") -> float:
    return federal.target_per_mile(segment.line)


def inspection_segments(
    segments: Sequence["Segment"], target_of: Callable[["Segment"], float] = _federal_target
) -> list[InspectionSegment]:
    """In the order of their first rows. Every row is in exactly one."""
    groups = grouped(each.line.inspection_segment for each in segments)
    miles = [math.fsum(segments[row].line.miles for row in rows) for rows in groups]
    targets = [strictest(target_of(segments[row]) for row in rows) for rows in groups]
    allowed = federal.most_failures(targets, miles).tolist()
    found = []
    for rows, length, target, most in zip(groups, miles, targets, allowed, strict=True):
        busiest = max(rows, key=lambda row: (segments[row].line.annual_mgt, segments[row].id))
        renewals = [segments[row].line.renewal_year or 0 for row in rows]
        found.append(
            InspectionSegment(
                name=segments[busiest].line.inspection_segment or segments[busiest].id,
                rows=tuple(rows),
                busiest=busiest,
                miles=length,
                target_per_mile=target,
                most_failures=most,
                busiest_mgt=segments[busiest].line.annual_mgt,
                renewal_year=max(renewals) if all(renewals) else None,
            )
        )
    return found


def grouped(names: Iterable[str | None]) -> list[list[int]]:
    """The rows of each name. A row without one stands alone."""
    groups: dict[str | int, list[int]] = {}
    for row, name in enumerate(names):
        groups.setdefault(name or row, []).append(row)
    return list(groups.values())


def strictest(targets: Iterable[float]) -> float:
    return min((each for each in targets if not math.isnan(each)), default=math.nan)


def warn_of_short_rows(segments: Sequence["Segment"], failures: ArrayLike) -> None:
    """Say where a verdict rests on how the table is cut.

    `failures` is each row's expected count toward the target, in its worst year.
    """
    if message := short_rows_warning(segments, failures):
        warn(message)


def short_rows_warning(segments: Sequence["Segment"], failures: ArrayLike) -> str | None:
    """Of rows over the target's rate that mostly meet it alone, and together would not."""
    if any(each.line.inspection_segment for each in segments):
        return None
    mean = np.asarray(failures, float)
    allowed = np.array([_federal_target(each) * each.line.miles for each in segments])
    excused = (allowed < 1) & (mean > allowed) & (np.exp(-mean) * (1 + mean) > 0.5)
    if excused.sum() < 2 or mean[excused].sum() <= max(allowed[excused].sum(), 1):
        return None
    return (
        f"{excused.sum():,} short rows break faster than the target allows, and mostly meet it "
        "only because one break a year always does. The rule judges whole inspection segments: "
        "name them in an inspection_segment column"
    )
