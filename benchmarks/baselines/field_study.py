"""What the baselines of the field model take and return, and the defects that they start from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from benchmarks.baselines.study import DAYS_IN_MONTH, DAYS_PER_YEAR, Study

INITIAL_SIZE, CRITICAL_SIZE = 5, 100
DETECTION_MIN_SIZE, DETECTION_SCALE = 5, 2
COLD_STRESS, COLD_BELOW_F = 0.006, 54
UNDETECTABLE_EXPONENT = 0.3
SCATTER, SHAPE = 0.39, 3.1
# The warm-up outlasts all but the slowest 0.2% of cracks, the precision of the reference values.
SLOWEST_FACTOR = np.exp(-2.88 * SCATTER)


class DefectType(NamedTuple):
    share: float
    undetectable: float  # at 25 MGT a year
    masking: float
    cold: bool  # whether it grows faster in winter and breaks sooner on a cold night
    federal: bool = False


TYPES = {
    "transverse": DefectType(0.30, 0.046, 0.58, cold=True, federal=True),
    "split_head": DefectType(0.035, 0.046, 0.97, cold=False, federal=True),
    "weld": DefectType(0.31, 0.027, 0.35, cold=True),
    "web": DefectType(0.175, 0.020, 0.84, cold=False),
    "surface": DefectType(0.158, 0.040, 0.99, cold=False),
    "sudden": DefectType(0.022, 0.84, 0.5, cold=True),
}


class Segment(NamedTuple):
    segment: str
    miles: float
    annual_mgt: float
    tests_per_year: int
    climate: str
    rail_weight: float = 132
    year_laid: int | None = None


@dataclass(frozen=True)
class FieldStudy:
    """A network under the field model's defaults. Each climate is lows by year and day, in F."""

    segments: Sequence[Segment]
    climates: Mapping[str, NDArray[np.float64]]
    years: int = 5
    start_year: int = 2011
    types: Sequence[DefectType] = tuple(TYPES.values())

    def defects_a_year(self, segment: Segment) -> NDArray[np.float64]:
        """The expected number formed in each year. Earlier years are like year 1."""
        steady = segment.miles * 0.61 * (segment.annual_mgt / 25) ** 0.13
        if segment.year_laid is None:
            return np.full(self.years, steady)
        age = self.start_year - segment.year_laid + 0.5 + np.arange(self.years)
        return steady * (age / max(age[0], 15)) ** (SHAPE - 1)


class FieldCounts(NamedTuple):
    """Numbers of defects, each indexed by segment, replication and year."""

    formed: NDArray[np.int64]
    detected: NDArray[np.int64]
    service: NDArray[np.int64]
    federal_service: NDArray[np.int64]

    @classmethod
    def zeros(cls, study: FieldStudy, replications: int) -> Self:
        return cls(*np.zeros((4, len(study.segments), replications, study.years), dtype=np.int64))


class Days(NamedTuple):
    """A segment's days, from the first of its warm-up."""

    year: NDArray[np.int64]  # 0 for year 1, and negative in the warm-up
    is_test: NDArray[np.bool_]
    log_growth: NDArray[np.float64]  # the rise in the logarithm of a median defect's size
    log_critical: NDArray[np.float64]  # over the initial size; read from a `weather_start` on


class Defects(NamedTuple):
    """The defects of all replications, in order of forming."""

    day_formed: NDArray[np.int64]
    replication: NDArray[np.int64]
    factor: NDArray[np.float64]  # multiplies its growth
    seen: NDArray[np.float64]  # the share of its size that a test sees; 0 if it is undetectable
    federal: NDArray[np.bool_]


class Group(NamedTuple):
    """One segment's defects of the types that feel the cold, or of those that do not."""

    cold: bool
    days: Days
    weather_start: NDArray[np.int64]  # by replication
    defects: Defects
    counts: FieldCounts  # the segment's own rows, with `formed` filled in


