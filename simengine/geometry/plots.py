"""Diagnostic plots of the geometry models: calibration and Cox-Snell residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from simengine.errors import InputError
from simengine.geometry.evaluation import GeometryEvaluation
from simengine.geometry.fitting import GeometryFit
from simengine.present import style
from simengine.present.style import BLUE, COLOURS, GREY, MARKERS, one_panel, styled

_MOST_GROUPS, _PAIRS_PER_GROUP = 10, 40


def plot_fit(fit: GeometryFit, *, ax: Axes | None = None) -> Figure:
    """The residuals of a Cox fit, or else the scores on lines left out."""
    return (plot_held_out if fit.residuals is None else plot_cox_snell)(fit, ax=ax)


@styled
def plot_turn_red_calibration(evaluation: GeometryEvaluation, *, ax: Axes | None = None) -> Figure:
    """Plot the share of yellow tags that turned red against the forecast probability.

    Parameters
    ----------
    evaluation : GeometryEvaluation
        The result of `evaluate_geometry`.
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
    >>> model = simengine.fit_geometry("geometry-defects.csv", **runs).model
    >>> evaluation = simengine.evaluate_geometry(model, "geometry-other-defects.csv")
    >>> figure = simengine.plot_turn_red_calibration(evaluation)
    """
    figure, axes = one_panel(ax, 4.6)
    red = evaluation.turned_red
    groups = int(np.clip(len(red) // _PAIRS_PER_GROUP, 1, _MOST_GROUPS))
    axes.axline((0, 0), slope=1, color=GREY, lw=1, ls="--")
    for at, (name, chance) in enumerate(evaluation.forecasts.items()):
        group = np.ceil(chance.rank(pct=True) * groups)
        counts = red.groupby(group).agg(["sum", "size", "mean"])
        ranges = [stats.binomtest(k, n).proportion_ci() for k, n in counts[["sum", "size"]].values]
        errors = np.abs(np.transpose(ranges) - counts["mean"].to_numpy())
        look = {"color": COLOURS[at], "marker": MARKERS[at], "elinewidth": 0.7}
        axes.errorbar(chance.groupby(group).mean(), counts["mean"], errors, label=name, **look)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Forecast chance", ylabel="Share that turned red")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:.0%}")
    axes.set_title(f"{len(red):,} yellow tags read again, with 95% intervals")
    axes.legend(loc="upper left")
    return figure


@styled
def plot_cox_snell(fit: GeometryFit, *, ax: Axes | None = None) -> Figure:
    """Plot the cumulative hazard of the Cox-Snell residuals of the derailment model.

    The curve follows the diagonal if the model fits (He et al. 2012, Fig. 4).

    Parameters
    ----------
    fit : GeometryFit
        The result of `fit_geometry`, fitted with derailment records.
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
    >>> fit = simengine.fit_geometry(
    ...     "geometry-defects.csv", derailments="geometry-derailments.csv", **runs
    ... )
    >>> figure = simengine.plot_cox_snell(fit)
    """
    from lifelines import NelsonAalenFitter

    if fit.residuals is None:
        raise InputError("Cox-Snell residuals need a fit to derailment records")
    residual, derailed = fit.residuals["residual"], fit.residuals["derailed"]
    estimate = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(residual, derailed)
    curve = pd.concat([estimate.cumulative_hazard_, estimate.confidence_interval_], axis=1)
    curve = curve.loc[: residual[derailed].max()]
    hazard, low, high = curve.to_numpy().T
    figure, axes = one_panel(ax, 4.2)
    band = {"color": BLUE, "alpha": 0.15, "lw": 0, "label": "95% interval"}
    axes.fill_between(curve.index, low, high, step="post", **band)
    axes.step(curve.index, hazard, where="post", color=BLUE, label="Nelson-Aalen estimate")
    axes.axline((0, 0), slope=1, color=GREY, lw=1, ls="--", label="A model that fits")
    axes.set(xlim=(0, None), ylim=(0, None), xlabel="Cox-Snell residual")
    axes.set_ylabel("Cumulative hazard")
    axes.set_title(f"{derailed.sum():,} derailments in {len(derailed):,} section runs")
    axes.legend(loc="upper left")
    return figure


@styled
def plot_held_out(fit: GeometryFit, *, ax: Axes | None = None) -> Figure:
    """Plot each model's Brier score on each line, when it is fitted to the other lines.

    Parameters
    ----------
    fit : GeometryFit
        The result of `fit_geometry`, fitted to two or more lines.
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
    >>> import pandas as pd
    >>> lines = map(pd.read_csv, ["geometry-defects.csv", "geometry-other-defects.csv"])
    >>> fit = simengine.fit_geometry(pd.concat(lines, ignore_index=True))
    >>> figure = simengine.plot_held_out(fit)
    """
    if fit.held_out.empty:
        raise InputError("scores on a line left out need the tags of two or more lines")
    scores = fit.held_out.pivot_table("brier", "line", "model", sort=False)
    figure, axes = one_panel(ax, 1.4 + 0.35 * len(scores))
    places = np.arange(len(scores))
    for at, (name, brier) in enumerate(scores.items()):
        axes.plot(brier, places, MARKERS[at], color=COLOURS[at], mfc="none", mew=1.5, label=name)
    axes.set_yticks(places, [style.short(f"Line {line}") for line in scores.index])
    axes.set(xlabel="Mean squared error (Brier score); lower is better")
    axes.set(xlim=(0, 1.05 * axes.get_xlim()[1]), ylim=(len(scores) - 0.5, -0.5))
    return style.legend_below(figure, axes)
