"""The surface on which a sheet's bands are drawn, one below another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

INK, SOFT, FAINT = "#111827", "#4B5563", "#D9DDE3"
SMALL = 7.0  # points
LABELS = 1.5  # inches at the left, for the names and scales of the bands
POSTS = 0.24  # inches of height, for a row of mileposts


def text_inches(text: str, size: float = SMALL) -> float:
    """A generous estimate of a text's width. Measuring it would be far slower."""
    return len(text) * size * 0.64 / 72


@dataclass
class Strip:
    """One pair of axes: posts across, and inches from the top of the figure down.

    Axes for each band would take several times as long to draw, and a book has hundreds of sheets.
    """

    axes: Axes
    start: float
    end: float
    inches: float  # from `start` to `end`

    def posts(self, inches: float) -> float:
        return inches * (self.end - self.start) / self.inches

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        usual = {"size": SMALL, "color": INK, "ha": "center", "va": "center_baseline"}
        self.axes.text(x, y, text).set(**usual | style)

    def margin_text(self, inches: float, y: float, text: str, **style: Any) -> None:
        """Text that is `inches` to the left of the first post."""
        self.text(self.start - self.posts(inches), y, text, **style)

    def lines(self, lines: Iterable[Any], colour: str, width: float, **style: Any) -> None:
        drawn = LineCollection(list(lines), colors=colour, linewidths=width, clip_on=False, **style)
        self.axes.add_collection(drawn, autolim=False)

    def rule(self, y: float, colour: str = SOFT, width: float = 0.5, margin: float = 0) -> None:
        ends = [(self.start - self.posts(margin), y), (self.end, y)]
        self.lines([ends], colour, width, zorder=0.6 if colour == FAINT else 3)

    def boxes(self, left: Any, right: Any, top: Any, bottom: Any, **style: Any) -> None:
        sides = zip(*np.broadcast_arrays(left, right, top, bottom), strict=True)
        corners = [[(a, c), (b, c), (b, d), (a, d)] for a, b, c, d in sides]
        drawn = PolyCollection(corners, clip_on=False, **style)
        self.axes.add_collection(drawn, autolim=False)

    def area(self, corners: Any, colour: str, **style: Any) -> None:
        drawn = PolyCollection([corners], facecolors=colour, linewidths=0, alpha=0.25, **style)
        self.axes.add_collection(drawn, autolim=False)

    def label_within(
        self, a: float, b: float, y: float, texts: Sequence[str], near: Any = None, **style: Any
    ) -> None:
        """Write the first of `texts` that fits between two posts, in smaller type if need be."""
        for size, text in product((SMALL, 5.0), texts):
            half = self.posts(text_inches(text, size) + 0.02) / 2
            if 2 * half <= b - a:
                x = (a + b) / 2 if near is None else np.clip(near, a + half, b - half)
                self.text(x, y, text, size=size, **style)
                return

    def post_scale(self, top: float, bottom: float, name: str) -> None:
        """Numbered posts above and below the bands, with grid lines between."""
        span = self.end - self.start
        ticks = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(self.start, self.end)
        step = ticks[1] - ticks[0]
        fine = min(1, step) if span <= 120 else step / 5
        major, minor = (self._multiples(each) for each in (step, fine))
        self.lines([[(x, top), (x, bottom)] for x in minor], "#EEF0F3", 0.4, zorder=0.4)
        self.lines([[(x, top), (x, bottom)] for x in major], "#B8BEC8", 0.5, zorder=0.5)
        for y, out in (top, -1), (bottom, 1):
            for posts, length in (minor, 0.035), (major, 0.07):
                self.lines([[(x, y), (x, y + out * length)] for x in posts], INK, 0.6)
            for x in major:
                self.text(x, y + out * 0.15, f"{round(x, 6) + 0:.10g}", size=8, weight="bold")
            self.margin_text(LABELS, y + out * 0.15, name, ha="left", size=8, weight="bold")
            self.rule(y, INK, 1, LABELS)
        sides = [[(x, top), (x, bottom)] for x in (self.start, self.end)]
        self.lines(sides, INK, 0.8, zorder=3)

    def _multiples(self, step: float) -> Any:
        return np.arange(np.ceil(self.start / step - 1e-9), self.end / step + 1e-9) * step
