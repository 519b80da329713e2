"""How much of a run cannot be done in parallel, and a projection for more cores.

The projection replays a real run through the real scheduler and writer on more threads. Each kernel
call is replaced by a wait of its measured length. Checksums and writes still share this machine's
cores and disk, and the waits do not compete for memory bandwidth.
"""

import io
import threading
import time
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.realistic import FieldRun, field_study, synthetic_railroad
from benchmarks.studies import Run
from simengine.batch import chunks, store, workers
from simengine.engine import routing

pytestmark = pytest.mark.long

STUDIES = {
    "long line": lambda: Run(20_000),
    "network": lambda: Run(1000, {"run.years": 10}, segments=2000),
    "realistic": lambda: FieldRun(field_study(synthetic_railroad())),
    "national": lambda: FieldRun(
        replace(field_study(synthetic_railroad(segments=14_000)), years=10)
    ),
}
THREADS = 16, 64
_SMALLEST_FREE_CRC = 5 * 1024  # zlib keeps the GIL for fewer bytes


def seconds_of(run, jobs, path):
    path.unlink(missing_ok=True)
    start = time.perf_counter()
    replace(run, jobs=jobs)(path)
    return time.perf_counter() - start


def call_key(route, chunk):
    return route, chunk.rails["stream"].tobytes(), int(chunk.draws.numbers[0])


def record(run, path):
    """The seconds of a run on one worker, of its workers' phase, and of each kernel call."""
    calls, phase, on_threads = {}, [], workers._on_threads

    def recording(route, kernel):
        def call(chunk, *rest):
            start = time.perf_counter()
            kernel(chunk, *rest)
            calls[call_key(route, chunk)] = time.perf_counter() - start

        return call

    def timed_phase(*arguments):
        start = time.perf_counter()
        on_threads(*arguments)
        phase.append(time.perf_counter() - start)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_on_threads", timed_phase)
        for route, kernel in routing.KERNELS.items():
            patch.setitem(routing.KERNELS, route, recording(route, kernel))
        return seconds_of(run, 1, path), sum(phase), calls


def replay(run, calls, threads, path):
    with pytest.MonkeyPatch.context() as patch:
        for route in routing.KERNELS:

            def wait(chunk, *_, route=route):
                time.sleep(calls[call_key(route, chunk)])

            patch.setitem(routing.KERNELS, route, wait)
        return seconds_of(run, threads, path)


def gil_share(run, path):
    """An upper bound on the share of two workers' CPU time that holds the GIL.

    Everything counts except kernels, large checksums and writes, although NumPy releases it too.
    """
    spent, lock, usual_open = Counter(), threading.Lock(), Path.open

    def timed(kind, function):
        def call(*arguments):
            start = time.thread_time()
            result = function(*arguments)
            seconds = time.thread_time() - start
            with lock:
                spent[kind] += seconds
            return result

        return call

    def with_dispatch_counted(kernel):
        def call(chunk, chosen, *rest):
            # Numba holds the GIL while it unpacks arguments, which is all that an empty call does.
            timed("dispatch", kernel)(chunk, np.zeros_like(chosen), *rest)
            timed("free", kernel)(chunk, chosen, *rest)

        return call

    def crc32(data, free_crc32=timed("free", zlib.crc32)):  # noqa: B008
        return (free_crc32 if memoryview(data).nbytes > _SMALLEST_FREE_CRC else zlib.crc32)(data)

    class TimedFile(io.FileIO):
        write = timed("free", io.FileIO.write)
        seek = timed("free", io.FileIO.seek)

    def timed_open(path, mode="r", *rest, **options):
        if mode == "r+b":
            return io.BufferedRandom(TimedFile(path, "r+"))
        return usual_open(path, mode, *rest, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "open", timed_open)
        patch.setattr(chunks, "zlib", SimpleNamespace(crc32=crc32))
        patch.setattr(workers, "compute", timed("all", workers.compute))
        patch.setattr(store.Store, "put", timed("all", store.Store.put))
        for route, kernel in routing.KERNELS.items():
            patch.setitem(routing.KERNELS, route, with_dispatch_counted(kernel))
        seconds_of(run, 2, path)
    # The extra, empty call stands in for the dispatch that is hidden in the time of the real one.
    return (spent["all"] - spent["free"]) / (spent["all"] - spent["dispatch"])


@pytest.mark.parametrize("name", STUDIES)
def test_shares(benchmark, name, tmp_path):
    run, path = STUDIES[name](), tmp_path / "run.h5"
    replace(run, replications=1)(path)  # compiles, if need be
    seconds, in_workers, calls = benchmark.pedantic(record, (run, path))
    benchmark.extra_info.update(
        name=f"shares, {name}",
        serial=100 * (1 - in_workers / seconds),
        outside_kernels=100 * (1 - sum(calls.values()) / seconds),
        **{f"cores_{count}": seconds / replay(run, calls, count, path) for count in THREADS},
    )
    if name != "national":  # which would take minutes, and has the realistic study's segments
        benchmark.extra_info.update(
            gil=100 * gil_share(run, path), two_workers=seconds / seconds_of(run, 2, path)
        )
    path.unlink()
