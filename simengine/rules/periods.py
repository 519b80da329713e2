"""The owner's 12-month period, and what follows a miss: 49 CFR 213.237."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from simengine.rules.inspection_segments import Row
from simengine.rules.limits import REMEDIAL_YEARS
from simengine.rules.target import Target

REPORT_DAYS = 45  # from the end of a period to the report of a missed target, 213.237(d)
UNTESTED_MPH = 25  # on track whose test is overdue, 213.237(h)
VERDICTS = MET, MISSED, UNKNOWN, NO_TARGET = "met", "missed", "unknown", "no target"


class OwnersPeriod(NamedTuple):
    """Twelve months that begin on the same day every year, 213.237(a)."""

    start: dt.date

    @classmethod
    def containing(cls, day: dt.date, month_day: str) -> "OwnersPeriod":
        """The period that includes `day`, given the first day of every period as MM-DD."""
        period = cls(dt.date.fromisoformat(f"{day.year}-{month_day}"))
        return period if period.start <= day else period.shifted(-1)

    def shifted(self, years: int) -> "OwnersPeriod":
        return OwnersPeriod(self.start.replace(year=self.start.year + years))

    @property
    def end(self) -> dt.date:
        return self.shifted(1).start - dt.timedelta(1)

    @property
    def report_due(self) -> dt.date:
        return self.end + dt.timedelta(REPORT_DAYS)


def federal_target(rows: Sequence[Row]) -> Target:
    """The target without the owner's own. Only missing this one has the rule's consequences."""
    rates = [row.line.rules._replace(own_target_per_mile=None).target_per_mile for row in rows]
    return Target.of(rates, [row.line.miles for row in rows])


def verdict(target: Target, failures: int, is_complete: bool) -> str:
    """Records of part of a period can show that its target was missed, but not that it was met."""
    if not target.exists:
        return NO_TARGET
    if failures > target.most_failures:
        return MISSED
    return MET if is_complete else UNKNOWN


def needs_remedy(verdicts: Sequence[str]) -> bool:
    """Whether 213.237(d)(1) applies after these consecutive periods, given the latest first."""
    return list(verdicts[:REMEDIAL_YEARS]) == [MISSED] * REMEDIAL_YEARS
