"""The realistic study: a synthetic railroad under the field model, for five years."""

import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import simengine
from benchmarks.baselines.field_study import FieldStudy, Segment
from simengine.scenario.cases import forget
from simengine.scenario.weather.climates import BUILT_IN

SEGMENTS = 1000

# Rounded from 915 segments of one US Class I railroad in 2011. Their four numbers have rank
# correlations of about 0.5, and runs of about six segments share all four and a climate.
SHARES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
QUANTILES = {
    "annual_mgt": (0.2, 4.5, 10, 21, 33, 51, 64),
    "rail_weight": (100, 115, 122, 132, 132, 136, 140),
    "year_laid": (1921, 1946, 1953, 1968, 1976, 1984, 1998),
    "tests_per_year": (2, 2, 3, 4, 7, 11, 12),
}
CORRELATION, ALIKE = 0.5, 6
WEIGHTS = np.array([100, 115, 122, 132, 136, 140])
CLIMATES = {"cold": 0.3, "temperate": 0.35, "warm": 0.35}  # that railroad's are 29% cold


@cache
def synthetic_railroad(alike: int = ALIKE, segments: int = SEGMENTS) -> tuple[Segment, ...]:
    """Segments of about ten miles, in runs of `alike` that differ only in length."""
    rng, runs = np.random.default_rng(1), -(-segments // alike)
    common, own = rng.standard_normal(runs), rng.standard_normal((len(QUANTILES), runs))
    shares = ndtr(np.sqrt(CORRELATION) * common + np.sqrt(1 - CORRELATION) * own)
    mgt, weight, laid, tests = (
        np.interp(share, SHARES, values)
        for share, values in zip(shares, QUANTILES.values(), strict=True)
    )
    weight = WEIGHTS[np.abs(weight[:, None] - WEIGHTS).argmin(axis=1)]
    climate = rng.choice(list(CLIMATES), runs, p=list(CLIMATES.values()))
    return tuple(
        Segment(
            segment=f"S{index:04}",
            miles=round(rng.uniform(7.5, 12.5), 1),
            annual_mgt=round(float(mgt[run]), 1),
            tests_per_year=round(tests[run]),
            climate=str(climate[run]),
            rail_weight=int(weight[run]),
            year_laid=round(laid[run]),
        )
        for index, run in enumerate(np.arange(segments) // alike)
    )


def field_study(segments: tuple[Segment, ...]) -> FieldStudy:
    return FieldStudy(segments, {name: BUILT_IN[name].record.lows_f for name in CLIMATES})


def sample(every: int) -> FieldStudy:
    """One segment in so many, evenly through the range of traffic, which decides their cost."""
    ranked = sorted(synthetic_railroad(), key=lambda segment: segment.annual_mgt)
    return field_study(tuple(ranked[every // 2 :: every]))


@dataclass(frozen=True)
class FieldRun:
    """The baselines' study, as simengine runs it."""

    study: FieldStudy
    replications: int = 1000
    jobs: int = 1

    def values(self) -> dict:
        return {
            "model": "field",
            "line": {"segments": [segment._asdict() for segment in self.study.segments]},
            "run": {
                "years": self.study.years,
                "start_year": self.study.start_year,
                "replications": self.replications,
            },
        }

    def __call__(self, path: Path) -> simengine.Results:
        """From loading the scenario to the finished file."""
        forget()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", simengine.InputWarning)
            return simengine.simulate(self.values(), path, jobs=self.jobs, force=True)
