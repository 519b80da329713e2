"""Run a scenario to a finished result file, from the start or from its last checkpoint."""

import math
import os
import shutil
from contextlib import closing
from dataclasses import dataclass, replace

import simengine
from simengine.batch import limits
from simengine.batch.changes import prices_differ, require_same
from simengine.batch.chunks import ChunkResult, Workers, chunk_budget, task_for
from simengine.batch.finish import finish
from simengine.batch.policy import Policy, require_policy_rule, scenario_with, with_chosen_tests
from simengine.batch.progress import progress_bar
from simengine.batch.store import Store, slot_bytes
from simengine.batch.study import Study
from simengine.batch.threads import thread_count
from simengine.batch.workers import workers
from simengine.batch.workspace import Manifest, Workspace
from simengine.engine.driver import Jobs
from simengine.engine.routing import Kernel
from simengine.engine.tiles import Tile, whole_tiles
from simengine.errors import InputError, RunError, warn
from simengine.present.rounding import Z95
from simengine.results.results import Results
from simengine.results.temporary import TemporaryResults, temporary_path
from simengine.scenario.cases import resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import stored_scenario
from simengine.tables.files import cause_of, expanded

# A standard error that is estimated from fewer replications may be small by chance.
_FEWEST_REPLICATIONS = 100
_ROUND_MARGIN, _LARGEST_ROUND_FACTOR = 1.1, 10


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
    policy: Policy | None = None,
) -> Results:
    """Simulate a scenario and store the counts.

    The counts depend only on the scenario and its seed, not on the workers or the kernel.

    Parameters
    ----------
    scenario : Scenario, dict, str or path
        Anything that `load_scenario` accepts.
    output : str or path, optional
        The HDF5 file to write. The default is a temporary file, which is deleted when the
        returned object is.
    jobs : int, optional
        The number of worker threads. The default is one for each core.
    kernel : {"event", "daily"}
        The event kernel is fast. The daily kernel is the simple reference implementation.
    force : bool
        Replace an existing output. The old file is kept until the new one is complete.
    resume : bool
        Continue an unfinished run, or extend a finished run to more replications.
    precision : float, optional
        Add replications until the half-width of the 95% confidence interval of the service
        failure rate is at most this fraction of the rate. For example, 0.01 means 1%.
    max_replications : int
        The number of replications at which a run with `precision` stops in any case.
    scheduler : str, optional
        The address of a Dask scheduler to run on, such as ``"tcp://host:8786"``.
    log_defects : int
        Record every single defect of this many replications, for `Results.defect_log`.
    progress : bool
        Show a progress bar, if standard error is a terminal.
    policy : callable or list of int, optional
        A function that takes a `History` and returns the next year's number of tests: one number,
        or an array by segment and replication. It is called once for each year from year 2 on.
        A list gives the tests of every year, from year 1 on.

    Returns
    -------
    Results
        The stored run.

    Raises
    ------
    InputError
        If the scenario or an argument is invalid, or the study exceeds a limit.
    RunError
        If the run cannot be completed, for example because the disk is full.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
    >>> run = {"years": 3, "replications": 200}
    >>> scenario = {"line": line, "inspection": {"tests_per_year": 2}, "run": run}
    >>> results = simengine.simulate(scenario)
    >>> results.replications, results.years
    (200, 3)
    """
    jobs = thread_count(jobs)
    if max_replications < 1:
        raise InputError(f"`max_replications` must be 1 or more, but is {max_replications}")
    if kernel not in ("event", "daily"):
        raise InputError(f"the kernel must be 'event' or 'daily', not '{kernel}'")
    if force and resume:
        raise InputError("`force=True` starts again and `resume=True` continues; choose one")
    if precision is not None and not 0 < precision < 1:
        raise InputError("`precision` must be between 0 and 1, such as 0.01 for 1%")
    if log_defects < 0:
        raise InputError("`log_defects` must be a number of replications, 0 or more")
    if policy is not None and (resume or precision is not None):
        raise InputError("`policy` cannot be combined with `resume=True` or `precision`")

    scenario = load_scenario(scenario)
    if policy is not None:
        scenario = scenario_with(scenario, policy)
    cases = resolve(scenario)
    require_policy_rule(cases, policy)
    limits.check_model(cases)
    study = Study.of(scenario, cases, kernel)
    if precision is not None and study.replications > max_replications:
        study = study.with_replications(max_replications)
    limits.check_run(study, log_defects)
    if policy is not None:
        study = replace(study, cases=with_chosen_tests(cases, policy, kernel, jobs))

    path, workspace = expanded(output) if output else temporary_path(), None
    try:
        workspace = Workspace(path)
        with workspace.locked(), workers(jobs, scheduler) as pool:
            run = _Run(study, workspace, pool, scheduler is None, log_defects, progress)
            if resume:
                run.resume(accept_longer=precision is not None)
            else:
                run.start(force)
            if precision is not None:
                run.refine(precision, max_replications)
        return Results(path, verify=False) if output else TemporaryResults(path)
    except BaseException as error:
        if not output:
            shutil.rmtree(path.parent, ignore_errors=True)
        if not isinstance(error, OSError | RunError):
            raise
        cause = f"cannot write {path}: {cause_of(error)}" if isinstance(error, OSError) else error
        if workspace and workspace.unfinished:
            cause = f"{cause}. Finished work is kept; fix this, then continue with `resume=True`."
        raise RunError(str(cause)) from error


