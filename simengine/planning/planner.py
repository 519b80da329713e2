"""Make a plan from a scenario: search, allocate the budgets, confirm, and tabulate."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from simengine.batch.progress import progress_bar
from simengine.batch.threads import thread_count
from simengine.costs.units import dollar_year, warn_if_too_few_breaks
from simengine.errors import InputError, listed, warn
from simengine.planning import budget as budgeting
from simengine.planning import by_column, findings, fixed_tests, gains, inputs
from simengine.planning.confirmation import confirm
from simengine.planning.curves import Limits
from simengine.planning.effects import effects_frame
from simengine.planning.headline import Headline, headline_of
from simengine.planning.options import Menu, cheapest
from simengine.planning.outcomes import Outcome, renewals_by_year, totals, why_simulated
from simengine.planning.search import Search
from simengine.planning.table import rescheduled, runnable_table
from simengine.present.result import Result, keeps_warnings
from simengine.present.rounding import whole_dollars
from simengine.rules.chances import short_rows_warning
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.cases import Segment, as_relaid, resolve, without_changes
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario
from simengine.units.shown import LENGTH, TEST_MILES, currency_name, in_currency

# For up to this many inspection segments, `frequencies` also lists the counts too low to choose.
_MOST_TABULATED = 50
_FEWEST_OVER_TARGET = 20  # expected replications over the target, to estimate a chance


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """The proposed tests and renewals, with the evidence for them. `plan` returns it.

    docs/reference/plan.md lists the columns of each table. `plot` is `plot_frequencies`.

    Attributes
    ----------
    scenario
        The scenario with the proposed schedules, ready for `simulate`.
    chance
        The required probability of meeting the target in each year.
    dollar_year
        The price year of all costs.
    allocation
        How the budgets were allocated; None if there were none.
    segments
        A row per segment, with its current and proposed schedules.
    totals
        A row each for the "current" and the "proposed" schedules.
    frequencies
        Cost and risk for each segment and number of tests that was tried.
    budgets
        Cost and risk of the best plan at each of several budgets.
    confirmation
        The forecasts, beside a simulation with a new seed.
    table
        `segments` as a segment table, which `line.segments` accepts.
    years
        Each year's tests, renewals and breaks, under the current and proposed schedules.
    effects
        Both schedules' breaks and total cost, at the central, low and high test effect.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
    >>> study = {"line": line, "inspection": {"tests_per_year": 3}, "run": {"years": 2}}
    >>> simengine.plan(study).totals["schedule"].tolist()
    ['current', 'proposed']
    """

    _view = "simengine.planning.view:plan_document"
    _plot = "simengine.planning.plots:plot_frequencies"
    _workbook = "simengine.planning.workbook:workbook_document"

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
    effects: pd.DataFrame

    @property
    def confirmed(self) -> bool:
        """Whether a new simulation agrees with the forecast. This does not test the model."""
        return bool(self.confirmation["confirmed"].all())

    @property
    def has_range(self) -> bool:
        """Whether the plan's gains are also given at the low and high test effect."""
        return bool(self.segments["saving_usd_low"].notna().any())

    @property
    def headline(self) -> Headline:
        """The figures that sum up the plan, as its text, brief and workbook show them.

        `next_year_breaks` is for year 1. `breaks`, `derailments`, `test_miles` and `testing_usd`
        are yearly means over the run. `total_usd`, `renewal_miles` and `renewal_usd` are totals
        over the run. `segments_below_chance` and `segments_over_interval` count the inspection
        segments at fault in any year. Each of these has the attributes `today`, `planned` and
        `change`, and `low` and `high` for the range of the change, or NaN without a range.
        `segments` and `segments_changed` are counts, and `next_year` and `period` are labels.
        """
        return headline_of(self)

    def totals_by(self, column: str) -> pd.DataFrame:
        """Total the plan by a column of the segment table, such as "division".

        Parameters
        ----------
        column : str
            The column's header, in any spelling that a segment table may use.

        Returns
        -------
        pandas.DataFrame
            A row for each value of the column, and one for blank cells. The other columns are the
            amounts and gains of `segments`, and counts of inspection segments. Each adds up to
            the figure in `totals`.

        Examples
        --------
        >>> import simengine
        >>> rows = [{"segment": "A", "division": "East"}, {"segment": "B", "division": "East"}]
        >>> line = {"segments": rows, "miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> study = {"line": line, "inspection": {"tests_per_year": 3}, "run": {"years": 1}}
        >>> simengine.plan(study).totals_by("division")["miles"].tolist()
        [100.0]
        """
        return by_column.totals_by(self, column)


