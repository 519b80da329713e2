"""The title of any view of a stored run."""

from simengine.present.rounding import counted, track_miles
from simengine.results.stored import StoredRun


def heading(run: StoredRun, case: str | int | None = None) -> tuple[str, str]:
    """A title and a subtitle."""
    index = 0 if case is None else run.case_index(case)
    miles = track_miles(run.miles[index].sum())
    if len(run.segments) > 1:
        miles += f" in {counted(len(run.segments), 'segment')}"
    title = run.name if case is None else f"{run.name}, case '{run.cases[index]}'"
    return title, f"{miles}, {counted(run.replications, 'replication')}, seed {run.seed}"
