"""Collect what a track chart shows. Every quantity is converted here to the units shown."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simengine.errors import InputError, warn
from simengine.expectation.exact import expect_cases, first_beyond_exact
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.cases import Case, Segment, without_relays
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.one_case import base_case, first_year
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import rail
from simengine.scenario.sections.fields import FrozenDict, given
from simengine.scenario.segments.cells import DEFECT_COLUMNS, logged_defects_of, rate_interval
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from simengine.scenario.segments.relays import years_of
from simengine.scenario.segments.stretches import cut_cells, track_cells
from simengine.track_chart.lines import runs, with_lines
from simengine.units.shown import MILEPOST, RATE, TONNAGE, is_metric

_CELL_KEY = ["segment", "track"]


@dataclass(frozen=True)
class Content:
    """Each table has `line_name` and `lane`, and either `post` or `start` and `end`."""

    name: str
    year: int | None  # of the forecast
    segments: pd.DataFrame
    forecast: pd.DataFrame  # `breaks` and `defects` per length, each with `_low` and `_high`
    defects: pd.DataFrame
    relays: pd.DataFrame
    period: tuple[pd.Timestamp, pd.Timestamp] | None  # the first and last dates of the whole log

    def on(self, line: str, start: float = -math.inf, end: float = math.inf) -> "Content":
        """The part that is on one line, cut to the stretch between two posts."""

        def cut(rows: pd.DataFrame) -> pd.DataFrame:
            rows = rows[rows["line_name"] == line]
            rows = rows[(rows["end"] > start) & (rows["start"] < end)]
            return rows.assign(start=rows["start"].clip(start), end=rows["end"].clip(upper=end))

        defects = self.defects[self.defects["line_name"] == line]
        segments = cut(self.segments)
        # A defect on the post between two sheets belongs to the second, unless its segment ends.
        is_beyond = defects["segment"].isin(self.segments["segment"][self.segments["end"] > end])
        inside = defects["post"].between(start, end) & ~(is_beyond & (defects["post"] == end))
        return replace(
            self,
            segments=segments,
            forecast=cut(self.forecast),
            defects=defects[inside & defects["segment"].isin(segments["segment"])],
            relays=cut(self.relays),
        )

    def in_lane(self, lane: int) -> "Content":
        tables = {n: getattr(self, n) for n in ("segments", "forecast", "defects", "relays")}
        return replace(self, **{n: rows[rows["lane"] == lane] for n, rows in tables.items()})

    @property
    def span(self) -> tuple[float, float]:
        return self.segments["start"].min(), self.segments["end"].max()

    @property
    def breaks(self) -> pd.Series:
        """The breaks that each row of the forecast expects in a year."""
        rows = self.forecast
        return rows["breaks"] * (rows["end"] - rows["start"]) * rows["tracks"]


def has_mileposts(scenario: Scenario) -> bool:
    table = scenario.line.segments
    return table is None or all("line.milepost_start" in row for row in table.rows)


def content_of(source: ScenarioLike, relays: Any = None) -> Content:
    scenario = load_scenario(source, {} if relays is None else {"line.relays": relays})
    # The chart shows the risk that the relays would remove.
    case = first_year(base_case(without_relays(scenario), "a track chart"))
    cells = track_cells(scenario, case.segments)
    segments = _by_track(_with_rates(_segments(scenario, case), case), cells)
    segments = with_lines(segments, scenario.name)
    defects = _defects(scenario, segments)
    return Content(
        name=scenario.name,
        year=scenario.run.start_year,
        segments=segments,
        forecast=_forecast(segments, cells),
        defects=defects,
        relays=_relays(scenario, segments, cells),
        period=(defects["date"].min(), defects["date"].max()) if len(defects) else None,
    )


def _segments(scenario: Scenario, case: Case) -> pd.DataFrame:
    table, stated = scenario.line.segments, {f"line.{key}" for key in given(scenario.line)}
    rows = table.rows if table else [FrozenDict()]
    placed = [table is None or "line.milepost_start" in row for row in rows]
    if not any(placed):
        raise InputError(
            "a track chart needs mileposts; give the segment table the columns milepost_start and "
            "milepost_end"
        )
    if not all(placed):
        warn(f"the chart leaves out the segments without a milepost_start: {placed.count(False):,}")
    pairs = zip(case.segments, rows, strict=True)
    frame = pd.DataFrame([_attributes(each, stated | row.keys()) for each, row in pairs])
    places: Mapping[str, Any] = table.place_columns if table else {}
    frame = frame.assign(**{name: places.get(name, "") for name in PLACE_COLUMNS})
    return frame[placed]


def _attributes(segment: Segment, stated: set[str]) -> dict[str, Any]:
    """A value that is only a default, such as class 4, is no record of the track and is NaN."""
    line, tests = segment.line, segment.inspection
    section = line.rail_section if "line.rail_section" in stated else ""
    weight = line.rail_weight or rail.weight_of(section)
    has_age = line.year_laid is None and line.rail_age_mgt is not None
    return {
        "segment": segment.id,
        "start": MILEPOST(line.milepost_start),
        "end": MILEPOST(line.milepost_start + line.route_miles),
        "tracks": line.miles / line.route_miles,
        "tonnage": TONNAGE(line.annual_mgt),
        "weight": (weight or math.nan) / (rail.LB_YD_PER_KG_M if is_metric() else 1),
        "year_laid": line.year_laid or math.nan,
        "age": TONNAGE(line.rail_age_mgt) if has_age else math.nan,
        "class": line.track_class if "line.track_class" in stated else math.nan,
        "service": "P" * line.passenger + "H" * line.hazmat,
        "tests": line.annual_mgt / tests.interval_mgt
        if tests.interval_mgt
        else len(tests.days) / tests.every_years,
    }


def _with_rates(segments: pd.DataFrame, case: Case) -> pd.DataFrame:
    """Add the rates of year 1, and the rate of each inspection segment as a share of its target."""
    if feature := first_beyond_exact(case.segments):
        warn(f"a scenario with {feature} has no exact forecast, so the chart leaves out the risk")
        return segments.assign(breaks=np.nan, defects=np.nan, target=np.nan, of_target=np.nan)
    rates = expect_cases((case,))
    groups = np.empty(len(rates), int)
    for number, group in enumerate(inspection_segments(case.segments)):
        groups[list(group.rows)] = number
    allowed = rates["target_per_mile"] * rates["miles"]
    counted = (rates["federal_service_per_mile"] * rates["miles"]).where(allowed.notna())
    share = counted.groupby(groups).transform("sum") / allowed.groupby(groups).transform("sum")
    return segments.assign(
        breaks=RATE(rates["service_per_mile"]),
        defects=RATE(rates["service_per_mile"] + rates["detected_per_mile"]),
        target=RATE(rates["target_per_mile"]),
        of_target=share.where(allowed.notna()),
    )


def _by_track(segments: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Split a segment into its tracks, where the fit has cells for each."""
    if "track" not in cells:
        return segments
    tracks = cells.groupby(["segment", "track"], sort=False)["miles"].sum().reset_index()
    tracks["share"] = tracks["miles"] / tracks.groupby("segment")["miles"].transform("sum")
    rows = segments.drop(columns="track").merge(tracks)
    return rows.assign(tracks=rows["tracks"] * rows["share"])


