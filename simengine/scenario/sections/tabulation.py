"""Tabulate a growth or detection curve that is given as a Python function.

Only the points are kept. The kernels, the exact solver and a stored scenario therefore never
depend on the function.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from simengine.errors import InputError

Point = tuple[float, float]

TOLERANCE = 1e-4  # of a probability, and relative to a size
FEWEST_POINTS = 65
MOST_POINTS = 5000
_SMALLEST_SIZE = 0.01  # %HA; above 0, because many detection curves take its logarithm
_WHOLE_HEAD = 100.0  # %HA
_TONNAGES = (0.0, *np.geomspace(1e-3, 1e6, 400).tolist())  # where a curve's end is looked for
_ROUNDING = 1e-9


def tabulated(key: str, value: Any) -> Any:
    """The points of a function that is given for a curve's key. Any other value is unchanged."""
    name = key.replace(".", "_")
    if not callable(value):
        return value
    if name.endswith("detection_curve"):
        return _detection_points(_Function(value, key, "%HA"))
    if name.endswith(("growth_curve", "growth_curve_mt")):
        return _growth_points(_Function(value, key, "Mt" if name.endswith("_mt") else "MGT"))
    return value


@dataclass(frozen=True)
class _Function:
    """A user's function, whose faults are reported by its key and its argument."""

    function: Callable[[Any], Any]
    key: str
    unit: str

    def __call__(self, x: float) -> float:
        with np.errstate(all="ignore"):
            try:
                found = self.function(np.float64(x))
            except Exception as error:
                try:  # it may accept only arrays
                    found = self.function(np.array([x]))
                except Exception:
                    raise self.fault(f"raised {error!r:.200}", x) from error
        number = np.asarray(found if np.isscalar(found) or hasattr(found, "shape") else None)
        if number.size != 1 or number.dtype.kind not in "biuf" or np.isnan(number):
            raise self.fault(f"must return one number, but returned {found!s:.60}", x)
        return float(number.item())

    def fault(self, what: str, x: float) -> InputError:
        return InputError(f"{self.key}: the function {what} at {x:.6g} {self.unit}")

    def require_no_fall(self, before: Point, after: Point) -> None:
        if after[1] < before[1] - _ROUNDING:
            start = f"{before[1]:.9g} at {before[0]:.6g} {self.unit}"
            raise self.fault(f"is not monotone: it falls from {start} to {after[1]:.9g}", after[0])


def _detection_points(function: _Function) -> tuple[Point, ...]:
    def probability(size: float) -> float:
        if not -_ROUNDING <= (value := function(size)) <= 1 + _ROUNDING:
            raise function.fault(f"must return a probability from 0 to 1, not {value:g},", size)
        return min(max(value, 0.0), 1.0)

    grid = [_SMALLEST_SIZE, *map(float, range(1, 101))]
    sizes, values = _refined(function, probability, grid, lambda _: TOLERANCE)
    # The first point is the smallest detectable size, so only the last of the zeros is kept.
    first = max(int(np.count_nonzero(values == 0)) - 1, 0)
    return tuple(zip(sizes[first:].tolist(), values[first:].tolist(), strict=True))


def _growth_points(function: _Function) -> tuple[Point, ...]:
    """The curve goes on to 100 %HA if it can, so that it is valid for any critical size."""
    if not 0 < (initial := function(0)) < _WHOLE_HEAD:
        raise function.fault(f"must return a size above 0 and below 100 %HA, not {initial:g},", 0)
    largest = _WHOLE_HEAD
    if (end := _first_reaching(function, largest, _TONNAGES)) is None:
        largest = function(_TONNAGES[-1])
        end = _first_reaching(function, largest, _TONNAGES)
    if not end or largest <= initial:
        raise function.fault(f"never grows: it is still {initial:g} %HA", _TONNAGES[-1])
    grid = np.linspace(0, end, FEWEST_POINTS).tolist()
    tonnages, sizes = _refined(
        function, lambda x: min(function(x), largest), grid, lambda size: TOLERANCE * size
    )
    # The curve is inverted, so a pause in growth needs a slope, however slight.
    sizes *= 1 - 1e-13 * np.arange(len(sizes))[::-1] * (np.diff(sizes) == 0).any()
    return tuple(zip(tonnages.tolist(), sizes.tolist(), strict=True))


def _first_reaching(function: _Function, size: float, grid: Sequence[float]) -> float | None:
    """The least tonnage at which the function reaches `size`, if it does so within the grid.

    Paris's law has a pole just after the rail breaks, and nonsense beyond it. A fault therefore
    counts only if a finer search does not find `size` before it.
    """
    before, fault = (grid[0], -math.inf), None
    for index, x in enumerate(grid):
        try:
            point = x, function(x)
            function.require_no_fall(before, point)
        except InputError as error:
            fault = error
        if not fault and point[1] < size:
            before = point
            continue
        start = grid[max(index - 2, 0)]
        if x - start > 1e-12 * max(x, 1):
            try:
                found = _first_reaching(function, size, np.linspace(start, x, 17).tolist())
            except InputError as finer:
                raise fault or finer from (fault or finer).__cause__
            if found is not None:
                return found
        if fault:
            raise fault
        return x
    return None


def _refined(
    function: _Function,
    value_at: Callable[[float], float],
    grid: list[float],
    tolerance: Callable[[float], float],
) -> tuple[Any, Any]:
    """Halve each interval until a straight line matches the function at its quarter points."""
    narrowest = 1e-9 * grid[-1]  # at a jump, no line ever matches
    points = [(grid[0], value_at(grid[0]))]
    pending = [(x, value_at(x)) for x in grid[1:]][::-1]
    while pending:
        (x0, y0), (x1, y1) = points[-1], pending[-1]
        inner = [(x, value_at(x)) for x in (x0 + (x1 - x0) * part for part in (0.25, 0.5, 0.75))]
        for pair in pairwise([points[-1], *inner, pending[-1]]):
            function.require_no_fall(*pair)
        # The margin allows for a kink between the points that are compared.
        slope = (y1 - y0) / (x1 - x0)
        fits = all(abs(y0 + slope * (x - x0) - y) <= 0.7 * tolerance(y) for x, y in inner)
        if fits or x1 - x0 < narrowest:
            points.append(pending.pop())
        else:
            pending.append(inner[1])
        if len(points) > MOST_POINTS:
            raise function.fault(f"is too irregular: it needs over {MOST_POINTS:,} points", x1)
    arguments, values = np.array(points).T
    return arguments, np.maximum.accumulate(values)
