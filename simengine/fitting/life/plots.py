"""The Weibull probability plot."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from simengine.fitting.life.fit import LifeFit
from simengine.present.style import BLUE, GREY, RED, label_log_axis, new_axes, styled

_PERCENTS = np.r_[np.logspace(-8, 1, 10), 0.03, 0.3, 3, 30, 60, 90, 99, 99.99]


@styled
def plot_life(fit: LifeFit) -> Figure:
    """Draw the Weibull probability plot: the share that has failed against age.

    A Weibull distribution is a straight line on these axes. The lower panel shows how many units
    are at risk at each age.

    Parameters
    ----------
    fit : LifeFit
        The result of `fit_life`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> files = simengine.copy_example("rail-lives")
    >>> fit = simengine.fit_life("rail-lives-records.csv")
    >>> figure = simengine.plot_life(fit)
    """
    lives, law, points = fit.lives, fit.law, fit.points
    figure, (axes, below) = new_axes(5.2, rows=2, sharex=True, height_ratios=(4, 1))
    ages = np.geomspace(points["age"].min() / 1.3, lives.time.max() * 1.1, 400)
    fitted, low, high = law.hazard_at(ages)
    axes.fill_between(ages, low, high, color=BLUE, alpha=0.15, lw=0, label="95% interval")
    shown = f"Weibull: shape {law.shape:.3g}, scale {float(f'{law.scale:.4g}'):,.10g} {fit.unit}"
    axes.plot(ages, fitted, color=BLUE, label=shown)
    observed = "Observed"
    if (first := lives.entry.min()) > 0:
        observed += f", counted on from the fit at the first entry ({first:,.6g})"
    axes.plot(points["age"], points["hazard"], "o", color=RED, ms=3.5, label=observed)

    bottom = min(points["hazard"].min(), fitted[0]) / 2
    top = max(points["hazard"].max(), min(fitted[-1], 10)) * 2
    axes.set(xscale="log", yscale="log")
    axes.set_yticks(-np.log1p(-_PERCENTS / 100), [f"{percent:g}%" for percent in _PERCENTS])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(ages[0], ages[-1]), ylim=(bottom, top), ylabel="Share failed")
    axes.set_title(f"{lives.failures:,.0f} failures among {lives.units:,.0f} units")
    axes.legend(loc="upper left")

    at_risk = [lives.count[(lives.entry < age) & (age <= lives.time)].sum() for age in ages]
    below.fill_between(ages, at_risk, step="mid", color=GREY, alpha=0.4, lw=0)
    below.set(xlabel=f"Age, {fit.unit}" if fit.unit else "Age", ylabel="At risk", ylim=(0, None))
    below.yaxis.set_major_formatter("{x:,.10g}")
    label_log_axis(below.xaxis)
    return figure
