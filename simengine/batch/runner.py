"""Take a scenario to a finished result file, from the start or from wherever it stopped."""

import os
import shutil
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path

import simengine
from simengine.batch import limits
from simengine.batch.changes import require_same
from simengine.batch.chunks import chunk_budget, task_for
from simengine.batch.finish import finish
from simengine.batch.precision import next_round, precision_reached
from simengine.batch.progress import with_progress
from simengine.batch.store import Store
from simengine.batch.workers import Workers, workers
from simengine.batch.workspace import Manifest, Workspace
from simengine.engine.driver import Kernel, workload
from simengine.engine.records import Array
from simengine.engine.tiles import tiles
from simengine.errors import InputError, RunError, warn
from simengine.results.results import Results
from simengine.scenario.cases import resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario


def simulate(
    scenario: ScenarioLike,
    output: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    kernel: Kernel = "event",
    force: bool = False,
    resume: bool = False,
    precision: float | None = None,
    max_replications: int = 1_000_000,
    scheduler: str | None = None,
    log_defects: int = 0,
    progress: bool = True,
) -> Results:
    """Simulate a scenario and store the counts.

    Args:
        scenario: Anything that `load_scenario` takes.
        output: The HDF5 file. Without one, a temporary file lives as long as the results do.
        jobs: Threads; all cores by default.
        kernel: "event" or "daily". Both give the same counts.
        force: Replace an existing output, once the new one is whole.
        resume: Continue an unfinished run, or extend a finished one to more replications.
        precision: Add replications until the service rate's 95% interval is within this
            fraction of it, or until `max_replications`.
        scheduler: The address of a Dask scheduler to run on.
        log_defects: Log every defect of this many replications.
        progress: Show a bar, if standard error is a terminal.
    """
    _check_options(kernel, force, resume, precision, log_defects)
    scenario = load_scenario(scenario)
    cases = resolve(scenario)
    limits.check_model(cases)
    work = workload(cases)
    limits.check_run(cases, work, log_defects)

    scratch = None if output else Path(tempfile.mkdtemp(prefix="simengine-"))
    space = Workspace(scratch / "results.h5" if scratch else Path(output or ""))
    try:
        with space.locked(), workers(jobs, scheduler) as pool:
            run = _Run(scenario, work, space, pool, kernel, log_defects, progress)
            if resume:
                run.resume(at_least=precision is not None)
            else:
                run.start(force)
            if precision is not None:
                run.refine(precision, min(max_replications, limits.most_replications(cases, work)))
        results = Results(space.output)
    except BaseException as error:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        if isinstance(error, OSError):
            cause = os.strerror(error.errno) if error.errno else error
            raise RunError(
                f"cannot write {space.output}: {cause}. Finished work is kept; mend that, and "
                "continue with --resume."
            ) from error
        raise
    if scratch:
        weakref.finalize(results, shutil.rmtree, scratch, ignore_errors=True)
    return results


def _check_options(
    kernel: str, force: bool, resume: bool, precision: float | None, log_defects: int
) -> None:
    if kernel not in ("event", "daily"):
        raise InputError(f"the kernel is 'event' or 'daily', not '{kernel}'")
    if force and resume:
        raise InputError("--force starts afresh and --resume continues; choose one")
    if precision is not None and not 0 < precision < 1:
        raise InputError("--precision must lie between 0% and 100%, as in 1% or 0.01")
    if log_defects < 0:
        raise InputError("--log-defects is a number of replications, 0 or more")


@dataclass
class _Run:
    scenario: Scenario
    work: Array
    space: Workspace
    pool: Workers
    kernel: Kernel
    logged: int
    progress: bool

    def start(self, force: bool) -> None:
        output = self.space.output
        if not force and self.space.unfinished:
            raise InputError(
                f"{output} has an unfinished run; continue it with --resume, or start afresh with "
                "--force"
            )
        if not force and output.exists():
            raise InputError(
                f"{output} already exists; name another file with -o, add replications with "
                "--resume, or replace it with --force"
            )
        self._begin(0, self.scenario.run.replications, replaces_output=force)

    def resume(self, at_least: bool) -> None:
        """With `at_least`, a run that is already longer than the scenario asks is welcome."""
        output, wanted = self.space.output, self.scenario.run.replications
        if manifest := self.space.manifest():
            require_same(manifest.scenario, self.scenario.to_dict(), output)
            planned = manifest.scenario["run"]["replications"]
            self._require_no_fewer(planned, at_least)
            self.logged = self.logged or manifest.logged
            first = manifest.first_replication
            if first == 0 or (output.exists() and self._finished() == first):
                self._complete(manifest, planned)
        done = self._finished() if output.exists() else 0
        self._require_no_fewer(done, at_least)
        if done < wanted:
            self._begin(done, wanted, replaces_output=done > 0)
        else:
            self.space.clear()

    def refine(self, precision: float, most: int) -> None:
        while True:
            results = Results(self.space.output)
            done, reached = results.replications, precision_reached(results)
            total = min(next_round(done, reached, precision), most)
            if total <= done:
                break
            self._begin(done, total, replaces_output=True)
        if reached > precision:
            state = "too few failures" if reached > 1 else f"a precision of {reached:.2%}"
            warn(
                f"stopped at the cap of {done:,} replications with {state}, short of the "
                f"{precision:.2%} asked for; raise --max-replications and use --resume"
            )

    def _finished(self) -> int:
        """The replications in the finished output, which must be of this scenario."""
        results = Results(self.space.output)
        require_same(results.scenario.to_dict(), self.scenario.to_dict(), self.space.output)
        if (version := results.versions["simengine"]) != simengine.__version__:
            warn(f"{self.space.output} was begun by simengine {version}")
        with results.open() as file:
            if "defect_log" in file:
                self.logged = self.logged or int(file["defect_log"].attrs["replications"])
        return results.replications

    def _require_no_fewer(self, planned: int, at_least: bool) -> None:
        if self.scenario.run.replications < planned and not at_least:
            raise InputError(
                f"{self.space.output} is a run of {planned:,} replications, and cannot shrink to "
                f"{self.scenario.run.replications:,}; resume it with --replications {planned}"
            )

    def _begin(self, first: int, total: int, replaces_output: bool) -> None:
        scenario = self._with_replications(total)
        limits.check_space(resolve(scenario), self.space.folder.parent)
        budget = chunk_budget(float(self.work.sum()) * (total - first), self.kernel)
        manifest = Manifest(scenario.to_dict(), first, budget, replaces_output, self.logged)
        self.space.begin(manifest)
        self._complete(manifest, total, fresh=True)

    def _complete(self, manifest: Manifest, total: int, fresh: bool = False) -> None:
        scenario = self._with_replications(total)
        cases, first = resolve(scenario), manifest.first_replication
        chunks = list(tiles(self.work.sum(axis=0), range(first, total), manifest.chunk_budget))
        store = Store(self.space.folder, scenario, self.kernel, chunks)
        missing = [index for index in range(len(chunks)) if fresh or not store.is_whole(index)]
        finished = self.pool(
            missing,
            lambda index: task_for(cases, chunks[index], self.kernel, store.dtype),
            store.put,
        )
        for _ in with_progress(finished, len(chunks) - len(missing), len(chunks), self.progress):
            pass
        finish(store, cases, self.space.output if first else None, self.logged)
        self.space.publish(store.path, manifest.replaces_output)

    def _with_replications(self, total: int) -> Scenario:
        if total == self.scenario.run.replications:
            return self.scenario
        return self.scenario.with_settings({"run.replications": total})
