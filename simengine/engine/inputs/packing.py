"""From segments to the kernels' records and tables."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from simengine.engine.inputs import curves, records, workload
from simengine.engine.inputs.records import Array, Tables
from simengine.engine.random import streams
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Case, Segment
from simengine.scenario.defect_types import undetectable_shares
from simengine.scenario.inspection_segments import inspection_segments
from simengine.scenario.sections import Inspection, Run


def rail_records(case: Case) -> Array:
    seed, weather_stream = case.run.seed, streams.weather_stream(case.run.seed)
    rows = [
        (
            streams.stream(seed, segment.id),
            weather_stream,
            0,
            segment.line.miles,
            segment.rails,
            -1 if segment.line.rail_age_mgt is None else segment.line.rail_age_mgt,
            segment.line.annual_mgt,
            workload.daily_share(segment.line.monthly_traffic),
            segment.formation.shape,
            segment.formation.scale_mgt / segment.line.axle_load_factor,
            records.LAWS.index(segment.formation.law),
            segment.formation.cluster_sigma,
            segment.formation.rate_sigma,
            segment.line.past_mgt / segment.line.annual_mgt,
            segment.line.traffic_growth,
            workload.renewal(segment),
            *_steady(segment, case.run),
        )
        for segment in case.segments
    ]
    return np.array(rows, records.RAIL)


def track_records(case: Case) -> tuple[Array, Tables]:
    types = _Types(case.type_names)
    rows = [
        (
            workload.warmup_years(segment, case.run),
            segment.line.annual_mgt * workload.daily_share(segment.line.monthly_traffic),
            workload.growth_mgt(segment),
            *types.rows_of(segment),
            segment.line.annual_mgt,
            segment.line.past_mgt / segment.line.annual_mgt,
            segment.line.traffic_growth,
            workload.renewal(segment),
            *_field_work(segment),
            *_feedback(segment),
            *_schedules(segment.inspection),
        )
        for segment in case.segments
    ]
    return np.array(rows, records.TRACK), types.tables()


class _Types:
    """Gathers type records, and the tables that they point into, each distinct one once."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.rows: list[tuple[Any, ...]] = []  # one for all that differ only in their shares
        self.alike: dict[Any, range] = {}
        self.copies: list[int] = []  # each type record's row, and its share with earlier types'
        self.shares_below: list[float] = []
        self.undetectable: list[float] = []
        self.known: dict[Any, tuple[int, int]] = {}
        self.stages: dict[Any, int] = {}
        self.scatters: dict[float, int] = {}
        self.months: dict[int, int] = {}
        self.strengths = [np.ones((1, curves.MONTH_ROW), np.float32)]

    def rows_of(self, segment: Segment) -> tuple[int, int]:
        setting = segment.repair, segment.weather, segment.line.monthly_traffic
        undetectable = undetectable_shares(segment.behaviours, segment.line.past_mgt)
        if (found := self.known.get((segment.types, undetectable, setting))) is None:
            if (rows := self.alike.get((segment.behaviours, setting))) is None:
                first = len(self.rows)
                self.rows += self._records(segment)
                rows = self.alike[segment.behaviours, setting] = range(first, len(self.rows))
            self.copies += rows
            self.shares_below += accumulate(each.share for each in segment.types)
            self.undetectable += undetectable
            found = len(self.copies) - len(rows), len(self.copies)
            self.known[segment.types, undetectable, setting] = found
        return found

    def _records(self, segment: Segment) -> Iterator[tuple[Any, ...]]:
        clocks: dict[Any, int] = {}
        repair = segment.repair
        for each in segment.behaviours:
            growth, detection = each.growth, each.detection
            stages = curves.stage_tables(growth, detection)
            yield (
                self.names.index(each.name),
                each.counts_toward_target,
                0,  # draws_below and undetectable, which `tables` fills in
                0,
                clocks.setdefault((growth.monthly_factor, growth.min_annual_mgt), len(clocks)),
                workload.daily_share(segment.line.monthly_traffic) * growth.monthly_factor,
                growth.min_annual_mgt,
                *curves.window_mgt(growth, detection),
                curves.mgt_to_reach(growth, repair.delay_below_size) if repair.delay_days else 0,
                growth.scatter,
                stages.masking,
                stages.is_even,
                self.stages.setdefault((growth, detection), len(self.stages)),
                self.scatters.setdefault(growth.scatter, len(self.scatters)),
                *self._cold(segment, growth),
            )

    def _cold(self, segment: Segment, growth: Any) -> tuple[int, int, float]:
        if not (growth.cold_stress and segment.weather):
            return 0, 0, 1.0
        strength = curves.strength_table(growth, segment.weather)
        if id(strength) not in self.months:
            self.months[id(strength)] = sum(map(len, self.strengths))
            self.strengths.append(strength)
        return self.months[id(strength)], len(strength) // 12, float(strength.min())

    def tables(self) -> Tables:
        stages = [curves.stage_tables(*both) for both in self.stages]
        strength = np.concatenate(self.strengths)
        types = np.array(self.rows, records.TYPE)[self.copies]
        types["draws_below"] = np.rint(np.array(self.shares_below) * 2**records.TYPE_BITS)
        types["undetectable"] = self.undetectable
        return Tables(
            types=types,
            size_class=np.array([each.size_class for each in stages]),
            apparent=np.array([each.apparent for each in stages]),
            undetected=np.array([each.undetected for each in stages]),
            life_factors=np.array([curves.life_factors(scatter) for scatter in self.scatters]),
            half_normal=curves.half_normal(),
            strength=strength,
            weakest=strength.min(axis=1),
        )


