"""What to do about one inspection segment, and how urgent it is."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simengine.due.study import OVERDUE, UNKNOWN
from simengine.present.rounding import chance, track_miles
from simengine.rules import periods
from simengine.rules.chances import AT_RISK
from simengine.rules.limits import REMEDIAL_CLASS, REMEDIAL_MGT
from simengine.status.standing import Standing
from simengine.units.names import KM_PER_MILE
from simengine.units.shown import TONNAGE, Unit

_USEFUL_GAIN = 0.01  # in that probability, from an extra test
_SOON_DAYS = 7
_SPEED = Unit("mph", "km/h", KM_PER_MILE)


def report_due(standing: Standing, period: periods.OwnersPeriod, on: dt.date) -> dt.date | None:
    """The next date by which a missed federal target must be reported, if there is one."""
    now, last = standing.federal_verdicts[:2]
    if last == periods.MISSED and on <= period.shifted(-1).report_due:
        return period.shifted(-1).report_due
    return period.report_due if now == periods.MISSED else None


def urgency(row: Any, on: dt.date) -> int:
    """0 is the most urgent."""
    needs = [
        row.test_status == OVERDUE,
        row.over_target,
        pd.notna(row.report_due) or pd.notna(row.remedial_segment),
        pd.notna(row.due) and (row.due.date() - on).days <= _SOON_DAYS,
        True,
    ]
    return needs.index(True)


def action(row: Any, standing: Standing, period: periods.OwnersPeriod) -> str:
    """`row` has the columns of `SegmentStatus.segments`."""
    return " ".join(_sentences(row, standing, period)) or "None."


def _sentences(row: Any, standing: Standing, period: periods.OwnersPeriod) -> Iterator[str]:
    verdicts = standing.federal_verdicts
    remedy = f"every {TONNAGE.amount(REMEDIAL_MGT)} or reduce it to Class {REMEDIAL_CLASS}"
    if row.test_status == OVERDUE:
        yield (
            f"The test was due by {row.due:%Y-%m-%d}: test {track_miles(row.overdue_miles)} now, "
            f"or slow to {_SPEED.amount(periods.UNTESTED_MPH)}."
        )
    if pd.notna(row.report_due) and row.report_due.date() != period.report_due:
        yield f"Report last period's missed target to the FRA by {row.report_due:%Y-%m-%d}."
    if verdicts[0] == periods.MISSED:
        yield f"Over the target: report it to the FRA by {period.report_due}."
    elif row.over_target:
        yield "Over the owner's target."
    if pd.notna(row.remedial_segment):
        area = "it" if row.remedial_segment == standing.name else f"“{row.remedial_segment}”"
        yield f"Two periods missed: test {area} {remedy}, until the target is met."
    elif periods.needs_remedy(verdicts):
        yield (
            f"It is the second miss in a row, so from {period.shifted(1).start} test the area with "
            f"most failures {remedy}."
        )
    elif verdicts[1:] == [periods.MISSED, periods.UNKNOWN]:
        yield f"If the period before last was missed too, test the worst area {remedy}."
    if not row.over_target and row.miss_chance >= AT_RISK:
        yield _advice(row)
    if row.test_status == UNKNOWN:
        yield "Its last test is not known."
    elif row.test_status != OVERDUE and pd.notna(row.due):
        yield f"The latest test date that the interval limit allows is {row.due:%Y-%m-%d}."


def _advice(row: Any) -> str:
    more = row.allowed - row.failures + 1
    risk = "One more failure misses" if more == 1 else f"{more:,} more failures miss"
    if not row.miss_chance - row.miss_chance_with_extra_test >= _USEFUL_GAIN:
        return f"{risk} the target; an extra test would change little."
    return (
        f"{risk} the target; an extra test about {row.extra_test:%Y-%m-%d} lowers the chance from "
        f"{chance(row.miss_chance)} to {chance(row.miss_chance_with_extra_test)}."
    )
