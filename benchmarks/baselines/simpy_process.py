"""A discrete-event model in which each defect is a SimPy process."""

import math
import random
from bisect import bisect_left

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from benchmarks.baselines.study import DAYS_PER_YEAR, Counts, Study


def simulate(study: Study, replications: int, seed: int) -> Counts:
    rng = random.Random(seed)
    counts = Counts.zeros(replications, study.years)
    for replication in range(replications):
        line = _Line(study, rng)
        line.run()
        counts.formed[replication] = line.formed
        counts.detected[replication] = line.detected
        counts.service[replication] = line.service
    return counts


class _Line:
    """One replication. The SimPy clock counts whole days."""

    def __init__(self, study: Study, rng: random.Random) -> None:
        self.study = study
        self.rng = rng
        self.env = simpy.Environment()
        self.log_growth: list[float] = np.cumsum(study.log_growth()).tolist()
        self.test_days: list[int] = study.test_days().tolist()
        self.formed = [0] * study.years
        self.detected = [0] * study.years
        self.service = [0] * study.years

    def run(self) -> None:
        self.env.process(self._form_defects())
        self.env.run(until=self.study.days)

    def _form_defects(self) -> ProcessGenerator:
        """Start a defect at each rail's Weibull age, drawing the ages in rising order."""
        study, env = self.study, self.env
        hazard = 0.0
        for sound_rails in range(study.rails, 0, -1):
            hazard += self.rng.expovariate(sound_rails)
            age_mgt = study.scale_mgt * hazard ** (1 / study.shape)
            if age_mgt < study.rail_age_mgt:
                continue
            day = int((age_mgt - study.rail_age_mgt) / study.annual_mgt * DAYS_PER_YEAR)
            if day > env.now:
                yield env.timeout(day - env.now)
            env.process(self._defect(day))

    def _defect(self, day_formed: int) -> ProcessGenerator:
        study, env = self.study, self.env
        self.formed[day_formed // DAYS_PER_YEAR] += 1
        origin = self.log_growth[day_formed] - math.log(study.initial_size)
        break_day = bisect_left(self.log_growth, origin + math.log(study.critical_size))

        for day in self.test_days[bisect_left(self.test_days, day_formed) :]:
            if day >= break_day:
                break
            yield env.timeout(day - env.now)
            excess = math.exp(self.log_growth[day] - origin) - study.detection_min_size
            if excess > 0 and self.rng.random() > math.exp(-excess / study.detection_scale):
                self.detected[day // DAYS_PER_YEAR] += 1
                return

        # A break beyond the last day is never reached: the run stops first.
        yield env.timeout(break_day - env.now)
        self.service[break_day // DAYS_PER_YEAR] += 1
