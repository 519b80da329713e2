"""The plot of failures so far against the number allowed."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simengine.errors import InputError
from simengine.present.style import BLUE, RED, one_panel, short, styled
from simengine.status.study import SegmentStatus

_MOST_BARS = 20


@styled
def plot_status(found: SegmentStatus, ax: Axes | None = None) -> Figure:
    """Plot the failures so far and still expected, for the 20 most urgent inspection segments.

    Parameters
    ----------
    found : SegmentStatus
        The result of `segment_status`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> line = {"miles": 25, "annual_mgt": 40, "last_test": "2026-05-15"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
    >>> dates = ["2026-01-09", "2026-02-02"]
    >>> log = pd.DataFrame({"date": dates, "milepost": 4.2, "kind": "service", "type": "TDD"})
    >>> figure = simengine.plot_status(simengine.segment_status(study, log, on="2026-07-01"))
    """
    rows = found.segments.dropna(subset="allowed").head(_MOST_BARS)
    if rows.empty:
        raise InputError("no inspection segment has a target, so there is nothing to plot")
    figure, axes = one_panel(ax, 1.6 + 0.25 * len(rows))
    places, so_far = range(len(rows)), rows["failures"]
    axes.barh(places, so_far, color=BLUE, label="So far")
    expected = rows["failures_to_come"]
    axes.barh(places, expected, left=so_far, color=BLUE, alpha=0.3, label="Still expected")
    axes.plot(
        rows["allowed"].to_numpy(float), places, "|", color=RED, ms=14, mew=2, label="Allowed"
    )
    axes.set_yticks(places, map(short, rows["inspection_segment"]))
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(f"Service failures, {found.period_start} to {found.period_end}")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return figure
