"""A plan's summary: what changes, what that costs and avoids, and how certain the figures are."""

import math
from collections.abc import Iterator

import pandas as pd

from simengine.costs.ranges import range_note, range_of
from simengine.errors import listed
from simengine.planning import decisions, figures
from simengine.planning.decisions import goal, rule_name
from simengine.planning.gains import TOTALLED
from simengine.planning.planner import Plan
from simengine.present.document import Note, Part
from simengine.present.rounding import counted, dollars, whole, whole_dollars
from simengine.scenario.cases import resolve
from simengine.units.shown import LENGTH, TEST_MILES

VERDICTS = {
    "better": "The fit beat the naive forecasts in its backtest.",
    "mixed": "The fit's backtest was mixed, so treat this plan with caution.",
    "worse": "Do not rely on this plan: its fit lost to the naive forecasts in the backtest.",
}


def answer(plan: Plan, *, in_table: bool = False) -> Iterator[Part]:
    """With `in_table`, the gains are columns of the table of figures instead of a sentence."""
    rows, head = decisions.inspection_rows(plan), plan.headline
    if not plan.confirmed:
        yield f"Do not rely on this plan: {contradiction(plan)}."
    lost_backtest = plan.scenario.fit.backtest == "worse"
    if lost_backtest:
        yield _backtest(plan)
    yield decisions.changes(rows) if len(rows) > 1 else decisions.decision(plan, rows.iloc[0])
    yield decisions.poor_remedy(plan, rows)
    renewals, renews = decisions.renewals(plan, rows), head.renewal_miles.planned
    yield renewals if renews else None
    if head.segments_changed and not in_table:
        yield figures.key_sentence(head)
        yield from figures.key_figures(head)
    yield figures.headline_table(plan, with_change=in_table)
    yield _range(plan, rows)
    yield decisions.added_risk(rows)
    limits = [_overdue(plan), _cost_of_chance(plan, rows), *decisions.unmet(plan, rows)]
    yield " ".join(filter(None, limits))
    yield " ".join(filter(None, [budget(plan), _capital(plan, rows)]))
    if not lost_backtest:
        yield _backtest(plan)
    advice = [decisions.uneven_neighbours(plan), "" if renews else renewals, _track_time(plan)]
    yield Note(" ".join(filter(None, advice))) if any(advice) else None
    total = plan.confirmation.iloc[-1]
    yield Note(
        f"Arithmetic {'checked' if plan.confirmed else 'NOT confirmed'} by "
        f"{total['replications']:,} fresh replications (seed {total['seed']}) of the same model. "
        "This does not test the model or its inputs against real track, and does not certify "
        "compliance."
    )


def _backtest(plan: Plan) -> str:
    fit = plan.scenario.fit
    if fit.backtest is None:
        return (
            "No backtest of this scenario's fit is recorded, so its forecast is untested. To test "
            "it, fit again with a backtest."
            if fit.fitted_keys
            else ""
        )
    verdict = VERDICTS[fit.backtest]
    if fit.backtest == "better":  # the summary says so too
        return fit.backtest_summary or verdict
    return f"{verdict} {fit.backtest_summary}".strip()


def _track_time(plan: Plan) -> str:
    segments = resolve(plan.scenario)[0].segments
    if not (unpriced := sum(each.cost.track_hour_usd is None for each in segments)):
        return ""
    where = f" on {counted(unpriced, 'segment')}" if unpriced < len(segments) else ""
    return (
        f"Tests are charged nothing for track time{where}, which favours more tests. To price it, "
        "set cost.track_hour_usd."
    )


def contradiction(plan: Plan) -> str:
    """The message for a plan that its confirming simulation contradicts."""
    failed = plan.confirmation["segment"][~plan.confirmation["confirmed"]]
    return (
        f"the fresh simulation contradicts the forecast for segment {listed(failed)}; plan again "
        "with more replications"
    )


def _cost_of_chance(plan: Plan, rows: pd.DataFrame) -> str:
    if (extra := rows["chance_usd"].sum()) < 1:
        return ""
    count = (rows["chance_usd"] > 0).sum()
    where = f", on {counted(count, 'segment')}" if len(rows) > 1 else ""
    if count > 1:
        most = rows.loc[rows["chance_usd"].idxmax()]
        where += f", with {dollars(most['chance_usd'])} of that on {most['segment']}"
    return (
        f"The plan spends {dollars(extra)} only to reach {goal(plan)}{where}. Asking for a lower "
        "chance would spend less."
    )


