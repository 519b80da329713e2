"""What every baseline takes and returns."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

DAYS_PER_YEAR = 365
DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class Study:
    """A line and its test schedule; by default the Volpe study, run for ten years.

    Sizes are percentages of the rail head's area. Day 0 is 1 January of year 1.
    """

    miles: float = 1000
    annual_mgt: float = 60
    rail_age_mgt: float = 100
    rails_per_mile: float = 273
    shape: float = 3
    scale_mgt: float = 1500
    life_mgt: float = 39
    monthly_factor: tuple[float, ...] = (1.66, 1.66, 1.3, 1, 1, 1, 1, 1, 1, 1, 1.2, 1.66)
    initial_size: float = 0.5
    critical_size: float = 80
    detection_min_size: float = 5
    detection_scale: float = 14
    tests_per_year: int = 3
    years: int = 10

    @property
    def rails(self) -> int:
        return round(self.miles * self.rails_per_mile)

    @property
    def days(self) -> int:
        return self.years * DAYS_PER_YEAR

    def formation_chance(self) -> NDArray[np.float64]:
        """Chance, for each day, that a given rail forms its one defect on that day."""
        age_mgt = self.rail_age_mgt + np.arange(self.days + 1) * self.annual_mgt / DAYS_PER_YEAR
        return -np.diff(np.exp(-((age_mgt / self.scale_mgt) ** self.shape)))

    def log_growth(self) -> NDArray[np.float64]:
        """Each day's rise in the logarithm of a defect's size."""
        season = np.tile(np.repeat(self.monthly_factor, DAYS_IN_MONTH), self.years)
        # life_mgt takes a defect from 5 to 80, a factor of 16.
        return season * self.annual_mgt / DAYS_PER_YEAR * np.log(16) / self.life_mgt

    def test_days(self) -> NDArray[np.int64]:
        """Days of the run that end with a rail test, in order."""
        tests = np.arange(self.years * self.tests_per_year)
        return (2 * tests + 1) * DAYS_PER_YEAR // (2 * self.tests_per_year)


class Counts(NamedTuple):
    """Numbers of defects, each indexed by replication and year."""

    formed: NDArray[np.int64]
    detected: NDArray[np.int64]
    service: NDArray[np.int64]

    @classmethod
    def zeros(cls, replications: int, years: int) -> Self:
        return cls(*np.zeros((3, replications, years), dtype=np.int64))
