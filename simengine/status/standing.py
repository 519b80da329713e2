"""Each inspection segment's failures, its past verdicts, and the remedial limit that follows."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import as_input_error
from simengine.fitting.records.reading.log_rows import Reading
from simengine.fitting.records.reading.period import DateLike
from simengine.rules import periods
from simengine.rules.inspection_segments import inspection_segments, required_target
from simengine.rules.limits import REMEDIAL_YEARS
from simengine.rules.target import Target
from simengine.scenario import calendar
from simengine.scenario.cases import resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.one_case import first_case
from simengine.scenario.sections.fields import date_argument
from simengine.scenario.segments.cells import POSTS
from simengine.status.log import Log, read_status_log


class Standing(NamedTuple):
    """One inspection segment. Its rows are indices into the log's segments."""

    name: str
    target: Target
    counted_rows: list[int]
    failures: int
    last_failures: int
    last_verdict: str
    federal_verdicts: list[str]  # of the current period, and then of each earlier one
    remedial_row: int | None  # the area with most failures, if the remedial limit applies


def day_and_period(
    on: dt.date | str | None, period_start: str
) -> tuple[dt.date, periods.OwnersPeriod]:
    day = date_argument(on)
    with as_input_error("`period_start`: "):
        month_day = calendar.date_of(calendar.day_of_year(str(period_start)))
    return day, periods.OwnersPeriod.containing(day, month_day)


def standings(log: Log) -> list[Standing]:
    judged = [log.period.shifted(-back) for back in range(REMEDIAL_YEARS + 1)]
    within = (log.between(each.start, each.end) for each in judged)
    failures = np.array([log.count(x[x["is_service_failure"] & ~x["is_relaid"]]) for x in within])
    is_complete = [log.start <= each.start and each.end <= log.on for each in judged]

    def judge(target: Target, rows: Sequence[int]) -> tuple[list[int], NDArray, list[str]]:
        counted = list(compress(rows, target.counted))
        totals = failures[:, counted].sum(axis=1)
        pairs = zip(totals, is_complete, strict=True)
        return counted, totals, [periods.verdict(target, *pair) for pair in pairs]

    found, segments = [], log.network.segments
    for group in inspection_segments(segments):
        own = [segments[row] for row in group.rows]
        target = required_target(own)
        counted, totals, verdicts = judge(target, group.rows)
        federal_rows, _, federal = judge(periods.federal_target(own), group.rows)
        worst = None
        if periods.needs_remedy(federal[1:]):
            past = failures[1:].sum(axis=0)
            worst = max(federal_rows, key=lambda row: (past[row], -segments[row].line.miles))
        now, last = totals[:2].tolist()
        found.append(Standing(group.name, target, counted, now, last, verdicts[1], federal, worst))
    return found


def areas_of(log: Log, found: Sequence[Standing]) -> pd.DataFrame:
    """The segments that are under the remedial limit, as `due_dates` takes them."""
    network, rows = log.network, []
    undivided = {each.id for each in resolve(network.scenario)[0].segments}
    for each in found:
        if each.remedial_row is not None:
            segment = network.segments[each.remedial_row]
            # A segment that is relaid in part has other ids, so only its mileposts identify it.
            name = segment.id if segment.id in undivided else ""
            rows.append((each.name, name, *log.ends[each.remedial_row]))
    return pd.DataFrame(rows, columns=["inspection_segment", "segment", *POSTS])


def remedial_areas(
    scenario: ScenarioLike,
    defects: Any,
    on: dt.date | str | None = None,
    *,
    period_start: str = "01-01",
    start: DateLike | None = None,
    names: Mapping[str, str] | None = None,
    service: Collection[str] = (),
    where: Mapping[str, Any] | None = None,
    types: Mapping[str, str] | None = None,
    drop_repeats: bool = False,
) -> pd.DataFrame:
    """List the track that must be tested every 10 MGT, or else be reduced to Class 2.

    By 49 CFR 213.237(d)(1), this applies to an inspection segment that missed its federal target in
    both of the last two periods. The area is its segment with the most failures in those periods.

    Parameters
    ----------
    scenario, defects, on, period_start, start, names, service, where, types, drop_repeats
        As for `segment_status`.

    Returns
    -------
    DataFrame
        A row for each area: `inspection_segment`, `segment`, `milepost_start` and `milepost_end`.
        Pass it to `due_dates` as `remedial`.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> line = {"miles": 10, "annual_mgt": 40}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 2}}
    >>> dates = ["2024-01-09", "2024-12-02", "2025-01-20", "2025-11-30"]
    >>> log = pd.DataFrame({"date": dates, "milepost": 4.2, "kind": "service", "type": "TDD"})
    >>> simengine.remedial_areas(study, log, "2026-01-10")["milepost_end"].tolist()
    [10.0]
    """
    study, (day, period) = first_case(load_scenario(scenario)), day_and_period(on, period_start)
    reading = Reading(
        names=names, service=service, where=where, types=types, drop_repeats=drop_repeats
    )
    log = read_status_log(study, defects, reading, start, day, period)
    return areas_of(log, standings(log))
