"""The model's parameters. MGT is million gross tons; sizes are percent of head area (%HA)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from analytic.exact.weather import Weather

DAYS_PER_YEAR = 365
MAX_SCATTER = 1.5

Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Traffic:
    """Tonnage over a segment.

    `rail_age_mgt` is the age on 1 January of year 1, or None if unknown, which only steady
    formation allows. `monthly_traffic` holds twelve relative daily rates. `axle_load_factor` speeds
    up growth, and formation unless it is steady, but leaves the tonnage as given.

    Year y carries annual_mgt * (1 + growth) ** (y - 1), and the years before year 1 carry
    `past_annual_mgt`, which defaults to `annual_mgt`. As `renewal_year` begins, new rail replaces
    the old and all its cracks; the tests go on as scheduled.
    """

    annual_mgt: float
    rail_age_mgt: float | None
    axle_load_factor: float = 1.0
    monthly_traffic: tuple[float, ...] | None = None
    growth: float = 0.0
    renewal_year: int | None = None
    past_annual_mgt: float | None = None

    @property
    def past_mgt(self) -> float:
        """The tonnage of each year before year 1."""
        return self.annual_mgt if self.past_annual_mgt is None else self.past_annual_mgt

    @property
    def past_level(self) -> float:
        """`past_mgt` as a multiple of year 1's tonnage."""
        return self.past_mgt / self.annual_mgt

    def __post_init__(self) -> None:
        _require_positive(self, "annual_mgt", "past_mgt", "axle_load_factor")
        require_age(self.rail_age_mgt or 0)
        if self.monthly_traffic is not None:
            rates = _freeze_months(self, "monthly_traffic")
            _require(any(rates), "monthly_traffic needs a month above 0")
        _require(-1 < self.growth < math.inf, "traffic growth must be finite and above -1")
        if self.renewal_year is not None:
            _freeze_whole(self, "renewal_year", least=1)


@dataclass(frozen=True)
class Formation:
    """How defects form as rail ages, given the cumulative hazard H = (age / scale_mgt) ** shape.

    Under the "weibull" law a rail forms one defect, and has done so with chance 1 - exp(-H). Under
    the "power" law it forms any number, H on average.

    Under the "steady" law, `defects_per_mile` form in every year before year 1; None takes a
    default from the past traffic and the age. From year 1 the rate is in proportion to traffic,
    though without `follows_growth` it ignores the traffic's growth. Where the age is known, the
    rate also rises as age ** (shape - 1). `rate_factor` multiplies the rate under any law.
    """

    shape: float = 3.1
    scale_mgt: float = 2150
    rails_per_mile: float = 273
    law: Literal["weibull", "power", "steady"] = "weibull"
    defects_per_mile: float | None = None
    rate_factor: float = 1.0
    follows_growth: bool = True

    def __post_init__(self) -> None:
        _require_positive(self, "shape", "scale_mgt", "rails_per_mile")
        _require_not_negative(self, "defects_per_mile", "rate_factor")
        is_known = self.law in ("weibull", "power", "steady")
        _require(is_known, 'law must be "weibull", "power" or "steady"')


@dataclass(frozen=True)
class Growth:
    """How a defect grows with equivalent tonnage.

    Size multiplies by 16 every `life_mgt`, unless `curve` gives (MGT, %HA) points to be joined by
    straight lines; these replace `life_mgt` and `initial_size`. `scatter` is the sigma of each
    defect's own lognormal growth factor, whose median is 1. A year of under `min_annual_mgt` grows
    defects as that much would.

    A rail breaks at critical_size / (1 + cold_stress * degrees) ** 4, where the day's low is that
    many degrees F under `cold_below_f`.
    """

    life_mgt: float = 39
    section_life_factor: float = 1.0
    monthly_factor: tuple[float, ...] = (1.66, 1.66, 1.3, 1, 1, 1, 1, 1, 1, 1, 1.2, 1.66)
    scatter: float = 0.0
    initial_size: float = 0.5
    critical_size: float = 80
    curve: Curve | None = None
    cold_stress: float = 0.0
    cold_below_f: float = 54.0
    min_annual_mgt: float = 0.0

    def __post_init__(self) -> None:
        _require_not_negative(self, "cold_stress", "min_annual_mgt")
        _require(math.isfinite(self.cold_below_f), "cold_below_f must be finite")
        _require_positive(self, "life_mgt", "section_life_factor", "initial_size", "critical_size")
        _require(0 <= self.scatter <= MAX_SCATTER, f"scatter must be from 0 to {MAX_SCATTER}")
        _freeze_months(self, "monthly_factor")
        if self.curve is None:
            _require(self.initial_size < self.critical_size, "initial_size must be below critical")
            return
        mgt, sizes = _freeze_curve(self, self.curve, "growth")
        _require(mgt[0] == 0, "a growth curve must start at 0 MGT")
        _require(_increasing(sizes), "a growth curve's sizes must increase")
        reaches = sizes[0] < self.critical_size <= sizes[-1]
        _require(reaches, "a growth curve must start below critical_size and reach it")


