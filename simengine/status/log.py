"""A defect log as it stood on one day, with each row placed and each service failure marked."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import InputError, silenced, warn
from simengine.fitting.records.reading.left_out import account_for_left_out
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.fitting.records.reading.network import Network
from simengine.fitting.records.reading.period import DateLike, Period, period_of
from simengine.fitting.records.reading.placing import read_log
from simengine.present.rounding import counted
from simengine.rules.limits import REMEDIAL_YEARS
from simengine.rules.periods import OwnersPeriod
from simengine.scenario.cases import Segment, resolve, without_relays
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import models
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.segments.cells import POSTS
from simengine.scenario.segments.named_track import ends_of
from simengine.scenario.segments.place_columns import normalized
from simengine.scenario.segments.relays import years_of
from simengine.scenario.segments.stretches import cut_cells, track_cells
from simengine.scenario.segments.table import NO_TABLE


@dataclass(frozen=True, eq=False)
class Log:
    """The placed rows of the current period and of the earlier ones that the rule looks back on.

    Each row has the `index` of its segment in `network`, `is_service_failure` by the rule's
    definition, and `is_relaid` if its rail has been relaid since.
    """

    network: Network
    rows: pd.DataFrame
    start: dt.date  # the first day that the log covers
    on: dt.date
    period: OwnersPeriod

    @cached_property
    def ends(self) -> NDArray[np.float64]:
        """Each segment's first and last milepost; NaN if it has none."""
        ends = np.array(list(map(ends_of, self.network.segments)), float)
        return np.where(np.isnan(self.network.mileposts)[:, None], np.nan, ends)

    def between(self, start: dt.date, end: dt.date) -> pd.DataFrame:
        return self.rows[Period(start, end).holds(self.rows["date"])]

    def count(self, rows: pd.DataFrame) -> NDArray[np.intp]:
        """How many of these rows each segment has."""
        return np.bincount(rows["index"], minlength=len(self.network.segments))


def read_status_log(
    study: Scenario,
    source: Any,
    reading: Reading,
    start: DateLike | None,
    on: dt.date,
    period: OwnersPeriod,
) -> Log:
    network = _network(study)
    read = read_rows(source, reading.filled_from(study.fit), study.defects)
    known = read.frame[read.frame["date"] <= np.datetime64(on)].reset_index(drop=True)
    if known.empty:
        first = read.frame["date"].min().date()
        raise InputError(f"{read.table.name} begins on {first}, after {on}; check `on`")
    log = read_log(replace(read, frame=known), network)
    judged = Period(period.shifted(-REMEDIAL_YEARS).start, on)
    account_for_left_out(log, network, judged)
    rows = log[(log["reason"] == "") & judged.holds(log["date"])].reset_index(drop=True)
    rows["index"] = pd.Index(network.table.ids).get_indexer(rows["segment"])
    rows["is_service_failure"] = _are_service_failures(rows, network.segments)
    rows["is_relaid"] = rows["date"].dt.year < _years_laid(rows, study, network, on)
    with silenced():  # its warnings are about the period of a fit
        first = period_of(known["date"], start, on).start
    if first > period.start:
        warn(
            f"the log begins on {first} but the period began on {period.start}, so failures may be "
            "missing; give a longer log, or `start` if there were no defects in between"
        )
    return Log(network, rows, first, on, period)


def _network(study: Scenario) -> Network:
    """The segments as the table gives them, before a relay list divides them."""
    segments = resolve(without_relays(study))[0].segments
    whole_line = FrozenDict({"line.milepost_start": study.line.milepost_start})
    table = study.line.segments or replace(NO_TABLE, rows=(whole_line,))
    return Network(study, table, segments, aged=(), laid=())


def _are_service_failures(rows: pd.DataFrame, segments: Sequence[Segment]) -> pd.Series:
    """A break of unknown type counts, since leaving it out could hide a missed target."""
    usual = models.TYPES["field"].items()
    counts = {name: keys.get("counts_toward_target", True) for name, keys in usual}
    breaks = rows[rows["kind"] == "service"]
    if untyped := int((breaks["type"] == "").sum()):
        warn(
            f"the log has {counted(untyped, 'break')} of no known type, which will count toward "
            "the target although the rule counts only some types"
        )

    def is_counted(index: int, name: str) -> bool:
        own = {each.name: each.counts_toward_target for each in segments[index].types}
        return (counts | own).get(name, True)

    found = map(is_counted, breaks["index"], breaks["type"])
    return pd.Series(list(found), breaks.index, bool).reindex(rows.index, fill_value=False)


def _years_laid(rows: pd.DataFrame, study: Scenario, network: Network, on: dt.date) -> NDArray:
    """For each row, the calendar year in which today's rail was laid there; 0 if unknown."""
    year_0 = (study.run.start_year or on.year) - 1

    def year_laid(segment: Segment) -> int:
        renewal = segment.line.renewal_year
        years = segment.line.year_laid or 0, year_0 + renewal if renewal else 0
        return max((year for year in years if year <= on.year), default=0)

    laid = np.array(list(map(year_laid, network.segments)))[rows["index"]]
    if not (relays := study.line.relays):
        return laid
    with silenced():  # resolving the scenario gives the same warnings
        cells, (found,) = cut_cells(track_cells(study, network.segments), [relays])
    cells = cells.assign(track=cells.get("track", ""), year=0)
    for year, at in zip(years_of(relays, study.run.start_year), found, strict=True):
        if year_0 + year <= on.year:
            cells.loc[at, "year"] = year_0 + year
    cells = cells[cells["segment"].isin(cells["segment"][cells["year"] > 0])]
    # A row is on relaid rail only if every cell that it may lie in was relaid.
    places = rows[["segment", "milepost"]].assign(own_track=rows.get("track", "")).reset_index()
    pairs = places.merge(cells, on="segment")
    own, track = (pairs[name].map(normalized) for name in ("own_track", "track"))
    is_outside = (pairs["milepost"] < pairs[POSTS[0]]) | (pairs["milepost"] > pairs[POSTS[1]])
    pairs = pairs[~is_outside & ((own == track) | (own == "") | (track == ""))]
    relaid = pairs.groupby("index")["year"].min().reindex(rows.index, fill_value=0)
    return np.maximum(laid, relaid.to_numpy())
