"""Hold a stored run against the exact expectation, and set the Volpe formula beside it."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from analytic import volpe
from analytic.exact import Expectation
from simengine.batch.limits import check_model
from simengine.engine.random.draws import draw_rate_factors
from simengine.expectation import exact as solver
from simengine.present.result import Result, keeps_warnings
from simengine.results.results import Results, as_results
from simengine.results.scan import NETWORK, Array
from simengine.results.summary import RATES
from simengine.scenario.cases import Case, Segment, resolve
from simengine.volpe.inputs import formula_parameters

FALSE_ALARM = 0.001  # the most often that a sound run fails, whatever its number of comparisons
# The solver's quadrature and the engine's look-up tables are each good to about 1e-5. This much
# relative difference is not held against a run, which matters only past 1e8 defects.
NUMERICAL_SLACK = 1e-4
_POISSON_RAILS = 1e10  # under the power and steady laws, counts are those of countless rails
_MOST_RAILS = 1e13  # more would not change the tail probability, and would lose precision
ALL_YEARS = ALL = "all"


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """The comparison of a run with its exact expectation, as returned by `validate`.

    Attributes
    ----------
    rows : DataFrame
        A row for each count: the simulated and exact rates per track-mile and year, their
        difference in ``standard_errors``, and whether it ``passed``.
    limit : float
        The largest difference that passes, in standard errors.
    details : DataFrame
        The same for the totals of each case, by type of defect and by month.
    passed : bool
        Whether every comparison passed.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("volpe-baseline", {"run.replications": 50})
    >>> validation = simengine.validate(simengine.simulate(scenario))
    >>> failures = validation.rows.query("not passed")
    """

    _view = "simengine.validation.view:validation_document"
    _plot = "simengine.validation.plots:plot_validation"

    rows: pd.DataFrame
    limit: float
    details: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"passed": []}))

    @property
    def passed(self) -> bool:
        """Whether every comparison passed."""
        return bool(self.rows["passed"].all() and self.details["passed"].all())


@keeps_warnings
def validate(results: Results | str | os.PathLike[str]) -> Validation:
    """Compare every count of a run with its exact expectation.

    Each segment and year is tested. Their totals are tested too, because they can reveal a bias
    that is too small to see in one count.

    The expectation is conditional on the weather years that the run drew. All segments share those
    years, so their counts are independent only given the weather. It is also conditional on the
    rates that ``rate_sigma`` drew, whose spread would otherwise hide an error.

    Parameters
    ----------
    results : Results or path
        A stored run, or the path of its file.

    Returns
    -------
    Validation
        The comparisons and their verdict. A correct run fails less than once in 1,000 times.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("volpe-baseline", {"run.replications": 50})
    >>> validation = simengine.validate(simengine.simulate(scenario))
    >>> validation.passed
    True
    """
    results = as_results(results)
    cases = resolve(results.scenario)
    cases = solver.cases_within(cases, _beyond_validation, "cannot be validated")
    check_model(cases)
    found = [
        solver.expectations(case, _weather_starts(results, case), _rate_factors(results, case))
        for case in cases
    ]
    simulated = results.summary()
    exact = solver.rates_table(cases, [e for each in found for e in each])
    simulated = simulated[simulated["case"].isin(exact["case"])].reset_index(drop=True)
    segments = [segment for case in cases for segment in case.segments]
    rails = list(map(_rails, segments))
    formula = _volpe_per_mile(segments, exact["tests"].to_numpy().reshape(len(segments), -1))

    exposure = simulated["miles"] * results.replications
    labels = simulated[["case", "segment", "year"]].assign(
        exposure=exposure, rails=np.repeat(rails, results.years) * float(results.replications)
    )
    cells = pd.concat(
        labels.assign(
            count=name,
            simulated=(simulated[f"{name}_per_mile"] * exposure).round(),
            exact=exact[f"{name}_per_mile"] * exposure,
            volpe=formula[name] * exposure,
        )
        for name in RATES
    )
    whole = cells
    if len(results.segments) > 1:
        whole = _total(cells, "segment", NETWORK)
        cells = pd.concat([cells, whole])
    if results.years > 1:
        cells = pd.concat([cells, _total(whole, "year", ALL_YEARS)])
    details = pd.concat(_details(results, *pair) for pair in zip(cases, found, strict=True))
    limit = float(-special.ndtri(FALSE_ALARM / (2 * (len(cells) + len(details)))))  # Bonferroni
    return Validation(_judge(cells, limit), limit, _judge(details, limit))


def _weather_starts(results: Results, case: Case) -> Array | None:
    with results.open() as file:
        return file["weather/start"][results.case_index(case.name)] if "weather" in file else None


def _rate_factors(results: Results, case: Case) -> Iterator[Array | None]:
    replications = range(results.replications)
    for segment in case.segments:
        is_drawn = segment.formation.rate_sigma > 0
        yield draw_rate_factors(segment, results.seed, replications) if is_drawn else None


def _rails(segment: Segment) -> float:
    return math.ceil(segment.rails) if segment.is_binomial else _POISSON_RAILS


def _details(results: Results, case: Case, found: list[Expectation]) -> pd.DataFrame:
    """A case's counts over all segments, years and replications, by type and by month."""
    index, types, replications = results.case_index(case.name), results.types, results.replications
    exact = {name: np.zeros((len(types), 1 if name == "formed" else 12)) for name in RATES}
    for segment, each in zip(case.segments, found, strict=True):
        places = solver.type_places(segment, case.type_names)
        exposure = segment.line.miles * replications
        for name, total in exact.items():
            rates = getattr(each, f"{name}_by_type").sum(axis=0)
            total[places] += exposure * rates.reshape(len(places), -1)

    rows: list[tuple[object, ...]] = []
    with results.open() as file:
        for name in RATES if len(types) > 1 else ("detected", "service"):
            totals = file[f"totals/{name}_by_{'type' if len(types) > 1 else 'month'}"][index]
            pair = np.stack((totals.sum(axis=(0, 1)).reshape(len(types), -1), exact[name]), -1)
            by_type = dict(zip(types, pair, strict=True)) if len(types) > 1 else {}
            rows += [(name, kind, ALL, *months.sum(axis=0)) for kind, months in by_type.items()]
            if name != "formed":
                for kind, months in (by_type | {ALL: pair.sum(axis=0)}).items():
                    rows += [(name, kind, month, *both) for month, both in enumerate(months, 1)]

    miles = results.miles[index]
    exposure = miles.sum() * results.years * replications
    if len(types) > 1:
        whole = results.summary(network=True, years=(1, results.years), case=case.name)
        seen = round(whole["federal_service_per_mile"].item() * exposure)
        expected = replications * miles @ [each.federal_service.sum() for each in found]
        rows.append(("federal_service", ALL, ALL, seen, expected))
    return pd.DataFrame(rows, columns=["count", "type", "month", "simulated", "exact"]).assign(
        case=case.name,
        exposure=exposure,
        rails=float(sum(map(_rails, case.segments))) * results.years * replications,
    )


