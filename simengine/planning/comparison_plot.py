"""The plot of a comparison of plans: each one's change from today in breaks and in cost."""

import numpy as np
from matplotlib.figure import Figure

from simengine.planning.comparison import PlanComparison
from simengine.present.style import BLUE, GREY, foreground, legend_below, new_axes, short, styled
from simengine.units.shown import currency_name


@styled
def plot_comparison(found: PlanComparison) -> Figure:
    """A row for each plan, with its range, and what its case would bring under today's tests."""
    rows = found.table.iloc[1:]
    figure, panels = new_axes(1.4 + 0.4 * len(rows), columns=2, sharey=True)
    at, differs = np.arange(len(rows)), rows["conditions_differ"].to_numpy()
    size, word = (1e6, "million") if rows["total_usd"].max() >= 1e7 else (1e3, "thousand")
    quantities = {
        "service_change": (1.0, "Change in broken rails a year"),
        "cost_change_usd": (size, f"Change in total cost ({word} {currency_name()})"),
    }
    for axes, (name, (scale, label)) in zip(panels, quantities.items(), strict=True):
        axes.axvline(0, color=foreground(), lw=1, label="Today")
        if differs.any():
            unplanned = rows[f"conditions_{name}"][differs] / scale
            words = "The case under today's tests"
            axes.plot(unplanned, at[differs], "D", color=GREY, mfc="none", ms=8, label=words)
        if rows[f"{name}_min"].notna().any():
            ends = (rows[f"{name}_{end}"] / scale for end in ("min", "max"))
            axes.hlines(at, *ends, color=BLUE, lw=5, alpha=0.35, label="Range over the test effect")
        axes.plot(rows[name] / scale, at, "o", color=BLUE, label="With its plan")
        axes.set_xlabel(label)
    panels[0].set_yticks(at, [short(name) for name in rows["case"]])
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    return legend_below(figure, panels[0])
