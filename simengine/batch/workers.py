"""Compute chunks on this machine's threads through joblib, or on a Dask cluster."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec

import joblib

from simengine.batch.chunks import MakeTask, Put, Workers, compute
from simengine.errors import InputError


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield partial(_on_threads, jobs)
        return
    if not find_spec("distributed"):
        raise InputError("`scheduler` needs Dask: pip install 'rail-simengine[cluster]'")
    from simengine.batch.cluster import cluster

    with cluster(scheduler) as on_cluster:
        yield on_cluster


def _on_threads(jobs: int, indices: Sequence[int], make: MakeTask, put: Put) -> None:
    slots, stopped = threading.Semaphore(jobs), threading.Event()

    def work(index: int) -> None:
        # Each thread writes its own result, so results cannot pile up in memory.
        with slots:
            if not stopped.is_set():
                put(index, compute(make(index)))

    # With one job, joblib would use the main thread, where Numba can lose a Ctrl-C.
    parallel = joblib.Parallel(max(min(jobs, len(indices)), 2), backend="threading")
    try:
        parallel(joblib.delayed(work)(index) for index in indices)
    finally:
        stopped.set()
