"""Run the kernels over cases, segments and replications, in batches that stay in cache."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from simengine.engine.defects.cohorts import Defects
from simengine.engine.defects.formation import form
from simengine.engine.inputs import drawn_lives, packing, records
from simengine.engine.inputs.records import Array, Tables
from simengine.engine.inputs.workload import expected_defects, warmup_years
from simengine.engine.kernels.by_table import follow_by_table
from simengine.engine.kernels.car import follow_with_car
from simengine.engine.kernels.daily import follow_daily
from simengine.engine.kernels.feedback import follow_with_feedback
from simengine.engine.kernels.in_blocks import follow_in_blocks
from simengine.engine.outputs.tally import Tally, empty_tally, nothing_seen
from simengine.engine.random.draws import drawn_segments
from simengine.engine.tiles import tied_rows, tiles
from simengine.scenario.calendar import MONTH_LENGTHS
from simengine.scenario.cases import Case, Segment
from simengine.scenario.sections import Run

Kernel = Literal["event", "daily"]

_BATCH_DEFECTS = 2_000_000
_BATCH_STEADY_DEFECTS = 400_000  # which take three times the memory, and are read more often
_DEFECTS_PER_COHORT = 3  # what a cohort costs in time and memory even when empty
_DEFECTS_PER_DRAW = 50_000  # the set-up of a segment for one draw of its unknowns
_BATCH_DRAWS = 128
_WIDEST_TABLE = 256
# Under feedback, tables pay only for so many defects a year, and a life of a few years at most.
_BUSY_YEAR, _LONGEST_LIFE_YEARS = 400, 3
BY_TABLE, WITH_FEEDBACK, IN_BLOCKS, WITH_CAR, BY_DAY = range(5)
_DAILY_SLOWDOWN = 50


def workload(cases: Sequence[Case]) -> Array:
    """The work of one replication, in defects, as [case, segment]."""
    return np.array([[_work(each, case.run) for each in case.segments] for case in cases])


def effort(cases: Sequence[Case], work: Array, kernel: Kernel) -> Array:
    """Each segment's `workload` over all cases, weighed by how slow its features are."""
    by_day = [[_goes_by_day(each, kernel) for each in case.segments] for case in cases]
    is_slow = any(case.unknowns for case in cases) and not _draws_together(cases, kernel)
    set_up = _DEFECTS_PER_DRAW if is_slow else 0
    return (work * np.where(by_day, _DAILY_SLOWDOWN, 1) + set_up).sum(axis=0)


def _goes_by_day(segment: Segment, kernel: Kernel) -> bool:
    return kernel == "daily" or (segment.has_car and segment.feedback.rule != "none")


def _work(segment: Segment, run: Run) -> float:
    warmup = 1 if segment.formation.law == "steady" else warmup_years(segment, run)
    miles = segment.line.miles if segment.formation.cluster_sigma else 0
    cohorts = _DEFECTS_PER_COHORT * (run.years + warmup)
    return expected_defects(segment, run, warmup) + cohorts + miles


def simulate_cases(cases: Sequence[Case], replications: range, kernel: Kernel = "event") -> Tally:
    """The tally of these replications, with a leading axis for the case."""
    return _settled(cases, replications, kernel)[0]


def counts_of_others(case: Case, replications: range) -> Array:
    """For each row, what feedback sees on the other rows of its inspection segment."""
    others = _nothing_seen([case], replications)[0]
    for rows in tied_rows(case):
        others[rows] = _settled([_only(case, rows)], replications, "event")[1][0]
    return others


def _settled(cases: Sequence[Case], replications: range, kernel: Kernel) -> tuple[Tally, Array]:
    """The tally, and `counts_of_others`.

    Tied rows are simulated again with each other's last counts until those stop changing. Random
    numbers are addressed and tests depend only on earlier years, so each pass settles a year.
    """
    own, others = _nothing_seen(cases, replications), _nothing_seen(cases, replications)
    total = _one_pass(cases, replications, kernel, own)
    for at, case in enumerate(cases):
        groups = tied_rows(case)
        while groups := [rows for rows in groups if _update(others[at], own[at], rows)]:
            rows = [row for group in groups for row in group]
            seen = others[at, rows][None]
            again = _one_pass([_only(case, rows)], replications, kernel, seen)
            own[at, rows] = seen[0] - others[at, rows]
            for old, new in zip(total, again, strict=True):
                old[at, rows] = new[0]
    return total, others


