"""The probability of each outcome of a defect, by formation day, in blocks of bounded size."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic.exact.defect import TIE, Defect, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR
from analytic.exact.quadrature import fineness, formation_points, pooled_years
from analytic.exact.timeline import Timeline, year_and_month

# The columns of one year's outcomes: detected in each month, broken in each month, and still in
# the track at the year's end. Then come the breaks under each year of the weather record, the
# detections likewise, and the detections below each requested size. If the starting years are not
# equally likely, the columns by weather year are repeated for each month.
DETECTED, SERVICE, CARRIED, BY_RECORD_YEAR = slice(0, 12), slice(12, 24), 24, 25

_BLOCK_ENTRIES = 2**20  # 8 MB
# A defect this unlikely to be still in the track is not followed further.
NEGLIGIBLE = 1e-18


@dataclass(frozen=True, eq=False)
class Block:
    """`chance[y, outcome, point]` is for year `first_year + y` and a defect formed in `year`.

    The same probabilities apply, shifted in time, to defects formed each of `shifts_years` later.
    `points` is either a slice of the formation days, or a [day, point] matrix that shares each day
    among the quadrature points. The days cover `span_years`. A matrix of one row comes from
    `steady_points`, and has the points' amounts already.
    """

    year: int
    first_year: int
    shifts_years: range
    points: slice | Floats | Any
    chance: Floats
    span_years: int

    def at_points(self, by_day: Floats) -> Floats:
        """Move amounts from the days of a year, on the last axis, to the points."""
        if isinstance(self.points, slice):
            return by_day[..., self.points]
        if not isinstance(self.points, np.ndarray):  # sparse, for a whole warm-up
            return np.asarray(by_day @ self.points)
        if len(self.points) == 1:
            return np.asarray(self.points[0])
        # BLAS would spend longer waking its threads, above all on a busy machine.
        return np.asarray(np.einsum("...d,dp->...p", by_day, self.points))


def outcome_count(defect: Defect, size_edges: tuple[float, ...]) -> int:
    periods = 1 if defect.start_chances is None else 12
    return BY_RECORD_YEAR + 2 * len(defect.breaking_mgt) * periods + len(size_edges)


def outcome_blocks(
    timeline: Timeline,
    defect: Defect,
    undetectable: float,
    size_edges: tuple[float, ...],
    stop_year: int | None = None,
) -> Iterator[Block]:
    """Blocks that between them cover every formation day of the timeline, before `stop_year`."""
    # The commonest case avoids Numba, because loading Numba takes longer than solving it.
    alike = defect.is_uniform and not size_edges
    varied = None if alike else _ByMonth(timeline, defect, undetectable, size_edges)
    return blocks_of(timeline, defect, varied, undetectable, stop_year)


def blocks_of(
    timeline: Timeline,
    defect: Defect,
    varied: "VariedDefects | None",
    undetectable: float,
    stop_year: int | None,
) -> Iterator[Block]:
    """The blocks of `varied`, or without it those of defects that are all alike."""
    outcomes = varied.outcomes if varied else outcome_count(defect, ())
    period_from, period_years = timeline.period
    years = list(range(period_from + period_years))[:stop_year]
    pooled = pooled_years(timeline, defect) if varied else 0
    del years[1:pooled]
    for year in years:
        repeat = period_years if year >= period_from else timeline.years
        shifts_years = range(0, timeline.years - year, repeat)
        is_pooled = pooled > 0 and year == 0
        # Outcomes before this year fall in the warm-up for every shift.
        counted_year = max(timeline.warmup_years - shifts_years[-1], year)
        # One year earlier, to hold what is carried into the run.
        first_year = max(counted_year - 1, year)
        step = max(_BLOCK_ENTRIES // (outcomes * (timeline.years + 1 - first_year)), 1)
        start = year * DAYS_PER_YEAR
        days = np.arange(DAYS_PER_YEAR)
        if varied:
            days, gained_mgt, shares = varied.points(year, pooled if is_pooled else 0)
        for first in range(0, len(days), step):
            part = slice(first, first + step)
            formed = start + days[part]
            if varied:
                starts_mgt = timeline.clock_mgt[start] + gained_mgt[part]
                chance = varied.follow(formed, starts_mgt, first_year, counted_year)
            else:
                chance = _follow_alike(timeline, defect, undetectable, formed, first_year)
            chance = chance[: timeline.years - first_year]
            points = (shares[:, part] if step < len(days) else shares) if varied else part
            yield Block(year, first_year, shifts_years, points, chance, pooled if is_pooled else 1)


def _with_carried(chance: Floats) -> Floats:
    # Summing later outcomes, not subtracting earlier ones, keeps small values accurate.
    chance[:-1, CARRIED] = chance[:0:-1, :CARRIED].sum(axis=1).cumsum(axis=0)[::-1]
    return chance


class VariedDefects(ABC):
    """Defects that differ in growth, masking or weather, which a compiled kernel follows.

    `outcomes` are counted in periods, whose last days are `ends`.
    """

    def __init__(self, timeline: Timeline, defect: Defect, ends: Ints, outcomes: int) -> None:
        self._timeline, self._defect, self.outcomes = timeline, defect, outcomes
        tests = timeline.test_days[: None if defect.is_findable else 0]
        repair_days = timeline.days_after_tests(defect.delay_days)[: len(tests)]
        is_event = np.zeros(len(timeline.clock_mgt) + 1, dtype=np.bool_)
        is_event[ends] = is_event[tests] = is_event[repair_days] = True
        days = np.flatnonzero(is_event[:-1])
        repairs = np.full(len(days), -1)
        repairs[days.searchsorted(tests)] = days.searchsorted(repair_days)
        self._events = days, *year_and_month(days), repairs

        fine, scatter = fineness(defect), defect.scatter
        self._slowest = math.exp(-scatter * fine.slowest_z)
        step = math.exp(min(fine.step_z * scatter, fine.step_log_factor))
        corners_mgt = defect.corners_mgt[: None if scatter else 0]
        fastest = math.exp(-scatter * fine.fastest_z)
        self._factors = float(scatter), fastest, self._slowest, step, corners_mgt
        self._weather = (
            defect.inverse_breaking,
            len(defect.breaking_mgt),
            defect.weather is not None,
            defect.least_breaking_mgt / defect.critical_mgt,
            0 if defect.start_chances is None else 2 * len(defect.breaking_mgt),
        )

    def points(self, year: int, pooled: int) -> tuple[Ints, Floats, Any]:
        return formation_points(self._timeline, self._defect, year, pooled)

    def follow(self, days: Ints, starts_mgt: Floats, first_year: int, counted_year: int) -> Floats:
        timeline, defect = self._timeline, self._defect
        end_mgt = starts_mgt.max() + defect.critical_mgt * self._slowest * (1 + TIE)
        last_day = max(int(timeline.clock_mgt.searchsorted(end_mgt)), int(days.max()) + 1)
        last_year = min(last_day // DAYS_PER_YEAR, timeline.years - 1)
        chance = np.zeros((len(days), max(last_year - first_year, 0) + 2, self.outcomes))
        span = slice(*self._events[0].searchsorted([days.min(), (last_year + 1) * DAYS_PER_YEAR]))
        event_days, years, months, repairs = (each[span] for each in self._events)
        calendar = (
            timeline.clock_mgt,
            event_days,
            years,
            months,
            repairs - span.start,
            timeline.test_clock_mgt[timeline.test_days.searchsorted(days.min()) :],
            first_year,
            # A find from before the counted years may still be waiting in them.
            max(counted_year * DAYS_PER_YEAR - defect.delay_days, 0),
        )
        return self._filled(chance, days, starts_mgt, calendar)

    @abstractmethod
    def _filled(self, chance: Floats, days: Ints, starts_mgt: Floats, calendar: Any) -> Floats:
        """Fill in [point, year, outcome], and return it as [year, outcome, point]."""


class _ByMonth(VariedDefects):
    def __init__(
        self, timeline: Timeline, defect: Defect, undetectable: float, size_edges: tuple[float, ...]
    ) -> None:
        super().__init__(timeline, defect, timeline.month_ends(), outcome_count(defect, size_edges))
        masked_misses, masks = defect.masked_misses
        self._detection = (
            defect.detectable_mgt,
            defect.critical_mgt,
            defect.miss_table,
            masked_misses,
            masks * np.float32(1 - undetectable),
            float(undetectable),
            defect.urgent_mgt,
            defect.mgt_to_reach(np.array(size_edges) - TIE),
        )

    def _filled(self, chance: Floats, days: Ints, starts_mgt: Floats, calendar: Any) -> Floats:
        from analytic.exact import kernel

        parameters = self._factors, self._detection, self._weather
        kernel.follow(chance, days, starts_mgt, calendar, *parameters)
        starts = len(self._defect.breaking_mgt)
        chance[..., :CARRIED] /= starts
        chance[..., outcome_count(self._defect, ()) :] /= starts
        return _with_carried(chance.transpose(1, 2, 0))


def _follow_alike(
    timeline: Timeline, defect: Defect, undetectable: float, days: Ints, first_year: int
) -> Floats:
    """Follow each day's defects from test to test, when all grow and break identically."""
    start_mgt = timeline.clock_mgt[days]
    # A defect that outlives the timeline gets the day after it, in a year that the caller drops.
    break_day = timeline.clock_mgt.searchsorted(start_mgt + defect.critical_mgt)
    break_day = np.maximum(break_day, days + 1)
    # The break comes first on its day, so a test on that day is too late.
    stop = timeline.test_days.searchsorted(break_day)
    test = timeline.test_clock_mgt.searchsorted(start_mgt + defect.detectable_mgt)
    # The clock stands still on idle days, so it alone cannot rule out tests before formation.
    test = np.maximum(test, timeline.test_days.searchsorted(days))

    years = max(int(break_day.max(initial=0)) // DAYS_PER_YEAR - first_year, 0) + 1
    outcomes = outcome_count(defect, ())
    chance = np.zeros((years, outcomes, len(days)))
    flat, mass = chance.reshape(-1), np.full(len(days), 1.0 - undetectable)

    def offset(day: Ints) -> Ints:
        # Anything earlier than the table lands in its first year, where only CARRIED is read.
        year, month = year_and_month(day)
        return (np.maximum(year - first_year, 0) * outcomes + month) * len(days)

    test_offset = offset(timeline.test_days[: stop.max(initial=0)])
    if defect.urgent_mgt > 0:
        repair_days = timeline.days_after_tests(defect.delay_days)[: len(test_offset)]
        repair_offset = offset(repair_days)
    break_offset = offset(break_day) + SERVICE.start * len(days)
    live = np.flatnonzero(test < stop)
    while len(live):
        now = test[live]
        gained_mgt = timeline.test_clock_mgt[now] - start_mgt[live]
        present = mass[live]
        found = present * defect.chance_found(gained_mgt)
        outcome = test_offset[now]
        if defect.urgent_mgt > 0:
            # A defect that waits meets no more tests, so its outcome is settled when it is found.
            in_time = repair_days[now] < break_day[live]
            delayed = np.where(in_time, repair_offset[now], break_offset[live])
            outcome = np.where(gained_mgt < defect.urgent_mgt, delayed, outcome)
        flat[outcome + live] += found
        present -= found
        now += 1
        mass[live], test[live] = present, now
        live = live[(now < stop[live]) & (present > NEGLIGIBLE)]
    # Tests that were skipped would have found nearly all that is left of these.
    mass[test < stop] = 0
    flat[break_offset + np.arange(len(days))] += mass + undetectable
    chance[:, BY_RECORD_YEAR] = chance[:, SERVICE].sum(axis=1)
    chance[:, BY_RECORD_YEAR + 1] = chance[:, DETECTED].sum(axis=1)
    return _with_carried(chance)
