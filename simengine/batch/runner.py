"""Take a scenario to a finished result file, from the start or from wherever it stopped."""

import os
import shutil
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import simengine
from simengine.batch import limits
from simengine.batch.changes import prices_differ, require_same
from simengine.batch.chunks import Piece, Workers, chunk_budget, task_for
from simengine.batch.finish import finish
from simengine.batch.precision import next_round, precision_reached
from simengine.batch.progress import progress_bar
from simengine.batch.store import Store, ledger_bytes
from simengine.batch.threads import thread_count
from simengine.batch.workers import workers
from simengine.batch.workspace import Manifest, Workspace
from simengine.engine.driver import effort
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import workload
from simengine.engine.routing import Kernel
from simengine.engine.tiles import Tile, whole_tiles
from simengine.errors import InputError, RunError, warn
from simengine.results.layout import Form, file_bytes, form_of
from simengine.results.results import Results, open_temporary, temporary_path
from simengine.scenario.cases import resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario, stored_scenario
from simengine.tables.files import cause_of, expanded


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
    jobs = thread_count(jobs)
    if max_replications < 1:
        raise InputError(f"`max_replications` must be 1 or more, but is {max_replications}")
    if kernel not in ("event", "daily"):
        raise InputError(f"the kernel is 'event' or 'daily', not '{kernel}'")
    if force and resume:
        raise InputError("`force=True` starts afresh and `resume=True` continues; choose one")
    if precision is not None and not 0 < precision < 1:
        raise InputError("`precision` must lie between 0 and 1, as in 0.01 for 1%")
    if log_defects < 0:
        raise InputError("`log_defects` is a number of replications, 0 or more")

    scenario = load_scenario(scenario)
    if precision is not None and scenario.run.replications > max_replications:
        scenario = scenario.with_settings({"run.replications": max_replications})
    cases = resolve(scenario)
    limits.check_model(cases)
    work, form = workload(cases), form_of(cases)
    limits.check_run(cases, form, work, log_defects)

    path, space = expanded(output) if output else temporary_path(), None
    try:
        space = Workspace(path)
        with space.locked(), workers(jobs, scheduler) as pool:
            run = _Run(
                scenario=scenario,
                form=form,
                work=work,
                effort=effort(cases, work, kernel),
                space=space,
                pool=pool,
                kernel=kernel,
                logged=log_defects,
                progress=progress,
            )
            if resume:
                run.resume(at_least=precision is not None)
            else:
                run.start(force)
            if precision is not None:
                run.refine(precision, max_replications)
        return Results(path, verify=False) if output else open_temporary(path)
    except BaseException as error:
        if not output:
            shutil.rmtree(path.parent, ignore_errors=True)
        if not isinstance(error, OSError | RunError):
            raise
        cause = str(error)
        if isinstance(error, OSError):
            cause = f"cannot write {path}: {cause_of(error)}"
        if space and space.unfinished:
            cause += ". Finished work is kept; mend that, and continue with `resume=True`."
        raise RunError(cause) from error


class _Finished(NamedTuple):
    replications: int
    logged: int
    repriced: bool  # the file has other prices than the scenario


