"""Year 1 on the real calendar. Its days are numbered from 0 on 1 January."""

import datetime as dt
from dataclasses import dataclass

from simengine.scenario import calendar


@dataclass(frozen=True)
class Year:
    number: int
    first_day: int  # the first that is still to be scheduled

    @property
    def length(self) -> int:
        return self.day(dt.date(self.number + 1, 1, 1))

    def day(self, date: dt.date) -> int:
        return (date - dt.date(self.number, 1, 1)).days

    def date(self, day: int) -> dt.date:
        return dt.date(self.number, 1, 1) + dt.timedelta(int(day))


def model_day(date: dt.date) -> int:
    """A date's day in the model's year, which has no 29 February."""
    return calendar.day_of_year(f"{date:%m-%d}".replace("02-29", "02-28"))


def real_date(year: int, day: int) -> dt.date:
    """The date in `year` of a day of the model's year."""
    return dt.date.fromisoformat(f"{year}-{calendar.date_of(day)}")
