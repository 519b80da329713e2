"""Plots of reported derailments: their damage, and their season."""

import calendar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from simengine.fitting.damages.fit import DamageFit
from simengine.present.style import BLUE, GREY, RED, label_log_axis, legend_below, one_panel, styled


@styled
def plot_damages(fit: DamageFit, *, ax: Axes | None = None) -> Figure:
    """Plot the share of derailments that exceed each damage, with the fitted lognormal.

    Parameters
    ----------
    fit : DamageFit
        The result of `fit_damages`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> import pandas as pd
    >>> reports = pd.DataFrame({"INCDTNO": range(60), "MONTH": [*range(1, 13)] * 5}).assign(
    ...     RAILROAD="XX", YEAR=2020, TYPE=1, TYPTRK=1, JOINTCD=1, CAUSE="T207",
    ...     TRKCLAS=[2, 3, 4] * 20, ACCDMG=[20_000 * 1.08**n for n in range(60)],
    ... )  # synthetic
    >>> fit = simengine.fit_damages(reports)
    >>> figure = simengine.plot_damages(fit)
    """
    damage = np.sort(fit.accidents["damage_usd"].to_numpy())
    share = 1 - np.arange(len(damage)) / len(damage)
    shown = damage > 0  # a logarithmic axis has no place for the rest, which still count
    mean, median, sigma = fit.law["estimate"]
    figure, axes = one_panel(ax, 3.6)
    axes.plot(damage[shown], share[shown], "o", color=RED, ms=3.5, label="Reported")
    amounts = np.geomspace(damage[shown][0] / 2, damage[-1] * 2, 300)
    fitted = stats.lognorm.sf(amounts, sigma, scale=median) if sigma else amounts < mean
    axes.plot(amounts, fitted, color=BLUE, label="Fitted lognormal")
    axes.axvline(mean, color=GREY, ls="--", lw=1, label="Mean")
    axes.set(xscale="log", xlim=(amounts[0], amounts[-1]), ylim=(0, 1.03))
    axes.set(xlabel=f"Damage, {fit.dollars}", ylabel="Share that cost this much or more")
    axes.yaxis.set_major_formatter("{x:.0%}")
    label_log_axis(axes.xaxis)
    return legend_below(figure, axes)


@styled
def plot_damage_classes(fit: DamageFit, *, ax: Axes | None = None) -> Figure:
    """Plot the reported and fitted mean damage by class of track, with 95% intervals.

    Parameters
    ----------
    fit : DamageFit
        The result of `fit_damages`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> import pandas as pd
    >>> reports = pd.DataFrame({"INCDTNO": range(60), "MONTH": [*range(1, 13)] * 5}).assign(
    ...     RAILROAD="XX", YEAR=2020, TYPE=1, TYPTRK=1, JOINTCD=1, CAUSE="T207",
    ...     TRKCLAS=[2, 3, 4] * 20, ACCDMG=[20_000 * 1.08**n for n in range(60)],
    ... )  # synthetic
    >>> fit = simengine.fit_damages(reports)
    >>> figure = simengine.plot_damage_classes(fit)
    """
    classes = fit.classes
    at, mean = classes["track_class"], classes["mean_usd"].where(classes["mean_usd"] > 0)
    figure, axes = one_panel(ax, 3.2)
    axes.axhline(fit.law["estimate"].iloc[0], color=GREY, ls="--", lw=1, label="Mean of all")
    axes.vlines(at - 0.06, classes["low"], classes["high"], color=RED)
    axes.plot(at - 0.06, mean, "o", color=RED, label="Reported mean")
    axes.plot(at + 0.06, classes["fitted_usd"], "s", color=BLUE, label="Fitted")
    axes.set_xticks(at, [*map(str, at[:-1]), "5 to 9"])
    axes.set(yscale="log", xlim=(0.5, 5.5), xlabel="Class of track", ylabel="Damage, dollars")
    axes.grid(axis="x", visible=False)
    label_log_axis(axes.yaxis)
    return legend_below(figure, axes)


@styled
def plot_derailment_months(fit: DamageFit, *, ax: Axes | None = None) -> Figure:
    """Plot each month's derailment rate relative to the yearly mean, with 95% intervals.

    Parameters
    ----------
    fit : DamageFit
        The result of `fit_damages`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> import pandas as pd
    >>> reports = pd.DataFrame({"INCDTNO": range(60), "MONTH": [*range(1, 13)] * 5}).assign(
    ...     RAILROAD="XX", YEAR=2020, TYPE=1, TYPTRK=1, JOINTCD=1, CAUSE="T207",
    ...     TRKCLAS=[2, 3, 4] * 20, ACCDMG=[20_000 * 1.08**n for n in range(60)],
    ... )  # synthetic
    >>> fit = simengine.fit_damages(reports)
    >>> figure = simengine.plot_derailment_months(fit)
    """
    months = fit.months
    rate = months["relative_rate"]
    figure, axes = one_panel(ax, 2.8)
    errors = rate - months["low"], months["high"] - rate
    axes.errorbar(calendar.month_abbr[1:], rate, errors, fmt="o", color=BLUE)
    axes.axhline(1, color=GREY, ls="--", lw=1)
    axes.set(ylabel="Daily rate / yearly mean", ylim=(0, None))
    axes.grid(axis="x", visible=False)
    return figure
