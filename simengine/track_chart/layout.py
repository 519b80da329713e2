"""Lay sheets out on a figure: a heading, the bands, the legend and a title block."""

import math
import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import simengine
from simengine.present.rounding import counted, figure
from simengine.present.style import blank_figure, report_style, short
from simengine.track_chart.bands import Band, bands_of
from simengine.track_chart.lines import LINE_COLUMNS
from simengine.track_chart.sheets import Sheet
from simengine.track_chart.strip import INK, LABELS, POSTS, SMALL, SOFT, Strip, text_inches
from simengine.track_chart.symbols import legend_of
from simengine.units.shown import MILEPOST, MILES, is_metric

_HEADING, _BLOCK, _LEGEND_ROW, _NOTE_ROW = 0.36, 0.46, 0.17, 0.13  # inches
_MOST_STRETCH = 1.6


def paper() -> tuple[float, float]:
    """Landscape A4 in metric units, and otherwise US Letter, in inches."""
    return (297 / 25.4, 210 / 25.4) if is_metric() else (11, 8.5)


def page(sheet: Sheet, number: int, pages: int) -> Figure:
    """One sheet, with its graphs stretched or squeezed to fill the paper."""
    width, height = paper()
    with report_style():
        return _draw([sheet], width, 0.45, height=height, numbered=f"{number} of {pages}")


def picture(sheets: Sequence[Sheet], width: float | None = None, block: bool = True) -> Figure:
    """Sheets one below another, on a figure that is as tall as they need."""
    with report_style():
        return _draw(sheets, width or paper()[0], 0.3 if block else 0.1, block=block)


def _draw(
    sheets: Sequence[Sheet],
    width: float,
    margin: float,
    *,
    height: float | None = None,
    block: bool = True,
    numbered: str = "",
) -> Figure:
    room = width - 2 * margin
    by_sheet = [list(bands_of(each.content, each.line)) for each in sheets]
    bands = [band for own in by_sheet for band in own]
    legend, columns = legend_of([sheet.content for sheet in sheets]), int(room / 1.4)
    notes = textwrap.wrap(_notes(sheets), int(room / text_inches("n", 6.5) * 1.2))
    legend_height = _LEGEND_ROW * math.ceil(len(legend) / columns)
    foot = legend_height + _NOTE_ROW * len(notes) + 0.1 + block * _BLOCK
    graphs = sum(band.inches for band in bands if band.is_graph)
    fixed = sum(band.inches for band in bands) - graphs
    fixed += 2 * margin + foot + len(sheets) * (_HEADING + 2 * POSTS + 0.1)
    stretch = min((height - fixed) / graphs, _MOST_STRETCH) if height and graphs else 1
    height = height or fixed + graphs
    drawing, top = blank_figure(width, height), margin
    for sheet, own in zip(sheets, by_sheet, strict=True):
        left, inches = margin + LABELS, room - LABELS - 0.1
        axes = drawing.add_axes((left / width, 0, inches / width, 1), xticks=[], yticks=[])
        axes.set(xlim=(sheet.start, sheet.end), ylim=(height, 0), label=sheet.name)
        axes.set_axis_off()
        top = _sheet(Strip(axes, sheet.start, sheet.end, inches), sheet, own, top, stretch) + 0.1
    inch = drawing.dpi_scale_trans
    bottom = margin + block * (_BLOCK + 0.06)
    drawing.text(margin, bottom, "\n".join(notes), size=6.5, c=SOFT, va="bottom", transform=inch)
    if legend:
        drawing.legend(
            handles=legend,
            loc="lower left",
            bbox_to_anchor=(margin, bottom + _NOTE_ROW * len(notes) + 0.03),
            bbox_transform=inch,
            ncols=min(columns, len(legend)),
            fontsize=SMALL,
            borderpad=0,
            borderaxespad=0,
            handletextpad=0.5,
        )
    if block:
        _title_block(drawing, sheets, margin, room - 0.1, numbered)
    return drawing


