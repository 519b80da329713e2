"""From a scenario to a plan: search, share the budgets, confirm, and tabulate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from simengine.batch.threads import thread_count
from simengine.costs.units import dollar_year, warn_if_too_few_breaks
from simengine.errors import InputError, listed, warn
from simengine.planning import budget as budgeting
from simengine.planning import findings, gains, inputs
from simengine.planning.confirmation import confirm
from simengine.planning.curves import Limits
from simengine.planning.options import Menu, cheapest
from simengine.planning.outcomes import Outcome, why_simulated
from simengine.planning.search import Search
from simengine.planning.table import rescheduled, runnable_table
from simengine.present.result import Result, keeps_warnings
from simengine.present.rounding import whole_dollars
from simengine.rules.chances import short_rows_warning
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.cases import Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario
from simengine.units.shown import LENGTH, in_currency, worded

# For up to this many inspection segments, `frequencies` also lists the counts too low to choose.
_MOST_TABULATED = 50
_FEWEST_OVER_TARGET = 20  # replications, at the chance asked for


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """The tests and renewals proposed, and the evidence. docs/planning.md lists the columns.

    Attributes:
        scenario: The scenario with the proposed schedules, ready for `simulate`.
        chance: The chance of meeting the target that was asked for.
        dollar_year: The year whose dollars costs are in.
        allocation: How the budgets were shared, if there were any.
        segments: A row per segment, with the current schedule and the proposed.
        totals: A row each for the "current" and the "proposed" schedules.
        frequencies: Cost and risk for each segment and number of tests that was tried.
        budgets: Cost and risk of the best plan at each of several budgets.
        confirmation: Forecasts against a simulation on a fresh seed.
        table: `segments` as a segment table, which `line.segments` accepts.
        years: Each year's tests, renewals and breaks, under the current and proposed schedules.
    """

    _view = "simengine.planning.view:plan_document"
    _plot = "simengine.planning.plots:plot_frequencies"

    scenario: Scenario
    chance: float
    dollar_year: int
    allocation: budgeting.Allocation | None
    segments: pd.DataFrame
    totals: pd.DataFrame
    frequencies: pd.DataFrame
    budgets: pd.DataFrame
    confirmation: pd.DataFrame
    table: pd.DataFrame
    years: pd.DataFrame

    @property
    def confirmed(self) -> bool:
        """Whether a fresh simulation agrees with the forecast. It does not test the model."""
        return bool(self.confirmation["confirmed"].all())

    @property
    def has_range(self) -> bool:
        """Whether its gains have a range, from the low test effect to the high."""
        return bool(self.segments["saving_usd_low"].notna().any())


@keeps_warnings
def plan(
    scenario: ScenarioLike,
    *,
    chance: float = 0.9,
    dates: bool = False,
    budget_usd: float | None = None,
    budget_miles: float | None = None,
    capital_usd: float | None = None,
    least_tests: int | Literal["today"] = 0,
    most_tests: int = 52,
    case: str | int | None = None,
    solver_seconds: float = 20.0,
    jobs: int | None = None,
) -> Plan:
    """For each segment, the tests and the year of renewal that make expected cost least.

    The plan starts from the cracks that today's tests have left, and keeps the interval limit.
    Renewal is weighed where `cost.renewal_mile_usd` is given. Under the field model, a segment
    keeps today's schedule unless a constraint needs a change or the change saves over 1% of its
    cost, and each gain is also given at the low and high `detection.test_effect`.

    Args:
        scenario: Anything that `load_scenario` takes, with no sweep and no feedback rule.
        chance: The least chance of meeting the target, in each year; 0 sets it aside.
        dates: Choose the dates too, where that does better than even spacing.
        budget_usd: The most to spend on testing in a year, over all segments.
        budget_miles: The same in test-miles.
        capital_usd: The most to spend on renewal in a year.
        least_tests: The fewest tests a year that a segment can have; "today" for its own.
        most_tests: The most tests a year that a segment can have.
        case: Which of the scenario's named cases to plan, by its name or its number from 1.
        solver_seconds: The time limit on sharing a budget.
        jobs: Cores to use; all of them by default.
    """
    inputs.check_options(chance, most_tests, solver_seconds)
    jobs = thread_count(jobs)
    inputs.check_floor(least_tests, most_tests)
    unit, budget = inputs.testing_budget(budget_usd, budget_miles)
    loaded = load_scenario(scenario)
    study = inputs.one_case(loaded, case)
    segments = resolve(study)[0].segments
    inputs.check_study(study, segments)
    inputs.check_capital(capital_usd, segments)
    units = [tuple(segments[at] for at in each.rows) for each in inspection_segments(segments)]
    if any(map(why_simulated, units)):
        _warn_if_rough(chance, study.run.replications)

    limits = Limits(chance=chance, most_tests=most_tests, years=study.run.years, dates=dates)
    search = Search(study=study, limits=limits, jobs=jobs)
    current = search.evaluate(units)
    menus = [_menu(each, limits, least_tests) for each in current]
    _explore(search, menus, unit, budget)
    chosen, allocation = [cheapest(menu.allowed) for menu in menus], None
    if budget is not None or capital_usd is not None:
        most = math.inf if budget is None else budget
        chosen, allocation, timed_out = budgeting.allocate(
            menus, unit, most, capital_usd, solver_seconds
        )
        with in_currency(study.cost.currency):
            _warn_of(allocation, timed_out, menus)

    proposed = [each.outcome for each in chosen]
    schedules = {"current": current, "proposed": proposed}
    totals: list[dict[str, Any]] = [
        {"schedule": name, **findings.totals_row(outcomes, chance)}
        for name, outcomes in schedules.items()
    ]
    warn_if_too_few_breaks([(study.model, totals[1]["service"], totals[1]["detected"])])
    by_id = {row.id: row for each in proposed for row in each.rows}
    worst = np.concatenate([each.by_year("federal_service").max(axis=1) for each in proposed])
    if message := short_rows_warning(list(by_id.values()), worst):
        warn(message)
    planned = rescheduled(study, [by_id[each.id] for each in segments])
    rows = findings.segments_frame(menus, chosen, dates, capital_usd is not None)
    gained = gains.Gains(search, menus)
    rows = _in_order(rows.join(gained.of(chosen)), segments)
    totals[1] |= rows[gains.TOTALLED].sum(skipna=False).to_dict()
    budgets, largest = budgeting.risk_against_budget(menus, unit, chosen)
    for name in gains.TOTALLED:
        budgets[name] = np.where(budgets["chosen"], totals[1][name], np.nan)
    if budget is not None:  # the answer says what a larger budget would save
        last = gained.of(largest)[gains.TOTALLED].sum(skipna=False)
        budgets.loc[budgets.index[-1], gains.TOTALLED] = last
    if study.fit.backtest == "worse":
        warn(
            "the scenario's fit did worse than naive forecasts in its backtest, so doubt this plan"
        )
    # The scenario's other cases may need a column that this one overrides.
    own_table = any("line.segments" in settings for settings in loaded.cases.values())
    return Plan(
        scenario=planned,
        chance=chance,
        dollar_year=dollar_year(segments[0].cost),
        allocation=allocation,
        segments=rows,
        totals=pd.DataFrame(totals),
        frequencies=_in_order(findings.frequencies_frame(menus, chosen, dates), segments),
        budgets=budgets,
        confirmation=_in_order(confirm(study, proposed, jobs), segments),
        table=runnable_table(study if own_table else loaded, planned, rows),
        years=findings.years_frame(schedules, chance),
    )


def _explore(
    search: Search, menus: Sequence[Menu], unit: budgeting.Unit, budget: float | None
) -> None:
    """Try every schedule that could be chosen, on the old rail and then on new."""
    old = [menu.old for menu in menus]
    search.walk(old)
    _require_legal(menus)
    search.try_beyond_most(old)
    for menu in menus:
        menu.offer_renewal(tests_are_rationed=budget is not None)
    search.walk([curve for menu in menus for curve in menu.new.values()])
    curves = [curve for menu in menus for curve in menu.curves]
    least = sum(budgeting.least_permitted(curve, unit) for curve in old)
    if len(menus) <= _MOST_TABULATED or (budget is not None and budget < least):
        search.fill_below(curves)
    else:  # one step lower shows whether it is a limit that binds
        search.fill_below([curve for curve in old if curve.is_cheapest_at_lowest], most=1)


def _menu(current: Outcome, limits: Limits, least_tests: inputs.Floor) -> Menu:
    today = min(max(current.usual_tests) - findings.SAME_TESTS, limits.most_tests)
    return Menu.of(current, limits, today if least_tests == "today" else least_tests, today)


def _in_order(frame: pd.DataFrame, segments: Sequence[Segment]) -> pd.DataFrame:
    """In that of the table, whose inspection segments need not be runs of rows."""
    place = {each.id: at for at, each in enumerate(segments)}
    return frame.sort_values(
        "segment", key=lambda x: x.map(place), kind="stable", ignore_index=True
    )


def _require_legal(menus: Sequence[Menu]) -> None:
    if stuck := [menu.old for menu in menus if not menu.old.permitted]:
        tests, outcome = list(stuck[0].tried.items())[-1]
        mend = "raise `most_tests`"
        if outcome.falls_behind:
            mend = "its detector car is too slow, so speed it up or split the segment"
        kept = "the floor of `least_tests`" if outcome.keeps_interval else "the interval limit"
        raise InputError(
            f"no schedule of up to {tests.per_year} tests a year keeps {kept} on segment "
            f"{listed(repr(each.rows[0].id) for each in stuck)}; {mend}"
        )


def _warn_if_rough(chance: float, replications: int) -> None:
    if (1 - chance) * replications < _FEWEST_OVER_TARGET:
        enough = math.ceil(_FEWEST_OVER_TARGET / (1 - chance) - 1e-6)
        warn(
            f"{replications:,} replications judge a chance of {100 * chance:g}% only "
            f"roughly; raise run.replications to {enough} or more"
        )


def _warn_of(allocation: budgeting.Allocation, timed_out: bool, menus: Sequence[Menu]) -> None:
    committed = budgeting.committed_usd(menus)
    unit, capital = worded(budgeting.UNIT_NAMES[allocation.unit]), allocation.capital_usd
    shown = LENGTH if allocation.unit == "test_miles" else float
    if allocation.status == "infeasible" and allocation.is_short:
        warn(
            f"a budget of {round(shown(allocation.budget), 2):,.10g} {unit} a year is infeasible: "
            f"the constraints need {math.ceil(shown(allocation.least) - 1e-9):,}. The plan is the "
            "best for that budget."
        )
    elif allocation.status == "infeasible":
        wanted = budgeting.wanted_usd(menus).max()
        if capital is not None and wanted > capital:
            warn(
                "the capital is too little for the renewals that the constraints need; with no "
                f"limit, the plan would take up to {whole_dollars(wanted)} a year"
            )
        else:
            warn("the budget is infeasible, as it cannot keep every constraint in every year")
    if capital is not None and committed.max() > capital:
        warn(
            f"the scenario's own renewals take {whole_dollars(committed.max())} in year "
            f"{committed.argmax() + 1}, which is over `capital_usd`; they stand"
        )
    if timed_out and allocation.status == "infeasible":
        warn(
            "the solver reached its time limit. The plan is within the budgets, but another might "
            "come nearer to the constraints; see `solver_seconds`"
        )
    elif timed_out:
        warn(
            "the solver reached its time limit. The plan is within the budgets, and at most "
            f"{whole_dollars(math.ceil(allocation.gap_usd))} dearer than the best; see "
            "`solver_seconds`"
        )
