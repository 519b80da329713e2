"""Costs that need no simulation: of train delay, and of each number of tests a year."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytic import cost as model
from analytic import delay, exact, volpe
from simengine.batch.limits import check_model
from simengine.costs import units as cost_units
from simengine.costs.ranges import ENDS, End
from simengine.costs.units import check_prices, damage_factor, dollar_year, prices, unit_costs
from simengine.errors import InputError, listed, warn
from simengine.expectation.exact import beyond_exact, exact_model
from simengine.expectation.intervals import intervals
from simengine.present.result import keeps_warnings, with_view
from simengine.scenario import keys
from simengine.scenario.cases import Case, Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.fields import FrozenDict
from simengine.scenario.sections.inspection import PAST_KEYS, Inspection
from simengine.volpe.inputs import NO_AGE, as_input_error, checked_tests, formula_parameters

MODELS = ("volpe", "simulation")
_MOST_OUTAGE_HOURS = 8760
_TESTS = "inspection.tests_per_year"
_PAST = (*PAST_KEYS, "past_every_years")
_TODAY = None  # in place of a number of tests


class _Variant(NamedTuple):
    """Year 1 from the current cracks, or settled: as if its tests and traffic never changed."""

    settled: bool
    end: End | None = None


_FIRST_YEAR, _SETTLED = _Variant(settled=False), _Variant(settled=True)
_Rows = list[dict[str, Any]]
_Solved = dict[_Variant, dict[int | None, exact.Expectation]]


@keeps_warnings
def delay_costs(scenario: ScenarioLike, outage_hours: Sequence[float] = ()) -> pd.DataFrame:
    """Calculate the cost of train delay for a defect repair, a break repair and a derailment.

    Parameters
    ----------
    scenario : Scenario, dict or path
        A scenario, its TOML file or the name of an example.
    outage_hours : sequence of float, optional
        Price track closures of these lengths instead, in hours, by the queue formula.

    Returns
    -------
    DataFrame
        A row for each case, segment and event, with ``train_hours`` of delay and ``delay_usd`` in
        the dollars of ``dollar_year``.

    Examples
    --------
    >>> import simengine
    >>> simengine.delay_costs("starter")["event"].tolist()
    ['defect repair', 'break repair', 'derailment']
    """
    for hours in outage_hours:
        if not 0 < hours <= _MOST_OUTAGE_HOURS:
            raise InputError(
                f"`outage_hours` must be above 0 and at most {_MOST_OUTAGE_HOURS:,}, not {hours:g}"
            )
    study = load_scenario(scenario)
    cases = _any_schedule(study)
    segments = [segment for case in cases for segment in case.segments]
    if outage_hours:  # the fits go unused, so they need no warning
        queue = {"repair_delay": "queue"}
        segments = [replace(each, cost=each.cost.model_copy(update=queue)) for each in segments]
    check_prices(segments)
    frame = _gather(cases, lambda _, segment: _delay_rows(segment, outage_hours))
    return with_view(frame, "simengine.costs.view:delay_document", study=study)


@keeps_warnings
def frequency_costs(
    scenario: ScenarioLike, tests: Iterable[int] | None = None, models: Sequence[str] = MODELS
) -> pd.DataFrame:
    """Calculate the cost of year 1 for each number of tests a year, without sampling.

    Year 1 starts with the cracks that the current schedule has left. ``settled_usd`` is the cost
    without that backlog, as if the number of tests had always been used.

    Parameters
    ----------
    scenario : Scenario, dict or path
        A scenario, its TOML file or the name of an example.
    tests : iterable of int, optional
        The numbers of tests a year to compare. The default is the scenario's sweep, or else a range
        that starts at the fewest tests that are at most 30 MGT apart.
    models : sequence of {"volpe", "simulation"}, default both
        "volpe" is the Volpe formula at its best spacing. It needs the age of the rail, and
        intervals of 10 to 30 MGT. "simulation" is the exact expectation of the simulation model,
        with evenly spaced tests.

    Returns
    -------
    DataFrame
        A row for each case, segment, model and number of tests, with costs in dollars a year.
        ``best`` marks the lowest ``settled_usd`` among the rows that meet the interval limit. For
        the field model, ``avoided_service`` and ``saving_usd`` are the gains in a settled year over
        ``baseline_tests``: the current schedule, or the nearest number tried. These two and
        ``best`` are repeated with ``_low`` and ``_high``, for those values of
        ``detection.test_effect``.

    Examples
    --------
    >>> import simengine
    >>> table = simengine.frequency_costs("starter", tests=[2, 4], models=["simulation"])
    >>> table["tests"].tolist()
    [2, 4]
    """
    if not models or not set(models) <= set(MODELS):
        raise InputError(f"`models` must be some of {listed(map(repr, MODELS))}, not {models!r}")
    study = load_scenario(scenario)
    tests = study.sweep.get(_TESTS) if tests is None else tests
    chosen = None if tests is None else checked_tests(tests)
    cases = cases_from_today(study)
    check_prices([segment for case in cases for segment in case.segments])
    if "simulation" in models:
        check_model(cases)
    unanswered: list[str] = []
    solved = {case.name: _solve(case, chosen) for case in cases if "simulation" in models}

    def rows(case: Case, segment: Segment) -> _Rows:
        line = segment.line
        counts = chosen or _usual_tests(line.annual_mgt)
        tables = {}
        if "volpe" in models and line.rail_age_mgt is not None:
            tables["volpe"] = _by_formula(segment, line.rail_age_mgt, counts)
            if tables["volpe"].empty:
                unanswered.append(volpe.infeasibility(line.annual_mgt, counts[-1]))
        elif "volpe" in models:
            unanswered.append(NO_AGE)
        if "simulation" in models:
            tables["simulation"] = _by_expectation(segment, solved[case.name][segment.id])
        track = {"miles": line.miles, "annual_mgt": line.annual_mgt}
        return [
            {"model": name, **track, **row, "dollar_year": dollar_year(segment.cost)}
            for name, table in tables.items()
            for row in table.to_dict("records")
        ]

    frame = _gather(cases, rows)
    if unanswered:
        reason = unanswered[0].removesuffix(", or widen the limits")
        if frame.empty:
            raise InputError(f"the Volpe formula has no answer: {reason}")
        more = f" (and likewise on {len(unanswered) - 1:,} more)" if len(unanswered) > 1 else ""
        warn(f"the Volpe formula is left out where {reason}{more}")
    settled = frame.pop("settled_usd") if "settled_usd" in frame else frame["total_usd"]
    frame["settled_usd"] = settled.fillna(frame["total_usd"])  # the formula has no backlog
    over = over_interval(frame, cases)
    frame["best"] = _best(frame, over)
    for end in ENDS if "saving_usd" in frame else ():
        allowed = frame[~over].dropna(subset=f"saving_usd_{end}")
        most = allowed.groupby(["case", "segment"])[f"saving_usd_{end}"].idxmax()
        frame[f"best_{end}"] = frame.index.isin(most)
    _warn_if_implausible(cases, frame)
    return with_view(frame, "simengine.costs.view:frequency_document", study=study)


def over_interval(frame: pd.DataFrame, cases: Sequence[Case]) -> pd.Series:
    """The rows of `frequency_costs` whose tests are too far apart. The formula's never are."""
    segments = {(case.name, s.id): s for case in cases for s in case.segments}
    return pd.Series(
        row.model == "simulation"
        and not intervals(_tested(segments[row.case, row.segment], row.tests), 1).within_limit
        for row in frame[["case", "segment", "model", "tests"]].itertuples()
    )


