"""A design of 10,000 points on one field-model segment, against named cases in `expect`."""

import numpy as np
import pandas as pd
import pytest

import simengine

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::simengine.InputWarning")]

SEGMENT = {
    "model": "field",
    "line": {"miles": 50, "annual_mgt": 40},
    "inspection": {"tests_per_year": 4},
}
# Traffic, growth and detection all differ, so that no two points share any of the solver's tables.
RANGES = {"line.annual_mgt": (20, 60), "growth.life_mgt": (30, 60), "detection.scale": (1, 4)}


def as_design(design):
    return simengine.evaluate(SEGMENT, design)


def as_cases(design):
    return simengine.expect(SEGMENT | {"cases": design.rename(index=str).to_dict("index")})


def random_design(points):
    generator = np.random.default_rng(points)
    return pd.DataFrame({key: generator.uniform(*ends, points) for key, ends in RANGES.items()})


@pytest.mark.parametrize(
    ("name", "study", "points"), [("design", as_design, 10_000), ("named cases", as_cases, 500)]
)
def test_evaluate(benchmark, name, study, points):
    study(random_design(2))  # compiles, if need be
    benchmark.pedantic(study, (random_design(points),))
    each = 1000 * benchmark.stats.stats.min / points
    benchmark.extra_info.update(name=name, milliseconds=each)
