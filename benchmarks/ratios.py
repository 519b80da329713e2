"""Print the cost per defect and the speed-ups from one pytest-benchmark JSON file.

Times vary between machines and from minute to minute, so targets are ratios within a run, and a
missed one is reported without failing.
"""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

# (benchmark, reference): least speed-up. Each reference becomes a column.
TARGETS = {
    ("event kernel", "Numba by day"): 25,
    ("event kernel", "NumPy by test"): 8,
}


def read_ns_per_defect(path: Path) -> dict[str, float]:
    """Cost of each benchmark in its fastest round, since other load can only add time."""
    return {
        run["extra_info"]["name"]: 1e9 * run["stats"]["min"] / run["extra_info"]["defects"]
        for run in json.loads(path.read_text())["benchmarks"]
        if "defects" in run["extra_info"]  # absent if the benchmark failed after its timing
    }


def describe_speed_up(ns_per_defect: Mapping[str, float], name: str, reference: str) -> str:
    if reference not in ns_per_defect:
        return "not run"
    ratio = ns_per_defect[reference] / ns_per_defect[name]
    text = f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:#.3g}x"
    if (target := TARGETS.get((name, reference))) is None:
        return text
    return f"{text} (target {target:g}x: {'met' if ratio >= target else 'missed'})"


def tabulate(ns_per_defect: Mapping[str, float]) -> Table:
    references = list(dict.fromkeys(reference for _, reference in TARGETS))
    table = Table("Simulator", box=box.SIMPLE_HEAD)
    table.add_column("ns per defect", justify="right")
    for reference in references:
        table.add_column(f"Speed against {reference}")
    for name, cost in ns_per_defect.items():
        speed_ups = (describe_speed_up(ns_per_defect, name, other) for other in references)
        table.add_row(name, f"{cost:,.1f}", *speed_ups)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path, help="a file written by pytest --benchmark-json")
    Console(width=100).print(tabulate(read_ns_per_defect(parser.parse_args().json)))


if __name__ == "__main__":
    main()
