"""Drawn lives, simulated together, against each replication simulated alone and by day."""

import numpy as np
import pytest

from simengine.engine import driver, routing
from simengine.scenario.cases import resolve
from tests.support import scenario

LIFE = {"distribution": "lognormal", "median": 39, "sigma": 0.4}
ROWS = [
    {"segment": "heavy", "miles": 20, "annual_mgt": 70, "rail_age_mgt": 600},
    {"segment": "young", "miles": 300, "annual_mgt": 25, "rail_age_mgt": 90},
    {"segment": "own life", "miles": 9, "annual_mgt": 12, "rail_age_mgt": 900, "life_mgt": 30},
]
STUDIES = {
    "plain": {},
    "scatter and late repairs": {
        "growth.scatter": 0.3,
        "repair.delay_days": 60,
        "repair.delay_below_size": 20,
    },
    "no warm-up": {"run.warmup": False},
    "field": {"model": "field", "defects.weld.life_mgt": LIFE},
}


@pytest.mark.parametrize("name", STUDIES)
def test_counts_are_those_of_the_daily_kernel(name, monkeypatch):
    base = {"line": {"segments": ROWS}, "inspection": {"tests_per_year": 3}, "run": {"years": 3}}
    cases = resolve(scenario(base, **{"growth.life_mgt": LIFE}, **STUDIES[name]))
    alone = driver.simulate_cases(cases, range(7, 47), "daily")

    monkeypatch.setattr(driver, "drawn_segments", None)  # which only the slow way calls
    monkeypatch.setattr(routing, "_BATCH_STEADY_DEFECTS", 2000)
    together = driver.simulate_cases(cases, range(7, 47))
    assert alone.by_size.sum() > 1000
    for ours, theirs in zip(together, alone, strict=True):
        np.testing.assert_array_equal(ours, theirs)