@keeps_warnings
def plan(
    scenario: ScenarioLike,
    *,
    chance: float | None = None,
    dates: bool = False,
    budget_usd: float | None = None,
    budget_miles: float | None = None,
    capital_usd: float | None = None,
    least_tests: int | Literal["today"] | None = None,
    most_tests: int | None = None,
    case: str | int | None = None,
    solver_seconds: float = 20.0,
    jobs: int | None = None,
    progress: bool = False,
) -> Plan:
    """Choose each segment's tests and year of renewal, to minimize the expected cost.

    The plan starts from the cracks that today's tests have left. It satisfies the interval limit,
    and meets the target with the required probability. Renewal is considered wherever
    `cost.renewal_mile_usd` is given. Under the field model, a segment keeps today's schedule unless
    a constraint requires a change or the change saves over 1% of the segment's cost. Each gain is
    then also given at the low and high `detection.test_effect`. Tests that `line.changes` sets are
    kept, even if they break a constraint.

    `chance`, the budgets, `least_tests` and `most_tests` default to the scenario's [plan] section.
    Without one, the chance is 0.9, there is no budget, and a segment has 0 to 52 tests a year.

    Parameters
    ----------
    scenario
        Anything that `load_scenario` accepts, with no sweep and no feedback rule.
    chance
        The required probability of meeting the target in each year; 0 ignores the target.
    dates
        Whether to choose the test dates too, where that is better than even spacing.
    budget_usd
        The most to spend on testing in a year over all segments, in dollars.
    budget_miles
        The same budget in test-miles. Give at most one of the two.
    capital_usd
        The most to spend on renewal in a year, in dollars.
    least_tests
        The minimum tests a year on a segment, or "today" for each segment's current number.
    most_tests
        The maximum tests a year on a segment.
    case
        Which of the scenario's named cases to plan, by name or by number from 1; 0 for none.
    solver_seconds
        The time limit on allocating the budgets, in seconds.
    jobs
        The number of threads; by default, one for each core.
    progress
        Whether to show progress, if standard error is a terminal.

    Returns
    -------
    Plan
        The proposed schedules, their costs and risks, and the confirming simulation.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
    >>> study = {"line": line, "inspection": {"tests_per_year": 3}, "run": {"years": 2}}
    >>> found = simengine.plan(study, chance=0.95)
    >>> bool(found.segments["meet_chance"].iloc[0] >= 0.95)
    True
    """
    inputs.check_solver_seconds(solver_seconds)
    jobs = thread_count(jobs)
    loaded = load_scenario(scenario)
    one = inputs.one_case(loaded, case)
    budgets_given = {"budget_usd": budget_usd, "budget_miles": budget_miles}
    constraints = {"chance": chance, "least_tests": least_tests, "most_tests": most_tests}
    own = inputs.settings_in_force(
        one.plan, {**budgets_given, "capital_usd": capital_usd, **constraints}
    )
    chance, capital_usd = own.chance, own.capital_usd
    unit, budget = inputs.testing_budget(own.budget_usd, own.budget_miles)
    study, set_tests = fixed_tests.under_todays_tests(one)
    (resolved,) = resolve(study)
    inputs.check_case(resolved, capital_usd)
    segments = resolved.segments
    units = [tuple(segments[at] for at in each.rows) for each in inspection_segments(segments)]
    replications = study.run.replications
    if (1 - chance) * replications < _FEWEST_OVER_TARGET and any(map(why_simulated, units)):
        enough = math.ceil(_FEWEST_OVER_TARGET / (1 - chance) - 1e-6)
        warn(
            f"{replications:,} replications judge a chance of {100 * chance:g}% only "
            f"roughly; raise run.replications to {enough} or more"
        )

    limits = Limits(chance=chance, most_tests=own.most_tests, years=study.run.years, dates=dates)
    search = Search(study=study, limits=limits, jobs=jobs, progress=progress)
    with _stage(progress, "Solving today's schedules"):
        current = search.evaluate(units)
    menus = [Menu.of(each, limits, own.least_tests) for each in current]
    fixed = fixed_tests.fix_tests(search, menus, set_tests)
    taken = fixed_tests.fixed_spending(fixed, unit)
    if free := [menu for menu in menus if menu not in fixed]:
        _explore(search, free, unit, None if budget is None else budget - taken)
    chosen, allocation = [cheapest(menu.allowed) for menu in menus], None
    if budget is not None or capital_usd is not None:
        most = math.inf if budget is None else max(budget, taken)
        with _stage(progress, "Allocating the budget"):
            chosen, allocation = budgeting.allocate(menus, unit, most, capital_usd, solver_seconds)
        if budget is not None and budget < taken * (1 - 1e-9):
            allocation = replace(allocation, budget=budget, status="infeasible")
        with in_currency(study.cost.currency):
            _warn_of_budgets(allocation, menus)

    proposed = [each.outcome for each in chosen]
    schedules = {"current": current, "proposed": proposed}
    sums = [_totals(name, outcomes, chance) for name, outcomes in schedules.items()]
    warn_if_too_few_breaks([(study.model, sums[1]["service"], sums[1]["detected"])])
    by_id = {row.id: row for each in proposed for row in each.rows}
    worst = np.concatenate([each.by_year("federal_service").max(axis=1) for each in proposed])
    if message := short_rows_warning(list(by_id.values()), worst):
        warn(message)
    planned = rescheduled(study, [by_id[each.id] for each in segments])
    rows = findings.segments_frame(menus, chosen, dates, capital_usd is not None)
    is_fixed = rows["segment"].isin([row.id for menu in fixed for row in menu.rows])
    rows.loc[is_fixed, "binding"] = fixed_tests.BINDING
    gained = gains.Gains(search, menus)
    with _stage(progress, "Finding the range of the gain"):
        rows = _in_order(rows.join(gained.of(chosen)), segments)
        sums[1] |= rows[gains.TOTALLED].sum(skipna=False).to_dict()
        # A segment that keeps today's schedule needs no second solution.
        kept = [now if x.is_today else x.outcome for now, x in zip(current, chosen, strict=True)]
        effects = effects_frame(gained, current, kept, sums[1])
    budgets, largest = budgeting.risk_against_budget(menus, unit, chosen)
    for name in gains.TOTALLED:
        budgets[name] = np.where(budgets["chosen"], sums[1][name], np.nan)
    if budget is not None:  # the answer says what a larger budget would save
        with _stage(progress, "Pricing a larger budget"):
            last = gained.of(largest)[gains.TOTALLED].sum(skipna=False)
        budgets.loc[budgets.index[-1], gains.TOTALLED] = last
    if study.fit.backtest == "worse":
        warn(
            "the scenario's fit did worse than naive forecasts in its backtest, so doubt this plan"
        )
    with _stage(progress, "Confirming by simulation"):
        confirmation = confirm(study, proposed, jobs)
    # The scenario's other cases may need a column that this one overrides.
    own_table = any("line.segments" in settings for settings in loaded.cases.values())
    # The table is saved without the changes, because the scenario that reads it applies them.
    source = as_relaid(without_changes(one)) if own_table or one.line.relays else loaded
    return Plan(
        scenario=planned,
        chance=chance,
        dollar_year=dollar_year(segments[0].cost),
        allocation=allocation,
        segments=rows,
        totals=pd.DataFrame(sums),
        frequencies=_in_order(findings.frequencies_frame(menus, chosen, dates), segments),
        budgets=budgets,
        confirmation=_in_order(confirmation, segments),
        table=runnable_table(source, planned, rows),
        years=findings.years_frame(schedules, chance),
        effects=effects,
    )


