"""Compute chunks through joblib: on this machine's threads, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import joblib

from simengine.batch.chunks import Piece, Task, compute
from simengine.errors import InputError, RunError

# Given the chunks' numbers, how to describe each, and where to put each: yields the finished ones.
Workers: TypeAlias = Callable[
    [Sequence[int], Callable[[int], Task], Callable[[int, Piece], None]], Iterator[int]
]

_CONNECT_SECONDS = 3
_WAIT_FOR_WORKERS_SECONDS = 20
_CHUNKS_PER_THREAD = 8  # in one wave, which bounds the results held in memory


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"--jobs must be 1 or more, or -1 for all cores, but is {jobs}")
    if scheduler is None:
        yield _threads(jobs or -1)
    else:
        with _connect(scheduler) as client:
            yield _cluster(client, scheduler)


def _threads(jobs: int) -> Workers:
    def run(
        indices: Sequence[int], task: Callable[[int], Task], put: Callable[[int, Piece], None]
    ) -> Iterator[int]:
        stopped = threading.Event()

        def work(index: int) -> int:
            piece = compute(task(index))
            # Each thread writes its own piece: no queue can grow, and no writer holds up the rest.
            if not stopped.is_set():
                put(index, piece)
            return index

        count = max(min(joblib.effective_n_jobs(jobs), len(indices)), 1)
        parallel = joblib.Parallel(count, backend="threading", return_as="generator_unordered")
        try:
            yield from parallel(joblib.delayed(work)(index) for index in indices)
        finally:
            stopped.set()

    return run


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'rail-simengine[cluster]'") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, TimeoutError):
        raise RunError(f"no Dask scheduler answered at {scheduler}") from None
    except (ValueError, TypeError):
        raise InputError(f"'{scheduler}' is not an address such as tcp://host:8786") from None


def _cluster(client: Any, scheduler: str) -> Workers:
    def run(
        indices: Sequence[int], task: Callable[[int], Task], put: Callable[[int, Piece], None]
    ) -> Iterator[int]:
        try:
            while indices:
                client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
                size = _CHUNKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
                wave, indices = indices[:size], indices[size:]
                with joblib.parallel_config("dask", client=client):
                    parallel = joblib.Parallel(-1, batch_size=1, return_as="generator_unordered")
                    calls = [joblib.delayed(_numbered)(index, task(index)) for index in wave]
                    for index, piece in parallel(calls):
                        put(index, piece)
                        yield index
        except (RunError, PermissionError):
            raise
        except Exception as error:
            if (
                isinstance(error, OSError)
                and error.errno
                and not isinstance(error, ConnectionError)
            ):
                raise
            raise RunError(
                f"the cluster at {scheduler} failed ({type(error).__name__}: {error}); finished "
                "work is kept, so continue with --resume"
            ) from error

    return run


def _numbered(index: int, task: Task) -> tuple[int, Piece]:
    return index, compute(task)
