"""The compiled sum over growth factors, masking and starting years, for given formation days.

The variable of integration is slowness, the inverse of a defect's growth factor. For one sequence
of weather, the defects that have broken by a given day are those below a threshold of slowness,
which never falls. Whether every test has missed a defect does not depend on the weather. One table
of the undetected defects above each slowness, updated at each test, thus serves all starting years.

The table is piecewise cubic: the integral of a parabola through three Gauss-Legendre nodes.

Everything that affects the machine code is in this file, because Numba's cache checks no other.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from analytic.exact.jit import cached

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]

_NODE_OFFSET = math.sqrt(0.15)
# The breakpoints get denser and less important as slowness rises. After this many for each corner
# of the detection curve, a uniform grid with the step below replaces them, to limit the work.
_MAX_BREAKPOINTS, _DENSE_STEP_Z = 192, 0.04
_MASKS = 32  # degrees of masking, as in defect.py
_ONE = np.uint64(1)  # an unsigned index needs no check for a negative value
_SERVICE, _BY_RECORD_YEAR = 12, 25  # columns, as in blocks.py
_LEFT, _BY_RECORD = 13, 14  # and as in together.py


def _compiled(function: Callable[..., Any]) -> Any:
    """Compile with Numba. A private option, if this version has it, only adds speed."""
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            # Only the `follow` functions allocate. Counting references elsewhere doubles the time.
            options["_nrt"] = function.__name__.startswith("follow")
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
    """Fill `edges` with a geometric grid and each test's breakpoints. Return the piece count."""
    for kind in range(len(corners_mgt)):
        upcoming[kind] = 0
    edges[0], pieces, cuts = least, 0, 0
    while pieces == 0 or edges[pieces] < most:
        edge = edges[pieces] * step
        if cuts > _MAX_BREAKPOINTS * len(corners_mgt):
            edge = edges[pieces] * min(step, math.exp(_DENSE_STEP_Z * scatter))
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
    """Fill each row with the defects above a piece's lower edge, and the cubic to subtract."""
    table[pieces, 0] = 0.0
    above = 0.0
    for back in range(pieces - first):
        piece = np.uint64(pieces - 1 - back)
        at = piece + piece + piece + _ONE
        low, mid = mass[at - _ONE] * unfound[at - _ONE], mass[at] * unfound[at]
        high = mass[at + _ONE] * unfound[at + _ONE]
        slope, curvature = (high - low) * (0.5 / _NODE_OFFSET), (high + low - 2 * mid) * (1 / 0.3)
        above += (5 * (low + high) + 8 * mid) * (1 / 18)
        table[piece, 0] = above
        table[piece, 1] = mid - slope / 2 + curvature / 4
        table[piece, 2] = (slope - curvature) / 2
        table[piece, 3] = curvature * (1 / 3)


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
def _greater(one: float, other: float) -> float:
    """Unlike `max`, this compiles to a single vector instruction."""
    return one if one > other else other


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
    """Fill `broken[event, start]` with the slowness below which defects have broken.

    Return the number of events until all have broken. Columns past `starts` are SIMD padding.
    """
    lowest, coldest = 0.0, inverse_breaking.shape[1] - 1
    for event in range(len(days)):
        reached = broken[event]
        for start in range(len(reached)):
            reached[start] = broken[event - 1, start] if event else 0.0
        if not is_cold:
            day = max(day, days[event])
        while day <= days[event]:
            # Four days of one year at a time, which saves loads. The last day may repeat.
            january, record = day - day % 365, np.uint64(day // 365 % starts)
            last = min(days[event], january + 364)
            a, b, c, d = day, min(day + 1, last), min(day + 2, last), min(day + 3, last)
            # The floor lets a defect that forms at critical size break on a day without traffic.
            by_a = max(clock_mgt[a] - start_mgt, 1e-100)
            by_b = max(clock_mgt[b] - start_mgt, 1e-100)
            by_c = max(clock_mgt[c] - start_mgt, 1e-100)
            by_d = max(clock_mgt[d] - start_mgt, 1e-100)
            on_a, on_b = inverse_breaking[a - january], inverse_breaking[b - january]
            on_c, on_d = inverse_breaking[c - january], inverse_breaking[d - january]
            day = d + 1
            most_on = max(on_a[coldest], on_b[coldest], on_c[coldest], on_d[coldest])
            if by_d * most_on <= lowest:  # as in most summers, after the winter's breaks
                continue
            for start in range(len(reached)):
                at = record + np.uint64(start)
                early = _greater(by_a * on_a[at], by_b * on_b[at])
                late = _greater(by_c * on_c[at], by_d * on_d[at])
                reached[start] = _greater(reached[start], _greater(early, late))
        lowest = most
        for start in range(starts):
            lowest = min(lowest, reached[start])
        if lowest >= most:
            return event + 1
    return len(days)


def _typed_miss_again(_: Any, by_mask: Any, misses: Any) -> Any:
    """Multiply a row of `_MASKS` shares by another, in place, and return its sum.

    Written as one vector operation, because a loop spends most of its time on entry and exit.
    """

    def build(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), _MASKS)
        left, missed = (
            builder.bitcast(
                context.make_array(kind)(context, builder, row).data, vector.as_pointer()
            )
            for kind, row in zip(signature.args, rows, strict=True)
        )
        product = builder.fmul(builder.load(left, align=4), builder.load(missed, align=4))
        # The small constant avoids subnormal numbers, which are slow.
        product = builder.fadd(product, vector([1e-20] * _MASKS))
        builder.store(product, left, align=4)
        adds = ir.FunctionType(vector.element, [vector.element, vector])
        name = f"llvm.vector.reduce.fadd.v{_MASKS}f32"
        total = cgutils.get_or_insert_function(builder.module, adds, name)
        return builder.call(total, [vector.element(-0.0), product], fastmath=("reassoc",))

    return float32(by_mask, misses), build


