"""Quadrature over a defect's own growth factor, exp(scatter * z) with z standard normal.

A fate jumps at each z that moves the break across a test, a delayed repair or a month's end. It
jumps or bends at each z that moves a corner of the detection law, or the size that is repaired at
once, across a test. Those places are known for every formation day, so each day gets its own rule:
Gauss-Legendre on the smooth pieces between them.
"""

import math

import numpy as np

from analytic.exact.laws import DefectLaw, Floats, Ints
from analytic.exact.model import DAYS_PER_YEAR
from analytic.exact.timeline import Timeline

# The fast tail reaches further, since it causes nearly all the breaks on well-tested track.
Z_SLOWEST, Z_FASTEST = -5.5, 7.0
# No piece is wider than either of these.
_STEP_Z, _STEP_LOG_FACTOR = 1.0, 0.15
# Cuts crowd together as they go on, and each matters less. After this many of one kind, an even
# grid of the step below stands in for the rest, which bounds the work.
_MOST_CUTS, _CROWDED_STEP_Z = 192, 0.04
_MOST_CORNERS = 6

# Three-point Gauss-Legendre on [0, 1].
_NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


class FactorRule:
    """Growth factors and their probabilities, for the defects formed in one year.

    Factors that end in a break before `counted_year` are left out.
    """

    def __init__(
        self, timeline: Timeline, law: DefectLaw, scatter: float, year: int, counted_year: int
    ) -> None:
        self._scatter = scatter
        self._clock_mgt = clock_mgt = timeline.clock_mgt
        self._critical_mgt = law.critical_mgt
        eve = counted_year * DAYS_PER_YEAR - 1
        self._eve_clock_mgt = clock_mgt[eve] if counted_year > year else None
        self._grid = _even_grid(min(_STEP_Z, _STEP_LOG_FACTOR / scatter))
        self._crowded_grid = _even_grid(_CROWDED_STEP_Z)

        # Each kind of cut is a tonnage gained, and the clock readings at which gaining it matters.
        days = np.concatenate((timeline.test_days, timeline.month_ends()))
        self._kinds = [(law.critical_mgt, np.unique(clock_mgt[days[days > eve]]))]
        if law.urgent_mgt > 0:
            days = timeline.days_after_tests(law.delay_days)
            days = days[(days > eve) & (days < len(clock_mgt))]
            if len(days):
                self._kinds.append((law.critical_mgt, np.unique(clock_mgt[days])))
        tests_mgt = np.unique(timeline.test_clock_mgt)
        for mgt in (law.detectable_mgt, law.urgent_mgt, *law.corners_mgt(_MOST_CORNERS)):
            if 0 < mgt < law.critical_mgt and len(tests_mgt):
                self._kinds.append((mgt, tests_mgt))

    def nodes_per_day(self, day: int) -> int:
        """About how many nodes a day has, for sizing batches."""
        return len(_NODES) * self._cuts(np.array([day])).shape[1]

    def nodes(self, days: Ints) -> tuple[Ints, Floats, Floats]:
        """For every node: its position in `days`, its growth factor and its probability."""
        cuts = self._cuts(days)
        cuts.sort(axis=1)
        widths = np.diff(cuts, axis=1)
        used = widths > 0
        row = np.nonzero(used)[0].repeat(len(_NODES))
        width = widths[used][:, None]
        z = cuts[:, :-1][used][:, None] + width * _NODES
        mass = (np.exp(-0.5 * z * z) * width * (_WEIGHTS / math.sqrt(2 * math.pi))).ravel()
        if self._eve_clock_mgt is None:
            # Share out the two tails, so that defects are conserved to rounding.
            mass /= np.bincount(row, mass)[row]
        return row, np.exp(self._scatter * z.ravel()), mass

    def _cuts(self, days: Ints) -> Floats:
        """The ends of the pieces in z: a row for each day, unsorted and with repeats."""
        start_mgt = self._clock_mgt[days, None]
        top = np.full_like(start_mgt, Z_FASTEST)
        if self._eve_clock_mgt is not None:
            top = self._z(self._critical_mgt, self._eve_clock_mgt - start_mgt)
        fastest = np.exp(self._scatter * top)
        slowest = math.exp(self._scatter * Z_SLOWEST)

        cuts = [top, np.minimum(self._grid[self._grid < top.max()], top)]
        crowded_below = np.full_like(top, Z_SLOWEST)
        for mgt, readings_mgt in self._kinds:
            first = readings_mgt.searchsorted(start_mgt + mgt / fastest)
            count = readings_mgt.searchsorted(start_mgt + mgt / slowest) - first
            index = first + np.arange(min(count.max(), _MOST_CUTS))
            z = self._z(mgt, readings_mgt.take(index, mode="clip") - start_mgt)
            cuts.append(np.minimum(z, top))
            if count.max() > _MOST_CUTS:
                crowded_below = np.maximum(crowded_below, cuts[-1][:, -1:])
        grid = self._crowded_grid
        cuts.append(np.minimum(grid[grid < crowded_below.max()], crowded_below))
        return np.concatenate(cuts, axis=1)

    def _z(self, gained_mgt: float, median_mgt: Floats) -> Floats:
        """The z of a defect that gains `gained_mgt` while the median one gains `median_mgt`."""
        with np.errstate(divide="ignore", over="ignore"):
            z = (math.log(gained_mgt) - np.log(np.maximum(median_mgt, 0))) / self._scatter
        return z.clip(Z_SLOWEST, Z_FASTEST)


def _even_grid(step_z: float) -> Floats:
    return np.linspace(Z_SLOWEST, Z_FASTEST, math.ceil((Z_FASTEST - Z_SLOWEST) / step_z) + 1)
