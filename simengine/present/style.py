"""The style and layout helpers that all plots share."""

import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

P = ParamSpec("P")

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY = "#6B7280"
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
WIDTH_INCHES = 8.0

STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#E5E7EB",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # users' names stay text, dollar signs and all
}


class _Figure(Figure):
    """Shows itself in a notebook, even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def styled(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the shared style, leaving the caller's Matplotlib settings alone."""

    @functools.wraps(plot)
    def draw(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(STYLE), warnings.catch_warnings():
            # A page draws its own text, in whatever script; Matplotlib only measures it.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = plot(*args, **kwargs)
            # Tick labels are made on demand, and would otherwise be made outside the style.
            figure.draw_without_rendering()
        return figure

    return draw


def one_panel(ax: Axes | None, height: float = 3.4) -> tuple[Figure, Any]:
    """The caller's axes, or else new ones."""
    return new_axes(height) if ax is None else (ax.figure.figure, ax)


def new_axes(
    height: float = 3.4, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure that pyplot does not manage, so it needs no display and need not be closed."""
    figure = _Figure((WIDTH_INCHES, height))
    return figure, figure.subplots(rows, columns, **options)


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
