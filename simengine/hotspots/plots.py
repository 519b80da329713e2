"""Plots of the rankings of segments, and of how well a logistic fit predicts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import simengine
from simengine.fitting.records.presentation.mile_view import draw_curves
from simengine.present import style
from simengine.present.rounding import Z95
from simengine.present.style import BLUE, GREY, RED, legend_below, new_axes, one_panel, styled
from simengine.units.frames import converted
from simengine.units.shown import MILES, RATE

_MOST_BARS = 60
_COLOURS = {"training": GREY, "held out": BLUE}


@styled
def plot_ranking(
    hotspots: "simengine.Hotspots", top: int = 20, *, ax: Axes | None = None
) -> Figure:
    """Plot the rates of broken rails of the riskiest segments, with the line's average.

    Parameters
    ----------
    hotspots : Hotspots
        The result of `score_hotspots`. Its simulated rates are drawn too, if it has any.
    top : int, default 20
        The number of segments to draw, at most 60.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> files = simengine.copy_example("hotspots")
    >>> hotspots = simengine.score_hotspots("hotspots-line.csv")
    >>> figure = simengine.plot_ranking(hotspots)
    """
    everything = converted(hotspots.ranking)
    rows = everything.head(min(top, _MOST_BARS))
    figure, axes = one_panel(ax, 1.5 + 0.22 * len(rows))
    places = np.arange(len(rows))
    axes.barh(places, rows["service_per_mile"], color=BLUE, label="Logistic model")
    if hotspots.beside:
        rate, half = rows["simulated_service_per_mile"], Z95 * rows["simulated_service_per_mile_se"]
        axes.errorbar(rate, places, xerr=half, fmt="o", ms=5, color=RED, label="Simulated, 95%")
    average = np.average(everything["service_per_mile"], weights=everything["miles"])
    axes.axvline(average, color=style.foreground(), ls="--", lw=1, label="Line average")
    axes.set_yticks(places, [style.short(name, 30) for name in rows["segment"]])
    axes.set(xlabel=f"Broken rails {RATE} a year", ylim=(len(rows) - 0.4, -0.6))
    axes.set_title(f"The worst {len(rows)} of {len(everything):,} segments: {hotspots.model.name}")
    axes.grid(axis="y", visible=False)
    return legend_below(figure, axes)


@styled
def plot_forecast(forecast: "simengine.HotspotForecast", *, ax: Axes | None = None) -> Figure:
    """The share of breaks on the worst miles of each ranking: those observed, or else forecast."""
    rows, is_scored = forecast.ranking, bool(forecast.top_tenth)
    breaks = "observed_breaks" if is_scored else "expected_breaks"
    figure, axes = one_panel(ax, 4.0)
    for rank, label, colour in ("rank", "Forecast", BLUE), ("logistic_rank", "Logistic model", RED):
        so_far = rows.groupby(rank)[["miles", breaks]].sum().cumsum().to_numpy()
        axes.plot(*np.vstack(([0, 0], so_far / so_far[-1])).T, color=colour, label=label)
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=1, label="At random")
    year = forecast.year or "year 1"
    axes.set_title(f"Where rails broke in {year}" if is_scored else f"Forecast breaks in {year}")
    up = f"Share of {'observed' if is_scored else 'forecast'} breaks"
    axes.set(xlabel=f"Share of {MILES}, worst first", ylabel=up, xlim=(0, 1), ylim=(0, 1.01))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(PercentFormatter(1))
    return legend_below(figure, axes)


@styled
def plot_miles(forecast: "simengine.MileForecast", *, ax: Axes | None = None) -> Figure:
    """The share of breaks on the worst miles: those observed, or else those forecast."""
    figure, axes = one_panel(ax, 4.4)
    curves, year = forecast.curves, forecast.year or "year 1"
    if curves is None:
        so_far = forecast.ranking[["miles", "expected_breaks"]].cumsum().to_numpy()
        x, y = np.vstack(([0, 0], so_far / so_far[-1])).T
        points = {"count": "breaks", "ranking": "Forecast", "length_share": x, "caught_share": y}
        draw_curves(axes, pd.DataFrame(points), f"Forecast breaks in {year}")
    else:
        draw_curves(axes, curves, f"Observed in {year}")
    return figure


@styled
def plot_roc_and_calibration(fit: "simengine.LogisticFit") -> Figure:
    """Plot the ROC curves and the calibration of a logistic fit.

    Calibration is shown for the held-out sample, if there is one.

    Parameters
    ----------
    fit : LogisticFit
        The result of `fit_hotspots`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> files = simengine.copy_example("hotspots")
    >>> fit = simengine.fit_hotspots("hotspots-lots.csv", prevalence=0.01, lot_miles=0.01)
    >>> figure = simengine.plot_roc_and_calibration(fit)
    """
    figure, (roc, calibration) = new_axes(4.0, columns=2)
    for name, each in fit.assessments.items():
        rates = each.roc["false_positive_rate"], each.roc["true_positive_rate"]
        roc.plot(*rates, color=_COLOURS[name], label=f"{name.capitalize()}, AUC {each.auc:.3f}")
    roc.legend(loc="lower right")
    _square(roc, "ROC curve", "Share of controls classified as failures", "Share of failures found")

    groups = fit.calibration
    name = groups["sample"][0]
    spread = (groups[["observed_low", "observed_high"]].T - groups["observed"]).abs()
    calibration.errorbar(
        groups["predicted"], groups["observed"], yerr=spread, fmt="o", ms=5, color=_COLOURS[name]
    )
    title = f"Calibration, {name}, with 95% intervals"
    _square(calibration, title, "Predicted share failed, in the sample", "Observed share failed")
    return figure


def _square(axes: Any, title: str, across: str, up: str) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=1)
    axes.set_title(title)
    axes.set(xlabel=across, ylabel=up, xlim=(0, 1), ylim=(0, 1.01), aspect="equal")
