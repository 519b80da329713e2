"""Read a table of past tests, and work out when each part of each segment was tested.

Track without a valid search does not count as tested, by 49 CFR 213.237(g) and (h).
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simengine import tables
from simengine.errors import InputError, listed, warn
from simengine.scenario.sections.fields import iso_date
from simengine.scenario.segments import named_track as located
from simengine.scenario.segments.named_track import Extent, ends_of, named_track
from simengine.scenario.segments.segment import Segment
from simengine.scenario.segments.stretches import SAME_POST
from simengine.tables.headers import folded

if TYPE_CHECKING:
    from simengine.scenario.segments.table import SegmentTable
    from simengine.tables import Table

COLUMNS = {
    **located.COLUMNS,
    "date": ["test date", "date tested", "tested", "tested on", "inspection date", "date of test"],
    "valid": ["is valid", "valid test", "test valid", "valid search", "valid y/n", "validity"],
    "invalid": ["is invalid", "invalid test", "invalid y/n", "no test", "not tested", "void"],
    "status": ["test status"],
}
ONE_TEST = dt.timedelta(14)  # assumed: pieces within this time belong to one test of a segment
OTHER_TRACKS = "other"  # the tracks of a segment that no row names

_SHORTEST_INVALID_MILES = 0.02  # so that an invalid spot is not lost as a rounding difference
_COUNTS = "valid, complete, completed, done, tested, retested, ok, good, pass, passed, accepted"
_DOES_NOT_COUNT = (
    "invalid, not valid, no test, non-test, not tested, untested, void, voided, rejected, aborted, "
    "incomplete, skipped, missed, cancelled, canceled, planned, scheduled, pending"
)
_WORDS = {
    folded(word): words is _COUNTS
    for words in (_COUNTS, _DOES_NOT_COUNT)
    for word in words.split(", ")
}


class PastTest(NamedTuple):
    date: dt.date
    extent: Extent
    is_valid: bool


class Stretch(NamedTuple):
    """A part of a segment on which every mile has the same valid tests."""

    start: float
    end: float
    track: str  # blank for all of the segment's tracks
    miles: float  # of track
    dates: tuple[dt.date, ...]  # in order


@dataclass(frozen=True)
class Coverage:
    """The rows of the table that lie on one segment."""

    segment: Segment
    tests: Sequence[PastTest] = ()

    def until(self, day: dt.date) -> "Coverage":
        return Coverage(self.segment, [test for test in self.tests if test.date <= day])

    def stretches(self, cuts: Iterable[Extent] = ()) -> list[Stretch]:
        """The segment, cut at the limits of its tests and of `cuts`."""
        extents = [*(test.extent for test in self.tests), *cuts]
        first, last = ends_of(self.segment)
        posts = [first]
        for post in sorted({post for extent in extents for post in extent[:2]}):
            if posts[-1] + SAME_POST < post < last - SAME_POST:
                posts.append(post)
        return [
            Stretch(
                start,
                end,
                track,
                self.segment.line.miles * share * ((end - start) / (last - first)),
                self.dates_at((start + end) / 2, track),
            )
            for track, share in self._tracks(extents).items()
            for start, end in pairwise([*posts, last])
        ]

    def dates_at(self, milepost: float, track: str = "") -> tuple[dt.date, ...]:
        """The days of the valid tests of one spot.

        Where a day's rows disagree, the shortest decides: it is an exception within a longer test,
        or a retest within a longer failure. Between equals, the valid row is taken as a retest.
        """

        def precedence(test: PastTest) -> tuple[float, bool, bool]:
            return test.extent.start - test.extent.end, bool(test.extent.track), test.is_valid

        track = track if self.segment.line.tracks > 1 else ""
        here = (x for x in self.tests if x.extent.holds(milepost, track or x.extent.track))
        is_valid = {test.date: test.is_valid for test in sorted(here, key=precedence)}
        return tuple(sorted(date for date in is_valid if is_valid[date]))

    def whole_tests(self) -> set[dt.date]:
        """The days from which the whole segment counts as tested.

        A test that was made in pieces has the day of its first piece.
        """
        each = [set(stretch.dates) for stretch in self.stretches()]
        found = set.intersection(*each)
        latest, previous = [dt.date.min] * len(each), dt.date.min
        for day in sorted(set.union(*each)):
            latest = [day if day in own else x for own, x in zip(each, latest, strict=True)]
            oldest = min(latest)
            if oldest in found or oldest - previous > ONE_TEST:
                found.add(previous := oldest)
        return found

    def _tracks(self, extents: Sequence[Extent]) -> dict[str, float]:
        """The tracks that have their own tests, each with its share of the track-miles."""
        count, named = self.segment.line.tracks, sorted({x.track for x in extents} - {""})
        if count == 1 or not named:
            return {"": 1.0}
        shares = dict.fromkeys(named, 1 / max(count, len(named)))
        return shares | ({OTHER_TRACKS: 1 - len(named) / count} if len(named) < count else {})


def read_coverage(
    source: Any,
    segments: Sequence[Segment],
    names: Mapping[str, str] | None,
    places: "SegmentTable | None" = None,
) -> list[Coverage]:
    """The tests of each of `segments`. Rows may name the lines of the segment table `places`."""
    if source is None:
        if names:
            raise InputError("`names` are the headers of a table of past tests; give `tests` too")
        return list(map(Coverage, segments))
    table = tables.read_table(source, COLUMNS, required=["date"], names=names, label="`tests`")
    dates, is_valid = table.dates("date").astype("datetime64[D]").tolist(), _validity(table)
    for at, date in enumerate(dates):
        try:
            iso_date(date)
        except ValueError as error:
            raise InputError(f"{table.place(at, 'date')}: the date {error}") from None
    tests: list[list[PastTest]] = [[] for _ in segments]
    for at, row, extent in named_track(table, segments, places):
        end = (
            extent.end if is_valid[at] else max(extent.end, extent.start + _SHORTEST_INVALID_MILES)
        )
        tests[row].append(PastTest(dates[at], extent._replace(end=end), bool(is_valid[at])))
    table.warn_of_ignored()
    if crowded := [
        repr(segment.id)
        for segment, own in zip(segments, tests, strict=True)
        if len({test.extent.track for test in own} - {""}) > segment.line.tracks
    ]:
        warn(
            f"{table.name} names more tracks than segment {listed(crowded, 3)} has. On single "
            "track every row counts, so remove the tests of sidings, or correct `tracks`"
        )
    return list(map(Coverage, segments, tests))


def read_past_tests(
    source: Any,
    segments: Sequence[Segment],
    names: Mapping[str, str] | None,
    places: "SegmentTable | None" = None,
) -> list[set[dt.date]]:
    """The days on which each of `segments` had a valid test of its whole length."""
    return [each.whole_tests() for each in read_coverage(source, segments, names, places)]


def _validity(table: "Table") -> NDArray[np.bool_]:
    """Mark the rows that count. A row must be valid by every column that says so."""
    is_valid = np.ones(len(table), bool)
    for column in "valid", "invalid", "status":
        if column in table:
            is_valid &= _valid_by(table, column)
    return is_valid


def _valid_by(table: "Table", column: str) -> NDArray[np.bool_]:
    texts, is_blank = table.text(column, blank=True), table.blanks(column)
    is_word = np.array([folded(text) in _WORDS for text in texts])
    is_valid = np.array([_WORDS.get(folded(text), False) for text in texts])
    is_other = ~is_word & ~is_blank
    if column != "status":
        is_valid[is_other] = table.subset(is_other).flags(column) == (column == "valid")
    elif is_other.any():
        row = int(is_other.argmax())
        raise InputError(
            f"{table.place(row, column)}: '{texts[row]}' does not say whether the test counts; "
            "write valid or invalid, or rename the column if it means something else"
        )
    if column == "invalid" or not is_valid.any():  # only the exceptions are marked
        return is_valid | is_blank
    for row in np.flatnonzero(is_blank)[:1].tolist():
        warn(
            f"{table.place(row, column)}: other tests are marked valid, so blank ones do not count"
        )
    return is_valid
