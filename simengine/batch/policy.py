"""Let a Python function, or a list, choose each year's number of tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import joblib
import numpy as np
from numpy.typing import ArrayLike

from simengine.engine.driver import counts_and_feedback
from simengine.engine.inputs.records import Array
from simengine.engine.inputs.workload import workload
from simengine.engine.outputs.names import DETECTED, FEDERAL_SERVICE, SERVICE, TESTS
from simengine.engine.routing import Kernel
from simengine.engine.tiles import Tile, tiles
from simengine.errors import InputError
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Case
from simengine.scenario.scenario import Scenario

MOST_CELLS = 50_000_000  # cases x segments x replications x years, which are held in memory
_CHUNK_DEFECTS = 2e6


@dataclass(frozen=True)
class History:
    """The years so far, as a policy function receives them.

    Each count is a read-only array with the axes [segment, replication, year].

    Attributes
    ----------
    year : int
        The year whose tests are being chosen, from 2. The counts cover the years before it.
    case : str
        The name of the case. The policy is called once a year for each case.
    segments : tuple of str
        The segments' names.
    miles, annual_mgt : ndarray
        Each segment's track-miles, and its million gross tons in the coming year. Both have the
        shape [segment, 1], to broadcast over the replications.
    tests, detected, service : ndarray
        The tests made, the defects that they found, and the broken rails.
    federal_detected, federal_service : ndarray
        Only the types of defect that count toward the federal target.

    Examples
    --------
    >>> import numpy as np
    >>> import simengine
    >>> def after_a_bad_year(history: simengine.History):
    ...     return np.where(history.service[:, :, -1] / history.miles > 0.05, 8, 4)
    >>> scenario = simengine.load_scenario("starter", {"run.replications": 100})
    >>> counts = simengine.simulate(scenario, policy=after_a_bad_year).counts()
    >>> sorted(counts.query("year == 2")["tests"].unique().tolist())
    [4, 8]
    """

    year: int
    case: str
    segments: tuple[str, ...]
    miles: Array
    annual_mgt: Array
    tests: Array
    detected: Array
    service: Array
    federal_detected: Array
    federal_service: Array


Policy: TypeAlias = Callable[[History], ArrayLike] | Sequence[int]


def require_policy_rule(cases: Sequence[Case], policy: Policy | None) -> None:
    """Check that the segments have the rule "custom" if there is a policy, and only then."""
    rules = {each.feedback.rule for case in cases for each in case.segments}
    if policy is None and "custom" in rules:
        raise InputError('feedback.rule = "custom" needs the `policy` argument, in Python')
    if policy is not None and rules != {"custom"}:
        raise InputError("`policy` replaces feedback.rule; remove it from the cases and segments")


def scenario_with(scenario: Scenario, policy: Policy) -> Scenario:
    """The scenario as it is stored: marked as having a policy, with year 1 of a list in place."""
    if (rule := scenario.feedback.rule) not in ("none", "custom"):
        raise InputError(f'`policy` replaces feedback.rule = "{rule}"; give only one of them')
    settings: dict[str, object] = {"feedback.rule": "custom"}
    if not callable(policy):
        tests, years = _whole_numbers(policy, "`policy`"), scenario.run.years
        if tests.shape != (years,):
            raise InputError(f"`policy` must be a function, or list the tests of all {years} years")
        settings["inspection.first_year_tests"] = int(tests[0])
    return scenario.with_settings(settings)


def with_chosen_tests(
    cases: Sequence[Case], policy: Policy, kernel: Kernel, jobs: int
) -> tuple[Case, ...]:
    """Give every segment its tests for each replication and year.

    A function needs one simulation of the study for each year after the first. Random numbers are
    addressed, and tests affect only their own and later years, so each pass repeats the years
    already decided.
    """
    run, segments = cases[0].run, cases[0].segments
    shape = len(segments), run.replications, run.years
    if not callable(policy):
        return tuple(_with_tests(case, np.broadcast_to(policy, shape)) for case in cases)
    if (cells := len(cases) * np.prod(shape, dtype=float)) > MOST_CELLS:
        raise InputError(
            f"a `policy` function holds every count in memory, and this study has {cells:,.0f} "
            f"(cases x segments x replications x years); the limit is {MOST_CELLS:,}"
        )
    decided = []
    for given in cases:
        tests = np.zeros(shape, np.int16)
        case = _with_tests(given, tests)
        for year in range(1, run.years):
            history = _history(case, year, kernel, jobs)
            tests[:, :, year] = _checked(policy(history), case, year + 1)
        decided.append(case)
    return tuple(decided)


def _with_tests(case: Case, tests: Array) -> Case:
    rows = zip(case.segments, tests, strict=True)
    return replace(case, segments=tuple(replace(each, chosen_tests=own) for each, own in rows))


def _history(case: Case, years: int, kernel: Kernel, jobs: int) -> History:
    """Simulate a case, and keep its first `years` years."""
    counts = np.empty((5, len(case.segments), case.run.replications, years), np.int32)

    def fill(tile: Tile) -> None:
        part = replace(case, segments=case.segments[tile.segments])
        found, federal = counts_and_feedback(part, tile.replications, kernel)
        some = slice(tile.replications.start, tile.replications.stop)
        kept = [found[:, TESTS], found[:, DETECTED], found[:, SERVICE]]
        kept += [federal[..., DETECTED], found[:, FEDERAL_SERVICE]]
        counts[:, tile.segments, some] = np.array(kept)[..., :years]

    parts = tiles(workload([case])[0], range(case.run.replications), _CHUNK_DEFECTS)
    joblib.Parallel(jobs, backend="threading")(map(joblib.delayed(fill), parts))
    counts.flags.writeable = False
    return History(
        years + 1,
        case.name,
        tuple(each.id for each in case.segments),
        np.array([[each.line.miles] for each in case.segments]),
        np.array([[each.mgt_in(years)] for each in case.segments]),
        *counts,
    )


def _checked(answer: ArrayLike, case: Case, year: int) -> Array:
    """A policy's answer as [segment, replication]."""
    what, shape = (
        f"the policy's answer for year {year}",
        (len(case.segments), case.run.replications),
    )
    tests = _whole_numbers(answer, what)
    rows, columns = np.atleast_2d(tests).shape[-2:]
    is_ambiguous = tests.ndim == 1 and shape[0] > 1  # a flat array could mean either axis
    if is_ambiguous or tests.ndim > 2 or rows not in (1, shape[0]) or columns not in (1, shape[1]):
        raise InputError(
            f"{what} has the shape {tests.shape}; give one number, or an array that broadcasts "
            f"to {shape}, by segment and replication"
        )
    tests = np.broadcast_to(tests, shape)
    for group in inspection_segments(case.segments):
        if (tests[list(group.rows)] != tests[group.busiest]).any():
            raise InputError(
                f"{what} differs within inspection segment '{group.name}', whose segments are "
                "tested together"
            )
    return tests


def _whole_numbers(values: ArrayLike, what: str) -> Array:
    try:
        tests = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers of tests, not {type(values).__name__}") from None
    wrong = ~((tests >= 0) & (tests <= DAYS) & (tests == np.round(tests)))
    if wrong.any():
        raise InputError(
            f"{what} must be whole numbers of tests from 0 to {DAYS}, but has {tests[wrong][0]:g}"
        )
    return tests.astype(np.int16)
