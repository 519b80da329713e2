"""Plan a scenario and each of its named cases, and set them side by side against today."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from simengine.errors import InputError, listed, silenced, warn
from simengine.planning import inputs
from simengine.planning.planner import Plan, plan
from simengine.present.result import Result, keeps_warnings
from simengine.scenario import keys
from simengine.scenario.cases import ONLY_CASE, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario

_TOTALS = ["test_miles", "testing_usd", "first_year_test_miles", "first_year_testing_usd"]
_OUTCOMES = ["first_year_service", "service", "total_usd"]
_CHANGES = ["first_year_service_change", "service_change", "cost_change_usd"]
_SHORTFALLS = ["segments_below_chance", "segments_over_interval"]
_BUDGETS = ["budget_usd", "budget_miles", "capital_usd"]


@dataclass(frozen=True, eq=False, repr=False)
class PlanComparison(Result):
    """Several plans, each set against today. `compare_plans` returns it.

    The manual lists the columns. `plot` draws each plan's change in breaks and in cost.

    Attributes
    ----------
    plans
        Each `Plan` by name. The first is the base.
    table
        A row for today, which is the base under today's tests, and then a row for each plan.

    Examples
    --------
    >>> import simengine
    >>> study = simengine.load_scenario("starter", {"run.years": 1})
    >>> plans = {"base": simengine.plan(study), "95%": simengine.plan(study, chance=0.95)}
    >>> simengine.compare_plans(plans).table["case"].tolist()
    ['today', 'base', '95%']
    """

    _view = "simengine.planning.comparison_view:comparison_document"
    _plot = "simengine.planning.comparison_plot:plot_comparison"

    plans: dict[str, Plan]
    table: pd.DataFrame

    @property
    def scenario(self) -> Scenario:
        """The scenario of the base plan."""
        return next(iter(self.plans.values())).scenario


@keeps_warnings
def compare_plans(
    source: ScenarioLike | Mapping[str, Plan],
    *,
    chance: float | None = None,
    dates: bool = False,
    budget_usd: float | None = None,
    budget_miles: float | None = None,
    capital_usd: float | None = None,
    least_tests: int | Literal["today"] | None = None,
    most_tests: int | None = None,
    solver_seconds: float = 20.0,
    jobs: int | None = None,
    progress: bool = False,
) -> PlanComparison:
    """Plan a scenario and each of its named cases, and compare each plan with today.

    Today is the scenario without any case, under today's tests. Each difference from today is split
    into what the case's conditions would bring under today's tests, and what its plan gains.

    Parameters
    ----------
    source
        Anything that `plan` accepts. Or finished plans by name, of which the first is the base;
        then nothing is solved again.
    chance, dates, budget_usd, budget_miles, capital_usd, least_tests, most_tests
        As for `plan`. They apply to every case, and override its [plan] keys.
    solver_seconds, jobs, progress
        As for `plan`.

    Returns
    -------
    PlanComparison
        The plans, and one table of their costs and breaks against today's.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
    >>> cases = {"heavier": {"line.changes": [{"tonnage_factor": 1.2}]}}
    >>> study = {"line": line, "inspection": {"tests_per_year": 3}, "run": {"years": 2}}
    >>> table = simengine.compare_plans({**study, "cases": cases}).table
    >>> table.set_index("case")["conditions_differ"].to_dict()
    {'today': False, 'base': False, 'heavier': True}
    """
    options: dict[str, Any] = {
        "chance": chance,
        "budget_usd": budget_usd,
        "budget_miles": budget_miles,
        "capital_usd": capital_usd,
        "least_tests": least_tests,
        "most_tests": most_tests,
    }
    options = {name: value for name, value in options.items() if value is not None}
    plans: dict[str, Any]
    if isinstance(source, Mapping) and any(isinstance(each, Plan) for each in source.values()):
        if given := [*options, *["dates"] * dates]:
            raise InputError(f"these plans are finished, so `{given[0]}` cannot change them")
        plans = {str(name): each for name, each in source.items()}
    else:
        how = {"dates": dates, "solver_seconds": solver_seconds, "jobs": jobs, "progress": progress}
        plans = _planned(load_scenario(source), options, how)
    _require_comparable(plans)
    _repeat_warnings(plans)
    return PlanComparison(plans, _table(plans))


def _planned(study: Scenario, options: dict[str, Any], how: dict[str, Any]) -> dict[str, Plan]:
    cases = {name: inputs.one_case(study, name) for name in study.cases}
    base = inputs.one_case(study, inputs.NO_CASE)
    same = (name for name, settings in study.cases.items() if not settings)
    cases = {next(same, _unused(ONLY_CASE, cases)): base, **cases}
    overridden = keys.displaced(f"plan.{name}" for name in options)
    for name, settings in study.cases.items():
        for key in sorted(overridden.intersection(settings)):
            warn(f"case '{name}' has its own {key}, which is overridden for every case")
    # A fault in the last case should not wait for the plans before it.
    for name, case in cases.items():
        try:
            with silenced():
                own = inputs.settings_in_force(case.plan, options)
                inputs.check_case(resolve(case)[0], own.capital_usd)
        except InputError as error:
            which = f"case '{name}'" if name in study.cases else "without any case"
            raise InputError(f"{which}: {error}" if study.cases else str(error)) from None
    plans = {}
    for name, case in cases.items():
        try:
            with silenced():  # each plan keeps its warnings, which are repeated under its name
                plans[name] = plan(case, **options, **how)
        except InputError as error:
            raise InputError(f"case '{name}': {error}" if study.cases else str(error)) from None
    return plans


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    while name in taken:
        name = f"({name})"
    return name


def _require_comparable(plans: Mapping[str, Any]) -> None:
    if others := [repr(name) for name, each in plans.items() if not isinstance(each, Plan)]:
        raise InputError(f"{listed(others)} should be the result of `plan`, as the others are")
    for key, values in {
        "run.years": [each.scenario.run.years for each in plans.values()],
        "cost.dollar_year": [each.dollar_year for each in plans.values()],
        "cost.currency": [each.scenario.cost.currency or "$" for each in plans.values()],
    }.items():
        if len(distinct := dict.fromkeys(values)) > 1:
            raise InputError(
                f"the plans differ in {key} ({listed(distinct)}), so their costs cannot be "
                "compared; give them all the same"
            )


def _repeat_warnings(plans: Mapping[str, Plan]) -> None:
    """Give each warning once, with the names of its plans unless all of them have it."""
    found: dict[str, list[str]] = {}
    for name, each in plans.items():
        texts = list(vars(each).get("_warnings", ()))
        if _has_unpriced_renewal(each):
            texts.append(
                "the new rail has no price, so the total cost leaves it out; give "
                "cost.renewal_mile_usd"
            )
        for text in dict.fromkeys(texts):
            found.setdefault(text, []).append(repr(name))
    for text, names in found.items():
        warn(text if len(names) == len(plans) else f"in {listed(names)}, {text}")


def _has_unpriced_renewal(found: Plan) -> bool:
    rows = found.segments
    return bool(((rows["renewal_miles"] > 0) & (rows["renewal_usd"] == 0)).any())


def _table(plans: Mapping[str, Plan]) -> pd.DataFrame:
    base = next(iter(plans.values()))
    today = _outcomes(base, "current")
    rows = [_row(_unused("today", plans), base, "current", today)]
    rows += [_row(name, each, "proposed", today) for name, each in plans.items()]
    return pd.DataFrame(rows).astype({"feasible": "boolean"})


def _outcomes(found: Plan, schedule: str) -> Any:
    """The `_OUTCOMES` as [test effect, outcome]. The central effect is first."""
    return found.effects.loc[found.effects["schedule"] == schedule, _OUTCOMES].to_numpy()


def _row(name: str, found: Plan, schedule: str, today: Any) -> dict[str, Any]:
    sums = found.totals.set_index("schedule").to_dict("index")
    own, now = _outcomes(found, schedule), _outcomes(found, "current")
    conditions = (now - today)[0]
    # Today's range alone also makes a difference from today uncertain.
    has_range = found.has_range or bool(np.ptp(today, axis=0).any())

    def with_range(column: str, values: Any) -> dict[str, float]:
        least, most = (values.min(), values.max()) if has_range else (math.nan, math.nan)
        return {column: values[0], f"{column}_min": least, f"{column}_max": most}

    row = {
        "case": name,
        **{column: sums[schedule][column] for column in _TOTALS},
        **dict(zip(_OUTCOMES, own[0], strict=True)),
        **{x: sums[schedule][x] for x in ("derailments", "renewal_miles", "renewal_usd")},
        **{column: sums[schedule][column] for column in _SHORTFALLS},
        "chance": found.chance,
        **_budgets(found, schedule),
    }
    if row["renewal_miles"] and _has_unpriced_renewal(found):
        row["renewal_usd"] = math.nan
    for column, values in zip(_CHANGES, (own - today).T, strict=True):
        row |= with_range(column, values)
    return row | {
        **{f"current_{column}": x for column, x in zip(_OUTCOMES, now[0], strict=True)},
        **{f"current_{column}": sums["current"][column] for column in _SHORTFALLS},
        "conditions_differ": not np.allclose(now[0], today[0], rtol=1e-9, atol=0),
        "conditions_service_change": conditions[1],
        "conditions_cost_change_usd": conditions[2],
        **with_range("avoided_service", (now - own)[:, 1]),
        **with_range("saving_usd", (now - own)[:, 2]),
    }


def _budgets(found: Plan, schedule: str) -> dict[str, Any]:
    budgets = dict.fromkeys(_BUDGETS, math.nan)
    if schedule == "current" or (shared := found.allocation) is None:
        return {**budgets, "feasible": None}
    if math.isfinite(shared.budget):
        budgets["budget_miles" if shared.unit == "test_miles" else "budget_usd"] = shared.budget
    is_feasible = shared.status != "infeasible"
    if shared.capital_usd is not None:
        budgets["capital_usd"] = shared.capital_usd
    if shared.capital_usd:  # a plan keeps the scenario's own relays, even if they cost more
        is_feasible &= bool(found.years["renewal_usd"].max() <= shared.capital_usd * (1 + 1e-9))
    return {**budgets, "feasible": is_feasible}
