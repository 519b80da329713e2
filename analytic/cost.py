"""What tests, defects, broken rails and derailments cost, and the cheapest number of tests.

Equation numbers are those of Liu et al. (2014), J. Transp. Eng. 140(10), 04014048.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from analytic import delay, volpe

CATEGORIES = (
    "testing_usd",
    "defect_repair_usd",
    "defect_delay_usd",
    "break_repair_usd",
    "break_delay_usd",
    "derailment_damage_usd",
    "derailment_delay_usd",
)
# The paper dates only its derailment damage. Its other prices are assumed to be of that year too.
PRICES_YEAR = 2011
TRAIN_HOUR_YEAR = 2006
_POUNDS_PER_TON = 2000


@dataclass(frozen=True)
class Prices:
    """The inputs of Eqs. 6 to 12. The defaults are the paper's, for single track."""

    test_hour_usd: float = 300.0
    test_speed_mph: float = 15.0

    plug_lb_per_yard: float = 141.0
    plug_yards: float = 6.0
    new_rail_ton_usd: float = 800.0
    scrap_rail_ton_usd: float = 200.0
    scrap_share: float = 0.95
    defect_work_usd: float = 1570.0
    break_work_usd: float = 2140.0
    tax_rate: float = 0.53

    train_hour_usd: float = 232.0
    train_tons: float = delay.TRAIN_TONS
    repair_delay: Literal["fit", "queue"] = "fit"
    defect_delay_base_hours: float = 1.503
    defect_delay_exponent: float = 0.0811
    break_delay_base_hours: float = 3.559
    break_delay_exponent: float = 0.0805
    defect_outage_hours: float = 3.0
    break_outage_hours: float = 5.0
    derailment_outage_hours: float = 24.0
    delayed_share: float = 1.0
    derailment_delayed_share: float = 1.0

    derailments_per_break: float = 0.0084
    monthly_derailment_factor: tuple[float, ...] = (1.0,) * 12
    damage_mean_usd: float = 616_263.0
    damage_multiplier: float = 1.65

    def __post_init__(self) -> None:
        if self.repair_delay not in ("fit", "queue"):
            raise ValueError(f"repair_delay must be 'fit' or 'queue', not {self.repair_delay!r}")
        for name, value in vars(self).items():
            if name != "repair_delay":
                volpe.require_positive(name, value, or_zero=name != "test_speed_mph")
        if self.scrap_rail_ton_usd > self.new_rail_ton_usd:
            raise ValueError(
                f"scrap_rail_ton_usd ({self.scrap_rail_ton_usd:g}) must not exceed "
                f"new_rail_ton_usd ({self.new_rail_ton_usd:g})"
            )


PUBLISHED = Prices()


@dataclass(frozen=True)
class UnitCosts:
    """The cost in dollars of one test-mile, defect, break or derailment, at a given traffic."""

    test_mile_usd: float
    defect_repair_usd: float
    defect_delay_usd: float
    break_repair_usd: float
    break_delay_usd: float
    derailment_damage_usd: float
    derailment_delay_usd: float
    derailment_chance_by_month: tuple[float, ...]  # of one break, January first

    @property
    def defect_usd(self) -> float:
        """A detected defect: repair and delay."""
        return self.defect_repair_usd + self.defect_delay_usd

    @property
    def derailment_usd(self) -> float:
        """One derailment: damage and delay."""
        return self.derailment_damage_usd + self.derailment_delay_usd

    @property
    def derailment_chance(self) -> float:
        """The probability that a break derails a train, averaged over the months."""
        return sum(self.derailment_chance_by_month) / 12

    @property
    def break_usd(self) -> float:
        """A break: repair, delay and the expected derailment, averaged over the months."""
        return float(self.break_usd_by_month.mean())

    @property
    def break_usd_by_month(self) -> volpe.Array:
        """The cost of a break in each month, with its expected derailment."""
        risk_usd = np.multiply(self.derailment_chance_by_month, self.derailment_usd)
        return self.break_repair_usd + self.break_delay_usd + risk_usd

    def bill(self, test_miles: Any, detected: Any, breaks: Any, derailments: Any) -> dict[str, Any]:
        """Each category and the total (Eq. 12), for counts that are numbers or arrays."""
        amounts = (
            test_miles * self.test_mile_usd,
            detected * self.defect_repair_usd,
            detected * self.defect_delay_usd,
            breaks * self.break_repair_usd,
            breaks * self.break_delay_usd,
            derailments * self.derailment_damage_usd,
            derailments * self.derailment_delay_usd,
        )
        return {**dict(zip(CATEGORIES, amounts, strict=True)), "total_usd": sum(amounts)}


