"""A plan on one printed page, for approval."""

import os
import textwrap
from collections.abc import Iterator
from functools import partial
from importlib import resources
from pathlib import Path

import pandas as pd

from simengine.costs.ranges import range_note
from simengine.errors import InputError
from simengine.planning import answer, decisions, figures
from simengine.planning.planner import Plan
from simengine.planning.plots import plot_years
from simengine.planning.view import largest_changes
from simengine.present.document import DISCLAIMER, Column, Plot, Table
from simengine.present.page import render, write_html
from simengine.present.result import in_own_currency, require_page
from simengine.present.rounding import brief, counted, dollars, track_miles
from simengine.present.style import short
from simengine.scenario.cases import WHOLE_LINE, resolve
from simengine.scenario.scenario import own_name
from simengine.units.shown import RATE

# These limits keep the brief to one page, in the widest usual font. The tables of segments get the
# height that the words leave, which is counted in rows of a table.
_ROOM, _CHANGES, _PLACES, _FEWEST_ROWS = 18, 6, 5, 2
# For each kind of text: the characters on a line, and the rows that a line takes.
_ALERT, _RECOMMENDATION, _BASIS = (85, 1.0), (78, 1.0), (108, 0.76)
_NAME_CHARACTERS, _TITLE_CHARACTERS, _BACKTEST_CHARACTERS = 36, 60, 320
_CHART_INCHES = (3.4, 1.95)


