"""Each segment's due date, from its last test."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from simengine.due.deadlines import History
from simengine.due.stretches import (
    NO_LIMIT,
    OVERDUE,
    STATUSES,
    UNKNOWN,
    Clock,
    Row,
    clocks_of,
    gap_rows,
    read_remedial,
    standing,
    stretch_rows,
)
from simengine.errors import listed, warn
from simengine.present.ical import Event, calendar_text
from simengine.present.result import Result, keeps_warnings
from simengine.rules.inspection_segments import InspectionSegment, inspection_segments
from simengine.rules.limits import federal_or_plain
from simengine.scenario.cases import Segment, resolve, without_relays
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.sections.fields import date_argument
from simengine.scenario.segments.past_tests import Coverage, read_coverage
from simengine.tables.files import expanded, new_file
from simengine.units.shown import MILEPOST

_NEWER = "last_test is later than any in the table of past tests, which is used instead"
_LONE = (
    "Class 6 to 9 needs two tests a year, so a last_test up to 2 September is taken as its "
    "year's first, and a later one as its second; give `tests` to settle it"
)
_DATE = "datetime64[s]"
_SEGMENTS = {
    "segment": "str",
    "inspection_segment": "str",
    "status": "str",
    "last_test": _DATE,
    "due": _DATE,
    "overdue": "boolean",
    "days_left": "Int64",
    "limit": "string",
    "decided_by": "string",
    "not_before": _DATE,
    "suggested": _DATE,
    "mgt_since": "float",
    "overdue_miles": "float",
}
_PLACE = {"track": "string", "milepost_start": "float", "milepost_end": "float", "miles": "float"}
_STRETCHES = {
    "segment": "str",
    "inspection_segment": "str",
    **_PLACE,
    **{x: _SEGMENTS[x] for x in ("status", "last_test", "due", "days_left", "limit", "mgt_since")},
    "left_out": "bool",
    "remedial": "bool",
}
_GAPS = {
    "segment": "str",
    "inspection_segment": "str",
    "last_test": _DATE,
    "next_test": _DATE,
    "due": _DATE,
    "days_late": "int",
    "limit": "str",
    "days": "int",
    "mgt": "float",
    **_PLACE,
}


@dataclass(frozen=True, repr=False, eq=False)
class DueDates(Result):
    """When each segment must next be tested. This does not certify compliance.

    Attributes
    ----------
    name : str
        The name of the scenario.
    on : date
        The date on which the segments were checked.
    segments : DataFrame
        One row for each segment, the most urgent first. `mgt_since` is in million gross tons.
    gaps : DataFrame or None
        The intervals between past tests that exceeded a limit, if past tests were given.
    limits : str
        "federal limits" if no other limits apply, and otherwise "limits".
    stretches : DataFrame
        One row for each part of a segment that has its own last test or limit, with its mileposts
        and its own due date, the most urgent first.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 20, "last_test": "2026-01-15"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 2}}
    >>> due = simengine.due_dates(study, on="2026-06-01")
    >>> due.passed
    True
    """

    name: str
    on: dt.date
    segments: pd.DataFrame
    gaps: pd.DataFrame | None
    limits: str
    stretches: pd.DataFrame = field(default_factory=lambda: _frame([], _STRETCHES))

    _view = "simengine.due.view:due_document"
    _plot = "simengine.due.plots:plot_due_dates"

    @property
    def passed(self) -> bool:
        """Whether nothing is overdue, and no segment with a limit lacks its last test."""
        return not self.segments["status"].isin([OVERDUE, UNKNOWN]).any()

    def write_calendar(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write an iCalendar file, with an all-day event for each inspection segment.

        Parameters
        ----------
        path : path
            The .ics file to write.
        force : bool
            Whether to overwrite existing files.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import simengine
        >>> line = {"miles": 50, "annual_mgt": 20, "last_test": "2026-01-15"}
        >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 2}}
        >>> due = simengine.due_dates(study, on="2026-06-01")
        >>> due.write_calendar("tests.ics").name
        'tests.ics'
        """
        with new_file(path, force) as file:
            file.write(calendar_text(self.name, self._events()).encode())
        return expanded(path)

    def _events(self) -> Iterator[Event]:
        parts = dict(list(still_due(self.stretches).groupby("inspection_segment")))
        limited = self.segments[self.segments["status"] != NO_LIMIT]
        for name, rows in limited.groupby("inspection_segment", sort=False):
            row = next(rows.itertuples())
            if row.status == UNKNOWN:
                day, title = self.on, "Rail test date unknown"
                text = "No last test is given, so it may be overdue."
            else:
                # An event in the past would go unseen.
                day = max(row.due.date(), self.on)
                title = "Rail test overdue" if row.overdue else "Rail test due"
                text = f"Due by {row.due:%Y-%m-%d}. Limit: {row.limit}."
                if pd.notna(row.not_before):
                    text += f" The year's second test counts from {row.not_before:%Y-%m-%d}."
            if pd.notna(row.suggested):
                text += f" Its schedule suggests {row.suggested:%Y-%m-%d}."
            if len(rows) > 1:
                text += f" Segments: {listed(rows['segment'], 20)}."
            if name in parts:
                text += f" First due: {listed(map(_place, parts[name].itertuples()), 20)}."
            yield Event(name, day, f"{title}: {name}", f"{text} This does not certify compliance.")


