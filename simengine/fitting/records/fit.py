"""Fit either model to a railroad's segments and its log of defects."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from simengine.errors import InputError, listed, silenced, suggestion, warn
from simengine.fitting.records import paper
from simengine.fitting.records.along_line.fit import fit_along_line, with_tables
from simengine.fitting.records.backtest import earlier_period, is_long_enough, score_forecast
from simengine.fitting.records.field import fit as field
from simengine.fitting.records.presentation.backtest_view import summary
from simengine.fitting.records.reading import steps
from simengine.fitting.records.reading.log_rows import Reading, read_rows
from simengine.fitting.records.reading.network import read_network, read_study
from simengine.fitting.records.reading.period import DateLike, Period, period_of
from simengine.fitting.records.reading.records import Records, match_records
from simengine.fitting.records.result import RecordsFit
from simengine.present.result import keeps_warnings
from simengine.scenario.loading import ScenarioLike
from simengine.scenario.segments.past_tests import Coverage, read_coverage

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
    progress: bool = False,
) -> RecordsFit:
    """Fit a model to a railroad's defect log, and forecast the following year.

    The field model fits each segment's defect rate and mix of types, `undetectable`, `masking`,
    `cold_stress` and `scatter`, and estimates the effect of testing. The paper model fits `shape`,
    `scale_mgt` and `life_mgt`, and infers missing rail ages. The scenario selects the model.

    Parameters
    ----------
    segments : path, pandas.DataFrame or None
        The segment table. None uses the scenario's table.
    defects : path or pandas.DataFrame
        The log: one row per defect, with its date, its segment or milepost, and its kind.
    scenario : path, mapping or Scenario, optional
        Supplies the values that are neither fitted nor in the table. It may be incomplete. If it
        is an earlier fit, the log is read with that fit's options, except those given here.
    settings : mapping, optional
        Changes to the scenario, such as ``{"model": "field"}``.
    start, end : date, str or int, optional
        The first and last day (or year) of the records. The default is the log's calendar years.
    ages_at : date, str or int, optional
        The date that `rail_age_mgt` refers to. The default is the start of the scenario's
        `run.start_year` if it has one, or else the start of the records.
    hold : collection of str, optional
        Parameters to keep at the scenario's values.
    names : mapping, optional
        The log's own header for a column, such as ``{"kind": "CAR NAME"}``. With "" for a header,
        the column is not used.
    segment_names : mapping, optional
        The same for the segment table, such as ``{"annual_mgt": "Gross tons 2025"}``.
    service : collection of str, optional
        The values of `kind` that mean a break. All other values then mean a detected defect.
    where : mapping, optional
        Use only the rows that have the given value, or one of the values, under each header.
    types : mapping, optional
        The defect type for each of the log's own codes, such as ``{"XW": "weld"}``.
    day_first : bool, optional
        Whether the log's dates, such as 03/04/2020, have the day first. By default the dates
        themselves must show their order.
    drop_repeats : bool, default False
        Leave out each row that is identical to an earlier row.
    derive_segments : bool, default False
        Derive the segment table from the log. `segments` must then be None.
    segment_miles : float, optional
        Derive segments of about this length, in miles. The default is 10.
    tests : path or pandas.DataFrame, optional
        Past tests, with the columns `segment` and `date`; `names` does not apply to this table.
        Without it, the field model infers test dates from the dates of detected defects.
    backtest : bool or None, default False
        Also fit all but the last year, score the forecast of that year, and record the result in
        the fitted scenario. None does so only for the field model, if the log is long enough.
    progress : bool, default False
        Show a progress bar, if standard error is a terminal.

    Returns
    -------
    RecordsFit
        The estimates, the forecast and the fitted scenario.

    Examples
    --------
    >>> import pandas as pd
    >>> import simengine
    >>> segments = pd.DataFrame({"segment": ["A"], "miles": [50], "annual_mgt": [40]})
    >>> dates = pd.date_range("2022-01-10", "2023-12-20", periods=40).date
    >>> kinds = ["detected", "detected", "detected", "service"] * 10
    >>> log = pd.DataFrame({"date": dates, "segment": "A", "kind": kinds})
    >>> known = {"line.rail_age_mgt": 500, "inspection.tests_per_year": 2}
    >>> fit = simengine.fit_records(segments, log, settings=known, hold=["shape"])
    >>> fit.parameters["standing"].tolist()
    ['held', 'fitted', 'fitted']
    """
    derives = derive_segments or segment_miles is not None
    study = read_study(segments, scenario, settings, derives, segment_names)
    model = field if steps.is_field_model(study) else paper
    hold = [name.rpartition(".")[2] for name in ([hold] if isinstance(hold, str) else hold)]
    for name in set(hold) - set(model.PARAMETERS):
        hint = suggestion(name, model.PARAMETERS)
        raise InputError(f"`hold` takes {listed(model.PARAMETERS)}, not '{name}'.{hint}")
    steps.check_tests_apply(tests, study)
    reading = Reading(
        names=names,
        service=service,
        where=where,
        types=types,
        drop_repeats=drop_repeats,
        day_first=day_first,
    ).filled_from(study.fit)
    rows = read_rows(defects, reading, study.defects, for_deriving=derives)
    if model is paper and not steps.names_model(scenario, settings) and rows.frame["type"].any():
        warn(NO_MODEL)
    if derives:
        rows = steps.without_partial_ids(rows)
    period = period_of(rows.frame["date"], start, end)
    if ages_at is None:  # ages then refer to the scenario's year 1, if it has one
        ages_at = study.run.start_year
    earlier = None
    if backtest or (backtest is None and model is field and is_long_enough(period)):
        with suppress(*(() if backtest else (InputError,))):
            earlier = earlier_period(period, rows.frame["date"])

    def records_of(period: Period) -> Records:
        if derives:
            network = steps.derived_network(rows, study, period, segment_miles)
        else:
            network = read_network(study, period)
        return match_records(network, rows, period, ages_at)

    records = records_of(period)
    segments = records.network.segments
    tested = None if tests is None else read_coverage(tests, segments, None, records.network.table)

    def fit_to(records: Records) -> RecordsFit:
        if tested is None:
            fit = model.fit(records, hold, progress)
        else:
            by_id = {x.segment.id: x for x in tested}  # derived segments differ between periods
            own = [by_id.get(each.id, Coverage(each)) for each in records.network.segments]
            fit = field.fit(records, hold, progress, own)
        along = fit_along_line(records, fit.counts) if model is paper else fit._along
        return replace(fit, _along=along, _scenario=with_tables(fit.scenario(), records, along))

    fit = replace(fit_to(records), _used=records.used[["date", "segment", "milepost", "kind"]])
    fit = replace(fit, _scenario=fit.scenario().with_settings(reading.settings()))
    if earlier is None:
        return fit
    # The full fit already gave these warnings. An automatic backtest may fail silently.
    with silenced(), suppress(*(() if backtest else (InputError,))):
        past = records_of(earlier)
        test = score_forecast(past, fit_to(past).scenario(), period.end)
        noted = {"fit.backtest": test.verdict, "fit.backtest_summary": summary(test)}
        fit = replace(fit, backtest=test, _scenario=fit.scenario().with_settings(noted))
    return fit
