"""The view of each inspection segment's status."""

from collections.abc import Iterator

import pandas as pd

from simengine.due.study import OVERDUE, UNKNOWN
from simengine.present.document import (
    Background,
    Caution,
    Column,
    Document,
    Heading,
    KeyFigure,
    Note,
    Part,
    Plot,
    Table,
)
from simengine.present.rounding import chance, counted, whole
from simengine.rules.chances import AT_RISK
from simengine.status.study import SegmentStatus

_MOST_ROWS, _MOST_ACTIONS = 20, 10
_day = "{:%Y-%m-%d}".format
_NAME = Column("Inspection segment", "inspection_segment")
_NOTE = (
    "Failures are those that the rule counts. Chances assume that the remaining tests follow the "
    "scenario's schedule. This does not certify compliance."
)


def status_document(found: SegmentStatus, all_rows: bool = False) -> Document:
    parts = [*_answer(found), *_segments(found, all_rows), Note(_NOTE)]
    period = f"period {found.period_start} to {found.period_end}"
    return Document(found.name, f"status on {found.on}, {period}", parts)


def _answer(found: SegmentStatus) -> Iterator[Part]:
    frame = found.segments
    over, late = int(frame["over_target"].sum()), int((frame["test_status"] == OVERDUE).sum())
    chances = frame["miss_chance"][~frame["over_target"]].dropna()
    at_risk, remedial = int((chances >= AT_RISK).sum()), int(frame["remedial_segment"].count())
    unknown = int((frame["test_status"] == UNKNOWN).sum())
    words = [
        f"Of {counted(len(frame), 'inspection segment')}: {over or 'none'} over the target, "
        f"{late or 'none'} {'known to be ' * bool(unknown)}overdue for a test."
    ]
    if frame["allowed"].isna().all():
        words.append("No target applies to this track.")
    elif len(frame) == len(chances) == 1:
        words.append(f"Its chance of missing the target is {chance(chances.iloc[0])}.")
    elif len(chances):
        words.append(
            f"Of the {len(chances):,} still within a target, {chances.sum():,.1f} are expected to "
            f"miss it; the chance is {AT_RISK:.0%} or more on {at_risk or 'none'}."
        )
    if remedial:
        words.append(f"The remedial limit applies to {counted(remedial, 'inspection segment')}.")
    yield " ".join(words)
    yield KeyFigure(whole(over), "over the target")
    lacking = f"; {unknown:,} with no known last test" if unknown else ""
    yield KeyFigure(whole(late), f"overdue for a test{lacking}")
    yield KeyFigure(whole(at_risk), f"with a {AT_RISK:.0%} chance or more of missing the target")
    if unknown:
        yield Caution(
            f"no last test is known for {counted(unknown, 'inspection segment')}, which may be "
            "overdue; give `tests`, or a last_test in the scenario"
        )


def _segments(found: SegmentStatus, all_rows: bool) -> Iterator[Part]:
    frame = found.segments
    marks = (frame["test_status"] == OVERDUE).map({True: " !", False: ""})
    due = frame["due"].dt.strftime("%Y-%m-%d").astype("string") + marks
    columns = [
        _NAME,
        Column("Failures", "failures", whole),
        Column("Allowed", frame["allowed"].astype(float), whole),
        Column("Miss chance", "miss_chance", _miss_chance),
        Column("With extra test", "miss_chance_with_extra_test", chance),
        Column("Last period", "last_period"),
        Column("Test due", due),
    ]
    caption = "The most urgent first" + ("; ! marks an overdue test." if marks.any() else ".")
    if frame["due"].notna().any():
        caption += " A test is due on the last day that the limit allows, whatever is planned."
    yield Table(frame, columns, caption, brief=None if all_rows else _MOST_ROWS, sortable=True)
    yield Heading("What to do")
    for row in frame.head(None if all_rows else _MOST_ACTIONS).itertuples():
        yield f"{row.inspection_segment}: {row.action}"
    if not all_rows and len(frame) > _MOST_ACTIONS:
        yield Background(lambda: _other_actions(frame.iloc[_MOST_ACTIONS:]))
    if frame["allowed"].notna().sum() > 1:
        yield Plot(found.plot, "Failures so far and still expected, against the number allowed.")


def _miss_chance(value: float) -> str:
    return "over" if value == 1 else chance(value)


def _other_actions(frame: pd.DataFrame) -> Iterator[Part]:
    yield Table(frame, [_NAME, Column("Action", "action")], "The other inspection segments.")
