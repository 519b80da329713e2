import math

import pytest

import simengine
from simengine.expectation.intervals import intervals
from simengine.rules.limits import federal_or_plain
from simengine.scenario.cases import resolve


def segment(line, inspection):
    line = {"miles": 10, "annual_mgt": 10, "rail_age_mgt": 100} | line
    return resolve(simengine.Scenario(line=line, inspection=inspection))[0].segments[0]


@pytest.mark.parametrize("years", [1, 2, 7])
@pytest.mark.parametrize(
    ("line", "inspection", "days", "within"),
    [
        ({}, {"interval_mgt": 15}, 548, False),
        ({}, {"interval_mgt": 15, "past_tests_per_year": 4}, 548, False),
        ({}, {"tests_per_year": 1, "every_years": 2}, 730, False),
        ({"track_class": 3}, {"tests_per_year": 1, "every_years": 3}, 1095, True),
        (
            {"track_class": 3, "annual_mgt": 11},
            {"tests_per_year": 1, "every_years": 3},
            1095,
            False,
        ),
        ({"track_class": 3, "annual_mgt": 1}, {"tests_per_year": 1, "every_years": 6}, 2190, False),
        ({"annual_mgt": 40}, {"tests_per_year": 1, "first_year_tests": 9}, 365, False),
        ({}, {"tests_per_year": 0, "first_year_tests": 2}, math.inf, False),
        ({}, {"tests_per_year": 1, "first_year_tests": 0}, 730, False),
        ({"renewal_year": 1}, {"tests_per_year": 2, "new_rail_tests_per_year": 0}, math.inf, False),
        ({"renewal_year": 9}, {"tests_per_year": 2, "new_rail_tests_per_year": 0}, 183, True),
        # A change of schedule answers for the first wait only between real dates.
        ({}, {"tests_per_year": 1, "past_tests_per_year": 2}, 365, True),
        ({}, {"tests_per_year": 1, "past_tests_per_year": 0}, 365, True),
        ({"annual_mgt": 50}, {"tests_per_year": 2, "past_tests_per_year": 1}, 183, True),
        ({}, {"dates": ["07-01"], "past_dates": ["03-01"]}, 487, False),
        ({"annual_mgt": 45}, {"dates": ["01-01", "07-01"], "past_dates": ["03-01"]}, 184, True),
        # Class 6 to 9
        ({"track_class": 6}, {"tests_per_year": 1}, 365, False),
        ({"track_class": 9, "annual_mgt": 90}, {"tests_per_year": 2}, 183, True),
        ({"track_class": 7}, {"tests_per_year": 12}, 31, True),
        ({"track_class": 6}, {"dates": ["01-01", "04-30"]}, 246, False),
        ({"track_class": 6}, {"dates": ["01-01", "05-01"]}, 245, True),
        ({"track_class": 6}, {"tests_per_year": 2, "every_years": 2}, 548, False),
        # A scenario's own limits
        ({"federal_limits": False}, {"tests_per_year": 0}, math.inf, True),
        ({"federal_limits": False, "limit_days": 730}, {"interval_mgt": 15}, 548, True),
        ({"limit_days": 730}, {"interval_mgt": 15}, 548, False),
        ({"track_class": 1, "limit_days": 182}, {"tests_per_year": 2}, 183, False),
        ({"limit_mgt": 9}, {"tests_per_year": 1}, 365, False),
    ],
)
def test_the_verdict_does_not_depend_on_the_length_of_the_run(
    line, inspection, days, within, years
):
    found = intervals(segment(line, inspection), years)
    assert (found.longest_days, found.within_limit) == (days, within)


def test_traffic_stops_growing_when_the_run_ends():
    growing = segment({"annual_mgt": 28, "traffic_growth": 0.05}, {"tests_per_year": 1})
    assert intervals(growing, 2) == (365, pytest.approx(29.4), True)
    assert intervals(growing, 3) == (365, pytest.approx(30.87), False)


@pytest.mark.parametrize(
    ("line", "target", "name"),
    [
        ({}, 0.1, "federal target"),
        ({"own_target_per_mile": 0.05}, 0.05, "target"),
        ({"own_target_per_mile": 0.2}, 0.1, "target"),
        ({"own_target_per_mile": 0.2, "federal_limits": False}, 0.2, "target"),
        ({"own_target_per_mile": 0.2, "track_class": 2}, 0.2, "target"),
        ({"federal_limits": False}, math.nan, "target"),
    ],
)
def test_a_scenarios_own_target(line, target, name):
    track = segment(line, {"tests_per_year": 1}).line
    assert track.rules.target_per_mile == pytest.approx(target, nan_ok=True)
    assert federal_or_plain("target", [track.rules]) == name