def _update(others: Array, own: Array, rows: list[int]) -> bool:
    """Give each row the sum of the others' counts, and say whether that changed anything."""
    before, others[rows] = others[rows], own[rows].sum(axis=0) - own[rows]
    return not np.array_equal(before, others[rows])


def _only(case: Case, rows: list[int]) -> Case:
    return replace(case, segments=tuple(case.segments[row] for row in rows))


def _nothing_seen(cases: Sequence[Case], replications: range) -> Array:
    segments, years = len(cases[0].segments), cases[0].run.years
    return nothing_seen(len(cases), segments, replications=len(replications), years=years)


def _one_pass(cases: Sequence[Case], replications: range, kernel: Kernel, seen: Array) -> Tally:
    """Each row under feedback acts on `seen` and its own counts, which it adds there."""
    if not any(case.unknowns for case in cases):
        return _simulate(cases, replications, kernel, seen)

    total = _empty(cases, replications)
    if _draws_together(cases, kernel):
        for index, case in enumerate(cases):
            _simulate_lives(case, replications, Tally(*(array[index] for array in total)))
        return total

    # Every replication has its own tables, so each is simulated as a segment of its own.
    for part, batch in tiles([1] * len(cases[0].segments), replications, _BATCH_DRAWS):
        some = [replace(case, segments=case.segments[part]) for case in cases]
        drawn = [replace(case, segments=tuple(drawn_segments(case, batch))) for case in some]
        window = seen[:, part, batch.start - replications.start : batch.stop - replications.start]
        flat = window.reshape(len(cases), -1, 1, *window.shape[3:]).copy()
        tally = _simulate(drawn, range(1), kernel, flat, np.tile(batch, part.stop - part.start))
        window[:] = flat.reshape(window.shape)
        counts, *totals = (
            array.reshape(len(cases), -1, len(batch), *array.shape[2:]) for array in tally
        )
        piece = Tally(np.moveaxis(counts[..., 0, :], 2, 3), *(each.sum(axis=2) for each in totals))
        _add(total, (slice(None), part), batch.start - replications.start, piece)
    return total


def _draws_together(cases: Sequence[Case], kernel: Kernel) -> bool:
    return kernel == "event" and all(map(drawn_lives.only_lives_are_drawn, cases))


def _simulate_lives(case: Case, replications: range, total: Tally) -> None:
    years, types, only = case.run.years, len(case.type_names), np.zeros(1, np.int64)
    work, needs = workload([case])[0], None
    for segment, places, scales, rail, track, tables in drawn_lives.batches(case, replications):
        needs = needs or _needs(tables.types)
        for _, some in tiles(work[segment, None], range(len(places)), _BATCH_STEADY_DEFECTS):
            own = slice(some.start, some.stop)
            defects = form(
                rail, track["warmup"].copy(), years, places[own] + replications.start, **needs
            )
            tally = empty_tally(1, replications=len(some), years=years, types=types)
            defects = defects._replace(life_scales=scales[own])
            seen = nothing_seen(1, replications=len(some), years=years)
            follow_in_blocks(only, rail, track, tables, defects, tally, seen)
            total.counts[segment][:, places[own]] = tally.counts[0]
            for totals, more in zip(total[1:], tally[1:], strict=True):
                totals[segment] += more[0]


def _needs(kinds: Array) -> dict[str, bool]:
    """What must be drawn for defects of these types."""
    is_mixed = (kinds["draws_below"] < 2**records.TYPE_BITS).any()
    return {
        "scatter": bool(kinds["scatter"].any()),
        "traits": bool(kinds["masking"].any() or is_mixed),
    }


def _empty(cases: Sequence[Case], replications: range) -> Tally:
    first = cases[0]
    return empty_tally(
        len(cases),
        len(first.segments),
        replications=len(replications),
        years=first.run.years,
        types=len(first.type_names),
    )


