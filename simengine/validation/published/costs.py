"""The costs of Liu et al. (2014)."""

from collections.abc import Iterator

import numpy as np

from analytic import cost, volpe
from simengine.validation.published.check import Check

_LIU = "Liu 2014"
_MILES, _ANNUAL_MGT, _AGE_MGT = 200, 80, 300
# Table 3, in millions of dollars: testing, defect repair, break repair, derailments, total.
_TABLE_3 = {
    1: ("0.004", "0.584", "1.254", "0.951", "2.79"),
    2: ("0.008", "0.773", "0.711", "0.306", "1.80"),
    3: ("0.012", "0.789", "0.403", "0.098", "1.30"),
    4: ("0.016", "0.746", "0.229", "0.032", "1.02"),
    5: ("0.020", "0.705", "0.130", "0.010", "0.87"),
    6: ("0.024", "0.720", "0.074", "0.003", "0.82"),
    7: ("0.028", "0.953", "0.042", "0.001", "1.02"),
}
_SQUARED = (
    "The printed derailment column goes as the square of the breaks, where Eq. 23 is linear in "
    "them; the totals inherit that."
)
_FROM_FIT = (
    "Table 3 rests on an exponential fit to the breaks, which inflates Eq. 20's detections as "
    "the interval nears 10 MGT. On the optimised breaks, cost falls all the way to 7 tests."
)


def checks() -> Iterator[Check]:
    units = cost.unit_costs(_ANNUAL_MGT)
    yield Check.number(_LIU, "Eq. 8, repair of a defect, $", "859", units.defect_repair_usd)
    yield Check.number(_LIU, "Eq. 9, repair of a break, $", "1,127", units.break_repair_usd)
    yield from _table_3()


def _table_3() -> Iterator[Check]:
    """Eq. 12 as printed, on the exponential fit of Figure 6 to the optimised breaks."""
    optimised = cost.cost_by_tests(_MILES, _ANNUAL_MGT, _AGE_MGT, range(3, 8))
    # The text quotes breaks a mile to three decimals, and not the fit's coefficients.
    per_mile = (optimised["service"] / _MILES).round(3)
    scale, decay = volpe.exponential_fit(optimised["tests"], per_mile)
    tests, p = np.array(list(_TABLE_3)), volpe.PUBLISHED
    breaks = _MILES * scale * np.exp(-decay * tests)
    detected = breaks / (p.slope * (_ANNUAL_MGT / tests - p.theta_mgt))  # Eq. 20
    units = cost.unit_costs(_ANNUAL_MGT)
    table = cost.priced_tests(
        units, _MILES, tests, detected, breaks, breaks * units.derailment_chance
    )
    columns = (
        ("testing", table["testing_usd"], ""),
        ("defect repair", detected * units.defect_usd, ""),
        ("break repair", table["break_repair_usd"] + table["break_delay_usd"], ""),
        ("derailments", table["derailments"] * units.derailment_usd, _SQUARED),
        ("total", table["total_usd"], _SQUARED),
    )
    for column, (name, dollars, reason) in enumerate(columns):
        # With the fit's coefficients unprinted, its columns may be off by one in the last digit.
        tolerance = 0.0015 if "repair" in name else None
        for count, ours in zip(tests, dollars / 1e6, strict=True):
            printed = _TABLE_3[count][column]
            item = f"Table 3, {name}, K = {count}, $M"
            yield Check.number(_LIU, item, printed, ours, tolerance, reason)
    for basis, rows, reason in ("fitted", table, ""), ("optimised", optimised, _FROM_FIT):
        best = rows["tests"][rows["best"]].item()
        yield Check.number(_LIU, f"Cheapest K, on {basis} breaks", "6", best, None, reason)
