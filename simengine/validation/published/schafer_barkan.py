"""The train delay and the logistic model of Schafer and Barkan (2008)."""

from collections.abc import Iterator
from functools import partial

from analytic import delay
from analytic.logistic import SCHAFER_BARKAN, prevalence_shift
from simengine.validation.published.check import Check

_number = partial(Check.number, "Schafer 2008")
_FAILURES, _MILES, _SAMPLE_INTERCEPT = 12_685, 23_358, 4.94
_TABLE_3 = {"cars": "20.67", "locomotives": "64.54", "fuel": "18.24", "crew": "110.08"}
_SALVAGE = (
    "The paper adds the annuity of the salvage value, which should be subtracted. "
    "The default keeps the printed figure."
)


def checks() -> Iterator[Check]:
    hour = delay.TrainHour()
    # The railroad's share of cars is printed to a tenth of a percent.
    rounding = 0.0005 * hour.cars_per_train * hour.car_hour_usd
    for name, ours in hour.parts_usd.items():
        tolerance = rounding if name == "cars" else None
        yield _number(f"Table 3, {name}, $ a train-hour", _TABLE_3[name], ours, tolerance)
    yield _number("Table 3, total, $ a train-hour", "213.52", hour.usd, rounding)
    ownership = delay.ownership_usd_a_year(1_877_500, 250_000, 25, 0.1)
    yield _number("Table 3, locomotive, $ a year", "209,383", ownership, reason=_SALVAGE)
    headway = 365.25 * 24 / (delay.trains_per_day(1) * 365)
    yield _number("Eq. 5, hours between trains at 1 MGT", "55.33", headway)

    prevalence = _FAILURES * SCHAFER_BARKAN.lot_miles / _MILES
    yield _number("Chance of a break, 0.01 mile, 4 years", "0.00543", prevalence)
    intercept = _SAMPLE_INTERCEPT + prevalence_shift(prevalence)
    yield _number("Eq. 1, corrected constant", "-0.270", intercept)
