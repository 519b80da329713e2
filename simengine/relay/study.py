"""Choose the relay projects that avoid the most harm for a given capital."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from analytic.knapsack import SolverError, Status
from analytic.relaying import choose_candidates, choose_stretches
from simengine.batch.limits import check_model
from simengine.costs.units import check_prices
from simengine.errors import InputError, RunError, listed, warn
from simengine.expectation.exact import first_beyond_exact
from simengine.planning.inputs import one_case
from simengine.present.result import Result, keeps_warnings
from simengine.present.rounding import counted, whole_dollars
from simengine.relay.benefits import with_benefits
from simengine.relay.defaults import LEAST_MILES, MOVE_USD
from simengine.relay.projects import END, START, along_lines, project_table
from simengine.scenario.cases import Case, resolve, without_relays
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments.relays import KEY, Stretches, read_stretches
from simengine.scenario.segments.stretches import Ints, cut_cells, track_cells
from simengine.units.shown import in_currency

# For each measure of harm: the column that is maximized, and the column that ranks projects.
HARMS = {
    "cost": ("benefit_usd", "benefit_per_dollar"),
    "breaks": ("breaks_avoided", "breaks_avoided_per_million_usd"),
}
_NONE = Stretches(())


@dataclass(frozen=True, eq=False, repr=False)
class RelayPlan(Result):
    """The relay projects for one year's capital. `plan_relays` returns it.

    docs/reference/relay.md lists the columns of the tables. `plot` is `plot_relays`.

    Attributes
    ----------
    scenario
        The scenario with the projects in its `line.relays`, ready for `simulate` or `plan`.
    projects
        A row for each chosen project, best first. `line.relays` accepts it.
    candidates
        Every candidate, best first, with a column `chosen`. None if `scope` is "cells".
    scope
        What the projects were chosen from: any "cells", whole "segments", or given "candidates".
    capital_usd, harm, least_miles, move_usd
        As they were given to `plan_relays`.
    network_miles, network_breaks
        The track-miles of all segments, and their expected breaks in the run with no relays.
    status
        "optimal", or "time limit" if the search was stopped early.
    gap
        The most by which another list could avoid more harm, in dollars or in breaks.

    Examples
    --------
    >>> import simengine
    >>> study = simengine.load_scenario("network", {"cost.renewal_mile_usd": 400_000})
    >>> simengine.plan_relays(study, 15_000_000).scope
    'segments'
    """

    _view = "simengine.relay.view:relay_document"
    _plot = "simengine.relay.plots:plot_relays"

    scenario: Scenario
    projects: pd.DataFrame
    candidates: pd.DataFrame | None
    scope: Literal["cells", "segments", "candidates"]
    capital_usd: float
    harm: Literal["cost", "breaks"]
    least_miles: float
    move_usd: float
    network_miles: float
    network_breaks: float
    status: Status
    gap: float


@keeps_warnings
def plan_relays(
    scenario: ScenarioLike,
    capital_usd: float,
    *,
    harm: Literal["cost", "breaks"] = "cost",
    candidates: str | os.PathLike[str] | pd.DataFrame | Sequence[dict[str, Any]] | None = None,
    least_miles: float = LEAST_MILES,
    move_usd: float = MOVE_USD,
    case: str | int | None = None,
    solver_seconds: float = 20.0,
) -> RelayPlan:
    """Choose the stretches of rail to relay, to avoid the most harm for the capital.

    Rail is laid at the start of year 1, and harm is counted over `run.years` under today's tests.
    The capital is spent whether or not a project pays for itself. A scenario from `fit_records`
    has a forecast for each mile; any other is ranked by whole segments. Track that is already in
    `line.relays` is neither chosen again nor charged to the capital.

    Parameters
    ----------
    scenario
        Anything that `load_scenario` accepts, with `cost.renewal_mile_usd` and no sweep.
    capital_usd
        The most that all projects may cost, in dollars.
    harm
        Minimize the discounted "cost" of defects, breaks and derailments, or the number of
        "breaks".
    candidates
        A table of stretches, with place columns and mileposts. Rows marked in a column `decided`
        are relaid in any case. If there are other rows, the choice is made only among them.
    least_miles
        The shortest project, in miles between its posts. The default is assumed. It does not
        apply to candidates or whole segments.
    move_usd
        The cost of moving the gang to each project, in dollars. The default is assumed.
    case
        Which of the scenario's named cases to use, by name or by number from 1.
    solver_seconds
        The time limit on the search, in seconds.

    Returns
    -------
    RelayPlan
        The projects, with their costs and what they avoid.

    Examples
    --------
    >>> import simengine
    >>> study = simengine.load_scenario("network", {"cost.renewal_mile_usd": 400_000})
    >>> found = simengine.plan_relays(study, 15_000_000, harm="breaks")
    >>> bool(found.projects["cost_usd"].sum() <= 15_000_000)
    True
    """
    _check_options(
        harm, solver_seconds, capital_usd=capital_usd, move_usd=move_usd, least_miles=least_miles
    )
    study = one_case(load_scenario(scenario), case)
    (today,) = resolve(without_relays(study))
    _check_case(today)
    given, funded = _read_candidates(candidates), study.line.relays or _NONE
    whole = track_cells(study, today.segments)
    cells, (own, taken) = cut_cells(along_lines(whole), [given, funded])
    cells = with_benefits(cells, today)
    decided, offered, is_free = _sorted_out(cells, given, own, taken)
    committed = project_table(cells, [own[at] for at in decided], move_usd)["cost_usd"].sum()
    if committed > capital_usd:
        with in_currency(study.cost.currency):
            warn(f"the decided projects cost {whole_dollars(committed)}, more than `capital_usd`")
    budget, (benefit, merit) = max(capital_usd - committed, 0), HARMS[harm]

    scope = _scope(whole, has_candidates=len(decided) < len(own))
    projects = [own[at] for at in decided + offered]
    try:
        if scope == "cells":
            found, status, gap = _best_stretches(
                cells[is_free], benefit, budget, least_miles, move_usd, solver_seconds
            )
            table = project_table(cells, projects + found, move_usd).assign(chosen=True)
        else:
            if scope == "segments":
                cells["needs_id"] = True
                projects += list(np.flatnonzero(is_free)[:, None])
            table, first = project_table(cells, projects, move_usd), len(decided)
            gains, costs = (table[name].to_numpy()[first:] for name in (benefit, "cost_usd"))
            best, status, gap = choose_candidates(
                projects[first:], gains, costs, budget, solver_seconds
            )
            table["chosen"] = (table.index < first) | (table.index - first).isin(best)
    except SolverError as error:
        raise RunError(f"the solver failed: {error}") from None
    table["decided"] = table.index < len(decided)
    if any(names := [given.rows[at].get("name", "") for at in decided + offered]):
        table.insert(0, "name", names + [""] * (len(table) - len(names)))
    chosen = _ranked(table[table["chosen"]].drop(columns="chosen"), merit)
    if status != "optimal":
        more = f"{gap / total:.1%} more harm" if (total := chosen[benefit].sum()) > 0 else "more"
        warn(
            f"the search stopped at its limit. The list is within the capital, but the best list "
            f"could avoid up to {more}; see `solver_seconds`"
        )
    places = chosen.loc[:, :END].drop(columns="rank").to_dict("records")
    rows = [*map(dict, funded.rows), *places]
    return RelayPlan(
        scenario=study.with_settings({KEY: rows or None}),
        projects=chosen,
        candidates=None if scope == "cells" else _ranked(table, merit),
        scope=scope,
        capital_usd=capital_usd,
        harm=harm,
        least_miles=least_miles,
        move_usd=move_usd,
        network_miles=float(cells["miles"].sum()),
        network_breaks=float(cells["network_breaks"].sum()),
        status=status,
        gap=gap,
    )


def _check_options(harm: str, solver_seconds: float, **amounts: float) -> None:
    if harm not in HARMS:
        raise InputError(f"`harm` must be cost or breaks, not '{harm}'")
    if not solver_seconds > 0:
        raise InputError(f"`solver_seconds` must be above 0, but is {solver_seconds:g}")
    for name, amount in amounts.items():
        if not 0 <= amount < math.inf:
            raise InputError(f"`{name}` must be a finite amount, 0 or more, but is {amount:g}")


def _check_case(case: Case) -> None:
    check_model((case,))
    check_prices(case.segments)
    unpriced = [repr(each.id) for each in case.segments if not each.cost.renewal_mile_usd]
    if len(unpriced) == len(case.segments):
        raise InputError(
            "new rail has no price; give cost.renewal_mile_usd, above 0, in the scenario or as a "
            'column, or as in `settings={"cost.renewal_mile_usd": "400000"}`'
        )
    if unpriced:
        warn(f"cost.renewal_mile_usd is not given for {listed(unpriced, 3)}, so none is relaid")
    if feature := first_beyond_exact(case.segments):
        warn(
            f"what new rail avoids is calculated without {feature}; simulate the relaid track to "
            "include that"
        )


def _read_candidates(source: Any) -> Stretches:
    given = _NONE if source is None else read_stretches(source, "`candidates`")
    if any(row.get("year", 1) != 1 for row in given.rows):
        warn("the candidates' years are not used: every project is laid at the start of year 1")
    return given


def _sorted_out(
    cells: pd.DataFrame, given: Stretches, own: Sequence[Ints], funded: Sequence[Ints]
) -> tuple[list[int], list[int], Any]:
    """The rows that are decided, the rows that may be chosen, and the cells that may be chosen."""
    is_free = cells["rail_usd"].notna().to_numpy(copy=True)
    for place, covered in zip(given.places, own, strict=True):
        if not is_free[covered].all():
            raise InputError(f"{place}: new rail has no price here; give cost.renewal_mile_usd")
    for covered in funded:
        is_free[covered] = False
    decided = [at for at, row in enumerate(given.rows) if row.get("decided")]
    for at in decided:
        if not is_free[own[at]].all():
            raise InputError(
                f"{given.places[at]}: this decided project overlaps another, or {KEY}; correct "
                "its mileposts"
            )
        is_free[own[at]] = False
    others = [at for at, row in enumerate(given.rows) if not row.get("decided")]
    if blocked := [at for at in others if not is_free[own[at]].all()]:
        warn(
            f"{given.places[blocked[0]]}: left out {counted(len(blocked), 'candidate')} on track "
            "that is already to be relaid"
        )
    return decided, sorted({*others} - {*blocked}), is_free


def _scope(cells: pd.DataFrame, has_candidates: bool) -> Literal["cells", "segments", "candidates"]:
    if cells["segment"].duplicated().any():
        return "candidates" if has_candidates else "cells"
    lacks = "mileposts" if cells[START].isna().all() else "forecast by mile"
    effect = "each segment's risk is spread evenly" if has_candidates else "the list is by segment"
    warn(
        f"the scenario has no {lacks}, so {effect}. To find the worst miles, run 'simengine fit "
        "records' on segments and a defect log that both have mileposts"
    )
    return "candidates" if has_candidates else "segments"


def _best_stretches(
    cells: pd.DataFrame, benefit: str, budget: float, least: float, move_usd: float, seconds: float
) -> tuple[list[Ints], Status, float]:
    rows = cells.index.to_numpy()
    follows = (np.diff(rows, prepend=-2) == 1) & (cells["run"].diff() == 0)
    found = choose_stretches(
        cells[benefit],
        cells["rail_usd"],
        (cells[END] - cells[START]).fillna(cells["miles"]),
        (~follows).cumsum(),
        budget=budget,
        least_length=least,
        fixed_cost=move_usd,
        seconds=seconds,
    )
    return [rows[start:end] for start, end in found.stretches], found.status, found.gap


def _ranked(table: pd.DataFrame, merit: str) -> pd.DataFrame:
    table = table.sort_values(merit, ascending=False, kind="stable", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    return table