def _stage(show: bool, label: str) -> AbstractContextManager[object]:
    """Show a step whose length is not known."""
    return progress_bar(0, None, show, label)


def _explore(search: Search, menus: list[Menu], unit: inputs.Unit, budget: float | None) -> None:
    """Try every schedule that could be chosen, on the old rail and then on new."""
    old = [menu.old for menu in menus]
    search.scan(old)
    _require_legal(menus)
    with _stage(search.progress, "Trying weekly tests"):
        search.try_weekly(old)
    for menu in menus:
        menu.offer_renewal(has_test_budget=budget is not None)
    new = [curve for menu in menus for curve in menu.new.values()]
    search.scan(new)
    least = sum(
        min(curve.tried[x].by_year(unit).sum(axis=0).max() for x in curve.permitted)
        for curve in old
    )
    with _stage(search.progress, "Trying fewer tests"):
        if len(menus) <= _MOST_TABULATED or (budget is not None and budget < least):
            search.fill_below(old + new)
        else:  # one frequency lower shows whether the interval limit or the floor binds
            search.fill_below([curve for curve in old if curve.is_cheapest_at_lowest], most=1)


def _totals(name: str, outcomes: Sequence[Outcome], chance: float) -> dict[str, Any]:
    return {
        "schedule": name,
        **totals(outcomes),
        "segments_over_interval": sum(not each.keeps_interval for each in outcomes),
        "segments_below_chance": sum(each.chance < chance for each in outcomes),
    }


