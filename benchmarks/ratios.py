"""Print each measurement in a pytest-benchmark JSON file, and each target beside its figure.

Times vary between machines and from minute to minute, so speed targets are ratios within a run,
and a missed one is reported without failing.
"""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table

Figures = Mapping[tuple[str, str], float]  # by benchmark and quantity


class Target(NamedTuple):
    """A quantity of one benchmark, over the same of another if one is named."""

    label: str
    quantity: str
    top: str
    bottom: str | None = None
    least: float | None = None
    most: float | None = None

    def figure(self, figures: Figures) -> float | None:
        top = figures.get((self.top, self.quantity))
        bottom = figures.get((self.bottom, self.quantity)) if self.bottom else 1
        return top / bottom if top and bottom else None

    def verdict(self, figure: float) -> str:
        if self.least is not None:
            return f"at least {self.least:g}: {'met' if figure >= self.least else 'missed'}"
        if self.most is not None:
            return f"at most {self.most:g}: {'met' if figure <= self.most else 'missed'}"
        return ""


PLAIN, NETWORK = "event kernel", "2,000 segments"
LONGER = f"{NETWORK}, 10 times the replications"
TARGETS = [
    Target("Speed against Numba by day", "ns", "Numba by day", PLAIN, least=25),
    Target("Speed against NumPy by test", "ns", "NumPy by test", PLAIN, least=8),
    Target("Speed against SimPy", "ns", "SimPy process", PLAIN),
    Target(
        "Speed of two workers against one", "ns", "long run", "long run, two workers", least=1.8
    ),
    Target("2,000 segments with summary, seconds", "seconds", NETWORK, most=10),
    Target("2,000 segments with summary, MB", "megabytes", NETWORK, most=1000),
    Target("Time at 10 times the segments", "seconds", NETWORK, "200 segments", most=11),
    Target("Time at 10 times the replications", "seconds", LONGER, NETWORK, most=11),
    Target("Memory at 10 times the replications", "megabytes", LONGER, NETWORK),
    Target("The same for summary alone", "summary_megabytes", LONGER, NETWORK),
]


def read_figures(path: Path) -> Figures:
    """Times are those of the fastest round, since other load can only add to them."""
    figures = {}
    for run in json.loads(path.read_text())["benchmarks"]:
        found = dict(run["extra_info"], seconds=run["stats"]["min"])
        if "defects" in found:
            found["ns"] = 1e9 * found["seconds"] / found["defects"]
        if name := found.pop("name", None):  # absent if the benchmark failed after its timing
            figures.update({(name, quantity): value for quantity, value in found.items()})
    return figures


def tabulate(figures: Figures) -> Table:
    table = Table("Measure", box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column("Figure", justify="right")
    table.add_column("Target")
    for (name, quantity), value in figures.items():
        if quantity == "ns":
            table.add_row(f"{name}, ns a defect", _rounded(value))
    table.add_section()
    for target in TARGETS:
        if (figure := target.figure(figures)) is not None:
            table.add_row(target.label, _rounded(figure), target.verdict(figure))
    return table


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path, help="a file written by pytest --benchmark-json")
    Console(width=100).print(tabulate(read_figures(parser.parse_args().json)))


if __name__ == "__main__":
    main()
