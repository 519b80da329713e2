"""Each segment's rail and counts through the period of a defect log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytic.calibration import History
from analytic.exact import Traffic
from simengine.errors import InputError, listed, warn
from simengine.expectation.exact import beyond_exact, exact_model
from simengine.fitting.records.reading.defect_codes import KINDS
from simengine.fitting.records.reading.period import Period
from simengine.scenario.calendar import DAYS, MONTH_LENGTHS
from simengine.scenario.cases import Segment, resolve
from simengine.scenario.loading import ScenarioLike, read_scenario
from simengine.scenario.plausibility import warn_of_overrides
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.sections.models import EFFECT_KEYS
from simengine.scenario.segments.table import SegmentTable, segment_table

KEYS = {
    "shape": "formation.shape",
    "scale_mgt": "formation.scale_mgt",
    "life_mgt": "growth.life_mgt",
}
AGE, YEARS, LAID = "line.rail_age_mgt", "line.rail_age_years", "line.year_laid"
PAST = "line.past_annual_mgt"
RATE, RATE_SIGMA = "formation.defects_per_mile", "formation.rate_sigma"
OUTSIDE = "outside the period"
_ENOUGH_LINES = 10
_OVERLAP_MILES = 0.5


@dataclass(frozen=True, eq=False)
class Network:
    """A scenario and its segments. One that is not `aged` has a stand-in for its age.

    The age of one that is `laid` follows from its year_laid, and so holds as run.start_year begins.
    """

    scenario: Scenario
    table: SegmentTable
    segments: tuple[Segment, ...]
    aged: tuple[bool, ...]
    laid: tuple[bool, ...]

    @property
    def places(self) -> pd.DataFrame:
        """A row per segment, with the text of each place column, from broad to narrow."""
        return pd.DataFrame(dict(self.table.place_columns), range(len(self.segments)), dtype=str)

    @cached_property
    def lines(self) -> NDArray[np.intp]:
        """Each segment's line and track. Without places or mileposts, each stands alone."""
        if len(places := self.places.columns):
            return self.places.groupby(list(places)).ngroup().to_numpy()
        known = np.flatnonzero(~np.isnan(self.mileposts))
        middles = self.mileposts[known]
        halves = np.array([self.segments[index].line.route_miles / 2 for index in known])
        starts, ends = np.sort(middles - halves), np.sort(middles + halves)
        lines = np.arange(len(self.segments)) + len(self.segments)
        # Mileposts that overlap are on several lines, and each begins where they start again.
        overlaps = (starts[1:] < ends[:-1] - _OVERLAP_MILES).any()
        lines[known] = np.cumsum(np.diff(middles, prepend=0) <= 0) * overlaps
        return lines

    @cached_property
    def mileposts(self) -> NDArray[np.float64]:
        """The middle of each segment, where it is known."""
        starts = [row.get("line.milepost_start", math.nan) for row in self.table.rows]
        return np.add(starts, [each.line.route_miles / 2 for each in self.segments])

    @cached_property
    def clusters(self) -> NDArray[np.intp]:
        """What errors are taken between: the lines, if there are enough, or else the segments."""
        is_enough = len(set(self.lines)) >= _ENOUGH_LINES
        return self.lines if is_enough else np.arange(len(self.segments))


def read_study(
    segments: Any, scenario: ScenarioLike | None, settings: Any, derives: bool
) -> Scenario:
    study = read_scenario({} if scenario is None else scenario)
    table = segment_table(segments, None) or study.line.segments
    if derives and table is not None:
        raise InputError("`derive_segments=True` takes the place of a segment table; give one only")
    if table is None and not derives:
        raise InputError(
            "there is no segment table; give `segments`, or a scenario that has one, or draw one "
            "up from the log with `derive_segments=True`"
        )
    if table is not None:
        study = study.with_settings({"line.segments": table})
    if settings:
        warn_of_overrides(study, settings, "the setting")
        study = study.with_settings(settings)
    return study


