"""Complete a result file: add earlier replications, totals, draws, the log and checksums."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import h5py
import numpy as np

from simengine.batch.deferred_errors import deferring_errors
from simengine.batch.store import Store
from simengine.engine.driver import counts_of_others
from simengine.engine.histories import defect_histories
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import workload
from simengine.engine.random.draws import draw_unknowns, draw_weather, drawn_segments
from simengine.engine.tiles import tiles
from simengine.results import checksums, layout
from simengine.results.dimensions import attach_scales
from simengine.results.stored import reading
from simengine.scenario.cases import Case

_COPY_CELLS = 4e6
_LOG_BATCH_ROWS = 100_000
_LOG_BATCH_HISTORIES = 1000


def finish(store: Store, earlier: Path | None, logged: int) -> None:
    """`earlier` is the file that is extended, and `logged` the replications in the defect log.

    Each step is a generator that yields wherever it is safe to stop for an error or Ctrl-C.
    """
    cases = store.study.cases
    with deferring_errors(store.path) as target, h5py.File(target, "r+", libver=layout.HDF5) as h5:
        for _ in chain(
            _copy_earlier(earlier, h5, store.study.storage.counts) if earlier else (),
            _add_totals(store, h5, earlier is not None),
            _store_draws(h5, cases),
            _log_defects(h5, cases, logged) if logged else (),
            checksums.seal(h5, store.crcs),
            attach_scales(h5),  # no result depends on them, so they need no checksums
        ):
            target.check()


def _copy_earlier(earlier: Path, file: h5py.File, counts: tuple[str, ...]) -> Iterator[None]:
    with reading(earlier) as old:
        cases, segments, replications, years = old["counts/formed"].shape
        for case in range(cases):
            for name in file["totals"]:
                file["totals"][name][case] = old["totals"][name][case]
            for part, batch in tiles([years] * segments, range(replications), _COPY_CELLS):
                place = case, part, slice(batch.start, batch.stop)
                for name in counts:
                    file["counts"][name][place] = old["counts"][name][place]
                yield


def _add_totals(store: Store, file: h5py.File, adding: bool) -> Iterator[None]:
    for segments, totals in store.partial_totals():
        for name, more in totals.items():
            file[name][:, segments] = more + file[name][:, segments] if adding else more
        yield


def _store_draws(file: h5py.File, cases: tuple[Case, ...]) -> Iterator[None]:
    replications = cases[0].run.replications
    for index, case in enumerate(cases):
        if case.unknowns is None and "weather" not in file:
            continue
        for _, batch in tiles([1], range(replications), _COPY_CELLS / 10):
            if "weather" in file:
                starts = layout.weather_starts(file, len(cases), replications)
                starts[index, batch.start : batch.stop] = draw_weather(case.run.seed, batch)
            for key, values in draw_unknowns(case.unknowns, batch).items() if case.unknowns else ():
                column = layout.draws_of(file, key, len(cases), replications)
                column[index, batch.start : batch.stop] = values
            yield


def _log_defects(file: h5py.File, cases: tuple[Case, ...], logged: int) -> Iterator[None]:
    file.require_group("defect_log").attrs["replications"] = logged
    # Appending costs more than simulating a short segment, so rows are appended in batches.
    batch, rows = [], 0
    for history in _histories(cases, logged):
        batch.append(history)
        rows += len(history["day"])
        if rows >= _LOG_BATCH_ROWS or len(batch) >= _LOG_BATCH_HISTORIES:
            _append(file, batch)
            batch, rows = [], 0
        yield
    _append(file, batch)


def _histories(cases: tuple[Case, ...], logged: int) -> Iterator[dict[str, Array]]:
    for c, case in enumerate(cases):
        replications = range(min(logged, case.run.replications))
        others = counts_of_others(case, replications)
        for s, given in enumerate(case.segments):
            alone = replace(case, segments=(given,))
            step = 1 if given.uncertain else math.ceil(_LOG_BATCH_ROWS / workload([alone]).item())
            for first in replications[::step]:
                some = replications[first : first + step]
                drawn = replace(case, segments=tuple(drawn_segments(alone, some[:1])))
                history = defect_histories(drawn, some, others[s, first : some.stop])
                days = history["day"]
                yield history | {"case": np.full_like(days, c), "segment": np.full_like(days, s)}


def _append(file: h5py.File, batch: list[dict[str, Array]]) -> None:
    if batch:
        layout.append_log(file, {k: np.concatenate([each[k] for each in batch]) for k in batch[0]})
