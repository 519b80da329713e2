"""A scenario prepared for a run. It is resolved once, and every later step uses the result."""

from dataclasses import dataclass, replace

from simengine.engine.driver import effort
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import workload
from simengine.engine.routing import Kernel
from simengine.results.layout import Storage, storage_for
from simengine.scenario.cases import Case
from simengine.scenario.scenario import Scenario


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
        work = workload(cases)
        return cls(scenario, cases, kernel, storage_for(cases), work, effort(cases, work, kernel))

    @property
    def replications(self) -> int:
        return self.scenario.run.replications

    def with_replications(self, total: int) -> "Study":
        """The same study with another number of replications, which changes no segment."""
        if total == self.replications:
            return self
        change = {"replications": total}
        cases = tuple(replace(each, run=each.run.model_copy(update=change)) for each in self.cases)
        scenario = self.scenario.model_copy(
            update={"run": self.scenario.run.model_copy(update=change)}
        )
        return replace(self, scenario=scenario, cases=cases)