def read_network(study: Scenario, period: Period) -> Network:
    """Without what the fit will supply. Its `run.start_year` is the year after the period."""
    table, first_year = study.line.segments, period.end.year + 1
    assert table is not None
    replaced, changes = list(KEYS.values()), {"run.warmup": True, "run.start_year": first_year}
    if study.formation.law == "steady":
        replaced = [RATE, RATE_SIGMA, "growth.scatter", "growth.cold_stress"]
        replaced += [key for key in table.keys if key.endswith((".share", *EFFECT_KEYS))]
        if study.detection.test_effect != "central":
            warn("detection.test_effect becomes central, since the fit gives its own range")
        study = study.with_settings({"detection.test_effect": "central"})
    if own := [key.rpartition(".")[2] for key in replaced if key in table.keys]:
        warn(
            f"the fit replaces the segment table's {listed(dict.fromkeys(own))}, for every segment"
        )
    table = table.without([*replaced, "run.start_year"])
    warn_of_overrides(study.with_settings({"line.segments": table}), replaced, "the fit")
    if not study.run.warmup:
        warn("run.warmup = false is ignored, since rail in service already holds cracks")
    if study.run.start_year not in (None, first_year):
        warn(f"run.start_year becomes {first_year}, the year after the records")
    study = study.with_settings({"line.segments": table, **changes})

    # An age left open is no fault here, and only the scenario's own values were ever in force.
    line, is_steady = study.line, study.formation.law == "steady"
    if not (line.changed("rail_age_mgt", "rail_age_years", "year_laid") or is_steady):
        line = line.model_copy(update={"rail_age_mgt": 0.0})
    plain = dict.fromkeys(("sweep", "cases", "distributions"), FrozenDict())
    found = resolve(study.model_copy(update={"line": line, **plain}))[0].segments
    found = _under_past_traffic(found)
    if feature := next(filter(None, map(beyond_exact, found)), None):
        raise InputError(
            f"a scenario with {feature} has no exact expectation to fit; give the tests that were "
            "made as a fixed schedule"
        )
    if len({each.formation.law == "steady" for each in found} | {is_steady}) > 1:
        raise InputError("a fit takes one law of formation; remove the table's own law or rate")
    if not is_steady and (feature := next(filter(None, map(_beyond_paper, found)), None)):
        raise InputError(
            f"with {feature}, records can be fitted only under the field model and its steady "
            'law; use `settings={"model": "field"}`, or leave that out'
        )
    by_line = bool(study.line.changed("rail_age_mgt", "rail_age_years"))
    laid = tuple(
        AGE not in row and (LAID in row or not (by_line or YEARS in row or line.year_laid is None))
        for row in table.rows
    )
    aged = tuple(
        AGE in row or YEARS in row or by_line or by
        for row, by in zip(table.rows, laid, strict=True)
    )
    return Network(study, table, found, aged, laid)


def _under_past_traffic(segments: tuple[Segment, ...]) -> tuple[Segment, ...]:
    """The records are of the years before year 1, so their traffic is the past traffic."""
    if all(each.line.past_mgt == each.line.annual_mgt for each in segments):
        return segments
    warn(
        "the records are taken to be of past_annual_mgt, and the fit's forecast is for that "
        "traffic; run the fitted scenario for a forecast at annual_mgt"
    )
    return tuple(
        replace(each, line=each.line.model_copy(update={"annual_mgt": each.line.past_mgt}))
        for each in segments
    )


def _beyond_paper(segment: Segment) -> str | None:
    features = {
        "a [defects] section": bool(segment.defects),
        "masking": bool(segment.detection.masking),
        "undetectable defects": bool(segment.detection.undetectable),
        "cold_stress": segment.weather is not None,
    }
    return next((name for name, present in features.items() if present), None)


def carried_mgt(traffic: Traffic, years: float) -> float:
    """The tonnage of the first so many years; negative for a time before year 1."""
    whole = max(math.floor(years), 0)
    levels = (1 + traffic.growth) ** np.arange(whole + 1)
    return float(traffic.annual_mgt * (levels[:-1].sum() + levels[-1] * (years - whole)))


def advanced(traffic: Traffic, years: int, age_mgt: float) -> Traffic:
    """The traffic so many years on, for rail that is `age_mgt` old as year 1 begins."""
    renewal = traffic.renewal_year
    if renewal is not None and renewal <= years + 1:
        age_mgt, renewal = -carried_mgt(traffic, renewal - 1), None
    return replace(
        traffic,
        annual_mgt=traffic.annual_mgt * (1 + traffic.growth) ** years,
        past_annual_mgt=None,
        rail_age_mgt=max(age_mgt + carried_mgt(traffic, years), 0),
        renewal_year=renewal and renewal - years,
    )


