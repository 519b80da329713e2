"""A track chart as a figure, or as a file."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from simengine.errors import InputError, warn
from simengine.present.output import require_outputs
from simengine.present.style import report_style
from simengine.scenario.loading import ScenarioLike
from simengine.tables.files import expanded, new_file
from simengine.track_chart import layout
from simengine.track_chart.content import content_of
from simengine.track_chart.sheets import chosen_lines, one_line, sheets_of

_MOST_IN_A_PICTURE = 12  # sheets
_FORMATS = (".png", ".svg", ".pdf")


def plot_track_chart(
    scenario: ScenarioLike,
    line: str | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    relays: str | os.PathLike[str] | pd.DataFrame | None = None,
    sheet_length: float | None = None,
) -> Figure:
    """Draw the track chart of one line: its defects, forecast risk, rail and traffic by milepost.

    A long line is split into sheets, one below another. A band without data is left out. The chart
    is a drawing for print, so it keeps its own colours and fonts under any Matplotlib style.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A scenario whose segments have mileposts. One from `fit_records` also has the defect log
        and a forecast for each mile.
    line : str, optional
        The name of the line, such as its subdivision. The default is the line with the most
        forecast breaks.
    start, end : float, optional
        The first and last posts to draw, in miles, or in km inside ``Units("metric")``.
    relays : path or DataFrame, optional
        The proposed relays, in place of the scenario's ``line.relays``.
    sheet_length : float, optional
        The most track on one sheet, in the units of the posts. The default is 50 miles or 80 km.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simengine
    >>> figure = simengine.plot_track_chart("railroad", "Lakehead", start=0, end=40)
    """
    content = content_of(scenario, relays)
    sheets = sheets_of(content, [one_line(content, line)], start, end, sheet_length)
    if len(sheets) > _MOST_IN_A_PICTURE:
        raise InputError(
            f"'{sheets[0].name}' needs {len(sheets)} sheets, and a picture holds "
            f"{_MOST_IN_A_PICTURE}; write a PDF, give `start` and `end`, or raise `sheet_length`"
        )
    return layout.picture(sheets)


def write_track_chart(
    scenario: ScenarioLike,
    path: str | os.PathLike[str],
    line: str | None = None,
    *,
    start: float | None = None,
    end: float | None = None,
    relays: str | os.PathLike[str] | pd.DataFrame | None = None,
    sheet_length: float | None = None,
    force: bool = False,
) -> Path:
    """Write a track chart as a picture of one line, or as a PDF with a page for each sheet.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A scenario whose segments have mileposts.
    path : str or path
        The file, ending in .png, .svg or .pdf. A PDF's pages are landscape US Letter, or A4 inside
        ``Units("metric")``.
    line : str, optional
        The name of a line. For a PDF it may also name a place with several lines, such as a
        division. By default a PDF has all lines, and a picture the one with most forecast breaks.
    start, end, relays, sheet_length : optional
        As in `plot_track_chart`.
    force : bool, default False
        Replace an existing file.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import simengine
    >>> simengine.write_track_chart("railroad", "lakehead.pdf", "Lakehead", end=40).name
    'lakehead.pdf'
    """
    path = expanded(path)
    require_outputs(force, (path, _FORMATS))
    if (suffix := path.suffix.lower()) != ".pdf":
        figure = plot_track_chart(
            scenario, line, start=start, end=end, relays=relays, sheet_length=sheet_length
        )
        with _saving(suffix), new_file(path, force) as file:
            figure.savefig(file, format=suffix[1:], dpi=150)
        return path

    from matplotlib.backends.backend_pdf import PdfPages

    content = content_of(scenario, relays)
    sheets = sheets_of(content, chosen_lines(content, line), start, end, sheet_length)
    about = {"Title": f"Track chart: {content.name}", "CreationDate": None}
    with _saving(suffix), new_file(path, force) as file, PdfPages(file, metadata=about) as book:
        for number, sheet in enumerate(sheets, 1):
            book.savefig(layout.page(sheet, number, len(sheets)))
            if number % 20 == 0:
                logging.getLogger("simengine").info(f"Drew {number} of {len(sheets)} sheets")
    return path


@contextmanager
def _saving(suffix: str) -> Iterator[None]:
    """Keep text as text, and warn once if the font lacks some of its characters."""
    style: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}
    with report_style(), mpl.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    others = [each for each in caught if not str(each.message).startswith("Glyph")]
    for each in others:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if len(others) < len(caught) and suffix != ".svg":
        warn("the font lacks some characters of the names; an SVG file keeps them")
