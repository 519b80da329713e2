"""The model's year: 365 days, numbered from 0 on 1 January."""

import math
import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

DAYS = 365
MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_STARTS = np.concatenate([[0], np.cumsum(MONTH_LENGTHS)])
MONTH_OF_DAY = np.repeat(np.arange(12), MONTH_LENGTHS)


def day_of_year(date: str) -> int:
    """The day number of a date written MM-DD."""
    parts = re.fullmatch(r"(\d{1,2})-(\d{1,2})", date.strip())
    month, day = map(int, parts.groups()) if parts else (0, 0)
    if not (1 <= month <= 12 and 1 <= day <= MONTH_LENGTHS[month - 1]):
        raise ValueError(f"'{date}' is not a day of a 365-day year; write MM-DD, such as '06-15'")
    return int(MONTH_STARTS[month - 1]) + day - 1


def date_of(day: int) -> str:
    """A day number written MM-DD."""
    month = MONTH_OF_DAY[day]
    return f"{month + 1:02}-{day - MONTH_STARTS[month] + 1:02}"


def evenly_spaced(tests: int) -> tuple[int, ...]:
    """The middle days of `tests` equal parts of the year."""
    return tuple((2 * k + 1) * DAYS // (2 * tests) for k in range(tests))


@lru_cache(maxsize=256)
def daily_share(monthly_traffic: tuple[float, ...] | None) -> NDArray[np.float64]:
    """The share of a year's tonnage that one day of each month carries."""
    rates = np.array(monthly_traffic or [1.0] * 12)
    return rates / math.fsum(rates * MONTH_LENGTHS)