def still_due(stretches: pd.DataFrame) -> pd.DataFrame:
    """The stretches that need a test before the rest of their segment, or by the remedial limit."""
    is_late = stretches["status"].isin([OVERDUE, UNKNOWN])
    is_partly_late = is_late & ~is_late.groupby(stretches["segment"]).transform("all")
    is_listed = is_partly_late | stretches["left_out"] | stretches["remedial"]
    return stretches[is_listed & (stretches["status"] != NO_LIMIT)]


def _place(row: Any) -> str:
    track = "" if pd.isna(row.track) else f" track {row.track}"
    start, end = (round(MILEPOST(post), 2) for post in (row.milepost_start, row.milepost_end))
    return f"{row.segment}{track} from {MILEPOST} {start:g} to {end:g}"


@keeps_warnings
def due_dates(
    scenario: ScenarioLike,
    on: dt.date | str | None = None,
    *,
    tests: Any = None,
    names: Mapping[str, str] | None = None,
    remedial: Any = None,
) -> DueDates:
    """Find when each segment's next test is due, by days or by tonnage since its last test.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A TOML file, the name of an example, a dict with the structure of the file, or a scenario.
    on : date or str, optional
        The date on which to check. The default is today.
    tests : path or DataFrame, optional
        Past tests, with the columns `segment` and `date`, and optionally `milepost_start`,
        `milepost_end`, `track` and `valid`. The table gives the last test of the track that it
        lists, and is checked for intervals that exceeded a limit.
    names : dict, optional
        Your headers for those columns, such as `{"date": "Run day"}`.
    remedial : path or DataFrame, optional
        The track that must be tested every 10 MGT under 49 CFR 213.237(d)(1). It has the column
        `inspection_segment` or `segment`, and optionally `milepost_start` and `milepost_end`.

    Returns
    -------
    DueDates
        The due date and status of each segment.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 20, "last_test": "2026-01-15"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 2}}
    >>> due = simengine.due_dates(study, on="2026-06-01")
    >>> due.segments["limit"][0]
    '370 days'
    """
    day = date_argument(on)
    study = load_scenario(scenario)
    case, *_ = cases = resolve(without_relays(study))
    segments = case.segments
    tracks = [[(x.line, x.inspection) for x in each.segments] for each in cases]
    if any(each != tracks[0] for each in tracks):
        warn(f"the cases differ in track or schedule; these are the dates of '{case.name}'")
    groups = inspection_segments(segments)
    places = study.line.segments
    past = read_coverage(tests, segments, names, places)
    stated = _stated_tests(segments, groups, past, day)
    year_1 = case.run.start_year or day.year
    clocks = [
        clocks_of(coverage.until(day), last, extents, year_1)
        for coverage, last, extents in zip(
            past, stated, read_remedial(remedial, segments, places), strict=True
        )
    ]
    due: list[Row] = []
    stretches: list[Row] = []
    gaps: list[Row] = []
    for group in groups:
        own = [clocks[row] for row in group.rows]
        named: Row = {"inspection_segment": group.name}
        due += [row | named for row in _due(own, day)]
        stretches += [row | named for each in own for row in stretch_rows(each, day)]
        gaps += [row | named for each in own for row in gap_rows(each)]
    gaps.sort(key=lambda row: -row["days_late"])
    return DueDates(
        name=study.name,
        on=day,
        segments=_by_urgency(_frame(due, _SEGMENTS), "suggested"),
        gaps=None if tests is None else _frame(gaps, _GAPS),
        limits=federal_or_plain("limits", (each.line.rules for each in segments)),
        stretches=_by_urgency(_frame(stretches, _STRETCHES)),
    )


