"""How to divide a year's tests between the cold and the warm season.

After Liu, Saat and Barkan (2013), ASME Rail Transportation Division Fall Technical Conference.
Each season applies the Volpe formula to equal intervals. Counts are per track-mile.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analytic import volpe

COLD_WEEKS = 15  # late November to mid-March
WARM_WEEKS = 37
LONGEST_COLD_MGT = 40.0  # where the published cold lines end


@dataclass(frozen=True)
class Season:
    """Breaks per detected defect are the highest of `lines`, each a (slope, theta_mgt)."""

    lines: tuple[tuple[float, float], ...]
    derailments_per_break: float

    def __post_init__(self) -> None:
        if not self.lines:
            raise ValueError("a season needs at least one (slope, theta_mgt) line")
        for slope, theta_mgt in self.lines:
            volpe.Parameters(slope=slope, theta_mgt=theta_mgt)
        if not 0 <= self.derailments_per_break <= 1:
            raise ValueError(
                f"derailments_per_break must be from 0 to 1, not {self.derailments_per_break:g}"
            )

    @property
    def theta_mgt(self) -> float:
        """The interval at or below which the formula gives no breaks."""
        return min(theta_mgt for _, theta_mgt in self.lines)


# The paper changes cold line at 20 MGT, which is where the two cross.
COLD = Season(((0.03, 4.0), (0.05, 10.4)), derailments_per_break=0.02)
WARM = Season(((0.014, 10.0),), derailments_per_break=0.04)


@dataclass(frozen=True)
class Year:
    """The two seasons. The later one has older rail, so their order can change the best split."""

    cold: Season = COLD
    warm: Season = WARM
    cold_share: float = 0.287  # of the year's traffic
    cold_first: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.cold_share < 1:
            raise ValueError(
                "cold_share, the cold season's share of traffic, must be above 0 and below 1, "
                f"not {self.cold_share:g}"
            )


PUBLISHED = Year()


def breaks(
    age_mgt: float,
    intervals_mgt: ArrayLike,
    season: Season,
    formation: volpe.Parameters = volpe.PUBLISHED,
) -> volpe.Array:
    """Broken rails in each interval. The season supplies the slope and theta of `formation`."""
    lines = (replace(formation, slope=slope, theta_mgt=theta) for slope, theta in season.lines)
    return np.max([volpe.breaks(age_mgt, intervals_mgt, line) for line in lines], axis=0)


def splits(
    age_mgt: float,
    annual_mgt: float,
    most_tests: int,
    year: Year = PUBLISHED,
    formation: volpe.Parameters = volpe.PUBLISHED,
) -> pd.DataFrame:
    """A row for every split of 2 to `most_tests` tests that gives each season at least one.

    `best` marks the split of each total with fewest derailments (in a tie, fewest cold tests).
    `pareto` marks those that also have fewer derailments than any smaller total.
    """
    volpe.require_positive("annual_mgt", annual_mgt)
    if most_tests not in range(2, volpe.MOST_TESTS + 1):
        raise ValueError(
            f"each season needs a test, so tests must be from 2 to {volpe.MOST_TESTS}, "
            f"not {most_tests}"
        )

    def by_count(season: Season, start_mgt: float, mgt: float) -> volpe.Array:
        spacings = (volpe.constant_intervals(mgt, count) for count in range(1, most_tests))
        return np.array([breaks(start_mgt, each, season, formation).sum() for each in spacings])

    cold_mgt = annual_mgt * year.cold_share
    warm_mgt = annual_mgt - cold_mgt
    cold_age, warm_age = age_mgt + np.array([0, cold_mgt] if year.cold_first else [warm_mgt, 0])
    tests, cold = np.array([(k, c) for k in range(2, most_tests + 1) for c in range(1, k)]).T
    warm = tests - cold
    cold_breaks = by_count(year.cold, cold_age, cold_mgt)[cold - 1]
    warm_breaks = by_count(year.warm, warm_age, warm_mgt)[warm - 1]
    derailments = (
        cold_breaks * year.cold.derailments_per_break
        + warm_breaks * year.warm.derailments_per_break
    )
    ranked = np.lexsort((derailments, tests))
    best = ranked[np.searchsorted(tests, range(2, most_tests + 1))]
    best_with_fewer = np.minimum.accumulate([np.inf, *derailments[best[:-1]]])
    rows = np.arange(len(tests))
    return pd.DataFrame(
        {
            "tests": tests,
            "cold_tests": cold,
            "warm_tests": warm,
            "cold_interval_mgt": cold_mgt / cold,
            "warm_interval_mgt": warm_mgt / warm,
            "cold_interval_weeks": COLD_WEEKS / cold,
            "warm_interval_weeks": WARM_WEEKS / warm,
            "cold_service_per_mile": cold_breaks,
            "warm_service_per_mile": warm_breaks,
            "service_per_mile": cold_breaks + warm_breaks,
            "derailments_per_mile": derailments,
            "best": np.isin(rows, best),
            "pareto": np.isin(rows, best[derailments[best] < best_with_fewer]),
        }
    )
