"""The symbols and their legend. Shape and fill carry the meaning; colour only repeats it."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simengine.present.style import short
from simengine.scenario.segments.cells import LEVEL
from simengine.track_chart.content import Content
from simengine.track_chart.strip import INK

BLUE, RED = "#0072B2", "#D55E00"  # from Okabe and Ito's palette, for colour-blind readers
_SHAPES = {
    "transverse": "o",
    "weld": "s",
    "web": "^",
    "split_head": "v",
    "surface": "d",
    "sudden": "X",
}
_OTHER = "p"
KINDS: dict[str, dict[str, Any]] = {
    "detected": {"mfc": "none", "mec": BLUE, "mew": 0.6, "ms": 3.8, "zorder": 4},
    "service": {"mfc": "#B83A00", "mec": "black", "mew": 0.8, "ms": 6.5, "zorder": 5},
}
BARS: dict[str, dict[str, Any]] = {
    "detected": {"facecolor": "#B5D5EA", "edgecolor": BLUE, "linewidths": 0.4},
    "service": {"facecolor": "#A84400", "edgecolor": "black", "linewidths": 0.4},
}
FORECAST = {"breaks": ("#8A3500", RED), "defects": ("#004C77", BLUE)}  # line, interval
TARGET_DASHES, COUNTED_DOTS = (0, (6, 2.5)), (0, (1, 1.3))
RELAY: dict[str, Any] = {"facecolor": "#A6E3CF", "edgecolor": "#00503A", "hatch": "/////"}
OVER_TARGET = "#8A3500"


def shape_of(type_name: str) -> str:
    return _SHAPES.get(type_name, _OTHER)


def legend_of(contents: list[Content]) -> list[Artist]:
    """An entry for each symbol that these sheets use."""

    def anywhere(test: Any) -> bool:
        return any(test(content).any() for content in contents)

    def marker(label: str, shape: str, **style: Any) -> Line2D:
        return Line2D([], [], ls="", marker=shape, label=label, **style)

    entries: list[Artist] = []
    if types := {name for content in contents for name in content.defects["type"]}:
        entries.append(marker("Found by a test (open)", "o", **KINDS["detected"]))
        entries.append(marker("Broken rail (solid)", "o", **KINDS["service"]))
        names = [(name, shape) for name, shape in _SHAPES.items() if name in types]
        if others := types - _SHAPES.keys():
            only = others.pop() if len(others) == 1 else "other types"
            names.append((short(only, 22).strip() or "type not stated", _OTHER))
        for name, shape in names:
            label = name[0].upper() + name[1:].replace("_", " ")
            entries.append(marker(label, shape, mfc="#D1D5DB", mec=INK, mew=0.6, ms=5))
    line, interval = FORECAST["breaks"]
    if anywhere(lambda c: c.forecast["breaks"].notna()):
        entries.append(Line2D([], [], color=line, lw=1.4, label="Forecast, all types"))
    if anywhere(lambda c: c.forecast["breaks_high"] > c.forecast["breaks_low"]):
        entries.append(
            Patch(facecolor=interval, alpha=0.25, label=f"{LEVEL:.0%} interval of the rate")
        )
    if anywhere(lambda c: c.segments["target"].notna()):
        entries.append(Line2D([], [], color=INK, lw=1, ls=TARGET_DASHES, label="Target"))
        label = "Counted toward target"
        entries.append(Line2D([], [], color=INK, lw=1.1, ls=COUNTED_DOTS, label=label))
    if anywhere(lambda c: c.segments["of_target"] > 1):
        entries.append(Patch(facecolor=OVER_TARGET, label="Over the target"))
    if anywhere(lambda c: c.relays["start"].notna()):
        entries.append(Patch(**RELAY, lw=0.6, label="Proposed relay"))
    return entries
