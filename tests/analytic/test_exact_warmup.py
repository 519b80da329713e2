import numpy as np
import pytest

from analytic import exact
from analytic.exact import blocks


@pytest.mark.parametrize(("annual_mgt", "past_tests"), [(8, 1), (30, 1), (30, 6), (90, 2)])
def test_pooling_the_oldest_years_matches_solving_each_year(monkeypatch, annual_mgt, past_tests):
    """A test can find these defects as they form, so their outcomes jump at each test."""
    lows_f = np.random.default_rng(1).normal(45, 15, (2, 365))
    model = exact.Model(
        exact.Traffic(annual_mgt, None),
        exact.Formation(law="steady"),
        exact.Growth(scatter=0.5, initial_size=8, cold_stress=0.005),
        exact.Detection(ceiling=0.8, undetectable=0.05),
        exact.Schedule((60, 180, 300), past=exact.evenly_spaced(past_tests)),
        weather=exact.Weather(lows_f),
    )
    pooled = exact.expect(model, 2)
    monkeypatch.setattr(blocks, "pooled_years", lambda *_: 0)
    apart = exact.expect(model, 2)
    assert not np.array_equal(pooled.service, apart.service)
    assert pooled.service == pytest.approx(apart.service, rel=2e-4)
    assert pooled.detected == pytest.approx(apart.detected, rel=2e-4)
