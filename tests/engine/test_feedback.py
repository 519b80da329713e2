"""Feedback on an inspection segment's count, and the federal rule's gaps in tonnage."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simengine
from simengine.batch import runner
from simengine.engine.driver import simulate_cases
from simengine.engine.inputs import packing
from simengine.engine.outputs.names import DETECTED, SERVICE, TESTS
from simengine.engine.time.remedial import AS_PLANNED, remedial_tests, space_by_tonnage
from simengine.scenario.calendar import MONTH_OF_DAY
from simengine.scenario.cases import resolve
from tests.batch.support import arrays, assert_same, interrupt
from tests.engine.test_kernels import assert_kernels_agree
from tests.support import rewritten, scenario, tally

ROWS = [
    {"segment": "a1", "inspection_segment": "A", "miles": 12, "annual_mgt": 45},
    {"segment": "alone", "miles": 10},
    {"segment": "a2", "inspection_segment": "A", "miles": 20, "annual_mgt": 75},
    {"segment": "b1", "inspection_segment": "B", "miles": 5},
    {"segment": "a3", "inspection_segment": "A", "miles": 8, "annual_mgt": 60, "hazmat": True},
    {"segment": "b2", "inspection_segment": "B", "miles": 25},
]
A = [0, 2, 4]  # 40 miles, whose target of 0.09 allows 3 breaks


def network(rule, rows=ROWS, **sections):
    line = {"segments": rows, "rail_age_mgt": 400}
    return scenario(line=line, feedback={"rule": rule}, run={"years": 6}, **sections)


def counts_of(study, replications=60):
    return simulate_cases(resolve(study), range(replications)).counts[0]


def after_two_years(over):
    return np.pad(over[:, :-2] & over[:, 1:-1], ((0, 0), (2, 0)))


def test_the_federal_rule_acts_on_the_inspection_segments_count():
    counts = counts_of(network("federal"))[A]
    tightened = after_two_years(counts[:, SERVICE].sum(axis=0) > 3)
    assert 0.1 < tightened.mean() < 0.9
    for row in counts:  # 8 tests keep the busiest row's 75 MGT within 10
        np.testing.assert_array_equal(row[TESTS], np.where(tightened, 8, 4))


@pytest.mark.parametrize(
    "sections", [{}, {"growth.life_mgt": {"distribution": "uniform", "low": 30, "high": 50}}]
)
def test_the_adaptive_rule_acts_on_the_inspection_segments_count(sections):
    counts = counts_of(network("adaptive", **sections), 20)[A]
    seen = (counts[:, DETECTED] + counts[:, SERVICE]).sum(axis=0)[:, :-1]
    interval = np.clip(10 + 3.6 / (0.014 * np.maximum(seen - 3.6, 1e-9)), 10, 30)
    for row in counts:
        np.testing.assert_array_equal(row[TESTS, :, 1:], np.ceil(75 / interval - 1e-9))
    assert len(np.unique(counts[0, TESTS])) > 2


@pytest.mark.parametrize("rule", ["federal", "adaptive"])
def test_kernels_and_row_order_change_no_count(rule):
    assert_kernels_agree(network(rule, model="field"), 6)
    assert_kernels_agree(network(rule, **{"line.monthly_traffic": [1] * 9 + [3] * 3}), 6)
    backwards = counts_of(network(rule, ROWS[::-1]))
    np.testing.assert_array_equal(backwards[::-1], counts_of(network(rule)))


def test_chunks_workers_and_resuming_change_no_count(tmp_path, monkeypatch):
    rows = [{"segment": "before", "miles": 1}, *ROWS, {"segment": "after", "miles": 1}]
    study = network("adaptive", rows, **{"run.replications": 24})
    whole = simengine.simulate(study, jobs=1, log_defects=2)
    log = whole.defect_log().query("fate == 'detected'").groupby("segment").size()
    stored = whole.counts().query("replication < 2").groupby("segment")["detected"].sum()
    assert log.to_dict() == stored[stored > 0].to_dict()

    monkeypatch.setattr(runner, "chunk_budget", lambda *_: 5000)
    output = tmp_path / "out.h5"
    done = interrupt(study.with_settings({"run.replications": 15}), output, 2)
    assert done[1].segments == slice(1, 7)
    assert len(done[1].replications) < 15
    assert_same(
        simengine.simulate(study, output, jobs=2, resume=True, log_defects=2), arrays(whole)
    )


def old_line(dates, **line):
    line = {"miles": 100, "rail_age_mgt": 1200, "annual_mgt": 40, **line}
    sections = {"feedback": {"rule": "federal"}, "run": {"years": 6}}
    return scenario(line=line, inspection={"dates": dates}, **sections)


SUMMER = ["04-15", "06-15", "08-15", "10-15"]


def test_enough_tests_with_a_long_gap_are_tightened():
    counts = tally(old_line(SUMMER), 50).counts
    tightened = after_two_years(counts[SERVICE] > 10)
    assert tightened[:, 2].all()
    np.testing.assert_array_equal(counts[TESTS], np.where(tightened, 5, 4))


def test_tightening_never_takes_tests_away():
    found = tally(old_line([f"07-{day:02}" for day in range(1, 13)]), 5)
    assert (found.counts[TESTS] == 12).all()
    assert found.by_month[TESTS, 2].tolist() == [5] * 12


def test_a_schedule_within_10_mgt_stays():
    study = old_line(["01-01", "03-25", "06-15", "09-01", "11-01"])
    study = study.with_settings({"feedback.target_per_mile": 0.001})
    plain = tally(study.with_settings({"feedback.rule": "none"}), 20).counts
    assert after_two_years(plain[SERVICE] > 1).mean() > 0.2
    np.testing.assert_array_equal(tally(study, 20).counts, plain)


def test_renewal_clears_the_years_over_and_the_tightening():
    study = old_line(SUMMER, renewal_year=4, rail_age_mgt=0)
    fragile = {"formation.shape": 1, "formation.scale_mgt": 1000, "growth.life_mgt": 8}
    counts = tally(study.with_settings(fragile), 5).counts
    assert (counts[SERVICE] > 10).all()  # on the new rail too
    assert (counts[TESTS] == [4, 4, 5, 4, 4, 5]).all()


@pytest.mark.parametrize(("renewals", "tests"), [((4, 4), 4), ((3, 4), 4), ((4, None), 5)])
def test_an_inspection_segment_is_cleared_once_all_of_it_is_renewed(renewals, tests):
    rows = [{"segment": f"r{at}", "renewal_year": year} for at, year in enumerate(renewals)]
    study = old_line(SUMMER, segments=rows, inspection_segment="A")
    study = study.with_settings({"feedback.target_per_mile": 0.001})
    assert (counts_of(study, 5)[:, TESTS, :, 3] == tests).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    annual_mgt=st.floats(1, 150),
    traffic=st.lists(st.sampled_from([0, 0.3, 1, 3]), min_size=11, max_size=11),
    growth=st.sampled_from([0, -0.1, 0.1]),
)
def test_tightened_years_keep_10_mgt_under_any_traffic(annual_mgt, traffic, growth):
    traffic = [*traffic, 3]
    line = {"annual_mgt": annual_mgt, "monthly_traffic": traffic, "traffic_growth": growth}
    study = scenario(line=line, feedback={"rule": "federal"}, run={"years": 3, "warmup": False})
    track = packing.pack(resolve(study)).tracks[0].view(np.recarray)[0]
    daily = np.array(traffic)[MONTH_OF_DAY]
    daily = daily * annual_mgt / daily.sum()
    mgt, scratch = np.cumsum([0, *daily]), np.empty(365, int)
    counts = remedial_tests(track, mgt, scratch[:0], np.zeros(4, int))
    assert AS_PLANNED not in counts
    days = [
        day
        for year, count in enumerate(counts)
        for day in scratch[: space_by_tonnage(mgt, int(count), 365 * year, scratch)].tolist()
    ]
    carried = np.cumsum([daily * (1 + growth) ** year for year in range(3)])
    assert np.diff([0, *carried[days], carried[-1]]).max() <= 10 + 1e-6
    # No more than the heaviest day's rounding calls for.
    assert counts[0] <= math.ceil(annual_mgt / max(10 - 2 * daily.max(), 0.01))


def test_a_version_1_run_of_the_federal_rule_is_not_extended(tmp_path):
    study = old_line(SUMMER).with_settings({"run.replications": 2})
    path = simengine.simulate(study, tmp_path / "old.h5").path
    with rewritten(path) as file:
        file.attrs["format_version"] = 1
    before = path.read_bytes()
    with pytest.raises(simengine.InputError, match="counted tests rather than gaps"):
        simengine.simulate(study.with_settings({"run.replications": 4}), path, resume=True)
    assert path.read_bytes() == before
