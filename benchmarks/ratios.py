"""Print each measurement in a pytest-benchmark JSON file, and each target beside its figure.

Times vary between machines and from minute to minute, so speed targets are ratios within a run,
and a missed one is reported without failing.
"""

import argparse
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks import chart
from benchmarks.targets import TARGETS, Figures

REFERENCE = Path(__file__).with_name("reference.json")
CHART = Path(__file__).parents[1] / "docs/images/performance.png"
FALL = 1.25  # a shared machine's ratios wander by less than this


def read_figures(path: Path) -> Figures:
    """Times are those of the fastest lap, since other load can only add to them."""
    figures, runs = {}, json.loads(path.read_text())["benchmarks"]
    for run in sorted(runs, key=lambda run: -run["stats"]["min"]):
        found = dict(run["extra_info"], seconds=run["stats"]["min"])
        if "defects" in found:
            found["ns"] = 1e9 * found["seconds"] / found["defects"]
        if name := found.pop("name", None):  # absent if the benchmark failed after its timing
            figures.update({(name, quantity): value for quantity, value in found.items()})
    return figures


def measured(figures: Figures) -> dict[str, float]:
    """Each target's figure to three digits, by its label."""
    found = {target.label: target.figure(figures) for target in TARGETS}
    return {label: float(f"{figure:.3g}") for label, figure in found.items() if figure}


def tabulate(figures: Figures) -> Table:
    table = Table("Measure", box=box.MARKDOWN)
    table.add_column("Figure", justify="right")
    table.add_column("Target")
    for (name, quantity), value in sorted(figures.items(), key=lambda item: -item[1]):
        if quantity == "ns":
            table.add_row(f"ns a defect: {name}", _rounded(value))
    for target in TARGETS:
        if (figure := target.figure(figures)) is not None:
            table.add_row(target.label, _rounded(figure), target.verdict(figure))
    return table


def falls(figures: Figures, recorded: Mapping[str, float]) -> Iterator[str]:
    for target in TARGETS:
        now, before = target.figure(figures), recorded.get(target.label)
        if not (now and before and target.bottom and (target.least or target.most)):
            continue
        if (before / now if target.least else now / before) > FALL:
            yield f"{target.label} has gone from {_rounded(before)} to {_rounded(now)}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path, help="a file written by pytest --benchmark-json")
    parser.add_argument(
        "--record", action="store_true", help="make a full run the reference, and redraw the chart"
    )
    arguments = parser.parse_args()
    figures = read_figures(arguments.json)
    Console(width=100).print(tabulate(figures))
    if arguments.record:
        if len(reference := measured(figures)) < len(TARGETS):
            parser.error("only a whole run of `make bench` can be recorded")
        REFERENCE.write_text(json.dumps(reference, indent=2) + "\n")
        chart.draw(figures, CHART)
    worse = list(falls(figures, json.loads(REFERENCE.read_text())))
    prefix = "::warning::" if os.environ.get("GITHUB_ACTIONS") else "Warning: "
    print("\n".join(prefix + line for line in worse) or "No ratio has fallen from the reference.")


if __name__ == "__main__":
    main()
