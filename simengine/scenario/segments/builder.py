"""Build the segments of a scenario from its sections and the rows of its table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simengine.errors import InputError, placed, suggestion, warn
from simengine.scenario import keys
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.defect_types import (
    defect_types,
)
from simengine.scenario.sections.fields import Section
from simengine.scenario.sections.inspection import PAST_KEYS, SCHEDULE_KEYS
from simengine.scenario.sections.run import Run
from simengine.scenario.sections.track import Line, Track
from simengine.scenario.segments.segment import Segment, merged_types
from simengine.scenario.segments.shared_tests import (
    on_shared_days,
    with_blanks_filled,
    with_feedback_group,
)
from simengine.scenario.segments.table import WHOLE_LINE
from simengine.scenario.weather import climates
from simengine.scenario.weather.record import Weather

# The sections that each segment has for itself.
PARTS: dict[str, type[Section]] = {
    name: section
    for name, section in keys.SECTIONS.items()
    if name not in ("uncertainty", "plan", "run", "fit")
} | {"line": Track}
_TYPE_SECTIONS = ("defects", "growth", "detection")


def segments_of(scenario: Scenario) -> tuple[Segment, ...]:
    builder, table = _Builder(scenario), scenario.line.segments
    if table is None:
        return (builder.segment(WHOLE_LINE, {}),)
    segments, rows = [], with_blanks_filled(table.rows, scenario.line.inspection_segment)
    for name, row, place in zip(table.ids, rows, table.places, strict=True):
        try:
            segments.append(builder.segment(name, row))
        except InputError as error:
            message = placed(place, str(error), f" (segment '{name}')")
            raise InputError(message).about(error.key) from None
    return on_shared_days(segments)


class _Builder:
    """Builds each distinct section once, however many rows share it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.table = scenario, scenario.line.segments
        self.base = {
            name: {key: value for key, value in getattr(scenario, name) if value is not None}
            for name in PARTS
        }
        for table in "segments", "relays", "changes":
            self.base["line"].pop(table, None)
        self.base["line"]["start_year"] = scenario.run.start_year
        self.built: dict[tuple[Any, ...], Any] = {}
        # The short and full names of the table's keys, so that no row has to be searched for them.
        full = {key: key for key in self.table.keys} if self.table else {}
        self.columns = {
            part: sorted(keys.within(part, full).items()) for part in (*PARTS, "defects")
        }
        self.columns["line"].append(("start_year", "run.start_year"))

    def segment(self, name: str, row: Mapping[str, Any]) -> Segment:
        parts = {}
        for part, names in self.columns.items():
            changes = {short: row[key] for short, key in names if key in row}
            same: tuple[Any, ...] = (part, *changes.items())
            if same not in self.built:
                self.built[same] = self._section(part, changes)
            parts[part] = self.built[same]
        uncertain = tuple(key for key in self.scenario.distributions if key not in row)
        weather = parts["line"].climate, parts["line"].winter_colder_f
        same = weather, uncertain, *(id(parts[p]) for p in _TYPE_SECTIONS)
        if same not in self.built:
            self.built[same] = self._weather(parts, uncertain)
        made = Segment(
            name,
            **parts,
            uncertain=uncertain,
            model=self.scenario.model,
            model_revision=self.scenario.model_revision,
            weather=self.built[same],
        )
        if made.line.rail_age_mgt is None and made.formation.law != "steady":
            raise self._missing_key("rail_age_mgt")
        if not (self.table and made.line.inspection_segment):
            (made,) = with_feedback_group(name, [made])
        return made

    def _section(self, part: str, changes: dict[str, Any]) -> Any:
        if part == "defects":
            own = keys.by_name(part, {f"{part}.{key}": changes[key] for key in changes})
            return merged_types(self.scenario.defects, own)
        if part == "line":
            return self._track(changes)
        section = keys.build(PARTS[part], keys.merged(part, self.base[part], changes), part)
        if part != "inspection":
            return section
        if not section.changed(*SCHEDULE_KEYS):
            where = "; neither this row nor the scenario gives one" if self.table else ""
            raise InputError(
                f"inspection needs a schedule: one of {', '.join(SCHEDULE_KEYS)}{where}"
            )
        if section.changed("past_every_years") and not section.changed(*PAST_KEYS):
            raise InputError("past_every_years needs past_tests_per_year or past_dates")
        return section

    def _track(self, changes: dict[str, Any]) -> Track:
        values = keys.merged("line", self.base["line"], changes)
        start_year = values.pop("start_year")
        if "start_year" in changes:  # from the table, so it has not been validated yet
            start_year = keys.build(Run, {"start_year": start_year}, "run").start_year
        if "milepost_end" in values:
            values |= _between_mileposts(values, stated="miles" not in changes)
        for key in "miles", "annual_mgt":
            if key not in values:
                raise self._missing_key(key)
        track = keys.build(Track, values, "line")
        if "rail_age_mgt" in values or values.keys().isdisjoint(["year_laid", "rail_age_years"]):
            return track
        if "year_laid" in values:
            age = {"rail_age_mgt": self._age_mgt(track, start_year)}
        else:
            age = {"rail_age_mgt": (track.rail_age_years or 0) * track.past_mgt}
        keys.build(Line, age, "line")  # validating the one new value is faster than all again
        return track.model_copy(update=age)

    def _age_mgt(self, track: Track, start_year: int | None) -> float:
        if start_year is None and (fallback := self.scenario.line.rail_age_mgt) is not None:
            warn("year_laid needs run.start_year, so line.rail_age_mgt is used in its place")
            return fallback
        if start_year is None:
            raise InputError("year_laid needs run.start_year, the calendar year that is year 1")
        if (years := start_year - (track.year_laid or 0)) < 0:
            raise InputError(
                f"year_laid {track.year_laid} is after run.start_year, {start_year}; for rail "
                "that is yet to be laid, give the old rail's year and a renewal_year"
            )
        return years * track.past_mgt

    def _weather(self, parts: Mapping[str, Any], uncertain: tuple[str, ...]) -> Weather | None:
        model = self.scenario.model, self.scenario.model_revision
        types, _ = defect_types(*model, *(parts[name] for name in _TYPE_SECTIONS))
        drawn = any(key.endswith(".cold_stress") for key in uncertain)
        if not (drawn or any(each.growth.cold_stress for each in types)):
            return None
        name, known = parts["line"].climate, climates.BUILT_IN | dict(self.scenario.climates)
        folded = {key.casefold(): climate for key, climate in known.items()}
        if not (climate := known.get(name) or folded.get(name.casefold())):
            hint = suggestion(name, known) or f" Use {', '.join(known)}, or add [climates.{name}]."
            raise InputError(f"there is no climate '{name}'.{hint}")
        if (same := (climate, parts["line"].winter_colder_f)) not in self.built:
            self.built[same] = climates.with_colder_winters(climate.record, same[1])
        return self.built[same]

    def _missing_key(self, key: str) -> InputError:
        other = '; or give year_laid, or set model = "field"' if key == "rail_age_mgt" else ""
        if not self.table:
            return InputError(f"line.{key} is missing{other}")
        cause = "the cell is blank" if f"line.{key}" in self.table.keys else "the table gives none"
        return InputError(
            f"{key} has no value: {cause}, and the scenario has no line.{key} to fall back on; "
            f"give it in one or the other{other}"
        ).about(f"line.{key}")


def _between_mileposts(values: Mapping[str, Any], stated: bool) -> dict[str, float]:
    """The length between mileposts. If the scenario `stated` a length, the two must agree."""
    low, high = sorted((values["milepost_start"], values["milepost_end"]))
    route = float(np.round(high - low, 9))
    miles = route * values["tracks"]
    if not route:
        raise InputError(f"both mileposts are {low:g}, so the line has no length")
    if stated and not math.isclose(values.get("miles", miles), miles, rel_tol=0.01, abs_tol=0.01):
        raise InputError(
            f"line.miles is {values['miles']:g}, but the mileposts and tracks give {miles:g}; "
            "keep one of miles and milepost_end"
        )
    return {"milepost_start": low, "milepost_end": high, "miles": miles}
