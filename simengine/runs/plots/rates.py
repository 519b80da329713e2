"""Plots that compare a run's cases: rates by year, breaks against detections, and costs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simengine.costs.pricing import cost_groups
from simengine.present import style
from simengine.present.result import in_own_currency
from simengine.present.rounding import Z95, dollars
from simengine.present.style import COLOURS, GREY, MARKERS, PALE_GREY, background, short, styled
from simengine.runs.analysis import RunAnalysis, RunLike, analysis_of
from simengine.units.frames import converted
from simengine.units.shown import LENGTH, RATE, currency_name

_MOST_BARS = 50


def rate_label(what: str, separator: str = " ") -> str:
    return f"{what}{separator}per track-{LENGTH} and year"


@styled
def plot_rates(results: RunLike, case: str | int | None = None) -> Figure:
    """Plot the yearly rates of broken rails and of detected defects, per track-mile.

    The case shown in detail has a band that contains 90% of simulated years.

    Parameters
    ----------
    results : Results or path
        A stored run, or the path of its file.
    case : str or int, optional
        The case to show in detail, by name or by number from 1. The default is the best case.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("starter", {"run.replications": 50, "run.years": 2})
    >>> run = simengine.simulate(scenario)
    >>> figure = simengine.plot_rates(run)
    """
    run = analysis_of(results, case)
    if run.results.years == 1:
        return _rates_by_case(run)
    figure, (left, right) = style.new_axes(3.8, columns=2)
    for rows, look in _lines(run):
        years = rows["year"].to_numpy()
        left.plot(years, rows["service_per_mile"], **look)
        right.plot(years, rows["detected_per_mile"], **{**look, "label": None})
        band = {"color": look["color"], "alpha": 0.16, "lw": 0}
        mean, half = rows["detected_per_mile"], Z95 * rows["detected_per_mile_se"]
        if "marker" in look:
            right.fill_between(years, mean - half, mean + half, **band)
        if rows["case"].iloc[0] == run.results.cases[run.focus]:
            spread = rows["service_per_mile_p05"], rows["service_per_mile_p95"]
            left.fill_between(years, *spread, **band, label="Nine years in ten")
    _mark_target(run, left.axhline)
    for axes, label in (left, "Broken rails"), (right, "Defects found"):
        axes.set(xlabel="Year", xlim=(0.7, run.results.years + 0.3))
        axes.set(ylabel=rate_label(label), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return style.legend_below(figure, left)


def _rates_by_case(run: RunAnalysis) -> Figure:
    frame = converted(run.by_year).nsmallest(_MOST_BARS, "service_per_mile").sort_index()
    figure, (left, right) = style.new_axes(1.5 + 0.24 * len(frame), columns=2, sharey=True)
    places, spread = np.arange(len(frame)), frame[["service_per_mile_p05", "service_per_mile_p95"]]
    left.hlines(
        places, *spread.T.to_numpy(), COLOURS[0], lw=7, alpha=0.25, label="Nine years in ten"
    )
    left.plot(frame["service_per_mile"], places, "o", ms=5, label="Expected")
    right.plot(frame["detected_per_mile"], places, "o", ms=5)
    _mark_target(run, left.axvline)
    left.set_yticks(places, map(short, frame["case"]) if len(frame) > 1 else [""], fontsize="small")
    left.set_ylim(len(frame) - 0.5, -0.5)
    for axes, label in (left, "Broken rails"), (right, "Defects found"):
        axes.set(xlabel=rate_label(label, "\n"), xlim=(0, 1.05 * axes.get_xlim()[1]))
    return style.legend_below(figure, left)


@styled
def plot_service_against_detected(
    results: RunLike, case: str | int | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot the rate of broken rails against the rate of detected defects.

    Each case is a line with a point for each year, as in Jeong and Gordon (2009). Lower is safer.

    Parameters
    ----------
    results : Results or path
        A stored run, or the path of its file.
    case : str or int, optional
        The case to show in detail, by name or by number from 1. The default is the best case.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("starter", {"run.replications": 50, "run.years": 2})
    >>> run = simengine.simulate(scenario)
    >>> figure = simengine.plot_service_against_detected(run)
    """
    run = analysis_of(results, case)
    figure, axes = style.one_panel(ax, 3.9)
    for rows, look in _lines(run):
        look.setdefault("marker", ".")
        axes.plot(rows["detected_per_mile"], rows["service_per_mile"], **look)
    _mark_target(run, axes.axhline)
    axes.set(xlabel=rate_label("Defects found"), xlim=(0, None))
    axes.set(ylabel=rate_label("Broken rails"), ylim=(0, None))
    return style.legend_below(figure, axes)


