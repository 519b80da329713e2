"""The clock of each stretch of a segment: its own last test, limit and due date."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from simengine import tables
from simengine.due.deadlines import History
from simengine.scenario.segments.named_track import COLUMNS, Extent, named_track
from simengine.scenario.segments.past_tests import ONE_TEST, Coverage, Stretch
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.table import SegmentTable

STATUSES = OVERDUE, UNKNOWN, IN_TIME, NO_LIMIT = "overdue", "no last test", "in time", "no limit"
Row = dict[str, Any]


class Clock(NamedTuple):
    stretch: Stretch
    history: History


def read_remedial(
    source: Any, segments: Sequence[Segment], places: SegmentTable | None
) -> list[list[Extent]]:
    """The parts of each segment that are under the remedial limit."""
    found: list[list[Extent]] = [[] for _ in segments]
    if source is not None and not (hasattr(source, "__len__") and len(source) == 0):
        table = tables.read_table(source, COLUMNS, label="`remedial`")
        for _, row, extent in named_track(table, segments, places, may_overlap=True):
            found[row].append(extent)
    return found


def clocks_of(
    coverage: Coverage, last_test: dt.date | None, remedial: Sequence[Extent], year_1: int
) -> list[Clock]:
    """One segment's clocks. `last_test` stands in where the table has no valid test."""
    # If the table has that day too, then it says which miles the test covered.
    is_listed = any(test.date == last_test for test in coverage.tests)
    otherwise = [last_test] if last_test and not is_listed else []
    clocks = []
    for each in coverage.stretches(remedial):
        middle = (each.start + each.end) / 2
        is_remedial = any(x.holds(middle, each.track or x.track) for x in remedial)
        history = History(coverage.segment, each.dates or otherwise, year_1, is_remedial)
        clocks.append(Clock(each, history))
    return clocks


def standing(history: History, on: dt.date) -> Row:
    """The status of a stretch on a day and, if it has one, its deadline."""
    if not history.tests and history.has_limit:
        return {"status": UNKNOWN}
    if not history.tests or not (deadline := history.next_deadline):
        return {"status": NO_LIMIT, "overdue": False}
    return {
        "status": OVERDUE if deadline.due < on else IN_TIME,
        "due": deadline.due,
        "overdue": deadline.due < on,
        "days_left": (deadline.due - on).days,
        "limit": deadline.limit,
    }


def stretch_rows(clocks: Sequence[Clock], on: dt.date) -> list[Row]:
    """A row for each run of one segment's stretches that have the same standing."""
    latest = max((x.history.tests[-1] for x in clocks if x.history.tests), default=None)

    def rows(history: History) -> Iterator[Row]:
        last = history.tests[-1] if history.tests else None
        yield standing(history, on) | {
            "last_test": last,
            "mgt_since": last and history.mgt(last, on),
            "left_out": bool(latest and (not last or latest - last > ONE_TEST)),
            "remedial": history.is_remedial,
        }

    return _joined(clocks, rows)


def gap_rows(clocks: Sequence[Clock]) -> list[Row]:
    """A row for each wait that broke a limit, and each run of stretches on which it did."""

    def rows(history: History) -> Iterator[Row]:
        for start, end, (due, limit) in history.gaps():
            yield {
                "last_test": start,
                "next_test": end,
                "due": due,
                "days_late": (end - due).days,
                "limit": limit,
                "days": (end - start).days,
                "mgt": history.mgt(start, end),
            }

    return _joined(clocks, rows)


def _joined(clocks: Sequence[Clock], rows_of: Callable[[History], Iterable[Row]]) -> list[Row]:
    """Each clock's rows with their place. Equal rows of adjoining stretches become one."""
    joined: list[Row] = []
    open_ends: dict[tuple[Any, ...], Row] = {}
    for (start, end, track, miles, _), history in clocks:
        for row in rows_of(history):
            whole = open_ends.pop((track, start, *row.values()), None)
            if whole is None:
                place = {"segment": history.segment.id, "track": track or None, "miles": 0.0}
                joined.append(whole := row | place | {"milepost_start": start})
            whole |= {"milepost_end": end, "miles": round(whole["miles"] + miles, 9)}
            open_ends[track, end, *row.values()] = whole
    return joined