def _best(frame: pd.DataFrame, over: pd.Series) -> np.ndarray:
    curve = ["case", "segment", "model"]
    if len(without := frame[over.groupby([frame[key] for key in curve]).transform("all")]):
        ids = listed(without["segment"].unique(), 3)
        where = f" on segment {ids}" if frame["segment"].nunique() > 1 else ""
        warn(f"no number of tests tried keeps the interval limit{where}; give higher `tests`")
    return frame.index.isin(frame[~over].groupby(curve)["settled_usd"].idxmin())


def _tested(segment: Segment, tests: int, from_today: bool = False) -> Segment:
    stated = segment.inspection.changed(*_PAST) if from_today else ()
    past = {key: getattr(segment.inspection, key) for key in stated}
    return replace(segment, inspection=Inspection(tests_per_year=tests, **past))


def _warn_if_implausible(cases: tuple[Case, ...], frame: pd.DataFrame) -> None:
    best = frame[frame["best"] & (frame["model"] == "simulation")]
    totals = best.groupby("case")[["service", "detected"]].sum()
    models = {case.name: case.segments[0].model for case in cases}
    cost_units.warn_if_too_few_breaks(
        (models[name], service, detected) for name, service, detected in totals.itertuples()
    )
    steady = any(each.formation.law == "steady" for case in cases for each in case.segments)
    if steady and (frame["model"] == "volpe").any():
        warn(
            "the Volpe formula takes its defects from the Weibull law and the rail's age, not from "
            "the scenario's steady rate, so its costs and the simulation's are of different track"
        )


