"""Plots of one case of a run: when and where rails break, and how bad a year can be."""

import calendar
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simengine.present import style
from simengine.present.rounding import Z95
from simengine.present.style import BLUE, COLOURS, GREY, RED, background, foreground, short, styled
from simengine.runs.analysis import RunLike, analysis_of
from simengine.runs.plots.rates import rate_label
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS, MONTH_STARTS
from simengine.units.frames import converted
from simengine.units.shown import LENGTH, MILEPOST, RATE, TRACK_MILES

_MOST_BINS, _MOST_MARKED_TESTS = 70, 24
_NAMED_SEGMENTS = 3
# Keys that make the test dates differ from year to year.
_VARYING = "interval_mgt", "every_years", "first_year_tests", "new_rail_tests_per_year"


@styled
def plot_months(results: RunLike, case: str | int | None = None) -> Figure:
    """Plot the broken rails in each month by type of defect, with the test dates below.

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
    >>> figure = simengine.plot_months(run)
    """
    run = analysis_of(results, case)
    figure, (above, below) = style.new_axes(3.6, rows=2, sharex=True, height_ratios=(4, 1))
    middles, widths = MONTH_STARTS[:-1] + MONTH_LENGTHS / 2, MONTH_LENGTHS - 3
    lower = np.zeros(12)
    for name, breaks in zip(run.results.types, run.breaks_by_type_and_month(), strict=True):
        above.bar(middles, breaks, widths, bottom=lower, label=short(name))
        lower += breaks
    if len(run.results.types) > 1:
        style.legend_below(figure, above)
    above.set(ylabel="Broken rails in the month", ylim=(0, 1.05 * lower.max() or 1))

    segments = run.cases[run.focus].segments
    schedules = {each.inspection.days for each in segments}
    fixed = all(
        not each.inspection.changed(*_VARYING) and each.feedback.rule == "none" for each in segments
    )
    if fixed and len(schedules) == 1:
        days = np.array(schedules.pop()) + 0.5
        below.plot(days, np.zeros_like(days), "^", color=GREY, ms=9 if len(days) < 30 else 3)
        if len(days) <= _MOST_MARKED_TESTS:
            above.vlines(days, 0, 1, GREY, ":", transform=above.get_xaxis_transform())
        below.set(ylabel="Test\ndates", yticks=[])
    else:
        miles = run.results.miles[run.focus]
        below.bar(middles, miles @ run.monthly("tests") / miles.sum(), widths, color=GREY)
        below.set(ylabel="Tests in\nthe month")
    below.set(xlim=(0, DAYS), xticks=middles, xticklabels=calendar.month_abbr[1:])
    for axes in above, below:
        axes.grid(axis="x", visible=False)
    figure.align_ylabels()
    return figure