@dataclass(frozen=True)
class Detection:
    """The chance that one test finds a defect of a given size.

    A `curve` of (%HA, probability) points replaces the first three fields. It is 0 before its first
    point, straight between points, and level after the last.

    A test sees size * exp(-masking * |z|), where each defect keeps one standard normal z for life.
    With probability `undetectable`, no test ever finds a defect.
    """

    ceiling: float = 1.0
    min_size: float = 5
    scale: float = 14
    curve: Curve | None = None
    masking: float = 0.0
    undetectable: float = 0.0

    def __post_init__(self) -> None:
        _require_positive(self, "scale")
        _require(0 <= self.ceiling <= 1, "ceiling must be from 0 to 1")
        _require(0 <= self.undetectable <= 1, "undetectable must be from 0 to 1")
        _require_not_negative(self, "min_size", "masking")
        if self.curve is not None:
            _, chances = _freeze_curve(self, self.curve, "detection")
            _require(max(chances) <= 1, "a detection curve's probabilities must not exceed 1")


@dataclass(frozen=True)
class Schedule:
    """Tests on `days` of every year (0 is 1 January), or every `interval_mgt`, or never.

    With `every_years`, `days` hold only in year 1 and at that step before and after it. Another
    schedule may take the place of this one in the `past`, in the `first_year`, or on `new_rail`.
    """

    days: tuple[int, ...] = ()
    interval_mgt: float | None = None
    every_years: int = 1
    past: "Schedule | None" = None
    first_year: "Schedule | None" = None
    new_rail: "Schedule | None" = None

    def __post_init__(self) -> None:
        _freeze_whole(self, "every_years", least=1)
        are_days = all(0 <= day < DAYS_PER_YEAR and day == int(day) for day in self.days)
        _require(are_days, "days must be whole numbers from 0 to 364")
        object.__setattr__(self, "days", tuple(sorted({int(day) for day in self.days})))
        if self.interval_mgt is not None:
            _require_positive(self, "interval_mgt")
            _require(not self.days, "give days or interval_mgt, not both")


@dataclass(frozen=True)
class Repair:
    """A defect found below `below_size` stays in the track, untested, for `delay_days` more days.

    It counts as detected at the end of the last of them, unless it has broken the rail by then.
    """

    delay_days: int = 0
    below_size: float = 100.0

    def __post_init__(self) -> None:
        _freeze_whole(self, "delay_days", least=0)
        _require_not_negative(self, "below_size")


@dataclass(frozen=True)
class DefectType:
    """One type of defect. The shares of a model's types are scaled to sum to 1."""

    share: float
    growth: Growth
    detection: Detection
    counts_toward_target: bool = True

    def __post_init__(self) -> None:
        _require_positive(self, "share")


@dataclass(frozen=True)
class Model:
    """One mile of track and the way it is tested.

    `types`, if any, replace `growth` and `detection`. Without `weather`, no day is cold.
    """

    traffic: Traffic
    formation: Formation
    growth: Growth
    detection: Detection
    schedule: Schedule
    repair: Repair = field(default_factory=Repair)
    types: tuple[DefectType, ...] = ()
    weather: Weather | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "types", tuple(self.types))


def types_of(model: Model) -> tuple[DefectType, ...]:
    return model.types or (DefectType(1, model.growth, model.detection),)


def evenly_spaced(k: int) -> Schedule:
    """`k` tests a year, each in the middle of its share of the year."""
    _require(0 <= k <= DAYS_PER_YEAR, "tests a year must be from 0 to 365")
    return Schedule(tuple((2 * i + 1) * DAYS_PER_YEAR // (2 * k) for i in range(k)))


def require_age(age_mgt: float) -> None:
    _require(0 <= age_mgt < math.inf, "a rail age must be finite and at least 0 MGT")


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _require_positive(owner: object, *names: str) -> None:
    for name in names:
        _require(0 < getattr(owner, name) < math.inf, f"{name} must be finite and above 0")


def _require_not_negative(owner: object, *names: str) -> None:
    for name in names:
        value = getattr(owner, name) or 0
        _require(0 <= value < math.inf, f"{name} must be finite and at least 0")


def _increasing(values: Sequence[float]) -> bool:
    return all(a < b for a, b in pairwise(values))


def _freeze_whole(owner: object, name: str, least: int) -> None:
    """Check a count and store it as an int, so that 3.0 can index an array."""
    value = getattr(owner, name)
    is_whole = least <= value < math.inf and value == int(value)
    _require(is_whole, f"{name} must be a whole number, at least {least}")
    object.__setattr__(owner, name, int(value))


def _freeze_months(owner: object, name: str) -> tuple[float, ...]:
    """Check a monthly field and store it as a tuple, so that a list still hashes."""
    values = tuple(map(float, getattr(owner, name)))
    is_valid = len(values) == 12 and all(0 <= value < math.inf for value in values)
    _require(is_valid, f"{name} must be twelve finite numbers, none below 0")
    object.__setattr__(owner, name, values)
    return values


def _freeze_curve(owner: object, curve: Curve, kind: str) -> tuple[list[float], list[float]]:
    """Check a curve, store it as tuples, and return its two columns."""
    points = tuple((float(x), float(y)) for x, y in curve)
    xs, ys = [x for x, _ in points], [y for _, y in points]
    is_valid = bool(points) and all(0 <= value < math.inf for value in xs + ys)
    _require(is_valid, f"a {kind} curve needs points of finite numbers, none below 0")
    _require(_increasing(xs), f"a {kind} curve's points must be in increasing order")
    object.__setattr__(owner, "curve", points)
    return xs, ys