def _any_schedule(study: Scenario) -> tuple[Case, ...]:
    """The cases that remain distinct when their test schedules are ignored."""
    return resolve(study.with_settings({_TESTS: 1}))


def cases_from_today(study: Scenario) -> tuple[Case, ...]:
    """The cases of `_any_schedule`, with each segment's current schedule as its past schedule."""
    schedules = keys.displaced([_TESTS])

    def unscheduled(settings: Mapping[str, Any]) -> Any:
        return FrozenDict({key: x for key, x in settings.items() if key not in schedules})

    try:
        cases = resolve(study.model_copy(update={"sweep": unscheduled(study.sweep)}))
    except InputError:  # no schedule outside the sweep; any other fault is raised again
        return _any_schedule(study)

    def after(segment: Segment) -> Segment:
        past = {key: getattr(segment.inspection.past, key.removeprefix("past_")) for key in _PAST}
        return replace(segment, inspection=Inspection(tests_per_year=1, **past))

    return tuple(
        replace(x, settings=unscheduled(x.settings), segments=tuple(map(after, x.segments)))
        for x in cases
    )


def _gather(cases: Sequence[Case], rows: Callable[[Case, Segment], _Rows]) -> pd.DataFrame:
    return pd.DataFrame(
        {"case": case.name, "segment": segment.id, **case.settings, **row}
        for case in cases
        for segment in case.segments
        for row in rows(case, segment)
    )


def _delay_rows(segment: Segment, outage_hours: Sequence[float]) -> _Rows:
    p, annual_mgt = prices(segment.cost), segment.line.annual_mgt
    traffic = annual_mgt, p.train_tons
    from_parts = segment.cost.train_hour_from_parts
    year = dollar_year(segment.cost, model.TRAIN_HOUR_YEAR if from_parts else model.PRICES_YEAR)

    def row(event: str, hours: float, share: float, fit: float | None = None) -> dict[str, Any]:
        train_hours = share * (delay.queue_train_hours(hours, *traffic) if fit is None else fit)
        return {
            "event": event,
            "annual_mgt": annual_mgt,
            "trains_per_day": delay.trains_per_day(*traffic),
            "method": "queue" if fit is None else "fit",
            "outage_hours": hours,
            "delayed_share": share,
            "trains_held": share * delay.trains_held(hours, *traffic) if fit is None else math.nan,
            "train_hours": train_hours,
            "train_hour_usd": p.train_hour_usd,
            "delay_usd": train_hours * p.train_hour_usd,
            "dollar_year": year,
        }

    if outage_hours:
        return [row("closure", hours, p.delayed_share) for hours in outage_hours]
    fits: Sequence[float | None]
    if p.repair_delay == "fit":  # which stands for the published outages, whatever the keys say
        outages, fits = model.PUBLISHED, model.repair_train_hours(annual_mgt, p)
    else:
        outages, fits = p, (None, None)
    return [
        row("defect repair", outages.defect_outage_hours, p.delayed_share, fits[0]),
        row("break repair", outages.break_outage_hours, p.delayed_share, fits[1]),
        row("derailment", p.derailment_outage_hours, p.derailment_delayed_share),
    ]


