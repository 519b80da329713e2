"""Expected counts: the fates of each formation day, weighted by the defects that form on it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from analytic.exact.blocks import CARRIED, DETECTED, FATES_PER_YEAR, SERVICE, Block, fate_blocks
from analytic.exact.laws import DefectLaw, Floats, Ints, formed_between
from analytic.exact.model import DAYS_PER_YEAR, Formation, Model, require_age
from analytic.exact.scatter import Z_SLOWEST
from analytic.exact.timeline import Timeline, build_timeline, daily_growth_mgt


@dataclass(frozen=True, eq=False)
class Expectation:
    """Expected counts per track-mile. Each array has a row for each year.

    carried_in + formed = detected + service + carried_out. `tests` counts the year's test days. A
    year's carried_in is the carried_out of the year before, except that it is 0 after a renewal.
    """

    formed: Floats
    detected: Floats
    service: Floats
    carried_in: Floats
    carried_out: Floats
    detected_by_month: Floats
    service_by_month: Floats
    tests: Ints


@dataclass(frozen=True, eq=False)
class Fates:
    """What becomes of a defect formed on any day. Made by `solve_fates`.

    The warm-up is long enough for rail of up to `oldest_age_mgt`, which may be infinite.
    """

    model: Model
    oldest_age_mgt: float
    _timeline: Timeline = field(repr=False)
    _blocks: tuple[Block, ...] = field(repr=False)

    def expect(
        self, rail_age_mgt: float | None = None, formation: Formation | None = None
    ) -> Expectation:
        """The expectation at another age or under another formation law; else the model's own."""
        traffic = self.model.traffic
        age_mgt = traffic.rail_age_mgt if rail_age_mgt is None else rail_age_mgt
        require_age(age_mgt)
        if age_mgt > self.oldest_age_mgt:
            raise ValueError(
                f"these fates cover rail up to {self.oldest_age_mgt:g} MGT old; "
                f"solve them with oldest_age_mgt={age_mgt:g} or more"
            )
        formation = formation or self.model.formation
        formed = _formed_by_day(self._timeline, age_mgt, formation, traffic.axle_load_factor)
        return _weigh(self._timeline, self._blocks, formed)


def expect(model: Model, years: int, warmup: bool = True) -> Expectation:
    """Expected counts per track-mile in each of `years` years.

    With `warmup`, year 1 inherits the defects left by earlier years of its own traffic and tests.
    Without it the rail starts clean, as in Jeong and Gordon (2009).
    """
    traffic = model.traffic
    law = DefectLaw(model)
    timeline, _ = _plan(model, law, years, warmup, traffic.rail_age_mgt)
    formed = _formed_by_day(
        timeline, traffic.rail_age_mgt, model.formation, traffic.axle_load_factor
    )
    # Each block is dropped once weighed, which bounds memory.
    return _weigh(timeline, fate_blocks(timeline, law, model.growth.scatter), formed)


def solve_fates(
    model: Model, years: int, warmup: bool = True, oldest_age_mgt: float = 0.0
) -> Fates:
    """Solve once for many rail ages and formation laws.

    The result serves any age up to the greater of the model's own and `oldest_age_mgt`. Unlike
    `expect`, it holds every block: up to 73 kB for each pair of a distinct formation year and a
    year in which such a defect can still be in the track.
    """
    require_age(oldest_age_mgt)
    law = DefectLaw(model)
    age_mgt = max(model.traffic.rail_age_mgt, oldest_age_mgt)
    timeline, covered_mgt = _plan(model, law, years, warmup, age_mgt)
    blocks = tuple(fate_blocks(timeline, law, model.growth.scatter))
    return Fates(model, covered_mgt, timeline, blocks)


def _plan(
    model: Model, law: DefectLaw, years: int, warmup: bool, age_mgt: float
) -> tuple[Timeline, float]:
    """A timeline whose warm-up serves rail of `age_mgt`, and the greatest age that it serves."""
    if years < 1:
        raise ValueError("years must be at least 1")
    if not warmup or model.traffic.renewal_year == 1:
        return build_timeline(model, 0, years), math.inf
    annual_mgt = model.traffic.annual_mgt
    age_years = math.ceil(age_mgt / annual_mgt)
    slowest_mgt = float(daily_growth_mgt(model).sum()) * math.exp(model.growth.scatter * Z_SLOWEST)
    if slowest_mgt * age_years >= law.critical_mgt:
        # Any defect formed earlier than this has left the track by year 1.
        return build_timeline(model, math.ceil(law.critical_mgt / slowest_mgt), years), math.inf
    return build_timeline(model, age_years, years), max(age_years * annual_mgt, age_mgt)


def _formed_by_day(
    timeline: Timeline, age_mgt: float, formation: Formation, axle_load_factor: float
) -> Floats:
    """Defects per mile formed on each day, where the rail is `age_mgt` old as year 1 begins."""
    boundary_mgt, renewal_day = timeline.boundary_mgt, timeline.renewal_year * DAYS_PER_YEAR
    old = formed_between(age_mgt + boundary_mgt[: renewal_day + 1], formation, axle_load_factor)
    if timeline.renewal_year == timeline.years:
        return old
    new_age_mgt = boundary_mgt[renewal_day:] - boundary_mgt[renewal_day]
    return np.concatenate((old, formed_between(new_age_mgt, formation, axle_load_factor)))


def _weigh(timeline: Timeline, blocks: Iterable[Block], formed_by_day: Floats) -> Expectation:
    warmup_years = timeline.warmup_years
    # Row 0 is the year before the run, whose CARRIED is carried into year 1.
    totals = np.zeros((timeline.years - warmup_years + 1, FATES_PER_YEAR))
    renewal_day = timeline.renewal_year * DAYS_PER_YEAR
    renewal_row = timeline.renewal_year - warmup_years + 1
    for block in blocks:
        years, _, days = block.chance.shape
        for shift in block.shifts_years:
            top = block.first_year + shift - warmup_years + 1
            day = block.first_day + shift * DAYS_PER_YEAR
            # The old rail's defects leave with it, so their later fates never happen.
            end = renewal_row if day < renewal_day else len(totals)
            first, stop = max(top, 0), min(top + years, end)
            if first < stop:
                chance = block.chance[first - top : stop - top]
                totals[first:stop] += chance @ formed_by_day[day : day + days]
    detected, service = totals[1:, DETECTED].copy(), totals[1:, SERVICE].copy()
    carried_in = totals[:, CARRIED].copy()
    carried_in[renewal_row - 1] = 0
    return Expectation(
        formed=formed_by_day.reshape(-1, DAYS_PER_YEAR)[warmup_years:].sum(axis=1),
        detected=detected.sum(axis=1),
        service=service.sum(axis=1),
        carried_in=carried_in[:-1],
        carried_out=totals[1:, CARRIED].copy(),
        detected_by_month=detected,
        service_by_month=service,
        tests=timeline.tests_by_year[warmup_years:].copy(),
    )
