"""A speed ratio means something only if each baseline solves the same problem."""

import numpy as np
import pytest

from benchmarks.baselines import numba_by_day, numpy_by_test, simpy_process
from benchmarks.baselines.study import Study

# Exact expectations for the Volpe study, per track-mile, in years 1 to 4.
EXPECTED_PER_MILE = {
    "formed": [0.25024, 0.52883, 0.90996, 1.39091],
    "detected": [0.01808, 0.23911, 0.48431, 0.81439],
    "service": [0.00017, 0.03780, 0.08286, 0.14535],
}
ROUNDING_PER_MILE = 0.000005


@pytest.mark.parametrize(
    ("simulate", "replications"),
    [
        pytest.param(numba_by_day.simulate, 600, id="numba_by_day"),
        pytest.param(numpy_by_test.simulate, 2000, id="numpy_by_test"),
        pytest.param(simpy_process.simulate, 30, id="simpy_process"),
    ],
)
def test_baseline_gives_the_exact_expectations(simulate, replications):
    study = Study(years=4)
    counts = simulate(study, replications, seed=1)

    for name, per_mile in EXPECTED_PER_MILE.items():
        observed = getattr(counts, name)
        assert observed.shape == (replications, study.years)
        expected = np.array(per_mile) * study.miles
        # Rails are independent, so every count is binomial.
        standard_error = np.sqrt(expected * (1 - expected / study.rails) / replications)
        gap = np.abs(observed.mean(axis=0) - expected) - ROUNDING_PER_MILE * study.miles
        np.testing.assert_array_less(gap / standard_error, 4, err_msg=name)