def _beyond_validation(segment: Segment) -> str | None:
    clusters = "clusters, whose counts follow no simple law,"
    return solver.beyond_exact(segment) or (clusters if segment.formation.cluster_sigma else None)


def _total(cells: pd.DataFrame, over: str, label: str) -> pd.DataFrame:
    by = [name for name in ("count", "case", "segment", "year") if name != over]
    groups = cells.groupby(by, sort=False)
    total = groups[["exposure", "rails", "simulated", "exact"]].sum()
    total["volpe"] = groups["volpe"].sum().where(groups["volpe"].count() == groups.size())
    return total.reset_index().assign(**{over: label})


def _judge(cells: pd.DataFrame, limit: float) -> pd.DataFrame:
    cells = cells.reset_index(drop=True)
    errors = _standard_errors(*(cells[name].to_numpy() for name in ("simulated", "exact", "rails")))
    rows = cells.filter(["case", "segment", "year", "count", "type", "month"])
    for name, counts in cells.filter(["simulated", "exact", "volpe"]).items():
        rows[f"{name}_per_mile"] = counts / cells["exposure"]
    if "volpe" in cells:
        rows["ratio_to_volpe"] = cells["simulated"] / cells["volpe"].where(cells["volpe"] > 0)
    return rows.assign(standard_errors=errors, limit=limit, passed=abs(errors) <= limit)


def _standard_errors(seen: Array, expected: Array, rails: Array) -> Array:
    """The normal score of the exact binomial tail, which is valid for small counts too.

    Each rail counts at most once. If rails differ in probability, the binomial's tails are
    the wider ones (Hoeffding 1956), so the score errs towards passing.
    """
    rails = np.minimum(rails, _MOST_RAILS)
    seen = np.clip(seen, 0, rails)
    most, least = (np.clip(expected * (1 + s * NUMERICAL_SLACK) / rails, 1e-18, 1) for s in (1, -1))
    at_least = np.where(seen > 0, special.betainc(np.maximum(seen, 1), rails - seen + 1, most), 1)
    spare = np.maximum(rails - seen, 1)
    at_most = np.where(seen < rails, special.betaincc(seen + 1, spare, least), 1)
    score = -special.ndtri(np.clip(np.minimum(at_least, at_most), 1e-300, 0.5))
    return np.where(at_least < at_most, score, -score) + 0.0


def _volpe_per_mile(segments: list[Segment], tests: Array) -> dict[str, Array]:
    """The formula at each year's age and number of tests, equally spaced.

    NaN without a test, and under steady formation, which the formula does not have.
    """
    found = np.full((2, *tests.shape), np.nan)
    for index, segment in enumerate(segments):
        line, age_mgt = segment.line, segment.line.rail_age_mgt
        if age_mgt is None or segment.formation.law == "steady":
            continue
        law = formula_parameters(segment)
        for year, count in enumerate(tests[index].astype(int)):
            annual_mgt = segment.mgt_in(year)
            age_mgt *= year + 1 != line.renewal_year
            if count:
                intervals = np.full(count, annual_mgt / count)
                found[0, index, year] = volpe.formed(age_mgt, intervals, law).sum()
                found[1, index, year] = volpe.breaks(age_mgt, intervals, law).sum()
            age_mgt += annual_mgt
    formed, service = found.reshape(2, -1)
    return {"formed": formed, "detected": formed - service, "service": service}
