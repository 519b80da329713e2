"""Settings that change one named case."""

import pytest

import simengine

BASE = {"line": {"miles": 10, "annual_mgt": 30, "rail_age_mgt": 200}}
BASE["inspection"] = {"tests_per_year": 2}


def test_a_setting_adds_to_a_case_or_makes_one():
    given = BASE | {"cases": {"more": {"inspection.tests_per_year": 4, "line.miles": 5}}}
    settings = {"cases.more.inspection.interval_mgt": 6, "cases.heavy.line.annual_mgt": 50}
    cases = {"more": {"line.miles": 5, "inspection.interval_mgt": 6}}
    cases["heavy"] = {"line.annual_mgt": 50}
    expected = simengine.load_scenario(BASE | {"cases": cases})
    assert simengine.load_scenario(given, settings) == expected


@pytest.mark.parametrize(
    ("key", "message"), [("cases.heavy", "needs a case and a key"), ("cases.a.line.mile", "mile")]
)
def test_a_faulty_key_is_named(key, message):
    with pytest.raises(simengine.InputError, match=message):
        simengine.load_scenario(BASE, {key: 1})
