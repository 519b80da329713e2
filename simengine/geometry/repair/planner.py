"""Find the best repairs for a budget, and compare the two heuristics of He et al. (2012)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.geometry.derailment import YEAR_DAYS
from analytic.geometry.places import SECTION, SECTION_MILES, TRACK
from analytic.geometry.repair import HEURISTICS, Mask, Problem
from analytic.geometry.repair_jobs import PRICES_YEAR, gather_jobs, price_tags
from analytic.geometry.repair_jobs import RepairPrices as RepairPrices
from analytic.knapsack import SolverError, Status
from simengine.costs import units as cost_units
from simengine.errors import InputError, RunError, as_input_error, listed, suggestion, warn
from simengine.geometry.model import GeometryModel
from simengine.geometry.repair.inputs import BrokenRails
from simengine.present.result import Result, keeps_warnings
from simengine.scenario.sections.costs import Cost

STRATEGIES = {
    "optimal": "Optimal",
    "distance": "Nearest a red tag first",
    "severity": "Most severe first",
    "none": "Red tags only",
}
SAMPLES = 10_000
_PERCENTILES = (5, 50, 95)
_MAX_USD = 1e12
_PUBLISHED = RepairPrices()
_JOB = ["section", "defect_type"]
_PLACE_COLUMNS = [*TRACK, "milepost", "section_start"]
_TAG_COLUMNS = [*_PLACE_COLUMNS, "defect_type", "tag", "amplitude_inches", "date"]
_REPAIR_COLUMNS = ["repair_usd", "red_usd", "chance_red", "risk_removed", "broken_rail_usd"]


@dataclass(frozen=True, eq=False, repr=False)
class RepairPlan(Result):
    """The chosen repairs, compared with heuristics and other budgets, from `plan_repairs`.

    Costs are the expected dollars until the next run, on the sections that have a tag.

    Attributes
    ----------
    tags : DataFrame
        Every open tag, and whether to `repair` it.
    strategies : DataFrame
        The costs of the `optimal`, `distance`, `severity` and `none` strategies. `saving_usd` is
        how much the optimal plan saves compared with each.
    budgets : DataFrame
        The total cost of the first three strategies at each `budget_usd`.
    budget_usd, includes_red, horizon_days, repair_prices
        As given to `plan_repairs`.
    derailment_usd, damage_sigma : float
        The mean cost of a derailment in dollars, and its lognormal sigma.
    uncovered : tuple of str
        The defect types whose repair does not reduce the modelled derailment risk.
    risk_source : str
        The origin of the derailment model.
    broken_rail_source : str or None
        The run that supplied the cost of broken rails.
    status : str
        "optimal", unless the solver ran out of time.
    gap_usd : float
        The most that a better plan could save, in dollars.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> defects, runs = "geometry-defects.csv", "geometry-inspections.csv"
    >>> model = simengine.fit_geometry(defects, inspections=runs, derailment_rate=0.002).model
    >>> tags = simengine.read_open_tags(model, defects, inspections=runs)
    >>> plan = simengine.plan_repairs(model, tags, budget_usd=500)
    >>> plan.strategies["strategy"].tolist()
    ['optimal', 'distance', 'severity', 'none']
    """

    tags: pd.DataFrame
    strategies: pd.DataFrame
    budgets: pd.DataFrame
    budget_usd: float
    includes_red: bool
    horizon_days: float
    repair_prices: RepairPrices
    derailment_usd: float
    damage_sigma: float
    uncovered: tuple[str, ...]
    risk_source: str
    broken_rail_source: str | None
    status: Status
    gap_usd: float

    _view = "simengine.geometry.repair.view:repair_document"
    _plot = "simengine:plot_repair_budgets"

    @property
    def work(self) -> pd.DataFrame:
        """The work list by milepost: every red tag, and the yellow tags chosen."""
        return self.tags[self.tags["repair"]].drop(columns="repair").reset_index(drop=True)


@keeps_warnings
def plan_repairs(
    model: GeometryModel,
    tags: pd.DataFrame,
    budget_usd: float,
    *,
    includes_red: bool = False,
    horizon_days: float = 90,
    repair_prices: RepairPrices = _PUBLISHED,
    cost: Cost | None = None,
    derailment_usd: float | None = None,
    broken_rails: BrokenRails | None = None,
    seed: int = 1,
    solver_seconds: float = 20.0,
) -> RepairPlan:
    """Choose the yellow tags to repair within a budget, minimizing the expected total cost.

    Parameters
    ----------
    model : GeometryModel
        A model that has derailment risk.
    tags : DataFrame
        Tags from `read_open_tags` or `select_tags`.
    budget_usd : float
        The budget for yellow tags, in dollars. Red tags are always repaired.
    includes_red : bool
        Pay for the red tags from the budget first.
    horizon_days : float
        The days until the next run of the geometry car.
    repair_prices : RepairPrices
        The dollars to repair a tag. By default, those of He et al. (2012).
    cost : Cost, optional
        Supplies the mean derailment damage and `damage_sigma`. By default, the prices of
        `broken_rails`, or else the published prices.
    derailment_usd : float, optional
        The mean cost of a derailment in dollars, instead of the damage in `cost`.
    broken_rails : BrokenRails, optional
        Credit each repair with the broken-rail cost associated with its tag.
    seed : int
        The seed for sampling derailment costs. It affects percentiles, not the plan.
    solver_seconds : float
        The solver's time limit, in seconds.

    Returns
    -------
    RepairPlan

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("geometry", force=True)
    >>> defects, runs = "geometry-defects.csv", "geometry-inspections.csv"
    >>> model = simengine.fit_geometry(defects, inspections=runs, derailment_rate=0.002).model
    >>> tags = simengine.read_open_tags(model, defects, inspections=runs)
    >>> plan = simengine.plan_repairs(model, tags, budget_usd=500)
    >>> bool(plan.work["repair_usd"].sum() <= 500)
    True
    """
    cost = cost or (broken_rails.cost if broken_rails else Cost())
    if derailment_usd is None:
        derailment_usd = cost_units.prices(cost).damage_mean_usd * cost.damage_multiplier
    _check(tags, budget_usd, derailment_usd, seed)
    _warn_of_prices(tags, repair_prices, cost)
    tags = tags.sort_values([*TRACK, "milepost"], kind="stable", ignore_index=True)
    risk = model.section_risk(tags, horizon_days=horizon_days)
    years = horizon_days / YEAR_DAYS
    tags = price_tags(tags, repair_prices).assign(
        chance_red=model.turn_red_chance(tags, horizon_days=horizon_days),
        broken_rail_usd=broken_rails.credit_usd(tags, years) if broken_rails else 0.0,
        section_start=tags["section"] * SECTION_MILES,
        section=risk.terms.index.get_indexer(pd.MultiIndex.from_frame(tags[SECTION])),
    )
    red_usd = float(tags.loc[tags["red"], "red_usd"].sum())
    reserved = red_usd if includes_red else 0.0
    if round(budget_usd - reserved, 6) < 0:
        raise InputError(
            f"the red tags must be repaired, and cost ${red_usd:,.10g}: more than the budget of "
            f"${budget_usd:,.10g}. Raise it, or leave out `includes_red=True`"
        )
    left = max(budget_usd - reserved, 0.0)

    jobs = gather_jobs(tags)
    kinds = risk.terms.columns.get_indexer(pd.Index(jobs["defect_type"]))
    jobs["log_hazard"] = risk.terms.to_numpy()[jobs["section"].to_numpy(), kinds]
    try:
        with as_input_error():
            problem = Problem(jobs, risk.clear_hazard.to_numpy(), derailment_usd)
            best = problem.optimum(left, solver_seconds)
    except SolverError as error:
        raise RunError(f"no repair plan can be trusted: {error}") from None
    if best.status != "optimal":
        warn(f"the search ran out of time; a plan may exist that saves ${best.gap_usd:,.2f} more")

    choices = {
        "optimal": best.chosen,
        **{name: problem.heuristic(name, left) for name in HEURISTICS},
        "none": np.zeros(len(jobs), bool),
    }
    budgets = problem.curve() + np.array([reserved, red_usd, red_usd, red_usd])
    assert model.derailment  # or section_risk would have refused
    return RepairPlan(
        tags=_tags_with_repairs(tags, problem, best.chosen),
        strategies=_compare_strategies(problem, choices, red_usd, cost.damage_sigma, seed),
        budgets=budgets.rename(columns={name: f"{name}_usd" for name in choices}),
        budget_usd=budget_usd,
        includes_red=includes_red,
        horizon_days=horizon_days,
        repair_prices=repair_prices,
        derailment_usd=derailment_usd,
        damage_sigma=cost.damage_sigma,
        uncovered=tuple(model.derailment.uncovered(jobs["defect_type"])),
        risk_source=model.derailment.source,
        broken_rail_source=broken_rails.source if broken_rails else None,
        status=best.status,
        gap_usd=best.gap_usd,
    )


def _check(tags: pd.DataFrame, budget_usd: float, derailment_usd: float, seed: int) -> None:
    if tags.empty:
        raise InputError("there are no open tags, so there is nothing to repair")
    for name, usd in {"the budget": budget_usd, "a derailment's cost": derailment_usd}.items():
        if not 0 <= usd <= _MAX_USD:
            raise InputError(f"{name} must be from $0 to ${_MAX_USD:,.0f}, not {usd:g}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")


def _warn_of_prices(tags: pd.DataFrame, prices: RepairPrices, cost: Cost) -> None:
    kinds = set(tags["defect_type"])
    for kind in sorted({*prices.yellow_usd_by_type, *prices.red_usd_by_type} - kinds):
        hint = suggestion(kind, kinds) or f" They are {listed(sorted(kinds), 16)}."
        warn(f"'{kind}' has a price, but is not the type of any open tag.{hint}")
    if prices == _PUBLISHED and (year := cost_units.dollar_year(cost)) != PRICES_YEAR:
        warn(
            f"the paper's repair prices are in {PRICES_YEAR} dollars, and [cost] is in {year}'s; "
            "give your own `yellow_usd` and `red_usd`"
        )


def _tags_with_repairs(tags: pd.DataFrame, problem: Problem, chosen: Mask) -> pd.DataFrame:
    """Mark the tags to repair. A job's risk reduction is shared equally among its tags."""
    jobs = problem.jobs[_JOB].assign(
        red=False, chosen=chosen, risk_removed=problem.risk_removed(chosen) / problem.jobs["tags"]
    )
    tags = tags.merge(jobs, how="left", on=[*_JOB, "red"])
    red, done = tags["red"], tags["chosen"].eq(True)
    avoided = tags["chance_red"] * tags["red_usd"] + tags["broken_rail_usd"]
    saving = avoided + tags["risk_removed"] * problem.derailment_usd - tags["repair_usd"]
    return tags.assign(
        tag=np.where(red, "red", "yellow"),
        date=tags["date"].dt.date,
        repair_usd=tags["repair_usd"].mask(red, 0.0),
        red_usd=tags["red_usd"].where(red, 0.0),
    )[[*_TAG_COLUMNS, *_REPAIR_COLUMNS]].assign(saving_usd=saving.where(done), repair=red | done)


