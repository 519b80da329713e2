"""The compiled sum over growth factors, masking and starting years, for given formation days.

It works in slowness, the inverse of a defect's growth factor. By any day, in one run of weather,
the defects that have broken are those below some slowness, which only rises. Whether a defect has
been missed by every test does not depend on the weather. So one table of the unfound defects above
each slowness, renewed at each test, serves every starting year by a look-up.

The table is cubic between edges: the integral of a parabola through three Gauss-Legendre points.

All that shapes the machine code is in this file, because Numba's cache watches no other.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytic.exact.jit import cached

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]

_OFFSET = math.sqrt(0.15)
# Corners crowd together as they go on, and each matters less. After this many of each kind, an
# even grid of the step below stands in for the rest, which bounds the work.
_MOST_CUTS, _CROWDED_STEP_Z = 192, 0.04
_SERVICE, _BY_RECORD_YEAR = 12, 25  # columns, as in blocks.py


def _compiled(function: Callable[..., Any]) -> Any:
    """Numba's private parts are used where this version has them, and are not needed."""
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            # Only `follow` allocates. Counting references in the others would double its time.
            options["_nrt"] = function.__name__ == "follow"
    return cached(function, options)


@_compiled
def _find_edges(
    edges: Floats,
    upcoming: Ints,
    least: float,
    most: float,
    step: float,
    scatter: float,
    corners_mgt: Floats,
    test_clock_mgt: Floats,
    start_mgt: float,
) -> int:
    """Cut at even ratios, and wherever a corner of detection meets a test. Counts the pieces."""
    for kind in range(len(corners_mgt)):
        upcoming[kind] = 0
    edges[0], pieces, cuts = least, 0, 0
    while pieces == 0 or edges[pieces] < most:
        edge = edges[pieces] * step
        if cuts > _MOST_CUTS * len(corners_mgt):
            edge = edges[pieces] * min(step, math.exp(_CROWDED_STEP_Z * scatter))
        else:
            even = edge
            for kind in range(len(corners_mgt)):
                while upcoming[kind] < len(test_clock_mgt):
                    cut = (test_clock_mgt[upcoming[kind]] - start_mgt) / corners_mgt[kind]
                    if cut > edges[pieces] * (1 + 1e-12):
                        edge = min(edge, cut)
                        break
                    upcoming[kind] += 1
            cuts += edge < even
        pieces += 1
        edges[pieces] = min(edge, most)
    return pieces


@_compiled
def _tabulate(table: Floats, mass: Floats, unfound: Floats, first: int, pieces: int) -> None:
    """Each row: the defects above a piece's lower edge, and the cubic that takes them away."""
    table[pieces, 0] = 0.0
    for piece in range(pieces - 1, first - 1, -1):
        at = 3 * piece
        low, mid = mass[at] * unfound[at], mass[at + 1] * unfound[at + 1]
        high = mass[at + 2] * unfound[at + 2]
        slope, bend = (high - low) / (2 * _OFFSET), (high + low - 2 * mid) / 0.3
        table[piece, 0] = table[piece + 1, 0] + (5 * (low + high) + 8 * mid) / 18
        table[piece, 1] = mid - slope / 2 + bend / 4
        table[piece, 2] = (slope - bend) / 2
        table[piece, 3] = bend / 3


@_compiled
def _slower(table: Floats, edges: Floats, piece: int, pieces: int, slowness: float) -> float:
    """The defects in a table above `slowness`, which lies in `piece` or a later one."""
    while piece < pieces and edges[piece + 1] <= slowness:
        piece += 1
    above: float = table[piece, 0]
    if piece < pieces and slowness > edges[piece]:
        t = (slowness - edges[piece]) / (edges[piece + 1] - edges[piece])
        above -= t * (table[piece, 1] + t * (table[piece, 2] + t * table[piece, 3]))
    return above