@dataclass
class _Run:
    scenario: Scenario
    form: Form
    work: Array
    effort: Array  # of each segment, over all cases
    space: Workspace
    pool: Workers
    kernel: Kernel
    logged: int
    progress: bool

    def start(self, force: bool) -> None:
        output = self.space.output
        if not force and self.space.unfinished:
            raise InputError(
                f"{output} has an unfinished run; continue it with `resume=True`, or start afresh "
                "with `force=True`"
            )
        if not force and output.exists():
            raise InputError(
                f"{output} already exists; name another `output`, add replications with "
                "`resume=True`, or replace it with `force=True`"
            )
        self._begin(0, self.scenario.run.replications, replaces_output=force)

    def resume(self, at_least: bool) -> None:
        """With `at_least`, a run that is already longer than the scenario asks is welcome."""
        output, wanted = self.space.output, self.scenario.run.replications
        if manifest := self.space.manifest():
            require_same(
                stored_scenario(manifest.scenario).to_dict(), self.scenario.to_dict(), output
            )
            self._require_no_fewer(manifest.replications, at_least)
            self.logged = self.logged or manifest.logged
            if self._can_continue(manifest):
                self._complete(manifest)
        done, logged, repriced = self._finished()
        self._require_no_fewer(done, at_least)
        self.logged = self.logged or logged
        if done < wanted or self.logged != logged or repriced:
            self._begin(done, max(done, wanted), replaces_output=done > 0)
        else:
            self.space.clear()

    def refine(self, precision: float, cap: int) -> None:
        most = min(cap, limits.most_replications(resolve(self.scenario), self.form, self.work))
        while True:
            results = Results(self.space.output, verify=False)
            done, reached = results.replications, precision_reached(results)
            total = min(next_round(done, reached, precision), most)
            if total <= done:
                break
            self._begin(done, total, replaces_output=True)
        if reached > precision:
            state = "too few failures" if reached > 1 else f"a precision of {reached:.2%}"
            mend = "raise `max_replications` and use `resume=True`"
            warn(
                f"stopped at the cap of {done:,} replications with {state}, short of the "
                f"{100 * precision:g}% asked for; {mend if most == cap else 'no run can be larger'}"
            )

    def _can_continue(self, manifest: Manifest) -> bool:
        if manifest.first_replication:
            return self._finished().replications == manifest.first_replication
        # Killed just after its file took the final name, a run leaves only its manifest behind.
        published = self.space.ledger.exists() and not self.space.results.exists()
        return not (published and self.space.output.exists())

    def _finished(self) -> _Finished:
        """What the output holds, which must be sound and of this scenario."""
        if not self.space.output.exists():
            return _Finished(replications=0, logged=0, repriced=False)
        results = Results(self.space.output)
        before, now = results.scenario.to_dict(), self.scenario.to_dict()
        require_same(before, now, self.space.output)
        if (version := results.versions["simengine"]) != simengine.__version__:
            warn(f"{self.space.output} was begun by simengine {version}")
        with results.open() as file:
            logged = file["defect_log"].attrs["replications"] if "defect_log" in file else 0
            is_version_1 = file.attrs["format_version"] == 1
        rules = (each.feedback.rule for case in resolve(self.scenario) for each in case.segments)
        if is_version_1 and "federal" in rules:
            raise InputError(
                f"{self.space.output} was run under a federal feedback rule that counted tests "
                "rather than gaps, so it cannot be added to; run it afresh with `force=True`"
            )
        return _Finished(
            replications=results.replications,
            logged=int(logged),
            repriced=prices_differ(before, now),
        )

    def _require_no_fewer(self, planned: int, at_least: bool) -> None:
        if self.scenario.run.replications < planned and not at_least:
            raise InputError(
                f"{self.space.output} is a run of {planned:,} replications, and cannot shrink to "
                f"{self.scenario.run.replications:,}; ask for {planned:,} or more"
            )

    def _begin(self, first: int, total: int, replaces_output: bool) -> None:
        scenario = self._with_replications(total)
        cases = resolve(scenario)
        limits.check_run(cases, self.form, self.work, self.logged)
        budget = chunk_budget(float(self.effort.sum()) * (total - first))
        manifest = Manifest(
            scenario=scenario.to_dict(),
            first_replication=first,
            chunk_budget=budget,
            replaces_output=replaces_output,
            logged=self.logged,
        )
        self.space.clear()
        size = file_bytes(cases, self.form, total) + ledger_bytes(cases, self._chunks(manifest))
        limits.check_space(size, self.space.folder.parent)
        self.space.begin(manifest)
        self._complete(manifest)

    def _complete(self, manifest: Manifest) -> None:
        scenario = self._with_replications(manifest.replications)
        cases, chunks = resolve(scenario), self._chunks(manifest)
        limits.check_run(cases, self.form, self.work, self.logged)
        store = Store(self.space, scenario, self.form, self.kernel, chunks)
        missing = store.missing()
        bar = progress_bar(len(chunks) - len(missing), len(chunks), self.progress)
        with closing(store), bar as advance:

            def put(index: int, piece: Piece) -> None:
                store.put(index, piece)
                advance()

            self.pool(missing, lambda i: task_for(cases, chunks[i], self.kernel, store.form), put)
        store.check_flushed()
        finish(store, cases, self.space.output if manifest.first_replication else None, self.logged)
        self.space.publish(manifest.replaces_output)

    def _chunks(self, manifest: Manifest) -> list[Tile]:
        new = range(manifest.first_replication, manifest.replications)
        cases = resolve(self._with_replications(manifest.replications))
        return list(whole_tiles(cases, self.effort, new, manifest.chunk_budget)) if new else []

    def _with_replications(self, total: int) -> Scenario:
        if total == self.scenario.run.replications:
            return self.scenario
        return self.scenario.with_settings({"run.replications": total})
