"""The view and the plot of the forecast of year 1."""

import calendar
import math
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simengine.expectation.year import LEVEL, YearForecast
from simengine.present.document import Column, Document, Heading, KeyFigure, Note, Part, Plot, Table
from simengine.present.rounding import chance, counted, figure, whole
from simengine.present.style import BLUE, one_panel, styled
from simengine.rules.chances import AT_RISK
from simengine.units.shown import TRACK_MILES

_BRIEF_ROWS = 20
_rough = partial(figure, digits=2)


def year_document(found: YearForecast) -> Document:
    year, rows = found.scenario.run.start_year or "year 1", found.segments
    within = f" ({LEVEL:.0%} interval: {whole(found.breaks_low)} to {whole(found.breaks_high)})"
    breaks = f"broken rails in {year}{'' if math.isnan(found.breaks_low) else within}"
    finds, with_target = figure(found.defects_found), int(rows["allowed"].count())
    risk = (
        f"Of {counted(with_target, 'inspection segment')} with a target, the chance of missing it "
        f"is {AT_RISK:.0%} or more on {len(found.at_risk) or 'none'}."
    )
    columns = [
        Column("Inspection segment", "inspection_segment"),
        Column("Length", "miles", "{:,.1f}".format, unit=TRACK_MILES),
        Column("Broken rails", "breaks", _rough),
        Column("Counted breaks", "failures", _rough),
        Column("Allowed", rows["allowed"].astype(float), whole),
        Column("Miss chance", "miss_chance", chance),
    ]
    caption = (
        "The most likely to miss first. Counted breaks are those of the types that count against "
        "the number allowed."
    )
    if with_target < len(rows):
        caption += " A dash means that no federal or owner's target applies to that track."
    parts: list[Part] = [
        f"Expect {figure(found.breaks)} {breaks}, while tests find {finds} defects. "
        + (risk if with_target else "No target applies to this track."),
        KeyFigure(figure(found.breaks), breaks),
        KeyFigure(whole(len(found.at_risk)), "inspection segments at risk of missing the target"),
        Plot(found.plot, "Expected broken rails in each month."),
        Heading("Inspection segments"),
        Table(rows, columns, caption, brief=_BRIEF_ROWS, sortable=True),
        Note(
            "The interval covers chance, the weather and each segment's own uncertain rate, but "
            "not an error that all segments share. This does not certify compliance."
        ),
    ]
    return Document(found.scenario.name, f"forecast for {year}", parts)


@styled
def plot_year(found: YearForecast, ax: Axes | None = None) -> Figure:
    picture, axes = one_panel(ax, 2.6)
    axes.bar(calendar.month_abbr[1:], found.months["breaks"], color=BLUE)
    axes.set_ylabel("Expected broken rails")
    return picture