@styled
@in_own_currency
def plot_costs(results: RunLike, *, ax: Axes | None = None) -> Figure:
    """Plot the expected yearly cost of each case, by category.

    At most the 50 cheapest cases are drawn.

    Parameters
    ----------
    results : Results or path
        A stored run, or the path of its file.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("starter", {"run.replications": 50, "run.years": 2})
    >>> run = simengine.simulate(scenario)
    >>> figure = simengine.plot_costs(run)
    """
    run = analysis_of(results)
    frame = run.by_case.nsmallest(_MOST_BARS, "total_usd").sort_index()
    scale, unit = (1e6, "Million") if frame["total_usd"].max() > 3e6 else (1e3, "Thousand")
    parts = cost_groups(frame) / scale
    if len(frame) == 1:
        figure, axes = style.one_panel(ax, 2.2)
        bars = axes.barh(parts.columns, parts.iloc[0], color=COLOURS[: parts.shape[1]])
        axes.bar_label(bars, fmt=lambda value: dollars(value * scale), padding=3)
        axes.margins(x=0.25)
    else:
        figure, axes = style.one_panel(ax, 1.1 + 0.24 * len(frame))
        places, start = np.arange(len(frame)), np.zeros(len(frame))
        for name, values in parts.items():
            axes.barh(places, values, left=start, label=name, edgecolor=background(), lw=0.5)
            start = start + values.to_numpy()
        axes.set_yticks(places, map(short, frame["case"]), fontsize="small")
        for label, index in zip(axes.get_yticklabels(), frame.index, strict=True):
            label.set_fontweight("bold" if index == run.best and run.has_best else "normal")
        axes.margins(y=0.01)
        style.legend_below(figure, axes)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(f"{unit} {currency_name()} of {frame['dollar_year'].iloc[0]} a year")
    return figure


def _lines(run: RunAnalysis) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each case's rows and line style. Cases that are not highlighted are grey, and behind."""
    lines, others = [], len(run.results.cases) - len(run.highlighted)
    grey_label: str | None = f"{others} other cases"
    for index, (name, rows) in enumerate(converted(run.by_year).groupby("case", sort=False)):
        look: dict[str, Any] = {"color": PALE_GREY, "lw": 0.8, "zorder": 1, "label": grey_label}
        if index in run.highlighted:
            turn = run.highlighted.index(index)
            label = short(str(name)) if len(run.results.cases) > 1 else "Expected"
            look = {"color": COLOURS[turn], "marker": MARKERS[turn], "ms": 4, "label": label}
            look["markevery"] = max(len(rows) // 20, 1)
        else:
            grey_label = None
        lines.append((rows, look))
    return lines


def _mark_target(run: RunAnalysis, draw_line: Any) -> None:
    targets = np.unique(np.concatenate([each.target_per_mile for each in run.groupings]))
    # If some breaks do not count toward the target, it does not apply to the plotted rate.
    if len(targets) == 1 and np.isfinite(targets[0]) and not run.has_other_breaks:
        draw_line(RATE(targets[0]), color=GREY, ls="--", lw=1, label=run.target.capitalize())
