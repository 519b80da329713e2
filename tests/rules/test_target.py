"""Every command judges an inspection segment by the same target, on the same miles."""

import numpy as np
import pytest
from scipy import stats

from simengine import expect, load_scenario, plan, simulate

MAIN = {"segment": "main", "miles": 20, "track_class": 4, "inspection_segment": "A"}
YARD = {"segment": "yard", "miles": 60, "track_class": 1, "inspection_segment": "A"}


def study(*rows, **sections):
    line = {"annual_mgt": 60, "rail_age_mgt": 600, "segments": list(rows)}
    run = {"years": 4, "replications": 400}
    return load_scenario({"line": line, "inspection": {"tests_per_year": 3}, "run": run} | sections)


def test_a_plan_meets_the_stricter_of_the_feedback_target_and_the_federal_one():
    def planned(**feedback):
        line = {"segment": "line", "miles": 50}
        return plan(study(line, feedback=feedback, run={"years": 1})).segments.iloc[0]

    federal, loose = planned(), planned(target_per_mile=0.5)
    assert loose["target_per_mile"] == 0.1
    assert loose["tests_per_year"] == federal["tests_per_year"] > 3
    breaks = 50 * expect(study({"segment": "line", "miles": 50}))["service_per_mile"][0]
    assert loose["current_meet_chance"] == pytest.approx(stats.poisson.cdf(5, breaks), rel=0.02)
    assert planned(target_per_mile=0.04)["target_per_mile"] == 0.04


def test_miles_with_no_target_do_not_dilute_the_rate_of_a_run():
    alone, grouped = simulate(study(MAIN)), simulate(study(MAIN, YARD))
    judged = ["federal_service_per_mile", "target_per_mile", "miss_chance"]
    expected = alone.by_inspection_segment()[judged]
    assert expected["miss_chance"].min() > 0.7
    assert grouped.by_inspection_segment()[judged].equals(expected)
    assert (grouped.by_inspection_segment()["miles"] == 80).all()
    rows = grouped.summary().set_index("segment")
    assert rows.loc["main", "miss_chance"].tolist() == expected["miss_chance"].tolist()
    assert rows.loc["yard", judged[1:]].isna().all(axis=None)


def test_miles_with_no_target_have_none_in_the_expectation():
    targets = expect(study(MAIN, YARD)).groupby("segment")["target_per_mile"].max()
    np.testing.assert_equal(targets.to_dict(), {"main": 0.1, "yard": np.nan})


@pytest.mark.parametrize("formation", [{}, {"cluster_sigma": 0.3}], ids=["exact", "simulated"])
def test_miles_with_no_target_do_not_change_the_chance_in_a_plan(formation):
    sections = {"formation": formation, "run": {"years": 1, "replications": 400}}
    chances = [
        plan(study(*rows, **sections)).segments.set_index("segment")["current_meet_chance"]["main"]
        for rows in ([MAIN], [MAIN, YARD])
    ]
    assert chances[1] == pytest.approx(chances[0])
    assert 0 < chances[0] < 0.3


def test_a_plan_shows_no_target_or_chance_for_miles_with_no_target():
    found = plan(study(MAIN, YARD, run={"years": 1, "replications": 100}))
    for frame in found.segments, found.frequencies, found.confirmation[:2]:
        judged = frame.set_index("segment").filter(regex="meet_chance|target_per_mile")
        assert judged.loc["yard"].isna().all(axis=None)
        assert judged.loc["main"].notna().all(axis=None)


@pytest.mark.parametrize("kernel", ["event", "daily"])
@pytest.mark.parametrize("rule", ["federal", "adaptive"])
def test_feedback_ignores_the_defects_of_miles_with_no_target(rule, kernel):
    sections = {"feedback": {"rule": rule}, "run": {"years": 4, "replications": 30}}
    alone, grouped = (
        simulate(study(*rows, **sections), kernel=kernel).summary().set_index("segment")
        for rows in ([MAIN], [MAIN, YARD])
    )
    assert alone["tests"].max() > 3
    for column in "tests", "service_per_mile":
        assert grouped.loc["main", column].tolist() == alone[column].tolist()
    assert grouped.loc["yard", "tests"].tolist() == pytest.approx(alone["tests"].tolist())
