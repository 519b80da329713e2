"""Plots of a test plan: cost and risk against frequency, and against the budget."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simengine.costs.ranges import extremes
from simengine.errors import InputError
from simengine.planning.inputs import require_segment
from simengine.planning.planner import Plan
from simengine.planning.view import frequencies_of
from simengine.present.style import (
    BLUE,
    GREY,
    PALE_GREY,
    RED,
    foreground,
    legend_below,
    new_axes,
    short,
    styled,
)
from simengine.units.shown import LENGTH, TEST_MILES, currency_name

Panels: TypeAlias = Axes | Sequence[Axes] | None

_MOST_YEAR_TICKS = 6
_GAIN_IN = {"total_usd": "saving_usd", "service": "avoided_service"}
_PROPOSED: dict[str, Any] = {"marker": "*", "ms": 14, "color": RED, "ls": "", "label": "Proposed"}
_CURRENT: dict[str, Any] = {"marker": "D", "mfc": "none", "ms": 9, "ls": "", "label": "Now"}


@styled
def plot_frequencies(plan: Plan, segment: str | None = None, *, ax: Panels = None) -> Figure:
    """Plot one segment's cost and broken rails against its number of tests a year.

    Parameters
    ----------
    plan : Plan
        The result of `plan`.
    segment : str, optional
        The id of the segment. The default is the segment whose cost the plan changes most.
    ax : Axes or pair of Axes, optional
        Two axes for cost and risk, or one for cost only. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> plan = simengine.plan(simengine.load_scenario("starter", {"run.years": 1}))
    >>> figure = simengine.plot_frequencies(plan)
    """
    require_segment(segment, plan.segments["segment"].tolist())
    (row, curve), panels = frequencies_of(plan, segment), _panels(ax)
    tests = curve["tests_per_year"] / curve["every_years"]
    allowed, chosen = curve["allowed"].to_numpy(), curve["chosen"].to_numpy()
    # A renewal that the plan adds lies off the curve of the old rail.
    kept = ~chosen | (row["renewal_miles"] == row["current_renewal_miles"])
    for name, axes in panels.items():
        points = curve[name].set_axis(tests)
        axes.plot(points[kept], color=GREY, lw=1)
        axes.plot(points[allowed], "o", color=BLUE, ms=5, label="Allowed")
        if not allowed.all():
            axes.plot(points[~allowed], "x", color=GREY, label="Outside the limits")
        axes.plot(row["current_tests_per_year"], row[f"current_{name}"], **_CURRENT, c=foreground())
        _draw_range(axes, tests[chosen].iloc[0], row[f"current_{name}"], row, name)
        axes.plot(points[chosen], **_PROPOSED)
        axes.set_xlabel("Tests a year")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(plan.segments) > 1:
        panels["total_usd"].set_title(short(str(row["segment"])))
    return _labelled(panels, plan)


@styled
def plot_budgets(plan: Plan, *, ax: Panels = None) -> Figure:
    """Plot the cost and broken rails of the best plan for each testing budget.

    The current schedules are marked for comparison.

    Parameters
    ----------
    plan : Plan
        The result of `plan`.
    ax : Axes or pair of Axes, optional
        Two axes for cost and risk, or one for cost only. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> plan = simengine.plan(simengine.load_scenario("starter", {"run.years": 1}))
    >>> figure = simengine.plot_budgets(plan)
    """
    unit = plan.allocation.unit if plan.allocation else "testing_usd"
    shown = LENGTH if unit == "test_miles" else np.asarray
    curve, now = plan.budgets.set_index(shown(plan.budgets[unit])), plan.totals.iloc[0]
    panels = _panels(ax)
    for name, axes in panels.items():
        axes.plot(curve[name], ".-", color=BLUE, label="Best for each budget")
        axes.plot(shown(now[unit]), now[name], **_CURRENT, c=foreground())
        _draw_range(axes, curve.index[curve["chosen"]][0], now[name], plan.totals.iloc[1], name)
        axes.plot(curve[name][curve["chosen"]], **_PROPOSED)
        label = TEST_MILES.title if unit == "test_miles" else f"Testing, {currency_name()}"
        axes.set_xlabel(f"{label} a year")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:,.10g}")
    return _labelled(panels, plan)


@styled
def plot_years(plan: Plan, inches: tuple[float, float]) -> Figure:
    """A small chart of each year's broken rails, with today's tests and with the plan."""
    figure, axes = new_axes()
    figure.set_size_inches(inches)
    offset = (plan.scenario.run.start_year or 1) - 1
    bars = {"current": ("Today's tests", PALE_GREY, -0.19), "proposed": ("Plan", BLUE, 0.19)}
    for name, (label, colour, shift) in bars.items():
        rows = plan.years[plan.years["schedule"] == name]
        axes.bar(rows["year"] + offset + shift, rows["service"], 0.38, color=colour, label=label)
    first, last = offset + 1, offset + plan.scenario.run.years
    margin = max(3 - (last - first), 1.2) / 2  # so that one year's bars do not fill the chart
    axes.set_xlim(first - margin, last + margin)
    step = -(-(last - first + 1) // _MOST_YEAR_TICKS)
    ticks = range(first, last + 1, step)
    axes.set_xticks(ticks, [str(year) if offset else f"Year {year}" for year in ticks])
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.tick_params(labelsize=8, length=0)
    axes.xaxis.grid(False)
    figure.legend(loc="outside lower center", ncols=2, fontsize=8)
    return figure


def _draw_range(axes: Axes, x: float, now: float, gains: pd.Series, name: str) -> None:
    """Draw the range of the gain, as the current value minus the gain at each end."""
    ends = np.array(extremes(gains, _GAIN_IN[name]))
    if np.ptp(ends) > 0:
        axes.plot([x, x], now - ends, "_-", color=RED, ms=9, lw=1.2, label="Range of the gain")


def _panels(ax: Any) -> dict[str, Any]:
    """Axes, by the column that each shows."""
    axes = np.ravel(new_axes(3.5, columns=2)[1] if ax is None else ax)
    if len(axes) not in (1, 2):
        raise InputError(f"`ax` takes one or two axes, for cost and risk, but has {len(axes)}")
    return dict(zip(("total_usd", "service"), axes, strict=False))


def _labelled(panels: dict[str, Any], plan: Plan) -> Figure:
    cost = panels["total_usd"]
    cost.set_ylabel(f"Total cost, {currency_name()} of {plan.dollar_year}")
    cost.yaxis.set_major_formatter("{x:,.10g}")
    if risk := panels.get("service"):
        most = risk.get_ylim()[1]
        risk.set(ylabel="Broken rails a year, mean", ylim=(-0.04 * most, 1.05 * most))
    return legend_below(cost.figure.figure, cost)