def _simulate(
    cases: Sequence[Case],
    replications: range,
    kernel: Kernel,
    seen: Array,
    offsets: Array | int = 0,
) -> Tally:
    total, work = _empty(cases, replications), workload(cases)
    years, types = cases[0].run.years, len(cases[0].type_names)

    sharing: dict[bytes, list[int]] = {}
    rails = [packing.rail_records(case) for case in cases]
    for index, each in enumerate(rails):
        each["replication"] = offsets
        sharing.setdefault(each.tobytes(), []).append(index)

    for group in sharing.values():
        shared, packed = rails[group[0]], {i: packing.track_records(cases[i]) for i in group}
        warmups = np.max([tracks["warmup"] for tracks, _ in packed.values()], axis=0)
        needs = _needs(np.concatenate([tables.types for _, tables in packed.values()]))
        routes = {i: route(shared, *packed[i], work[i], kernel, years) for i in group}
        size = _BATCH_STEADY_DEFECTS if (shared["law"] == records.STEADY).any() else _BATCH_DEFECTS
        for part, batch in tiles(work[group].max(axis=0), replications, size):
            defects = form(shared[part], warmups[part], years, batch, **needs)
            for index, (tracks, tables) in packed.items():
                ways = routes[index][part]
                tally = empty_tally(len(ways), replications=len(batch), years=years, types=types)
                first = batch.start - replications.start
                # Contiguous, as a tile has either one segment or every replication.
                window = seen[index, part, first : first + len(batch)]
                _follow(ways, shared[part], tracks[part], tables, defects, tally, window)
                _add(total, (index, part), first, tally)
            del defects  # so that the next batch takes the same memory, which is still in cache
    return total


def _add(total: Tally, rows: tuple[Any, ...], first: int, piece: Tally) -> None:
    total.counts[rows][..., first : first + piece.counts.shape[-2], :] = piece.counts
    for totals, more in zip(total[1:], piece[1:], strict=True):
        totals[rows] += more


def route(
    rails: Array, tracks: Array, tables: Tables, work: Array, kernel: Kernel, years: int
) -> Array:
    """The fastest kernel that can take each segment."""
    first = tables.types[tracks["first_type"]]
    quietest = np.minimum(1 + tracks["traffic_growth"], 1) ** (years - 1)
    seasons = (first["daily_growth"] * MONTH_LENGTHS).sum(axis=1)
    quietest = np.minimum(quietest, tracks["past_traffic"])
    growth_mgt = tracks["growth_mgt"] * seasons * quietest + 1e-12
    interval_mgt = np.where(tracks["interval_mgt"] > 0, tracks["interval_mgt"], np.inf)
    tests_per_year = tracks["test_on"].sum(axis=2) + tracks["annual_mgt"][:, None] / interval_mgt
    tests_met = (
        tests_per_year.max(axis=1) * (first["life_mgt"] - first["detectable_mgt"]) / growth_mgt
    )

    one_type = tracks["last_type"] - tracks["first_type"] == 1
    alike = (first["scatter"] == 0) & (first["masking"] == 0) & (first["weather_years"] == 0)
    alike &= first["undetectable"] == 0
    by_table = one_type & alike & (rails["law"] != records.STEADY) & (tests_met < _WIDEST_TABLE)
    busy = (work >= _BUSY_YEAR * years) & (first["life_mgt"] < _LONGEST_LIFE_YEARS * growth_mgt)
    has_car, adapts = tracks["has_car"] == 1, tracks["rule"] != records.NO_FEEDBACK
    ways = {
        BY_DAY: (has_car & adapts) | (kernel == "daily"),
        WITH_CAR: has_car,
        BY_TABLE: by_table & ~adapts,
        WITH_FEEDBACK: by_table & busy,
    }
    return np.select(list(ways.values()), list(ways), IN_BLOCKS)


def _follow(
    ways: Array,
    rails: Array,
    tracks: Array,
    tables: Tables,
    defects: Defects,
    tally: Tally,
    seen: Array,
) -> None:
    if len(chosen := np.flatnonzero(ways == BY_TABLE)):
        follow_by_table(chosen, rails, tracks, tables, defects, tally)
    if len(chosen := np.flatnonzero(ways == WITH_FEEDBACK)):
        follow_with_feedback(chosen, rails, tracks, tables, defects, tally, seen)
    if len(chosen := np.flatnonzero(ways == IN_BLOCKS)):
        follow_in_blocks(chosen, rails, tracks, tables, defects, tally, seen)
    if len(chosen := np.flatnonzero(ways == WITH_CAR)):
        follow_with_car(chosen, rails, tracks, tables, defects, tally)
    for segment in np.flatnonzero(ways == BY_DAY).tolist():
        follow_daily(rails[segment], tracks[segment], tables, defects, tally, seen, segment)
