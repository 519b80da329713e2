"""Each inspection segment's failures so far, chance of missing the target, and next test."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simengine.due.study import OVERDUE, due_dates
from simengine.errors import silenced
from simengine.fitting.records.reading.log_rows import Reading
from simengine.fitting.records.reading.period import DateLike
from simengine.present.result import Result, keeps_warnings
from simengine.scenario.cases import resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.one_case import first_case
from simengine.scenario.segments.past_tests import read_past_tests
from simengine.status import actions
from simengine.status.forecast import forecast
from simengine.status.log import Log, read_status_log
from simengine.status.standing import Standing, areas_of, day_and_period, standings
from simengine.status.yearly import yearly_table

_COLUMNS = {
    "inspection_segment": "str",
    "miles": "float",
    "failures": "int",
    "allowed": "Int64",
    "over_target": "bool",
    "miss_chance": "float",
    "failures_to_come": "float",
    "rate_ratio": "float",
    "extra_test": "datetime64[s]",
    "miss_chance_with_extra_test": "float",
    "last_period": "str",
    "last_period_failures": "Int64",
    "report_due": "datetime64[s]",
    "remedial_segment": "string",
    "test_status": "str",
    "last_test": "datetime64[s]",
    "due": "datetime64[s]",
    "limit": "string",
    "overdue_miles": "float",
}


@dataclass(frozen=True, repr=False, eq=False)
class SegmentStatus(Result):
    """Where each inspection segment stands on one day. This does not certify compliance.

    Attributes
    ----------
    name : str
        The name of the scenario.
    on, period_start, period_end : date
        The day that was judged, and the first and last day of the owner's period.
    segments : DataFrame
        One row for each inspection segment, the most urgent first.
    yearly : DataFrame
        The figures for the yearly report of 49 CFR 213.240, with one row for each segment.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> line = {"miles": 25, "annual_mgt": 40, "last_test": "2026-05-15"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
    >>> dates = ["2026-01-09", "2026-02-02"]
    >>> log = pd.DataFrame({"date": dates, "milepost": 4.2, "kind": "service", "type": "TDD"})
    >>> simengine.segment_status(study, log, on="2026-07-01").passed
    True
    """

    name: str
    on: dt.date
    period_start: dt.date
    period_end: dt.date
    segments: pd.DataFrame
    yearly: pd.DataFrame

    _view = "simengine.status.view:status_document"
    _plot = "simengine.status.plots:plot_status"

    @property
    def passed(self) -> bool:
        """Whether no inspection segment is over its target in this period, or overdue."""
        rows = self.segments
        return not (rows["over_target"] | (rows["test_status"] == OVERDUE)).any()


@keeps_warnings
def segment_status(
    scenario: ScenarioLike,
    defects: Any,
    on: dt.date | str | None = None,
    *,
    period_start: str = "01-01",
    tests: Any = None,
    start: DateLike | None = None,
    names: Mapping[str, str] | None = None,
    service: Collection[str] = (),
    where: Mapping[str, Any] | None = None,
    types: Mapping[str, str] | None = None,
    drop_repeats: bool = False,
) -> SegmentStatus:
    """Count each inspection segment's failures so far, and find its chance of missing the target.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A TOML file, the name of an example, a dict with the structure of the file, or a scenario.
    defects : path or DataFrame
        The log of defects and breaks. Rows dated after `on` are ignored.
    on : date or str, optional
        The day to judge, which is taken to have ended. The default is today.
    period_start : str, default "01-01"
        The first day of the owner's 12-month period, as MM-DD.
    tests : path or DataFrame, optional
        Past tests, as for `due_dates`. `names` does not apply to this table.
    start : date, str or int, optional
        The first day that the log covers. The default is the start of its first year.
    names, service, where, types, drop_repeats : optional
        How to read the log, as for `fit_records`. A fitted scenario supplies those of its fit.

    Returns
    -------
    SegmentStatus
        The status of each inspection segment, and the table for the yearly report.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> line = {"miles": 25, "annual_mgt": 40, "last_test": "2026-05-15"}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 3}}
    >>> dates = ["2026-01-09", "2026-02-02"]
    >>> log = pd.DataFrame({"date": dates, "milepost": 4.2, "kind": "service", "type": "TDD"})
    >>> status = simengine.segment_status(study, log, on="2026-07-01")
    >>> status.segments[["failures", "allowed"]].to_numpy().tolist()
    [[2, 2]]
    """
    study, (day, period) = first_case(load_scenario(scenario)), day_and_period(on, period_start)
    reading = Reading(
        names=names, service=service, where=where, types=types, drop_repeats=drop_repeats
    )
    log = read_status_log(study, defects, reading, start, day, period)
    found = standings(log)
    due = due_dates(study, day, tests=tests, remedial=areas_of(log, found)).segments
    tested = due.dropna(subset="last_test").set_index("segment")["last_test"].dt.date
    chances = forecast(resolve(study)[0], log, found, tested.to_dict())
    frame = _counts(log, found).join(chances).join(_next_tests(due), on="inspection_segment")
    frame = frame[list(_COLUMNS)].astype(_COLUMNS)
    rows = list(frame.itertuples())
    frame["action"] = [actions.action(*each, period) for each in zip(rows, found, strict=True)]
    order = frame.assign(urgency=[actions.urgency(row, day) for row in rows])
    order["excess"] = order["failures"] - order["allowed"]
    keys = {"urgency": True, "miss_chance": False, "excess": False, "due": True}
    order = order.sort_values(list(keys), ascending=list(keys.values()), kind="stable")
    made: list[set[dt.date]] = [set() for _ in log.network.segments]
    if tests is not None:
        with silenced():  # `due_dates` gave the warnings
            made = read_past_tests(tests, log.network.segments, None, study.line.segments)
    return SegmentStatus(
        name=study.name,
        on=day,
        period_start=period.start,
        period_end=period.end,
        segments=frame.loc[order.index].reset_index(drop=True),
        yearly=yearly_table(log, made),
    )


def _counts(log: Log, found: Sequence[Standing]) -> pd.DataFrame:
    ids, has_last = log.network.table.ids, log.start < log.period.start
    rows = (
        {
            "inspection_segment": each.name,
            "miles": each.target.miles,
            "failures": each.failures,
            "allowed": each.target.most_failures if each.target.exists else None,
            "over_target": each.failures > each.target.most_failures,
            "last_period": each.last_verdict,
            "last_period_failures": each.last_failures if has_last else None,
            "report_due": actions.report_due(each, log.period, log.on),
            "remedial_segment": None if each.remedial_row is None else ids[each.remedial_row],
        }
        for each in found
    )
    return pd.DataFrame(rows)


def _next_tests(due: pd.DataFrame) -> pd.DataFrame:
    """By inspection segment. Its last test is that of the row that has waited longest."""
    groups = due.groupby("inspection_segment")
    shared = groups[["status", "due", "limit"]].first().rename(columns={"status": "test_status"})
    return shared.assign(
        last_test=groups["last_test"].min(), overdue_miles=groups["overdue_miles"].sum()
    )