@styled
def plot_yearly_breaks(
    results: RunLike, case: str | int | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot the distribution of broken rails in the first and last year, with the target.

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
    >>> figure = simengine.plot_yearly_breaks(run)
    """
    run = analysis_of(results, case)
    stored = run.results
    shares = {year: run.yearly_breaks(year) for year in sorted({1, stored.years})}
    low, high = (f(f(each.index) for each in shares.values()) for f in (min, max))
    step = math.ceil((high - low + 1) / _MOST_BINS)
    edges = np.arange(low, high + step + 1, step) - 0.5

    figure, axes = style.one_panel(ax, 3.2)
    for (year, share), colour in zip(shares.items(), (BLUE, COLOURS[4]), strict=False):
        heights = np.histogram(share.index, edges, weights=share)[0]
        look = {"facecolor": to_rgba(colour, 0.35), "edgecolor": colour, "lw": 1}
        axes.stairs(heights, edges, fill=True, label=f"Year {year}", **look)
    target, miles = run.groups.target_per_mile, run.groups.miles
    if np.isfinite(target).all() and run.groups.is_counted.all() and not run.has_other_breaks:
        allowed, whole = run.groups.targets[0].most_failures, run.target.capitalize()
        if len(run.groups) > 1:
            allowed, whole = math.floor(target @ miles), f"Sum of the {run.judged}s' targets"
        axes.axvline(allowed + 0.5, color=RED, ls="--", label=f"{whole}: {allowed:,.0f} or fewer")
    axes.set(xlabel=f"Broken rails in a year on {LENGTH(miles.sum()):,.6g} {TRACK_MILES}")
    axes.set_ylabel("Chance" if step == 1 else f"Chance, in steps of {step:,}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5], min_n_ticks=2))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    return style.legend_below(figure, axes)


@styled
def plot_risk_strip(
    results: RunLike, case: str | int | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot each segment's rate of broken rails along the line, with its target.

    Segments are placed by milepost. If mileposts are missing or overlap, the table's order is used.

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
    >>> figure = simengine.plot_risk_strip(run)
    """
    run = analysis_of(results, case)
    frame, groups = run.by_segment, run.groups
    breaks = (frame["federal_service_per_mile"] * frame["miles"]).to_numpy() * groups.is_counted
    judged = groups.by_row(groups.total(breaks) / groups.counted_miles)
    frame = converted(frame).assign(judged_rate=RATE(judged))
    ordered = frame.sort_values("milepost_start")
    start, miles = ordered["milepost_start"].to_numpy(), ordered["miles"].to_numpy()
    by_milepost = bool(np.all(start[1:] >= (start + 0.98 * miles)[:-1] - LENGTH(0.011)))
    if by_milepost:
        frame = ordered
    else:
        miles = frame["miles"].to_numpy()
        start = np.cumsum(miles) - miles
    rate = frame["federal_service_per_mile"].to_numpy()
    target, judged = frame["target_per_mile"].to_numpy(), frame["judged_rate"].to_numpy()
    expected = "Inspection segment expected" if groups.is_named else "Expected"

    def steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each segment, and an empty step for any gap after it."""
        edges = np.maximum.accumulate(np.column_stack([start, start + miles]).ravel())
        return np.column_stack([values, np.full_like(values, np.nan)]).ravel()[:-1], edges

    figure, axes = style.one_panel(ax, 3.3)
    dense = {"rasterized": len(frame) > 500}
    for chosen, colour, label in (
        (judged > target, RED, f"{expected} over its target"),
        (judged <= target, BLUE, f"{expected} within it"),
        (np.isnan(target), GREY, f"No {run.target}"),
    ):
        if chosen.any():
            # White edges separate a few segments. With many, white edges would hide the thin ones.
            outline = {"lw": 0.4, "edgecolor": background() if len(frame) < 150 else colour}
            heights = steps(np.where(chosen, rate, np.nan))
            axes.stairs(*heights, fill=True, facecolor=colour, label=label, **outline, **dense)
    if np.isfinite(target).any():
        axes.stairs(
            *steps(target), baseline=None, color=foreground(), lw=1, label="Target", **dense
        )

    length, named = start[-1] + miles[-1] - start[0], list[float]()
    for i in np.argsort(-rate)[:20]:
        middle = start[i] + miles[i] / 2
        if len(named) < _NAMED_SEGMENTS and all(abs(middle - x) > length / 5 for x in named):
            named.append(middle)
            position = (middle - start[0]) / length
            side = "left" if position <= 0.1 else "center" if position <= 0.9 else "right"
            name = short(frame["segment"].iloc[i], 20)
            axes.annotate(
                name, (middle, rate[i]), (0, 3), textcoords="offset points", ha=side, size=8
            )
    label = MILEPOST.title if by_milepost else f"{TRACK_MILES.title}, segments in the table's order"
    axes.set(xlabel=label, xlim=(start[0], start[0] + length))
    which = " toward the target" if run.has_other_breaks else ""
    axes.set_ylabel(rate_label(f"Broken rails{which}", "\n"))
    axes.set_ylim(0, 1.12 * max(np.nanmax([*rate, *target]), 1e-6))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="x", visible=False)
    return style.legend_below(figure, axes)


@styled
def plot_weather_years(
    results: RunLike, case: str | int | None = None, *, ax: Axes | None = None
) -> Figure:
    """Plot the expected broken rails on the whole line in each year of the weather record.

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
    >>> figure = simengine.plot_weather_years(run)
    """
    run = analysis_of(results, case)
    frame = run.results.by_weather_year(case=run.focus + 1)
    figure, axes = style.one_panel(ax, 3.0)
    hardest = frame["service"] == frame["service"].max()
    errors = {"yerr": Z95 * frame["service_se"], "ecolor": foreground(), "error_kw": {"lw": 0.8}}
    axes.bar(frame["weather_year"], frame["service"], color=np.where(hardest, RED, BLUE), **errors)
    axes.axhline(frame["service"].median(), color=GREY, ls="--", lw=1, label="The usual year")
    axes.set(xlabel="Year of the weather record", ylabel="Broken rails in the year")
    axes.grid(axis="x", visible=False)
    return style.legend_below(figure, axes)
