"""Array code that skips from one rail test to the next."""

import numpy as np

from benchmarks.baselines.study import DAYS_PER_YEAR, Counts, Study


def simulate(study: Study, replications: int, seed: int) -> Counts:
    rng = np.random.default_rng(seed)
    counts = Counts.zeros(replications, study.years)
    chance = study.formation_chance()
    outcomes = np.append(chance, 1 - chance.sum())  # the last is a rail that stays sound

    # All defects grow by one factor a day, so a defect is known by a single number: its size
    # divided by the growth accumulated since the run began.
    growth = np.exp(np.cumsum(study.log_growth()))
    relative_size = study.initial_size / growth

    # Stopping at each year's end as well puts every break in its own year.
    test_days = study.test_days()
    stops = np.union1d(test_days, np.arange(DAYS_PER_YEAR - 1, study.days, DAYS_PER_YEAR))
    calendar = list(zip(stops.tolist(), np.isin(stops, test_days).tolist(), strict=True))

    for replication in range(replications):
        new_defects = rng.multinomial(study.rails, outcomes)[:-1]
        counts.formed[replication] = new_defects.reshape(study.years, -1).sum(axis=1)
        live = np.empty(0)
        start = 0
        for day, testing in calendar:
            year = day // DAYS_PER_YEAR
            since = slice(start, day + 1)
            start = day + 1
            live = np.concatenate([live, np.repeat(relative_size[since], new_defects[since])])

            intact = live[live < study.critical_size / growth[day]]
            counts.service[replication, year] += live.size - intact.size
            live = intact

            if testing:
                # Below the smallest detectable size this exceeds 1: a certain miss.
                miss = np.exp(
                    (study.detection_min_size - live * growth[day]) / study.detection_scale
                )
                live = live[rng.random(live.size) < miss]
                counts.detected[replication, year] += intact.size - live.size
    return counts