def opening_age_mgt(segment: Segment, years_to_age: float) -> float:
    """The age on 1 January of the first year; negative for rail that was laid later."""
    traffic = exact_model(segment).traffic
    if traffic.renewal_year is not None and 0 < traffic.renewal_year - 1 <= years_to_age:
        raise InputError(
            f"segment '{segment.id}' has its renewal_year before the date of its age, which leaves "
            "the old rail's age open; give ages at the start of the period, or drop renewal_year"
        )
    return (traffic.rail_age_mgt or 0) - carried_mgt(traffic, years_to_age)


def build_histories(
    network: Network, ages_mgt: list[float], log: pd.DataFrame, period: Period
) -> tuple[dict[int, History], pd.Series]:
    """Histories by segment index, and each log row's reason for being left out, if any.

    A history ends with the period. It begins later for rail that was laid during it.
    """
    years = len(period.years)
    models = [exact_model(segment) for segment in network.segments]
    skipped = np.array(
        [
            sum(age + carried_mgt(model.traffic, year) < -1e-6 for year in range(years))
            for model, age in zip(models, ages_mgt, strict=True)
        ]
    )
    if network.scenario.formation.law == "steady":  # the old rail's rate says nothing of the new
        renewals = np.array([(model.traffic.renewal_year or 1) - 1 for model in models])
        skipped = np.maximum(skipped, np.where(renewals <= years, renewals, 0))
    untested = np.array([not (m.schedule.days or m.schedule.interval_mgt) for m in models])
    at = pd.Index(network.table.ids).get_indexer(log["segment"])
    year = log["date"].dt.year.to_numpy() - period.start.year
    kind = pd.Index(KINDS).get_indexer(log["kind"])
    reasons = log["reason"].copy()
    for reason, rows in {
        OUTSIDE: ~period.holds(log["date"]),
        "before the first whole year of the present rail": year < skipped[at],
        "detected on a segment that has no tests": untested[at] & (kind == 0),
    }.items():
        reasons[rows & (reasons == "")] = reason
    used = (reasons == "").to_numpy()
    counts = np.zeros((len(models), years, 2))
    np.add.at(counts, (at[used], year[used], kind[used]), 1)

    # A log without one kind more likely omits it than shows that it never happens.
    recorded = counts.sum(axis=(0, 1))[:, None] > 0
    months = period.month_shares()
    usual = period.detection_shares(log["date"][used & (kind == 0)])
    histories = {}
    for index in np.flatnonzero(skipped < years).tolist():
        segment, model, first = network.segments[index], models[index], int(skipped[index])
        dated = segment.inspection.dates
        shares = period.day_shares(np.array(model.schedule.days)) if dated else usual
        watched = np.stack((shares[:, None].repeat(12, axis=1), months), axis=1) * recorded
        model = replace(model, traffic=advanced(model.traffic, first, ages_mgt[index]))
        histories[index] = History(
            model, segment.line.miles, counts[index, first:], watched[first:]
        )
    return histories, reasons


def count_table(
    network: Network, histories: dict[int, History], means: Sequence[Any], period: Period
) -> pd.DataFrame:
    """Observed against fitted, whose `means` are [year, kind] for each history."""
    covered = period.month_shares() @ MONTH_LENGTHS / DAYS
    rows = []
    for (index, history), mean in zip(histories.items(), means, strict=True):
        traffic, schedule = history.model.traffic, history.model.schedule
        first = len(period.years) - len(mean)
        for year, (observed, fitted) in enumerate(zip(history.counts, mean, strict=True)):
            now = advanced(traffic, year, traffic.rail_age_mgt or 0)
            between_mgt = now.annual_mgt / len(schedule.days) if schedule.days else math.nan
            rows.append(
                {
                    "segment": network.table.ids[index],
                    "year": period.years[first + year],
                    "mile_years": history.miles * covered[first + year],
                    "rail_age_mgt": now.rail_age_mgt,
                    "annual_mgt": now.annual_mgt,
                    "age_known": network.aged[index],
                    "interval_mgt": schedule.interval_mgt or between_mgt,
                    "detected": int(observed[0]),
                    "detected_fitted": fitted[0],
                    "service": int(observed[1]),
                    "service_fitted": fitted[1],
                }
            )
    return pd.DataFrame(rows)
