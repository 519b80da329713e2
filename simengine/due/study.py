"""Each segment's due date, from its last test."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simengine.due.deadlines import History
from simengine.due.ical import calendar_text
from simengine.errors import InputError, listed, warn
from simengine.present.result import Result, keeps_warnings
from simengine.rules.inspection_segments import InspectionSegment, inspection_segments
from simengine.rules.limits import federal_or_plain
from simengine.scenario.cases import Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.sections.fields import iso_date
from simengine.scenario.segments.past_tests import read_past_tests
from simengine.tables.files import expanded, new_file

STATUSES = OVERDUE, UNKNOWN, IN_TIME, NO_LIMIT = "overdue", "no last test", "in time", "no limit"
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
            file.write(calendar_text(self.name, self.on, self._events()).encode())
        return expanded(path)

    def _events(self) -> Iterator[tuple[str, dt.date, str, str]]:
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
            yield name, day, f"{title}: {name}", f"{text} This does not certify compliance."


@keeps_warnings
def due_dates(
    scenario: ScenarioLike,
    on: dt.date | str | None = None,
    *,
    tests: Any = None,
    names: Mapping[str, str] | None = None,
) -> DueDates:
    """Find when each segment's next test is due, by days or by tonnage since its last test.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A TOML file, the name of an example, a dict with the structure of the file, or a scenario.
    on : date or str, optional
        The date on which to check. The default is today.
    tests : path or DataFrame, optional
        Past tests, with the columns `segment` and `date`. The table gives the last test of each
        segment that it lists, and is checked for intervals that exceeded a limit.
    names : dict, optional
        Your headers for those columns, such as `{"date": "Run day"}`.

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
    try:
        day = dt.date.today() if on is None else dt.date.fromisoformat(iso_date(on))
    except ValueError as error:
        raise InputError(f"`on` {error}") from None
    if names and tests is None:
        raise InputError("`names` are the headers of a table of past tests; give `tests` too")
    study = load_scenario(scenario)
    case, *_ = cases = resolve(study)
    segments = case.segments
    tracks = [[(x.line, x.inspection) for x in each.segments] for each in cases]
    if any(each != tracks[0] for each in tracks):
        warn(f"the cases differ in track or schedule; these are the dates of '{case.name}'")
    groups = inspection_segments(segments)
    past = [set() for _ in segments] if tests is None else read_past_tests(tests, segments, names)
    tested = _known_tests(segments, groups, past, day)
    year_1 = case.run.start_year or day.year
    grouped = [(x.name, [History(segments[i], tested[i], year_1) for i in x.rows]) for x in groups]
    frame = _frame([row for each in grouped for row in _due(*each, day)], _SEGMENTS)
    order = frame.assign(status=frame["status"].map(STATUSES.index))
    order = order.sort_values(["status", "due", "suggested"], kind="stable")
    gaps = _frame([row for each in grouped for row in _gaps(*each)], _GAPS)
    gaps = gaps.sort_values("days_late", ascending=False, kind="stable", ignore_index=True)
    return DueDates(
        name=study.name,
        on=day,
        segments=frame.loc[order.index].reset_index(drop=True),
        gaps=None if tests is None else gaps,
        limits=federal_or_plain("limits", (each.line.rules for each in segments)),
    )


def _frame(rows: list[Any], kinds: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(kinds), dtype=object).astype(kinds)


def _known_tests(
    segments: Sequence[Segment],
    groups: Sequence[InspectionSegment],
    past: Sequence[set[dt.date]],
    on: dt.date,
) -> list[list[dt.date]]:
    """Each segment's tests up to `on`, in order: those listed, or else its `last_test`."""
    tested: list[list[dt.date]] = [[] for _ in segments]
    faults: defaultdict[str, list[str]] = defaultdict(list)  # the ids that each warning names
    for group in groups:
        stated = {row: segments[row].line.last_test for row in group.rows}
        oldest = min(filter(None, stated.values()), default=None)
        for row, text in stated.items():
            each, given = segments[row], text or oldest
            last = [dt.date.fromisoformat(given)] if given else []
            if any(date > on for date in (*past[row], *last)):
                faults[f"tests dated after {on} are left out"].append(each.id)
            last = [date for date in last if date <= on]
            tested[row] = sorted(date for date in past[row] if date <= on) or last
            if last and last[0] > tested[row][-1]:
                faults[_NEWER].append(each.id)
            if last and not past[row] and each.line.rules.needs_two_a_year:
                faults[_LONE].append(each.id)
    for fault, ids in faults.items():
        warn(f"{fault} (segment {listed(map(repr, ids), 3)})")
    return tested


def _due(name: str, rows: Sequence[History], on: dt.date) -> Iterator[dict[str, Any]]:
    """The rows of one inspection segment, which all take its earliest dates."""
    known = [row for row in rows if row.tests]
    deadlines = {row.segment.id: found for row in known if (found := row.deadline(row.tests))}
    shared: dict[str, Any] = {"status": NO_LIMIT, "overdue": False}
    if deadlines:
        decided_by, (due, limit) = min(deadlines.items(), key=lambda item: item[1])
        shared = {
            "status": OVERDUE if due < on else IN_TIME,
            "due": due,
            "overdue": due < on,
            "days_left": (due - on).days,
            "limit": limit,
            "decided_by": decided_by,
        }
    if not shared["overdue"] and any(x.rules.has_interval_limit for x in rows if not x.tests):
        shared = {"status": UNKNOWN}
    shared["suggested"] = min(filter(None, map(History.suggested, known)), default=None)
    shared["not_before"] = max(filter(None, (x.not_before(x.tests) for x in known)), default=None)
    for row in rows:
        own: dict[str, Any] = {"segment": row.segment.id, "inspection_segment": name}
        if row.tests:
            own |= {"last_test": row.tests[-1], "mgt_since": row.mgt(row.tests[-1], on)}
        yield own | shared


def _gaps(name: str, rows: Sequence[History]) -> Iterator[tuple[Any, ...]]:
    """The waits that broke a limit, as rows with the columns of `_GAPS`."""
    for row in rows:
        for start, end, (due, limit) in row.gaps():
            late, days = (end - due).days, (end - start).days
            yield row.segment.id, name, start, end, due, late, limit, days, row.mgt(start, end)
