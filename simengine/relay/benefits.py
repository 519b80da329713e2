"""What new rail costs and avoids in each cell, by the exact solution of the simulated model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from analytic.exact import Expectation
from simengine.costs.units import unit_costs
from simengine.expectation.exact import expectations
from simengine.planning import renewal
from simengine.results.scan import Array
from simengine.scenario.cases import Case, Segment
from simengine.scenario.segments.cells import rate_interval
from simengine.scenario.segments.place_columns import PLACE_COLUMNS

AVOIDED = ["breaks_avoided", "defects_avoided", "derailments_avoided", "benefit_usd"]
RANGED = [f"{name}{end}" for name in AVOIDED for end in ("", "_low", "_high")]
RANGED.insert(3, "breaks_avoided_sd")


def with_benefits(cells: pd.DataFrame, case: Case) -> pd.DataFrame:
    """Add the effect of relaying each cell at the start of year 1, over the years of the run.

    A cell has its `break_share` of each count, as it has when `line.relays` divides its segment.
    """
    relaid = tuple(
        replace(each, line=each.line.model_copy(update={"renewal_year": 1}))
        for each in case.segments
    )
    rates, count = expectations(replace(case, segments=case.segments + relaid)), len(relaid)
    old, new = (
        np.array(list(map(_totals, case.segments, own))) for own in (rates[:count], rates[count:])
    )
    at = pd.Index([each.id for each in case.segments]).get_indexer(cells["segment"])
    share = cells["break_share"].to_numpy()[:, None]
    per_mile = np.array([_per_mile(each, case.run.years) for each in case.segments])[at]
    columns = {
        name: values * cells["miles"]
        for name, values in zip(("rail_usd", "credit_usd", "traffic"), per_mile.T, strict=True)
    }
    for name, kept, laid in zip(AVOIDED, (old[at] * share).T, (new[at] * share).T, strict=True):
        sigma = cells["defect_sigma" if name == "defects_avoided" else "break_sigma"].to_numpy()
        sigma = np.where(sigma > 0, sigma, np.nan)  # a rate that is simply given has no range
        low, high = rate_interval(kept, sigma)
        columns[name] = kept - laid
        columns |= {f"{name}_low": low - laid, f"{name}_high": high - laid}
        if name == "breaks_avoided":
            columns[f"{name}_sd"] = kept * np.sqrt(np.expm1(sigma**2))
    return cells.assign(**columns, network_breaks=(old[at] * share)[:, 0])


def running_range(projects: pd.DataFrame) -> tuple[Array, Array]:
    """The range of the breaks avoided by the first project, the first two, and so on.

    Rates err together within a line, and independently between lines. The total is taken as
    lognormal, with that mean and variance.
    """
    lines = [projects[x] for x in ("segment", *PLACE_COLUMNS) if x in projects and x != "track"]
    sd, mean = projects["breaks_avoided_sd"], projects["breaks_avoided"].cumsum()
    on_line = sd.groupby(lines).cumsum() if lines else sd.cumsum()
    variance = (on_line**2 - (on_line - sd) ** 2).cumsum(skipna=False)
    return rate_interval(mean.to_numpy(), np.sqrt(np.log1p(variance / mean**2)).to_numpy())


def _totals(segment: Segment, rates: Expectation) -> list[float]:
    """The segment's breaks, defects of all kinds, derailments, and their discounted cost."""
    units, breaks = unit_costs(segment), rates.service_by_month
    usd = rates.detected * units.defect_usd + breaks @ units.break_usd_by_month
    discounted = usd * (1 + segment.cost.discount_rate) ** -np.arange(len(usd))
    yearly = (
        rates.service,
        rates.service + rates.detected,
        breaks @ units.derailment_chance_by_month,
    )
    return [segment.line.miles * each.sum() for each in (*yearly, discounted)]


def _per_mile(segment: Segment, years: int) -> tuple[float, float, float]:
    """The price of new rail (NaN if it has none), `plan`'s credit for its life, and the traffic."""
    price = segment.cost.renewal_mile_usd or np.nan
    credit = price - renewal.net_usd(segment, 1, years) / segment.line.miles
    return price, credit, segment.line.annual_mgt