def _compare_strategies(
    problem: Problem, choices: dict[str, Mask], red_usd: float, sigma: float, seed: int
) -> pd.DataFrame:
    """Cost each strategy at the mean derailment cost (Eq. 4) and on common random draws."""
    jobs, outcomes = problem.jobs, map(problem.outcome, choices.values())
    frame = pd.DataFrame(
        {
            "strategy": name,
            "repairs": int(jobs["tags"][chosen].sum()),
            "repair_usd": outcome.repair_usd,
            "red_usd": red_usd,
            "later_red_usd": float(jobs["turn_usd"][~chosen].sum()),
            "broken_rail_usd": float(jobs["broken_rail_usd"][~chosen].sum()),
            "derailments": outcome.derailments,
            "derailment_usd": outcome.derailments * problem.derailment_usd,
            "total_usd": outcome.total_usd + red_usd,
        }
        for (name, chosen), outcome in zip(choices.items(), outcomes, strict=True)
    )
    totals = frame["total_usd"].to_numpy()
    frame["saving_usd"] = totals - totals[0]
    frame["saving_share"] = frame["saving_usd"] / np.where(totals > 0, totals, math.inf)

    factors = np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, SAMPLES)
    sampled = totals[:, None] + np.outer(frame["derailment_usd"], factors - 1)
    for name, values in {"total_usd": sampled, "saving_usd": sampled - sampled[0]}.items():
        for level in _PERCENTILES:
            frame[f"{name}_p{level:02}"] = np.percentile(values, level, axis=1)
    frame["cheaper_share"] = (sampled < sampled[0] - 0.005).mean(axis=1)  # by a cent, rounded
    return frame
