"""The scenario and the segments that a log is fitted to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import InputError, listed, warn
from simengine.expectation.exact import first_beyond_exact
from simengine.fitting.records.reading.period import Period
from simengine.scenario.cases import Case, Segment, without_changes, without_relays
from simengine.scenario.loading import ScenarioLike, read_scenario
from simengine.scenario.one_case import base_case
from simengine.scenario.plausibility import warn_of_overrides
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.models import EFFECT_KEYS
from simengine.scenario.segments.table import SegmentTable, read_segments, segment_table

KEYS = {
    "shape": "formation.shape",
    "scale_mgt": "formation.scale_mgt",
    "life_mgt": "growth.life_mgt",
}
AGE, YEARS, LAID = "line.rail_age_mgt", "line.rail_age_years", "line.year_laid"
PAST = "line.past_annual_mgt"
RATE, RATE_SIGMA = "formation.defects_per_mile", "formation.rate_sigma"
UNDETECTABLE_FACTOR = "line.undetectable_factor"
_ENOUGH_LINES = 10
_OVERLAP_MILES = 0.5


@dataclass(frozen=True, eq=False)
class Network:
    """A scenario and its resolved segments.

    `aged` marks the segments whose age is known; the others have a placeholder. `laid` marks the
    ages that come from `year_laid`, which refer to the beginning of `run.start_year`.
    """

    scenario: Scenario
    table: SegmentTable
    segments: tuple[Segment, ...]
    aged: tuple[bool, ...]
    laid: tuple[bool, ...]

    @cached_property
    def miles(self) -> NDArray[np.float64]:
        """Each segment's length in track-miles."""
        return np.array([each.line.miles for each in self.segments])

    @property
    def places(self) -> pd.DataFrame:
        """A row per segment, with the text of each place column, from broad to narrow."""
        return pd.DataFrame(dict(self.table.place_columns), range(len(self.segments)), dtype=str)

    @cached_property
    def lines(self) -> NDArray[np.intp]:
        """Number each segment's line and track. A segment with no location is its own line."""
        if len(places := self.places.columns):
            return self.places.groupby(list(places)).ngroup().to_numpy()
        known = np.flatnonzero(~np.isnan(self.mileposts))
        middles = self.mileposts[known]
        halves = np.array([self.segments[index].line.route_miles / 2 for index in known])
        starts, ends = np.sort(middles - halves), np.sort(middles + halves)
        lines = np.arange(len(self.segments)) + len(self.segments)
        # Overlapping mileposts imply several lines. A new line begins where the mileposts restart.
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
        """Clusters for robust errors: the lines if there are enough, or else the segments."""
        is_enough = len(set(self.lines)) >= _ENOUGH_LINES
        return self.lines if is_enough else np.arange(len(self.segments))


def read_study(
    segments: Any,
    scenario: ScenarioLike | None,
    settings: Any,
    derives: bool,
    names: Mapping[str, str] | None = None,
) -> Scenario:
    study = without_relays(read_scenario({} if scenario is None else scenario))
    if names and segments is None:
        raise InputError("`segment_names` is for the columns of `segments`, which is not given")
    table = read_segments(segments, names) if names else segment_table(segments, None)
    table = table or study.line.segments
    if derives and table is not None:
        raise InputError("`derive_segments=True` takes the place of a segment table; give one only")
    if table is None and not derives:
        raise InputError(
            "there is no segment table; give `segments`, or a scenario that has one, or derive one "
            "from the log with `derive_segments=True`"
        )
    if table is not None:
        study = study.with_settings({"line.segments": table})
    if settings:
        warn_of_overrides(study, settings, "the setting")
        study = study.with_settings(settings)
    return study


def read_network(study: Scenario, period: Period) -> Network:
    """Resolve the segments, without the values that the fit will replace.

    The scenario's `run.start_year` becomes the year after the period.
    """
    table, first_year = study.line.segments, period.end.year + 1
    assert table is not None
    replaced, changes = list(KEYS.values()), {"run.warmup": True, "run.start_year": first_year}
    if study.formation.law == "steady":
        replaced = [RATE, RATE_SIGMA, UNDETECTABLE_FACTOR, "growth.scatter", "growth.cold_stress"]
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

    # A missing age is allowed here, because the fit infers it.
    line, is_steady = study.line, study.formation.law == "steady"
    if not (line.changed("rail_age_mgt", "rail_age_years", "year_laid") or is_steady):
        line = line.model_copy(update={"rail_age_mgt": 0.0})
    found = _under_past_traffic(recorded_case(study.model_copy(update={"line": line})).segments)
    if feature := first_beyond_exact(found):
        raise InputError(
            f"a scenario with {feature} has no exact expectation to fit; give the tests that were "
            "made as a fixed schedule"
        )
    if len({each.formation.law == "steady" for each in found} | {is_steady}) > 1:
        raise InputError(
            "a fit needs one formation law on all segments; remove the table's own law or rate"
        )
    if not is_steady and (feature := next(filter(None, map(_field_only_feature, found)), None)):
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


def recorded_case(study: Scenario) -> Case:
    """The base case as it was during the records, without its `line.changes`."""
    return base_case(without_changes(study))


def _under_past_traffic(segments: tuple[Segment, ...]) -> tuple[Segment, ...]:
    """Set each segment's traffic to its past traffic, which applied during the records."""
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


def _field_only_feature(segment: Segment) -> str | None:
    features = {
        "a [defects] section": bool(segment.defects),
        "masking": bool(segment.detection.masking),
        "undetectable defects": bool(segment.detection.undetectable),
        "cold_stress": segment.weather is not None,
    }
    return next((name for name, present in features.items() if present), None)
