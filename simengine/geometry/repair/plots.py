"""A geometry repair plan: cost against budget, and the work along the line."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analytic.geometry.places import SECTION_MILES, TRACK
from simengine.geometry.repair.planner import STRATEGIES, RepairPlan
from simengine.present.style import BLUE, COLOURS, GREY, PALE_GREY, new_axes, one_panel, styled
from simengine.units.shown import MILEPOST, MILES

_LINES = {"optimal": ("-", BLUE), "distance": ("--", COLOURS[3]), "severity": ("-.", COLOURS[2])}
_MOST_TRACKS = 6


@styled
def plot_repair_budgets(plan: RepairPlan, *, ax: Axes | None = None) -> Figure:
    """Plot each repair strategy's expected total cost against the budget.

    Parameters
    ----------
    plan : RepairPlan
        The result of `plan_repairs`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> files = simengine.copy_example("geometry")
    >>> runs = {"inspections": "geometry-inspections.csv"}
    >>> model = simengine.fit_geometry("geometry-defects.csv", derailment_rate=0.002, **runs).model
    >>> tags = simengine.read_open_tags(model, "geometry-defects.csv", **runs)
    >>> plan = simengine.plan_repairs(model, simengine.select_tags(tags, mileposts=(0, 20)), 3000)
    >>> figure = simengine.plot_repair_budgets(plan)
    """
    figure, axes = one_panel(ax, 3.8)
    planned = plan.strategies.set_index("strategy")["total_usd"]
    # A budget beyond the price of every repair changes nothing, and would squeeze the curves.
    at = min(plan.budget_usd, plan.budgets["budget_usd"].max())
    for name, (dashes, colour) in _LINES.items():
        curve = pd.Series(plan.budgets[f"{name}_usd"].to_numpy(), plan.budgets["budget_usd"])
        curve[at] = planned[name]
        axes.plot(curve.sort_index(), dashes, color=colour, label=STRATEGIES[name])
        axes.plot(at, planned[name], "o", color=colour)
    axes.axvline(at, color=GREY, lw=0.8, label=f"Budget of ${plan.budget_usd:,.0f}")
    axes.set_title(f"Expected cost of repairs and derailments over {plan.horizon_days:g} days")
    axes.set_xlabel(f"Budget for {'red and yellow' if plan.includes_red else 'yellow'} tags")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("${x:,.0f}")
    axes.legend()
    return figure


@styled
def plot_repair_work(plan: RepairPlan) -> Figure:
    """Plot the repaired and unrepaired tags by milepost, with a panel for each track.

    At most the six tracks with the most repairs are drawn.

    Parameters
    ----------
    plan : RepairPlan
        The result of `plan_repairs`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> files = simengine.copy_example("geometry")
    >>> runs = {"inspections": "geometry-inspections.csv"}
    >>> model = simengine.fit_geometry("geometry-defects.csv", derailment_rate=0.002, **runs).model
    >>> tags = simengine.read_open_tags(model, "geometry-defects.csv", **runs)
    >>> plan = simengine.plan_repairs(model, simengine.select_tags(tags, mileposts=(0, 20)), 3000)
    >>> figure = simengine.plot_repair_work(plan)
    """
    tracks = plan.tags.groupby(TRACK)
    work = tracks["repair"].sum()
    shown = sorted(work.nlargest(_MOST_TRACKS).index)
    figure, panels = new_axes(1.2 + 1.4 * len(shown), len(shown), squeeze=False, sharey=True)
    for axes, (line, track) in zip(panels[:, 0], shown, strict=True):
        _draw_track(axes, tracks.get_group((line, track)))
        axes.set(title=f"Line {line}, track {track}", ylabel="Tags")
    rest = f" (the {len(shown)} tracks with the most work, of {len(work)})"
    panels[-1, 0].set_xlabel(f"{MILEPOST.title}{rest if len(work) > len(shown) else ''}")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _draw_track(axes: Axes, tags: pd.DataFrame) -> None:
    red = tags["tag"] == "red"
    kinds = {
        "Red": (red, "#D55E00"),  # red in any style
        "Yellow, repaired": (tags["repair"] & ~red, BLUE),
        "Yellow, left": (~tags["repair"], PALE_GREY),
    }
    below, width = np.zeros(tags["section_start"].nunique()), MILES(SECTION_MILES)
    for label, (which, colour) in kinds.items():
        counts = which.groupby(tags["section_start"]).sum()
        axes.bar(MILEPOST(counts.index), counts, width, below, align="edge", fc=colour, label=label)
        below = below + counts.to_numpy()
    axes.use_sticky_edges = False
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * below.max()))
    axes.locator_params(axis="y", integer=True, nbins=4)