def unit_costs(annual_mgt: float, prices: Prices = PUBLISHED) -> UnitCosts:
    """The cost of each event on a single-track line (Eqs. 7 to 11 and 23).

    Parameters
    ----------
    annual_mgt
        The line's traffic, in MGT a year.
    prices
        Prices in dollars, and the delay model.

    Returns
    -------
    UnitCosts
        Dollars per test-mile, detected defect, broken rail and derailment.

    Examples
    --------
    >>> from analytic.cost import unit_costs
    >>> unit_costs(annual_mgt=80).test_mile_usd
    20.0
    """
    p = prices
    plug_tons = p.plug_lb_per_yard * p.plug_yards / _POUNDS_PER_TON
    rail_usd = plug_tons * (p.new_rail_ton_usd - p.scrap_share * p.scrap_rail_ton_usd)
    defect_hours, break_hours = repair_train_hours(annual_mgt, p)
    derailment_hours = delay.queue_train_hours(p.derailment_outage_hours, annual_mgt, p.train_tons)
    return UnitCosts(
        test_mile_usd=p.test_hour_usd / p.test_speed_mph,  # Eq. 7
        defect_repair_usd=(rail_usd + p.defect_work_usd) * (1 - p.tax_rate),  # Eq. 8
        defect_delay_usd=defect_hours * p.delayed_share * p.train_hour_usd,
        break_repair_usd=(rail_usd + p.break_work_usd) * (1 - p.tax_rate),  # Eq. 9
        break_delay_usd=break_hours * p.delayed_share * p.train_hour_usd,
        derailment_damage_usd=p.damage_mean_usd * p.damage_multiplier,  # Eq. 23
        derailment_delay_usd=derailment_hours * p.derailment_delayed_share * p.train_hour_usd,
        derailment_chance_by_month=tuple(
            p.derailments_per_break * factor for factor in p.monthly_derailment_factor
        ),
    )


def repair_train_hours(annual_mgt: float, prices: Prices = PUBLISHED) -> tuple[float, float]:
    """Train-hours lost on single track to repairing a detected defect, and a break."""
    p, traffic = prices, (annual_mgt, prices.train_tons)
    if p.repair_delay == "queue":
        return (
            delay.queue_train_hours(p.defect_outage_hours, *traffic),
            delay.queue_train_hours(p.break_outage_hours, *traffic),
        )
    return (
        delay.fitted_train_hours(p.defect_delay_base_hours, p.defect_delay_exponent, *traffic),
        delay.fitted_train_hours(p.break_delay_base_hours, p.break_delay_exponent, *traffic),
    )


def inflation(index: Mapping[int, float], from_year: int, to_year: int) -> float:
    """The factor that converts dollars of one year to another. Both must be in the index."""
    if from_year == to_year:
        return 1.0
    if missing := [str(year) for year in (from_year, to_year) if year not in index]:
        raise ValueError(f"price_index needs a level for {' and '.join(missing)}")
    return index[to_year] / index[from_year]


def cost_by_tests(
    miles: float,
    annual_mgt: float,
    age_mgt: float,
    tests: Iterable[int] | None = None,
    prices: Prices = PUBLISHED,
    parameters: volpe.Parameters = volpe.PUBLISHED,
) -> pd.DataFrame:
    """A year's cost at each number of best-spaced tests (Eq. 12); `best` marks Eq. 13's.

    Without `tests`, every number that the interval limits allow is tried. Detections are the
    defects formed less those that break, as Eq. 20 is 0/0 where the interval is theta.
    """
    volpe.require_positive("miles", miles)
    counts = np.array(list(volpe.feasible_tests(annual_mgt) if tests is None else tests), int)
    spacings = [volpe.best_intervals(age_mgt, annual_mgt, k, parameters) for k in counts]
    formed, breaks = (
        miles * np.array([law(age_mgt, each, parameters).sum() for each in spacings])
        for law in (volpe.formed, volpe.breaks)
    )
    units = unit_costs(annual_mgt, prices)
    return priced_tests(
        units, miles, counts, formed - breaks, breaks, breaks * units.derailment_chance
    )


def priced_tests(
    units: UnitCosts, miles: float, tests: Any, detected: Any, breaks: Any, derailments: Any
) -> pd.DataFrame:
    """A table of costs by number of tests, from any model's yearly counts for the line."""
    bill = units.bill(tests * miles, detected, breaks, derailments)
    best = np.zeros(len(tests), bool)
    best[np.argsort(bill["total_usd"], kind="stable")[:1]] = True
    counts = {"tests": tests, "detected": detected, "service": breaks, "derailments": derailments}
    return pd.DataFrame({**counts, **bill, "best": best})
