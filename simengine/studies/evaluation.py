"""Expected rates at every point of a design: exact where possible, and otherwise simulated."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import joblib
import numpy as np
import pandas as pd

from analytic.exact.totals import TOTALS, expect_totals
from simengine.batch.limits import check_model
from simengine.batch.progress import progress_bar
from simengine.batch.runner import simulate
from simengine.batch.threads import thread_count
from simengine.errors import InputError, silenced
from simengine.expectation.exact import exact_model, first_beyond_exact
from simengine.present.result import keeps_warnings
from simengine.results.scan import Array
from simengine.scenario import keys
from simengine.scenario.cases import Case
from simengine.scenario.loading import ScenarioLike, read_scenario
from simengine.scenario.plausibility import warn_if_implausible, warn_of_overrides
from simengine.scenario.scenario import Scenario
from simengine.studies.design import (
    Point,
    case_at,
    checked_design,
    extreme_points,
    one_case,
    points_of,
)

MOST_ROWS = 5_000_000
RATES = [f"{name}_per_mile" for name in TOTALS]
COLUMNS = ["miles", *RATES, *(f"{name}_se" for name in RATES)]
_BATCH_SEGMENTS = 200  # about a second of work
_WORTH_PROCESSES = 2000  # segment solutions, to repay the few seconds that processes take to start
_RUN_CASES, _RUN_COUNTS = 100, 5_000_000  # bounds on one temporary result file


@dataclass(frozen=True)
class Rows:
    """Which rows each point has."""

    years: tuple[int, int]
    by_segment: bool = False
    by_year: bool = False

    @classmethod
    def of(cls, run_years: int, years: tuple[int, int] | int | None, by: Any = None) -> "Rows":
        splits = set() if by is None else set(by) if isinstance(by, list | tuple) else {by}
        if not splits <= {"segment", "year"}:
            raise InputError(f"`by` takes 'segment', 'year' or a list of both, not {by!r}")
        first, last = (years, years) if isinstance(years, int) else years or (1, run_years)
        if not 1 <= first <= last <= run_years:
            raise InputError(f"years {first}-{last} are not within the run's 1-{run_years}")
        return cls((first, last), "segment" in splits, "year" in splits)

    @property
    def year_numbers(self) -> range:
        return range(self.years[0], self.years[1] + 1)

    def pooled(self, miles: Array, totals: Array) -> Array:
        """[row, column], from the exact rates as [segment, total, year]."""
        rates = totals[..., self.years[0] - 1 : self.years[1]].transpose(0, 2, 1)
        if not self.by_year:
            rates = rates.mean(axis=1, keepdims=True)
        if not self.by_segment:
            miles, rates = miles.sum(keepdims=True), np.tensordot(miles / miles.sum(), rates, 1)
        rates = rates.reshape(-1, len(RATES))
        return np.column_stack([miles.repeat(len(rates) // len(miles)), rates, 0 * rates])


@keeps_warnings
def evaluate(
    scenario: ScenarioLike,
    design: pd.DataFrame | Mapping[str, Any],
    *,
    by: str | list[str] | None = None,
    years: tuple[int, int] | None = None,
    case: str | int | None = None,
    method: Literal["auto", "exact", "simulate"] = "auto",
    jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Compute the expected rates of a scenario at each point of a design.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        Gives every key that the design does not.
    design : DataFrame or dict of lists
        A column for each key, such as ``line.annual_mgt``, and a row for each point. The limit is
        1,000,000 points, and 5,000,000 rows of results.
    by : "segment", "year" or a list of both, optional
        Give each point a row for each segment or year, instead of one row.
    years : (int, int), optional
        The first and last year to include. The default is the whole run.
    case : str or int, optional
        The case to start from, by name or by number from 1, if the scenario has several.
    method : {"auto", "exact", "simulate"}
        "auto" solves a point exactly, unless it has the detector car, feedback or uncertain
        numbers. Simulated points share the scenario's seed, and so its random numbers.
    jobs : int, optional
        Cores to use. The default is all of them.
    progress : bool, default True
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    DataFrame
        The design's index, order and columns, with `expected_breaks` a year and the rates per
        track-mile and year. Each has a standard error (`_se`), which is 0 where `exact` is true.

    Examples
    --------
    >>> import simengine
    >>> line = {"model": "field", "line": {"miles": 50, "annual_mgt": 40}}
    >>> found = simengine.evaluate(line, {"inspection.tests_per_year": [2, 4, 8]})
    >>> found["expected_breaks"].is_monotonic_decreasing
    True
    """
    if method not in ("auto", "exact", "simulate"):
        raise InputError(f"`method` is 'auto', 'exact' or 'simulate', not {method!r}")
    design, jobs = checked_design(design), thread_count(jobs)
    base = one_case(read_scenario(scenario), case, list(design))
    rows, build = Rows.of(base.run.years, years, by), partial(case_at, base)
    # Most invalid values are extremes, so these points fail before the long work starts.
    extremes = tuple(_checked_case(build, point) for point in extreme_points(design))
    ids = [segment.id for segment in extremes[0].segments]
    axes = {"segment": ids} if rows.by_segment else {}
    axes |= {"year": rows.year_numbers} if rows.by_year else {}  # type: ignore[dict-item]
    labels = pd.MultiIndex.from_product([[0], *axes.values()], names=["", *axes])
    if (size := len(design) * len(labels)) > MOST_ROWS:
        raise InputError(
            f"the results would have {size:,} rows; the limit is {MOST_ROWS:,}. Split the design, "
            "or leave out `by`."
        )
    warn_of_overrides(base, list(design), "the design")
    warn_if_implausible(extremes)

    values = np.full((len(design), len(labels), len(COLUMNS)), np.nan)
    if method != "simulate":
        solve = partial(solve_points, build, rows, method == "exact")
        fill_in_batches(values, design, solve, len(ids), jobs, progress)
    is_exact = ~np.isnan(values[:, 0, 0])
    left = np.flatnonzero(~is_exact)
    counts = len(ids) * base.run.replications * base.run.years
    size = min(max(_RUN_COUNTS // counts, 1), _RUN_CASES)
    with progress_bar(0, -(-len(left) // size), progress and len(left) > size) as advance:
        for part in _parts(len(left), size):
            values[left[part]] = _simulated(base, points_of(design.iloc[left[part]]), rows, jobs)
            advance()

    columns = {name: np.tile(labels.get_level_values(name), len(design)) for name in axes}
    columns |= dict(zip(COLUMNS, values.reshape(-1, len(COLUMNS)).T, strict=True))
    for end in "", "_se":
        columns[f"expected_breaks{end}"] = columns[f"service_per_mile{end}"] * columns["miles"]
    repeated = design.iloc[np.arange(len(design)).repeat(len(labels))]
    return repeated.assign(**columns, exact=is_exact.repeat(len(labels)))


def _parts(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _checked_case(build: Callable[[Point], Case], point: Point) -> Case:
    with point.named_in_errors():
        check_model((case := build(point),))
    return case


def fill_in_batches(
    values: Array,
    design: pd.DataFrame,
    solve: Callable[[pd.DataFrame, int], list[Array | None]],
    segments: int,
    jobs: int,
    progress: bool,
) -> None:
    """Fill `values` with each point's solution, where it has one.

    Most of the work on a point holds the GIL, so a large design is shared among processes.
    """
    parts = list(_parts(len(design), max(_BATCH_SEGMENTS // segments, 1)))
    processes = min(jobs, len(parts)) if len(design) * segments >= _WORTH_PROCESSES else 1
    tasks = (joblib.delayed(solve)(design.iloc[part], jobs // processes) for part in parts)
    with progress_bar(0, len(parts), progress and len(parts) > 1, "Solving") as advance:
        solved = joblib.Parallel(processes, return_as="generator")(tasks)
        for part, found in zip(parts, solved, strict=True):
            for index, each in enumerate(found, part.start):
                if each is not None:
                    values[index] = each
            advance()


def solve_points(
    build: Callable[[Point], Case], rows: Rows, must: bool, design: pd.DataFrame, threads: int
) -> list[Array | None]:
    """Each point's rows, or None if it has no exact solution and none `must` be found."""

    def solved(point: Point) -> Array | None:
        case = _checked_case(build, point)
        with point.named_in_errors():
            if not (obstacle := first_beyond_exact(case.segments)):
                models, run = list(map(exact_model, case.segments)), case.run
                totals = expect_totals(models, run.years, run.warmup, min(threads, len(models)))
                return rows.pooled(np.array([each.line.miles for each in case.segments]), totals)
            if must:
                raise InputError(f"a scenario with {obstacle} has no exact expectation")
        return None

    with silenced():
        return list(map(solved, points_of(design)))


def _simulated(base: Scenario, points: list[Point], rows: Rows, jobs: int) -> Array:
    """[point, row, column], from one run in which each point is a case."""
    cases = {str(index): point.settings for index, point in enumerate(points)}
    try:
        with silenced():
            study = keys.build(Scenario, {**dict(base), "cases": cases})
            run = simulate(study, jobs=jobs, progress=False)
    except InputError as error:
        if len(points) > 1:  # one at a time, the point at fault raises the error under its name
            return np.concatenate([_simulated(base, [point], rows, jobs) for point in points])
        with points[0].named_in_errors():
            raise InputError(str(error).removeprefix("case '0': ")) from None
    table = run.summary(network=not rows.by_segment, years=None if rows.by_year else rows.years)
    if rows.by_year:
        table = table[table["year"].isin(rows.year_numbers)]
    return table[COLUMNS].to_numpy(float).reshape(len(points), -1, len(COLUMNS))
