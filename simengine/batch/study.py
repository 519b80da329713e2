"""A scenario prepared for a run. It is resolved once, and every later step uses the result."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from simengine.engine.driver import effort
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import mean_defects, workload
from simengine.engine.routing import Kernel
from simengine.results.layout import Storage, storage_for
from simengine.scenario.cases import Case, table_of_case
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.grouping import own_columns


@dataclass(frozen=True)
class Study:
    """A scenario with its resolved cases, and estimates of their size."""

    scenario: Scenario
    cases: tuple[Case, ...]
    kernel: Kernel
    storage: Storage
    work: Array  # defects in one replication, as [case, segment]
    effort: Array  # relative run time of one replication of each segment, over all cases

    @classmethod
    def of(cls, scenario: Scenario, cases: tuple[Case, ...], kernel: Kernel) -> "Study":
        defects = mean_defects(cases)
        storage, work = storage_for(cases, defects), workload(cases, defects)
        return cls(scenario, cases, kernel, storage, work, effort(cases, work, kernel))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The scenario as plain values."""
        return self.scenario.to_dict()

    @cached_property
    def own_columns(self) -> dict[str, tuple[str, ...]]:
        """The user's own columns of the segment table, which `settings` leaves out."""
        return own_columns(table_of_case(self.scenario, 0))

    @property
    def replications(self) -> int:
        return self.scenario.run.replications

    def with_replications(self, total: int) -> "Study":
        """The same study with another number of replications, which changes no segment."""
        if total == self.replications:
            return self
        change = {"replications": total}
        cases = tuple(replace(each, run=each.run.model_copy(update=change)) for each in self.cases)
        run = self.scenario.run.model_copy(update=change)
        return replace(self, scenario=self.scenario.model_copy(update={"run": run}), cases=cases)