@in_own_currency
def write_brief(plan: Plan, path: str | os.PathLike[str], *, force: bool = False) -> Path:
    """Write a plan as a web page that prints on one sheet of Letter or A4 paper, for signing.

    It says what to change, what that costs and avoids, where the risk is highest, and how the fit
    did in its backtest.

    Parameters
    ----------
    plan : Plan
        The result of `plan`.
    path : str or path
        The file to write. Its name must end in ``.html``.
    force : bool, default False
        Replace an existing file.

    Returns
    -------
    pathlib.Path
        The path of the page.

    Examples
    --------
    >>> import simengine
    >>> plan = simengine.plan(simengine.load_scenario("starter", {"run.years": 1}))
    >>> simengine.write_brief(plan, "brief.html").name
    'brief.html'
    """
    if not isinstance(plan, Plan):
        raise InputError(
            f"there is no brief of a {type(plan).__name__}; give the result of `simengine.plan`"
        )
    require_page(path, force)
    head, rows, alerts = plan.headline, decisions.inspection_rows(plan), list(_alerts(plan))
    names = rows["segment"].replace(WHOLE_LINE, "The whole line")
    rows["segment"] = names.map(partial(short, most=_NAME_CHARACTERS))
    recommendation = " ".join(filter(None, _recommendation(plan, rows)))
    backtest, basis = _backtest(plan), " ".join(filter(None, _basis(plan, rows)))
    texts = [(recommendation, _RECOMMENDATION), (f"Backtest. {backtest}", _BASIS), (basis, _BASIS)]
    texts += [(alert, _ALERT) for alert in alerts]
    room = int(_ROOM - sum(len(textwrap.wrap(text, wide)) * tall for text, (wide, tall) in texts))
    places = min(max(room // 2, _FEWEST_ROWS), _PLACES)
    changes = min(max(room - places, _FEWEST_ROWS), _CHANGES)
    html = render(
        (resources.files(__package__) / "assets" / "brief.html").read_text("utf-8"),
        title=figures.TITLE,
        name=short(own_name(plan.scenario), _TITLE_CHARACTERS),
        scope=f"{track_miles(round(rows['miles'].sum(), 1))} in {counted(len(rows), 'segment')}",
        period=head.period,
        alerts=alerts,
        recommendation=recommendation,
        figures=figures.key_figures(head) if head.segments_changed else [],
        forecast=figures.headline_table(plan),
        chart=Plot(partial(plot_years, plan, _CHART_INCHES), "Expected broken rails in each year"),
        changes=largest_changes(plan, rows, changes) if head.segments_changed else None,
        places=_worst_places(plan, rows, places),
        backtest=backtest,
        basis=basis,
    )
    return write_html(html, path, force)


def _alerts(plan: Plan) -> Iterator[str]:
    """What the signer must know before anything else."""
    if not plan.confirmed:
        yield "Do not rely on this plan: a fresh simulation contradicts its forecast."
    if plan.scenario.fit.backtest == "worse":
        yield answer.VERDICTS["worse"]
    if plan.allocation and plan.allocation.is_short:
        yield answer.budget(plan)
    elif plan.allocation and plan.allocation.status == "infeasible":
        yield "The budgets are too small to satisfy every constraint in every year."


def _recommendation(plan: Plan, rows: pd.DataFrame) -> Iterator[str]:
    head = plan.headline
    if not head.segments_changed:
        yield "Keep today's test schedules." if len(rows) > 1 else "Keep today's test schedule."
    elif len(rows) == 1:
        yield f"Test {decisions.frequency(rows.iloc[0])}."
    else:
        more, less = decisions.directions(rows)
        counts = {
            "test {} more often": more.sum(),
            "test {} less often": less.sum(),
            "change only the dates, year 1 or the rail on {}": (rows.changed & ~more & ~less).sum(),
            "leave {} as today": (~rows["changed"]).sum(),
        }
        *steps, last = (x.format(counted(n, "segment")) for x, n in counts.items() if n)
        yield f"{', '.join(steps)}{' and ' * bool(steps)}{last}.".capitalize()
    if miles := round(head.renewal_miles.change, 1):
        price = f" for {dollars(usd)}" if (usd := head.renewal_usd.change) else ""
        yield f"Renew {track_miles(miles)}{price}."
    if given := " and ".join(_conditions(plan)):
        yield f"Both today's figures and the plan's assume {given}."
    if plan.allocation and not plan.allocation.is_short:
        yield answer.budget(plan)
    if head.segments_over_interval.planned:
        yield f"The plan still exceeds the {decisions.rule_name(plan, 'interval limit')}."
    if head.segments_below_chance.planned:
        some = "Some track still has" if len(rows) > 1 else "The line still has"
        yield f"{some} less than {decisions.goal(plan)}."


def _conditions(plan: Plan) -> Iterator[str]:
    """What the scenario changes, so that the signer does not credit it to the plan."""
    head, tracks = plan.headline, [each.line for each in resolve(plan.scenario)[0].segments]
    if miles := round(head.renewal_miles.today, 1):
        price = f" ({dollars(usd)})" if (usd := head.renewal_usd.today) else ""
        yield f"{track_miles(miles)} of new rail{price}"
    if miles := round(sum(x.miles for x in tracks if x.annual_mgt != x.past_mgt), 1):
        yield f"a change of tonnage on {track_miles(miles)}"
    if colder := max((each.winter_colder_f for each in tracks), key=abs):
        yield f"{'colder' if colder > 0 else 'milder'} winters"


def _worst_places(plan: Plan, rows: pd.DataFrame, most: int) -> Table:
    """The segments left outside a limit, then those with the most breaks for their length."""
    rows = rows.assign(
        service_per_mile=rows["service"] / rows["miles"],
        shortfall=(plan.chance - rows["meet_chance"]).clip(lower=0).fillna(0),
    )
    order = {"keeps_interval": True, "shortfall": False, "service_per_mile": False}
    rows = rows.sort_values(list(order), ascending=list(order.values()), kind="stable").head(most)
    needs = pd.Series("", rows.index).mask(rows["shortfall"] > 0, "chance too low")
    due = rows["renew_by_year"].where(rows["renewal_suffices"].eq(True) & (rows["shortfall"] > 0))
    needs = needs.mask(due.notna(), "renew by year " + due.astype(str))
    needs = needs.mask(~rows["keeps_interval"], "interval too long")
    columns = [
        Column("Segment", "segment"),
        Column("Tests", "rate", brief, unit="a year"),
        Column("Breaks", "service", figures.rough_rate, unit="a year"),
        Column("Breaks", "service_per_mile", figures.rough_rate, unit=RATE),
        Column("Chance today", "current_meet_chance", figures.chance),
        Column("Chance in plan", "meet_chance", figures.chance),
        Column("Still open", needs) if needs.any() else None,
    ]
    return Table(rows, columns, "Chance is that of meeting the target.")


def _backtest(plan: Plan) -> str:
    fit = plan.scenario.fit
    if fit.backtest is None and fit.fitted_keys:
        return "None was made, so the fit's forecast has not been tested against a later year."
    if fit.backtest is None:
        return "None: the model was not fitted to this track's defect records, nor tested on them."
    verdict = answer.VERDICTS[fit.backtest]
    words = fit.backtest_summary.partition(" (")[0].rstrip(". ") + "."  # without the deviances
    if not fit.backtest_summary or len(words) > _BACKTEST_CHARACTERS:
        return verdict
    with_verdict = f"{verdict} {words}"
    has_room = len(with_verdict) <= _BACKTEST_CHARACTERS
    return with_verdict if fit.backtest == "mixed" and has_room else words


def _basis(plan: Plan, rows: pd.DataFrame) -> Iterator[str]:
    segments, head = resolve(plan.scenario)[0].segments, plan.headline
    if len(less := decisions.tested_less(rows)) and len(less) < head.segments_changed:
        added = figures.rough_rate(less["added_service"].sum())
        yield f"The figures are net of the {added} broken rails a year that testing less adds."
    if any(each.model == "paper" for each in segments):
        yield (
            "The paper model describes rail of the 1980s. On real track it forecasts too few "
            "broken rails, and overstates what tests achieve."
        )
    if head.segments_changed:
        yield range_note(plan.scenario, segments)
    if any(each.cost.track_hour_usd is None for each in segments):
        yield "Track time for tests is not priced, which favours more tests."
    yield DISCLAIMER
