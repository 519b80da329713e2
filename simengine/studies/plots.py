"""The plot of Sobol indices."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simengine.present.style import legend_below, one_panel, short, styled
from simengine.studies.sobol import Sensitivity
from simengine.units.shown import shown_name


@styled
def plot_sensitivity(result: Sensitivity, *, ax: Axes | None = None) -> Figure:
    """Plot each input's first-order and total Sobol index, with 95% intervals.

    Parameters
    ----------
    result : Sensitivity
        The result of `sensitivity`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import simengine
    >>> figure = simengine.plot_sensitivity(simengine.sensitivity("uncertainty", samples=16))
    """
    indices, places = result.indices, np.arange(len(result.indices))
    figure, axes = one_panel(ax, 1.4 + 0.5 * len(indices))
    bars = (
        ("first_order", "Alone (first order)", -0.19),
        ("total", "With interactions (total)", 0.19),
    )
    for name, label, shift in bars:
        axes.barh(places + shift, indices[name], 0.36, label=label)
        ends = indices[f"{name}_low"], indices[f"{name}_high"]
        axes.hlines(places + shift, *ends, color=axes.xaxis.label.get_color(), linewidth=1)
    axes.set_yticks(places, [short(shown_name(key)) for key in indices["input"]])
    axes.set_ylim(len(indices) - 0.5, -0.5)
    axes.grid(visible=False, axis="y")
    axes.set_xlabel("Share of the variance of the expected breaks, with 95% interval")
    return legend_below(figure, axes)
