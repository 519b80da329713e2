"""A real Dask scheduler and its workers, as processes on loopback."""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import pytest
from distributed import Client

from simengine import InputError, simulate
from simengine.batch import cluster, runner
from simengine.errors import RunError
from tests.batch.support import (
    SEGMENTS,
    arrays,
    assert_same,
    field_study,
    names_in,
    study,
    watching,
)

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, workers):
        note = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", note)
        self.address = None
        while not self.address:
            assert self.scheduler.poll() is None
            with suppress(OSError, ValueError):
                self.address = json.loads(note.read_text())["address"]
            time.sleep(0.05)
        options = "--nthreads", "1", "--no-nanny", "--local-directory", self.folder
        self.workers = [self._start("worker", self.address, *options) for _ in range(workers)]
        if workers:
            with Client(self.address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=300)

    def _start(self, role, *arguments):
        words = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        process = subprocess.Popen(words, cwd=self.folder, stderr=subprocess.DEVNULL)
        self.processes.append(process)
        return process


@pytest.fixture
def dask(tmp_path_factory, monkeypatch, unbroken):
    # Far more chunks than are in flight, so that a failure always finds work left to do.
    monkeypatch.setattr(runner, "chunk_budget", lambda *_: 2500)
    monkeypatch.setattr(cluster, "_FEWEST_IN_FLIGHT", 1)
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def at_third_chunk(action):
    return watching(lambda count: count == 2 and action())


def test_workers_die_one_after_the_other(dask, output, unbroken, monkeypatch):
    dask.start(workers=2)
    # The workers can find neither the table, which is gone, nor the output, which is relative.
    monkeypatch.chdir(output.parent)
    pd.DataFrame(SEGMENTS).to_csv("line.csv", index=False)
    scenario = study(**{"line.segments": "line.csv"})
    (output.parent / "line.csv").unlink()
    monkeypatch.setattr("simengine.batch.chunks.simulate_cases", None)  # not in this process

    with at_third_chunk(dask.workers[0].kill):
        assert_same(simulate(scenario, "two.h5", scheduler=dask.address), unbroken)
    assert dask.workers[0].wait() == -signal.SIGKILL

    with monkeypatch.context() as patch, pytest.raises(RunError, match="another version"):
        patch.setattr(runner, "task_for", stale(runner.task_for))
        simulate(scenario, scheduler=dask.address)

    def kill_last():
        monkeypatch.setattr(cluster, "NO_WORKERS_SECONDS", 0.2)
        dask.workers[1].kill()

    with at_third_chunk(kill_last) as before, pytest.raises(RunError, match=r"no workers.*resume"):
        simulate(scenario, "out.h5", scheduler=dask.address)
    with pytest.raises(RunError, match=r"no workers.*dask worker \S+$"):
        simulate(scenario, "none.h5", scheduler=dask.address)
    assert names_in(output.parent) == ["out.h5.partial", "two.h5"]

    monkeypatch.undo()
    with watching() as after:
        assert_same(simulate(scenario, output, resume=True), unbroken)
    assert before
    assert not any(chunk in before for chunk in after)


def test_workers_need_no_weather_file(dask, tmp_path, monkeypatch):
    scenario = field_study(tmp_path)
    (tmp_path / "station.csv").unlink()
    here = arrays(simulate(scenario, jobs=1))
    dask.start(workers=1)
    monkeypatch.setattr("simengine.batch.chunks.simulate_cases", None)  # not in this process
    assert_same(simulate(scenario, scheduler=dask.address), here)


def stale(task_for):
    return lambda *arguments: task_for(*arguments)._replace(engine="older")


def test_chunk_that_kills_workers(dask, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    dask.start(workers=1)
    monkeypatch.setattr(cluster, "compute", lambda *_: os._exit(1))
    with pytest.raises(RunError, match="keeps killing"):
        simulate(study(), scheduler=dask.address)


def test_scheduler_freezes_and_then_dies(dask, output, unbroken, monkeypatch, caplog):
    dask.start(workers=1)

    def freeze():
        monkeypatch.setattr(cluster, "SILENCE_SECONDS", 1)
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
        dask.scheduler.send_signal(signal.SIGSTOP)

    for failure in freeze, dask.scheduler.kill:
        monkeypatch.setattr(cluster, "SILENCE_SECONDS", 10)
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
        dask.scheduler.send_signal(signal.SIGCONT)
        with at_third_chunk(failure), pytest.raises(RunError, match=r"stopped answering.*resume"):
            simulate(study(), output, scheduler=dask.address, force=True)
    gc.collect()
    assert "Traceback" not in caplog.text
    assert_same(simulate(study(), output, resume=True), unbroken)


def test_closed_port(output, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answered at {address}$"):
            simulate(study(), output, scheduler=address)
    assert names_in(output.parent) == []


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port", "pigeon://127.0.0.1:0"])
def test_bad_address(address):
    with pytest.raises(InputError, match="takes an address"):
        simulate(study(), scheduler=address)
