"""The studies that simengine is timed on."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import simengine
from simengine.engine.inputs.workload import expected_defects
from simengine.scenario.cases import forget, resolve

SIZES = 14, 140, 1400, 14_000  # in segments; the last is a national network


def sized(model: str, segments: int) -> str:
    """The name of a benchmark of that size."""
    return f"{model}, {segments:,} segments"


@cache
def synthetic_network(segments: int) -> list[dict[str, Any]]:
    """Segments of about ten miles, with traffic, age and test frequency drawn at random."""
    rng = np.random.default_rng(1)
    return [
        {
            "segment": f"S{index:05}",
            "miles": round(rng.uniform(5, 15), 1),
            "annual_mgt": round(rng.uniform(20, 100), 1),
            "rail_age_mgt": round(rng.uniform(50, 650)),
            "rail_section": "115RE" if rng.random() < 0.2 else "132RE",
            "tests_per_year": int(rng.integers(2, 7)),
        }
        for index in range(segments)
    ]


@dataclass(frozen=True)
class Run:
    """The Volpe line for ten years, or a synthetic network of so many segments for five."""

    replications: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    sweep: Mapping[str, Any] = field(default_factory=dict)
    segments: int = 0
    jobs: int = 1
    kernel: str = "event"

    def scenario(self) -> simengine.Scenario:
        if self.segments:
            values = {"line": {"segments": synthetic_network(self.segments)}}
        else:
            values = simengine.load_scenario("volpe-baseline", {"run.years": 10}).to_dict()
        settings = {"run.replications": self.replications, **self.settings}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", simengine.InputWarning)
            return simengine.load_scenario({**values, "sweep": self.sweep}, settings)

    def __call__(self, path: Path) -> simengine.Results:
        """From loading the scenario to the finished file."""
        forget()
        options = {"jobs": self.jobs, "kernel": self.kernel, "force": True}
        return simengine.simulate(self.scenario(), path, **options)

    def defects(self) -> int:
        """The expected number simulated, in every case and with the warm-up."""
        cases = resolve(self.scenario())
        each = sum(expected_defects(part, case.run) for case in cases for part in case.segments)
        return round(each * self.replications)