def _usual_tests(annual_mgt: float) -> list[int]:
    """The formula's range plus 50%, because the simulation's optimum can lie beyond it."""
    feasible = volpe.feasible_tests(annual_mgt)
    return list(range(feasible.start, max(feasible[-1] * 3 // 2, 12) + 1))


def _by_formula(segment: Segment, age_mgt: float, counts: list[int]) -> pd.DataFrame:
    line = segment.line
    feasible = [count for count in counts if count in volpe.feasible_tests(line.annual_mgt)]
    with as_input_error():
        usd, formula = prices(segment.cost, damage_factor(segment)), formula_parameters(segment)
        return model.cost_by_tests(line.miles, line.annual_mgt, age_mgt, feasible, usd, formula)


def _solve(case: Case, chosen: list[int] | None) -> dict[str, _Solved]:
    """Solve year 1 for all segments and numbers of tests together, so equal models are shared."""
    for feature in dict.fromkeys(filter(None, map(beyond_exact, case.segments))):
        warn(f"the expected costs by frequency leave out {feature}; 'simengine run' does not")
    models = {
        (each.id, variant, tests): _model(each, variant, tests)
        for each in case.segments
        for variant, tests in _wanted(each, chosen or _usual_tests(each.line.annual_mgt))
    }
    found = exact.expect_each(list(models.values()), 1, case.run.warmup)
    solved: dict[str, _Solved] = {each.id: {} for each in case.segments}
    for (name, variant, tests), each in zip(models, found, strict=True):
        solved[name].setdefault(variant, {})[tests] = each
    return solved


def _wanted(segment: Segment, counts: list[int]) -> list[tuple[_Variant, int | None]]:
    ends = [_Variant(True, end) for end in ENDS if segment.has_test_effect_range]
    # A schedule that skips years, or goes by tonnage, has no one settled year to compare with.
    past = segment.inspection
    is_yearly = past.changed("past_tests_per_year", "past_dates") and past.past_every_years == 1
    today = [_TODAY] if is_yearly and segment.model == "field" else []
    settled = [(variant, tests) for variant in (_SETTLED, *ends) for tests in (*counts, *today)]
    return [*((_FIRST_YEAR, tests) for tests in counts), *settled]


def _model(segment: Segment, variant: _Variant, tests: int | None) -> exact.Model:
    if variant.end:
        segment = segment.with_test_effect(variant.end)
    if tests is None:
        found = exact_model(replace(segment, inspection=segment.inspection.past))
    else:
        found = exact_model(_tested(segment, tests, from_today=not variant.settled))
    if not variant.settled:
        return found
    return replace(found, traffic=replace(found.traffic, past_annual_mgt=None))


def _by_expectation(segment: Segment, solved: _Solved) -> pd.DataFrame:
    counts = list(solved[_FIRST_YEAR])
    formed = solved[_FIRST_YEAR][counts[0]].formed[0]
    first, *settled = (_priced(segment, each, formed) for each in solved.values())
    table = first.assign(settled_usd=settled[0]["total_usd"])
    if segment.model != "field":
        return table
    nearest = int((first["tests"] - _past_rate(segment)).abs().argmin())
    baseline = -1 if _TODAY in solved[_SETTLED] else nearest
    table["baseline_tests"] = settled[0]["tests"].iloc[baseline]
    for suffix, x in zip_longest(("", *(f"_{end}" for end in ENDS)), settled):
        for gain, name in ("avoided_service", "service"), ("saving_usd", "total_usd"):
            table[gain + suffix] = np.nan if x is None else x[name].iloc[baseline] - x[name]
    return table


def _past_rate(segment: Segment) -> float:
    """Today's tests a year; 0 where the scenario has no schedule of its own."""
    if not segment.inspection.changed(*PAST_KEYS):
        return 0
    past = segment.inspection.past
    if past.interval_mgt:
        return segment.line.annual_mgt / past.interval_mgt
    return len(past.days) / past.every_years


def _priced(
    segment: Segment, by_tests: dict[int | None, exact.Expectation], formed: float
) -> pd.DataFrame:
    """`formed` is year 1's rate. A settled year has it too, though its past traffic differs."""
    units, line, found = unit_costs(segment), segment.line, list(by_tests.values())
    scale = line.miles
    if line.past_mgt != line.annual_mgt and found[0].formed[0]:
        scale *= formed / found[0].formed[0]
    counts = np.array([each.tests[0] for each in found])
    detected = scale * np.array([each.detected[0] for each in found])
    breaks = scale * np.array([each.service_by_month[0] for each in found])
    derailments = breaks @ units.derailment_chance_by_month
    return model.priced_tests(units, line.miles, counts, detected, breaks.sum(axis=1), derailments)