@_compiled
def _find_breaks(
    broken: Floats,
    days: Ints,
    day: int,
    start_mgt: float,
    clock_mgt: Floats,
    inverse_breaking: Floats,
    starts: int,
    is_cold: bool,
    most: float,
) -> int:
    """Fill [event, start] with the slowness broken by then. Counts the events until all have.

    Columns past `starts` only fill out the processor's vectors.
    """
    for event in range(len(days)):
        reached = broken[event]
        for start in range(len(reached)):
            reached[start] = broken[event - 1, start] if event else 0.0
        if not is_cold:
            day = max(day, days[event])
        while day <= days[event]:
            # The trace lets a defect that is critical from the first break on an idle day too.
            gained_mgt = max(clock_mgt[day] - start_mgt, 1e-100)
            inverse = inverse_breaking[day % 365, day // 365 % starts :]
            for start in range(len(reached)):
                slowness, so_far = gained_mgt * inverse[start], reached[start]
                reached[start] = slowness if slowness > so_far else so_far
            day += 1
        start = 0
        while start < starts and reached[start] >= most:
            start += 1
        if start == starts:
            return event + 1
    return len(days)


@_compiled
def _test(
    unfound: Floats,
    by_mask: Singles,
    factor: Floats,
    first: int,
    stop: int,
    median_mgt: float,
    detectable_mgt: float,
    critical_mgt: float,
    misses: Floats,
    masked_misses: Singles,
    never: float,
) -> None:
    """Leave in `unfound` the share of each growth factor that this test misses too."""
    last = (len(masked_misses) if by_mask.shape[1] else len(misses)) - 1
    rows_per_mgt = last / (critical_mgt - detectable_mgt)
    for node in range(first, stop):
        place = (median_mgt * factor[node] - detectable_mgt) * rows_per_mgt
        if place < 0:
            break
        if by_mask.shape[1]:
            row, total = int(min(place + 0.5, last)), np.float32(0)
            for mask in range(by_mask.shape[1]):
                # The trace keeps the product from denormal numbers, which are slow.
                left = by_mask[node, mask] * masked_misses[row, mask] + np.float32(1e-20)
                by_mask[node, mask] = left
                total += left
            unfound[node] = never + total
        elif unfound[node] > 1e-30:
            # Past the critical size the table runs straight on, since a kink would spoil the cubic.
            row = int(min(place, last - 1))
            miss = misses[row] + (place - row) * (misses[row + 1] - misses[row])
            unfound[node] = never + (unfound[node] - never) * min(max(miss, 0.0), 1.0)


@_compiled
def follow(
    chance: Floats,
    formed_days: Ints,
    starts_mgt: Floats,
    calendar: tuple[Floats, Ints, Ints, Ints, Ints, Floats, int, int],
    factors: tuple[float, float, float, float, Floats],
    detection: tuple[float, float, Floats, Singles, Singles, float, float, Floats],
    weather: tuple[Floats, int, bool, float, int],
) -> None:
    """Add to chance[point, year, outcome] the sum over starting years, for each formation point.

    An event is a test, a delayed repair or a month's end. `repairs` has, for a test, the event at
    which its delayed repairs are made, and -1 for any other event. Only events from `counted_day`
    are tallied. The last year of `chance` takes whatever outlives the timeline. Each month's
    columns by year of the record lie `stride` after the last month's; at 0, they are summed.
    """
    clock_mgt, days, years, months, repairs, test_clock_mgt, first_year, counted_day = calendar
    scatter, least, most, step, corners_mgt = factors
    detectable_mgt, critical_mgt, misses, masked_misses, masks = detection[:5]
    undetectable, urgent_mgt, sizes_mgt = detection[5:]
    inverse_breaking, starts, is_cold, coldest_share, stride = weather
    beyond, upcoming = chance.shape[1] - 1, np.empty(len(corners_mgt), np.intp)
    # The share that no test finds. The weights of `masks` leave it out.
    never = 1.0 if len(masks) else undetectable
    for mask in range(len(masks)):
        never -= masks[mask]
    room = 2
    if scatter:
        finest = min(math.log(step), _CROWDED_STEP_Z * scatter)
        room += int(math.log(most / least) / finest) + (_MOST_CUTS + 1) * len(corners_mgt)
    edges, table, before = np.empty(room + 1), np.empty((room + 1, 4)), np.empty((room + 1, 4))
    factor, mass, unfound = np.empty(3 * room), np.empty(3 * room), np.empty(3 * room)
    by_mask = np.empty((3 * room, len(masks)), np.float32)
    broken = np.empty((len(days), inverse_breaking.shape[1] - starts))
    left, place = np.empty(starts), np.empty(starts, np.intp)

    for point in range(len(formed_days)):
        out, formed_day, start_mgt = chance[point], formed_days[point], starts_mgt[point]
        first = 0
        while days[first] < formed_day:
            first += 1
        counted = first
        while counted < len(days) and days[counted] < counted_day:
            counted += 1
        # A day too early to break more than the last uncounted day does, however cold, is skipped.
        eve, day = max(counted - 1, first), formed_day + 1
        if counted > first:
            early_mgt = start_mgt + coldest_share * (clock_mgt[days[eve]] - start_mgt)
            for event in range(first, eve):
                if clock_mgt[days[event]] < early_mgt:
                    day = days[event] + 1
        stop = eve + _find_breaks(
            broken[eve:], days[eve:], day, start_mgt, clock_mgt, inverse_breaking, starts, is_cold,
            most,
        )  # fmt: skip
        lowest = least
        if counted > first:
            lowest = most
            for start in range(starts):
                lowest = min(lowest, max(broken[counted - 1, start], least))
            if counted == stop:
                continue

        pieces = _find_edges(
            edges, upcoming, lowest, most, step, scatter, corners_mgt, test_clock_mgt, start_mgt
        )
        total = 0.0
        for node in range(3 * pieces):
            width = edges[node // 3 + 1] - edges[node // 3]
            slowness = edges[node // 3] + width * (0.5 + _OFFSET * (node % 3 - 1))
            factor[node], mass[node], unfound[node] = 1 / slowness, 1.0, 1.0
            if scatter:
                z = math.log(slowness) / scatter
                mass[node] = math.exp(-z * z / 2) * width / slowness / scatter
                mass[node] /= math.sqrt(2 * math.pi)
            total += mass[node] * (8 if node % 3 == 1 else 5) / 18
            for mask in range(len(masks)):
                by_mask[node, mask] = masks[mask]
        if lowest == least:  # share out the two tails, so that defects are conserved to rounding
            for node in range(3 * pieces):
                mass[node] /= total

        live = 0
        for event in range(first, stop):
            if event == counted:
                _tabulate(table, mass, unfound, live, pieces)
                for start in range(starts):
                    reached = broken[event - 1, start] if event > first else 0.0
                    left[start] = max(_slower(table, edges, live, pieces, reached), 0.0)
                    place[start] = live
            year, month = max(years[event] - first_year, 0), months[event]
            by_record = _BY_RECORD_YEAR + stride * month
            if event >= counted:
                live, total, record = pieces, 0.0, years[event] % starts
                for start in range(starts):
                    piece, reached = place[start], broken[event, start]
                    while piece < pieces and edges[piece + 1] <= reached:
                        piece += 1
                    place[start], live = piece, min(live, piece)
                    whole = max(_slower(table, edges, piece, pieces, reached), 0.0)
                    breaks = max(left[start] - whole, 0.0)
                    left[start] -= breaks
                    total += breaks
                    out[year, by_record + record] += breaks
                    record = record + 1 if record + 1 < starts else 0
                out[year, _SERVICE + month] += total
            median_mgt = max(clock_mgt[days[event]] - start_mgt, 0.0)
            if repairs[event] < 0 or median_mgt < detectable_mgt * edges[live]:
                continue
            _test(
                unfound, by_mask, factor, 3 * live, 3 * pieces, median_mgt, detectable_mgt,
                critical_mgt, misses, masked_misses, never,
            )  # fmt: skip
            if event < counted:
                continue
            table, before = before, table
            _tabulate(table, mass, unfound, live, pieces)
            record = years[event] % starts
            for start in range(starts):
                piece, reached = place[start], broken[event, start]
                missed = max(_slower(table, edges, piece, pieces, reached), 0.0)
                found = max(left[start] - missed, 0.0)
                left[start] -= found
                if not urgent_mgt and not len(sizes_mgt):
                    out[year, month] += found
                    out[year, by_record + starts + record] += found
                elif found:
                    _settle(
                        out, found, before, table, edges, piece, pieces, broken, start, event,
                        repairs[event], stop, years, months, first_year, median_mgt, urgent_mgt,
                        sizes_mgt, starts, stride,
                    )  # fmt: skip
                record = record + 1 if record + 1 < starts else 0
        if counted < stop:
            for start in range(starts):
                out[beyond, 0] += left[start]


@_compiled
def _settle(
    out: Floats,
    found: float,
    before: Floats,
    after: Floats,
    edges: Floats,
    piece: int,
    pieces: int,
    broken: Floats,
    start: int,
    test: int,
    repair: int,
    stop: int,
    years: Ints,
    months: Ints,
    first_year: int,
    median_mgt: float,
    urgent_mgt: float,
    sizes_mgt: Floats,
    starts: int,
    stride: int,
) -> None:
    """Tally one test's finds where some wait for repair, or are wanted by size.

    The size columns count the finds under each size. Slower defects are the smaller ones.
    """

    def slower(slowness: float, most: float) -> float:
        share = _slower(before, edges, piece, pieces, slowness)
        return float(min(max(share - _slower(after, edges, piece, pieces, slowness), 0.0), most))

    def by_record(event: int) -> int:
        return int(_BY_RECORD_YEAR + stride * months[event] + (start + years[event]) % starts)

    reached, by_size = broken[test, start], out.shape[1] - len(sizes_mgt)
    waiting = slower(max(reached, median_mgt / urgent_mgt), found) if urgent_mgt else 0.0
    year = max(years[test] - first_year, 0)
    out[year, months[test]] += found - waiting
    out[year, starts + by_record(test)] += found - waiting
    for size in range(len(sizes_mgt)):
        if sizes_mgt[size]:
            smaller = slower(max(reached, median_mgt / sizes_mgt[size]), found)
            out[year, by_size + size] += max(smaller - waiting, 0.0)
    if not waiting:
        return
    # A defect that waits meets no more tests.
    for event in range(test + 1, min(repair + 1, stop)):
        year, reached = max(years[event] - first_year, 0), broken[event, start]
        breaks = waiting - slower(reached, waiting)
        waiting -= breaks
        out[year, _SERVICE + months[event]] += breaks
        out[year, by_record(event)] += breaks
    if repair >= stop:
        out[len(out) - 1, 0] += waiting
        return
    out[year, months[repair]] += waiting
    out[year, starts + by_record(repair)] += waiting
    for size in range(len(sizes_mgt)):
        if sizes_mgt[size]:
            out[year, by_size + size] += slower(max(reached, median_mgt / sizes_mgt[size]), waiting)
