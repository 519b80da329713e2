"""The chart of cars by week."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simengine.present.style import one_panel, short, styled
from simengine.scheduling.study import CarSchedule


@styled
def plot_schedule(found: CarSchedule, ax: Axes | None = None) -> Figure:
    """Plot the days that each car spends testing in each week.

    Parameters
    ----------
    found : CarSchedule
        The result of `schedule_cars`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 40, "last_test": "2026-11-16"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
    >>> found = simengine.schedule_cars(study, cars=1, miles_per_day=30, on="2027-01-01")
    >>> figure = simengine.plot_schedule(found)
    """
    weekly, cars = found.weeks.pivot(index="car", columns="week"), found.cars["car"]
    days = weekly["test_days"].loc[cars]
    edges = dates.date2num([*days.columns, days.columns[-1] + pd.Timedelta(7, "D")])
    figure, axes = one_panel(ax, 1.6 + 0.26 * len(cars))
    is_out = weekly["working_days"].loc[cars].to_numpy() == 0
    mesh = axes.pcolormesh(
        edges,
        np.arange(len(cars) + 1) - 0.5,
        np.ma.masked_where(is_out, days.to_numpy()),
        cmap="Blues",
        vmin=0,
        vmax=found.weeks["working_days"].max() or 1,
        edgecolors="white",
        linewidth=0.5,
    )
    for row, week in np.argwhere(is_out):
        axes.plot(edges[week] + 3.5, row, "x", color="grey", markersize=4)
    figure.colorbar(mesh, ax=axes, label="Days testing", aspect=max(len(cars), 4) * 1.5)
    axes.set_yticks(range(len(cars)), [short(car, 20) for car in cars])
    axes.set_ylim(len(cars) - 0.5, -0.5)
    axes.xaxis.set_major_locator(dates.MonthLocator())
    axes.xaxis.set_major_formatter(dates.DateFormatter("%b"))
    axes.grid(False)
    crosses = "; a cross is a week with no working day" if is_out.any() else ""
    axes.set_xlabel(f"Weeks of {found.on.year}{crosses}")
    return figure
