"""Run tasks in worker processes, so that the page stays live and any task can be cancelled."""

import itertools
import multiprocessing
import shutil
import tempfile
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any, Literal

from simengine.app.cache import Cache, key_of
from simengine.app.project import Project, make_folder
from simengine.app.worker import work
from simengine.errors import InputError, RunError

_READY_WORKERS, _MOST_WORKERS = 2, 3
_MOST_FINISHED = 20  # jobs whose answers and files can still be fetched
_DIED = "The calculation stopped unexpectedly, perhaps for lack of memory. Try again."

State = Literal["running", "done", "failed", "cancelled"]


class _Worker:
    def __init__(self, project: Project, units: str) -> None:
        # A forked copy of a process that has threads can deadlock.
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self._temporary = tempfile.mkdtemp(prefix="work-", dir=make_folder(project.scratch))
        arguments = other_end, project.folder, self._temporary, units
        self.process = context.Process(target=work, args=arguments, daemon=True)
        self.process.start()
        other_end.close()
        self.tasks: set[str] = set()  # those that it has run, and so has loaded the code for

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        shutil.rmtree(self._temporary, ignore_errors=True)


@dataclass(eq=False)
class Job:
    id: int
    key: str
    task: str
    file: str | None  # the name of the download, if the job makes one
    state: State = "running"
    progress: dict[str, Any] | None = None
    answer: Any = None  # a panel, the bytes of a file, or an error message
    finished: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    worker: _Worker | None = None

    def status(self) -> dict[str, Any]:
        seconds = round(time.monotonic() - self.started)
        status = {"id": self.id, "state": self.state, "progress": self.progress, "seconds": seconds}
        return status if isinstance(self.answer, bytes) else status | {"answer": self.answer}


class Jobs:
    def __init__(self, project: Project, units: str) -> None:
        self._project, self._units, self._cache = project, units, Cache(project.folder)
        self._jobs: OrderedDict[int, Job] = OrderedDict()
        self._ids, self._changed = itertools.count(1), threading.Condition()
        self._idle = [_Worker(project, units) for _ in range(_READY_WORKERS)]
        self._busy: set[_Worker] = set()
        self._is_closed = False

    def get(self, number: int) -> Job | None:
        return self._jobs.get(number)

    def start(self, task: str, arguments: dict[str, Any], file: str | None = None) -> Job:
        """Start a job, or return the same job if it is already running."""
        key = key_of(task, arguments, file, self._units)
        with self._changed:
            for job in self._jobs.values():
                if job.key == key and job.state == "running":
                    return job
            ended = [job.id for job in self._jobs.values() if job.state != "running"]
            for number in ended[:-_MOST_FINISHED]:
                del self._jobs[number]
            job = Job(next(self._ids), key, task, file)
            self._jobs[job.id] = job
        threading.Thread(target=self._run, args=(job, arguments), daemon=True).start()
        return job

    def cancel(self, job: Job) -> None:
        """Stop the job's process. Files are written whole or not at all, so none is damaged."""
        with self._changed:
            if job.state == "running" and job.worker:
                job.worker.process.kill()
            self._finish(job, "cancelled", None)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            for job in list(self._jobs.values()):
                self.cancel(job)
            workers, self._idle = [*self._idle, *self._busy], []
        for worker in workers:
            worker.close()

    def _finish(self, job: Job, state: State, answer: Any) -> None:
        with self._changed:
            if job.state == "running":
                job.answer, job.state = answer, state
                job.finished.set()
                self._changed.notify_all()

    def _run(self, job: Job, arguments: dict[str, Any]) -> None:
        outcome: tuple[State, Any] = "failed", _DIED
        try:
            if (shown := self._cache.panel(job.key)) is not None:
                outcome = "done", shown
            elif worker := self._take_worker(job):
                outcome = self._converse(job, worker, arguments)
        except (InputError, RunError) as error:
            outcome = "failed", str(error)
        except (EOFError, OSError):
            if job.worker:
                job.worker.close()
        finally:
            with self._changed:  # one step, so that a late cancellation cannot stop a free worker
                self._release_worker(job)
                self._finish(job, *outcome)

    def _take_worker(self, job: Job) -> _Worker | None:
        with self._changed:
            while job.state == "running" and len(self._busy) >= _MOST_WORKERS:
                job.progress = {"label": "Waiting for other work to finish"}
                self._changed.wait()
            if job.state != "running":
                return None
            self._idle.sort(key=lambda each: (job.task in each.tasks, len(each.tasks)))
            job.worker = self._idle.pop() if self._idle else _Worker(self._project, self._units)
            job.progress = None
            self._busy.add(job.worker)
            return job.worker

    def _release_worker(self, job: Job) -> None:
        if (worker := job.worker) is None:
            return
        job.worker = None
        self._busy.discard(worker)
        if job.state == "running" and worker.process.is_alive():
            worker.tasks.add(job.task)
            self._idle.append(worker)
        else:
            worker.close()
            if not self._is_closed and len(self._idle) + len(self._busy) < _READY_WORKERS:
                self._idle.append(_Worker(self._project, self._units))
        self._changed.notify_all()

    def _converse(self, job: Job, worker: _Worker, arguments: dict[str, Any]) -> tuple[State, Any]:
        worker.pipe.send((job.task, arguments, job.file))
        while True:
            kind, value = worker.pipe.recv()
            if kind == "progress":
                job.progress = value
            elif kind == "recall":
                worker.pipe.send(self._cache.result(value))
            elif kind == "keep":
                self._cache.keep_result(*value)
            elif kind == "panel":
                stamps, shown, choices = value
                if choices is None:
                    self._cache.keep_panel(job.key, stamps, shown)
                else:
                    self._project.update(choices)
                return "done", shown
            else:
                return "done" if kind == "file" else "failed", value
