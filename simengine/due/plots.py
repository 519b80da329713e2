"""The plot of due dates."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simengine.due.study import DueDates
from simengine.errors import InputError
from simengine.present.style import BLUE, RED, foreground, one_panel, short, styled

_MOST_BARS = 20


@styled
def plot_due_dates(found: DueDates, ax: Axes | None = None) -> Figure:
    """Plot the days left until the next test, for the 20 most urgent inspection segments.

    Parameters
    ----------
    found : DueDates
        The result of `due_dates`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("starter", {"line.last_test": "2027-01-15"})
    >>> found = simengine.due_dates(scenario, "2027-03-01")
    >>> figure = simengine.plot_due_dates(found)
    """
    dated = found.segments.dropna(subset="due").drop_duplicates("inspection_segment")
    if dated.empty:
        raise InputError("no segment has a due date to plot; give a last_test")
    rows = dated.head(_MOST_BARS)
    days = rows["days_left"].to_numpy(int)
    figure, axes = one_panel(ax, 1.2 + 0.25 * len(rows))
    bars = axes.barh(range(len(rows)), days, color=[RED if left < 0 else BLUE for left in days])
    axes.bar_label(bars, rows["due"].dt.strftime("%Y-%m-%d"), padding=3, fontsize="small")
    axes.set_yticks(range(len(rows)), map(short, rows["inspection_segment"]))
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.axvline(0, color=foreground(), lw=0.8)
    axes.set_xlabel(f"Days left on {found.on}; below 0 is overdue")
    return figure
