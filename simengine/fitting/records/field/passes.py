"""The tests around each break: from a table of past tests, or inferred from the dates of finds."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic.exact.defect import Floats, Ints
from simengine.errors import warn
from simengine.fitting.records.reading.records import Records
from simengine.fitting.records.reading.selection import normalized
from simengine.present.rounding import counted
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Segment
from simengine.scenario.segments.named_track import track_name
from simengine.scenario.segments.past_tests import Coverage

# A test closer than this to a break may have been prompted by it, or be logged out of order.
NEAREST_DAYS = 3
DIP_DAYS, DIP_MILES = 30, 8
# All assumed. Finds within `_SAME_PASS_DAYS` of each other come from one pass of the test car.
_SAME_PASS_DAYS, _LONGEST_PASS_DAYS = 7, 14
_BANDS_MILES = np.array([DIP_MILES, 16, 30])
_COMPARED_DAYS, _COMPARED_FINDS, _MIN_COMPARED = 90, 200, 30
_MIN_AGREEMENT = 0.85
_SCHEDULE_TOLERANCE = 1.25
_COLUMNS = ["row", "test_day", "offset", "gap", "usual_gap", "is_nearest"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Passes:
    """Breaks (by `row`) paired with tests, with the fields of `analytic.break_timing.Pairs`.

    `nearest` has each break at most once. `within_month` has every test 3 to 30 days from a break,
    and `is_nearest` marks the closest. `given` counts the segments with recorded test dates, and
    `inferred` counts the other tested segments.
    """

    nearest: pd.DataFrame
    within_month: pd.DataFrame
    given: int
    inferred: int


def usual_gap_days(segment: Segment) -> float:
    """The mean days between the scheduled tests; infinite if there are none."""
    tests = segment.inspection
    if tests.interval_mgt:
        return DAYS * tests.interval_mgt / segment.line.annual_mgt
    return DAYS * tests.every_years / len(tests.days) if tests.days else np.inf


def pair_breaks_with_tests(
    records: Records, rows: pd.DataFrame, tests: Sequence[Coverage] | None
) -> Passes:
    """Pair the breaks in `rows` with tests. Test dates missing from `tests` are inferred."""
    segments, period = records.network.segments, records.period
    first, last = np.array([period.start, period.end], "datetime64[D]").astype(int)
    usual = np.array([usual_gap_days(each) for each in segments])
    given = {
        index: np.array(sorted(dates), "datetime64[D]").astype(np.intp)
        for index, dates in enumerate(each.whole_tests() for each in tests or ())
        if any(period.start <= date <= period.end for date in dates)
    }
    if tests is not None:
        _check_test_dates(given, usual, first, last, str(period))
    days, index = _days(rows), rows["index"].to_numpy()
    finds = _Finds(records, rows, usual)
    nearest, within_month = [], []
    for row in np.flatnonzero(rows["kind"] == "service").tolist():
        day, gap, is_given = days[row], usual[index[row]], index[row] in given
        if not np.isfinite(gap):
            continue
        if tests and is_given:
            known = _tests_at(tests[index[row]], rows.iloc[row])
        else:
            known = finds.passes(row, len(_BANDS_MILES))
        if len(known):
            at = int(np.abs(day - known).argmin())
            before, after = _gaps(known, at, gap, is_given)
            if NEAREST_DAYS <= abs(day - known[at]) < min(before, after) / 2:
                nearest.append((row, known[at], day - known[at], before, gap, True))
        known = known if is_given else finds.passes(row, 1)
        for test in known[np.abs(day - known) <= DIP_DAYS].tolist():
            if abs(day - test) >= NEAREST_DAYS:
                is_nearest = test == known[np.abs(day - known).argmin()]
                within_month.append((row, test, day - test, gap, gap, is_nearest))

    def watched(pairs: list[tuple]) -> pd.DataFrame:
        """Keep a pair only if the break's mirror-image day is also in the period."""
        table = pd.DataFrame(pairs, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[:3], np.intp))
        return table[(table["test_day"] - table["offset"]).between(first, last)]

    return Passes(
        nearest=watched(nearest),
        within_month=watched(within_month),
        given=len(given),
        inferred=int(np.isfinite(np.delete(usual, list(given))).sum()),
    )


def _tests_at(coverage: Coverage, row: pd.Series) -> Ints:
    """The days of the valid tests that passed a break, or of whole tests if it has no milepost."""
    if pd.isna(row["milepost"]):
        dates: Sequence[dt.date] = sorted(coverage.whole_tests())
    else:
        dates = coverage.dates_at(row["milepost"], track_name(row.get("track", "")))
    return np.array(dates, "datetime64[D]").astype(np.intp)


