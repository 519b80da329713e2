"""Simulate cases, segments and replications, with the fastest kernel for each segment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from simengine.engine.inputs import drawn_lives
from simengine.engine.inputs.packing import Packed, pack
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import workload
from simengine.engine.outputs.names import TESTS
from simengine.engine.outputs.tally import Tally, empty_feedback, empty_tally
from simengine.engine.random.draws import drawn_segments
from simengine.engine.routing import Job, Kernel, prepare, run
from simengine.engine.tiles import Tile, tied_rows, tiles
from simengine.scenario.cases import Case

_DEFECTS_PER_DRAW = 50_000  # the cost of setting up a segment for one draw of its uncertain inputs
_BATCH_DRAWS = 128
_PACKED_AT_ONCE = 256  # cases times segments
_DAILY_SLOWDOWN = 50


def effort(cases: Sequence[Case], work: Array, kernel: Kernel) -> Array:
    """Each segment's relative run time: its `workload` over all cases, weighted by kernel."""
    is_slow = any(case.unknowns for case in cases) and not _only_lives_are_drawn(cases, kernel)
    set_up = _DEFECTS_PER_DRAW if is_slow else 0
    return (work * (_DAILY_SLOWDOWN if kernel == "daily" else 1) + set_up).sum(axis=0)


