"""Fit either model to a railroad's segments and its log of defects."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from simengine.errors import InputError, listed, silenced, suggestion, warn
from simengine.fitting.records import paper
from simengine.fitting.records.backtest import earlier_period, is_long_enough, score_forecast
from simengine.fitting.records.field import fit as field
from simengine.fitting.records.presentation.backtest_view import summary
from simengine.fitting.records.reading import derived_segments as derived
from simengine.fitting.records.reading.histories import read_network, read_study
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.fitting.records.reading.period import DateLike, Period, period_of
from simengine.fitting.records.reading.records import Records, match_records
from simengine.fitting.records.result import RecordsFit
from simengine.present.result import keeps_warnings
from simengine.scenario.loading import ScenarioLike, read_scenario
from simengine.scenario.segments.past_tests import read_past_tests
from simengine.scenario.segments.table import segment_table

NO_MODEL = (
    "NO MODEL WAS CHOSEN, so this is a fit of the paper model. That model ignores the log's defect "
    "types and promises far too much from more tests. For real track, fit again with "
    '`settings={"model": "field"}`; to keep the paper model, set model to "paper"'
)


@keeps_warnings
def fit_records(
    segments: Any,
    defects: Any,
    scenario: ScenarioLike | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    ages_at: DateLike | None = None,
    hold: Collection[str] = (),
    names: Mapping[str, str] | None = None,
    service: Collection[str] = (),
    where: Mapping[str, Any] | None = None,
    types: Mapping[str, str] | None = None,
    drop_repeats: bool = False,
    derive_segments: bool = False,
    segment_miles: float | None = None,
    tests: Any = None,
    backtest: bool | None = False,
    progress: bool = False,
) -> RecordsFit:
    """Fit the scenario's model to a log, and forecast the year after it.

    Under the field model it fits each segment's rate and mix of types, `undetectable`, `masking`,
    `cold_stress` and `scatter`, and measures what a test buys. Under the paper model it fits
    `shape`, `scale_mgt` and `life_mgt`, and infers the ages that are not given.

    Args:
        segments: The segment table, as a path or a DataFrame; None for the scenario's own.
        defects: The log: a row per defect with its date, segment or milepost, and kind.
        scenario: Supplies whatever is neither fitted nor in the table. It may be incomplete.
        settings: Changes to that scenario, such as `{"model": "field"}`.
        start, end: The first and last day of the records; by default the log's calendar years.
        ages_at: The date at which `rail_age_mgt` holds; by default the start of the scenario's
            `run.start_year` if it has one, or else of the period.
        hold: Parameters to keep at the scenario's values.
        names: The log's own header for a column, such as `{"kind": "CAR NAME"}`.
        service: The values of `kind` that mean a break; all others then mean a find.
        where: Use only the rows with this value, or one of these values, under each header.
        types: The type of defect for each code of the log's own, such as `{"XW": "weld"}`.
        drop_repeats: Leave out each row that is the same as an earlier one.
        derive_segments: Draw up the segment table from the log; `segments` is then None.
        segment_miles: Do so with segments of about this length, in place of 10 miles.
        tests: The dates of past tests, as a path or a DataFrame with `segment` and `date`.
            Without it, the field model infers the tests from the dates of finds.
        backtest: Also fit on all but the last year, and score that fit's forecast of it. The
            fitted scenario then carries the verdict. None does so if the model is the field model
            and the log is long enough.
        progress: Show a progress bar, if standard error is a terminal.
    """
    derives = derive_segments or segment_miles is not None
    study = read_study(segments, scenario, settings, derives)
    model = field if study.formation.law == "steady" else paper
    hold = [name.rpartition(".")[2] for name in ([hold] if isinstance(hold, str) else hold)]
    for name in set(hold) - set(model.PARAMETERS):
        hint = suggestion(name, model.PARAMETERS)
        raise InputError(f"`hold` takes {listed(model.PARAMETERS)}, not '{name}'.{hint}")
    if tests is not None and model is paper:
        raise InputError(
            '`tests` is used only by the field model; add `settings={"model": "field"}`'
        )
    reading = Reading(
        names=names, service=service, where=where, types=types, drop_repeats=drop_repeats
    )
    rows = read_rows(defects, reading, study.defects, for_deriving=derives)
    if model is paper and not _names_model(scenario, settings) and rows.frame["type"].any():
        warn(NO_MODEL)
    if derives and (rows.frame["segment"] == "").any():
        rows = replace(rows, frame=rows.frame.assign(segment=""))
    period = period_of(rows.frame["date"], start, end)
    if ages_at is None:  # a scenario that names its year 1, as a fitted one does, dates its ages
        ages_at = study.run.start_year
    earlier = None
    if backtest or (backtest is None and model is field and is_long_enough(period)):
        with suppress(*(() if backtest else (InputError,))):
            earlier = earlier_period(period, rows.frame["date"])

    def records_of(period: Period) -> Records:
        own = study
        if derives:  # from this period's rows alone, so that a backtest sees nothing later
            miles = derived.SEGMENT_MILES if segment_miles is None else segment_miles
            table = segment_table(derived.derive_segments(rows, study, period, miles), None)
            own = study.with_settings({"line.segments": table})
        return match_records(read_network(own, period), rows, period, ages_at)

    records = records_of(period)
    segments, ids = records.network.segments, records.network.table.ids
    dates = None if tests is None else read_past_tests(tests, segments, None)

    def fit_to(records: Records) -> RecordsFit:
        if dates is None:
            return model.fit(records, hold, progress)
        by_id = dict(zip(ids, dates, strict=True))  # derived segments differ between periods
        own = [by_id.get(name, set()) for name in records.network.table.ids]
        return field.fit(records, hold, progress, own)

    fit = replace(fit_to(records), _used=records.used[["date", "segment", "milepost", "kind"]])
    if earlier is None:
        return fit
    # The whole period has had the same warnings. A backtest that nobody asked for may fail.
    with silenced(), suppress(*(() if backtest else (InputError,))):
        past = records_of(earlier)
        test = score_forecast(past, fit_to(past).scenario(), period.end)
        noted = {"fit.backtest": test.verdict, "fit.backtest_summary": summary(test)}
        fit = replace(fit, backtest=test, _scenario=fit.scenario().with_settings(noted))
    return fit


def _names_model(scenario: ScenarioLike | None, settings: Mapping[str, Any] | None) -> bool:
    """Whether the user chose the model, rather than leaving it at its default."""
    if "model" in (settings or {}):
        return True
    return scenario is not None and "model" in read_scenario(scenario).model_fields_set
