"""The quick ways to an outlook, against the general solver."""

from dataclasses import replace

import numpy as np
import pytest

from analytic import exact
from analytic.exact.outlook import outlooks

YEARS = 3
PAST = replace(exact.evenly_spaced(5), past=exact.evenly_spaced(2))
TRAFFIC = [
    exact.Traffic(45, 300),
    exact.Traffic(12, 400, monthly_traffic=(0, *[1] * 10, 2), growth=0.04, past_annual_mgt=9),
    exact.Traffic(70, 500, renewal_year=2),
    exact.Traffic(70, 500, renewal_year=1),
]


def uniform(traffic):
    detection = exact.Detection(ceiling=0.9, undetectable=0.1)
    return exact.Model(traffic, exact.Formation(), exact.Growth(), detection, PAST)


def varied(traffic):
    winter = 30 - 25 * np.cos(np.arange(365) * 2 * np.pi / 365)
    weather = exact.Weather(winter + np.random.default_rng(1).normal(20, 8, (4, 365)))
    mild = exact.Growth(scatter=0.35, initial_size=5)
    cold = replace(mild, cold_stress=0.005)
    types = (
        exact.DefectType(3, cold, exact.Detection(masking=0.8, undetectable=0.1)),
        exact.DefectType(2, cold, exact.Detection(masking=0.4, undetectable=0.6), False),
        exact.DefectType(1, cold, exact.Detection(ceiling=0)),
        exact.DefectType(2, mild, exact.Detection(min_size=8, undetectable=0.02)),
    )
    steady = exact.Formation(law="steady")
    return exact.Model(
        traffic, steady, cold, types[0].detection, PAST, types=types, weather=weather
    )


@pytest.mark.parametrize("traffic", TRAFFIC)
@pytest.mark.parametrize(("make", "error"), [(uniform, 1e-5), (varied, 1e-3)])
def test_an_outlook_is_that_of_the_general_solver(make, error, traffic):
    model = make(traffic)
    # A delay that applies to no size changes nothing, but rules out the quick ways.
    general = replace(model, repair=exact.Repair(delay_days=1, below_size=0))
    quick, slow = outlooks([model, general], YEARS, True, range(YEARS + 1))
    assert quick.later_service.sum() > 0
    for name, wanted in vars(slow).items():
        assert getattr(quick, name) == pytest.approx(wanted, rel=error, abs=error / 100), name
    assert quick.service_by_month == pytest.approx(
        exact.expect(model, YEARS).service_by_month, rel=error, abs=error / 100
    )