def groups(study: FieldStudy, counts: FieldCounts, rng: np.random.Generator) -> Iterator[Group]:
    """A segment forms too few defects for arrays to pay, so all replications go together."""
    replications = counts.formed.shape[1]
    weather_start, log_critical = {}, {}
    for name, lows in study.climates.items():
        weather_start[name] = DAYS_PER_YEAR * rng.integers(len(lows), size=replications)
        stress = 1 + COLD_STRESS * np.maximum(COLD_BELOW_F - lows.ravel(), 0)
        log_critical[name] = np.log(CRITICAL_SIZE / INITIAL_SIZE / stress**4)

    for index, segment in enumerate(study.segments):
        rows = FieldCounts(*(array[index] for array in counts))
        for cold in sorted({each.cold for each in study.types}):
            days = _days(study, segment, cold, log_critical[segment.climate])
            defects = _form(study, segment, cold, days, rows.formed, rng)
            yield Group(cold, days, weather_start[segment.climate], defects, rows)


def tally(total: NDArray[np.int64], replication: NDArray, year: NDArray) -> None:
    """Add events to their replication and year, except those of the warm-up."""
    cells = (replication * total.shape[1] + year)[year >= 0]
    total += np.bincount(cells, minlength=total.size).reshape(total.shape)


def _days(study: FieldStudy, segment: Segment, cold: bool, log_critical: NDArray) -> Days:
    season = np.repeat(Study.monthly_factor if cold else np.ones(12), DAYS_IN_MONTH)
    life_mgt = Study.life_mgt * (segment.rail_weight / 132) ** 2.5
    log_growth = season * max(segment.annual_mgt, 2) / DAYS_PER_YEAR * np.log(16) / life_mgt
    log_span = np.log(CRITICAL_SIZE / INITIAL_SIZE)
    warmup = int(np.ceil(log_span / (SLOWEST_FACTOR * log_growth.mean())))

    year, day = np.divmod(np.arange(-warmup, study.years * DAYS_PER_YEAR), DAYS_PER_YEAR)
    is_test = np.zeros(DAYS_PER_YEAR, bool)
    is_test[Study(tests_per_year=segment.tests_per_year, years=1).test_days()] = True
    cycled = np.resize(np.roll(log_critical, warmup), log_critical.size + day.size)
    return Days(
        year, is_test[day], log_growth[day], cycled if cold else np.full_like(cycled, log_span)
    )


def _form(
    study: FieldStudy,
    segment: Segment,
    cold: bool,
    days: Days,
    formed: NDArray[np.int64],
    rng: np.random.Generator,
) -> Defects:
    own = np.array([each for each in study.types if each.cold == cold])
    share, undetectable, masking, _, federal = own.T
    odds = undetectable / (1 - undetectable)
    odds *= (max(segment.annual_mgt, 2) / 25) ** UNDETECTABLE_EXPONENT
    a_year = study.defects_a_year(segment) * share.sum() / sum(each.share for each in study.types)
    new = rng.poisson(len(formed) * a_year[np.maximum(days.year, 0)] / DAYS_PER_YEAR)
    day_formed = np.repeat(np.arange(new.size), new)
    factor = np.exp(SCATTER * rng.standard_normal(day_formed.size))

    # Most of the warm-up's defects would reach the critical size before year 1, and need no steps.
    grown = np.cumsum(days.log_growth)
    by_year_1 = factor * (grown[days.year < 0][-1] - grown[day_formed])
    matters = by_year_1 < np.log(CRITICAL_SIZE / INITIAL_SIZE)
    day_formed, factor = day_formed[matters], factor[matters]

    replication = rng.integers(len(formed), size=factor.size)
    tally(formed, replication, days.year[day_formed])
    kind = rng.choice(share.size, factor.size, p=share / share.sum())
    seen = np.exp(-masking[kind] * np.abs(rng.standard_normal(factor.size)))
    seen[rng.random(factor.size) < (odds / (1 + odds))[kind]] = 0
    return Defects(day_formed, replication, factor, seen, federal.astype(bool)[kind])