class Jobs:
    """Prepares the kernels' input for the tiles of a study, taken in order by one thread.

    The records of neighbouring tiles are filled together, because each call has a fixed cost.
    """

    def __init__(self, cases: Sequence[Case], work: Array, kernel: Kernel) -> None:
        self._cases, self._work, self._kernel = cases, work, kernel
        self._packed: Packed | None = None
        self._rows = range(0)

    def job_for(self, tile: Tile) -> Job | None:
        """None if there are uncertain inputs, since each replication then has its own records."""
        if any(case.unknowns for case in self._cases):
            return None
        first, stop = tile.segments.start, tile.segments.stop
        if not (self._packed and first in self._rows and stop - 1 in self._rows):
            ahead = min(first + _PACKED_AT_ONCE // len(self._cases), self._work.shape[1])
            self._rows = range(first, max(stop, ahead))
            self._packed = pack([_subset(case, self._rows) for case in self._cases])
        part = slice(first - self._rows.start, stop - self._rows.start)
        rails, tracks, tables = self._packed
        packed = Packed(rails[:, part].copy(), tracks[:, part].copy(), tables)
        work, years = self._work[:, tile.segments], self._cases[0].run.years
        return prepare(packed, work, tile.replications, years, self._kernel)


def simulate_cases(
    cases: Sequence[Case],
    replications: range,
    kernel: Kernel = "event",
    dtype: DTypeLike = "i4",
    job: Job | None = None,
) -> Tally:
    """The tally of these replications, with leading axes for the case and the segment.

    `job` is the input for the same cases and replications, if `Jobs` has already prepared it.
    """
    return _simulate_coupled(cases, replications, kernel, dtype, job)[0]


def counts_and_feedback(case: Case, replications: range, kernel: Kernel) -> tuple[Array, Array]:
    """Under a policy: the counts by segment, and those of the types in the federal target."""
    feedback = _initial_feedback([case], replications)
    return _one_pass([case], replications, kernel, "i4", feedback).counts[0], feedback[0]


def counts_of_others(case: Case, replications: range) -> Array:
    """For each segment under feedback, the counts on the rest of its inspection segment."""
    others = _initial_feedback([case], replications)[0]
    for rows in tied_rows(case):
        others[rows] = _simulate_coupled([_subset(case, rows)], replications, "event", "i4")[1][0]
    return others


def _simulate_coupled(
    cases: Sequence[Case],
    replications: range,
    kernel: Kernel,
    dtype: DTypeLike,
    job: Job | None = None,
) -> tuple[Tally, Array]:
    """The tally and, for the segments that share feedback, `counts_of_others`.

    Segments that share feedback are simulated again with each other's latest counts, until the
    counts stop changing. Every pass uses the same random numbers, and tests depend only on
    earlier years, so each pass makes at least one more year final.
    """
    own, tied = _initial_feedback(cases, replications), list(map(tied_rows, cases))
    others = own.copy() if any(tied) else own
    total = _one_pass(cases, replications, kernel, dtype, own, job)
    for at, (case, groups) in enumerate(zip(cases, tied, strict=True)):
        while groups := [rows for rows in groups if _update_others(others[at], own[at], rows)]:
            rows = [row for group in groups for row in group]
            feedback = others[at, rows][None]
            again = _one_pass([_subset(case, rows)], replications, kernel, dtype, feedback)
            own[at, rows] = feedback[0] - others[at, rows]
            for old, new in zip(total, again, strict=True):
                old[at, rows] = new[0]
    return total, others


def _update_others(others: Array, own: Array, rows: list[int]) -> bool:
    """Give each row the sum of the others' counts, and return whether that changed anything."""
    before, others[rows] = others[rows], own[rows].sum(axis=0) - own[rows]
    return not np.array_equal(before, others[rows])


def _subset(case: Case, rows: Sequence[int]) -> Case:
    return replace(case, segments=tuple(case.segments[row] for row in rows))


def _initial_feedback(cases: Sequence[Case], replications: range) -> Array:
    """No counts yet, but the tests that a policy has chosen."""
    years, some = cases[0].run.years, slice(replications.start, replications.stop)
    feedback = empty_feedback(len(cases), len(cases[0].segments), len(replications), years)
    for case, rows in zip(cases, feedback, strict=True):
        for row, segment in enumerate(case.segments):
            if segment.chosen_tests is not None:
                rows[row, :, :-1, TESTS] = segment.chosen_tests[some, 1:]
    return feedback


def _one_pass(
    cases: Sequence[Case],
    replications: range,
    kernel: Kernel,
    dtype: DTypeLike,
    feedback: Array,
    job: Job | None = None,
) -> Tally:
    """Each segment under feedback adds its counts to `feedback`, and sets its tests by the sum."""
    first = cases[0]
    years, types = first.run.years, len(first.type_names)
    whole = Tile(slice(0, len(first.segments)), replications)
    if job := job or Jobs(cases, workload(cases), kernel).job_for(whole):
        return run(job, types, dtype, feedback)

    total = empty_tally(len(cases), len(first.segments), len(replications), years, types, dtype)
    if _only_lives_are_drawn(cases, kernel):
        for index, case in enumerate(cases):
            _simulate_lives(case, replications, Tally(*(array[index] for array in total)))
        return total

    # Every replication has its own tables, so each is simulated as a segment of its own.
    for part, batch in tiles([1] * len(first.segments), replications, _BATCH_DRAWS):
        some = [replace(case, segments=case.segments[part]) for case in cases]
        drawn = [replace(case, segments=tuple(drawn_segments(case, batch))) for case in some]
        packed = pack(drawn)
        packed.rails["replication"] = np.tile(batch, part.stop - part.start)
        own = slice(batch.start - replications.start, batch.stop - replications.start)
        window = feedback[:, part, own]
        flat = window.reshape(len(cases), -1, 1, *window.shape[3:]).copy()
        tally = run(prepare(packed, workload(drawn), range(1), years, kernel), types, dtype, flat)
        window[:] = flat.reshape(window.shape)
        counts, *totals = (
            array.reshape(len(cases), -1, len(batch), *array.shape[2:]) for array in tally
        )
        total.counts[:, part, :, own] = np.moveaxis(counts[..., 0, :], 2, 3)
        for summed, more in zip(total[1:], totals, strict=True):
            summed[:, part] += more.sum(axis=2)
    return total


def _only_lives_are_drawn(cases: Sequence[Case], kernel: Kernel) -> bool:
    return kernel == "event" and all(map(drawn_lives.only_lives_are_drawn, cases))


def _simulate_lives(case: Case, replications: range, total: Tally) -> None:
    years, work = case.run.years, workload([case])
    for segment, places, scales, packed in drawn_lives.batches(case, replications):
        numbers = places + replications.start
        job = prepare(packed, work[:, segment, None], numbers, years, "event", scales)
        feedback = empty_feedback(1, 1, len(places), years)
        tally = run(job, len(case.type_names), total.counts.dtype, feedback)
        total.counts[segment][:, places] = tally.counts[0, 0]
        for summed, more in zip(total[1:], tally[1:], strict=True):
            summed[segment] += more[0, 0]
