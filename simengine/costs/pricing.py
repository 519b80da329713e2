"""Price a stored run: its counts times unit costs, with derailments sampled from its breaks."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import h5py
import numpy as np
import pandas as pd

from analytic.cost import UnitCosts
from simengine.costs.repricing import PricesLike, repriced_cases
from simengine.costs.sampling import UpperPercentile, derailment_keys, sample_derailments
from simengine.costs.units import check_prices, dollar_year, unit_costs, warn_if_too_few_breaks
from simengine.present.result import keeps_warnings, with_view
from simengine.results.results import Results, as_results
from simengine.results.scan import Array, Block, Pooling, Reader, read_counts
from simengine.results.statistics import Moments
from simengine.scenario.cases import Case

_LEVEL = 95
_GROUPS = {
    "testing": "Testing",
    "defect": "Defects found",
    "break": "Broken rails",
    "derailment": "Derailments",
}


@keeps_warnings
def price_run(
    results: Results | str | os.PathLike[str],
    prices: PricesLike | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    network: bool = False,
    years: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Calculate the costs of a stored run, without simulating it again.

    Parameters
    ----------
    results : Results or path
        A stored run, or the path of its file.
    prices : Cost, Scenario, dict or path, optional
        Prices, or a scenario whose ``[cost]`` section replaces the run's.
    settings : dict, optional
        Changes to single cost keys, applied after `prices`.
    network : bool, default False
        Total the costs over all segments.
    years : (int, int), optional
        Total the costs from the first to the last of these years, counted from 1.

    Returns
    -------
    DataFrame
        A row for each case, segment and year: expected costs by category in the dollars of
        ``dollar_year``, and the total with its standard error and 95th percentile.
        ``discounted_usd`` is discounted to year 1.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("starter", {"run.replications": 50, "run.years": 2})
    >>> run = simengine.simulate(scenario)
    >>> costs = simengine.price_run(run, settings={"cost.train_hour_usd": 400})
    >>> costs["year"].tolist()
    [1, 2]
    """
    results = as_results(results)
    cases = repriced_cases(results.scenario, prices, settings)
    frame = _priced(Pooling(results, network, years), cases, with_spread=True)
    view = "simengine.costs.view:price_document"
    return with_view(frame, view, run=results, prices=prices, settings=settings, years=years)


def expected_totals(results: Results, years: tuple[int, int]) -> pd.DataFrame:
    """The network's costs without errors or percentiles, which need a pass over every count."""
    cases = repriced_cases(results.scenario, None, None)
    return _priced(Pooling(results, True, years), cases, with_spread=False)


def _priced(pooling: Pooling, cases: Sequence[Case], *, with_spread: bool) -> pd.DataFrame:
    check_prices([segment for case in cases for segment in case.segments])
    with pooling.run.open() as file:
        parts = [_price_case(pooling, file, *each, with_spread) for each in enumerate(cases)]
    warn_if_too_few_breaks(
        (case.segments[0].model, part["service"].sum(), part["detected"].sum())
        for case, part in zip(cases, parts, strict=True)
    )
    frame = pooling.labels(list(range(len(cases))))
    for key in cases[0].settings:
        if key.startswith("cost."):
            frame[key] = frame["case"].map({case.name: case.settings[key] for case in cases})
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return frame.assign(**columns, dollar_year=dollar_year(cases[0].segments[0].cost))


def cost_groups(frame: pd.DataFrame) -> pd.DataFrame:
    """Costs summed by category. Repairs and derailments include their train delay."""
    groups = {label: frame.filter(regex=f"^{name}_.*usd$") for name, label in _GROUPS.items()}
    return pd.DataFrame({label: parts.sum(axis=1) for label, parts in groups.items()})


def monthly_means(file: h5py.File, case: int, replications: int) -> list[Array]:
    """A case's mean tests, detections and breaks, each as [segment, year, month]."""
    names = "tests", "detected", "service"
    return [file[f"totals/{name}_by_month"][case] / replications for name in names]


