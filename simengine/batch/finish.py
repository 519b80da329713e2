"""The last steps of a run: earlier replications, totals and the defect log join the counts."""

from pathlib import Path

import h5py
import numpy as np

from simengine.batch.store import Store
from simengine.engine.histories import defect_histories
from simengine.engine.tiles import tiles
from simengine.results import layout
from simengine.scenario.cases import Case

_COPY_CELLS = 4e6


def finish(store: Store, cases: tuple[Case, ...], earlier: Path | None, logged: int) -> None:
    with h5py.File(store.path, "r+", locking=False) as file:
        if earlier:
            _copy_earlier(earlier, file)
        store.add_totals(file)
        if logged:
            _log_defects(file, cases, logged)


def _copy_earlier(earlier: Path, file: h5py.File) -> None:
    with h5py.File(earlier, "r", locking=False) as old:
        cases, segments, replications, years = old["counts/formed"].shape
        for case in range(cases):
            for name, totals in old["totals"].items():
                file["totals"][name][case] = totals[case]
            for part, batch in tiles([years] * segments, range(replications), _COPY_CELLS):
                place = case, part, slice(batch.start, batch.stop)
                for name, counts in old["counts"].items():
                    file["counts"][name][place] = counts[place]


def _log_defects(file: h5py.File, cases: tuple[Case, ...], logged: int) -> None:
    file.require_group("defect_log").attrs["replications"] = logged
    for c, case in enumerate(cases):
        for s, segment in enumerate(case.segments):
            stories = [
                defect_histories(segment, case.run, replication)
                for replication in range(min(logged, case.run.replications))
            ]
            columns = {
                name: np.concatenate([each[name] for each in stories]) for name in stories[0]
            }
            replication = np.repeat(range(len(stories)), [len(each["day"]) for each in stories])
            labels = {"case": np.full_like(replication, c), "segment": np.full_like(replication, s)}
            layout.append_log(file, {**columns, **labels, "replication": replication})
