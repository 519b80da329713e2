"""Rows that share an inspection segment share their schedule, length and target."""

import math

import pytest

from simengine import InputError, expect, load_scenario
from simengine.rules.chances import short_rows_warning
from simengine.rules.inspection_segments import inspection_segments, required_target
from simengine.scenario.cases import resolve


def scenario(*rows, **sections):
    table = [{"segment": f"r{at}", **row} for at, row in enumerate(rows)]
    line = {"miles": 10, "annual_mgt": 40, "rail_age_mgt": 500, "segments": table}
    return load_scenario({"line": line, "inspection": {"tests_per_year": 2}, **sections})


def segments(*rows, **sections):
    return resolve(scenario(*rows, **sections))[0].segments


A = {"inspection_segment": "A"}


def test_rows_need_not_be_adjacent_and_the_strictest_target_holds():
    rows = A, {"track_class": 2}, {**A, "hazmat": True, "miles": 30, "annual_mgt": 50}
    found = segments(*rows)
    assert inspection_segments(found) == [("A", (0, 2), 2), ("r1", (1,), 1)]
    target = required_target(found[::2])
    assert (target.per_mile, target.miles, target.most_failures) == (0.09, 40, 3)
    assert required_target(found[1:2]).most_failures == math.inf


def test_a_blank_row_takes_the_schedule_of_its_inspection_segment():
    rows = segments(A, {}, {**A, "dates": "03-01 06-01 09-01"})
    assert [len(each.inspection.days) for each in rows] == [3, 2, 3]


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        ({"tests_per_year": 3}, {"tests_per_year": 4}, "schedule"),
        ({"tests_per_year": 3}, {"interval_mgt": 20}, "schedule"),
        ({"rule": "federal"}, {"rule": "adaptive"}, "feedback.rule"),
        ({"rule": "federal"}, {"traffic_growth": 0.1}, "traffic_growth"),
        ({"interval_mgt": 20}, {"traffic_growth": 0.1}, "traffic_growth"),
        ({"new_rail_tests_per_year": 1}, {"renewal_year": 2}, "renewal_year"),
    ],
)
def test_rows_that_would_be_tested_apart_are_refused_by_name(one, other, cause):
    with pytest.raises(InputError, match=f"'r0' and 'r1'.*'A'.*differ in.* {cause}"):
        segments(A | one, A | other)


def test_a_lone_row_cannot_bear_the_name_of_an_inspection_segment():
    with pytest.raises(InputError, match="'r0' has a blank inspection_segment"):
        segments({}, {"inspection_segment": "r0"})


def test_tests_by_tonnage_go_by_the_busiest_row():
    rows = {**A, "annual_mgt": 7}, {**A, "annual_mgt": 50, "interval_mgt": 20}
    tests = expect(scenario(*rows, run={"years": 4}))["tests"].tolist()
    assert tests == [2, 3, 2, 3] * 2


def test_short_rows_are_warned_of_only_where_the_cut_decides():
    short = [{"miles": 1}] * 40
    assert "40 short rows" in short_rows_warning(segments(*short), [0.2] * 40)
    assert not short_rows_warning(segments(*short), [0.02] * 40)
    assert not short_rows_warning(segments(*short[:2]), [0.2] * 2)
    assert not short_rows_warning(segments(*[{"miles": 40}] * 3), [8] * 3)
    assert not short_rows_warning(segments(*[A | row for row in short]), [0.2] * 40)