def _range(plan: Plan, rows: pd.DataFrame) -> str:
    note = range_note(plan.scenario, resolve(plan.scenario)[0].segments)
    if not plan.has_range:
        return note
    return " ".join([note, *decisions.unprofitable_changes(rows)]) if rows["changed"].any() else ""


def _overdue(plan: Plan) -> str:
    if not plan.headline.segments_over_interval.today:
        return ""
    return (
        f"Today's tests exceed the {rule_name(plan, 'interval limit')}, so a test may be overdue "
        "already: see simengine due."
    )


def budget(plan: Plan) -> str:
    """Sentences on whether the budget for testing is enough."""
    allocation = plan.allocation
    if allocation is None or math.isinf(allocation.budget):
        return ""

    def amount(value: float) -> str:
        if allocation.unit == "testing_usd":
            return whole_dollars(math.ceil(value - 1e-9))
        return whole(math.ceil(LENGTH(value) - 1e-9))

    given = whole_dollars(allocation.budget)
    if allocation.unit == "test_miles":
        given = f"{round(LENGTH(allocation.budget), 1):,.10g} {TEST_MILES}"
    limit, spent = f"The budget of {given} a year", amount(allocation.spent)
    if allocation.is_short:
        return (
            f"{limit} is too small: the constraints need {amount(allocation.least)}. This plan "
            f"is the best for that money, and takes {spent}."
        )
    # Compare with the unlimited plan: on worn rail, `binding` does not show a binding budget.
    best = plan.budgets.iloc[-1]
    if best["chosen"] or (wanted := best[f"first_year_{allocation.unit}"]) <= allocation.budget:
        return f"{limit} is enough: the plan takes {spent}, and more would not pay."
    forgone = best[TOTALLED] - plan.totals.iloc[1][TOTALLED]
    binds = f"{limit} limits the plan, which takes {spent}"
    if forgone["saving_usd"] <= 0:  # the budget forces a change that saves under 1%
        return f"{binds}, and would take {amount(wanted)} without it."
    less = f"{dollars(forgone['saving_usd'])} less{range_of(forgone, 'saving_usd', dollars)}"
    return f"{binds}. With {amount(wanted)}, the total cost would be {less}."


def _capital(plan: Plan, rows: pd.DataFrame) -> str:
    if not plan.allocation or (capital := plan.allocation.capital_usd) is None:
        return ""
    most = plan.years["renewal_usd"][plan.years["schedule"] == "proposed"].max()
    given = f"The capital of {dollars(capital)} a year"
    if waiting := (rows["binding"] == "capital").sum():
        more = f"more would change the renewal of {counted(waiting, 'segment')}"
        return f"{given} limits the plan: {more}."
    if most and not capital:
        return "With no capital, the plan adds no renewal to the scenario's own."
    if most > capital:
        return f"{given} is less than the scenario's own renewals take."
    if capital and not most:
        return (
            f"The plan spends none of the capital of {dollars(capital)} a year, as it renews only "
            "whole segments, where that pays or a target needs it. To find the miles where that "
            "money avoids the most harm, use 'simengine relay'."
        )
    return f"{given} is enough: the plan takes at most {dollars(most)}."


def search_note(plan: Plan) -> str:
    """A paragraph on how the plan was found, and which constraints determined it."""
    rows, how = decisions.inspection_rows(plan), "with the exact solver"
    if len(reasons := rows["simulated_for"][rows["method"] == "simulation"]):
        causes = " and ".join(reasons.unique())
        how = f"by simulation on {counted(len(reasons), 'segment')}, because of {causes}"
    words = [f"Searched {how}."]
    if len(rows) > 1:
        counts = rows["binding"].map(decisions.binding_phrases(plan)).value_counts()
        causes = ", ".join(f"by {cause} on {count:,}" for cause, count in counts.items())
        words.append(f"Of {len(rows):,} segments, tests are set {causes}.")
    if (allocation := plan.allocation) and allocation.status == "optimal":
        within = f" to within {dollars(allocation.gap_usd)}" if allocation.gap_usd >= 1 else ""
        words.append(f"The sharing of the budget is optimal{within}, and was rechecked.")
    return " ".join(words)
