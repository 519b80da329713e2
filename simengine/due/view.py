"""The view of due dates."""

from collections.abc import Iterator

import pandas as pd

from simengine.due.stretches import IN_TIME, NO_LIMIT, OVERDUE, UNKNOWN
from simengine.due.study import DueDates, still_due
from simengine.errors import listed
from simengine.present.document import Column, Document, Heading, KeyFigure, Note, Part, Plot, Table
from simengine.present.rounding import counted, whole
from simengine.units.shown import MILEPOST, TONNAGE, TRACK_MILES

_MOST_ROWS = 30
_SOON_DAYS = 30
_day = "{:%Y-%m-%d}".format


def due_document(found: DueDates, rows: int | None = _MOST_ROWS) -> Document:
    """The terminal shows `rows` rows of each table, or all if that is None."""
    basis = "Tonnage is the scenario's, not measured."
    note = Note(f"Dates follow the {found.limits}. {basis} This does not certify compliance.")
    parts = [*_answer(found), *_segments(found, rows), *_stretches(found, rows)]
    parts += [*_gaps(found, rows), note]
    return Document(found.name, f"tests due, as of {found.on}", parts)


def _answer(found: DueDates) -> Iterator[Part]:
    frame = found.segments
    late, unknown, coming = (frame[frame["status"] == s] for s in (OVERDUE, UNKNOWN, IN_TIME))
    words = []
    if len(late):
        worst = late.iloc[0]
        words.append(
            f"Overdue: {len(late):,} of {counted(len(frame), 'segment')}. "
            f"“{worst['inspection_segment']}” was due by {_day(worst['due'])}, "
            f"{counted(-worst['days_left'], 'day')} ago."
        )
    elif len(coming):
        words.append("Of the rest, none is overdue." if len(unknown) else "Nothing is overdue.")
    elif unknown.empty:
        words.append("No limit on the interval between tests applies to this track now.")
    if len(unknown):
        lacking = unknown["segment"][unknown["last_test"].isna()]
        tested = found.stretches.dropna(subset="last_test")["segment"]
        some = "all or part of " if lacking.isin(tested).any() else ""
        words.insert(
            len(words) if len(late) else 0,
            f"No last test is known for {some}{counted(len(lacking), 'segment')}, which may be "
            "overdue: "
            f"{listed(lacking, 3)}. Give a last_test, or a table of past tests.",
        )
    if len(coming):
        first = coming.iloc[0]
        words.append(f"Next is “{first['inspection_segment']}”, by {_day(first['due'])}.")
    left_out = still_due(found.stretches).query("left_out")
    if len(left_out):
        words.append(
            f"The latest tests left out {TRACK_MILES(left_out['miles'].sum()):,.2f} {TRACK_MILES} "
            f"of {counted(left_out['segment'].nunique(), 'segment')}."
        )
    if slow := (coming["suggested"] > coming["due"]).sum():
        words.append(f"On {counted(slow, 'segment')}, the schedule's next test would be too late.")
    deciding = _deciding_rows(frame)
    if behind := (deciding["suggested"] < pd.Timestamp(found.on)).sum():
        words.append(f"On {counted(behind, 'segment')}, the schedule's next test is already past.")
    if found.gaps is not None:
        gaps = counted(len(found.gaps), "gap") if len(found.gaps) else "no gap"
        words.append(f"Between the past tests, {gaps} broke a limit.")
    yield " ".join(words)
    yield KeyFigure(whole(len(late)), "overdue")
    yield KeyFigure(whole(len(unknown)), "without a known due date") if len(unknown) else None
    soon = (coming["days_left"] <= _SOON_DAYS).sum()
    yield KeyFigure(whole(soon), f"due within {_SOON_DAYS} days")


def _deciding_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """One row per inspection segment: the row that decides its due date."""
    decides = frame["decided_by"].fillna(frame["segment"]) == frame["segment"]
    return frame[decides].drop_duplicates("inspection_segment")


def _segments(found: DueDates, rows: int | None) -> Iterator[Part]:
    frame = _deciding_rows(found.segments)
    grouped = len(frame) < len(found.segments)
    too_late = frame["suggested"] > frame["due"]
    suggested = frame["suggested"].dt.strftime("%Y-%m-%d").astype("string")
    marks = too_late.map({True: " !", False: ""})
    columns = [
        Column("Inspection segment" if grouped else "Segment", "inspection_segment"),
        Column("Status", "status"),
        Column("Last test", "last_test", _day),
        Column("Due", "due", _day),
        Column("Days left", frame["days_left"].astype(float), whole),
        Column("Limit", "limit"),
        Column("Not before", "not_before", _day) if frame["not_before"].notna().any() else None,
        Column("Suggested", suggested + marks),
    ]
    caption = "Due is the last day within the limit. Suggested follows the segment's schedule"
    caption += "; ! marks one after the due date." if too_late.any() else "."
    yield Table(frame, columns, caption, brief=rows, sortable=True)
    if frame["due"].notna().any() and (frame["status"] != NO_LIMIT).sum() > 1:
        yield Plot(found.plot, "Days until the most urgent tests are due.")


def _place_columns(frame: pd.DataFrame) -> list[Column | None]:
    return [
        Column("Track", "track") if frame["track"].notna().any() else None,
        Column("From", "milepost_start", "{:.2f}".format, unit=MILEPOST),
        Column("To", "milepost_end", "{:.2f}".format, unit=MILEPOST),
    ]


def _stretches(found: DueDates, rows: int | None) -> Iterator[Part]:
    if (frame := still_due(found.stretches)).empty:
        return
    columns = [
        Column("Segment", "segment"),
        *_place_columns(frame),
        Column("Status", "status"),
        Column("Last test", "last_test", _day),
        Column("Due", "due", _day),
        Column("Days left", frame["days_left"].astype(float), whole),
        Column("Limit", "limit"),
    ]
    caption = "Track that the latest valid test of its segment did not cover"
    caption += ", or that is under the remedial limit." if frame["remedial"].any() else "."
    yield Heading("Stretches still due")
    yield Table(frame, columns, caption, brief=rows, sortable=True)


def _gaps(found: DueDates, rows: int | None) -> Iterator[Part]:
    if found.gaps is None or found.gaps.empty:
        return
    grouped = (found.gaps["segment"] != found.gaps["inspection_segment"]).any()
    miles = found.gaps["segment"].map(found.stretches.groupby("segment")["miles"].sum())
    is_partial = (miles - found.gaps["miles"] > 1e-6).any()
    columns = [
        Column("Segment", "segment"),
        Column("Inspection segment", "inspection_segment") if grouped else None,
        *(_place_columns(found.gaps) if is_partial else ()),
        Column("Tested", "last_test", _day),
        Column("Next tested", "next_test", _day),
        Column("Days", "days", whole),
        Column("Traffic", "mgt", "{:,.1f}".format, unit=TONNAGE),
        Column("Limit", "limit"),
        Column("Days late", "days_late", whole),
    ]
    yield Heading("Past gaps that broke a limit")
    yield Table(found.gaps, columns, "Sorted by days late.", brief=rows)
