import numpy as np
import pytest
from numpy.testing import assert_allclose

import simengine
from simengine.expectation.exact import expectations
from simengine.scenario.cases import resolve
from tests.support import scenario

FIELD = {
    "model": "field",
    "line": {"miles": 1, "annual_mgt": 25},
    "inspection": {"tests_per_year": 4},
    "run": {"years": 1},
}
RATES = ["formed_per_mile", "detected_per_mile", "service_per_mile"]
REFERENCE_RTOL = 0.005  # the precision of the separate calculation that gave the values


def stations(folder):
    files = {"cold": "flint", "warm": "dallas"}
    return {name: {"weather": str(folder / f"weather/{file}.csv")} for name, file in files.items()}


def on_real_weather(folder, climate, annual_mgt, tests, rail_weight=132, effect="central"):
    line = {"climate": climate, "annual_mgt": annual_mgt, "rail_weight": rail_weight}
    base = FIELD | {"climates": stations(folder), "detection": {"test_effect": effect}}
    (case,) = resolve(scenario(base, line=line, inspection={"tests_per_year": tests}))
    return expectations(case)[0]


@pytest.mark.parametrize(
    ("track", "broken", "in_winter"),
    [
        (("cold", 25, 4), 0.0799, 0.791),
        (("warm", 25, 4), 0.0509, 0.595),
        (("cold", 25, 8), 0.0573, 0.718),
        (("cold", 60, 4), 0.2015, 0.791),
    ],
)
def test_reference_values_of_transverse_defects(shared_data, track, broken, in_winter):
    found = on_real_weather(shared_data, *track)
    months = found.service_by_type[0, 0]
    shares = months.sum() / found.formed_by_type[0, 0], months[[0, 1, 10, 11]].sum() / months.sum()
    assert_allclose(shares, [broken, in_winter], rtol=REFERENCE_RTOL)


@pytest.mark.parametrize(
    ("track", "rates"),
    [
        (("cold", 25, 4), [0.6100, 0.04251, 0.01591]),
        (("warm", 60, 6, 136), [0.6835, 0.05177, 0.01731]),
        (("cold", 5, 2, 119), [0.4948, 0.02273, 0.00766]),
    ],
)
def test_reference_values_of_all_types(shared_data, track, rates):
    found = on_real_weather(shared_data, *track)
    assert_allclose(
        np.r_[found.formed, found.service, found.federal_service], rates, rtol=REFERENCE_RTOL
    )


@pytest.mark.parametrize(
    ("effect", "breaks"),
    [
        ("low", [0.1142, 0.0549, 0.0386, 0.0362, 0.0359]),
        ("central", [0.1413, 0.0705, 0.0425, 0.0353, 0.0334]),
        ("high", [0.1608, 0.0845, 0.0481, 0.0360, 0.0314]),
    ],
)
def test_reference_breaks_against_tests_a_year(shared_data, effect, breaks):
    found = [on_real_weather(shared_data, "cold", 25, k, effect=effect) for k in (1, 2, 4, 8, 16)]
    assert_allclose([each.service[0] for each in found], breaks, rtol=REFERENCE_RTOL)


@pytest.mark.parametrize(("real_weather", "rtol"), [(True, 0.02), (False, 0.1)])
def test_reference_totals_of_a_real_network(shared_data, real_weather, rtol):
    study = {
        "model": "field",
        "line": {"segments": str(shared_data / "class1-log/segments.csv")},
        "climates": stations(shared_data) if real_weather else {},
        "run": {"years": 1, "start_year": 2011},
    }
    study = scenario(study)
    rates = simengine.expect(study)
    lines = [segment.line for segment in resolve(study)[0].segments]
    formed, breaks = (2 * rates["miles"] * rates[f"{n}_per_mile"] for n in ("formed", "service"))
    bands = np.searchsorted([10, 30], [line.annual_mgt for line in lines])
    assert_allclose([formed.sum(), breaks.sum()], [13270, 853], rtol=rtol)
    assert_allclose(breaks.groupby(bands).sum(), [108, 322, 423], rtol=rtol)
    climates = np.array([line.climate for line in lines])
    assert_allclose(breaks.groupby(climates).sum(), [353, 501], rtol=rtol)


def test_types_sum_to_the_totals_even_where_a_case_lacks_one():
    cases = {"all": {}, "few": {"defects.split_head.share": 0}}
    study = scenario(FIELD, run={"years": 2}, cases=cases)
    total, by_type = simengine.expect(study), simengine.expect(study, by="type")
    assert_allclose(by_type.groupby(["case", "year"])[RATES].sum(), total[RATES])
    federal = by_type[by_type["type"].isin(["transverse", "split_head"])]
    assert_allclose(
        federal.groupby(["case", "year"])["service_per_mile"].sum(),
        total["federal_service_per_mile"],
    )
    assert_allclose(
        by_type.groupby(["case", "year"])["federal_service_per_mile"].sum(),
        total["federal_service_per_mile"],
    )
    formed = by_type.query("year == 1").set_index(["case", "type"])["formed_per_mile"]
    assert formed["few", "split_head"] == 0
    assert formed["few", "weld"] == pytest.approx(0.61 * 0.31 / 0.965)


def test_every_break_of_the_paper_model_counts_toward_the_target():
    rates = simengine.expect(scenario())
    assert_allclose(rates["federal_service_per_mile"], rates["service_per_mile"])


def test_an_unknown_split_is_refused():
    with pytest.raises(simengine.InputError, match="by='type'"):
        simengine.expect(scenario(), by="month")
