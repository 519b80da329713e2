"""A compiled loop that grows every live defect on every day."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from benchmarks.baselines.study import DAYS_PER_YEAR, Counts, Study


def simulate(study: Study, replications: int, seed: int) -> Counts:
    rng = np.random.default_rng(seed)
    counts = Counts.zeros(replications, study.years)
    chance = study.formation_chance()
    outcomes = np.append(chance, 1 - chance.sum())  # the last is a rail that stays sound
    growth = np.exp(study.log_growth())
    is_test_day = np.isin(np.arange(study.days), study.test_days())

    for replication in range(replications):
        new_defects = rng.multinomial(study.rails, outcomes)[:-1]
        counts.formed[replication] = new_defects.reshape(study.years, -1).sum(axis=1)
        _step_through_days(
            rng,
            new_defects,
            growth,
            is_test_day,
            study.initial_size,
            study.critical_size,
            study.detection_min_size,
            study.detection_scale,
            counts.detected[replication],
            counts.service[replication],
        )
    return counts


@numba.njit
def _step_through_days(
    rng: np.random.Generator,
    new_defects: NDArray[np.int64],
    growth: NDArray[np.float64],
    is_test_day: NDArray[np.bool_],
    initial_size: float,
    critical_size: float,
    min_size: float,
    scale: float,
    detected: NDArray[np.int64],
    service: NDArray[np.int64],
) -> None:
    """Run one replication, adding to the yearly ``detected`` and ``service`` counts."""
    sizes = np.empty(new_defects.sum())
    live = 0
    for day in range(growth.size):
        year = day // DAYS_PER_YEAR
        factor = growth[day]
        testing = is_test_day[day]
        kept = 0
        for defect in range(live):
            size = sizes[defect] * factor
            if size >= critical_size:
                service[year] += 1
            elif testing and size > min_size and rng.random() > math.exp((min_size - size) / scale):
                detected[year] += 1
            else:
                sizes[kept] = size
                kept += 1
        # Today's new defects neither grow yet nor are large enough to find.
        live = kept + new_defects[day]
        sizes[kept:live] = initial_size
