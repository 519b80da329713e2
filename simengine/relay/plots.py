"""The plot of a relay list."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simengine.errors import InputError
from simengine.present.result import in_own_currency
from simengine.present.style import BLUE, GREY, legend_below, one_panel, styled
from simengine.relay.benefits import running_range
from simengine.relay.study import RelayPlan
from simengine.scenario.segments.cells import LEVEL
from simengine.units.shown import currency_name


@styled
@in_own_currency
def plot_relays(found: RelayPlan, ax: Axes | None = None) -> Figure:
    """Plot the broken rails avoided against the capital spent, as the projects are taken in order.

    Parameters
    ----------
    found : RelayPlan
        The result of `plan_relays`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> study = simengine.load_scenario("network", {"cost.renewal_mile_usd": 400_000})
    >>> figure = simengine.plot_relays(simengine.plan_relays(study, 15_000_000))
    """
    if found.projects.empty:
        raise InputError("the list has no projects to plot; raise `capital_usd`")
    totals = found.projects[["cost_usd", "miles", "breaks_avoided"]].to_numpy().cumsum(axis=0).T
    usd, miles, breaks, low, high = (
        np.append(0, each) for each in (*totals, *running_range(found.projects))
    )
    figure, axes = one_panel(ax)
    axes.plot(usd / 1e6, breaks, "o-", color=BLUE, markersize=3, label="The projects, best first")
    if np.isfinite(high).all():
        axes.fill_between(
            usd / 1e6, low, high, color=BLUE, alpha=0.15, lw=0, label=f"{LEVEL:.0%} range"
        )
    average = miles * found.network_breaks / found.network_miles
    axes.plot(usd / 1e6, average, "--", color=GREY, label="All breaks on as much average track")
    axes.set(xlim=0, ylim=0, xlabel=f"Capital spent, in millions of {currency_name()}")
    axes.set_ylabel("Broken rails avoided")
    return legend_below(figure, axes)
