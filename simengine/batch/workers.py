"""Compute chunks on this machine's threads through joblib, or on a Dask cluster."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import takewhile

import joblib

from simengine.batch.chunks import MakeTask, Put, Task, Workers, compute
from simengine.errors import InputError


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield partial(_on_threads, jobs)
        return
    if not find_spec("distributed"):
        raise InputError('`scheduler` needs Dask: pip install "rail-simengine[cluster]"')
    from simengine.batch.cluster import cluster

    with cluster(scheduler) as on_cluster:
        yield on_cluster


def _on_threads(jobs: int, indices: Sequence[int], make: MakeTask, put: Put) -> None:
    stopped = threading.Event()

    def work(tasks: Iterable[tuple[int, Task]]) -> None:
        # Each thread writes its own result, so results cannot pile up in memory.
        for index, task in takewhile(lambda _: not stopped.is_set(), tasks):
            put(index, compute(task))

    # joblib reads this generator ahead of the workers, in a thread of its own, so the workers run
    # almost no Python. A single worker prepares its own tasks, and so uses only one core.
    tasks = ((index, make(index)) for index in indices)
    batches = [tasks] if jobs == 1 else ([each] for each in tasks)
    # With one job, joblib would use the main thread, where Numba can lose a Ctrl-C.
    parallel = joblib.Parallel(max(min(jobs, len(indices)), 2), backend="threading", batch_size=1)
    try:
        parallel(joblib.delayed(work)(batch) for batch in batches)
    finally:
        stopped.set()
