"""Train delay: what an hour of it costs, and how many hours a closed track causes.

Equations are those of Schafer and Barkan (2008) unless Liu et al. (2014) is named.
"""

import math
from dataclasses import dataclass

from analytic.volpe import require_positive

TRAIN_TONS = 6312.0  # the average Class I train of 2006, gross
_HEADWAY_HOURS_AT_1_MGT = 55.33  # Eq. 5 for that train, rounded as both papers use it
_HOURS_A_YEAR = 8760  # Table 3's; Eq. 5 counts 8,766


@dataclass(frozen=True)
class TrainHour:
    """The hourly cost of a stopped train. The defaults are Table 3's, in 2006 dollars."""

    cars_per_train: float = 69.2
    railroad_car_share: float = 0.398
    car_hour_usd: float = 0.75
    locomotives_per_train: float = 2.7
    locomotive_year_usd: float = 209_383.0
    idle_gallons_per_hour: float = 3.5
    fuel_gallon_usd: float = 1.93
    crew_size: float = 2.0
    crew_hour_usd: float = 31.45
    fringe_rate: float = 0.75

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_positive(name, value, or_zero=True)

    @property
    def parts_usd(self) -> dict[str, float]:
        locomotives = self.locomotives_per_train
        return {
            "cars": self.cars_per_train * self.railroad_car_share * self.car_hour_usd,
            "locomotives": locomotives * self.locomotive_year_usd / _HOURS_A_YEAR,
            "fuel": locomotives * self.idle_gallons_per_hour * self.fuel_gallon_usd,
            "crew": self.crew_size * self.crew_hour_usd * (1 + self.fringe_rate),
        }

    @property
    def usd(self) -> float:
        return sum(self.parts_usd.values())


def ownership_usd_a_year(price_usd: float, salvage_usd: float, years: float, rate: float) -> float:
    """The equivalent annual cost of buying an asset now and selling it after `years`."""
    require_positive("years", years)
    require_positive("rate", rate, or_zero=True)
    if rate == 0:
        return (price_usd - salvage_usd) / years
    discount = (1 + rate) ** -years
    return (price_usd - salvage_usd * discount) * rate / (1 - discount)


def trains_per_day(annual_mgt: float, train_tons: float = TRAIN_TONS) -> float:
    """Eq. 4, over 365 days as in Liu's Eq. 10."""
    require_positive("annual_mgt", annual_mgt)
    require_positive("train_tons", train_tons)
    return annual_mgt * 1e6 / train_tons / 365


def headway_hours(annual_mgt: float, train_tons: float = TRAIN_TONS) -> float:
    """Hours from one train to the next, counting both directions (Eq. 5)."""
    require_positive("annual_mgt", annual_mgt)
    require_positive("train_tons", train_tons)
    return _HEADWAY_HOURS_AT_1_MGT * (train_tons / TRAIN_TONS) / annual_mgt


def trains_held(outage_hours: float, annual_mgt: float, train_tons: float = TRAIN_TONS) -> int:
    """The number of trains that arrive while the track is closed, counting the first."""
    require_positive("outage_hours", outage_hours, or_zero=True)
    return math.ceil(outage_hours / headway_hours(annual_mgt, train_tons))


def queue_train_hours(
    outage_hours: float, annual_mgt: float, train_tons: float = TRAIN_TONS
) -> float:
    """Train-hours lost while evenly spaced trains wait for a single track to reopen (Eq. 6).

    The paper rounds the number of trains, and so may count one that comes after the track has
    reopened, with a negative wait. That term is left out.
    """
    trains = trains_held(outage_hours, annual_mgt, train_tons)
    return trains * (outage_hours - (trains - 1) / 2 * headway_hours(annual_mgt, train_tons))


def fitted_train_hours(
    base_hours: float, exponent: float, annual_mgt: float, train_tons: float = TRAIN_TONS
) -> float:
    """Train-hours lost to a repair, by an exponential fit to traffic (Liu's Eqs. 10 and 11)."""
    trains = trains_per_day(annual_mgt, train_tons)
    if exponent * trains > 100:
        raise ValueError(f"the exponential delay fit has no meaning at {trains:,.0f} trains a day")
    return base_hours * math.exp(exponent * trains)
