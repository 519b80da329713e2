"""Fill the kernels' records and tables from segments."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from simengine.engine.inputs import curves, records, workload
from simengine.engine.inputs.records import Array, Tables, year_index
from simengine.engine.random import streams
from simengine.scenario.calendar import DAYS
from simengine.scenario.cases import Case, Segment
from simengine.scenario.sections.core import Inspection
from simengine.scenario.sections.defect_types import Behaviour

_NOT_STEADY = dict.fromkeys(("warmup", "life_years", "least_scatter", "most_scatter"), 0)
_NO_GROUP = {"target_failures": 0, "most_failures": 0, "busiest_mgt": 0, "all_renewed": 0}


class Packed(NamedTuple):
    """Records as [case, segment], with the tables that they share."""

    rails: Array
    tracks: Array
    tables: Tables


def pack(cases: Sequence[Case]) -> Packed:
    types, rails, tracks = _TypeTables(cases[0].type_names), [], []
    for case in cases:
        segments, seed = case.segments, case.run.seed
        warmups = [workload.warmup_years(segment, case.run) for segment in segments]
        supplied = {
            "stream": np.array([streams.stream(seed, each.id) for each in segments], np.uint64),
            "weather_stream": streams.weather_stream(seed),
            "replication": 0,
        }
        supplied |= _columns(map(_steady_warmup, segments, warmups))
        rails.append(records.RAIL.fill(segments, supplied))
        rows = (types.rows_of(s) | _feedback(s) | _schedules(s.inspection) for s in segments)
        tracks.append(records.TRACK.fill(segments, {"warmup": warmups, **_columns(rows)}))
    # np.stack would drop the padding that aligns the fields.
    return Packed(
        np.array(rails, records.RAIL.dtype), np.array(tracks, records.TRACK.dtype), types.tables()
    )


def _columns(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    rows = list(rows)
    return {name: [row[name] for row in rows] for name in rows[0]}


class _TypeTables:
    """Collects type records and the tables that they point into, storing each distinct one once."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        # Segments that differ only in shares and traffic start from the same template records.
        self.behaviours: list[Behaviour] = []
        self.templates: list[dict[str, Any]] = []
        self.template_rows: dict[Any, range] = {}
        # For each type record:
        self.template_of: list[int] = []
        self.shares_below: list[float] = []
        self.undetectable: list[float] = []
        self.known: dict[Any, dict[str, int]] = {}
        self.stages: dict[Any, int] = {}
        self.scatters: dict[float, int] = {}
        self.first_months: dict[int, int] = {}
        self.strengths = [np.ones((1, curves.MONTH_ROW), np.float32)]

    def rows_of(self, segment: Segment) -> dict[str, int]:
        setting = segment.repair, segment.weather, segment.line.monthly_traffic
        undetectable = segment.undetectable_shares
        if (found := self.known.get((segment.types, undetectable, setting))) is None:
            if (rows := self.template_rows.get((segment.behaviours, setting))) is None:
                rows = self.template_rows[segment.behaviours, setting] = self._add(segment)
            first = len(self.template_of)
            self.template_of += rows
            self.shares_below += accumulate(each.share for each in segment.types)
            self.undetectable += undetectable
            found = {"first_type": first, "last_type": len(self.template_of)}
            self.known[segment.types, undetectable, setting] = found
        return found

    def _add(self, segment: Segment) -> range:
        """Add a template for each of a segment's types, and return their rows."""
        clocks: dict[Any, int] = {}
        repair, first = segment.repair, len(self.templates)
        for each in segment.behaviours:
            growth, detection = each.growth, each.detection
            stages = curves.stage_tables(growth, detection)
            detectable_mgt, life_mgt = curves.window_mgt(growth, detection)
            urgent_size = repair.delay_below_size if repair.delay_days else 0
            template = {
                "index": self.names.index(each.name),
                "clock": _number_of((growth.monthly_factor, growth.min_annual_mgt), clocks),
                "daily_growth": segment.line.daily_traffic_share * growth.monthly_factor,
                "detectable_mgt": detectable_mgt,
                "life_mgt": life_mgt,
                "urgent_mgt": curves.mgt_to_reach(growth, urgent_size),
                "masking": stages.masking,
                "is_even": stages.is_even,
                "stages": _number_of((growth, detection), self.stages),
                "factors": _number_of(growth.scatter, self.scatters),
            }
            self.templates.append(template | self._cold(segment, each))
        self.behaviours += segment.behaviours
        return range(first, len(self.templates))

    def _cold(self, segment: Segment, kind: Behaviour) -> dict[str, float]:
        if not (kind.growth.cold_stress and segment.weather):
            return {"first_month": 0, "weather_years": 0, "weakest": 1}
        strength = curves.strength_table(kind.growth, segment.weather)
        if id(strength) not in self.first_months:
            self.first_months[id(strength)] = sum(map(len, self.strengths))
            self.strengths.append(strength)
        first, years = self.first_months[id(strength)], len(strength) // 12
        return {"first_month": first, "weather_years": years, "weakest": strength.min()}

    def tables(self) -> Tables:
        supplied = {**_columns(self.templates), "draws_below": 0, "undetectable": 0}
        types = records.TYPE.fill(self.behaviours, supplied)[self.template_of]
        types["draws_below"] = np.rint(np.array(self.shares_below) * 2**records.TYPE_BITS)
        types["undetectable"] = self.undetectable
        stages = [curves.stage_tables(*both) for both in self.stages]
        strength = np.concatenate(self.strengths)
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


def _number_of(key: Any, numbers: dict[Any, int]) -> int:
    """Number distinct keys in order of first appearance."""
    return numbers.setdefault(key, len(numbers))


def _steady_warmup(segment: Segment, years: int) -> Mapping[str, float]:
    if segment.formation.law != "steady":
        return _NOT_STEADY
    lives, scatters = zip(*workload.lives_in_years(segment), strict=True)
    least, most = min(scatters), max(scatters)
    # Uncertain lives use a bound, so that draws with equal warm-ups form the same defects.
    life = workload.longest_life_years(years, least) if segment.uncertain else max(lives)
    return {"warmup": years, "life_years": life, "least_scatter": least, "most_scatter": most}


def _feedback(segment: Segment) -> dict[str, Any]:
    if (group := segment.feedback_group) is None:
        return _NO_GROUP | {"is_counted": True}
    return {
        "target_failures": group.target.failures,
        "most_failures": group.target.most_failures,
        "busiest_mgt": group.busiest_mgt,
        "all_renewed": year_index(group.renewal_year),
        "is_counted": group.is_counted,
    }


@lru_cache(maxsize=1024)
def _schedules(usual: Inspection) -> dict[str, Any]:
    counts = usual.first_year_tests, usual.new_rail_tests_per_year
    others = (None if tests is None else Inspection(tests_per_year=tests) for tests in counts)
    intervals, every_years, test_on = np.zeros(4), np.zeros(4, int), np.zeros((4, DAYS), np.uint8)
    for at, each in enumerate((usual, usual.past, *others)):
        if each is not None:
            intervals[at], every_years[at] = each.interval_mgt or 0, each.every_years
            test_on[at, list(each.days)] = 1
    return {
        "is_regular": usual.is_regular,
        "interval_mgt": intervals,
        "every_years": every_years,
        "test_on": test_on,
    }
