"""The inputs of a repair plan: a territory's tags, prices, and the cost of broken rails."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analytic.geometry.places import TRACK
from analytic.geometry.repair_jobs import broken_rail_usd
from simengine.costs.pricing import price_run
from simengine.costs.repricing import PricesLike, repriced_cases
from simengine.errors import InputError, listed, warn
from simengine.results.results import Results
from simengine.scenario import keys, loading
from simengine.scenario.sections.costs import Cost

_REPAIR_COSTS = ["break_repair_usd", "break_delay_usd"]
_BREAK_COSTS = [*_REPAIR_COSTS, "derailment_damage_usd", "derailment_delay_usd"]
_ROUNDING_MILES = 0.011  # segments whose lengths were rounded may overlap by this much


@dataclass(frozen=True, eq=False)
class BrokenRails:
    """The annual cost of broken rails along a line, from `broken_rail_costs`.

    Attributes
    ----------
    source : str
        The name of the run's file.
    stretches : DataFrame
        A row per `segment`, with its `start` milepost, its route `miles`, and `usd_per_year`, the
        cost of breaks on one track.
    cost : Cost
        The prices that were used.

    Examples
    --------
    >>> import simengine
    >>> run = simengine.simulate(simengine.load_scenario("geometry", {"run.replications": 100}))
    >>> rails = simengine.broken_rail_costs(run)
    >>> rails.stretches["miles"].tolist()
    [100.0]
    """

    source: str
    stretches: pd.DataFrame
    cost: Cost

    def __repr__(self) -> str:
        miles, usd = self.stretches[["miles", "usd_per_year"]].sum()
        return f"BrokenRails of {self.source}: ${usd:,.0f} a year on {miles:,.6g} miles of a track"

    def credit_usd(self, tags: pd.DataFrame, years: float) -> pd.Series:
        """The broken-rail cost associated with each tag.

        Every track is assumed to have the same cost per mile as the simulated track.

        Parameters
        ----------
        tags : DataFrame
            Tags of one line, from `read_open_tags`.
        years : float
            The horizon, in years.

        Returns
        -------
        Series
            Dollars for each tag; 0 for a tag outside the run's segments.

        Examples
        --------
        >>> import simengine
        >>> _ = simengine.copy_example("geometry", force=True)
        >>> fit = simengine.fit_geometry("geometry-defects.csv")
        >>> runs = "geometry-inspections.csv"
        >>> tags = simengine.read_open_tags(fit.model, "geometry-defects.csv", inspections=runs)
        >>> run = simengine.simulate(simengine.load_scenario("geometry", {"run.replications": 100}))
        >>> rails = simengine.broken_rail_costs(run)
        >>> tags["credit_usd"] = rails.credit_usd(tags, years=0.25)
        """
        if len(lines := tags["line"].unique()) > 1:
            raise InputError(
                f"{self.source} is a run of one line, but the tags are on lines {listed(lines)}; "
                "choose one with `line`"
            )
        credit = pd.concat(
            pd.Series(broken_rail_usd(track, self.stretches, years), track.index)
            for _, track in tags.groupby(TRACK)
        ).reindex(tags.index)
        first = self.stretches["start"].min()
        last = (self.stretches["start"] + self.stretches["miles"]).max()
        span = f"{self.source}, whose segments lie between mileposts {first:g} and {last:g}"
        if credit.isna().all():
            raise InputError(f"no tag is on the track of {span}; set its line.milepost_start")
        if off := int(credit[~tags["red"]].isna().sum()):
            warn(f"no broken-rail credit for {off:,} of the yellow tags: they are off {span}")
        return credit.fillna(0.0)


def broken_rail_costs(
    results: Results,
    case: str | int | None = None,
    prices: PricesLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> BrokenRails:
    """Price the breaks and derailments in a run's first year, for use in `plan_repairs`.

    Parameters
    ----------
    results : Results
        A run of one line, whose segments do not overlap.
    case : str or int, optional
        The case, by name or number. Required if the run has several.
    prices : Cost, str or path, optional
        Prices to use instead of the run's, as for `price_run`.
    settings : mapping, optional
        Cost keys to change, as for `price_run`.

    Returns
    -------
    BrokenRails

    Examples
    --------
    >>> import simengine
    >>> run = simengine.simulate(simengine.load_scenario("geometry", {"run.replications": 100}))
    >>> rails = simengine.broken_rail_costs(run)
    >>> usd_per_year = rails.stretches["usd_per_year"].sum()
    """
    source = results.path.name
    if case is None and len(results.cases) > 1:
        raise InputError(
            f"{source} has the cases {listed(map(repr, results.cases))}; choose one with `case`"
        )
    index = 0 if case is None else results.case_index(case)
    segments = repriced_cases(results.scenario, prices, settings)[index].segments
    priced = price_run(results, prices, settings, years=(1, 1))
    usd = priced.loc[priced["case"] == results.cases[index], _BREAK_COSTS].sum(axis=1).to_numpy()
    stretches = pd.DataFrame(
        [(each.id, each.line.milepost_start, each.line.route_miles) for each in segments],
        columns=["segment", "start", "miles"],
    )
    stretches["usd_per_year"] = usd * (stretches["miles"] / [each.line.miles for each in segments])
    stretches = stretches.sort_values("start", ignore_index=True)
    overlap = stretches["miles"].shift() - stretches["start"].diff()
    for row in np.flatnonzero(overlap > _ROUNDING_MILES).tolist():
        one, other = stretches["segment"].iloc[[row - 1, row]]
        raise InputError(
            f"segments '{one}' and '{other}' of {source} overlap, so a milepost does not tell "
            "which a tag is on; use a run of one track whose segments each have a milepost_start"
        )
    return BrokenRails(source=source, stretches=stretches, cost=segments[0].cost)


def cost_section(prices: loading.ScenarioLike | None, settings: Mapping[str, Any]) -> Cost:
    """The [cost] of a scenario, or the published one, with some keys changed."""
    changes = keys.dotted(settings)
    if others := [key for key in changes if not key.startswith("cost.")]:
        raise InputError(f"{others[0]} has no part in a repair plan; set only cost keys")
    base = Cost() if prices is None else loading.read_scenario(prices).cost
    return keys.build(Cost, dict(base) | keys.within("cost", changes), "cost")


def select_tags(
    tags: pd.DataFrame,
    line: str | None = None,
    track: str | None = None,
    mileposts: tuple[float, float] | None = None,
    since: dt.date | None = None,
) -> pd.DataFrame:
    """Select the tags of one territory. It is an error if there are none.

    Parameters
    ----------
    tags : DataFrame
        Tags from `read_open_tags`.
    line, track : str, optional
        Keep only this line, or this track.
    mileposts : (float, float), optional
        Keep only this range of mileposts, including both ends.
    since : date, optional
        Keep only tags from this day or later.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> fit = simengine.fit_geometry("geometry-defects.csv")
    >>> runs = "geometry-inspections.csv"
    >>> tags = simengine.read_open_tags(fit.model, "geometry-defects.csv", inspections=runs)
    >>> near = simengine.select_tags(tags, mileposts=(0, 50))
    >>> bool(near["milepost"].max() <= 50)
    True
    """
    for name, wanted in {"line": line, "track": track}.items():
        if wanted is not None:
            known = sorted(tags[name].unique())
            if str(wanted) not in known:
                raise InputError(f"no open tag is on {name} '{wanted}'; choose {listed(known, 10)}")
            tags = tags[tags[name] == str(wanted)]
    if mileposts is not None:
        low, high = sorted(mileposts)
        if not (inside := tags["milepost"].between(low, high)).any():
            raise InputError(
                f"no open tag is between mileposts {low:g} and {high:g}; they lie from "
                f"{tags['milepost'].min():g} to {tags['milepost'].max():g}"
            )
        tags = tags[inside]
    if since is not None:
        if not (recent := tags["date"] >= pd.Timestamp(since)).any():
            raise InputError(
                f"no open tag is from {since:%Y-%m-%d} or later; the last is from "
                f"{tags['date'].max():%Y-%m-%d}"
            )
        tags = tags[recent]
    return tags.reset_index(drop=True)