def _steady(segment: Segment, run: Run) -> tuple[float, ...]:
    if segment.formation.law != "steady":
        return (0,) * 7
    lives, scatters = zip(*workload.lives_in_years(segment), strict=True)
    warmup = workload.warmup_years(segment, run)
    # So that draws with equally long warm-ups can form their defects together.
    life = workload.longest_life_years(warmup, min(scatters)) if segment.uncertain else max(lives)
    rates = *workload.steady_defects(segment), segment.rate_follows_growth
    return *rates, warmup, life, min(scatters), max(scatters)


def _field_work(segment: Segment) -> tuple[float, ...]:
    miles, repair = segment.line.miles, segment.repair
    reach = (segment.inspection.car_miles_per_day or miles) / miles
    return miles, segment.has_car, reach, repair.repairs_per_day or 0, repair.delay_days


def _feedback(segment: Segment) -> tuple[float, ...]:
    rule = segment.feedback
    if rule.rule == "none":
        return (records.NO_FEEDBACK,) + (0,) * 8
    group = segment.feedback_group or inspection_segments([segment], lambda s: s.feedback_target)[0]
    renewal = group.renewal_year - 1 if group.renewal_year else records.NEVER
    limits = group.target_per_mile * group.miles, group.most_failures, group.busiest_mgt, renewal
    line = rule.shortest_mgt, rule.longest_mgt, rule.slope, rule.theta_mgt
    return records.RULES.index(rule.rule), *limits, *line


@lru_cache(maxsize=1024)
def _schedules(usual: Inspection) -> tuple[Any, ...]:
    counts = usual.first_year_tests, usual.new_rail_tests_per_year
    others = (None if tests is None else Inspection(tests_per_year=tests) for tests in counts)
    intervals, every_years, test_on = np.zeros(4), np.zeros(4, int), np.zeros((4, DAYS), np.uint8)
    for at, each in enumerate((usual, usual.past, *others)):
        if each is not None:
            intervals[at], every_years[at] = each.interval_mgt or 0, each.every_years
            test_on[at, list(each.days)] = 1
    return usual.is_regular, intervals, every_years, test_on
