"""Sobol indices: the share of the variance of the expected breaks due to each uncertain number."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from simengine.batch.limits import check_model
from simengine.batch.threads import thread_count
from simengine.errors import InputError, listed, silenced, warn
from simengine.expectation.exact import beyond_exact
from simengine.present.result import Result, keeps_warnings
from simengine.results.scan import Array
from simengine.scenario.cases import Case, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario, read_scenario
from simengine.scenario.scenario import Scenario
from simengine.studies.design import MOST_POINTS, Point, one_case
from simengine.studies.evaluation import COLUMNS, Rows, evaluate, fill_in_batches, solve_points

_RESAMPLES = 999


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """The result of `sensitivity`.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was studied.
    indices : DataFrame
        A row for each `input`, largest first. `first_order` is the share of the variance due to
        that input alone, and `total` adds its interactions. `_low` and `_high` give 95% intervals.
    samples : DataFrame
        Independent samples of the inputs, with the `expected_breaks` a year of each.
    years : (int, int)
        The first and last year of the average.
    exact : bool
        Whether the points were solved exactly, rather than simulated.

    Examples
    --------
    >>> import simengine
    >>> len(simengine.sensitivity("uncertainty", samples=16).indices)
    4
    """

    scenario: Scenario
    indices: pd.DataFrame
    samples: pd.DataFrame
    years: tuple[int, int]
    exact: bool

    _view = "simengine.studies.view:sensitivity_document"
    _plot = "simengine.studies.plots:plot_sensitivity"


@keeps_warnings
def sensitivity(
    scenario: ScenarioLike,
    *,
    samples: int = 1024,
    years: tuple[int, int] | None = None,
    case: str | int | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> Sensitivity:
    """Compute Sobol indices of the expected breaks, for a scenario's uncertain numbers.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        It must give some numbers as distributions, with no correlation between them.
    samples : int, default 1024
        A power of 2. With d inputs, the scenario is evaluated at samples * (d + 2) points.
    years : (int, int), optional
        The first and last year of the average. The default is the whole run.
    case : str or int, optional
        The case to study, by name or by number from 1, if the scenario has several.
    jobs : int, optional
        Cores to use. The default is all of them.
    progress : bool, default True
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    Sensitivity
        The indices, with their intervals, for the breaks of all segments together.

    Examples
    --------
    >>> import simengine
    >>> simengine.sensitivity("uncertainty", samples=32).indices["input"].iloc[-1]
    'detection.ceiling'
    """
    study = load_scenario(one_case(read_scenario(scenario), case))
    (resolved,), jobs = resolve(study), thread_count(jobs)
    inputs, rows = _inputs(study), Rows.of(study.run.years, years)
    _check_samples(samples, len(inputs))
    check_model((resolved,))

    scores = special.ndtri(_saltelli_ranks(len(inputs), samples, study.run.seed))
    design = pd.DataFrame(
        {key: study.distributions[key].at(z, key) for key, z in zip(inputs, scores.T, strict=True)}
    )
    obstacles = (beyond_exact(replace(each, uncertain=())) for each in resolved.segments)
    if obstacle := next(filter(None, obstacles), None):
        breaks = _simulated(study, resolved, design, rows, jobs, progress)
        warn(
            f"a scenario with {obstacle} has no exact expectation, so each point is simulated. "
            "Sampling noise inflates the total indices; more run.replications reduce it"
        )
    else:
        values = np.empty((len(design), 1, len(COLUMNS)))
        solve = partial(solve_points, partial(_drawn, resolved), rows, True)
        fill_in_batches(values, design, solve, len(resolved.segments), jobs, progress)
        found = dict(zip(COLUMNS, values[:, 0].T, strict=True))
        breaks = found["service_per_mile"] * found["miles"]
    if np.ptp(breaks) <= 1e-9 * breaks.max():
        raise InputError(
            f"the expected breaks do not depend on {listed(inputs)}, so there is no variance to "
            "apportion; give a distribution for another number"
        )
    indices = _indices(breaks.reshape(-1, samples), study.run.seed)
    indices.insert(0, "input", inputs)
    return Sensitivity(
        scenario=study,
        indices=indices.sort_values("total", ascending=False, ignore_index=True),
        samples=design.assign(expected_breaks=breaks).iloc[: 2 * samples],
        years=rows.years,
        exact=not obstacle,
    )


def _inputs(study: Scenario) -> list[str]:
    if not (inputs := list(study.distributions)):
        raise InputError(
            "the scenario has no uncertain numbers. Give some as distributions, as in [growth] "
            'life_mgt = { distribution = "uniform", low = 30, high = 50 }; see the example '
            "'uncertainty'"
        )
    for one, other, coefficient in study.uncertainty.correlations:
        if coefficient and one in inputs and other in inputs:
            raise InputError(
                f"Sobol indices need independent inputs, but {one} and {other} are correlated. "
                "Remove uncertainty.correlations, or run the scenario and summarize it with "
                "`by='source'`"
            )
    return inputs


def _check_samples(samples: int, inputs: int) -> None:
    if not isinstance(samples, int | np.integer) or samples < 16 or samples & (samples - 1):
        raise InputError(f"`samples` must be a power of 2 from 16, such as 1024, not {samples!r}")
    if (points := samples * (inputs + 2)) > MOST_POINTS:
        raise InputError(f"`samples` gives {points:,} points; the limit is {MOST_POINTS:,}")


def _saltelli_ranks(inputs: int, samples: int, seed: int) -> Array:
    """[point, input]: two samples A and B, then A with each input in turn taken from B."""
    a, b = np.hsplit(stats.qmc.Sobol(2 * inputs, seed=seed).random(samples), 2)
    return np.vstack([a, b, *(np.where(own, b, a) for own in np.eye(inputs, dtype=bool))])


def _drawn(case: Case, point: Point) -> Case:
    """As in a run, a segment that has its own value of a key keeps it."""
    segments = (
        replace(each.with_values({k: point.settings[k] for k in each.uncertain}), uncertain=())
        for each in case.segments
    )
    return replace(case, segments=tuple(segments), unknowns=None)


def _simulated(
    study: Scenario, case: Case, design: pd.DataFrame, rows: Rows, jobs: int, progress: bool
) -> Array:
    if own := [key for key in design if any(key not in x.uncertain for x in case.segments)]:
        raise InputError(
            f"{own[0]} is both uncertain and a column of the segment table, which a simulated "
            "sensitivity study does not support; keep one of them"
        )
    with silenced():
        found = evaluate(
            study, design, years=rows.years, method="simulate", jobs=jobs, progress=progress
        )
    return found["expected_breaks"].to_numpy()


def _indices(breaks: Array, seed: int) -> pd.DataFrame:
    """From [A, B and each mixed sample, point]. SciPy's own bootstrap cannot be seeded."""
    samples, generator = breaks.shape[1], np.random.default_rng(seed)

    def estimated(chosen: Array) -> Array:
        own = breaks[:, None, chosen].repeat(2, axis=1)  # SciPy fails on one output of one input
        found = stats.sobol_indices(func={"f_A": own[0], "f_B": own[1], "f_AB": own[2:]}, n=samples)
        return np.reshape([found.first_order, found.total_order], (2, 2, -1))[:, 0]

    resampled = [estimated(np.array(generator.choice(samples, samples))) for _ in range(_RESAMPLES)]
    low, high = np.percentile(resampled, [2.5, 97.5], axis=0)
    parts = {"": estimated(np.arange(samples)), "_low": low, "_high": high}
    names = enumerate(("first_order", "total"))
    return pd.DataFrame({name + end: parts[end][row] for row, name in names for end in parts})
