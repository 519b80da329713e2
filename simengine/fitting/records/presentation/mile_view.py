"""The scores of rankings by mile, as the backtest and the hot-spot forecast both show them."""

import math
from typing import Any

import pandas as pd

from simengine.fitting.records.along_line.scoring import BY_MILE, TOPS
from simengine.present.document import Column, Table
from simengine.present.rounding import Z95, counted, figure, percent, whole
from simengine.units.frames import shown_table
from simengine.units.shown import MILES, TRACK_MILES


def scored_count(scores: pd.DataFrame) -> str:
    """Breaks, unless the scored year has none."""
    return str(scores["count"].iloc[-1])


def score_sentence(scores: pd.DataFrame, year: int) -> str:
    count = scored_count(scores)
    rows = scores[scores["count"] == count].set_index("ranking")
    own, naive = rows.loc[BY_MILE], rows["top_20"][rows.index.str.startswith("Past")].max()
    shares = ", ".join(percent(own[name]) for name in list(TOPS)[:-1])
    return (
        f"The worst 10%, 20% and 30% of {MILES} held {shares} and {percent(own['top_30'])} of the "
        f"{counted(round(own['observed']), count[:-1])} of {year}, which the fit did not see. "
        f"Ranked by the best of the past counts, the worst 20% held {percent(naive)}."
    )


def score_table(scores: pd.DataFrame) -> Table:
    columns = [
        Column("Ranked by", "ranking"),
        *(Column(f"Worst {percent(x)}", k, percent, unit=f"of {MILES}") for k, x in TOPS.items()),
    ]
    observed = scores["observed"].iloc[-1]
    caption = (
        f"The share of the year's count on the highest-ranked {TRACK_MILES}. With "
        f"{counted(round(observed), scored_count(scores)[:-1])}, chance alone can move a share by "
        f"up to {whole(100 * Z95 * 0.5 / math.sqrt(observed))} points."
    )
    return Table(scores, columns, caption, group=Column("Count", "count", str.capitalize))


def smoothing_table(parameters: pd.DataFrame) -> Table:
    def rough(value: float) -> str:
        return figure(value, 2)

    columns = [
        Column("Parameter", "parameter"),
        Column("Estimate", "estimate", rough),
        Column("95% from", "low", rough),
        Column("to", "high", rough),
        Column("Standing", "standing"),
    ]
    caption = "A value that is marked default stays near its default, as the log says little of it."
    return Table(shown_table(parameters), columns, caption)


def draw_curves(axes: Any, curves: pd.DataFrame, title: str) -> None:
    """Draw the share of events caught against the share of miles, for each ranking."""
    from matplotlib.ticker import PercentFormatter

    from simengine.present.style import BLUE, GREY, RED

    count = scored_count(curves)
    styles = [(BLUE, "-", 2.2), (BLUE, "--", 1.2), (RED, "--", 1.2), (GREY, "-", 1.2)]
    styles.append((RED, "-", 1.2))
    rankings = curves[curves["count"] == count].groupby("ranking", sort=False)
    for (name, own), (colour, dashes, width) in zip(rankings, styles, strict=False):
        x, y = own["length_share"], own["caught_share"]
        axes.plot(x, y, color=colour, linestyle=dashes, linewidth=width, label=name)
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=1, label="At random")
    axes.set_title(title)
    axes.legend(loc="lower right")
    axes.set(xlabel=f"Share of {MILES}, worst first", ylabel=f"Share of {count}")
    axes.set(xlim=(0, 1), ylim=(0, 1.01))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(PercentFormatter(1))
