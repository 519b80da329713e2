"""A plan's summary: what changes, what that costs and avoids, and how certain the figures are."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from simengine.costs.ranges import gain_words, range_note, range_of
from simengine.errors import listed
from simengine.planning import decisions
from simengine.planning.budget import Allocation
from simengine.planning.decisions import goal, on_segments, rule_name
from simengine.planning.gains import TOTALLED
from simengine.planning.planner import Plan
from simengine.present.document import KeyFigure, Part
from simengine.present.rounding import counted, dollars, figure, interval, whole, whole_dollars
from simengine.scenario.cases import resolve
from simengine.units.shown import LENGTH, TEST_MILES

_breaks = partial(figure, digits=2)


def answer(plan: Plan) -> Iterator[Part]:
    rows = decisions.inspection_rows(plan)
    if not plan.confirmed:
        yield f"Do not rely on this plan: {contradiction(plan)}."
    lost_backtest = plan.scenario.fit.backtest == "worse"
    if lost_backtest:
        yield _backtest(plan)
    yield decisions.changes(rows) if len(rows) > 1 else decisions.decision(plan, rows.iloc[0])
    yield decisions.poor_remedy(plan, rows)
    yield decisions.uneven_neighbours(plan)
    yield decisions.renewals(plan, rows)
    yield from _effects(plan, rows)
    yield decisions.added_risk(rows)
    yield " ".join(filter(None, [_limits(plan, rows), *decisions.unmet(plan, rows)]))
    if plan.allocation:
        yield " ".join(filter(None, [_budget(plan, plan.allocation), _capital(plan, rows)]))
    yield _track_time(plan)
    if not lost_backtest:
        yield _backtest(plan)
    total = plan.confirmation.iloc[-1]
    yield (
        f"Arithmetic {'checked' if plan.confirmed else 'NOT confirmed'} by "
        f"{total['replications']:,} fresh replications (seed {total['seed']}) of the same model: "
        f"{interval(total['simulated_service'], total['simulated_service_se'])} broken rails a "
        f"year (95% interval) against a forecast of {figure(total['service'])}, and a cost of "
        f"{dollars(total['simulated_discounted_usd'])} against {dollars(total['discounted_usd'])}. "
        "This does not test the model or its inputs against real track."
    )


def _backtest(plan: Plan) -> str:
    fit = plan.scenario.fit
    if fit.backtest is None:
        return (
            "No backtest of this scenario's fit is recorded, so its forecast is untested. To test "
            "it, fit again with `backtest=True`."
            if fit.fitted_keys
            else ""
        )
    verdict = {
        "better": "The fit beat the naive forecasts in its backtest.",
        "mixed": "The fit's backtest was mixed, so treat this plan with caution.",
        "worse": "Do not rely on this plan: its fit lost to the naive forecasts in the backtest.",
    }[fit.backtest]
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


def _effects(plan: Plan, rows: pd.DataFrame) -> Iterator[Part]:
    now, new = plan.totals.iloc[0], plan.totals.iloc[1]
    years = counted(plan.scenario.run.years, "year")
    yield (
        f"Testing costs {dollars(new['testing_usd'])} a year, against "
        f"{dollars(now['testing_usd'])} now. Expect {figure(new['service'])} broken rails a year, "
        f"against {figure(now['service'])}, and {figure(new['derailments'], 2)} derailments, "
        f"against {figure(now['derailments'], 2)}."
    )
    saving = now["total_usd"] - new["total_usd"]
    also = "the difference in cracks left at the end"
    if new["net_renewal_usd"]:
        net = dollars(new["net_renewal_usd"])
        also += f", and {net} for new rail after credit for its life left"
    words = [
        f"Over {years}, testing, repairs, delay and derailments cost "
        f"{dollars(new['discounted_usd'])}: "
        f"{_change(now['discounted_usd'] - new['discounted_usd'])} with today's tests.",
        f"Counting {also}, the plan costs {_change(saving)} today's.",
    ]
    if (extra := rows["chance_usd"].sum()) >= 1:
        count = (rows["chance_usd"] > 0).sum()
        where = f", on {counted(count, 'segment')}" if len(rows) > 1 else ""
        if count > 1:
            most = rows.loc[rows["chance_usd"].idxmax()]
            where += f", with {dollars(most['chance_usd'])} of that on {most['segment']}"
        words.append(
            f"It spends {dollars(extra)} only to reach {goal(plan)}{where}. Asking for a lower "
            "chance would spend less."
        )
    yield " ".join(words)
    yield _range(plan, rows, years)
    miles = [whole(LENGTH(each["test_miles"])) for each in (new, now)]
    yield KeyFigure(miles[0], f"{TEST_MILES} a year, from {miles[1]}")
    breaks, money = f"broken rails a year, from {figure(now['service'])}", ""
    if plan.has_range and rows["changed"].any():
        way, sign = ("fewer", 1) if new["avoided_service"] >= 0 else ("more", -1)
        breaks += f": {_breaks(abs(new['avoided_service']))} {way}"
        breaks += range_of(sign * new[TOTALLED], "avoided_service", _breaks)
        money = range_of((1 if saving >= 0 else -1) * new[TOTALLED], "saving_usd", dollars)
    yield KeyFigure(figure(new["service"]), breaks)
    way = "saved" if saving >= 0 else "more"
    yield KeyFigure(dollars(abs(saving)), f"{way} over {years}, counting the cracks left{money}")


def _range(plan: Plan, rows: pd.DataFrame, years: str) -> str:
    note = range_note(plan.scenario, resolve(plan.scenario)[0].segments)
    if not plan.has_range:
        return note
    if not rows["changed"].any():
        return ""
    gain = plan.totals.iloc[1][TOTALLED]
    words = f"The plan {gain_words(gain, f'over {years}')}."
    return " ".join([words, note, *decisions.unprofitable_changes(rows)])


def _change(saving: float) -> str:
    way = "less" if saving > 0 else "more"
    return f"{dollars(abs(saving))} {way} than" if round(saving) else "the same as"


def _limits(plan: Plan, rows: pd.DataFrame) -> str:
    now = plan.totals.iloc[0]
    faults = {
        f"exceed the {rule_name(plan, 'interval limit')}": now["segments_over_interval"],
        f"give less than {goal(plan)} in the worst year": now["segments_below_chance"],
    }
    found = [fault + on_segments(count, rows) for fault, count in faults.items() if count]
    sentence = f"Today's tests {', and '.join(found)}." if found else ""
    if now["segments_over_interval"]:
        sentence += " A test may be overdue already: see simengine due."
    return sentence


def _budget(plan: Plan, allocation: Allocation) -> str:
    if math.isinf(allocation.budget):
        return ""

    def amount(value: float) -> str:
        if allocation.unit == "testing_usd":
            return whole_dollars(math.ceil(value - 1e-9))
        return whole(math.ceil(LENGTH(value) - 1e-9))

    given = whole_dollars(allocation.budget)
    if allocation.unit == "test_miles":
        given = f"{round(LENGTH(allocation.budget), 1):,.10g} {TEST_MILES}"
    budget, spent = f"The budget of {given} a year", amount(allocation.spent)
    if allocation.is_short:
        return (
            f"{budget} is too small: the constraints need {amount(allocation.least)}. This plan "
            f"is the best for that money, and takes {spent}."
        )
    # Compare with the unlimited plan: on worn rail, `binding` does not show a binding budget.
    best = plan.budgets.iloc[-1]
    if best["chosen"] or (wanted := best[f"first_year_{allocation.unit}"]) <= allocation.budget:
        return f"{budget} is enough: the plan takes {spent}, and more would not pay."
    forgone = best[TOTALLED] - plan.totals.iloc[1][TOTALLED]
    binds = f"{budget} binds: the plan takes {spent}"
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
        return f"{given} binds: more would change the renewal of {counted(waiting, 'segment')}."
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
