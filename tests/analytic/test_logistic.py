"""The published model, and its scaling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic.logistic import GEOMETRY_DEFECT_LOG_ODDS, SCHAFER_BARKAN, prevalence_shift

ORDINARY = pd.DataFrame([{name: f.ordinary for name, f in SCHAFER_BARKAN.factors.items()}])


def test_ordinary_track_by_hand():
    assert SCHAFER_BARKAN.log_odds(ORDINARY) == pytest.approx(-5.611, abs=5e-4)
    assert SCHAFER_BARKAN.probability(ORDINARY) == pytest.approx(0.003644, abs=5e-7)
    assert SCHAFER_BARKAN.service_per_mile(ORDINARY) == pytest.approx(0.0911, abs=5e-5)
    two_miles_for_eight_years = SCHAFER_BARKAN.chance_of_break(ORDINARY, np.array(16.0))
    assert two_miles_for_eight_years == pytest.approx(1 - (1 - 0.003644) ** 400, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "change"), [("ultrasonic_defect", 1.61), ("geometry_defect", 0.823), ("bridge", 1.63)]
)
def test_flags_add_their_published_log_odds(name, change):
    flagged = ORDINARY.assign(**{name: 1})
    assert SCHAFER_BARKAN.log_odds(flagged) == pytest.approx(-5.611 + change, abs=5e-4)
    assert SCHAFER_BARKAN.coefficients["geometry_defect"] == GEOMETRY_DEFECT_LOG_ODDS


def test_the_correction_allows_for_the_samples_own_odds():
    assert 4.94 + prevalence_shift(0.00543) == pytest.approx(-0.270, abs=5e-4)
    assert prevalence_shift(0.01, 0.2) == pytest.approx(np.log((1 / 99) / (1 / 4)))


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(st.integers(0, 10), st.integers(0, 10))
def test_shares_equal_the_same_track_lot_by_lot(bridges, defects):
    lot = np.arange(100)
    lots = ORDINARY.loc[lot * 0].assign(bridge=lot // 10 < bridges, welded=lot % 10 < defects)
    whole = ORDINARY.assign(bridge=bridges / 10, welded=defects / 10)
    by_lot = SCHAFER_BARKAN.probability(lots.astype(float)).mean()
    assert SCHAFER_BARKAN.probability(whole) == pytest.approx(by_lot)
