"""The number of threads to use."""

import joblib

from simengine.errors import InputError


def thread_count(jobs: int | None = None) -> int:
    """The threads that `jobs` asks for. None or -1 means every core that this process may use."""
    if jobs is None or jobs == -1:
        return int(joblib.cpu_count())
    if jobs < 1:
        raise InputError(f"`jobs` must be 1 or more, or -1 for all cores, but is {jobs}")
    return jobs