def _days(rows: pd.DataFrame) -> Ints:
    return rows["date"].to_numpy("datetime64[D]").astype(np.intp)


def _gaps(known: Ints, at: int, usual: float, is_complete: bool) -> Iterator[float]:
    """Yield the days to the previous and next test. Inferred dates omit tests without finds."""
    for other in at - 1, at + 1:
        if not 0 <= other < len(known):
            yield usual
            continue
        gap = abs(known[other] - known[at])
        yield gap if is_complete else gap / max(round(gap / usual), 1)


def _check_test_dates(
    given: dict[int, Ints], usual: Floats, first: int, last: int, period: str
) -> None:
    if not given:
        warn(f"`tests` has no date in the period {period}, so tests are inferred from the finds")
        return
    made = sum(((days >= first) & (days <= last)).sum() for days in given.values())
    scheduled = (last - first + 1) * (1 / usual[list(given)]).sum()
    if not scheduled / _SCHEDULE_TOLERANCE - 1 <= made <= scheduled * _SCHEDULE_TOLERANCE + 1:
        warn(
            f"`tests` has {counted(made, 'test')} in the period, but the schedules of those "
            f"segments give {scheduled:,.0f}. The fit takes the number of tests from the "
            "schedules, and takes `tests` to be complete; correct one or the other"
        )


class _Finds:
    """The finds that show when a location was tested.

    They must be on the same line and track, with the same schedule. Distant finds, and finds on
    other segments, are used only if their dates agree in this log about as often as those of nearby
    finds.
    """

    def __init__(self, records: Records, rows: pd.DataFrame, usual: Floats) -> None:
        network = records.network
        self._index, self._days = rows["index"].to_numpy(), _days(rows)
        posts = np.where(rows["milepost"].isna(), network.mileposts[self._index], rows["milepost"])
        self._posts = np.nan_to_num(posts)
        tracks = rows["track"].map(normalized) if "track" in rows else [""] * len(rows)
        alone = np.where(np.isnan(posts), self._index, -1)
        keys = zip(network.lines[self._index], tracks, usual[self._index], alone, strict=True)
        self._line = pd.factorize(pd.Series(list(keys)))[0]
        finds = np.flatnonzero(rows["kind"] == "detected")
        finds = finds[np.argsort(self._days[finds], kind="stable")]
        by_line = pd.Series(finds).groupby(self._line[finds])
        self._on_line = {line: own.to_numpy() for line, own in by_line}
        self._is_trusted = self._trusted_classes()

    def passes(self, row: int, bands: int) -> Ints:
        """Return the day of each pass at a row's location, taken from the nearest find."""
        finds = self._on_line.get(self._line[row], np.zeros(0, np.intp))
        band, is_other = self._classes(row, finds)
        finds = finds[self._is_trusted[band, is_other] & (band < bands)]
        days, miles = self._days[finds], np.abs(self._posts[finds] - self._posts[row])
        starts = np.flatnonzero(np.diff(days, prepend=-np.inf) > _SAME_PASS_DAYS)
        runs = pairwise([*starts, len(days)])
        short = [(a, b) for a, b in runs if days[b - 1] - days[a] <= _LONGEST_PASS_DAYS]
        return days[[a + miles[a:b].argmin() for a, b in short]]

    def _classes(self, one: int | Ints, others: Ints) -> tuple[Ints, Ints]:
        """The band of distance between rows, and 1 where they are on different segments."""
        band = _BANDS_MILES.searchsorted(np.abs(self._posts[others] - self._posts[one]))
        return band, (self._index[others] != self._index[one]).astype(np.intp)

    def _trusted_classes(self) -> NDArray[np.bool_]:
        compared, agreeing = np.zeros((2, len(_BANDS_MILES) + 1, 2))
        for finds in self._on_line.values():
            for step in range(1, min(len(finds), _COMPARED_FINDS)):
                one, other = finds[:-step], finds[step:]
                apart = self._days[other] - self._days[one]
                if apart.min() > _COMPARED_DAYS:
                    break
                classes = self._classes(one, other)
                np.add.at(compared, classes, apart <= _COMPARED_DAYS)
                np.add.at(agreeing, classes, apart <= _SAME_PASS_DAYS)
        shares = agreeing / np.maximum(compared, 1)
        is_trusted = (shares >= _MIN_AGREEMENT * shares[0, 0]) & (compared >= _MIN_COMPARED)
        is_trusted &= compared[0, 0] >= _MIN_COMPARED
        is_trusted[0, 0], is_trusted[-1] = True, False
        return np.asarray(np.logical_and.accumulate(is_trusted | (compared == 0)))