def _in_order(frame: pd.DataFrame, segments: Sequence[Segment]) -> pd.DataFrame:
    """Sort rows into the segment table's order, where inspection segments can interleave."""
    at = {each.id: index for index, each in enumerate(segments)}
    return frame.sort_values("segment", key=lambda x: x.map(at), kind="stable", ignore_index=True)


def _require_legal(menus: Sequence[Menu]) -> None:
    if infeasible := [menu.old for menu in menus if not menu.old.permitted]:
        tests, outcome = list(infeasible[0].tried.items())[-1]
        advice = "raise `most_tests`"
        if outcome.falls_behind:
            advice = "its detector car is too slow, so speed it up or split the segment"
        kept = "the floor of `least_tests`" if outcome.keeps_interval else "the interval limit"
        raise InputError(
            f"no schedule of up to {tests.per_year} tests a year keeps {kept} on segment "
            f"{listed(repr(each.rows[0].id) for each in infeasible)}; {advice}"
        )


def _warn_of_budgets(allocation: budgeting.Allocation, menus: Sequence[Menu]) -> None:
    _, committed = renewals_by_year([menu.current for menu in menus])
    unit = TEST_MILES if allocation.unit == "test_miles" else currency_name()
    capital = allocation.capital_usd
    shown = LENGTH if allocation.unit == "test_miles" else float
    if allocation.status == "infeasible" and allocation.is_short:
        outcome = "The plan is the best for that budget."
        if allocation.spent > allocation.budget * (1 + 1e-6):
            outcome = "The tests that line.changes sets exceed it alone; the plan has no others."
        warn(
            f"a budget of {round(shown(allocation.budget), 2):,.10g} {unit} a year is infeasible: "
            f"the constraints need {math.ceil(shown(allocation.least) - 1e-9):,}. {outcome}"
        )
    elif allocation.status == "infeasible":
        wanted = renewals_by_year([cheapest(menu.allowed).outcome for menu in menus])[1].max()
        if capital is not None and wanted > capital:
            warn(
                "the capital is too little for the renewals that the constraints need; with no "
                f"limit, the plan would take up to {whole_dollars(wanted)} a year"
            )
        else:
            warn("the budget is infeasible, as it cannot keep every constraint in every year")
    if capital and committed.max() > capital:  # a capital of 0 only forbids further renewals
        warn(
            f"the scenario's own renewals take {whole_dollars(committed.max())} in year "
            f"{committed.argmax() + 1}, which is over `capital_usd`; they stand"
        )
    if allocation.timed_out:
        gap = f"and costs at most {whole_dollars(math.ceil(allocation.gap_usd))} more than the best"
        if allocation.status == "infeasible":
            gap = "but another might come nearer to the constraints"
        warn(
            f"the solver reached its time limit. The plan is within the budgets, {gap}; see "
            "`solver_seconds`"
        )