def _sheet(strip: Strip, sheet: Sheet, bands: list[Band], top: float, stretch: float) -> float:
    """Draw one sheet downward from `top`, and return its bottom."""
    start, end = (f"{round(post, 1):.10g}" for post in sheet.content.span)
    name = short(sheet.title, int((strip.inches - 1) / text_inches("n", 14))).strip()
    strip.margin_text(LABELS, top + 0.14, name, ha="left", size=14, weight="bold")
    strip.text(strip.end, top + 0.14, f"{MILEPOST.title}s {start} to {end}", ha="right", size=10)
    first = y = top + _HEADING + POSTS
    for band in bands:
        bottom = y + band.inches * (stretch if band.is_graph else 1)
        band.draw(strip, y, bottom)
        _band_label(strip, band, y, bottom)
        strip.rule(y := bottom, margin=LABELS)
    strip.post_scale(first, y, MILEPOST.title)
    return y + POSTS


def _band_label(strip: Strip, band: Band, top: float, bottom: float) -> None:
    if not band.is_graph:
        middle = (top + bottom) / 2
        strip.margin_text(LABELS, middle, band.name, ha="left", weight="bold")
        strip.margin_text(0.05, middle, band.unit, ha="right", color=SOFT)
        return
    strip.margin_text(LABELS, top + 0.1, band.name, ha="left", weight="bold")
    strip.margin_text(LABELS, top + 0.17, band.unit, ha="left", va="top", color=SOFT, size=6.5)


def _notes(sheets: Sequence[Sheet]) -> str:
    segments = pd.concat([sheet.content.segments for sheet in sheets])
    targets, notes = segments.dropna(subset="target"), []
    if len(targets):
        notes.append(
            "The target applies to the dotted line: an inspection segment's average, of the types "
            "of break that count toward it."
        )
    if targets["class"].isna().any():
        notes.append("Where no class is given, class 4 is assumed.")
    if (segments["service"] != "").any():
        notes.append("P: passenger trains. H: hazardous materials.")
    if any(len(sheet.content.relays) and len(sheet.content.forecast) for sheet in sheets):
        notes.append("The forecast is for the rail before relaying.")
    return " ".join(notes)


def _title_block(
    drawing: Figure, sheets: Sequence[Sheet], margin: float, room: float, numbered: str
) -> None:
    fields = _title_fields(sheets) | ({"Sheet": numbered} if numbered else {})
    needs = [max(text_inches(name, 6), text_inches(fields[name], 7.5)) + 0.2 for name in fields]
    left, inch, squeeze = margin, drawing.dpi_scale_trans, room / sum(needs)
    for (name, value), need in zip(fields.items(), needs, strict=True):
        box = Rectangle((left, margin), need * squeeze, _BLOCK - 0.06, transform=inch)
        box.set(fill=False, edgecolor=INK, linewidth=0.8)
        drawing.add_artist(box)
        fit = min(squeeze * 1.1, 1)
        drawing.text(left + 0.07, margin + 0.27, name, size=6 * fit, color=SOFT, transform=inch)
        drawing.text(left + 0.07, margin + 0.1, value, size=7.5 * fit, color=INK, transform=inch)
        left += need * squeeze


def _title_fields(sheets: Sequence[Sheet]) -> dict[str, str]:
    parts, line = [sheet.content for sheet in sheets], sheets[0].line
    place = line.segments.iloc[0]
    fields = {f"Track chart, simengine {simengine.__version__}": short(line.name, 40)}
    fields |= {name.title(): short(place[name], 24) for name in LINE_COLUMNS if place[name]}
    segments = pd.concat([part.segments for part in parts])
    length = (segments["end"] - segments["start"]) @ segments["tracks"]
    fields[f"Track-{MILES}"] = f"{length:,.1f}"
    if line.period:
        breaks = sum((part.defects["kind"] == "service").sum() for part in parts)
        finds = sum(len(part.defects) for part in parts) - breaks
        period = "Logged, {:%Y-%m-%d} to {:%Y-%m-%d}".format(*line.period)
        fields[period] = f"{counted(finds, 'find')}, {counted(breaks, 'break')}"
    if len(line.forecast):
        breaks = sum(part.breaks.sum() for part in parts)
        fields[f"Forecast, {line.year or 'year 1'}"] = f"{figure(breaks, 2)} breaks"
    return fields
