"""Split the variance of the rate of broken rails into randomness and input uncertainty."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd

from simengine.engine.driver import simulate_cases
from simengine.engine.outputs.names import SERVICE
from simengine.engine.tiles import whole_tiles
from simengine.errors import InputError
from simengine.present.result import with_view
from simengine.results.results import Results, as_results
from simengine.results.scan import Array, Pooling
from simengine.runs.analysis import line_breaks
from simengine.scenario.cases import Case, resolve

CHANCE, NOT_KNOWING = "chance", "not knowing"

FEWEST_REPLICATIONS = 30
_MOST_REPLICATIONS = 100_000
_MOST_TWINS = 1000
_TWIN_SEGMENTS = 10_000  # replications times segments, which bounds the time on a network
_DEGREE = 3


def sources_of_spread(
    results: Results | str | os.PathLike[str],
    *,
    years: tuple[int, int] | None = None,
    case: str | int | None = None,
) -> pd.DataFrame:
    """Split the variance of the line's rate of broken rails into its sources.

    Parameters
    ----------
    results : Results or path
        A stored run with uncertain inputs and at least 30 replications.
    years : (int, int), optional
        Average the rate from the first to the last of these years. The default is all years.
    case : str or int, optional
        One case, by name or by number from 1. The default is every case with uncertain inputs.

    Returns
    -------
    DataFrame
        For each case, a row for random variation ("chance"), a row for all uncertain inputs
        together ("not knowing") and a row for each input, largest first. ``share`` is the share of
        the variance, and ``service_per_mile_sd`` is the standard deviation per track-mile and year.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("uncertainty", {"run.replications": 100})
    >>> table = simengine.sources_of_spread(simengine.simulate(scenario))
    >>> table["source"].tolist()[:2]
    ['chance', 'not knowing']
    """
    results = as_results(results)
    cases = resolve(results.scenario)
    if not any(case.unknowns for case in cases):
        raise InputError("this run has no uncertain numbers; all its spread is chance")
    if case is not None and not (chosen := cases[results.case_index(case)]).unknowns:
        raise InputError(f"case '{chosen.name}' has no uncertain numbers; all its spread is chance")
    if results.replications < FEWEST_REPLICATIONS:
        raise InputError(f"splitting the spread needs {FEWEST_REPLICATIONS} replications or more")
    pooling = Pooling(results, True, years or (1, results.years))
    rows = [
        {"case": each.name, **row}
        for index, each in enumerate(cases)
        if each.unknowns and (case is None or index == results.case_index(case))
        for row in _split(results, pooling, index, each)
    ]
    view = "simengine.runs.breakdowns:breakdown_document"
    return with_view(pd.DataFrame(rows), view, results=results, kind="source", years=years)


def _split(results: Results, pooling: Pooling, index: int, case: Case) -> list[dict]:
    mile_years = pooling.total(results.miles[index])[0]
    rates = _stored_totals(pooling, index) / mile_years
    draws = results.draws(case=case.name).iloc[: len(rates)]
    total = rates.var(ddof=1)

    # Two replications with the same draws differ by chance alone, whatever the model.
    twins = _twin_totals(pooling, case, len(rates)) / mile_years
    chance = min(np.mean((twins - rates[: len(twins)]) ** 2) / 2, total)

    def row(source: str, variance: float, correlation: float = np.nan) -> dict:
        return {
            "source": source,
            "share": variance / total if total else np.nan,
            "service_per_mile_sd": np.sqrt(variance),
            "rank_correlation": correlation,
        }

    keys = case.unknowns.distributions if case.unknowns else {}
    explained = {key: _explained(draws[key].to_numpy(), rates) for key in keys}
    # Both are estimates, but one input cannot explain more variance than all inputs together.
    chance = min(chance, total - max(variance for variance, _ in explained.values()))
    inputs = [row(key, *explained[key]) for key in keys]
    inputs.sort(key=lambda each: -each["service_per_mile_sd"])
    return [row(CHANCE, chance), row(NOT_KNOWING, total - chance), *inputs]


def _stored_totals(pooling: Pooling, case: int) -> Array:
    totals: list[Array] = []
    for block in line_breaks(pooling, case):
        totals.append(block)
        if sum(map(len, totals)) >= _MOST_REPLICATIONS:
            break
    return np.concatenate(totals)


def _twin_totals(pooling: Pooling, case: Case, replications: int) -> Array:
    """Repeat the first replications with the same uncertain inputs but different defects."""
    segments = len(case.segments)
    count = min(replications, _MOST_TWINS, max(_TWIN_SEGMENTS // segments, FEWEST_REPLICATIONS))
    run = case.run.model_copy(update={"seed": -1 - case.run.seed})
    totals = np.zeros(count)
    for part, batch in whole_tiles([case], [1] * segments, range(count), _TWIN_SEGMENTS):
        twin = replace(case, run=run, segments=case.segments[part])
        service = simulate_cases([twin], batch).counts[0, :, SERVICE]
        totals[batch.start : batch.stop] += pooling.pool(service).ravel()
    return totals


def _explained(values: Array, rates: Array) -> tuple[float, float]:
    """The variance of the mean rate given one input, from a cubic in its normal score."""
    from scipy import special, stats  # slow to import, and most runs have no unknowns

    if np.ptp(values) == 0 or np.ptp(rates) == 0:
        return 0.0, np.nan
    scores = special.ndtri((stats.rankdata(values) - 0.5) / len(values))
    residuals = rates - np.polynomial.Polynomial.fit(scores, rates, _DEGREE)(scores)
    unexplained = residuals @ residuals / (len(rates) - _DEGREE - 1)
    return max(rates.var(ddof=1) - unexplained, 0.0), stats.spearmanr(values, rates).statistic
