"""Where one worker's time goes, and what that projects for more cores than this machine has."""

import time
from collections import Counter

import pytest

from benchmarks.realistic import FieldRun, field_study, synthetic_railroad
from benchmarks.studies import Run
from simengine.batch import chunks, runner, store, workers, workspace
from simengine.engine import routing

pytestmark = pytest.mark.long

STUDIES = {
    "long line": Run(20_000),
    "network": Run(1000, {"run.years": 10}, segments=2000),
    "realistic": FieldRun(field_study(synthetic_railroad())),
}


def speed_up(cores, serial, parallel, *queues):
    """Each of `queues` is work that only one thread can do at a time, beside the others' work."""
    busy = parallel + sum(queues)
    return (serial + busy) / (serial + max(busy / cores, *queues))


@pytest.mark.parametrize("name", STUDIES)
def test_shares(benchmark, monkeypatch, name, tmp_path):
    spent, rounds = Counter(), []

    def timed(kind, function):
        def call(*arguments):
            start = time.perf_counter()
            try:
                return function(*arguments)
            finally:
                spent[kind] += time.perf_counter() - start

        return call

    for kind, owner, attribute in [
        ("free", chunks, "checksum"),
        ("chunks", workers, "compute"),
        ("chunks", runner, "task_for"),
        ("writing", store.Store, "put"),
        ("closing", store.Store, "__init__"),
        ("closing", runner, "finish"),
        ("closing", workspace.Workspace, "publish"),
    ]:
        monkeypatch.setattr(owner, attribute, timed(kind, getattr(owner, attribute)))
    for route, kernel in routing.KERNELS.items():
        monkeypatch.setitem(routing.KERNELS, route, timed("free", kernel))

    def run():
        spent.clear()
        (tmp_path / "run.h5").unlink(missing_ok=True)
        timed("all", STUDIES[name])(tmp_path / "run.h5")
        rounds.append(
            {kind: seconds / spent["all"] for kind, seconds in spent.items()} | {"s": spent["all"]}
        )

    benchmark.pedantic(run, rounds=3)
    share = min(rounds, key=lambda each: each["s"])
    # All of a chunk outside the kernels is taken to hold the GIL, though NumPy often releases it.
    free, locked, writing = share["free"], share["chunks"] - share["free"], share["writing"]
    serial = 1 - share["chunks"] - writing
    benchmark.extra_info.update(
        name=f"shares, {name}",
        serial=100 * serial,
        unshared=100 * (serial + locked),
        writer=100 * (writing + share["closing"]),
        cores_16=speed_up(16, serial, free, locked, writing),
        cluster=speed_up(256, serial, free + locked, writing),
    )
