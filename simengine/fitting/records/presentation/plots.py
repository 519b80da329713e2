"""A railroad's records against the model that was fitted to them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analytic.calibration import poisson_interval
from simengine.fitting.records.backtest import Backtest
from simengine.fitting.records.field.effect import Effect
from simengine.fitting.records.presentation.mile_view import draw_curves
from simengine.fitting.records.result import COUNTS, RecordsFit
from simengine.present.style import BLUE, GREY, PALE_GREY, RED, new_axes, styled
from simengine.units.shown import LENGTH, TONNAGE

_CLASSES = 8


@styled
def plot_records(fit: RecordsFit) -> Figure:
    """Plot observed and fitted rates by year, by rail age or traffic, and by test interval.

    For the field model, a last panel shows the rate of broken rails against the days from a test.

    Parameters
    ----------
    fit : RecordsFit
        The result of `fit_records`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> files = simengine.copy_example("records")
    >>> fit = simengine.fit_records("records-segments.csv", "records-defects.csv")
    >>> figure = simengine.plot_records(fit)
    """
    if fit._effect is None or fit._effect.curve.empty:
        return plot_agreement(fit)
    figure, axes = new_axes(8.4, 3, 2)
    _draw_agreement(axes, fit)
    for each in axes[2]:
        each.remove()
    _draw_effect(figure.add_subplot(axes[0, 0].get_gridspec()[2, :]), fit._effect)
    return figure


@styled
def plot_agreement(fit: RecordsFit) -> Figure:
    figure, axes = new_axes(5.6, 2, 2)
    _draw_agreement(axes, fit)
    return figure


@styled
def plot_effect(effect: Effect) -> Figure:
    figure, axes = new_axes()
    _draw_effect(axes, effect)
    return figure


def _draw_effect(axes: Any, effect: Effect) -> None:
    curve = effect.curve
    for side, label in (curve["days"] < 0, "Fitted"), (curve["days"] > 0, None):
        axes.plot(curve["days"][side], curve["fitted"][side], "_-", color=GREY, label=label)
    _draw_observed(axes, curve["days"], curve["observed"], curve["low"], curve["high"], RED)
    axes.axvline(0, color=BLUE, linewidth=1)
    inferred = "" if effect.passes.given else ", inferred from finds"
    axes.set_title("Weekly rate of breaks before and after a test (1 is the seasonal average)")
    axes.set_xlabel(f"Days from a test{inferred}")
    axes.legend(loc="lower left")


def _draw_agreement(axes: Any, fit: RecordsFit) -> None:
    counts = fit.counts
    # An inferred age matches its counts by construction, so those segments are left out.
    known = counts[counts["age_known"]] if counts["age_known"].any() else counts
    years = fit.totals("year")
    _compare(axes[0, 0], years["year"], years, "detected", BLUE)
    _compare(axes[0, 1], years["year"], years, "service", RED)
    by, label = "rail_age_mgt", f"Rail age on 1 January ({TONNAGE})"
    if fit._rates is not None:  # the field model's rates hardly depend on age
        known, by, label = counts, "annual_mgt", f"Traffic ({TONNAGE} a year)"
    _compare(axes[1, 0], *_classes(known, by), "detected", BLUE)
    _compare(axes[1, 1], *_classes(counts, "interval_mgt"), "service", RED)
    axes[0, 0].set_title(f"Detected defects per track-{LENGTH} and year")
    axes[0, 1].set_title(f"Broken rails per track-{LENGTH} and year")
    for each in axes[0]:
        each.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        each.ticklabel_format(axis="x", useOffset=False)
        each.set(xlabel="Year", xlim=(years["year"].min() - 0.5, years["year"].max() + 0.5))
        each.legend(loc="lower right")
    axes[1, 0].set_xlabel(label)
    axes[1, 1].set_xlabel(f"Tonnage between tests ({TONNAGE})")


@styled
def plot_backtest(test: Backtest) -> Figure:
    """Observed against forecast: defects by rank of forecast, and breaks by month."""
    figure, (ranked, by_month) = new_axes(3.4, 1, 2)
    segments = test.segments
    rank = (segments["defects_forecast"] / segments["miles"]).rank(pct=True)
    classes = segments.groupby(np.ceil(rank * 10))[["miles", "defects", "defects_forecast"]].sum()
    forecast, observed = (
        classes[name] / LENGTH(classes["miles"]) for name in ("defects_forecast", "defects")
    )
    ranked.axline((0, 0), slope=1, color=GREY, linewidth=1)
    ranked.plot(forecast, observed, "o", color=BLUE)
    ranked.set(
        title=f"Defects a track-{LENGTH}, by tenths of segments",
        xlabel="Forecast",
        ylabel="Observed",
    )
    months = test.tables[test.tables["table"] == "month"]
    x = np.arange(len(months))
    heights, label = months["high"] - months["low"], "Forecast, 90% interval"
    by_month.bar(x, heights, 0.6, months["low"], color=PALE_GREY, label=label)
    by_month.plot(x, months["observed"], "o", color=RED, label="Observed")
    by_month.set_xticks(x, months["row"].str[0])
    by_month.set(title=f"Broken rails in {test.forecast.end.year}")
    by_month.set_ylim(0, 1.25 * by_month.get_ylim()[1])  # room for the legend
    by_month.legend(loc="upper center")
    return figure


@styled
def plot_by_mile(test: Backtest) -> Figure:
    assert test.mile_curves is not None
    figure, axes = new_axes(4.4)
    draw_curves(axes, test.mile_curves, f"Observed in {test.forecast.end.year}")
    return figure


def _classes(counts: pd.DataFrame, by: str) -> tuple[pd.Series, pd.DataFrame]:
    """Bin the rows into classes of about equal size. Return each class's mean and totals."""
    counts = counts.dropna(subset=by)
    groups = counts.groupby(np.ceil(counts[by].rank(pct=True) * _CLASSES))
    return TONNAGE(groups[by].mean()), groups[["mile_years", *COUNTS]].sum()


def _compare(axes: Any, x: pd.Series, totals: pd.DataFrame, kind: str, colour: str) -> None:
    count, exposure = totals[kind].to_numpy(), LENGTH(totals["mile_years"].to_numpy())
    low, high = poisson_interval(count)
    axes.plot(x, totals[f"{kind}_fitted"] / exposure, "_-", color=GREY, label="Fitted")
    _draw_observed(axes, x, count / exposure, low / exposure, high / exposure, colour)


def _draw_observed(axes: Any, x: Any, rate: Any, low: Any, high: Any, colour: str) -> None:
    errors, label = [rate - low, high - rate], "Observed, with 95% interval"
    axes.errorbar(x, rate, errors, fmt="o", color=colour, markersize=4, label=label)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