def _frame(rows: list[Row], kinds: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(kinds), dtype=object).astype(kinds)


def _by_urgency(frame: pd.DataFrame, *then: str) -> pd.DataFrame:
    order = frame.assign(status=frame["status"].map(STATUSES.index))
    order = order.sort_values(["status", "due", *then], kind="stable")
    return frame.loc[order.index].reset_index(drop=True)


def _stated_tests(
    segments: Sequence[Segment],
    groups: Sequence[InspectionSegment],
    past: Sequence[Coverage],
    on: dt.date,
) -> list[dt.date | None]:
    """Each segment's `last_test` if it is not after `on`, or its inspection segment's oldest."""
    found: list[dt.date | None] = [None] * len(segments)
    faults: defaultdict[str, list[str]] = defaultdict(list)  # the ids that each warning names
    for group in groups:
        stated = {row: segments[row].line.last_test for row in group.rows}
        oldest = min(filter(None, stated.values()), default=None)
        for row, text in stated.items():
            each, given = segments[row], text or oldest
            last = dt.date.fromisoformat(given) if given else None
            valid = [test.date for test in past[row].tests if test.is_valid]
            if any(date > on for date in (*valid, last or on)):
                faults[f"tests dated after {on} are left out"].append(each.id)
            if not last or last > on:
                continue
            found[row] = last
            if last > max((date for date in valid if date <= on), default=last):
                faults[_NEWER].append(each.id)
            if not valid and each.line.rules.needs_two_a_year:
                faults[_LONE].append(each.id)
    for fault, ids in faults.items():
        warn(f"{fault} (segment {listed(map(repr, ids), 3)})")
    return found


def _due(segments: Sequence[Sequence[Clock]], on: dt.date) -> Iterator[Row]:
    """The rows of one inspection segment, which all take the dates of its most urgent stretch."""
    histories = [clock.history for clocks in segments for clock in clocks]
    shared = min(
        (standing(each, on) | {"decided_by": each.segment.id} for each in histories),
        key=lambda row: (STATUSES.index(row["status"]), row.get("due", on), row.get("limit", "")),
    )
    if "due" not in shared:
        del shared["decided_by"]
    known = [each for each in histories if each.tests]
    shared["suggested"] = min(filter(None, map(History.suggested, known)), default=None)
    shared["not_before"] = max(filter(None, (x.not_before(x.tests) for x in known)), default=None)
    for clocks in segments:
        first = clocks[0].history
        late = [x.stretch.miles for x in clocks if standing(x.history, on)["status"] == OVERDUE]
        own: Row = {"segment": first.segment.id, "overdue_miles": round(sum(late), 9)}
        if all(clock.history.tests for clock in clocks):
            last = min(clock.history.tests[-1] for clock in clocks)
            own |= {"last_test": last, "mgt_since": first.mgt(last, on)}
        yield own | shared
