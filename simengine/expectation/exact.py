"""A scenario's exact expectations, from the analytic solver."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from functools import cache, lru_cache, partial
from itertools import repeat
from typing import Any, Literal

import numpy as np
import pandas as pd

from analytic import exact
from simengine.batch.limits import check_model
from simengine.batch.threads import thread_count
from simengine.errors import InputError, as_input_error, listed, warn
from simengine.present.result import keeps_warnings, with_view
from simengine.results.scan import Array
from simengine.results.stored import label_rows
from simengine.rules.inspection_segments import inspection_segments, required_target
from simengine.scenario.cases import Case, Segment, resolve
from simengine.scenario.loading import ScenarioLike, load_scenario
from simengine.scenario.sections.core import Formation
from simengine.scenario.sections.defect_types import Behaviour
from simengine.scenario.sections.inspection import Inspection
from simengine.scenario.sections.track import Track
from simengine.scenario.weather.record import Weather

_RATES = ("formed", "detected", "service")


def exact_model(segment: Segment) -> exact.Model:
    """Convert a segment to the solver's model, with `segment.types` in the same order.

    A single type that counts toward the target is given as the model's own growth and detection.
    """
    line, repair = segment.line, segment.repair
    converted = _exact_types(segment.behaviours, line.life_factor, segment.undetectable_shares)
    types = tuple(
        exact.DefectType(each.share, growth, detection, each.counts_toward_target)
        for each, (growth, detection) in zip(segment.types, converted, strict=True)
    )
    return exact.Model(
        *_exact_rail(line, segment.formation, segment.rate_follows_growth),
        growth=types[0].growth,
        detection=types[0].detection,
        schedule=exact_schedule(segment.inspection),
        repair=exact.Repair(delay_days=repair.delay_days, below_size=repair.delay_below_size),
        types=() if len(types) == 1 and types[0].counts_toward_target else types,
        weather=_exact_weather(segment.weather) if segment.weather else None,
    )


@lru_cache(maxsize=4096)
def _exact_rail(
    line: Track, formation: Formation, follows_growth: bool
) -> tuple[exact.Traffic, exact.Formation]:
    return (
        _by_name(exact.Traffic, line, growth=line.traffic_growth),
        _by_name(exact.Formation, formation, follows_growth=follows_growth),
    )


@lru_cache(maxsize=4096)
def exact_schedule(tests: Inspection) -> exact.Schedule:
    usual = exact.Schedule(tests.days, tests.interval_mgt, tests.every_years)
    if tests.is_regular:
        return usual
    past = exact.Schedule(tests.past.days, tests.past.interval_mgt, tests.past.every_years)
    first_year, new_rail = (
        None if count is None else exact.evenly_spaced(count)
        for count in (tests.first_year_tests, tests.new_rail_tests_per_year)
    )
    past_if_other = None if past == usual else past
    return replace(usual, past=past_if_other, first_year=first_year, new_rail=new_rail)


@lru_cache(maxsize=4096)
def _exact_types(
    types: tuple[Behaviour, ...], life_factor: float, undetectable: tuple[float, ...]
) -> tuple[tuple[exact.Growth, exact.Detection], ...]:
    def converted(each: Behaviour, share: float) -> tuple[exact.Growth, exact.Detection]:
        growth = _by_name(exact.Growth, each.growth, section_life_factor=life_factor)
        detection = _by_name(exact.Detection, each.detection, undetectable=share)
        return growth, detection

    return tuple(map(converted, types, undetectable))


def _by_name(record: type, source: object, **others: Any) -> Any:
    """A record whose fields, but for `others`, are those of the same name in `source`."""
    names = (field.name for field in fields(record) if field.name not in others)
    return record(**{name: getattr(source, name) for name in names}, **others)


@lru_cache(maxsize=64)
def _exact_weather(weather: Weather) -> exact.Weather:
    return exact.Weather(weather.lows_f)


def expectations(
    case: Case,
    weather_starts: Array | None = None,
    rate_factors: Iterable[Array | None] | None = None,
) -> list[exact.Expectation]:
    """Each segment's expected rates per track-mile.

    Segments that differ only in age or defect rate share one solution. With a run's
    `weather_starts` or `rate_factors` (one for each replication), the expectation is conditional
    on those draws.
    """
    with as_input_error(f"case '{case.name}' cannot be solved: "):
        models = list(map(exact_model, case.segments))
        if weather_starts is not None or rate_factors is not None:
            pairs = zip(models, rate_factors or repeat(None), strict=False)
            models = list(_conditioned_on_draws(pairs, weather_starts))
        return exact.expect_each(models, case.run.years, case.run.warmup, threads=thread_count())


def _conditioned_on_draws(
    pairs: Iterable[tuple[exact.Model, Array | None]], starts: Array | None
) -> Iterator[exact.Model]:
    """A replication's weather counts in proportion to its rate factor."""

    def weighted(weather: exact.Weather | None, factors: Array | None) -> exact.Weather | None:
        if weather is None or starts is None:
            return weather
        years = len(weather.lows_f)
        return weather.with_start_weights(np.bincount((starts * years).astype(int), factors, years))

    evenly = cache(partial(weighted, factors=None))
    for model, factors in pairs:
        if factors is None:
            yield replace(model, weather=evenly(model.weather))
        else:
            level = model.formation.rate_factor * float(factors.mean())
            formation = replace(model.formation, rate_factor=level)
            yield replace(model, formation=formation, weather=weighted(model.weather, factors))


