"""The style and layout helpers that all plots share."""

import functools
import io
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter, ScalarFormatter

P = ParamSpec("P")

# The colour cycle of the current style. The first two are blue and red in the report style.
COLOURS = tuple(f"C{index}" for index in range(7))
BLUE, RED = COLOURS[:2]
# Both show on a light and on a dark background; the second is translucent.
GREY, PALE_GREY = "#6B7280", "#8A909C78"
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
WIDTH_INCHES = 8.0

# Users' names stay text, dollar signs and all.
_PLAIN_TEXT: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}


class _Figure(Figure):
    """Shows itself in a notebook, even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def report_style() -> AbstractContextManager[None]:
    """The style of pages and commands, which none of the caller's settings affects."""
    return matplotlib.style.context(["default", "simengine.report", _PLAIN_TEXT])


def foreground() -> Any:
    return mpl.rcParams["text.color"]


def background() -> Any:
    return mpl.rcParams["axes.facecolor"]


def styled(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the current Matplotlib style, which the figure then keeps."""

    @functools.wraps(plot)
    def draw(*args: P.args, **kwargs: P.kwargs) -> Figure:
        ax: Any = kwargs.get("ax")
        given: list[Any] = [each for each in np.ravel(ax) if isinstance(each, Axes)]
        settings, earlier = dict(_PLAIN_TEXT), {line for each in given for line in each.lines}
        if given:  # they may have been made under another style
            settings["text.color"] = given[0].xaxis.label.get_color()
            settings["axes.facecolor"] = given[0].get_facecolor()
        with mpl.rc_context(settings), warnings.catch_warnings():
            # A page draws its own text, in whatever script; Matplotlib only measures it.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = plot(*args, **kwargs)
            for drawn in given or figure.axes:
                for axis in drawn.xaxis, drawn.yaxis:
                    _make_tick_labels(axis)
            for line in {x for each in given or [figure] for x in each.findobj(Line2D)} - earlier:
                _resolve_colours(line)
            if not given:
                figure.draw_without_rendering()
        return figure

    return draw


def _make_tick_labels(axis: Any) -> None:
    """They are made on demand, and would otherwise be made outside the style."""
    is_number = isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter)
    for label in *axis.get_ticklabels(which="both"), axis.offsetText:
        label.set_parse_math(is_number)  # a style or a logarithmic axis may write them as math


def _resolve_colours(line: Any) -> None:
    """Matplotlib looks up a line's "C0" when the figure is saved, perhaps under another style."""
    for name in "color", "markerfacecolor", "markeredgecolor":
        if isinstance(colour := getp(line, name), str) and colour in COLOURS:
            line.set(**{name: to_hex(colour)})


def one_panel(ax: Axes | None, height: float = 3.4) -> tuple[Figure, Any]:
    """The caller's axes, or else new ones."""
    return new_axes(height) if ax is None else (ax.figure.figure, ax)


def new_axes(
    height: float = 3.4, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure that pyplot does not manage, so it needs no display and need not be closed."""
    figure = _Figure((WIDTH_INCHES, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def blank_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, for a drawing that places its own axes."""
    figure = _Figure((width, height))
    figure.set_layout_engine("none")
    return figure


def label_log_axis(axis: Any) -> None:
    """Plain numbers on a logarithmic axis, whose usual labels would need math text."""
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    low, high = sorted(axis.get_view_interval())
    if high < 300 * low:
        steps = (1, 2, 5) if high > 6 * low else range(1, 10)
        axis.set_major_locator(mpl.ticker.LogLocator(subs=steps))
    axis.set_minor_formatter(mpl.ticker.NullFormatter())


def legend_below(figure: Figure, axes: Any) -> Figure:
    """Put the legend below the axes, where it hides no data. A caller's figure keeps its layout."""
    if not isinstance(figure, _Figure):
        axes.legend()
        return figure
    handles, labels = axes.get_legend_handles_labels()
    widths = [len(label) + 8 for label in labels]  # in characters, of which about 100 fit
    columns = max(len(widths) if sum(widths) <= 100 else 100 // max(widths), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    # A tall legend would otherwise squeeze the axes until their labels no longer fit.
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // columns))
    return figure


def short(name: str, most: int = 44) -> str:
    """Shorten a user's name to one line. The middle is cut, because names differ least there."""
    name = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[1 - most // 2 :]}"
    return f" {name}" if name.startswith("_") else name  # a legend would skip it otherwise
