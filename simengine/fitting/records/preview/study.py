"""Take the tables through the steps of `fit_records` up to the fit, and note what happens."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simengine import tables
from simengine.errors import InputError, Place, Placed, placed, silenced
from simengine.fitting.records.backtest import earlier_period, is_long_enough
from simengine.fitting.records.preview import suggestions as suggest
from simengine.fitting.records.preview.arguments import plain_options
from simengine.fitting.records.preview.fields import log_fields, segment_fields
from simengine.fitting.records.preview.files import Opened, open_file
from simengine.fitting.records.preview.problems import MOST_ALIKE, Problems, TableRows
from simengine.fitting.records.preview.result import RecordsPreview
from simengine.fitting.records.preview.suggestions import Suggestion
from simengine.fitting.records.reading import log_rows, steps
from simengine.fitting.records.reading.log_rows import LogRows, Reading
from simengine.fitting.records.reading.network import (
    Network,
    read_network,
    read_study,
    recorded_case,
)
from simengine.fitting.records.reading.period import OUTSIDE, DateLike, Period, period_of
from simengine.fitting.records.reading.placing import shown_reason
from simengine.fitting.records.reading.records import Records, match_records
from simengine.scenario.loading import ScenarioLike, load_scenario, read_scenario
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments import table as segment_tables
from simengine.scenario.segments.columns import column_name
from simengine.scenario.segments.past_tests import read_coverage

FILTERED, REPEATED, UNREADABLE = "not among the chosen rows", "an exact repeat", "cannot be read"


def preview_records(
    segments: Any = None,
    defects: Any = None,
    scenario: ScenarioLike | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    ages_at: DateLike | None = None,
    names: Mapping[str, str] | None = None,
    segment_names: Mapping[str, str] | None = None,
    service: Collection[str] = (),
    where: Mapping[str, Any] | None = None,
    types: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    drop_repeats: bool = False,
    derive_segments: bool = False,
    segment_miles: float | None = None,
    tests: Any = None,
    backtest: bool | None = False,
) -> RecordsPreview:
    """Show how `fit_records` reads a segment table and a log, and suggest its options.

    Bad input raises no error and issues no warning; both are listed in the result. A suggestion is
    never applied unless you pass it on. One choice, such as a sheet, can lead to further
    suggestions, so preview again after accepting them.

    Parameters
    ----------
    segments, defects : path or pandas.DataFrame, optional
        The segment table and the log. Either may be left out.
    scenario, settings, start, end, ages_at, tests, backtest : optional
        As for `fit_records`.
    names, segment_names, service, where, types, day_first, drop_repeats : optional
        How to read the tables, as for `fit_records`.
    derive_segments, segment_miles : optional
        Derive the segments from the log, as for `fit_records`.

    Returns
    -------
    RecordsPreview
        How each column is read, the problems with their rows, and the suggested options.

    Examples
    --------
    >>> import simengine
    >>> table = [{"segment": "A", "miles": 50, "annual_mgt": 40, "tests_per_year": 2}]
    >>> cars = {"2023-02-01": "C901", "2023-06-15": "C902", "2023-12-20": "SERV"}
    >>> log = [{"date": date, "segment": "A", "car": car} for date, car in cars.items()]
    >>> preview = simengine.preview_records(table, log)
    >>> preview.ready, preview.suggested_options["names"], preview.suggested_options["service"]
    (False, {'kind': 'car'}, ['SERV'])
    >>> simengine.preview_records(**preview.suggested_options).counts["breaks"]
    1
    """
    options = plain_options(locals())
    trial = _Trial(options)
    offered, suggested = [], dict(options)
    for each in trial.suggestions():
        suggested |= suggest.applied(suggested, each["options"])
        offered.append(each | {"options": suggest.applied(options, each["options"])})
    problems, more_problems = trial.problems.listed()
    return RecordsPreview(
        ready=not trial.problems.has_error(),
        options=options,
        suggestions=offered,
        suggested_options=suggested,
        problems=problems,
        more_problems=more_problems,
        segments=trial.table.described(trial.table_fields) if trial.table else None,
        defects=trial.log.described(trial.log_fields) if trial.log else None,
        counts=trial.counts,
    )


class _Trial:
    """One reading of the tables. A step that fails leaves None, and the others go on."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.given, self.problems = options.get, Problems()
        self.counts: dict[str, Any] = {}
        self.table: Opened | None = None
        self.log: Opened | None = None
        self.reading = Reading()
        self.rows: LogRows | None = None
        self.period: Period | None = None
        self.unread: dict[str, int] = {}  # the rows that are left out before they are placed
        self.base = self.problems.attempt("", self._base_scenario)
        self.derives = bool(self.given("derive_segments")) or "segment_miles" in options
        has_table = self.base is None or self.base.line.segments is not None
        self.lacks_table = self.given("segments") is None and not (has_table or self.derives)
        if self.given("defects") is not None:
            self._read_log()
        network = self._read_segments()
        if self.problems.has_error("segments"):  # any totals would lack the rows at fault
            self.counts.pop("segments", None)
            self.counts.pop("track_miles", None)
        elif network and self.rows and self.period:
            self._match(network, self.rows, self.period)

    def _base_scenario(self) -> Scenario:
        """The scenario without the table, which says what the table need not give."""
        scenario = self.given("scenario")
        return read_scenario({} if scenario is None else scenario).with_settings(
            self.given("settings", {})
        )

    def _read_log(self) -> None:
        given, problems, derives = self.given, self.problems, self.derives or self.lacks_table
        reading = Reading(
            names=given("names"),
            service=given("service", ()),
            where=given("where"),
            types=given("types"),
            drop_repeats=given("drop_repeats", False),
            day_first=given("day_first"),
        )
        self.reading = reading = reading.filled_from(self.base.fit) if self.base else reading
        self.log = log = open_file(
            "defects",
            given("defects"),
            log_rows.expected(reading.names, derives),
            lambda grid: log_rows.open_log(grid, reading.names, derives),
            problems,
        )
        if (whole := log.table) is None:
            return
        own_types = self.base.defects if self.base else ()
        if log.is_accepted and (
            chosen := problems.attempt(
                "defects", lambda: log_rows.chosen_rows(whole, reading), TableRows(whole)
            )
        ):
            self.rows = problems.past_bad_rows(
                "defects",
                lambda table: log_rows.rows_in(table, reading, own_types, derives),
                TableRows(chosen),
            )
            if self.rows:
                self._count_unread(log, reading, len(chosen), len(self.rows.table))
                self.rows = steps.without_partial_ids(self.rows) if derives else self.rows
        if (dates := self.dates) is not None:
            self.counts["first_date"] = str(dates.min().date())
            self.counts["last_date"] = str(dates.max().date())
            self.counts["whole_years"] = suggest.whole_years(dates)
            self.period = problems.attempt("defects", lambda: self._period(dates))

    def _count_unread(self, log: Opened, reading: Reading, chosen: int, read: int) -> None:
        assert log.table is not None
        whole, kept = len(log.table), int(log_rows.selected_by(log.table, reading).sum())
        self.unread = {
            FILTERED: whole - kept,
            REPEATED: kept - chosen,
            UNREADABLE: log.row_count - whole + chosen - read,
        }

    @cached_property
    def dates(self) -> pd.Series | None:
        """The dates of the rows that were read, or else of all rows whose date can be read."""
        if self.rows:
            return self.rows.frame["date"]
        if not (self.log and self.log.table and "date" in self.log.table):
            return None
        dates = Problems().past_bad_rows(
            "defects",
            lambda table: table.dates("date", day_first=self.reading.day_first),
            TableRows(self.log.table),
        )
        return None if dates is None else pd.Series(dates.astype("datetime64[D]"))

    def _period(self, dates: pd.Series) -> Period:
        period = period_of(dates, self.given("start"), self.given("end"))
        self.counts |= {"start": str(period.start), "end": str(period.end)}
        self.counts["backtest_possible"] = _allows_backtest(period, dates)
        if self.given("backtest"):
            earlier_period(period, dates)
        return period

    def _read_segments(self) -> Network | None:
        source, names, problems = self.given("segments"), self.given("segment_names"), self.problems
        if source is None:
            if self.base is None or (self.derives and not (self.rows and self.period)):
                return None
            return problems.attempt("segments", lambda: self._network(None, names))
        self.table = opened = open_file(
            "segments",
            source,
            segment_tables.expected(names),
            lambda grid: segment_tables.open_segments(grid, names),
            problems,
        )
        if opened.table is None or not opened.is_accepted:
            return None

        def read(table: "tables.Table") -> Network | None:
            segments = segment_tables.segments_in(table)
            try:
                return self._network(segments, None) if self.base else None
            except InputError as error:
                raise _in_its_column(error, table) from None

        return problems.past_bad_rows("segments", read, TableRows(opened.table))

    def _network(self, table: Any, names: Mapping[str, str] | None) -> Network | None:
        """Resolve the segments as the fit will, or as a scenario if there is no log."""
        given = self.given
        study = read_study(table, given("scenario"), given("settings"), self.derives, names)
        network = None
        if self.log is None:
            segments = recorded_case(load_scenario(study)).segments
        elif self.derives and self.rows and self.period:
            network = steps.derived_network(self.rows, study, self.period, given("segment_miles"))
        elif self.period:
            network = read_network(study, self.period)
        else:  # the table's own faults do not depend on the period
            network = read_network(study, Period(dt.date.today(), dt.date.today()))
        segments = network.segments if network else segments
        self.counts["segments"] = len(segments)
        self.counts["track_miles"] = round(sum(each.line.miles for each in segments), 3)
        return network

    def _match(self, network: Network, rows: LogRows, period: Period) -> None:
        assert self.base is not None and self.log is not None
        problems, ages_at = self.problems, self.given("ages_at", self.base.run.start_year)
        records = problems.attempt(
            "defects", lambda: match_records(network, rows, period, ages_at), TableRows(rows.table)
        )
        if (tests := self.given("tests")) is not None:
            problems.files["tests"] = tests if isinstance(tests, str) else ""
            problems.attempt("tests", lambda: steps.check_tests_apply(tests, network.scenario))
            problems.attempt(
                "tests", lambda: read_coverage(tests, network.segments, None, network.table)
            )
        if records is not None:
            self._count_used(records, rows)
            self.counts["rows"] = self.log.row_count

    def _count_used(self, records: Records, rows: LogRows) -> None:
        reasons = records.log["reason"].where(records.period.holds(records.log["date"]), OUTSIDE)
        kinds, left_out = records.used["kind"], dict(self.unread)
        for reason in reasons[reasons != ""].unique():
            at = np.flatnonzero(reasons == reason)
            left_out[shown_reason(reason)] = len(at)
            for row in at[: MOST_ALIKE * (reason != OUTSIDE)].tolist():
                message = placed(rows.table.place(row), f"left out: {shown_reason(reason)}")
                self.problems.add("warning", "defects", message, rows.table.row(row))
            self.problems.is_capped |= reason != OUTSIDE and len(at) > MOST_ALIKE
        self.counts |= {
            "used": len(kinds),
            "breaks": int((kinds == "service").sum()),
            "finds": int((kinds == "detected").sum()),
            "left_out": {reason: count for reason, count in left_out.items() if count},
        }

    @cached_property
    def table_fields(self) -> list[dict[str, Any]]:
        return segment_fields(self.table, self.base) if self.table else []

    @cached_property
    def log_fields(self) -> list[dict[str, Any]]:
        if self.log is None:
            return []
        derives = self.derives or self.lacks_table
        return log_fields(self.log, self.rows, self.base, derives, self.reading.day_first)

    def suggestions(self) -> Iterator[Suggestion]:
        given, base = self.given, self.base
        if self.table:
            yield from suggest.sheet("segments", self.table)
            yield from suggest.columns("segment_names", self.table, self.table_fields)
        if self.log:
            yield from self._log_suggestions(self.log)
        if base and not steps.names_model(given("scenario"), given("settings")):
            yield suggest.field_model()
        is_dated = any(each["name"] == "year_laid" and each["header"] for each in self.table_fields)
        if is_dated and not self.log and base and base.run.start_year is None:
            yield suggest.start_year()

    def _log_suggestions(self, log: Opened) -> Iterator[Suggestion]:
        given, period = self.given, self.period
        yield from suggest.sheet("defects", log)
        if self.lacks_table:
            yield suggest.derive_segments()
        yield from suggest.columns("names", log, self.log_fields)
        if self.reading.day_first is None and not self.rows:
            yield from suggest.date_order(log)
        if not self.reading.service:
            yield from suggest.service(log, self.log_fields)
        if not self.reading.where:
            yield from suggest.main_track(log, self.table)
        if (dates := self.dates) is None:
            return
        if given("start") is None and given("end") is None:
            for each in suggest.years(dates, self.counts["whole_years"]):
                with silenced():
                    period = period_of(dates, **each["options"])
                yield each
        if period and not given("backtest") and _allows_backtest(period, dates):
            yield suggest.backtest(period.end.year)


def _in_its_column(error: InputError, table: "tables.Table") -> InputError:
    """An error about a segment's key, as an error about the cell that gave the key."""
    message, column = error.args[0], column_name(error.key)
    if not (isinstance(message, Placed) and error.key and column in table):
        return error
    place = Place.of(message.place.file, message.place.row, table.header(column))
    return InputError(placed(place, message.reason))


def _allows_backtest(period: Period, dates: pd.Series) -> bool:
    with suppress(InputError):
        return is_long_enough(period) and bool(earlier_period(period, dates))
    return False