class _PricedCase:
    """One case's expected counts and costs as [segment, year], and its costs by replication."""

    def __init__(self, file: h5py.File, index: int, case: Case, replications: int) -> None:
        tests, detected, service = monthly_means(file, index, replications)
        units = [unit_costs(segment) for segment in case.segments]
        by_month = np.array([each.derailment_chance_by_month for each in units])
        self.miles = np.array([segment.line.miles for segment in case.segments])
        self.counts = {
            "test_miles": tests.sum(axis=2) * self.miles[:, None],
            "detected": detected.sum(axis=2),
            "service": service.sum(axis=2),
            "derailments": np.einsum("sym,sm->sy", service, by_month),
        }
        bills = list(map(UnitCosts.bill, units, *self.counts.values()))
        self.costs = {name: np.array([bill[name] for bill in bills]) for name in bills[0]}
        rates = np.array([segment.cost.discount_rate for segment in case.segments])
        self.discount = (1 + rates[:, None]) ** -np.arange(case.run.years)

        # A replication's breaks have no dates, so each uses the year's mean monthly distribution.
        breaks = self.counts["service"]
        self._chance = np.minimum(self.counts["derailments"] / np.where(breaks > 0, breaks, 1), 1)
        self._sigma = np.array([segment.cost.damage_sigma for segment in case.segments])
        self._keys = derailment_keys(case.run.seed, [segment.id for segment in case.segments])
        self._usd = {
            "test": np.array([each.test_mile_usd for each in units]) * self.miles,
            "defect": np.array([each.defect_usd for each in units]),
            "break": np.array([each.break_repair_usd + each.break_delay_usd for each in units]),
            "damage": np.array([each.derailment_damage_usd for each in units]),
            "delay": np.array([each.derailment_delay_usd for each in units]),
        }
        self._read: Reader = read_counts(file, index, "detected", "service", "tests")

    def read(self, segments: slice, replications: slice) -> Block:
        counts = self._read(segments, replications)
        breaks, chance = counts["service"], self._chance[segments]
        usd = {name: values[segments, None, None] for name, values in self._usd.items()}
        derailments, damage = sample_derailments(
            self._keys[segments], replications.start, breaks, chance, self._sigma[segments]
        )
        certain = counts["detected"] * usd["defect"] + breaks * usd["break"]
        certain += counts["tests"] * usd["test"]
        expected = certain + breaks * (chance[:, None] * (usd["damage"] + usd["delay"]))
        sampled = certain + damage * usd["damage"] + derailments * usd["delay"]
        discount = self.discount[segments, None]
        return {
            "total_usd": expected,
            "discounted_usd": expected * discount,
            "sampled total_usd": sampled,
            "sampled discounted_usd": sampled * discount,
            "log of no derailment": breaks * np.log1p(-np.minimum(chance, 1 - 1e-12))[:, None],
        }


def _price_case(
    pooling: Pooling, file: h5py.File, index: int, case: Case, with_spread: bool
) -> dict[str, Array]:
    replications = pooling.run.replications
    priced = _PricedCase(file, index, case, replications)
    means = {**priced.counts, **priced.costs}
    means["discounted_usd"] = means["total_usd"] * priced.discount
    spread: dict[str, Array] = {}
    if with_spread:
        groups = [_spread(blocks(), replications) for blocks in pooling.groups(priced.read)]
        spread = {key: np.concatenate([each[key].ravel() for each in groups]) for key in groups[0]}

    years = pooling.years_per_row
    miles = pooling.total(priced.miles) / years
    columns = {"miles": miles, "tests": pooling.pool(means.pop("test_miles")).ravel() / miles}
    for name, values in means.items():
        columns[name] = pooling.pool(values).ravel()
        columns |= {key: spread[key] for key in spread if key.startswith(f"{name}_")}
    return columns | spread


def _spread(blocks: Iterable[Block], replications: int) -> dict[str, Array]:
    """Errors of the expected totals, and percentiles of the sampled ones, in a single pass."""
    tails = {x: UpperPercentile(replications, _LEVEL) for x in ("total_usd", "discounted_usd")}

    def watched() -> Iterator[Block]:
        origin: Block = {}
        for block in blocks:
            for name, tail in tails.items():
                tail.add(block[f"sampled {name}"])
            # Subtracting the first replication gives a constant cost an error of exactly zero.
            origin = origin or {name: block[name][:, :1] for name in tails}
            shifted = {name: block[name] - origin[name] for name in tails}
            yield {**shifted, "derailed": -np.expm1(block["log of no derailment"])}

    moments = Moments(watched())
    found = {"derailment_chance": moments.mean("derailed")}
    for name, tail in tails.items():
        found |= {f"{name}_se": moments.error(name), f"{name}_p{_LEVEL}": tail.value()}
        if replications * (100 - _LEVEL) < 100:  # too few for even one to lie above it
            found[f"{name}_p{_LEVEL}"] = np.full_like(tail.value(), np.nan)
    return found