def _forecast(segments: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Spread each segment's rates over its cells."""
    kept = [*_CELL_KEY, "line_name", "lane", "tracks", "breaks", "defects"]
    rows = cells.filter(_CELL_KEY).merge(segments[kept], how="left").assign(**_posts(cells))
    length_share = cells["miles"] / cells.groupby("segment")["miles"].transform("sum")
    for name, own in ("breaks", "break"), ("defects", "defect"):
        rows[name] *= cells[f"{own}_share"] / length_share
        rows[f"{name}_low"], rows[f"{name}_high"] = rate_interval(rows[name], cells[f"{own}_sigma"])
    return rows.dropna(subset="breaks").sort_values("start", kind="stable")


def _defects(scenario: Scenario, segments: pd.DataFrame) -> pd.DataFrame:
    """A defect whose track is unknown is drawn on the first track of its segment."""
    log = logged_defects_of(scenario)
    log = (pd.DataFrame() if log is None else log).reindex(columns=DEFECT_COLUMNS)
    log = log.astype(dict.fromkeys(["segment", "track", "type"], object))
    first = segments.sort_values("lane").drop_duplicates("segment")
    log = log.dropna(subset="milepost").merge(first[["segment", "line_name", "lane"]])
    own = log[["segment", "track"]].merge(segments[["segment", "track", "lane"]], how="left")
    log["lane"] = own["lane"].fillna(log["lane"]).astype(int)
    return log.assign(post=MILEPOST(log["milepost"].astype(float)))


def _relays(scenario: Scenario, segments: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each unbroken stretch of a relay on each track."""
    found = []
    if relays := scenario.line.relays:
        cells, (hits,) = cut_cells(cells, [relays])
        cells = cells.filter(_CELL_KEY).merge(segments, how="left").assign(**_posts(cells))
        before = (scenario.run.start_year or 1) - 1
        for year, at in zip(years_of(relays, scenario.run.start_year), hits, strict=True):
            for place, rows in cells.iloc[at].sort_values("start").groupby(["line_name", "lane"]):
                found += [(*place, *run) for run in runs(rows, [before + year] * len(rows))]
    columns = ["line_name", "lane", "start", "end", "year"]
    return pd.DataFrame(found, columns=columns).astype({"start": float, "end": float})


def _posts(cells: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: MILEPOST(cells[f"milepost_{name}"]) for name in ("start", "end")}