@dataclass
class _Run:
    """One call of `simulate`. It may take several rounds, each of which ends in a complete file."""

    study: Study
    workspace: Workspace
    pool: Workers
    is_local: bool
    logged: int  # the number of replications in the defect log
    progress: bool

    def start(self, force: bool) -> None:
        output = self.workspace.output
        if not force and self.workspace.unfinished:
            raise InputError(
                f"{output} has an unfinished run; continue it with `resume=True`, or start again "
                "with `force=True`"
            )
        if not force and output.exists():
            raise InputError(
                f"{output} already exists; name another `output`, add replications with "
                "`resume=True`, or replace it with `force=True`"
            )
        self._begin_round(0, self.study.replications, replaces_output=force)

    def resume(self, accept_longer: bool) -> None:
        """With `accept_longer`, the stored run may have more replications than the scenario."""
        wanted = self.study.replications
        if manifest := self.workspace.manifest():
            stored = stored_scenario(manifest.scenario).to_dict()
            require_same(stored, self.study.settings, self.workspace.output)
            self._require_no_fewer(manifest.replications, accept_longer)
            self.logged = self.logged or manifest.logged
            if self._can_continue(manifest):
                self._complete_round(manifest)
        done, logged, has_other_prices = self._inspect_output()
        self._require_no_fewer(done, accept_longer)
        self.logged = self.logged or logged
        if done < wanted or self.logged != logged or has_other_prices:
            self._begin_round(done, max(done, wanted), replaces_output=done > 0)
        else:
            self.workspace.clear()

    def refine(self, precision: float, cap: int) -> None:
        """Add rounds of replications until the precision or the cap is reached."""
        most = min(cap, limits.most_replications(self.study))
        while True:
            results = Results(self.workspace.output, verify=False)
            done, reached = results.replications, _precision_reached(results)
            total = min(_next_total(done, reached, precision), most)
            if total <= done:
                break
            self._begin_round(done, total, replaces_output=True)
        if reached > precision:
            state = "too few failures" if reached > 1 else f"a precision of {reached:.2%}"
            advice = "raise `max_replications` and use `resume=True`"
            warn(
                f"stopped at the cap of {done:,} replications with {state}, not the "
                f"{100 * precision:g}% asked for; "
                + (advice if most == cap else "a larger run would exceed the size limits")
            )

    def _can_continue(self, manifest: Manifest) -> bool:
        if manifest.first_replication:
            return self._inspect_output()[0] == manifest.first_replication
        # A run that is killed just after renaming its file leaves a manifest with nothing to do.
        was_renamed = self.workspace.ledger.exists() and not self.workspace.results.exists()
        return not (was_renamed and self.workspace.output.exists())

    def _inspect_output(self) -> tuple[int, int, bool]:
        """The finished file's replications, its logged replications, and whether its prices differ.

        The file must be undamaged and have this scenario.
        """
        output = self.workspace.output
        if not output.exists():
            return 0, 0, False
        results = Results(output)
        before, now = results.scenario.to_dict(), self.study.settings
        require_same(before, now, output)
        if (version := results.versions["simengine"]) != simengine.__version__:
            warn(f"{output} was started by simengine {version}")
        with results.open() as file:
            logged = file["defect_log"].attrs["replications"] if "defect_log" in file else 0
            is_version_1 = file.attrs["format_version"] == 1
        rules = (each.feedback.rule for case in self.study.cases for each in case.segments)
        if is_version_1 and "federal" in rules:
            raise InputError(
                f"{output} was run under an older federal feedback rule, which counted tests "
                "rather than gaps, so it cannot be extended; run it again with `force=True`"
            )
        return results.replications, int(logged), prices_differ(before, now)

    def _require_no_fewer(self, stored: int, accept_longer: bool) -> None:
        if self.study.replications < stored and not accept_longer:
            raise InputError(
                f"{self.workspace.output} is a run of {stored:,} replications, and cannot be "
                f"reduced to {self.study.replications:,}; ask for {stored:,} or more"
            )

    def _begin_round(self, first: int, total: int, replaces_output: bool) -> None:
        """Simulate the replications from `first` up to `total`."""
        study = self.study.with_replications(total)
        budget = chunk_budget(float(study.effort.sum()) * (total - first))
        manifest = Manifest(study.settings, first, budget, replaces_output, self.logged)
        self._complete_round(manifest, is_new=True)

    def _complete_round(self, manifest: Manifest, is_new: bool = False) -> None:
        workspace, study = self.workspace, self.study.with_replications(manifest.replications)
        if study is not self.study or self.logged:
            limits.check_run(study, self.logged)
        chunks = _chunks(study, manifest)
        if is_new:
            workspace.clear()
            size = study.storage.file_bytes(study.replications)
            size += sum(slot_bytes(study, tile) for tile in chunks)
            limits.check_disk_space(size, workspace.folder.parent)
            workspace.begin(manifest)
        store = Store(workspace, study, chunks)
        missing = store.missing()
        jobs = Jobs(study.cases, study.work, study.kernel) if self.is_local else None
        bar = progress_bar(len(chunks) - len(missing), len(chunks), self.progress)
        with closing(store), bar as advance:

            def put(index: int, result: ChunkResult) -> None:
                store.put(index, result)
                advance()

            self.pool(missing, lambda index: task_for(study, chunks[index], jobs), put)
        finish(store, workspace.output if manifest.first_replication else None, self.logged)
        store.check_flushed()
        workspace.publish(manifest.replaces_output)


def _chunks(study: Study, manifest: Manifest) -> list[Tile]:
    new = range(manifest.first_replication, manifest.replications)
    return list(whole_tiles(study.cases, study.effort, new, manifest.chunk_budget)) if new else []


def _precision_reached(results: Results) -> float:
    """The largest relative 95% half-width of the network's service rate, over cases and years.

    A year without any failure has no relative error, and is skipped.
    """
    rows = results.summary(network=True).query("service_per_mile > 0")
    widest = (Z95 * rows["service_per_mile_se"] / rows["service_per_mile"]).max()
    return math.inf if math.isnan(widest) else float(widest)


def _next_total(replications: int, reached: float, wanted: float) -> int:
    """The replications after the next round. They depend only on the counts, not the workers."""
    if replications < _FEWEST_REPLICATIONS:
        return _FEWEST_REPLICATIONS
    if reached <= wanted:
        return replications
    factor = min(_ROUND_MARGIN * (reached / wanted) ** 2, _LARGEST_ROUND_FACTOR)
    return math.ceil(replications * factor)
