"""The baselines of the field model solve the problem that simengine solves."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.baselines import field_numba_by_day, field_numpy_by_test
from benchmarks.baselines.field_study import TYPES, FieldCounts, FieldStudy, Segment
from benchmarks.realistic import FieldRun, field_study, sample, synthetic_railroad

each_baseline = pytest.mark.parametrize(
    "simulate",
    [field_numba_by_day.simulate, field_numpy_by_test.simulate],
    ids=["numba_by_day", "numpy_by_test"],
)

# From a separate exact calculation for year 1, in the weather of 1990 to 2019.
PRECISION = 0.005
# Formed, broken, and broken toward the federal target, a mile.
ALL_TYPES = {
    Segment("", 100, 25, 4, "flint"): (0.6100, 0.04251, 0.01591),
    Segment("", 100, 60, 6, "dallas", rail_weight=136): (0.6835, 0.05177, 0.01731),
    Segment("", 100, 5, 2, "flint", rail_weight=119): (0.4948, 0.02273, 0.00766),
}
TRANSVERSE_SHARE_BROKEN = {
    Segment("", 50, 25, 4, "flint"): 0.0799,
    Segment("", 50, 25, 4, "dallas"): 0.0509,
    Segment("", 50, 25, 8, "flint"): 0.0573,
    Segment("", 50, 60, 4, "flint"): 0.2015,
}


@pytest.fixture(scope="module")
def stations(shared_data):
    lows = {}
    for name in "flint", "dallas":
        path = shared_data / "weather" / f"{name}.csv"
        days = pd.read_csv(path, usecols=["DATE", "TMIN"], index_col=0, parse_dates=True)["TMIN"]
        days = days.reindex(pd.date_range("1990-01-01", "2019-12-31")).interpolate()
        lows[name] = days[days.index.strftime("%m-%d") != "02-29"].to_numpy().reshape(30, 365)
    return lows


def assert_mean(values, expected):
    """`values` has a row per replication."""
    standard_error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    gap = np.abs(values.mean(axis=0) - expected) - PRECISION * np.asarray(expected)
    np.testing.assert_array_less(gap / standard_error, 4)


@each_baseline
def test_all_types_give_the_reference_values(simulate, stations):
    counts = simulate(FieldStudy(list(ALL_TYPES), stations, years=1), 4000, seed=1)
    formed, broken, federal = 100 * np.transpose(list(ALL_TYPES.values()))
    assert_mean(counts.formed[..., 0].T, formed)
    assert_mean(counts.service[..., 0].T, broken)
    assert_mean(counts.federal_service[..., 0].T, federal)
    assert_mean(counts.detected[..., 0].T, formed - broken)


@each_baseline
def test_transverse_defects_give_the_reference_values(simulate, stations):
    segments = list(TRANSVERSE_SHARE_BROKEN)
    study = FieldStudy(segments, stations, years=1, types=[TYPES["transverse"]])
    formed = np.concatenate([study.defects_a_year(segment) for segment in segments])
    broken = simulate(study, 6000, seed=1).service[..., 0].T
    assert_mean(broken / formed, list(TRANSVERSE_SHARE_BROKEN.values()))


YOUNG_RAIL = Segment("young", 200, 40, 3, "cold", year_laid=2005)


@each_baseline
@pytest.mark.parametrize(
    "study", [sample(50), field_study((YOUNG_RAIL,))], ids=["realistic", "young rail"]
)
def test_a_baseline_agrees_with_simengine(simulate, study, tmp_path):
    replications = 600
    ours = FieldRun(study, replications)(tmp_path / "run.h5")
    theirs = simulate(study, replications, seed=1)
    with ours.open() as file:
        for name in FieldCounts._fields:
            assert_mean((file[f"counts/{name}"][0] - getattr(theirs, name)).sum(axis=0), 0)


def test_the_baselines_sample_is_like_the_whole_railroad():
    def means(segments):
        table = pd.DataFrame(segments)
        # The days that a defect lives go as the last.
        slowness = table["rail_weight"] ** 2.5 / table["annual_mgt"].clip(lower=2)
        return [table["annual_mgt"].mean(), table["tests_per_year"].mean(), slowness.mean()]

    assert means(sample(20).segments) == pytest.approx(means(synthetic_railroad()), rel=0.1)