_miss_again: Any = intrinsic(_typed_miss_again)


@_compiled
def _apply_test(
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
    """Reduce `unfound` to the share at each growth factor that this test also misses."""
    last = (len(masked_misses) if by_mask.shape[1] else len(misses)) - 1
    rows_per_mgt = last / (critical_mgt - detectable_mgt)
    for node in range(np.uint64(first), np.uint64(stop)):
        place = (median_mgt * factor[node] - detectable_mgt) * rows_per_mgt
        if place < 0:
            break
        if by_mask.shape[1]:
            nearest = np.uint64(np.int64(min(place + 0.5, last)))
            unfound[node] = never + _miss_again(by_mask[node], masked_misses[nearest])
        elif unfound[node] > 1e-30:
            # Extrapolate linearly past the critical size, since a cubic fits a kink badly.
            row = int(min(place, last - 1))
            miss = misses[row] + (place - row) * (misses[row + 1] - misses[row])
            unfound[node] = never + (unfound[node] - never) * min(max(miss, 0.0), 1.0)


@_compiled
def _most_pieces(factors: tuple[float, float, float, float, Floats]) -> int:
    scatter, least, most, step, corners_mgt = factors
    if not scatter:
        return 2
    finest = min(math.log(step), _DENSE_STEP_Z * scatter)
    return 2 + int(math.log(most / least) / finest) + (_MAX_BREAKPOINTS + 1) * len(corners_mgt)


@_compiled
def _find_events(
    broken: Floats,
    days: Ints,
    formed_day: int,
    counted_day: int,
    start_mgt: float,
    clock_mgt: Floats,
    weather: tuple[Floats, int, bool, float, int],
    least: float,
    most: float,
) -> tuple[int, int, int, float]:
    """Fill `broken` for one formation point.

    Returns its first event, its first counted event, the end of its events, and the least slowness
    that lasts until counting begins.
    """
    inverse_breaking, starts, is_cold, coldest_share, _ = weather
    first = 0
    while days[first] < formed_day:
        first += 1
    counted = first
    while counted < len(days) and days[counted] < counted_day:
        counted += 1
    # Skip early days that, however cold, cannot break more than the last uncounted day.
    lead_in, day = max(counted - 1, first), formed_day + 1
    if counted > first:
        early_mgt = start_mgt + coldest_share * (clock_mgt[days[lead_in]] - start_mgt)
        for event in range(first, lead_in):
            if clock_mgt[days[event]] < early_mgt:
                day = days[event] + 1
    stop = lead_in + _find_breaks(
        broken[lead_in:],
        days[lead_in:],
        day,
        start_mgt,
        clock_mgt,
        inverse_breaking,
        starts,
        is_cold,
        most,
    )
    lowest = least
    if counted > first:
        lowest = most
        for start in range(starts):
            lowest = min(lowest, max(broken[counted - 1, start], least))
    return first, counted, stop, lowest


@_compiled
def _weigh_nodes(
    factor: Floats, mass: Floats, edges: Floats, pieces: int, scatter: float, is_whole: bool
) -> None:
    """The growth factor and the density of defects at the three nodes of each piece."""
    total = 0.0
    for node in range(3 * pieces):
        width = edges[node // 3 + 1] - edges[node // 3]
        slowness = edges[node // 3] + width * (0.5 + _NODE_OFFSET * (node % 3 - 1))
        factor[node], mass[node] = 1 / slowness, 1.0
        if scatter:
            z = math.log(slowness) / scatter
            mass[node] = math.exp(-z * z / 2) * width / slowness / scatter
            mass[node] /= math.sqrt(2 * math.pi)
        total += mass[node] * (8 if node % 3 == 1 else 5) / 18
    if is_whole:  # renormalize for the truncated tails, to conserve defects
        for node in range(3 * pieces):
            mass[node] /= total


@_compiled
def _reset(unfound: Floats, by_mask: Singles, masks: Singles, pieces: int) -> None:
    for node in range(3 * pieces):
        unfound[node] = 1.0
        for mask in range(len(masks)):
            by_mask[node, mask] = masks[mask]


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
    are counted. The last year of `chance` holds the defects left when the timeline ends. The
    columns by weather year are `stride` apart from month to month; a stride of 0 sums the months.
    """
    clock_mgt, days, years, months, repairs, test_clock_mgt, first_year, counted_day = calendar
    scatter, least, most, step, corners_mgt = factors
    detectable_mgt, critical_mgt, misses, masked_misses, masks = detection[:5]
    undetectable, urgent_mgt, sizes_mgt = detection[5:]
    inverse_breaking, starts, _, _, stride = weather
    beyond, upcoming = chance.shape[1] - 1, np.empty(len(corners_mgt), np.intp)
    # The share that no test can find. The weights in `masks` exclude it.
    never = 1.0 if len(masks) else undetectable
    for mask in range(len(masks)):
        never -= masks[mask]
    capacity = _most_pieces(factors)
    edges, table, before = (
        np.empty(capacity + 1),
        np.empty((capacity + 1, 4)),
        np.empty((capacity + 1, 4)),
    )
    factor, mass, unfound = np.empty(3 * capacity), np.empty(3 * capacity), np.empty(3 * capacity)
    by_mask = np.empty((3 * capacity, len(masks)), np.float32)
    broken = np.empty((len(days), inverse_breaking.shape[1] - 1 - starts))
    left, place = np.empty(starts), np.empty(starts, np.intp)

    for point in range(len(formed_days)):
        out, start_mgt = chance[point], starts_mgt[point]
        first, counted, stop, lowest = _find_events(
            broken,
            days,
            formed_days[point],
            counted_day,
            start_mgt,
            clock_mgt,
            weather,
            least,
            most,
        )
        if counted == stop:
            continue
        pieces = _find_edges(
            edges, upcoming, lowest, most, step, scatter, corners_mgt, test_clock_mgt, start_mgt
        )
        _weigh_nodes(factor, mass, edges, pieces, scatter, lowest == least)
        _reset(unfound, by_mask, masks, pieces)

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
                    intact = max(_slower(table, edges, piece, pieces, reached), 0.0)
                    breaks = max(left[start] - intact, 0.0)
                    left[start] -= breaks
                    total += breaks
                    out[year, by_record + record] += breaks
                    record = record + 1 if record + 1 < starts else 0
                out[year, _SERVICE + month] += total
            median_mgt = max(clock_mgt[days[event]] - start_mgt, 0.0)
            if repairs[event] < 0 or median_mgt < detectable_mgt * edges[live]:
                continue
            _apply_test(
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
                    _count_detections(
                        out, found, before, table, edges, piece, pieces, broken, start, event,
                        repairs[event], stop, years, months, first_year, median_mgt, urgent_mgt,
                        sizes_mgt, starts, stride,
                    )  # fmt: skip
                record = record + 1 if record + 1 < starts else 0
        if counted < stop:
            for start in range(starts):
                out[beyond, 0] += left[start]


@_compiled
def _count_detections(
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
    """Count one test's detections when repairs may be delayed or counts by size are needed.

    The size columns count the detections below each size. Slower defects are the smaller ones.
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
    # A defect that awaits repair is not tested again.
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


@_compiled
def follow_together(
    chance: Floats,
    formed_days: Ints,
    starts_mgt: Floats,
    calendar: tuple[Floats, Ints, Ints, Ints, Ints, Floats, int, int],
    factors: tuple[float, float, float, float, Floats],
    detection: tuple[Floats, float, Floats, Singles, Singles, Floats],
    weather: tuple[Floats, int, bool, float, int],
    detailed_years: int,
) -> None:
    """`follow` for several kinds of defect that grow alike and are repaired at once.

    `chance` is [point, year, kind, outcome], and its last kind is one that no test finds. The kinds
    share the search for breaks, and the starting years are averaged before any table is read. Only
    the timeline's first `detailed_years` have breaks by weather year; 0 leaves out months too.
    """
    clock_mgt, days, years, months, repairs, test_clock_mgt, first_year, counted_day = calendar
    scatter, least, most, step, corners_mgt = factors
    detectable_mgt, critical_mgt, misses, masked_misses, masks, never = detection
    kinds, starts, capacity = len(never) + 1, weather[1], _most_pieces(factors)
    edges, upcoming = np.empty(capacity + 1), np.empty(len(corners_mgt), np.intp)
    factor, mass = np.empty(3 * capacity), np.empty(3 * capacity)
    unfound = np.ones((kinds, 3 * capacity))
    by_mask = np.empty((kinds - 1, 3 * capacity, masks.shape[1]), np.float32)
    tables, reading = np.zeros((kinds, capacity + 1, 4)), np.empty((capacity + 1, 4))
    broken = np.empty((len(days), weather[0].shape[1] - 1 - starts))
    left, left_by_start = np.empty(kinds), np.empty((kinds, starts))
    nothing, place, within = np.zeros(starts), np.empty(starts, np.intp), np.empty(starts)

    for point in range(len(formed_days)):
        start_mgt = starts_mgt[point]
        first, counted, stop, lowest = _find_events(
            broken,
            days,
            formed_days[point],
            counted_day,
            start_mgt,
            clock_mgt,
            weather,
            least,
            most,
        )
        if counted == stop:
            continue
        pieces = _find_edges(
            edges, upcoming, lowest, most, step, scatter, corners_mgt, test_clock_mgt, start_mgt
        )
        _weigh_nodes(factor, mass, edges, pieces, scatter, lowest == least)
        for kind in range(kinds - 1):
            _reset(unfound[kind], by_mask[kind], masks[kind], pieces)

        live, top, has_moved = 0, 0, False
        for event in range(first, stop):
            if event == counted:
                reached = broken[event - 1] if event > first else nothing
                for start in range(starts):
                    place[start] = 0
                live, top = _mean_reading(reading, edges, 0, pieces, reached, place, within)
                for kind in range(kinds):
                    _tabulate(tables[kind], mass, unfound[kind], live, pieces)
                    left[kind] = _read(tables[kind], reading, live, top)
                    _read_each(tables[kind], place, within, left_by_start[kind])
            out, is_test = chance[point, max(years[event] - first_year, 0)], repairs[event] >= 0
            if event == counted or (event > counted and _differs(broken, event, starts)):
                reached, has_moved = broken[event], True
                live, top = _mean_reading(reading, edges, live, pieces, reached, place, within)
                for kind in range(kinds):
                    whole = min(_read(tables[kind], reading, live, top), left[kind])
                    out[kind, 1 + months[event] if detailed_years else 1] += left[kind] - whole
                    left[kind] = whole
            by_start = event >= counted and years[event] < detailed_years
            ends_year = event + 1 == stop or years[event + 1] > years[event]
            if by_start and (ends_year or (is_test and has_moved)):
                has_moved = False
                for kind in range(kinds if ends_year else kinds - 1):
                    _count_breaks(
                        out[kind], years[event], tables[kind], place, within, left_by_start[kind]
                    )
            median_mgt = max(clock_mgt[days[event]] - start_mgt, 0.0)
            for kind in range(kinds - 1 if is_test else 0):
                if median_mgt < detectable_mgt[kind] * edges[live]:
                    continue
                _apply_test(
                    unfound[kind], by_mask[kind], factor, 3 * live, 3 * pieces, median_mgt,
                    detectable_mgt[kind], critical_mgt, misses[kind], masked_misses[kind],
                    never[kind],
                )  # fmt: skip
                if event >= counted:
                    _tabulate(tables[kind], mass, unfound[kind], live, pieces)
                    missed = min(_read(tables[kind], reading, live, top), left[kind])
                    out[kind, 0] += left[kind] - missed
                    left[kind] = missed
                if by_start:
                    _read_each(tables[kind], place, within, left_by_start[kind])
            for kind in range(kinds if detailed_years and ends_year and event >= counted else 0):
                out[kind, _LEFT] = left[kind]


@_compiled
def _differs(broken: Floats, event: int, starts: int) -> bool:
    """Whether any starting year has breaks at this event."""
    changes = 0
    for start in range(starts):
        changes += broken[event, start] != broken[event - 1, start]
    return changes > 0


@_compiled
def _mean_reading(
    reading: Floats,
    edges: Floats,
    first: int,
    pieces: int,
    reached: Floats,
    place: Ints,
    within: Floats,
) -> tuple[int, int]:
    """Weights on a table that give the mean of `_slower` over the starting years.

    `place` follows each start's piece, and `within` its share of that piece. Returns the first
    piece that still holds unbroken defects, and the end of the pieces that have a weight.
    """
    for row in range(first, pieces + 1):
        for power in range(4):
            reading[row, power] = 0.0
    live, top, share = pieces, 0, 1 / len(place)
    for start in range(len(place)):
        piece, t = np.uint64(place[start]), 0.0
        while piece < pieces and edges[piece + _ONE] <= reached[start]:
            piece += _ONE
        if piece < pieces:
            t = max(reached[start] - edges[piece], 0.0) / (edges[piece + _ONE] - edges[piece])
        place[start], within[start] = piece, t
        reading[piece, 0] += share
        reading[piece, 1] -= share * t
        reading[piece, 2] -= share * t * t
        reading[piece, 3] -= share * t * t * t
        live, top = min(live, place[start]), max(top, place[start] + 1)
    return live, min(top, pieces)


@_compiled
def _read(table: Floats, reading: Floats, first: int, stop: int) -> float:
    total = 0.0
    for piece in range(np.uint64(first), np.uint64(max(stop, first))):
        for power in range(4):
            total += table[piece, power] * reading[piece, power]
    return max(total, 0.0)


@_compiled
def _read_at(table: Floats, piece: int, t: float) -> float:
    row = table[np.uint64(piece)]
    return _greater(row[0] - t * (row[1] + t * (row[2] + t * row[3])), 0.0)


@_compiled
def _read_each(table: Floats, place: Ints, within: Floats, left: Floats) -> None:
    for start in range(len(place)):
        left[start] = _read_at(table, place[start], within[start])


@_compiled
def _count_breaks(
    out: Floats, year: int, table: Floats, place: Ints, within: Floats, left: Floats
) -> None:
    """Count each starting year's breaks since `left` was read, under its year of the record."""
    record = year % len(place)
    for start in range(len(place)):
        breaks = _greater(left[start] - _read_at(table, place[start], within[start]), 0.0)
        left[start] -= breaks
        out[np.uint64(_BY_RECORD + record)] += breaks
        record = record + 1 if record + 1 < len(place) else 0


@_compiled
def weigh_uniform(
    totals: Floats,
    formed: Floats,
    calendar: tuple[Floats, Ints, Ints, int, int],
    detection: tuple[float, float, Floats, float],
    negligible: float,
) -> None:
    """Add to totals[year formed, row, outcome] the uniform defects `formed` on each day.

    The years and rows are those of weighing.py, and the outcomes those of together.py.
    """
    clock_mgt, test_days, month_of_day, warmup_years, renewal_year = calendar
    detectable_mgt, critical_mgt, misses, undetectable = detection
    last = len(misses) - 1
    rows_per_mgt = last / (critical_mgt - detectable_mgt)
    first, break_day, origin = 0, 0, 365 * (warmup_years - 1)  # row 0 begins at the origin
    for day in range(len(formed)):
        start_mgt, row = clock_mgt[day], max((day - origin) // 365, 0)
        break_day = max(break_day, day + 1)
        while break_day < len(clock_mgt) and clock_mgt[break_day] < start_mgt + critical_mgt:
            break_day += 1
        while first < len(test_days) and (
            test_days[first] < day or clock_mgt[test_days[first]] < start_mgt + detectable_mgt
        ):
            first += 1
        # The old rail's defects leave with it.
        rows = renewal_year - warmup_years + 1 if day < 365 * renewal_year else totals.shape[1]
        out, left = totals[row], formed[day] * (1 - undetectable)
        hidden = formed[day] * undetectable
        for test in range(first, len(test_days) + 1):
            # The break comes first on its day, so a test on that day is too late.
            is_break = test == len(test_days) or test_days[test] >= break_day
            if left <= negligible * formed[day]:
                is_break, left = True, 0.0
            end = break_day if is_break else test_days[test]
            while row < rows and end >= origin + 365 * (row + 1):
                out[row, _LEFT] += left + hidden
                row += 1
            if row == rows:
                break
            if is_break:
                out[row, 1 + month_of_day[end % 365]] += left + hidden
                out[row, _BY_RECORD] += left + hidden
                break
            place = (clock_mgt[end] - start_mgt - detectable_mgt) * rows_per_mgt
            at = np.uint64(min(max(int(place), 0), last - 1))
            missed = left * (misses[at] + (place - at) * (misses[at + _ONE] - misses[at]))
            out[np.uint64(row), 0] += left - missed
            left = missed