@keeps_warnings
def expect(scenario: ScenarioLike, by: Literal["type"] | None = None) -> pd.DataFrame:
    """Compute exact expected rates, without sampling.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        A TOML file, the name of an example, a dict with the structure of the file, or a scenario.
    by : "type", optional
        Give a row for each type of defect, instead of their total.

    Returns
    -------
    DataFrame
        One row for each case, segment and year. Rates are per track-mile and year.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 600}
    >>> rates = simengine.expect({"line": line, "inspection": {"tests_per_year": 3}})
    >>> round(float(rates["service_per_mile"][0]), 1)
    0.2
    """
    if by not in (None, "type"):
        raise InputError(
            f"expectations cannot be split by '{by}'; use `by='type'`, or leave it out"
        )
    study = load_scenario(scenario)
    frame = expect_cases(cases_within(resolve(study), beyond_exact, "has no exact expectation"), by)
    return with_view(frame, "simengine.expectation.view:expectation_document", name=study.name)


def beyond_exact(segment: Segment) -> str | None:
    """The feature of a segment that the exact solver does not support, if any."""
    if segment.has_car:
        return "the detector car"
    if segment.feedback.rule != "none":
        return "a feedback rule"
    return "uncertain numbers" if segment.uncertain else None


def first_beyond_exact(segments: Iterable[Segment]) -> str | None:
    return next(filter(None, map(beyond_exact, segments)), None)


def cases_within(
    cases: tuple[Case, ...], obstacle: Callable[[Segment], str | None], verdict: str
) -> tuple[Case, ...]:
    """Keep the cases in which no segment has an obstacle, and warn about the others."""
    obstacles = [next(filter(None, map(obstacle, case.segments)), None) for case in cases]
    if all(obstacles):
        raise InputError(f"a scenario with {obstacles[0]} {verdict}; it can only be simulated")
    for feature in dict.fromkeys(filter(None, obstacles)):
        names = [repr(case.name) for case, o in zip(cases, obstacles, strict=True) if o == feature]
        warn(f"left out {listed(names)}: a case with {feature} {verdict}")
    return tuple(case for case, found in zip(cases, obstacles, strict=True) if not found)


def expect_cases(cases: tuple[Case, ...], by: Literal["type"] | None = None) -> pd.DataFrame:
    check_model(cases)
    return rates_table(cases, [each for case in cases for each in expectations(case)], by)


def rates_table(
    cases: tuple[Case, ...], found: list[exact.Expectation], by: Literal["type"] | None = None
) -> pd.DataFrame:
    """The table of `expect`, from an expectation for each segment of each case."""
    years, names = cases[0].run.years, cases[0].type_names
    segments = [segment for case in cases for segment in case.segments]
    frame = label_rows(
        [case.name for case in cases],
        [case.settings for case in cases],
        segment=[segment.id for segment in cases[0].segments],
        year=range(1, years + 1),
        **({"type": names} if by else {}),
    )
    rows = len(frame) // len(segments)
    frame["miles"] = np.repeat([segment.line.miles for segment in segments], rows)
    frame["tests"] = np.concatenate([each.tests for each in found]).repeat(rows // years)
    if by:
        rates = np.zeros((len(_RATES), len(segments), years, len(names)))
        for index, (segment, each) in enumerate(zip(segments, found, strict=True)):
            own = each.formed_by_type, each.detected_by_type.sum(2), each.service_by_type.sum(2)
            rates[:, index][..., type_places(segment, names)] = own
    else:
        rates = np.array([[getattr(each, name) for each in found] for name in _RATES])
    for name, rate in zip(_RATES, rates, strict=True):
        frame[f"{name}_per_mile"] = rate.ravel()
    detected = frame["detected_per_mile"]
    frame["service_per_detected"] = frame["service_per_mile"] / detected.where(detected > 0)
    if by:
        counted = [segment.counts_toward_target(names) for segment in segments]
        frame["federal_service_per_mile"] = (rates[-1] * np.array(counted)[:, None]).ravel()
    else:
        frame["target_per_mile"] = np.concatenate(list(map(_targets, cases))).repeat(years)
        frame["federal_service_per_mile"] = np.concatenate([each.federal_service for each in found])
    return frame


def _targets(case: Case) -> Array:
    """The target of each row's inspection segment; NaN for a row that does not enter its rate."""
    targets = np.empty(len(case.segments))
    for group in inspection_segments(case.segments):
        target = required_target([case.segments[row] for row in group.rows])
        targets[list(group.rows)] = [target.per_mile if x else np.nan for x in target.counted]
    return targets


def type_places(segment: Segment, names: tuple[str, ...]) -> list[int]:
    """The index of each of a segment's types among the types of the study."""
    return [names.index(each.name) for each in segment.types]
